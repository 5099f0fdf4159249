"""Whole recordings: MNE objects and files."""

from typing import TYPE_CHECKING

from inbore._lazy import lazy_names

if TYPE_CHECKING:
    from inbore.recording._calibrate import calibrate
    from inbore.recording._clean import clean, clean_file
    from inbore.recording._compare import compare
    from inbore.recording._epochs import denoise_epochs
    from inbore.recording._topomap import plot_nrmse
    from inbore.recording.calibration import Calibration
    from inbore.recording.summary import Summary
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "Calibration": "calibration",
            "Summary": "summary",
            "calibrate": "_calibrate",
            "clean": "_clean",
            "clean_file": "_clean",
            "compare": "_compare",
            "denoise_epochs": "_epochs",
            "plot_nrmse": "_topomap",
        },
    )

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


def __dir__() -> list[str]:
    return __all__
