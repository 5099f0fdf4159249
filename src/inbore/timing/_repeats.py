"""After which delays a stretch of signal repeats."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inbore._arrays import Floats
from inbore._fft import fast_length
from inbore.timing._epochs import faded

SHORTEST_TR = 0.25
_MIN_CORRELATION = 0.4
_SHORTEST_SLICE = 0.015
_CLEAR_SLICES, _EXACT_SLICES = 0.35, 0.1
_EXACT_VOLUMES = 0.02
_SHORTEST_LAG = 0.008
_MAINS_HZ = (50, 60)
# A mismatch that interpolation cannot resolve.
_RESOLUTION = 2e-5
# A fair period may be this much worse than the best, besides what breathing and drift add.
_FAIR, _CHANGE = 3.0, 0.005
_SINC_REACH, _SINC_BETA, _SINC_STEPS = 16, 12, 16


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
        # A taper keeps the energy under the window a smooth function of the lag.
        taper = faded(n_compared, 0.05 * n_compared + 1)
        x = x.astype(np.float64)
        energy = _slide(x * x, taper)
        if energy.size < 4 * _SINC_REACH or energy[0] <= 1e-9 * energy.max():
            return cls(np.empty(0), np.empty(0), 0.0, sfreq)
        correlation = _slide(x, taper * x[:n_compared])
        correlation /= np.sqrt(energy[0] * np.maximum(energy, 1e-3 * energy[0]))
        lags, heights = _peaks(correlation)
        kept = (lags >= _SHORTEST_LAG * sfreq) & (heights >= _MIN_CORRELATION)
        return cls(lags[kept], 1 - heights[kept], float(correlation.min()), sfreq)

    @property
    def _slice_sized(self) -> np.ndarray:
        return (self.lags >= _SHORTEST_SLICE * self.sfreq) & (self.lags < SHORTEST_TR * self.sfreq)

    def slice_period(self) -> float | None:
        """The shortest lag at which the stretch repeats well, if that is shorter than any TR."""
        short = self._slice_sized
        if not short.any():
            return None
        lags, mismatch = self.lags[short], self.mismatch[short]
        best = lags[np.argmin(mismatch)]
        for divisor in range(int(best / lags[0] + 0.01), 1, -1):
            lag = best / divisor
            distance = abs(self.lags - lag)
            height = 1 - self.mismatch[distance < 0.6].min(initial=1)
            rival = 1 - self.mismatch[(distance >= 0.6) & (distance < lag / 3)].min(initial=1)
            # Aliasing lowers a true peak but leaves it alone; a read-out train makes a crowd.
            if height > (0.6 if rival < 0.8 * height else 0.92) * (1 - mismatch.min()):
                return float(lag)
        return float(best)

    def fair_periods(self) -> Floats:
        """The lags, long enough for a TR, at which the stretch repeats about as well as at any."""
        lags = self.distinct(_SHORTEST_SLICE * self.sfreq / 2)
        lags = lags[lags >= SHORTEST_TR * self.sfreq]
        mismatch = self.mismatch[np.isin(self.lags, lags)]
        return lags.compress(mismatch <= _FAIR * mismatch.min(initial=1) + _CHANGE)

    def distinct(self, distance: float) -> Floats:
        """The lags with no better one within `distance`: a read-out train repeats every echo."""
        first, stop = np.searchsorted(self.lags, [self.lags - distance, self.lags + distance])
        best = [self.mismatch[a:b].min() for a, b in zip(first, stop, strict=True)]
        return self.lags.compress(self.mismatch <= best)

    def best_of(self, lags: Floats) -> float:
        return float(lags[np.argmin(self.mismatch[np.isin(self.lags, lags)])])

    def best_near(self, lag: float, tolerance: float) -> float | None:
        near = self.lags[abs(self.lags - lag) <= tolerance]
        return self.best_of(near) if near.size else None

    def has_clear_slices(self) -> bool:
        """Whether slices repeat better than the ringing of a pulse artefact can."""
        return bool(np.any(self.mismatch[self._slice_sized] < _CLEAR_SLICES))

    def has_exact_slices(self) -> bool:
        """Whether slices repeat better than a sum of a few tones does by chance."""
        return bool(np.any(self.mismatch[self._slice_sized] < _EXACT_SLICES))

    def dwarfs_slices(self, lag: float) -> bool:
        """Whether the stretch repeats all but exactly after `lag`, and only roughly any sooner."""
        is_exact = bool(self.mismatch[self.lags == lag][0] < _EXACT_VOLUMES)
        return is_exact and not self.has_exact_slices()

    def is_mains(self) -> bool:
        """Whether the stretch repeats as well after one cycle of the mains as it ever does."""
        cycles = np.outer(self.lags / self.sfreq, _MAINS_HZ)
        mismatch = self.mismatch[np.any(abs(cycles - 1) < 0.01, axis=1)]
        return bool(np.any(mismatch <= _FAIR * max(self.mismatch.min(), 0) + _RESOLUTION))

    def is_one_tone(self) -> bool:
        """Whether half a cycle turns the stretch over, as it does the alpha rhythm."""
        best = float(self.mismatch.min())
        return self.trough < -(1 - best) * max(0.95 - best, 0.7)


def _slide(x: Floats, kernel: Floats) -> Floats:
    """`numpy.correlate`, by FFT."""
    n = fast_length(x.size)
    product = np.fft.rfft(x, n) * np.fft.rfft(kernel, n).conj()
    return np.asarray(np.fft.irfft(product, n)[: x.size - kernel.size + 1])


def _peaks(correlation: Floats) -> tuple[Floats, Floats]:
    """The position and height of each high peak, interpolated between the samples."""
    middle = correlation[1:-1]
    is_peak = (middle > correlation[:-2]) & (middle >= correlation[2:])
    at = 1 + np.flatnonzero(is_peak & (middle > 0.5 * _MIN_CORRELATION))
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
