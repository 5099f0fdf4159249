"""Plain NumPy versions of the epoch and template kernels."""

import numpy as np


def shifted(x, position, n):
    """`n` samples of `x` from `position` on, by a 16-tap Kaiser-windowed sinc."""
    whole = int(np.floor(position))
    if position == whole:
        return x[..., whole : whole + n].astype(float)
    t = np.arange(-7, 9) - (position - whole)
    taps = np.sinc(t) * np.i0(9 * np.sqrt(1 - (t / 8) ** 2))
    taps /= taps.sum()
    return sum(tap * x[..., whole - 7 + j : whole - 7 + j + n] for j, tap in enumerate(taps))


def average_subtraction(data, onsets, window):
    """For data that hold every volume whole, with room on both sides."""
    data = data.astype(float)
    edges = np.ceil(np.append(onsets, onsets[-1] + np.diff(onsets).mean())).astype(int)
    margin = 9 if np.any(onsets % 1) else 0
    length = np.diff(edges).max() + 2 * margin
    epochs = np.array([shifted(data, onset - margin, length) for onset in onsets])
    levels = epochs[..., margin : length - margin].mean(axis=-1, keepdims=True)
    window = min(window or len(onsets), len(onsets))
    out = data.copy()
    for v, onset in enumerate(onsets):
        a = np.clip(v - window // 2, 0, len(onsets) - window)
        b = a + window - 1
        slope = (levels[b] - levels[a]) / (onsets[b] - onsets[a])
        baseline = levels[a : b + 1].mean(axis=0) + slope * (np.arange(length) - (length - 1) / 2)
        template = epochs[a : b + 1].mean(axis=0) - baseline
        n = edges[v + 1] - edges[v]
        out[:, edges[v] : edges[v + 1]] -= shifted(template, edges[v] - onset + margin, n)
    return out
