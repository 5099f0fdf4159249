"""The ends of a run, where the artefact is not yet, or no longer, periodic.

The first volume lacks the ring-down of a predecessor, and the last one's outlasts it. What a method
leaves there is a jolt of a few milliseconds, which is bridged, and then faint ringing, which a
short-time Wiener filter removes. The filter's prior is the artefact's own spectrum, scaled in each
frame by how much of it shows at the frequencies where it dwarfs the EEG.
"""

from dataclasses import dataclass

import numpy as np

from inbore._arrays import Floats
from inbore._signal import Cleaned, Model, Signal, read_padded
from inbore.timing.volumes import Run, Volumes

_BEFORE_SECONDS, _AFTER_SECONDS = 0.01, 0.3
_JOLT_SECONDS, _JOLT_SHARE = 0.025, 0.001
_FRAME_SECONDS, _MIN_HOP = 0.024, 6
_REFERENCE_SECONDS = 1.0
# Only frequencies where the artefact is this far above the EEG can witness a leftover.
_WITNESS_RATIO = 30.0
_LATITUDE = 4.0


@dataclass(frozen=True, eq=False)
class Patched:
    """`model`, less patches: each a first sample, and the leftover from there on."""

    model: Model
    patches: list[tuple[int, Floats]]

    @property
    def works_in_place(self) -> bool:
        return self.model.works_in_place

    def apply(self, signal: Signal, start: int, out: Floats) -> None:
        self.model.apply(signal, start, out)
        for first, patch in self.patches:
            a, b = max(first, start), min(first + patch.shape[1], start + out.shape[1])
            if a < b:
                out[:, a - start : b - start] -= patch[:, a - first : b - first]


def mend_edges(signal: Signal, sfreq: float, volumes: Volumes, model: Model) -> Model:
    cleaned = Cleaned(signal, model)
    hop = max(round(_FRAME_SECONDS * sfreq / 2), _MIN_HOP)
    patches: list[tuple[int, Floats]] = []
    done = 0
    for run in volumes.runs:
        artefact, eeg = _reference(signal, cleaned, sfreq, run, hop)
        for edge in (run.start, run.stop):
            first = max(edge - max(round(_BEFORE_SECONDS * sfreq), 4), done)
            stop = min(edge + round(_AFTER_SECONDS * sfreq), signal.shape[1])
            if not (0 < edge < signal.shape[1] and first < stop):
                continue
            n_hops = -(-(stop - first) // hop)
            left = read_padded(cleaned, first - hop, first + (n_hops + 1) * hop).astype(np.float64)
            jolt = slice(hop, edge - first + hop + max(round(_JOLT_SECONDS * sfreq), 8))
            mended = _bridge(left, jolt, artefact, eeg)
            patch = (left - mended)[:, hop:-hop] + _ringing(mended, hop, artefact, eeg)
            patches.append((first, patch[:, : stop - first].astype(signal.dtype)))
            done = stop
    return Patched(model, patches)


def _reference(
    signal: Signal, cleaned: Signal, sfreq: float, run: Run, hop: int
) -> tuple[Floats, Floats]:
    """The artefact and the EEG, in a stretch with gradients in mid-run."""
    first = max(int(run.onsets[(run.onsets.size - 1) // 2]), 0)
    stop = first + max(round(_REFERENCE_SECONDS * sfreq), 16 * hop)
    eeg = read_padded(cleaned, first, stop).astype(np.float64)
    return read_padded(signal, first, stop) - eeg, eeg


def _bridge(left: Floats, jolt: slice, artefact: Floats, eeg: Floats) -> Floats:
    """Draw a straight line over the samples in `jolt` that still swing like gradients."""
    artefact_power, eeg_power = (np.mean(np.diff(x) ** 2, axis=1) for x in (artefact, eeg))
    limit = np.maximum(_JOLT_SHARE * artefact_power, _WITNESS_RATIO * eeg_power)
    swings = np.flatnonzero(np.mean(np.diff(left[:, jolt]) ** 2 > limit[:, None], axis=0) > 0.25)
    if swings.size == 0:
        return left
    first, last = jolt.start + swings[0], jolt.start + swings[-1] + 1
    bridged = left.copy()
    bridged[:, first : last + 1] = np.linspace(left[:, first], left[:, last], last - first + 1).T
    return bridged


def _ringing(left: Floats, hop: int, artefact: Floats, eeg: Floats) -> Floats:
    """The part of `left`, but for a `hop` at each end, that sounds like the artefact."""
    prior, noise = (np.mean(abs(_frames(x, hop)) ** 2, 1, keepdims=True) for x in (artefact, eeg))
    noise += 1e-14 * prior.max(axis=2, keepdims=True) + 1e-200
    frames = _frames(left, hop)
    power = abs(frames) ** 2
    witness = prior > _WITNESS_RATIO * noise
    seen = np.sum(witness * (power - 2 * noise) / (prior + noise), axis=2, keepdims=True)
    share = np.median(seen / witness.sum(axis=2, keepdims=True).clip(1), axis=0).clip(0, 1)
    believed = np.minimum(_LATITUDE * share * prior, (power - noise).clip(0))
    pieces = np.fft.irfft(frames * (believed / np.maximum(power, noise))) * _window(hop)
    return np.asarray(pieces[:, :-1, hop:] + pieces[:, 1:, :hop]).reshape(len(left), -1)


def _window(hop: int) -> Floats:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))


def _frames(x: Floats, hop: int) -> np.ndarray:
    """The spectra of half-overlapping frames, each less its straight line."""
    frames = np.lib.stride_tricks.sliding_window_view(x, 2 * hop, axis=1)[:, ::hop]
    lines = np.linalg.qr(np.vander(np.arange(2.0 * hop), 2))[0]
    return np.asarray(np.fft.rfft((frames - frames @ lines @ lines.T) * _window(hop)))
