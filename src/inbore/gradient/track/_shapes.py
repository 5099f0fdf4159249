"""The few waveforms along which the artefact changes.

Every lead picks up the same gradients and vibrations, each in its own proportions. When the head
moves only the proportions change, so a channel's change looks like a mixture of all the templates.
"""

from dataclasses import dataclass, replace

import numpy as np

from inbore._arrays import Floats
from inbore.gradient.track._waves import Waves
from inbore.gradient.track._whitener import Whitener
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


def principal_shapes(
    templates: Waves, whitener: Whitener, most: int, learnt: Floats | None = None
) -> Shapes | None:
    """The strongest directions among the templates and the `learnt` shapes."""
    scale = whitener.scale
    layout, dtype, aliases = templates.layout, templates.epochs.dtype, templates.aliases
    candidates = templates.epochs * scale[:, None]
    if learnt is not None:
        candidates = np.vstack([candidates, learnt])
    white = correlate(candidates, whitener.taps)
    strength, mixtures = np.linalg.eigh(white @ white.T / white.shape[1])
    n_samples = layout.period * layout.onsets.size
    seen = strength / scale.size * _PLAUSIBLE_CHANGE**2 * n_samples > 1
    kept = np.flatnonzero(seen & (strength > _MIN_STRENGTH * strength[-1]))[::-1]
    kept = kept[: min(most, _MAX_SHAPES)]
    if kept.size == 0:
        return None
    mixing = (mixtures[:, kept] / np.sqrt(strength[kept])).T
    if aliases is not None:
        of_templates = (mixing[:, : scale.size] * scale).astype(dtype)
        aliases = replace(aliases, terms=np.tensordot(of_templates, aliases.terms, 1))
    return Shapes(Waves(layout, (mixing @ candidates).astype(dtype), aliases), strength[kept])
