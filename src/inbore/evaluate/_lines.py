"""The gradient artefact's lines in a spectrum, and what a cleaning leaves on them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inbore._arrays import Floats
from inbore.evaluate._spectra import Band, Spectrum, ratio

LINE_BAND = (13.0, 100.0)  # Hz; below it, the alpha rhythm would be taken for a leftover

_BESIDE_HZ = 4.0
_LINE_HEIGHT = 50.0  # times the power beside it
_SIDEBAND_HZ = 0.25  # movement and breathing put what they leave this far from a line
_MAINS_HZ, _MAINS_REACH_HZ = (50.0, 60.0), 0.5


def find_lines(recorded: Spectrum, band: Band) -> np.ndarray:
    """Mark each channel's bins that lie on a line or its sidebands, except those of the mains."""
    is_peak = recorded.power > _LINE_HEIGHT * recorded.background(_BESIDE_HZ)
    reach = round(_SIDEBAND_HZ / recorded.resolution)
    padded = np.pad(is_peak & recorded.within(band), [(0, 0), (reach, reach)])
    is_line = np.asarray(sliding_window_view(padded, 2 * reach + 1, axis=1).any(axis=2))
    for mains in _MAINS_HZ:
        nearest = mains * np.maximum(np.round(recorded.hz / mains), 1)
        is_line &= abs(recorded.hz - nearest) > _MAINS_REACH_HZ + 2 * recorded.resolution
    return is_line


def line_ratio(cleaned: Spectrum, is_line: np.ndarray) -> Floats:
    """Each channel's mean, over its lines, of the power there over the power beside them."""
    heights = ratio(cleaned.power, cleaned.background(_BESIDE_HZ))
    return ratio(np.sum(heights, axis=1, where=is_line), is_line.sum(axis=1))
