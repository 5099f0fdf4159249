"""The offset and drift of reference channels, which must not be passed on to the EEG."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from inbore._arrays import Floats, Ints
from inbore._signal import Signal

# Standard deviation of the smoothing, in seconds. Breathing is too quick to count as drift.
_SMOOTHING = 5.0


def cut_evenly(n_times: int, n_pieces: int) -> list[tuple[int, int]]:
    """Return ``(start, stop)`` of pieces that cover `n_times` samples and are equally long."""
    n_pieces = min(max(n_pieces, 1), n_times)
    return [(i * n_times // n_pieces, (i + 1) * n_times // n_pieces) for i in range(n_pieces)]


def centred(stretch: Floats) -> tuple[Floats, Floats]:
    """Return `stretch` as float64 without each row's mean, and those means."""
    # Starting from the first sample leaves a constant row at exactly zero.
    out = np.subtract(stretch, stretch[:, :1], dtype=np.float64)
    means = out.mean(axis=1)
    out -= means[:, None]
    return out, means + stretch[:, 0]


@dataclass(frozen=True, eq=False)
class Baseline:
    """Each channel's slow level, `levels`, known at the sample positions `times`."""

    times: Floats
    levels: Floats

    @classmethod
    def from_means(cls, means: list[Floats], n_times: int, sfreq: float) -> "Baseline":
        """Smooth the channels' means over each piece of `cut_evenly`."""
        length = n_times / len(means)
        levels = gaussian_filter1d(np.stack(means, axis=1), _SMOOTHING * sfreq / length, axis=1)
        return cls((np.arange(len(means)) + 0.5) * length, levels)

    @classmethod
    def of(cls, signal: Signal, sfreq: float, picks: Ints | None = None) -> "Baseline":
        n_times = signal.shape[1]
        seconds = cut_evenly(n_times, round(n_times / sfreq))
        means = [signal.read(*span, picks).mean(axis=1, dtype=np.float64) for span in seconds]
        return cls.from_means(means, n_times, sfreq)

    def remove(self, stretch: Floats, start: int) -> Floats:
        """Return `stretch`, whose first sample is at `start`, without the baseline."""
        times = np.arange(start, start + stretch.shape[1], dtype=np.float64)
        out = np.empty(stretch.shape, stretch.dtype)
        for row, levels in enumerate(self.levels):
            out[row] = stretch[row] - np.interp(times, self.times, levels)
        return out
