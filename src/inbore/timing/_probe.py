"""One channel in which to look for the scanner, and where that channel is loud."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inbore._arrays import Floats, Ints
from inbore._signal import Signal, blocks

BIN_SECONDS = 0.25
_N_GLIMPSES = 24
_GLIMPSE_SECONDS = 0.4
_CLIPPED_SHARE = 0.002


def rank_channels(signal: Signal, sfreq: float) -> Ints:
    """Order the channels by how fast they swing, leaving out flat ones; clipped ones come last."""
    n_times = signal.shape[1]
    length = min(max(round(_GLIMPSE_SECONDS * sfreq), 2), n_times)
    starts = np.unique(np.linspace(0, n_times - length, _N_GLIMPSES).astype(int))
    glimpses = np.stack([signal.read(start, start + length) for start in starts], axis=1)
    # A sum of absolute steps, so that one electrode pop cannot outweigh the gradients.
    swing = np.abs(np.diff(glimpses)).sum(axis=(1, 2))
    samples = glimpses.reshape(len(glimpses), -1)
    at_limit = np.maximum(
        np.mean(samples == samples.max(axis=1, keepdims=True), axis=1),
        np.mean(samples == samples.min(axis=1, keepdims=True), axis=1),
    )
    order = np.lexsort((-swing, at_limit > _CLIPPED_SHARE))
    return order[swing[order] > 0] if swing.any() else order


@dataclass(frozen=True, eq=False)
class Probe:
    """A channel's slope, in which gradients dwarf the EEG, and its power in short bins."""

    slope: Floats
    power: Floats
    bin_size: int
    sfreq: float

    @classmethod
    def of_channel(cls, signal: Signal, sfreq: float, channel: int) -> Self:
        n_times = signal.shape[1]
        slope = np.zeros(n_times, np.float32)
        for start, stop in blocks(signal, 1, n_times - 1):
            x = signal.read(start - 1, stop + 1, np.array([channel]))[0]
            # A central difference is blind at half the rate, where aliases gather.
            slope[start:stop] = x[2:] - x[:-2]
        slope /= max(slope.max(), -slope.min()) or 1
        bin_size = max(round(BIN_SECONDS * sfreq), 1)
        bins = slope[: n_times // bin_size * bin_size].reshape(-1, bin_size)
        return cls(slope, np.vecdot(bins, bins).astype(np.float64) / bin_size, bin_size, sfreq)

    def read(self, start: int, stop: int) -> Floats:
        """The slope, which is zero outside the recording."""
        if start >= 0 and stop <= self.slope.size:
            return self.slope[start:stop]
        out = np.zeros(stop - start, np.float32)
        inside = self.slope[max(start, 0) : max(stop, 0)]
        out[max(-start, 0) :][: inside.size] = inside
        return out


def spans_of(mask: np.ndarray, *, bridge: int = 0) -> Ints:
    """Each stretch of true values as a row of start and stop, joined across gaps up to `bridge`."""
    spans = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return joined(spans, bridge)


def joined(spans: Ints, bridge: int = 0) -> Ints:
    """Join those of the rising `spans` that are at most `bridge` apart."""
    gaps = np.column_stack([spans[:-1, 1], spans[1:, 0]])
    kept = gaps[gaps[:, 1] - gaps[:, 0] > bridge]
    return np.concatenate([spans[:1, 0], kept.ravel(), spans[-1:, 1]]).reshape(-1, 2)
