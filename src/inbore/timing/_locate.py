"""Finding every volume in a recording: from the signal, with the markers as witnesses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from inbore._arrays import Floats, Ints, as_channels, as_floats, as_positions, as_positive
from inbore._errors import InboreError, warn
from inbore._signal import ArraySignal, Signal
from inbore.timing._markers import Lock, missing_markers, surplus_markers
from inbore.timing._probe import Probe, rank_channels
from inbore.timing._repeats import SHORTEST_TR
from inbore.timing._runs import extended, finish_run, lost_onsets, run_at, volume_onsets
from inbore.timing._search import Findings, Train, search
from inbore.timing._spacing import MIN_VOLUMES, longest_volume, regular_spacing
from inbore.timing.volumes import Repair, Run, Volumes

_N_PROBES = 3
_N_TIMING_CHANNELS = 6


class NoScanningError(InboreError):
    """Nothing in the signal repeats like a scanner."""


def find_volumes(
    data: ArrayLike, sfreq: float, *, markers: ArrayLike | None = None, tr: float | None = None
) -> Volumes:
    """Find where each volume starts, to a small fraction of a sample.

    The volumes are followed in the signal itself, so markers may jitter, bounce, stray or be
    missing, and dummy volumes are found as well.

    Parameters
    ----------
    data
        ``(n_channels, n_times)`` or ``(n_times,)``, with the gradient artefact in it.
    sfreq
        The sampling rate in Hz.
    markers
        The samples at which the scanner sent a marker: one for each volume, for every second
        volume, or for each slice. They are ignored, with a warning, if the signal does not repeat
        with them. Onsets lie at the markers, or at the first gradient if that comes sooner.
    tr
        The repetition time in seconds. It is needed only if there are no volume markers and the
        slices are evenly spaced, which leaves no sign of where a volume ends.

    Returns
    -------
    The runs with their onsets and periods, and each repair made to the markers.
    """
    streams = {} if markers is None else {"markers": markers}
    signal = ArraySignal(as_channels(data))
    sfreq = as_positive(sfreq, "sfreq")
    try:
        volumes = locate(signal, sfreq, markers=streams, tr=tr)
    except InboreError:
        if markers is None or tr is not None or (tr := _short_spacing(markers, sfreq)) is None:
            raise
        volumes = locate(signal, sfreq, markers=streams, tr=tr)
        warn(f"The markers are only {tr:.3g} s apart, like slices, but were taken as volumes.")
    if markers is not None and np.size(markers) and volumes.marker is None:
        warn("The signal does not repeat with the markers, so the volumes were found without them.")
    return volumes


def _short_spacing(markers: ArrayLike, sfreq: float) -> float | None:
    """The seconds between markers that are too close together for a usual TR."""
    steps = np.diff(_as_markers(markers)) / sfreq
    return float(np.median(steps)) if steps.size and np.median(steps) < SHORTEST_TR else None


def _as_markers(samples: ArrayLike) -> Floats:
    return as_positions(np.unique(as_floats(samples, "markers")), "markers")


def locate(
    signal: Signal, sfreq: float, *, markers: Mapping[str, ArrayLike], tr: float | None = None
) -> Volumes:
    """`find_volumes` for any signal. Each run takes the first of `markers` that it repeats with."""
    tr = None if tr is None else as_positive(tr, "tr")
    streams = {name: _as_markers(samples) for name, samples in markers.items()}
    channels = rank_channels(signal, sfreq)
    saw_repeats = False
    for channel in channels[:_N_PROBES]:
        probe = Probe.of_channel(signal, sfreq, channel)
        findings = search(probe, streams.values(), tr)
        saw_repeats |= findings.saw_repeats
        volumes = _assemble(signal, probe, channels[:_N_TIMING_CHANNELS], findings, streams, tr)
        if volumes.runs:
            return volumes
    if saw_repeats:
        raise InboreError(
            f"Too few volumes: something repeats like a scanner, but for fewer than {MIN_VOLUMES} "
            "whole volumes. Use a longer stretch of the recording, or give the TR if it is short."
        )
    if tr is not None:
        raise NoScanningError(
            f"Nothing in the data repeats every {tr:g} s. Check the TR, which is in seconds, "
            "or leave it out."
        )
    raise NoScanningError(
        "Nothing in the data repeats like a scanner. Check that they were recorded during "
        "scanning, and that the gradient artefact has not been removed already."
    )


def volumes_at(signal: Signal, sfreq: float, onsets: ArrayLike) -> Volumes:
    """The volumes at a user's onsets: their timing is refined, and lost ones are put back."""
    onsets = as_positions(onsets, "volumes")
    if onsets.size <= MIN_VOLUMES:
        regular_spacing(onsets, signal.shape[1])
    channels = rank_channels(signal, sfreq)
    probe = Probe.of_channel(signal, sfreq, channels[0])
    lost = lost_onsets(probe, onsets)
    onsets = np.union1d(onsets, lost)
    steps = np.diff(onsets)
    # A pause is longer than the steps beside it, whatever each run's TR.
    beside = np.maximum(np.append(steps[1], steps[:-1]), np.append(steps[1:], steps[-2]))
    runs: list[Run] = []
    for part in np.split(onsets, np.flatnonzero(steps > longest_volume(beside)) + 1):
        if part.size < MIN_VOLUMES:
            raise InboreError(
                f"Too few volumes in a row: the onsets around {part[0]:g} are not evenly spaced. "
                "Pass them to find_volumes as markers, which repairs them."
            )
        period = regular_spacing(part, signal.shape[1])
        runs.append(run_at(signal, probe, channels[:_N_TIMING_CHANNELS], part, period))
    return Volumes(tuple(runs), tuple(Repair("lost", float(onset)) for onset in lost))


