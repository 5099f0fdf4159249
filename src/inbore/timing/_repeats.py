"""After which delays a stretch of signal repeats, and which of them is the volume's period."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from inbore._arrays import Floats

SHORTEST_TR = 0.25
MIN_CORRELATION = 0.4
_SHORTEST_SLICE = 0.015
_USUAL_TR = 2.0
_LONGEST_USUAL_TR = 4.0
_MAINS_PERIODS = (0.008, 0.021)
_TR_TOLERANCE = 0.005
# Two mismatches are alike within this factor, or below what interpolation can resolve.
_ALIKE, _RESOLUTION = 1.3, 2e-5
_SINC_REACH, _SINC_BETA, _SINC_STEPS = 16, 12, 16


def marker_tolerance(sfreq: float) -> float:
    """How many samples a marker may jitter by."""
    return max(2.5, 0.0015 * sfreq)


@dataclass(frozen=True, eq=False)
class Repeats:
    """The rising `lags`, in samples, at which a stretch is like itself.

    `mismatch` is one less the correlation. `trough` is the lowest correlation at any lag.
    """

    lags: Floats
    mismatch: Floats
    trough: float
    sfreq: float

    @classmethod
    def of_stretch(cls, x: Floats, sfreq: float) -> Self:
        """Compare the first two fifths of `x` with the rest."""
        n_compared = 2 * x.size // 5
        edge = np.minimum(np.arange(n_compared), np.arange(n_compared)[::-1])
        # A taper keeps the energy under the window a smooth function of the lag.
        taper = np.sin(np.pi / 2 * np.minimum((edge + 1) / (0.05 * n_compared + 1), 1)) ** 2
        x = x.astype(np.float64)
        energy = _slide(x * x, taper)
        if energy.size < 4 * _SINC_REACH or energy[0] <= 1e-9 * energy.max():
            return cls(np.empty(0), np.empty(0), 0.0, sfreq)
        correlation = _slide(x, taper * x[:n_compared])
        correlation /= np.sqrt(energy[0] * np.maximum(energy, 1e-3 * energy[0]))
        lags, heights = _peaks(correlation)
        kept = (lags >= _MAINS_PERIODS[0] * sfreq) & (heights >= MIN_CORRELATION)
        return cls(lags[kept], 1 - heights[kept], float(correlation.min()), sfreq)

    def volume_period(self, markers: Iterable[Floats], tr: float | None) -> float | None:
        """The period in samples, from `tr`, or else the markers' spacing, or else the signal."""
        if not np.any(self.lags >= _SHORTEST_SLICE * self.sfreq) or self._is_mains():
            return None
        if tr is not None:
            return self._best_near(tr * self.sfreq, _TR_TOLERANCE * tr * self.sfreq + 1)
        own = self._own_period()
        for stream in markers:
            marked = self._marked_period(stream, own)
            if marked is not None:
                return marked
        is_one_tone = self.trough < -0.9 * (1 - self.mismatch.min())
        return None if is_one_tone and self.slice_period() is not None and self._is_even() else own

    def slice_period(self) -> float | None:
        """The shortest lag at which the stretch repeats well, if that is shorter than any TR."""
        short = (self.lags >= _SHORTEST_SLICE * self.sfreq) & (self.lags < SHORTEST_TR * self.sfreq)
        if not short.any():
            return None
        lags, mismatch = self.lags[short], self.mismatch[short]
        best = lags[np.argmin(mismatch)]
        for divisor in range(int(best / lags[0] + 0.01), 1, -1):
            near = abs(lags - best / divisor) < 0.6
            if near.any() and 1 - mismatch[near].min() > 0.75 * (1 - mismatch.min()):
                return float(best / divisor)
        return float(best)

    def _own_period(self) -> float | None:
        """The shortest lag that is as good as any. Evenly spaced slices hide the TR: guess it."""
        good = self._good() & (self.lags >= SHORTEST_TR * self.sfreq)
        if not good.any():
            return None
        lags = self.lags[good]
        if self._is_even():
            return float(lags[np.argmin(abs(lags - _USUAL_TR * self.sfreq))])
        return float(lags[0])

    def _marked_period(self, markers: Floats, own: float | None) -> float | None:
        tolerance = marker_tolerance(self.sfreq)
        # A second marker in each volume, such as a toggle's, hides the period from the first step.
        for step in (1, 2):
            spacings = markers[step:] - markers[:-step]
            if spacings.size == 0:
                break
            spacing = float(np.quantile(spacings, 0.5, method="lower"))
            lag = self._best_near(spacing, tolerance)
            regular = np.mean(abs(spacings - spacing) <= tolerance) > 0.6
            if lag is None or not regular or lag < SHORTEST_TR * self.sfreq:
                continue
            if own is None or self._is_even():
                return lag
            per_marker = _whole_ratio(lag, own)
            if per_marker == 2 or (per_marker and lag > _LONGEST_USUAL_TR * self.sfreq):
                return own
            # Aliasing can make a multiple of the true period look better than the period itself.
            mismatch = self.mismatch[self.lags == lag][0]
            if mismatch <= 3 * self._best() + _RESOLUTION or (
                _whole_ratio(own, lag) and mismatch < 0.3
            ):
                return lag
        return None

    def _best(self) -> float:
        long = self.mismatch[self.lags >= SHORTEST_TR * self.sfreq]
        return max(float((long if long.size else self.mismatch).min()), 0.0)

    def _good(self) -> np.ndarray:
        return np.asarray(self.mismatch <= _ALIKE * self._best() + _RESOLUTION)

    def _best_near(self, lag: float, tolerance: float) -> float | None:
        near = abs(self.lags - lag) <= tolerance
        return float(self.lags[near][np.argmin(self.mismatch[near])]) if near.any() else None

    def _is_mains(self) -> bool:
        return bool(np.any(self._good() & (self.lags <= _MAINS_PERIODS[1] * self.sfreq)))

    def _is_even(self) -> bool:
        """Whether nearly every whole number of slices is as good a period as any other."""
        slice_period = self.slice_period()
        if slice_period is None:
            return False
        reach = min(self.lags[-1], _USUAL_TR * self.sfreq)
        return bool(np.sum(self._good() & (self.lags <= reach)) >= 0.7 * reach / slice_period)


