"""How large each channel is before and after cleaning, from a few stretches of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inbore._arrays import Floats
from inbore._signal import Signal

_N_STRETCHES = 8
_STRETCH = 2.0  # seconds, at least
_BAND = (1.0, 100.0)  # Hz
_FLOOR_WIDTH = 6.0  # Hz on each side of a line
_LINE_HEIGHT = 10.0  # times the power beside it


@dataclass(frozen=True, eq=False)
class Levels:
    """For each channel, its RMS at 1 to 100 Hz, and the part of that left at the artefact's lines.

    `residual` is relative to `without_gradient`.
    """

    before: Floats
    without_gradient: Floats
    after: Floats
    residual: Floats


def measure_levels(
    signals: tuple[Signal, Signal, Signal], sfreq: float, spans: Sequence[tuple[int, int]]
) -> Levels:
    """Measure, within `spans`, the source and what each of the two steps leaves of it."""
    length = min(1 << int(np.ceil(np.log2(_STRETCH * sfreq))), max(b - a for a, b in spans))
    hz = np.fft.rfftfreq(length, 1 / sfreq)
    band = np.flatnonzero((hz >= _BAND[0]) & (hz <= _BAND[1]))
    starts = _spread(spans, length)
    # A step that was left out gives back the signal it was given.
    spectra = {signal: _power(signal, starts, length)[:, band] for signal in dict.fromkeys(signals)}
    before, between, after = (spectra[signal] for signal in signals)
    residual = _line_excess(before, between, round(_FLOOR_WIDTH * length / sfreq))
    first, middle, last = (np.sqrt(power.sum(axis=1)) for power in (before, between, after))
    return Levels(first, middle, last, np.sqrt(residual) / np.where(middle > 0, middle, np.inf))


def _spread(spans: Sequence[tuple[int, int]], length: int) -> list[int]:
    starts = [at for start, stop in spans for at in range(start, stop - length + 1, length)]
    count = min(_N_STRETCHES, len(starts))
    return [starts[(2 * index + 1) * len(starts) // (2 * count)] for index in range(count)]


def _power(signal: Signal, starts: Sequence[int], length: int) -> Floats:
    """Return the mean square in each bin of the spectrum."""
    taper = np.hanning(length + 2)[1:-1].astype(signal.dtype)
    total = np.zeros((signal.shape[0], length // 2 + 1))
    for start in starts:
        data = signal.read(start, start + length)
        spectrum = np.fft.rfft((data - data.mean(axis=1, keepdims=True)) * taper)
        total += np.square(np.abs(spectrum), dtype=np.float64)
    power: Floats = 2 * total / (len(starts) * length * np.sum(taper**2))
    return power


def _line_excess(before: Floats, after: Floats, reach: int) -> Floats:
    """Sum the power that stands above its neighbours' where `before` had a line that is gone."""
    if before.size == 0:
        return np.zeros(len(before))
    floor = _running_median(after, reach)
    is_line = before > np.maximum(_LINE_HEIGHT * floor, _running_median(before, reach))
    # The brain's own peaks, and the mains, are as high after as before.
    is_line &= before > 2 * after
    excess: Floats = np.maximum(np.sum(after - floor, axis=1, where=is_line), 0)
    return excess


def _running_median(power: Floats, reach: int) -> Floats:
    padded = np.pad(power, [(0, 0), (reach, reach)], "edge")
    windows = sliding_window_view(padded, 2 * reach + 1, axis=1)
    return np.sort(windows)[..., reach]
