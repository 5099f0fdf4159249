"""The few waveforms along which the artefact changes.

Every lead picks up the same gradients and vibrations, each in its own proportions. When the head
moves only the proportions change, so a channel's change looks like a mixture of all the templates.
"""

from dataclasses import dataclass, replace

import numpy as np

from inbore._arrays import Floats
from inbore.gradient.track._waves import Waves
from inbore.timing._epochs import correlate

_MAX_SHAPES = 20
# A shape is kept if a change of this share of it would stand out over the whole run.
_PLAUSIBLE_CHANGE = 0.03
_MIN_STRENGTH = 1e-9


@dataclass(frozen=True, eq=False)
class Shapes:
    """`waves` are orthonormal once whitened; `strength` is each one's power in the candidates."""

    waves: Waves
    strength: Floats


def principal_shapes(candidates: Waves, scale: Floats, taps: Floats, most: int) -> Shapes | None:
    """`scale` turns each candidate into units of its channel's whitened noise."""
    layout = candidates.layout
    white = correlate(candidates.epochs.astype(np.float64) * scale[:, None], taps)
    strength, mixtures = np.linalg.eigh(white @ white.T / white.shape[1])
    n_samples = layout.period * layout.onsets.size
    seen = strength / len(white) * _PLAUSIBLE_CHANGE**2 * n_samples > 1
    kept = np.flatnonzero(seen & (strength > _MIN_STRENGTH * strength[-1]))[::-1]
    kept = kept[: min(most, _MAX_SHAPES)]
    if kept.size == 0:
        return None
    mixing = (mixtures[:, kept] / np.sqrt(strength[kept])).T * scale
    dtype, aliases = candidates.epochs.dtype, candidates.aliases
    if aliases is not None:
        terms = np.tensordot(mixing.astype(dtype), aliases.terms, 1)
        aliases = replace(aliases, terms=terms)
    return Shapes(
        Waves(layout, (mixing @ candidates.epochs).astype(dtype), aliases), strength[kept]
    )
