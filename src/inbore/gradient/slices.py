"""Slice timing correction, and templates one slice long.

Niazy et al., "Removal of FMRI environment artifacts from EEG data using optimal basis sets".
"""

import numpy as np
from numpy.typing import ArrayLike

from inbore._arrays import Floats, as_channels, as_count, as_positions
from inbore._errors import InboreError
from inbore._signal import ArraySignal, clean_array
from inbore.gradient import aas
from inbore.gradient._layout import Layout, RunByRun
from inbore.timing._epochs import REACH, read_epochs
from inbore.timing._spacing import regular_spacing
from inbore.timing.volumes import Run, Volumes

__all__ = ["align", "onsets", "subtract"]

_WINDOW = 100  # slices
_N_STEPS = 8
_MAX_STEP = 0.5  # samples
_TOLERANCE = 1e-4  # samples
_MIN_LENGTH = 8  # samples


def onsets(volumes: Volumes) -> Floats:
    """Return where each slice starts, in samples, from the result of `timing.find_volumes`."""
    runs = [(run, within(run, run.onsets)) for run in _checked(volumes).runs]
    return np.concatenate([starts[starts < run.stop] for run, starts in runs])


def align(data: ArrayLike, onsets: ArrayLike) -> Floats:
    """Move each onset to where its epoch best matches the mean of all: slice timing correction.

    Every epoch is timed on its own, on the channel with the steepest artefact. Pass the result
    to `aas.subtract`, which then interpolates the template and not the data.

    Parameters
    ----------
    data
        ``(n_channels, n_times)`` or ``(n_times,)``, with the artefact in it.
    onsets
        The samples at which the slices, or the volumes, of one sequence start. Each must be
        right to about a sample.

    Returns
    -------
    Fractional onsets with the same mean. Those of epochs that the data cut short stay as given.
    """
    channels, given = as_channels(data), as_positions(onsets, "onsets")
    length = int(regular_spacing(given, channels.shape[1]))
    is_whole = (given >= 0) & (given + length <= channels.shape[1])
    if length < _MIN_LENGTH or not is_whole.any():
        raise InboreError(
            f"Epochs must be at least {_MIN_LENGTH} samples long and lie inside the data to be "
            "timed. Give the onsets in samples."
        )
    moved = given[is_whole]
    sample = read_epochs(ArraySignal(channels), moved[:: -(-moved.size // 16)], length)
    row = np.diff(sample.mean(axis=0)).std(axis=1).argmax()
    # The slope holds most of the artefact, and little of the EEG.
    slope = ArraySignal(np.gradient(channels[[row]].astype(np.float64), axis=1))
    for _ in range(_N_STEPS):
        steps = _lateness(read_epochs(slope, moved, length)[:, 0])
        moved += steps - steps.mean()
        if abs(steps).max() < _TOLERANCE:
            break
    aligned = given.copy()
    aligned[is_whole] = moved
    return aligned


def subtract(
    data: ArrayLike, volumes: Volumes, *, window: int | None = _WINDOW, out: Floats | None = None
) -> Floats:
    """Subtract from each slice the average of the slices around it.

    This follows movement within seconds, but also takes the EEG near each harmonic of the slice
    rate. What differs between the slices of a volume, or lies in the gap after them, is first
    removed by the mean of all volumes.

    Parameters
    ----------
    data
        ``(n_channels, n_times)`` or ``(n_times,)``.
    volumes
        The result of `inbore.timing.find_volumes`.
    window
        How many slices make a template. None averages all slices of a run.
    out
        An array for the result, which may be `data`.
    """
    size = None if window is None else as_count(window, "window", at_least=2)
    channels = as_channels(data)
    n_times, runs = channels.shape[1], _checked(volumes).runs
    if runs[-1].stop > n_times:
        raise InboreError("The volumes last longer than the data. Find the volumes in these data.")
    by_volume = [Layout.of_run(run, n_times) for run in runs]
    by_slice = [
        Layout.of_onsets(
            within(run, layout.onsets), run.slice_period, *layout.span, n_times, margin=REACH + 1
        )
        for run, layout in zip(runs, by_volume, strict=True)
    ]
    out = clean_array(data, lambda _: _averages(by_volume, None), out)
    return clean_array(out, lambda _: _averages(by_slice, size), out)


def within(run: Run, volume_onsets: Floats) -> Floats:
    """The onsets of the slices in some volumes of `run`."""
    return np.ravel(volume_onsets[:, None] + run.slice_period * np.arange(run.n_slices))


def _averages(layouts: list[Layout], window: int | None) -> RunByRun:
    models = [aas.SlidingAverage(layout, window) for layout in layouts]
    return RunByRun([layout.span for layout in layouts], models)


def _lateness(epochs: Floats) -> Floats:
    """One Gauss-Newton step toward each epoch's delay against their mean."""
    template = epochs.mean(axis=0)
    turn = np.gradient(template)
    # Blind to the template itself, so that a change of size is not taken for a delay.
    turn -= template * (turn @ template) / (template @ template or 1)
    steps: Floats = (template - epochs) @ turn / (turn @ turn or 1)
    return steps.clip(-_MAX_STEP, _MAX_STEP)


def _checked(volumes: Volumes) -> Volumes:
    if not isinstance(volumes, Volumes):
        raise InboreError(
            "volumes must be the result of timing.find_volumes, which counts the slices. If you "
            "have each slice's onset, pass those to aas.subtract."
        )
    return volumes
