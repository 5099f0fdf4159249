"""Resampling by a ratio that need not be a ratio of whole numbers."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from inbore._arrays import Floats, as_channels, as_count
from inbore._core import clock as kernels
from inbore._errors import InboreError
from inbore.timing._clock import as_ratio, as_rows

__all__ = ["fourier", "spline"]


def spline(data: ArrayLike, h: float, *, n_times: int | None = None) -> Floats:
    """Return ``out[n] = data(n * h)`` on the natural cubic spline through the samples.

    Parameters
    ----------
    data
        ``(n_channels, n_times)`` or ``(n_times,)``.
    h
        The distance between new samples, in old ones; from 0.1 to 10. Nothing is filtered, so a
        ratio well above 1 aliases.
    n_times
        How many samples to return; by default all that lie within the data. The last may lie up
        to one sample past the end, so ``spline(spline(x, h), 1 / h, n_times=len(x))`` goes back.
    """
    return _resample(kernels.spline, data, h, n_times)


def fourier(data: ArrayLike, h: float, *, n_times: int | None = None) -> Floats:
    """Return ``out[n] = data(n * h)``, interpolated in the Fourier domain without up-sampling.

    Tones up to 0.4 of the sampling rate come out within 1e-6, where a spline damps them. The data
    are continued through their end points, not wrapped around, so the ends do not ring. The
    parameters are those of `spline`.

    References
    ----------
    Mandelkow, Halder, Brandeis and Boesiger, "Retrospective synchronization (Resync) avoids the
    residual MRI gradient artefact in EEG-MRI experiments".
    """
    return _resample(kernels.fourier, data, h, n_times)


def _resample(
    kernel: Callable[[Floats, float, Floats], bool], data: ArrayLike, h: float, n_times: int | None
) -> Floats:
    rows, h = as_rows(data), as_ratio(h)
    out = _allocate(rows, h, n_times)
    # The kernel notices a NaN while it has the samples in cache; this then says where it is.
    if not kernel(rows, h, out):
        as_channels(rows)
    return out[0] if np.ndim(data) == 1 else out


def _allocate(rows: Floats, h: float, n_times: int | None) -> Floats:
    n_channels, n_old = rows.shape
    if n_times is None:
        n_times = math.floor((n_old - 1) / h) + 1
    elif (as_count(n_times, "n_times") - 1) * h > n_old:
        raise InboreError(
            f"n_times is {n_times}, but {n_old} samples give at most {math.floor(n_old / h) + 1} "
            f"at h = {h}. Ask for fewer."
        )
    return np.empty((n_channels, n_times), rows.dtype)
