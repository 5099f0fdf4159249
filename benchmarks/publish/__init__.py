"""Run the benchmarks, and write their figures into the manual: ``python -m benchmarks.publish``."""