def _whole_ratio(long: float, short: float) -> int:
    ratio = round(long / short)
    return ratio if abs(long - ratio * short) < 0.3 * ratio else 0


def _slide(x: Floats, kernel: Floats) -> Floats:
    """`numpy.correlate`, by FFT."""
    n = fft.next_fast_len(x.size, real=True)
    product = fft.rfft(x, n) * fft.rfft(kernel, n).conj()
    return np.asarray(fft.irfft(product, n)[: x.size - kernel.size + 1])


def _peaks(correlation: Floats) -> tuple[Floats, Floats]:
    """The position and height of each high peak, interpolated between the samples."""
    middle = correlation[1:-1]
    is_peak = (middle > correlation[:-2]) & (middle >= correlation[2:])
    at = 1 + np.flatnonzero(is_peak & (middle > 0.5 * MIN_CORRELATION))
    at = at[at < correlation.size - _SINC_REACH]
    around = np.arange(-_SINC_REACH, _SINC_REACH + 1)
    fractions = np.arange(-_SINC_STEPS, _SINC_STEPS + 1) / _SINC_STEPS
    t = around[:, None] - fractions
    window = np.i0(_SINC_BETA * np.sqrt(1 - (t / (_SINC_REACH + 1)) ** 2)) / np.i0(_SINC_BETA)
    fine = correlation[abs(at[:, None] + around)] @ (np.sinc(t) * window)
    top = np.argmax(fine[:, 1:-1], axis=1) + 1
    offset, heights = parabola_top(*(fine[np.arange(at.size), top + k] for k in (-1, 0, 1)))
    return at + fractions[top] + offset / _SINC_STEPS, heights


def parabola_top(left: Floats, middle: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Where, within half a step of the middle, three equally spaced values peak, and how high."""
    curvature = np.maximum(2 * middle - left - right, np.finfo(np.float32).tiny)
    offset = np.clip(right - left, -curvature, curvature) / (2 * curvature)
    return offset, middle + offset * (right - left) / 4
