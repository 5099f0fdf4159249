"""The simulator, on which the tests and other benchmarks wait."""

from inbore import evaluate

from .common import SMALL, Slow


class Simulate(Slow):
    def time_for_a_test(self):
        evaluate.simulate(n_channels=3, sfreq=1000, tr=0.5)

    def time_64_channels_for_10_minutes(self):
        n_channels, n_volumes = (4, 5) if SMALL else (64, 300)
        evaluate.simulate(n_channels=n_channels, n_volumes=n_volumes, drift=0.01, dtype="float32")
