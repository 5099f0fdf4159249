"""The artefact near and above half the sampling rate, which no shifted template can follow.

Such a component is sampled differently in each volume, in a way that depends only on the fraction
of that volume's onset. So what the template leaves is regressed on polynomials in that fraction.
"""

import numpy as np

from inbore._arrays import Floats
from inbore._fft import fast_length
from inbore._signal import Signal, read_padded
from inbore.gradient._layout import Layout
from inbore.gradient.track._harmonics import Spectra, synthesise
from inbore.gradient.track._shrink import steady, wiener_gain
from inbore.gradient.track._template import OVERLAP, Template, learnable
from inbore.gradient.track._waves import Aliases
from inbore.timing._epochs import REACH, faded, subtract_waveform

_MAX_TERMS = 10
# The true frequencies that show at f, as multiples of the rate added to it, likeliest first.
_IMAGES = (0, -1, 1, -2)
_SHIFT_IS_TRUE_BELOW = 0.33
_WORTH_FITTING = 0.3
_STRONG, _OFTEN = 0.02, 3.0
_BATCH = 16
_N_CONTRASTS = 6
_N_BANDS = 256
_CAUTION = 2.0
_MAX_TAPER = 1024
_ROOM = REACH + 3


def has_aliases(template: Template, layout: Layout) -> bool:
    """Whether the artefact rivals the noise at frequencies where shifting fails."""
    high = slice(int(_SHIFT_IS_TRUE_BELOW * layout.period), None)
    noise = template.noise[:, high]
    # Aliases that change from volume to volume average away, and show as lines in the scatter.
    power = abs(template.harmonics[:, high]) ** 2 + noise
    excess = power.mean(axis=1) / np.median(noise, axis=1) - 1
    return bool(np.quantile(excess, 0.75) > _WORTH_FITTING)


def aliases_are_plain(template: Template, layout: Layout) -> bool:
    """Whether aliases dwarf any change, or come round too often to be mistaken for it."""
    power = abs(template.harmonics) ** 2
    high = power[:, int(_SHIFT_IS_TRUE_BELOW * layout.period) :].sum()
    n_volumes = layout.whole.size
    n_cycles = n_volumes * abs(layout.period - round(layout.period))
    return bool(high > _STRONG * power.sum()) or min(n_cycles, n_volumes / _MAX_TERMS) > _OFTEN


def fit_aliases(signal: Signal, template: Template, layout: Layout) -> Aliases:
    onsets = learnable(layout)
    origins = np.floor(layout.onsets - _widest_gap(onsets % 1))
    fractions = layout.onsets - origins
    used = np.isin(layout.onsets, onsets)
    mixture = _polynomials(fractions, used)
    # A long taper into the neighbouring volumes keeps each alias in its own few bins.
    has_neighbours = onsets.size < layout.whole.size
    taper = int(min(layout.period / 2, _MAX_TAPER)) if has_neighbours else OVERLAP
    length = int(np.max(layout.last - origins)) + 1
    sums = _regress(
        signal,
        template,
        layout.period,
        origins[used],
        fractions[used],
        mixture[used],
        taper,
        length,
    )
    n_terms, n_fft = mixture.shape[1], fast_length(sums.shape[2])
    spectra = np.fft.rfft(sums, n_fft)
    kept = _shrink(spectra[:n_terms], spectra[n_terms:], fractions[used], mixture[used])
    terms = np.fft.irfft(kept, n_fft)[..., taper : taper + length + 2]
    return Aliases(terms.astype(signal.dtype), mixture.astype(signal.dtype), origins - 2)


def _widest_gap(fractions: Floats) -> float:
    """Where to cut the circle of fractions, so that close ones stay together."""
    ordered = np.sort(fractions)
    gaps = np.diff(ordered, append=ordered[0] + 1)
    return float(ordered[np.argmax(gaps)] + gaps.max() / 2) % 1


def _polynomials(fractions: Floats, used: np.ndarray) -> Floats:
    """Polynomials in `fractions`, orthonormal over those `used`; no more than they support."""
    low, high = fractions[used].min(), fractions[used].max()
    if high - low < 1e-3:
        return np.full((fractions.size, 1), used.sum() ** -0.5)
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
    signal: Signal,
    template: Template,
    period: float,
    origins: Floats,
    fractions: Floats,
    mixture: Floats,
    taper: int,
    length: int,
) -> Floats:
    """What the template leaves, summed over volumes with each polynomial's weights and then with
    a few contrasts that hold noise alone. The sums start `taper` and 2 samples early."""
    (n_volumes, n_terms), n = mixture.shape, length + 2 * taper + 2
    epochs = synthesise(template.harmonics, period, -taper - 2 - _ROOM, n + 2 * _ROOM)
    epochs = epochs.astype(signal.dtype)
    random = np.random.default_rng(0).normal(size=(n_volumes, _N_CONTRASTS))
    contrasts = np.linalg.qr(np.hstack([mixture, random]))[0][:, n_terms:]
    weights = np.hstack([mixture, contrasts]).astype(signal.dtype)
    sums = np.zeros((weights.shape[1], epochs.shape[0] * n), signal.dtype)
    left = np.empty((_BATCH, len(epochs), n), signal.dtype)
    for first in range(0, n_volumes, _BATCH):
        batch = range(first, min(first + _BATCH, n_volumes))
        for rows, v in zip(left, batch, strict=False):
            start = int(origins[v]) - taper - 2
            data = read_padded(signal, start, start + n)
            subtract_waveform(data, epochs, _ROOM - fractions[v], rows)
            rows -= rows.mean(axis=1, keepdims=True)
        sums += weights[first : batch.stop].T @ left[: len(batch)].reshape(len(batch), -1)
    sums = sums.reshape(-1, len(epochs), n)
    ramp = np.linspace(-1, 1, n, dtype=sums.dtype)
    sums -= (sums @ ramp / (ramp @ ramp))[..., None] * ramp
    sums *= faded(n, taper)
    return sums


def _shrink(spectra: Spectra, contrasts: Spectra, fractions: Floats, mixture: Floats) -> Spectra:
    """Keep, at each frequency, only the ways of varying that a true frequency could cause."""
    n_terms, n_channels, n_bins = spectra.shape
    noise = steady(np.mean(abs(contrasts).astype(float) ** 2, axis=0), 3)
    noise += 1e-12 * noise.max() + 1e-200
    # There are many terms, so chance must be kept out firmly; most of all where the EEG is loud.
    loudness = np.log10(noise / np.median(noise, axis=1, keepdims=True)).clip(0)
    noise *= (1 + loudness) * (1 + _CAUTION / len(contrasts))
    out = np.zeros((n_channels, n_terms, n_bins), spectra.dtype)
    # How a true frequency varies with the fraction changes slowly along the spectrum.
    for band in np.array_split(np.arange(n_bins), min(_N_BANDS, n_bins)):
        at = slice(band[0], band[-1] + 1)
        true = band.mean() / (2 * n_bins) + np.array(_IMAGES)
        patterns = mixture.T @ np.exp(-2j * np.pi * fractions[:, None] * true)
        # The basis is completed, so that whatever else stands out is kept as well.
        basis = np.linalg.qr(patterns, mode="complete")[0].astype(spectra.dtype)
        parts = np.tensordot(basis.conj().T, spectra[..., at], 1)
        for part in parts:
            part *= wiener_gain(abs(part).astype(float) ** 2, noise[:, at])
        out[..., at] = np.tensordot(basis, parts, 1).transpose(1, 0, 2)
    return out
