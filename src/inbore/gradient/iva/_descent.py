"""What IVA-G and IVA-L share: when to stop, and the way out of a misaligned minimum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from inbore._arrays import Floats


class Problem(Protocol):
    """A cost over the ``(K, N, N)`` demixing matrices of whitened datasets."""

    def descend(self, demixing: Floats) -> Iterator[tuple[Floats, float]]:
        """Yield the matrices and their cost: at the start, then after each iteration."""

    def dependence(self, demixing: Floats) -> Floats:
        """Return ``(K, N, K, N)``: how much each source has in common with each other one."""


@dataclass(frozen=True, eq=False)
class Minimum:
    demixing: Floats
    costs: list[float]
    converged: bool


def minimise(
    problem: Problem, start: Floats, *, aligned: bool, tol: float, max_iter: int
) -> Minimum:
    """Descend until an iteration gains less than `tol` for each source.

    Unless the start is `aligned`, go on from there if a swap of sources gains more.
    """
    least_gain = tol * start.shape[0] * start.shape[1]
    steps = problem.descend(start)
    demixing, cost = next(steps)
    costs = [cost]
    while len(costs) <= max_iter:
        candidate, cost = next(steps, (demixing, costs[-1]))
        gain = costs[-1] - cost
        if gain > 0:
            demixing = candidate
            costs.append(cost)
        if gain > least_gain:
            continue
        if aligned:
            return Minimum(demixing, costs, converged=True)
        steps = problem.descend(realign(demixing, problem.dependence(demixing)))
        candidate, cost = next(steps)
        if not costs[-1] - cost > least_gain:
            return Minimum(demixing, costs, converged=True)
        if len(costs) <= max_iter:
            demixing = candidate
            costs.append(cost)
    return Minimum(demixing, costs, converged=False)


def realign(demixing: Floats, dependence: Floats) -> Floats:
    """Swap sources between vectors wherever that groups them better.

    A descent can end with every dataset separated, but with two vectors each holding one source in
    some datasets and the other in the rest. No small step leads out of that.
    """
    n_datasets, n_sources, _ = demixing.shape
    if min(n_datasets, n_sources) < 2:
        return demixing
    i, j = np.triu_indices(n_sources, 1)
    order = np.tile(np.arange(n_sources), (n_datasets, 1))
    datasets = np.arange(n_datasets)[:, None]
    for _ in range(n_sources):
        d = dependence[datasets, order][:, :, datasets, order]
        # Above zero where two datasets agree on which of vectors i and j is which.
        agreement = d[:, i, :, i] + d[:, j, :, j] - d[:, i, :, j] - d[:, j, :, i]
        agreement *= 1 - np.eye(n_datasets)
        doubtful = np.flatnonzero(agreement.min(axis=(1, 2)) < 0)
        agreement = agreement[doubtful]
        side = np.linalg.eigh(agreement).eigenvectors[:, :, -1] > 0
        gains = -np.sum(agreement * (side[:, :, None] != side[:, None, :]), axis=(1, 2))
        free = np.ones(n_sources, bool)
        for best in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            pair = [i[doubtful[best]], j[doubtful[best]]]
            if free[pair].all():
                free[pair] = False
                moved = np.flatnonzero(side[best] != side[best, 0])[:, None]
                order[moved, pair] = order[moved, pair[::-1]]
        if free.all():
            break
    return demixing[datasets, order]
