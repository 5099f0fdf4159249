"""The slices within a volume."""

import numpy as np

from inbore._arrays import Floats
from inbore.timing._epochs import REACH, cut
from inbore.timing._repeats import Repeats

_MIN_SHARE = 0.4


def find_slices(template: Floats, period: float, sfreq: float) -> tuple[int, float]:
    """Count the slices in `template`, one volume from its start, and measure their spacing."""
    spacing = Repeats.of_stretch(template, sfreq).slice_period()
    if spacing is None or spacing > period / 2:
        return 1, period
    length = int(spacing)
    # The last slice may be a hair longer than what is left of the volume.
    starts = spacing * np.arange(int(period / spacing + 0.05))
    padded = np.pad(template, (REACH, REACH + length))
    slices = cut(padded[None], starts + REACH, length)[:, 0]
    energy = np.vecdot(slices, slices)
    is_slice = energy > _MIN_SHARE * np.median(energy[energy >= 0.5 * energy.mean()])
    return (int(is_slice.sum()), spacing) if is_slice.sum() > 1 else (1, period)


def first_slice(template: Floats, sfreq: float) -> int:
    """Where a volume starts in `template`, one period of signal from anywhere.

    Each slice is like the one before it, but for a volume's first.
    """
    twice = np.tile(template, 2)
    spacing = Repeats.of_stretch(twice, sfreq).slice_period()
    if spacing is not None and spacing > 0.75 * template.size:
        spacing = None  # a short volume, which is its own only slice
    if spacing is None:
        # No slices to go by: take the end of the quietest stretch.
        width, unlike = max(template.size // 10, 1), -(twice**2)
    else:
        padded = np.pad(twice, (twice.size, REACH), mode="wrap")
        earlier = cut(padded[None], np.array([twice.size - spacing]), twice.size)[0, 0]
        width, unlike = int(spacing), twice * (twice - earlier)
    total = np.append(0, np.cumsum(unlike, dtype=np.float64))
    sums = (total[width:] - total[:-width])[: template.size]
    return int(np.argmax(sums)) + (width if spacing is None else 0)
