"""Lowering the sampling rate by any ratio of whole numbers, a stretch at a time."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from inbore._arrays import Floats, Ints
from inbore._errors import InboreError, warn
from inbore._signal import BLOCK_SIZE, Derived, Signal, read_padded
from inbore.recording._channels import of_kind
from inbore.recording._recording import Recording

# A Kaiser-windowed sinc: flat up to 0.4 of the new rate, and 100 dB down from 0.5 of it.
_CUTOFF = 0.45
_REACH = 34  # new samples on each side
_KAISER_BETA = 10.3
_MAX_PHASES = 512
_MAX_FACTOR = 1000


def rate_ratio(sfreq: float, wanted: float | None) -> Fraction:
    """Return the new rate over the old."""
    if wanted is None:
        return Fraction(1)
    if not sfreq / _MAX_FACTOR <= wanted <= sfreq * (1 + 1e-9):
        raise InboreError(
            f"--sfreq lowers the rate, so give one from {sfreq / _MAX_FACTOR:g} to {sfreq:g} Hz, "
            f"not {wanted:g}."
        )
    ratio = 1 / Fraction(sfreq / wanted).limit_denominator(_MAX_PHASES)
    if not math.isclose(sfreq * ratio, wanted):
        warn(f"{wanted:g} Hz is no simple share of {sfreq:.10g} Hz: using {sfreq * ratio:.10g} Hz.")
    return ratio


def downsample(recording: Recording, ratio: Fraction) -> Recording:
    """Return the finite `recording` at `ratio` times its rate, its markers at the same times."""
    if ratio == 1:
        return recording
    scale = float(ratio)
    return replace(
        recording,
        signal=_Downsampled(recording.signal, ratio, of_kind(recording.channels, "stim")),
        sfreq=float(f"{recording.sfreq * scale:.12g}"),
        markers=tuple(
            replace(marker, sample=marker.sample * scale, duration=marker.duration * scale)
            for marker in recording.markers
        ),
        # Readers take the filters from BrainVision's comment, which is true only of the old rate.
        sections={name: text for name, text in recording.sections.items() if name != "comment"},
        first_samp=round(recording.first_samp * scale),
    )


class _Downsampled(Derived):
    """The filter's phases repeat from frame to frame, so a stretch is one matrix product."""

    def __init__(self, source: Signal, ratio: Fraction, triggers: Ints) -> None:
        self.source, self._ratio, self._triggers = source, ratio, triggers
        # Frames as long as the filter's reach, so that each needs only its two neighbours.
        repeats = math.ceil(_REACH / ratio.numerator)
        self._new, self._old = repeats * ratio.numerator, repeats * ratio.denominator
        lags = np.arange(-self._old, 2 * self._old)[:, None] * float(ratio) - np.arange(self._new)
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (lags / _REACH) ** 2, 0)))
        taps = np.where(np.abs(lags) < _REACH, np.sinc(2 * _CUTOFF * lags) * window, 0)
        self._taps = np.hstack(np.split(taps / taps.sum(axis=0), 3)).astype(source.dtype)

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], math.ceil(self.source.shape[1] * self._ratio)

    def read(self, start: int, stop: int, picks: Ints | None = None) -> Floats:
        first, last = start // self._new, -(-stop // self._new)
        step = max(BLOCK_SIZE // (self.shape[0] * self._old), 16)
        out = np.empty((self.shape[0], (last - first) * self._new), self.dtype)
        for frame in range(first, last, step):
            n_frames = min(step, last - frame)
            at = (frame - first) * self._new
            out[:, at : at + n_frames * self._new] = self._frames(frame, n_frames)
        out = out[:, start - first * self._new : stop - first * self._new]
        return out if picks is None else out[picks]

    def _frames(self, first: int, n_frames: int) -> Floats:
        old, n_channels = self._old, self.shape[0]
        data = read_padded(self.source, (first - 1) * old, (first + n_frames + 1) * old)
        # An electrode's offset would use up float32's digits in the sums.
        offsets = data[:, :1]
        parts = (data - offsets).reshape(-1, old) @ self._taps
        parts = parts.reshape(n_channels, n_frames + 2, 3, self._new)
        out: Floats = parts[:, :-2, 0] + parts[:, 1:-1, 1] + parts[:, 2:, 2]
        out = out.reshape(n_channels, -1) + offsets
        if self._triggers.size:
            # Filtering would blur the codes, so each new sample takes the highest near it.
            edges = old + np.ceil((np.arange(out.shape[1] + 1) - 0.5) * old / self._new).astype(int)
            out[self._triggers] = np.maximum.reduceat(data[self._triggers], edges, axis=1)[:, :-1]
        return out
