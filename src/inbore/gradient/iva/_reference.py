"""The template as a reference: IVA's estimate departs from it only as far as the data bear out."""

from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from inbore._arrays import Floats

_Spectra: TypeAlias = NDArray[np.complex64]

# How far the source may depart from the template, as a share of the EEG that is in the template.
_LEEWAY = 0.25


def near_template(weights: Floats, covariances: Floats, eeg_variance: Floats) -> Floats:
    """Project each channel's source onto a narrow cone around the average of its epochs.

    The average is the artefact plus a little EEG. A source that departs from it by more than that
    EEG cannot be a better estimate, and IVA's often does, by fitting chance.
    """
    n_epochs = weights.shape[1]
    average = np.full_like(weights, 1 / n_epochs)

    def covariance(u: Floats, v: Floats) -> Floats:
        return (u[:, None] @ covariances @ v[:, :, None])[:, 0]

    along = covariance(weights, average) / covariance(average, average)
    departure = weights - along * average
    radius = _LEEWAY * np.sqrt(eeg_variance[:, None] / n_epochs)
    size = np.sqrt(covariance(departure, departure).clip(min=0))
    near: Floats = average + departure / np.copysign(np.maximum(abs(along), size / radius), along)
    return near


def gains_near_one(weights: Floats, epochs: Floats) -> Floats:
    """How much of its channel's source each epoch holds, shrunk toward the template's gain of 1.

    Each frequency counts by how quiet the rest of the signal is there. A plain regression would
    take a heartbeat or a blink for a change of gain, and so put artefact back.
    """
    n_fft = scipy.fft.next_fast_len(epochs.shape[2], real=True)
    source = weights[:, None] @ epochs
    # An epoch's ends belong to its neighbours, and cut edges would leak into the quiet frequencies.
    taper = np.hanning(epochs.shape[2]).astype(np.float32)
    artefact, rest = (
        scipy.fft.rfft(x.astype(np.float32) * taper, n_fft)[:, :, 1:]
        for x in (source, epochs - source)
    )
    excess, precision = _regress(rest, artefact, noise=rest)
    # A true change of gain made the artefact's own frequencies look noisy at first.
    noise = rest - excess[:, :, None].astype(np.float32) * artefact
    excess, precision = _regress(rest, artefact, noise=noise)
    # The variance of the estimate. Under the taper, two frequencies are worth one.
    chance = 1 / precision
    spread = np.maximum(np.mean(excess**2, axis=1, keepdims=True), chance)
    gains: Floats = 1 + excess * (1 - chance / spread)
    return gains


def _regress(rest: _Spectra, artefact: _Spectra, *, noise: _Spectra) -> tuple[Floats, Floats]:
    """Return how much artefact each epoch's `rest` holds, and the artefact's power over noise."""
    matched = artefact / np.mean(abs(noise) ** 2, axis=1, keepdims=True)
    precision = np.vecdot(matched, artefact).real.astype(np.float64)
    return np.vecdot(matched, rest).real / precision, precision
