"""How much of a noisy estimate to believe."""

import numpy as np

from inbore._arrays import Floats

# A channel alone must be this far above its noise; channels that agree need less.
_ALONE = 6.0
_POOLED_MARGIN = 3.0
# Neighbouring electrodes share their brain signal, so a cap is worth only so many channels.
_MAX_INDEPENDENT = 8


def wiener_gain(power: Floats, noise: Floats) -> Floats:
    """The gain for each channel and frequency, from the `power` seen and the `noise` in it."""
    ratio = power / noise
    n_independent = min(len(ratio), _MAX_INDEPENDENT)
    pooled = np.minimum(ratio, 10 * _ALONE).mean(axis=0) - 1 - _POOLED_MARGIN / n_independent**0.5
    signal = np.maximum(ratio - _ALONE, pooled if len(ratio) > 2 else 0).clip(0)
    return np.asarray(signal / (1 + signal))


def steady(noise: Floats, reach: int) -> Floats:
    """A rough noise spectrum, raised to its mean over `reach` bins on each side.

    Its peaks stay: smoothing away the top of the alpha rhythm's would let alpha pass for artefact.
    """
    padded = np.pad(noise, ((0, 0), (reach, reach)), mode="symmetric")
    total = sum(padded[:, i : i + noise.shape[1]] for i in range(2 * reach + 1))
    return np.asarray(np.maximum(noise, total / (2 * reach + 1)))
