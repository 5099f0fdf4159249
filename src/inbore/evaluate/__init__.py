"""Recordings whose truth is known, and measures of how well they were cleaned."""

from inbore.evaluate import metrics
from inbore.evaluate._compare import compare
from inbore.evaluate._comparison import Comparison, Score
from inbore.evaluate._evoked import evoked_response
from inbore.evaluate._scenarios import SCENARIOS, scenario
from inbore.evaluate._simulate import Simulation, simulate

__all__ = [
    "SCENARIOS",
    "Comparison",
    "Score",
    "Simulation",
    "compare",
    "evoked_response",
    "metrics",
    "scenario",
    "simulate",
]
