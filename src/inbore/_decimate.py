"""Fit at a low rate and apply at the full one.

Slow sample ``m`` lies at fast sample ``m * factor``. Both directions use a Kaiser-windowed sinc
with no delay. At the default reach it is flat to 0.1% up to 0.37 of the slow rate, and 60 dB down
from 0.63 of it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from inbore._arrays import Floats, Ints
from inbore._core import rate as kernels
from inbore._signal import Derived, Signal, blocks, read_padded

_REACH = 8  # slow samples on each side
_KAISER_BETA = 6.4


@dataclass(frozen=True, eq=False)
class Decimated(Derived):
    """`source` at 1 / `factor` of its rate, as a `Signal` that is computed when read.

    The gain is one half at `cutoff` times the slow rate, and falls from 1 to 0.001 within
    ``2.1 / reach`` of the slow rate on each side of that. Beyond its ends, `source` is constant.
    """

    source: Signal
    factor: int
    reach: int = _REACH
    cutoff: float = 0.5

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], -(-self.source.shape[1] // self.factor)

    def read(self, start: int, stop: int, picks: Ints | None = None) -> Floats:
        factor = self.factor
        if factor == 1:
            return self.source.read(start, stop, picks)
        rows = np.arange(self.shape[0], dtype=np.int64)[slice(None) if picks is None else picks]
        taps = _low_pass(factor, self.reach, self.cutoff)
        taps = _padded(taps / taps.sum(), self.dtype)
        out = np.empty((rows.size, stop - start), self.dtype)
        for first, last in blocks(self.source, start * factor, stop * factor):
            first, last = -(-first // factor), -(-last // factor)
            left = (first - self.reach) * factor + 1
            data = read_padded(self.source, left, left + (last - first - 1) * factor + taps.size)
            kernels.decimate(data, rows, taps, factor, out[:, first - start : last - start])
        return out


def decimate(signal: Signal, factor: int, picks: Ints | None = None) -> Floats:
    """Read all of `signal`, once, at 1 / `factor` of its rate. Never write to the result."""
    slow = Decimated(signal, factor)
    return slow.read(0, slow.shape[1], picks)


class SlowArtefact:
    """A `Model` that subtracts an artefact known at 1 / `factor` of the signal's rate.

    Row ``i`` of `artefact` belongs to channel ``picks[i]``; the other channels pass unchanged.
    """

    works_in_place = True

    def __init__(self, artefact: Floats, factor: int, picks: Ints) -> None:
        self._factor, self._picks = factor, picks
        reach = _REACH if factor > 1 else 1
        self._slow = np.pad(artefact, [(0, 0), (reach - 1, reach + kernels.cycles_at_once)], "edge")
        # Row k weighs slow sample m + k - (reach - 1) for each phase of cycle m.
        phases = np.append(0, _low_pass(factor, reach, 0.5)).reshape(-1, factor)[::-1]
        self._taps = _padded(phases / phases.sum(axis=0), artefact.dtype)

    def apply(self, signal: Signal, start: int, out: Floats) -> None:
        sources = np.full(len(out), -1, np.int64)
        sources[self._picks] = np.arange(len(self._picks))
        for first, last in blocks(signal, start, start + out.shape[1]):
            data, target = signal.read(first, last), out[:, first - start : last - start]
            kernels.subtract(data, self._slow, sources, self._taps, self._factor, first, target)


def _low_pass(factor: int, reach: int, cutoff: float) -> Floats:
    half = reach * factor
    lags = np.arange(1 - half, half)
    taps: Floats = np.sinc(2 * cutoff * lags / factor) * np.kaiser(2 * half + 1, _KAISER_BETA)[1:-1]
    return taps


def _padded(taps: Floats, dtype: np.dtype[Any]) -> Floats:
    n_taps = taps.shape[-1]
    padded = np.zeros((*taps.shape[:-1], n_taps + -n_taps % kernels.tap_padding), dtype)
    padded[..., :n_taps] = taps
    return padded
