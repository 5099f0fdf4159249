"""Whole recordings: MNE objects and files."""

from inbore.recording._calibrate import calibrate
from inbore.recording._clean import clean, clean_file
from inbore.recording._compare import compare
from inbore.recording._epochs import denoise_epochs
from inbore.recording._topomap import plot_nrmse
from inbore.recording.calibration import Calibration
from inbore.recording.summary import Summary

__all__ = [
    "Calibration",
    "Summary",
    "calibrate",
    "clean",
    "clean_file",
    "compare",
    "denoise_epochs",
    "plot_nrmse",
]