def _assemble(
    signal: Signal,
    probe: Probe,
    picks: Ints,
    findings: Findings,
    streams: Mapping[str, Floats],
    tr: float | None,
) -> Volumes:
    runs: list[Run] = []
    repairs: list[Repair] = []
    unexplained = list(findings.unexplained)
    true: dict[str, Floats] = {}
    for train in findings.trains:
        name, lock = _first_lock(train, streams, probe.sfreq)
        onsets, is_late = volume_onsets(probe, train, lock, runs[-1] if runs else None)
        run = finish_run(signal, probe, picks, train, onsets, tr) if onsets.size else None
        if run is None:
            unexplained.append((train.start, train.stop))
            continue
        if lock is not None:
            marked = lock.marked_volumes(run.onsets, probe.sfreq)
            run = replace(run, n_dummies=int(marked[0]))
            repairs += missing_markers(run, marked)
            repairs += [Repair("late", float(run.onsets[0]))] * is_late
            true[name] = np.append(true.get(name, []), lock.true)
        if tr is None and (lock is None or lock.phases.size > 2):
            _warn_if_tr_is_a_guess(run, probe.sfreq)
        runs.append(run)
    for name, samples in true.items():
        repairs += surplus_markers(streams[name], samples, probe.sfreq)
    repairs.sort(key=lambda repair: repair.sample)
    return Volumes(tuple(runs), tuple(repairs), tuple(sorted(unexplained)), next(iter(true), None))


def _first_lock(
    train: Train, streams: Mapping[str, Floats], sfreq: float
) -> tuple[str, Lock | None]:
    grid = extended(train.grid, train.period)
    for name, markers in streams.items():
        lock = Lock.find(markers, grid, train.period, (train.start, train.silent_until), sfreq)
        if lock is not None:
            return name, lock
    return "", None


def _warn_if_tr_is_a_guess(run: Run, sfreq: float) -> None:
    if run.n_slices > 1 and abs(run.period - run.n_slices * run.slice_period) < 0.05:
        warn(
            f"The slices are evenly spaced and no marker tells the volumes apart, so every "
            f"{run.n_slices} slices ({run.period / sfreq:.3f} s) were taken as a volume. Cleaning "
            "does not suffer; give the TR if the volumes' onsets matter."
        )
