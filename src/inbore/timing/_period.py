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


def marker_tolerance(sfreq: float) -> float:
    """How many samples a marker may jitter by."""
    return max(2.5, 0.0015 * sfreq)


@dataclass(frozen=True)
class Period:
    """A length in samples. It is `vouched` for by a TR, markers or slices; if not, it may be the
    heart's."""

    length: float
    vouched: bool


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
        if marked and (own is None or contrast < _CLEAR_SEAM or _overrules(marked, own, sfreq)):
            return Period(marked, vouched=True)
    if fair.size == 0 or repeats.is_one_tone():
        return None
    # Evenly spaced slices hide the TR, and for cleaning any whole number of them will do.
    guess = float(fair[np.argmin(abs(fair - min(_USUAL_TR * sfreq, x.size / 8)))])
    return Period(own or guess, vouched=slice_period is not None)


def _marked_period(repeats: Repeats, markers: Floats) -> float | None:
    tolerance = marker_tolerance(repeats.sfreq)
    # A second marker in each volume, such as a toggle's, hides the period from the first step.
    for step in range(1, min(3, markers.size)):
        spacings = markers[step:] - markers[:-step]
        spacing = float(np.quantile(spacings, 0.5, method="lower"))
        is_regular = np.mean(abs(spacings - spacing) <= tolerance) > 0.6
        if is_regular and spacing >= SHORTEST_TR * repeats.sfreq:
            return repeats.best_near(spacing, tolerance)
    return None


def _overrules(marked: float, own: float, sfreq: float) -> bool:
    """Whether the markers' period is likelier than the signal's, of which it is a part or a
    multiple. Aliasing can favour a multiple, and some scanners mark every second volume."""
    ratio = round(max(marked, own) / min(marked, own))
    if abs(max(marked, own) - ratio * min(marked, own)) > 0.5 * ratio:
        return False
    return marked < own or (ratio != 2 and marked <= _LONGEST_USUAL_TR * sfreq)


def _seam_period(x: Floats, repeats: Repeats, slice_period: float) -> tuple[float | None, float]:
    """The shortest lag at which seams recur, if there are any, and how far they stand out."""
    n = x.size - 2 * REACH - int(slice_period) - 1
    earlier, later = cut(x[None], REACH + np.array([0, slice_period]), n)[:, 0]
    step = max(int(slice_period / 2), 1)
    unlike = ((later - earlier)[: n // step * step] ** 2).reshape(-1, step).sum(axis=1, dtype=float)
    unlike = unlike[:-1] + unlike[1:] + 1e-9 * step * float(x @ x) / x.size
    lags = repeats.distinct(slice_period / 2)
    lags = lags[(lags >= SHORTEST_TR * repeats.sfreq) & (lags <= unlike.size * step / 2)]
    contrast = np.array([_seam_contrast(unlike, lag / step) for lag in lags])
    if not contrast.any():
        return None, 0.0
    first = float(lags[np.argmax(contrast > 0.3 * contrast.max())])
    # A wide seam, as in sparse imaging, still overlaps itself a few slices too soon.
    return repeats.best_near(1.1 * first, 0.1 * first + slice_period), float(contrast.max())


def _seam_contrast(unlike: Floats, period: float) -> float:
    """How far one moment in each period stands above the others; 0 if chance could do as much."""
    starts = np.round(period * np.arange(unlike.size // period)).astype(int)
    folded = np.sort(unlike.take(starts[:, None] + np.arange(int(period)), mode="clip"), axis=0)
    # A low quantile, because a heartbeat or a jolt is not there every time.
    course = np.sort(folded[starts.size // 5])
    # Aliasing raises every third or fourth slice, but a seam comes once and fills few bins.
    others = course[max(min(int(0.8 * course.size), course.size - 10), course.size // 2)]
    contrast = float(course[-1] / max(others, np.median(unlike)))
    return contrast * (contrast > (_FAINT_SEAM if starts.size > 4 else _CLEAR_SEAM))
