"""Shapes learnt from how the artefact does change, for when a few templates cannot span them."""

import numpy as np

from inbore._arrays import Floats
from inbore._signal import Signal
from inbore.gradient._layout import Layout
from inbore.gradient.track._harmonics import Spectra, analyse, synthesise
from inbore.gradient.track._template import OVERLAP, learnable
from inbore.gradient.track._waves import Waves
from inbore.gradient.track._whitener import Whitener
from inbore.timing._epochs import REACH, cut, ramp
from inbore.timing.volumes import Run

_HALF_SECONDS = 0.25
_N_CHANNELS, _N_PAIRS = 8, 800
_MAX_SHAPES = 8
_ABOVE_CHANCE, _CAUTION = 1.5, 2.0
_EEG_HZ = 130.0
# A change at one harmonic may be this many times the change over all of them.
_LATITUDE = 8.0
_LEAST_CHANGE = 0.003
_RIDGE = 1e-4
_FADE_SECONDS = 0.01


def learn_shapes(
    signal: Signal, sfreq: float, run: Run, template: Waves, known: Floats, whitener: Whitener
) -> Floats:
    """Return epochs, in units of whitened noise, that together are as strong as the templates.

    Whatever the `known` shapes can account for is made of them, for they have a true ring-down.

    What the template leaves is averaged over a few slices, and again over the next few. The
    artefact's change is common to the two, and the brain's signal is not.
    """
    taps, scale = whitener.taps, whitener.scale
    spacing, layout = run.slice_period, template.layout
    channels = np.unique(np.linspace(0, len(scale) - 1, _N_CHANNELS).round().astype(int))
    frequencies = np.arange(np.ceil(spacing / 2)) / spacing
    response = abs(np.polyval(taps, np.exp(2j * np.pi * frequencies))) * (frequencies > 0)

    def whitened(epochs: Floats) -> Spectra:
        rows = epochs.reshape(-1, epochs.shape[-1])
        return np.asarray(analyse(rows, spacing, OVERLAP, OVERLAP) * response)

    length = int(spacing) + 2 * OVERLAP + 1
    halves = _halves(signal, sfreq, run, template, channels, length)
    early, late = (whitened(half * scale[channels, None]) for half in halves)
    middle = np.array([layout.margin - OVERLAP + run.n_slices // 2 * spacing])
    own = whitened(cut(template.epochs[channels], middle, length) * scale[channels, None])
    artefact = np.mean(abs(own) ** 2, axis=0)
    # Above the EEG's band no rhythm can pass for a change, if only the artefact reaches so high.
    trusted = frequencies * sfreq > _EEG_HZ
    if artefact[trusted].sum() <= 0.5 * artefact.sum():
        trusted[:] = True
    changes = _common(early, late, trusted, len(halves[0]))
    changes = changes[~_is_a_rhythm(changes, frequencies * sfreq)]
    size = np.linalg.norm(changes, axis=1, keepdims=True) / np.sqrt(artefact.sum() + 1e-200)
    nearby = np.convolve(artefact, np.ones(5))[2:-2]
    changes *= np.minimum(_LATITUDE * size * np.sqrt(nearby) / (abs(changes) + 1e-200), 1)
    changes *= np.sqrt(len(scale)) / max(float(np.linalg.norm(size)), _LEAST_CHANGE)
    basis = whitened(cut(known, middle, length))
    gram = (basis @ basis.conj().T).real
    gram += _RIDGE * gram.diagonal().max() * np.eye(len(gram))
    mixing = np.linalg.solve(gram, (basis @ changes.conj().T).real).T
    new = (changes - mixing @ basis) / np.where(response > 0, response, np.inf)
    return np.asarray(mixing @ known + _over_a_volume(new, run, sfreq, layout))


def _halves(
    signal: Signal, sfreq: float, run: Run, template: Waves, channels: np.ndarray, length: int
) -> tuple[Floats, Floats]:
    """Pairs of neighbouring mean slices, from all over the run, less the template."""
    slices = learnable(template.layout)[:, None] + run.slice_period * np.arange(run.n_slices)
    n_averaged = int(np.clip(_HALF_SECONDS * sfreq / run.slice_period, 1, slices.size // 2))
    n_pairs = min(slices.size // (2 * n_averaged), _N_PAIRS // channels.size)
    own = template.pick(channels)
    means = np.empty((n_pairs, 2, channels.size, length))
    for pair, first in enumerate(np.linspace(0, slices.size - 2 * n_averaged, n_pairs).astype(int)):
        at = slices.ravel()[first : first + 2 * n_averaged] - OVERLAP
        start, stop = int(at[0]) - REACH, int(at[-1]) + length + REACH
        left = np.array(signal.read(start, stop, channels))
        own.subtract(left, start, left)
        means[pair] = cut(left, at - start, length).reshape(2, n_averaged, -1, length).mean(axis=1)
    return means[:, 0], means[:, 1]


def _common(early: Spectra, late: Spectra, trusted: np.ndarray, n_pairs: int) -> Spectra:
    """The directions in which the two vary together, each as long as its RMS.

    They are found at the `trusted` harmonics. The others join as far as they follow those.
    """
    a, b = (np.ascontiguousarray(x[:, trusted]).view(np.float64) for x in (early, late))
    if a.shape[1] > 2 * len(a):
        basis = np.linalg.qr(np.vstack([a, b]).T)[0]
        a, b = a @ basis, b @ basis
    cross = a.T @ b / len(a)
    power, directions = np.linalg.eigh((cross + cross.T) / 2)
    # Chance gives as much negative covariance as positive.
    kept = np.flatnonzero(power > _ABOVE_CHANCE * abs(power[0]))[-_MAX_SHAPES:]
    to_scores = directions[:, kept] / np.sqrt(power[kept])
    changes = ((a @ to_scores).T @ late + (b @ to_scores).T @ early) / (2 * len(a))
    chance = _CAUTION * np.mean(abs(early + late) ** 2, axis=0) / (4 * n_pairs)
    gain = (1 - chance / (abs(changes) ** 2 + 1e-200)).clip(0)
    return np.asarray(changes * np.where(trusted, 1, gain))


def _is_a_rhythm(changes: Spectra, hz: Floats) -> np.ndarray:
    """Which rows lie mostly at one frequency of the EEG's, as a rhythm or the mains does."""
    power = abs(changes) ** 2
    return np.asarray(power[:, hz < _EEG_HZ].max(axis=1) > 0.6 * power.sum(axis=1))


def _over_a_volume(harmonics: Spectra, run: Run, sfreq: float, layout: Layout) -> Floats:
    """Repeat each slice-long shape over a volume's slices, and on into its neighbours'."""
    epochs = np.zeros((len(harmonics), layout.length))
    if len(harmonics) == 0:
        return epochs
    t = np.arange(layout.length) - layout.margin
    busy, fade = run.n_slices * run.slice_period, _FADE_SECONDS * sfreq
    # Neighbours cross-fade where the gap between them is short. Beside a silence they fade away.
    start, stop = (-fade / 2, run.period + fade / 2) if run.period - busy < fade else (0, busy)
    for onset in (-run.period, 0, run.period):
        at = np.flatnonzero((t > onset + start) & (t < onset + stop))
        if at.size:
            inside = t[at] - onset
            gate = ramp(np.minimum(inside - start, stop - inside) / fade)
            epochs[:, at] += gate * synthesise(harmonics, run.slice_period, inside[0], at.size)
    return epochs
