"""IVA-L: source vectors with a spherical Laplace density, by an auxiliary function.

The cost is ``sum_n mean_t r[n, t] - sum_k log |det W[k]|``, where r is the norm of source vector n
across the datasets. Since ``r <= (r**2 / r0 + r0) / 2``, a quadratic in W bounds it from above and
touches it at the present point. Whatever lowers that bound lowers the cost: there is no step size.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inbore._arrays import Floats
from inbore._core import iva as kernels
from inbore.gradient.iva._whiten import cross_covariance

# Added to r**2, whose mean is about K**2, so that a sample of zeros gets a finite weight.
SMOOTHING = 1e-6


@dataclass(frozen=True, eq=False)
class Laplace:
    white: Floats  # (K, N, T)

    def descend(self, demixing: Floats) -> Iterator[tuple[Floats, float]]:
        _, n_sources, n_times = self.white.shape
        x = self.white.reshape(-1, n_times)
        weights = np.empty((n_sources, n_times), x.dtype)
        while True:
            norms = kernels.fill_weights(x, demixing.reshape(-1, n_sources), SMOOTHING, weights)
            yield demixing, norms - float(np.linalg.slogdet(demixing).logabsdet.sum())
            demixing = demixing.copy()
            kernels.update(x, weights, demixing.reshape(-1, n_sources))

    def dependence(self, demixing: Floats) -> Floats:
        """The covariance of the sources' magnitudes, which swell and fade together in a vector."""
        sizes = np.abs(demixing.astype(self.white.dtype) @ self.white)
        sizes -= sizes.mean(axis=2, keepdims=True)
        return cross_covariance(sizes)
