"""The ends of a run, where the artefact is not yet, or no longer, periodic.

The first volume lacks the ring-down of a predecessor, and the last one's outlasts it. What a method
leaves there is removed by a short-time Wiener filter. Its prior is the artefact's own spectrum,
scaled in each frame by how much artefact shows at the frequencies where it dwarfs the EEG.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from inbore._arrays import Floats
from inbore._signal import Cleaned, Model, Signal, read_padded
from inbore.timing.volumes import Run, Volumes

_BEFORE_SECONDS, _AFTER_SECONDS = 0.03, 0.3
_FRAME_SECONDS, _MIN_HOP = 0.024, 6
_REFERENCE_SECONDS = 1.0
# Only frequencies where the artefact is this far above the EEG can witness a leftover.
_WITNESS_RATIO = 30.0
_LATITUDE = 4.0


@dataclass(frozen=True, eq=False)
class _Mended:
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
        artefact, noise = _spectra(signal, cleaned, sfreq, run, hop)
        for edge in (run.start, run.stop):
            first = max(edge - round(_BEFORE_SECONDS * sfreq), done)
            stop = min(edge + round(_AFTER_SECONDS * sfreq), signal.shape[1])
            if 0 < edge < signal.shape[1] and first < stop:
                patches.append((first, _leftover(cleaned, first, stop, hop, artefact, noise)))
                done = stop
    return _Mended(model, patches)


def _window(hop: int) -> Floats:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))


def _frames(x: Floats, hop: int) -> np.ndarray:
    """The spectra of half-overlapping frames, each less its straight line."""
    frames = np.lib.stride_tricks.sliding_window_view(x, 2 * hop, axis=1)[:, ::hop]
    lines = np.linalg.qr(np.vander(np.arange(2.0 * hop), 2))[0]
    return np.asarray(fft.rfft((frames - frames @ lines @ lines.T) * _window(hop)))


def _spectra(
    signal: Signal, cleaned: Signal, sfreq: float, run: Run, hop: int
) -> tuple[Floats, Floats]:
    """The power of the artefact and of the EEG, in a stretch with gradients in mid-run."""
    first = max(int(run.onsets[(run.onsets.size - 1) // 2]), 0)
    stop = first + max(round(_REFERENCE_SECONDS * sfreq), 16 * hop)
    eeg = read_padded(cleaned, first, stop)
    artefact, noise = (
        np.mean(abs(_frames(x, hop)) ** 2, axis=1, keepdims=True)
        for x in (read_padded(signal, first, stop) - eeg, eeg)
    )
    return artefact, noise + 1e-14 * artefact.max(axis=2, keepdims=True) + 1e-200


def _leftover(
    cleaned: Signal, first: int, stop: int, hop: int, artefact: Floats, noise: Floats
) -> Floats:
    n_hops = -(-(stop - first) // hop)
    frames = _frames(read_padded(cleaned, first - hop, first + (n_hops + 1) * hop), hop)
    power = abs(frames) ** 2
    witness = artefact > _WITNESS_RATIO * noise
    n_witnesses = np.maximum(witness.sum(axis=2, keepdims=True), 1)
    share = (
        np.sum(witness * (power - 2 * noise) / (artefact + noise), 2, keepdims=True) / n_witnesses
    )
    prior = _LATITUDE * np.median(share, axis=0).clip(0, 1) * artefact
    believed = np.minimum(prior, (power - noise).clip(0))
    pieces = fft.irfft(frames * (believed / np.maximum(power, noise))) * _window(hop)
    joined = pieces[:, :-1, hop:] + pieces[:, 1:, :hop]
    return np.asarray(joined.reshape(len(joined), -1)[:, : stop - first], cleaned.dtype)
