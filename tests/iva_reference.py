"""IVA in plain NumPy, and mixtures whose matrices are known. The benchmarks use these too."""

import itertools

import numpy as np

from inbore.gradient.iva._laplace import SMOOTHING


def mixture(kind, seed=0, shape=(10, 8, 10_000)):
    """Return datasets and their mixing matrices.

    "laplace" vectors are uncorrelated and share a scale, "gauss" vectors have random covariances,
    "both" have both, and in "chain" vectors each dataset is correlated through its neighbours.
    """
    n_datasets, n_sources, n_times = shape
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(n_sources, n_datasets, n_times))
    if kind in ("gauss", "both"):
        vectors = rng.normal(size=(n_sources, n_datasets, n_datasets)) @ vectors
    if kind == "chain":
        lags = np.abs(np.subtract.outer(np.arange(n_datasets), np.arange(n_datasets)))
        correlations = np.linspace(0.2, 0.9, n_sources)[:, None, None] ** lags
        vectors = np.linalg.cholesky(correlations) @ vectors
    if kind in ("laplace", "both"):
        vectors *= np.sqrt(rng.exponential(size=(n_sources, 1, n_times)))
    vectors /= vectors.std(axis=2, keepdims=True)
    mixing = rng.normal(size=(n_datasets, n_sources, n_sources))
    return mixing @ vectors.swapaxes(0, 1), mixing


def joint_isi(demixing, mixing):
    """Joint inter-symbol interference: 0 if all datasets are separated, and in the same order."""
    gains = demixing @ mixing
    total = np.abs(gains / np.linalg.norm(gains, axis=2, keepdims=True)).sum(axis=0)
    spill = sum(np.sum(total.sum(axis) / total.max(axis) - 1) for axis in (0, 1))
    return float(spill / (2 * len(total) * (len(total) - 1)))


def gaussian_cost(datasets, demixing):
    """IVA-G's cost, as on whitened datasets."""
    centred = datasets - datasets.mean(axis=2, keepdims=True)
    sources = demixing @ centred
    vectors = sources.swapaxes(0, 1)
    across, within = (np.linalg.slogdet(y @ y.mT / y.shape[2])[1].sum() for y in (vectors, sources))
    return float(across - within) / 2


def laplace_weights(x, demixing):
    sources = demixing @ x
    return 1 / np.sqrt(SMOOTHING + np.einsum("knt,knt->nt", sources, sources))


def laplace_update(x, weights, demixing):
    """One sweep over the pairs of rows, for all datasets at once."""
    covariances = [(x * row) @ x.mT / x.shape[2] for row in weights]
    demixing = demixing.copy()
    for i, j in itertools.combinations(range(len(weights)), 2):
        pair = demixing[:, [i, j]]
        first, second = (pair @ covariances[n] @ pair.mT for n in (i, j))
        root = np.linalg.inv(np.linalg.cholesky(second))
        values, vectors = np.linalg.eigh(root @ first @ root.mT)
        mix = vectors.mT @ root
        mix[:, 0] /= np.sqrt(values[:, :1])
        mix *= np.sign(np.diagonal(mix, axis1=1, axis2=2))[:, :, None]
        demixing[:, [i, j]] = mix @ pair
    return demixing
