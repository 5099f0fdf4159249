"""A factor model of whole beats, for sources in which the EEG is white with unit variance.

Beat ``b`` adds ``mean + scores[b] @ shapes`` from its own start on, and neighbours overlap. The
scores have unit variance, so a shape's size says how much the beats differ in that way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from inbore._arrays import Floats
from inbore.pulse._shrink import shrink
from inbore.pulse._spectra import burst_weights, calmed
from inbore.pulse._windows import overlap_add, typical_interval, window_sum, windows

_UNSEEN = 0.02  # of the number of beats; what overlapping windows show less often is not fitted
_LOUD = 1.5  # a beat counts for at most this many times the median power
_N_WAVEFORMS, _MAX_CELLS, _MAX_SHAPES = 48, 400, 48
_BEATS_PER_SHAPE = 4  # at least
# A shape must vary more than white noise could, and more in the beats than between them: at least
# twice as much, and by a share of what chance gives a shape that was fitted to the beats.
_ABOVE_NOISE, _ABOVE_BETWEEN, _EDGE_BETWEEN = 1.15, 2.0, 0.7
_MOST_CHOSEN = 1.3
_RARE = 25.0  # times the median square, which is 3.4 standard deviations


@dataclass(frozen=True, eq=False)
class Layout:
    """One window of `length` for each beat, with the artefact's centre at sample `centre`."""

    starts: Floats
    length: int
    centre: float

    @cached_property
    def period(self) -> float:
        return typical_interval(self.starts)

    @cached_property
    def lags(self) -> list[Floats]:
        """The distances from each window to the next, the next but one..., while any overlap."""
        order = np.arange(self.starts.size)
        reach = np.max(np.searchsorted(self.starts, self.starts + self.length) - order)
        return [self.starts[step:] - self.starts[:-step] for step in range(1, reach)]

    @cached_property
    def gram(self) -> Floats:
        """The normal matrix for one waveform that is added in every window."""
        lags = np.concatenate([[], *self.lags])
        column = np.sinc(np.arange(self.length)[:, None] - lags[lags < self.length]).sum(axis=1)
        column[0] += self.starts.size
        matrix: Floats = scipy.linalg.toeplitz(column)
        return matrix

    @cached_property
    def inverse_root(self) -> Floats:
        """``gram ** -1/2``, which turns a sum over the windows back into white noise."""
        values, vectors = np.linalg.eigh(self.gram)
        seen = values > _UNSEEN * self.starts.size
        root: Floats = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
        return root


