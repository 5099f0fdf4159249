"""The default method: one model of whole beats, across all channels at once.

The channels are reduced to the sources in which the artefact stands out, and those are whitened
against the EEG, in space and in frequency. There `_factors` fits the beats. The EEG's covariance
is known only once the artefact is gone, so the two are estimated in turn.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from inbore._arrays import Floats
from inbore.pulse._factors import Layout, fit_beats, without_mean
from inbore.pulse._slow import subtract_estimate
from inbore.pulse._spectra import amplitude_spectrum, band, band_passed, burst_weights, filtered
from inbore.pulse._windows import artefact_delay, typical_interval, windows

__all__ = ["subtract"]

_BEFORE, _AFTER = 0.55, 0.85  # s around the artefact's centre
_HIGH_PASS = 0.4  # Hz
_ARTEFACT_BAND = (1.5, 20.0)  # Hz; patterns are told apart where the artefact is
_SPECTRUM_SECONDS = 2.0  # resolves an alpha peak
_LOWEST = 0.5  # Hz; the whitening is flat below
_MAX_SOURCES = 32
_MEAN_WEIGHT = 10.0  # the mean is known far better than the changes, so its weak patterns count
_NULL = 1e-5  # of the mean variance; average-referenced or bridged channels leave such directions
_N_ROUNDS = 3
_LOUD = 3.0
# Longer recordings are fitted in parts, which follows slow change and bounds time and memory.
_MAX_BEATS, _SHARED_BEATS = 800, 4


def subtract(
    data: ArrayLike, sfreq: float, beats: ArrayLike, *, out: Floats | None = None
) -> Floats:
    """Fit every beat on all channels together, and subtract the fit.

    Each beat is the mean beat plus a few shapes that span all channels. How many there are, and
    how far each is trusted, follows from how much they stand out of the EEG.

    Parameters
    ----------
    data
        The EEG, ``(n_channels, n_times)`` or ``(n_times,)``, without the gradient artefact.
    sfreq
        The sampling rate, in Hz.
    beats
        The R waves, in samples.
    out
        Where to put the result; it may be `data`.
    """
    return subtract_estimate(data, sfreq, beats, estimate, out)


def estimate(data: Floats, sfreq: float, beats: Floats) -> Floats:
    n_parts = -(-beats.size // _MAX_BEATS)
    if n_parts == 1:
        return _estimate_part(data, sfreq, beats)
    artefact = np.zeros_like(data)
    joins = np.linspace(0, beats.size, n_parts + 1).astype(int)
    for first, stop in pairwise(joins):
        own = beats[max(first - 2 * _SHARED_BEATS, 0) : stop + 2 * _SHARED_BEATS]
        start = round(own[0]) if first else 0
        end = round(own[-1]) if stop < beats.size else data.shape[1]
        place = np.interp(np.arange(start, end), beats, np.arange(beats.size))
        rise = _fade(place - first) if first else 1.0
        fall = _fade(place - stop) if stop < beats.size else 0.0
        part = _estimate_part(data[:, start:end], sfreq, own - start)
        part *= rise - fall
        artefact[:, start:end] += part
    return artefact


def _fade(beats_past_join: Floats) -> Floats:
    return np.clip(0.5 + beats_past_join / _SHARED_BEATS, 0, 1)


def _estimate_part(data: Floats, sfreq: float, beats: Floats) -> Floats:
    emphasised = _emphasised(data, sfreq)
    if not emphasised.any():
        return np.zeros_like(data)
    centres = beats + artefact_delay(emphasised, sfreq, beats)
    layout = Layout(centres - _BEFORE * sfreq, round((_BEFORE + _AFTER) * sfreq), _BEFORE * sfreq)
    unmixing, mixing, strength = _find_sources(emphasised, centres)
    del emphasised
    sources = band_passed(unmixing @ data, sfreq, _HIGH_PASS)
    eeg = without_mean(sources, layout)[0]
    artefact = _fit_whitened(sources, eeg, sfreq, layout, np.random.default_rng(0))
    for n_left in reversed(range(_N_ROUNDS - 1)):
        eeg = sources - artefact
        rotation, back = _whitening(_covariance(_emphasised(eeg, sfreq), sfreq), strength)
        # The expected artefact leaves too little EEG where it is strong, and the next round would
        # take yet more. A draw from the posterior leaves the right amount.
        rng = np.random.default_rng(n_left) if n_left else None
        artefact = back @ _fit_whitened(rotation @ sources, rotation @ eeg, sfreq, layout, rng)
    return mixing @ artefact


def _emphasised(data: Floats, sfreq: float) -> Floats:
    edges = band(*_ARTEFACT_BAND)
    return filtered(data, sfreq, lambda hz: edges(hz) * np.sqrt(hz))


def _find_sources(emphasised: Floats, centres: Floats) -> tuple[Floats, Floats, Floats]:
    """The directions in which the beat's busy phase most exceeds its quiet one.

    Returns the matrices to the sources and back, and the sources' covariance in the busy phase.
    """
    length = round(typical_interval(centres))
    scales = np.sqrt(np.einsum("ct,ct->c", emphasised, emphasised) / emphasised.shape[1])
    inverse = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 1e-7 * scales.max())
    epochs = windows(emphasised, centres - length / 2, length)
    epochs *= inverse[:, None]
    mean = epochs.mean(axis=0)
    epochs -= mean
    epochs *= np.sqrt(burst_weights(np.einsum("bct,bct->b", epochs, epochs), _LOUD))[:, None, None]
    inner = slice(length // 4, length - length // 4)
    busy, total = (_products(x) for x in (epochs[:, :, inner], epochs))
    n_busy = len(epochs) * (inner.stop - inner.start)
    quiet = (total - busy) / (len(epochs) * length - n_busy)
    busy, locked = busy / n_busy, mean @ mean.T / length
    unmixing, mixing = _whitening(quiet, busy + _MEAN_WEIGHT * locked)
    unmixing, mixing = unmixing[-_MAX_SOURCES:], mixing[:, -_MAX_SOURCES:]
    return unmixing * inverse, mixing * scales[:, None], unmixing @ (busy + locked) @ unmixing.T


def _products(epochs: Floats) -> Floats:
    rows = epochs.transpose(1, 0, 2).reshape(epochs.shape[1], -1)
    return rows @ rows.T


def _covariance(eeg: Floats, sfreq: float) -> Floats:
    step = round(sfreq / 2)
    pieces = eeg[:, : eeg.shape[1] // step * step].reshape(len(eeg), -1, step)
    weights = burst_weights(np.einsum("spt,spt->p", pieces, pieces), _LOUD)
    rows = (pieces * np.sqrt(weights)[:, None]).reshape(len(eeg), -1)
    covariance: Floats = rows @ rows.T / rows.shape[1]
    return covariance


def _whitening(noise: Floats, signal: Floats) -> tuple[Floats, Floats]:
    """Matrices to and from the directions that make `noise` white, by rising `signal`."""
    noise, signal = noise.astype(np.float64), signal.astype(np.float64)
    floor = _NULL * np.trace(noise + _NULL * signal) / len(noise)
    noise += floor * np.eye(len(noise))
    strength, directions = linalg.eigh(signal, noise)
    directions = directions[:, strength >= min(0.01, strength[-1])]
    return directions.T.astype(np.float32), (noise @ directions).astype(np.float32)


def _fit_whitened(
    sources: Floats, eeg: Floats, sfreq: float, layout: Layout, rng: np.random.Generator | None
) -> Floats:
    spectrum = amplitude_spectrum(eeg, sfreq, _SPECTRUM_SECONDS)
    white = filtered(sources, sfreq, lambda hz: 1 / spectrum(np.maximum(hz, _LOWEST)))
    artefact = fit_beats(white, layout, rng)
    return filtered(artefact, sfreq, lambda hz: spectrum(np.maximum(hz, _LOWEST)))
