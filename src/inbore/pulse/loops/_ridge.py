"""Ridge regression from sums of products, with its strength chosen by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inbore._arrays import Floats

# The penalties tried, as shares of the features' mean energy. The first fits nothing.
_PENALTIES = np.array([np.inf, *np.logspace(1, -7, 17)])


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over time for features x and targets y: ``x xᵀ``, ``x yᵀ`` and each ``y²``."""

    xx: Floats
    xy: Floats
    yy: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats) -> "Moments":
        return cls(x @ x.T, x @ y.T, np.vecdot(y, y))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy)

    def scaled(self, scales: Floats) -> "Moments":
        """The moments once each feature is multiplied by its scale."""
        return Moments(self.xx * np.outer(scales, scales), self.xy * scales[:, None], self.yy)


def total(folds: Sequence[Moments]) -> Moments:
    return sum(folds[1:], folds[0])


def cross_validated_ridge(folds: Sequence[Moments], *, least_gain: float = 0.0) -> Floats:
    """Return weights, ``(n_features, n_targets)``, with each target's own best penalty.

    A target's weights are zero unless they explain the share `least_gain` of its held-out energy.
    """
    whole = total(folds)
    if not whole.xx.any():
        return np.zeros_like(whole.xy)
    penalties = _PENALTIES * np.trace(whole.xx) / len(whole.xx)
    gains = sum(_held_out_gains(whole, fold, penalties) for fold in folds)
    best = np.where(np.max(gains, axis=0) > least_gain * whole.yy, np.argmax(gains, axis=0), 0)
    energies, directions = np.linalg.eigh(whole.xx)
    weights: Floats = directions @ (directions.T @ whole.xy / (energies[:, None] + penalties[best]))
    return weights


def _held_out_gains(whole: Moments, fold: Moments, penalties: Floats) -> Floats:
    """The energy in `fold` that a fit to the rest explains, ``(n_penalties, n_targets)``."""
    energies, directions = np.linalg.eigh(whole.xx - fold.xx)
    weights = directions.T @ (whole.xy - fold.xy) / (energies + penalties[:, None])[:, :, None]
    xx, xy = directions.T @ fold.xx @ directions, directions.T @ fold.xy
    gains: Floats = np.sum(weights * (2 * xy - xx @ weights), axis=1)
    return gains
