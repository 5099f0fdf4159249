"""Second moments of ``(K, N, T)`` datasets whose rows have no mean."""

import numpy as np

from inbore._arrays import Floats

# A share of the variance below which a direction holds nothing but rounding error.
SINGULAR = 1e-13


def cross_covariance(datasets: Floats) -> Floats:
    """Return ``(K, N, K, N)``: the covariance of every row with every other."""
    n_datasets, n_rows, n_times = datasets.shape
    rows = datasets.reshape(-1, n_times)
    covariance: Floats = rows @ rows.T / n_times
    return covariance.reshape(n_datasets, n_rows, n_datasets, n_rows)


def whitener(variances: Floats, axes: Floats) -> Floats:
    """Return the inverse square roots of covariances, from their eigenvalues and eigenvectors.

    Of all whitening matrices these turn the data least, so datasets that were mixed alike stay so.
    """
    roots: Floats = (axes / np.sqrt(variances)[:, None, :]) @ axes.mT
    return roots


def common_axes(covariances: Floats) -> Floats:
    """Return one orthogonal start for every whitened dataset: their pooled principal axes."""
    pooled = np.sum(covariances / np.trace(covariances, axis1=1, axis2=2)[:, None, None], axis=0)
    axes = np.linalg.eigh(pooled).eigenvectors.T[::-1]
    return np.tile(axes, (len(covariances), 1, 1))


def unit_rows(matrices: Floats) -> Floats:
    """Scale demixing matrices so that whitened data give sources of unit variance."""
    scaled: Floats = matrices / np.linalg.norm(matrices, axis=-1, keepdims=True)
    return scaled
