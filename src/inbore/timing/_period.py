"""Which of the lags at which a stretch repeats is the volume's period.

Any whole number of slices makes a fair period. What sets the true one apart is the seam between
volumes, where a slice is unlike the one before it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from inbore._arrays import Floats
from inbore.timing._epochs import REACH, cut
from inbore.timing._repeats import SHORTEST_TR, Repeats

_USUAL_TR, _LONGEST_USUAL_TR = 2.0, 4.0
_TR_TOLERANCE = 0.005
# A faint seam counts if it is seen many times; a clear one counts even against the markers.
_FAINT_SEAM, _CLEAR_SEAM = 2.0, 6.0
_EXACT = 0.8


def marker_tolerance(sfreq: float) -> float:
    """How many samples a marker may jitter by."""
    return max(2.5, 0.0015 * sfreq)


@dataclass(frozen=True)
class Period:
    """A length in samples. It is `vouched` for by a TR, markers or slices; if not, it may be the
    heart's. It is `guessed` if it is just some whole number of slices."""

    length: float
    vouched: bool
    guessed: bool = False


def volume_period(
    x: Floats, sfreq: float, markers: Iterable[Floats], tr: float | None
) -> Period | None:
    """The period of `x`: near `tr`, or else as its seams or the markers say."""
    repeats = Repeats.of_stretch(x, sfreq)
    if repeats.lags.size == 0 or repeats.is_mains():
        return None
    if tr is not None:
        given = repeats.best_near(tr * sfreq, _TR_TOLERANCE * tr * sfreq + 1)
        return None if given is None else Period(given, vouched=True)
    fair = repeats.fair_periods()
    slice_period = repeats.slice_period()
    if slice_period is None:
        own, contrast = (float(fair[0]) if fair.size else None), np.inf
    else:
        own, contrast = _seam_period(x, repeats, slice_period)
    for stream in markers:
        marked = _marked_period(repeats, stream)
        if marked and (own is None or contrast < _CLEAR_SEAM or _overrules(marked, own, repeats)):
            return Period(marked, vouched=True)
    if fair.size == 0 or repeats.is_one_tone():
        return None
    if own is None and repeats.dwarfs_slices(fair[0]):
        own = float(fair[0])
    # Evenly spaced slices hide the TR, and for cleaning any whole number of them will do.
    guess = float(fair[np.argmin(abs(fair - min(_USUAL_TR * sfreq, x.size / 8)))])
    return Period(own or guess, vouched=repeats.has_clear_slices(), guessed=own is None)


def _marked_period(repeats: Repeats, markers: Floats) -> float | None:
    tolerance = 2 * marker_tolerance(repeats.sfreq)  # both ends of a spacing jitter
    # A second marker in each volume, such as a toggle's, hides the period from the first step.
    for step in range(1, min(3, markers.size)):
        spacings = markers[step:] - markers[:-step]
        spacing = float(np.quantile(spacings, 0.5, method="lower"))
        is_regular = np.mean(abs(spacings - spacing) <= tolerance) > 0.6
        if is_regular and spacing >= SHORTEST_TR * repeats.sfreq:
            return repeats.best_near(spacing, tolerance)
    return None


def _overrules(marked: float, own: float, repeats: Repeats) -> bool:
    """Whether the markers' period is likelier than the signal's own.

    Aliasing can favour a multiple of the true period, and some scanners mark every second volume.
    """
    ratio = round(max(marked, own) / min(marked, own))
    if abs(max(marked, own) - ratio * min(marked, own)) > 0.5 * ratio:
        return repeats.best_of(np.sort([marked, own])) == marked
    return marked < own or (ratio != 2 and marked <= _LONGEST_USUAL_TR * repeats.sfreq)


def _seam_period(x: Floats, repeats: Repeats, slice_period: float) -> tuple[float | None, float]:
    """The shortest lag at which seams recur, if there are any, and how far they stand out."""
    n = x.size - 2 * REACH - int(slice_period) - 1
    earlier, later = cut(x[None], REACH + np.array([0, slice_period]), n)[:, 0]
    seams = _Seams(later - earlier, max(int(slice_period / 2), 1), 1e-9 * float(x @ x) / x.size)
    lags = repeats.distinct(slice_period / 2)
    lags = lags[(lags >= SHORTEST_TR * repeats.sfreq) & (lags <= n / 2 - slice_period)]
    contrast = np.array([seams.contrast(lag) for lag in lags])
    if not contrast.any():
        return None, 0.0
    clear = lags[contrast > np.sqrt(contrast.max())]
    # A wide seam, as in sparse imaging, still overlaps itself a few slices too soon.
    return repeats.best_of(clear[clear < 1.2 * clear[0] + slice_period]), float(contrast.max())


class _Seams:
    """The `difference` between each slice and the next, and its energy every `step` samples."""

    def __init__(self, difference: Floats, step: int, floor: float) -> None:
        bins = difference[: difference.size // step * step].reshape(-1, step)
        energy = np.vecdot(bins, bins).astype(np.float64) + floor * step
        self._energy = energy[:-1] + energy[1:]
        self._usual = float(np.median(self._energy))
        self._difference = np.pad(difference, (REACH, REACH + 3 * step))
        self._step = step

    def contrast(self, period: float) -> float:
        """How far one moment in each period stands above the others; 0 if that is no seam."""
        width = period / self._step
        turns = np.arange(self._energy.size // width)
        bins = np.round(width * turns).astype(int)[:, None] + np.arange(int(width))
        # A low quantile, because a jolt is not there every time.
        course = np.sort(self._energy.take(bins, mode="clip"), axis=0)[turns.size // 5]
        # Aliasing raises every third or fourth slice, but a seam comes once and fills few bins.
        rank = max(min(int(0.8 * course.size), course.size - 10), course.size // 2)
        contrast = float(course.max() / max(np.sort(course)[rank], self._usual))
        if contrast < (_FAINT_SEAM if turns.size > 4 else _CLEAR_SEAM):
            return 0.0
        # Heartbeats can fall in step for a while too, but not to a fraction of a sample.
        starts = REACH + self._step * int(np.argmax(course)) + period * turns
        epochs = cut(self._difference[None], starts, 2 * self._step)[:, 0].astype(np.float64)
        energy = np.vecdot(epochs, epochs)
        alike = 2 * np.vecdot(epochs[1:], epochs[:-1]) / (energy[1:] + energy[:-1] + 1e-200)
        return contrast * bool(np.quantile(alike, 0.3) > min(1 - 1.5 / contrast, _EXACT))
