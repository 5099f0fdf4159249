"""Normalised mutual information between signals."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inbore._arrays import Floats, as_channels
from inbore._core import iva as kernels
from inbore._errors import InboreError

# The bins cover this many standard deviations to each side; the outer two take the rest.
_REACH = 3.0


def mutual_information(first: ArrayLike, second: ArrayLike) -> Floats:
    """Return ``sqrt(1 - exp(-2 I))`` between every row of `first` and every row of `second`.

    It is 0 for independent signals and nearly 1 if one determines the other; for Gaussian signals
    it is the size of their correlation. The mutual information I is estimated from a histogram of
    16 × 16 bins, less its bias.

    Parameters
    ----------
    first, second
        ``(n_first, n_times)`` and ``(n_second, n_times)``; a 1-D array is one row.

    Returns
    -------
    ``(n_first, n_second)``.

    References
    ----------
    Acharjee, Phlypo, Wu, Calhoun and Adalı, "Gradient artifact removal in concurrently acquired
    EEG data using independent vector analysis", section 2.4.
    """
    a, b = as_channels(first, "first"), as_channels(second, "second")
    if a.shape[1] != b.shape[1]:
        raise InboreError(
            f"first and second must have as many samples, but have {a.shape[1]} and {b.shape[1]}."
        )
    nats = np.empty((len(a), len(b)))
    kernels.information(_bin_numbers(a), _bin_numbers(b), nats)
    normalised: Floats = np.sqrt(-np.expm1(-2 * nats.clip(min=0)))
    return normalised


def _bin_numbers(rows: Floats) -> NDArray[np.uint8]:
    places = rows - rows.mean(axis=1, keepdims=True, dtype=np.float64)
    widths = np.sqrt(np.vecdot(places, places) / rows.shape[1]) * 2 * _REACH / kernels.n_bins
    places *= 1 / np.where(widths > 0, widths, 1)[:, None]
    places += kernels.n_bins / 2
    numbers: NDArray[np.uint8] = places.clip(0, kernels.n_bins - 1, out=places).astype(np.uint8)
    return numbers
