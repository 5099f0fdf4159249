"""Which of the lags at which a stretch repeats is the volume's period.

Any whole number of slices makes a fair period. What sets the true one apart is the seam between
volumes, where a slice is unlike the one before it.
"""

from collections.abc import Iterable

import numpy as np

from inbore._arrays import Floats
from inbore.timing._epochs import REACH, cut
from inbore.timing._repeats import SHORTEST_TR, Repeats

_USUAL_TR, _LONGEST_USUAL_TR = 2.0, 4.0
_TR_TOLERANCE = 0.005
# How far a seam must stand out: seen many times, and seen only twice or thrice.
_SEAM_CONTRAST, _RARE_SEAM_CONTRAST = 2.0, 10.0


def marker_tolerance(sfreq: float) -> float:
    """How many samples a marker may jitter by."""
    return max(2.5, 0.0015 * sfreq)


def volume_period(
    x: Floats, sfreq: float, markers: Iterable[Floats], tr: float | None
) -> float | None:
    """The period of `x` in samples: near `tr`, or else as its seams or the markers say."""
    repeats = Repeats.of_stretch(x, sfreq)
    if repeats.lags.size == 0 or repeats.is_mains():
        return None
    if tr is not None:
        return repeats.best_near(tr * sfreq, _TR_TOLERANCE * tr * sfreq + 1)
    fair = repeats.fair_periods()
    slice_period = repeats.slice_period()
    if slice_period is None:
        own = float(fair[0]) if fair.size else None
    else:
        own = _seam_period(x, repeats, slice_period)
    for stream in markers:
        marked = _marked_period(repeats, stream)
        if marked is not None and (own is None or _overrules(marked, own, sfreq)):
            return marked
    if own is not None or fair.size == 0 or repeats.is_one_tone():
        return own
    # Evenly spaced slices hide the TR, and for cleaning any whole number of them will do.
    return float(fair[np.argmin(abs(fair - _USUAL_TR * sfreq))])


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


def _seam_period(x: Floats, repeats: Repeats, slice_period: float) -> float | None:
    """The shortest lag at which seams recur; None if there are none."""
    n = x.size - 2 * REACH - int(slice_period) - 1
    earlier, later = cut(x[None], REACH + np.array([0, slice_period]), n)[:, 0]
    step = max(int(slice_period / 2), 1)
    unlike = ((later - earlier)[: n // step * step] ** 2).reshape(-1, step).sum(axis=1, dtype=float)
    unlike = unlike[:-2] + unlike[1:-1] + unlike[2:]
    unlike /= np.median(unlike) + 1e-9 * step * float(x @ x) / x.size
    lags = repeats.distinct(slice_period / 2)
    lags = lags[(lags >= SHORTEST_TR * repeats.sfreq) & (lags <= unlike.size * step / 2)]
    contrast = np.zeros(lags.size)
    for i, lag in enumerate(lags / step):
        starts = np.round(lag * np.arange(unlike.size // lag)).astype(int)
        folded = np.sort(unlike.take(starts[:, None] + np.arange(int(lag)), mode="clip"), axis=0)
        # A low quantile, because a heartbeat or a jolt is not there every time.
        height = folded[starts.size // 5].max()
        contrast[i] = height * (
            height > (_SEAM_CONTRAST if starts.size > 4 else _RARE_SEAM_CONTRAST)
        )
    if not contrast.any():
        return None
    first = float(lags[np.argmax(contrast > 0.3 * contrast.max())])
    # A wide seam, as in sparse imaging, still overlaps itself a few slices too soon.
    return repeats.best_near(1.1 * first, 0.1 * first + slice_period)
