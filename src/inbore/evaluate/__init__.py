"""Recordings whose truth is known, and measures of how well they were cleaned."""

from inbore.evaluate import metrics
from inbore.evaluate._evoked import evoked_response
from inbore.evaluate._simulate import Simulation, simulate

__all__ = ["Simulation", "evoked_response", "metrics", "simulate"]
