"""The artefact near and above half the sampling rate, which no shifted template can follow.

Such a component is sampled differently in each volume, in a way that depends only on the fraction
of that volume's onset. So what the template leaves is regressed on polynomials in that fraction.
"""

import numpy as np
from scipy import fft

from inbore._arrays import Floats
from inbore._signal import Signal
from inbore.gradient._layout import Layout
from inbore.gradient.track._shrink import smooth, wiener_gain
from inbore.gradient.track._template import OVERLAP, Template, learnable
from inbore.gradient.track._waves import Aliases, Waves
from inbore.timing._epochs import REACH, subtract_waveform

_MAX_TERMS = 10
# The true frequencies that show at f, as multiples of the rate added to it, likeliest first.
_IMAGES = (0, -1, 1, -2)
_SHIFT_IS_TRUE_BELOW = 0.33
_WORTH_FITTING = 0.3
_BATCH = 16
_N_CONTRASTS = 6
# With so many terms, the usual threshold would let brain signal through by chance.
_CAUTION = 1.7
_INSET = REACH + 2


def has_aliases(template: Template, layout: Layout) -> bool:
    """Whether the artefact rivals the noise at frequencies where shifting fails."""
    high = slice(int(_SHIFT_IS_TRUE_BELOW * layout.period), None)
    noise = template.noise[:, high]
    # Aliases that change from volume to volume average away, and show as lines in the scatter.
    power = abs(template.harmonics[:, high]) ** 2 + noise
    excess = power.mean(axis=1) / np.median(noise, axis=1) - 1
    return bool(np.quantile(excess, 0.75) > _WORTH_FITTING)


def fit_aliases(signal: Signal, waves: Waves) -> Aliases | None:
    layout = waves.layout
    onsets = learnable(layout)
    cut = _widest_gap(onsets % 1)
    origins = np.floor(layout.onsets - cut)
    fractions = layout.onsets - origins
    used = np.isin(layout.onsets, onsets)
    mixture = _polynomials(fractions, used)
    if mixture.shape[1] < 2:
        return None
    moments, noise = _regress(signal, waves, origins[used], fractions[used], mixture[used])
    spectra = _shrink(moments, noise, fractions[used], mixture[used])
    terms = fft.irfft(spectra, _fft_length(layout))[..., : layout.length - 2 * _INSET]
    first = origins - layout.margin + _INSET
    return Aliases(terms.astype(signal.dtype), mixture.astype(signal.dtype), first)


def _fft_length(layout: Layout) -> int:
    return int(fft.next_fast_len(layout.length - 2 * _INSET, real=True))


def _widest_gap(fractions: Floats) -> float:
    """Where to cut the circle of fractions, so that close ones stay together."""
    ordered = np.sort(fractions)
    gaps = np.diff(ordered, append=ordered[0] + 1)
    return float(ordered[np.argmax(gaps)] + gaps.max() / 2) % 1


def _polynomials(fractions: Floats, used: np.ndarray) -> Floats:
    """Polynomials in `fractions`, orthonormal over those `used`; no more than they support."""
    low, high = fractions[used].min(), fractions[used].max()
    if high - low < 1e-3:
        return np.ones((fractions.size, 1))
    n_terms = min(3 + int(np.ceil(_MAX_TERMS * (high - low))), _MAX_TERMS, int(used.sum()) // 2)
    powers = np.polynomial.chebyshev.chebvander(
        2 * (fractions - low) / (high - low) - 1, n_terms - 1
    )
    while True:
        _, sizes, rotation = np.linalg.svd(powers[used], full_matrices=False)
        kept = sizes > 1e-2 * sizes[0]
        mixture = powers @ (rotation[kept].T / sizes[kept])
        # A first or last volume may lie beyond the others, where high powers run wild.
        if powers.shape[1] == 1 or np.linalg.norm(mixture, axis=1).max() < 3:
            return np.asarray(mixture)
        powers = powers[:, :-1]


def _regress(
    signal: Signal, waves: Waves, origins: Floats, fractions: Floats, mixture: Floats
) -> tuple[np.ndarray, Floats]:
    """The spectra of each polynomial's term, and of the noise that each of them has."""
    layout, (n_volumes, n_terms) = waves.layout, mixture.shape
    n_channels, length = signal.shape[0], layout.length - 2 * _INSET
    # Contrasts that no polynomial explains hold noise alone.
    random = np.random.default_rng(0).normal(
        size=(n_volumes, min(_N_CONTRASTS, n_volumes - n_terms))
    )
    contrasts = np.linalg.qr(np.hstack([mixture, random]))[0][:, n_terms:]
    weights = np.hstack([mixture, contrasts]).astype(signal.dtype)
    sums = np.zeros((weights.shape[1], n_channels * length), signal.dtype)
    left = np.empty((_BATCH, n_channels, length), signal.dtype)
    for first in range(0, n_volumes, _BATCH):
        batch = range(first, min(first + _BATCH, n_volumes))
        for row, v in zip(left, batch, strict=False):
            start = int(origins[v]) - layout.margin + _INSET
            data = signal.read(start, start + length)
            subtract_waveform(data, waves.epochs, _INSET - fractions[v], row)
            row -= row.mean(axis=1, keepdims=True)
        sums += weights[first : batch.stop].T @ left[: len(batch)].reshape(len(batch), -1)
    rows = sums.reshape(-1, n_channels, length)
    ramp = np.linspace(-1, 1, length, dtype=rows.dtype)
    rows -= (rows @ ramp / (ramp @ ramp))[..., None] * ramp
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    rows *= (np.sin(np.pi / 2 * np.minimum(edge / OVERLAP, 1)) ** 2).astype(rows.dtype)
    spectra = fft.rfft(rows, _fft_length(layout))
    noise = smooth(np.mean(abs(spectra[n_terms:]).astype(float) ** 2, axis=0), 2)
    return spectra[:n_terms], noise + 1e-12 * noise.max() + 1e-200


def _shrink(spectra: np.ndarray, noise: Floats, fractions: Floats, mixture: Floats) -> np.ndarray:
    """Keep, at each frequency, only the ways of varying that a true frequency could cause."""
    n_terms, n_channels, n_bins = spectra.shape
    # How a true frequency varies with the fraction changes slowly along the spectrum.
    n_bands = min(64, n_bins)
    out = np.zeros((n_channels, n_terms, n_bins), spectra.dtype)
    for band in np.array_split(np.arange(n_bins), n_bands):
        at = slice(band[0], band[-1] + 1)
        true = band.mean() / (2 * n_bins) + np.array(_IMAGES)
        patterns = mixture.T @ np.exp(-2j * np.pi * fractions[:, None] * true)
        # The basis is completed, so that whatever else stands out is kept as well.
        basis = np.linalg.qr(patterns, mode="complete")[0].astype(spectra.dtype)
        parts = np.tensordot(basis.conj().T, spectra[..., at], 1)
        for part in parts:
            part *= wiener_gain(abs(part).astype(float) ** 2, _CAUTION * noise[:, at])
        out[..., at] = np.tensordot(basis, parts, 1).transpose(1, 0, 2)
    return out
