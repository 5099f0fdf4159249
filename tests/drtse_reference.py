"""DRTSE as Xia, Ruan and Cohen state it, on the samples themselves, and data to try it on."""

import numpy as np


def mixture(n_channels=24, n_times=1500, n_sources=8, noise=0.05, seed=0):
    """A few sources, of falling size, on channels of very different gains."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(n_channels, n_sources)) * 0.8 ** np.arange(n_sources)
    x = mixing @ rng.normal(size=(n_sources, n_times))
    x += noise * rng.normal(size=x.shape)
    return x * rng.lognormal(size=(n_channels, 1))


def equalise(x):
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def weights(x, insulated):
    return np.linalg.lstsq(x[insulated].T, x.T)[0].T


def residual(x, insulated):
    return x - weights(x, insulated) @ x[insulated]


def matching_pursuit(bcg, budget):
    x = equalise(np.asarray(bcg, np.float64))
    insulated, r = [], x
    while len(insulated) < budget:
        insulated.append(int(np.argmax(np.sum((r @ x.T) ** 2, axis=0))))
        r = residual(x, insulated)
    return insulated


def unexplained(bcg, insulated):
    return np.sum(residual(equalise(bcg), list(insulated)) ** 2)
