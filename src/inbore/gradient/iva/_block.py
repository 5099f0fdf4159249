"""Finding the artefact in one block of epochs, with the channels as datasets."""

from dataclasses import dataclass

import numpy as np

from inbore._arrays import Floats, Ints
from inbore.gradient.iva._decompose import Method, separate
from inbore.gradient.iva._information import mutual_information
from inbore.gradient.iva._reference import gains_near_one, near_template
from inbore.gradient.iva._whiten import common_axes, unit_rows, whitener

# With no more samples than rows, IVA-G could correlate any source vector perfectly.
SAMPLES_PER_ROW = 3
# The work for each channel grows with the size of its group.
_MAX_DATASETS = 32
# The artefact settles long before the EEG's sources, which are too alike ever to be told apart.
_TOLERANCE, _MAX_ITER = 1e-3, 200
# The dither's variance, as a share of a channel's median and of its largest principal variance.
_DITHER_OF_MEDIAN, _DITHER_OF_LARGEST = 1e-2, 1e-9
# The artefact is in every epoch, so this many of them are enough to recognise it by.
_N_WITNESSES = 4


@dataclass(frozen=True, eq=False)
class Component:
    """In channel k the artefact is ``weights[k] @ epochs``, and epoch n holds ``gains[k, n]`` of
    it."""

    weights: Floats
    gains: Floats
    converged: bool


def find_artefact(epochs: Floats, method: Method, *, reference: bool) -> Component:
    """Decompose ``(n_channels, n_epochs, n_times)`` epochs. Flat channels get no artefact."""
    weights, gains = np.zeros((2, *epochs.shape[:2]))
    converged = True
    live = np.flatnonzero(np.ptp(epochs, axis=2).any(axis=1))
    for group in _groups(live, *epochs.shape[1:]):
        found = _find_in_group(_dithered(epochs[group]), method, reference)
        weights[group], gains[group] = found.weights, found.gains
        converged &= found.converged
    return Component(weights, gains, converged)


def _groups(channels: Ints, n_epochs: int, n_times: int) -> list[Ints]:
    """Deal the channels like cards, so that each group spans the cap."""
    size = max(min(_MAX_DATASETS, n_times // (SAMPLES_PER_ROW * n_epochs)), 1)
    n_groups = -(-channels.size // size)
    return [channels[first::n_groups] for first in range(n_groups)]


def _find_in_group(x: Floats, method: Method, reference: bool) -> Component:
    covariances = x @ x.mT / x.shape[2]
    variances, axes = np.linalg.eigh(covariances)
    whitening = whitener(variances, axes)
    white = whitening @ x
    # Every channel is mixed in nearly the same way, so the pooled axes are a good start.
    start = common_axes(covariances)
    last = separate(
        white, start, method, aligned=True, dtype=np.float32, tol=_TOLERANCE, max_iter=_MAX_ITER
    )[-1]
    demixing = unit_rows(last.demixing)
    artefact = _most_like_the_epochs(demixing @ white, x)
    demixing = demixing @ whitening
    weights: Floats = demixing[:, artefact]
    if not reference:
        return Component(weights, np.linalg.inv(demixing)[:, :, artefact], last.converged)
    weights = near_template(weights, covariances, eeg_variance=_median(variances))
    return Component(weights, gains_near_one(weights, x), last.converged)


def _most_like_the_epochs(sources: Floats, epochs: Floats) -> int:
    """The source vector that shares the most information with its channels' epochs."""
    witnesses = epochs[:, :: -(-epochs.shape[1] // _N_WITNESSES)]
    shared = [mutual_information(y, x) for y, x in zip(sources, witnesses, strict=True)]
    return int(np.mean(shared, axis=(0, 2)).argmax())


def _dithered(epochs: Floats) -> Floats:
    """Return centred float64 epochs, each channel in its own unit, with faint fixed noise added.

    Duplicated or bridged channels, an average reference and flat epochs all make covariances
    singular. The noise cures each of them, and only the fit sees it.
    """
    x: Floats = epochs - epochs.mean(axis=2, keepdims=True, dtype=np.float64)
    x /= np.ptp(x, axis=(1, 2), keepdims=True)
    variances = np.linalg.eigvalsh(x @ x.mT / x.shape[2])
    floor = _DITHER_OF_MEDIAN * _median(variances) + _DITHER_OF_LARGEST * variances[:, -1]
    noise = np.random.default_rng(0).random(x.shape) - 0.5
    noise *= np.sqrt(12 * floor)[:, None, None]
    x += noise
    return x


def _median(variances: Floats) -> Floats:
    """The middle of each row of rising principal variances: one that holds EEG, not artefact."""
    return variances[:, (variances.shape[1] - 1) // 2]