def without_mean(sources: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """Return what the least-squares mean beat leaves of `sources`, and that mean."""
    root = layout.inverse_root
    total = window_sum(calmed(sources, layout.period), layout.starts, layout.length)
    mean = (total @ root @ root).astype(sources.dtype)
    return sources - overlap_add(mean, layout.starts, sources.shape[1]), mean


def fit_beats(white: Floats, layout: Layout, rng: "np.random.Generator | None" = None) -> Floats:
    """Return the artefact in `white`: its expected value or, given `rng`, one likely draw."""
    starts, length, n_times = layout.starts, layout.length, white.shape[1]
    rest, mean = without_mean(white, layout)
    epochs = windows(rest, starts, length)
    weights = _beat_weights(epochs)
    shapes = _find_shapes(
        epochs, weights, windows(rest, starts + layout.period / 2, length), layout
    )
    changes = np.zeros_like(white)
    if len(shapes):
        scores = _fit_scores(shapes, epochs, 1 / weights, layout, rng)
        scores *= burst_weights(np.sum(scores**2, axis=1), _unlikely(len(shapes)))[:, None]
        changes = overlap_add(np.tensordot(scores, shapes, 1), starts, n_times)
    root = layout.inverse_root
    total = window_sum(calmed(rest - changes, layout.period), starts, length) + mean @ layout.gram
    mean = (shrink((total @ root)[None])[0] @ root).astype(white.dtype)
    changes += overlap_add(mean, starts, n_times)
    return changes


def _unlikely(n_shapes: int) -> float:
    """How many times the median power of a beat's scores marks a movement or a spike."""
    return 4 + 25 / n_shapes  # chi-squared spreads more with fewer terms


def _beat_weights(epochs: Floats) -> Floats:
    return burst_weights(np.einsum("bst,bst->b", epochs, epochs), _LOUD)


def _find_shapes(epochs: Floats, weights: Floats, between: Floats, layout: Layout) -> Floats:
    """The ways in which beats differ, ``(n_shapes, n_sources, length)``.

    Alpha bursts and blinks stand out of the noise too, but as much `between` the beats as in them.
    """
    n_beats, n_sources, length = epochs.shape
    roots = np.sqrt(weights)[:, None]
    cells, cells_between = _lively_cells(epochs, weights, between, layout)
    cells *= roots
    cells_between *= np.sqrt(_beat_weights(between))[:, None]
    n_cells = cells.shape[1]
    most = min(_MAX_SHAPES, max(n_beats // _BEATS_PER_SHAPE, 1), n_cells)
    variance, directions = scipy.linalg.eigh(
        cells.T @ cells / n_beats, subset_by_index=(n_cells - most, n_cells - 1), check_finite=False
    )
    # The largest variance that white noise would give: the edge of the Marchenko-Pastur law.
    edge = (1 + np.sqrt(n_cells / n_beats)) ** 2
    contrast = max(_ABOVE_BETWEEN, _EDGE_BETWEEN * edge)
    # The cells were chosen for their variance too, and more by chance the fewer rows there are.
    chosen = min(1 + np.sqrt(length / (n_beats * n_sources)), _MOST_CHOSEN)
    # A glitch in one or two beats would pass for a shape, and spoil those beats' other scores.
    kept = _usual_variance(cells @ directions) > _ABOVE_NOISE * chosen * edge
    kept &= variance > contrast * np.mean((cells_between @ directions) ** 2, axis=0)
    if not kept.any():
        return epochs[:0]
    scores = cells @ directions[:, kept] / np.sqrt(variance[kept] * n_beats)
    shapes: Floats = shrink(np.tensordot((roots * scores).T, epochs, 1)) / n_beats**0.5
    return shapes


def _usual_variance(scores: Floats) -> Floats:
    """Each column's mean square, with its two largest values cut down if they are outliers."""
    power = np.sort(scores**2, axis=0)
    ceiling = np.maximum(_RARE * np.median(power, axis=0), power[-3:][0])
    variance: Floats = np.minimum(power, ceiling).mean(axis=0)
    return variance


def _lively_cells(
    epochs: Floats, weights: Floats, between: Floats, layout: Layout
) -> tuple[Floats, Floats]:
    """Reduce both sets of windows to the patterns times waveforms that vary most in `epochs`.

    In fewer dimensions, a weaker shape stands out of the noise.
    """
    n_beats, n_sources, length = epochs.shape
    roots = np.sqrt(weights)[:, None, None]
    # Further out, a window would show its neighbours' changes as its own.
    distance = np.abs(np.arange(length) - layout.centre) / layout.period
    core = np.clip((0.6 - distance) / 0.2, 0, 1).astype(epochs.dtype)
    rows = (epochs * roots).reshape(-1, length)
    waveforms = np.linalg.eigh(rows.T @ rows * core * core[:, None])[1][:, -_N_WAVEFORMS:]
    waveforms *= core[:, None]
    reduced = [
        (x.reshape(-1, length) @ waveforms).reshape(n_beats, n_sources, -1)
        for x in (epochs, between)
    ]
    weighted = reduced[0] * roots
    patterns = np.linalg.eigh(np.tensordot(weighted, weighted, ([0, 2], [0, 2])))[1]
    cells, cells_between = ((patterns.T @ x).reshape(n_beats, -1) for x in reduced)
    variance = weights @ cells**2 / n_beats
    n_lively = np.count_nonzero(variance > 1 + 2 * np.sqrt(2 / n_beats))
    lively = np.argsort(variance)[-np.clip(n_lively, 1, min(2 * n_beats, _MAX_CELLS)) :]
    return cells[:, lively], cells_between[:, lively]


def _fit_scores(
    shapes: Floats, epochs: Floats, noise: Floats, layout: Layout, rng: "np.random.Generator | None"
) -> Floats:
    """Solve for every beat's scores at once; `noise` is the EEG's variance in each beat."""
    n_beats, n_shapes = len(epochs), len(shapes)
    bands = _normal_bands(shapes, layout)
    # The small multiple covers the rounding of float32 products.
    bands[0] += noise[:, None] + 1e-5 * bands[0]
    factor = scipy.linalg.cholesky_banded(
        bands.reshape(len(bands), -1), lower=True, check_finite=False
    )
    matches = np.tensordot(epochs, shapes, ([1, 2], [1, 2]))
    halfway = scipy.linalg.lapack.dtbtrs(factor, matches.reshape(-1, 1), uplo="L")[0]
    if rng is not None:
        halfway += rng.normal(size=halfway.shape)
    scores: Floats = scipy.linalg.lapack.dtbtrs(factor, halfway, uplo="L", trans="T")[0]
    return scores.reshape(n_beats, n_shapes).astype(shapes.dtype)


def _normal_bands(shapes: Floats, layout: Layout) -> Floats:
    """The products of every shape at every beat with those it overlaps, in LAPACK's band form:
    ``[k, b, j]`` is shape ``j`` of beat ``b`` times the unknown ``k`` places after it."""
    n_shapes, _, length = shapes.shape
    n_beats = layout.starts.size
    spectra = scipy.fft.rfft(shapes, 2 * length).transpose(2, 0, 1)
    cross = (spectra @ spectra.conj().transpose(0, 2, 1)).reshape(length + 1, -1) / length
    cross[[0, -1]] /= 2
    parts = np.concatenate([cross.real, -cross.imag])
    own, other = np.indices((n_shapes, n_shapes))
    bands = np.zeros(((len(layout.lags) + 1) * n_shapes, n_beats, n_shapes))
    for step, lags in enumerate([np.zeros(1), *layout.lags]):
        angles = (np.pi / length * lags[:, None] * np.arange(length + 1)).astype(shapes.dtype)
        waves = np.hstack([np.cos(angles), np.sin(angles)]) * (lags < length)[:, None]
        products = (waves @ parts).reshape(-1, n_shapes, n_shapes)
        offset = step * n_shapes + other - own
        lower = offset >= 0
        bands[offset[lower], : n_beats - step, own[lower]] = products[:, lower].T
    return bands
