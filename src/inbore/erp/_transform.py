"""PyWavelets' transform as banded matrices, which the kernel applies to many trials at once.

Each level is a linear map in which an output depends on a few neighbouring inputs. So PyWavelets
need only transform that many combs of impulses to reveal it all, mirrored ends included.
"""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from inbore._arrays import Floats, Ints
from inbore._core.shrinkage import BAND_WIDTH

# The weights of all rows in turn, and the column of each row's first weight.
Band: TypeAlias = tuple[Floats, Ints]

_NAME = "bior3.3"


def half_band_filter() -> Floats:
    """The low-pass filter of one level, there and back."""
    wavelet = _pywt().Wavelet(_NAME)
    return np.asarray(np.convolve(wavelet.dec_lo, wavelet.rec_lo) / 2)


def levels_above(frequency: float, sfreq: float) -> int:
    """How many levels, each an octave, lie between `frequency` and half the sampling rate."""
    return max(round(math.log2(sfreq / frequency) - 1), 1)


def deepest_level(n_times: int) -> int:
    return int(_pywt().dwt_max_level(n_times, _NAME))


@lru_cache(maxsize=4)
def level_matrices(n_times: int, depth: int) -> tuple[tuple[Band, Band], ...]:
    """For each level, the map to pairs of (approximation, detail) and the map back."""
    levels = []
    for _ in range(depth):
        n_pairs = _pywt().dwt_coeff_len(n_times, _pywt().Wavelet(_NAME), "symmetric")
        levels.append((_analysis(n_times), _synthesis(n_pairs, n_times)))
        n_times = n_pairs
    return tuple(levels)


def _pywt() -> Any:
    """Imported on first use, since it takes a third as long as all of inbore's array API."""
    import pywt

    return pywt


def _analysis(n_times: int) -> Band:
    pairs = np.stack(_pywt().dwt(_combs(n_times), _NAME), axis=-1).reshape(BAND_WIDTH, -1)
    # Pair i is made from the samples up to 2i + 1.
    last = np.arange(pairs.shape[1], dtype=np.intp) | 1
    return _band(pairs, np.clip(last + 1 - BAND_WIDTH, 0, n_times - BAND_WIDTH))


def _synthesis(n_pairs: int, n_times: int) -> Band:
    pairs = _combs(2 * n_pairs)
    samples = _pywt().idwt(pairs[:, 0::2], pairs[:, 1::2], _NAME)
    # Sample t is made from the pairs from t // 2 on.
    return _band(samples, np.arange(n_times, dtype=np.intp) // 2 * 2)


def _combs(length: int) -> Floats:
    return np.eye(BAND_WIDTH)[:, np.arange(length) % BAND_WIDTH]


def _band(responses: Floats, first: Ints) -> Band:
    """Read each row's weights from the responses to the combs, of which one tooth reaches it."""
    combs = (first[:, None] + np.arange(BAND_WIDTH)) % BAND_WIDTH
    return responses[combs, np.arange(first.size)[:, None]].ravel(), first
