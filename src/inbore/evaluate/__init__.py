"""Recordings whose truth is known, and measures of how well they were cleaned."""

from inbore.evaluate._simulate import Simulation, simulate

__all__ = ["Simulation", "simulate"]
