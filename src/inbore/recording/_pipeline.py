"""The steps of a cleaning, in order. Only models are kept: samples are computed when read."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from threadpoolctl import threadpool_limits

from inbore import _core
from inbore._arrays import Ints
from inbore._errors import collect_warnings, warn
from inbore._signal import Signal, keep_block_memory
from inbore.recording import _bridge as bridge
from inbore.recording._downsample import downsample, rate_ratio
from inbore.recording._faults import Faults, find_faults
from inbore.recording._heartbeat import remove_pulse
from inbore.recording._locking import warn_of_locked_stimuli
from inbore.recording._options import NONE, Options
from inbore.recording._overlay import Patch, Window, overlay
from inbore.recording._progress import Report, Watched
from inbore.recording._quality import Sampled, measure_levels
from inbore.recording._recording import BEAT_MARKER, DUMMY_MARKER, VOLUME_MARKER, Marker, Recording
from inbore.recording._roles import Roles, assign_roles, report_faults, warn_of_ecg_leads
from inbore.recording._scanning import (
    Segment,
    find_scanning,
    joined_volumes,
    remove_gradient,
    timing_rows,
)
from inbore.recording._streams import marker_streams
from inbore.recording._summarise import summarise
from inbore.recording._write import write_recording
from inbore.recording.summary import Summary
from inbore.timing.volumes import Volumes

UNCLEANED_MARKER = "BAD_scanning"
DROPOUT_MARKER = "BAD_dropout"


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known about a recording before any method is fitted.

    Attributes
    ----------
    signal
        Its samples with every gap bridged, and so finite: what the methods are fitted to.
    volumes
        Those of all `segments`. It has no runs if the gradient artefact is to stay.
    """

    recording: Recording
    signal: Signal
    faults: Faults
    roles: Roles
    segments: tuple[Segment, ...]
    volumes: Volumes


@dataclass(frozen=True, eq=False)
class Cleaning:
    """A fitted cleaning.

    Attributes
    ----------
    without_gradient, cleaned
        ``survey.signal`` after the first step and after both, at the same rate and also finite.
    added
        The markers that the output gains, at the input's rate.
    output
        The result: gaps open again, the rate as asked, and all markers.
    """

    survey: Survey
    without_gradient: Signal
    cleaned: Signal
    beats: Ints
    added: tuple[Marker, ...]
    output: Recording
    _measure: Callable[[], Summary]

    @cached_property
    def summary(self) -> Summary:
        """What was found and done. It costs least once the output has been read."""
        return self._measure()

    def write(self, target: str | os.PathLike[str], *, overwrite: bool = False) -> Summary:
        """Write the output and its summary, which gains any warnings that writing gives."""
        begin_step(self.survey.recording, "writing")
        with collect_warnings() as later, shared_threads():

            def summary() -> Summary:
                warnings = dict.fromkeys([*self.summary.warnings, *later])
                return replace(self.summary, warnings=tuple(warnings))

            write_recording(
                self.output, target, overwrite=overwrite, summary=lambda: summary().to_json()
            )
        return summary()


def fit(recording: Recording, options: Options, progress: Report | None = None) -> Cleaning:
    """Fit every step to `recording`.

    For markers or channel kinds that the file lacks, pass ``dataclasses.replace(recording, ...)``.
    """
    recording = replace(recording, signal=Watched(recording.signal, progress))
    keep_block_memory()
    with collect_warnings() as warnings, shared_threads():
        ratio = rate_ratio(recording.sfreq, options.sfreq)
        found = survey(recording, options)
        signal, roles, volumes = found.signal, found.roles, found.volumes
        spans = [(run.start, run.stop) for run in volumes.runs] or [(0, recording.n_times)]
        sampled = partial(Sampled, sfreq=recording.sfreq, spans=spans)

        begin_step(recording, "fitting the gradient artefact")
        between = sampled(
            remove_gradient(signal, recording.sfreq, found.segments, roles, options.gradient)
        )
        begin_step(recording, "fitting the pulse artefact")
        pulse = remove_pulse(recording, between, roles, options)
        cleaned = between if pulse.signal is between else sampled(pulse.signal)

    def measure() -> Summary:
        begin_step(recording, "measuring the result")
        levels = measure_levels(sampled(signal), between, cleaned)
        with collect_warnings() as doubts:
            if pulse.source:  # without beats, what is emptied is an insulated channel
                warn_of_ecg_leads(recording, pulse.rows[levels.is_ecg_like[pulse.rows]])
        return summarise(
            recording,
            options,
            faults=found.faults,
            roles=roles,
            volumes=volumes,
            pulse=pulse,
            levels=levels,
            warnings=[*warnings, *doubts],
        )

    added = _new_markers(found, pulse.beats)
    output = downsample(_restored(found, cleaned, added), ratio)
    with_nans = bridge.restore_nans(output.signal, found.faults, recording.n_times, float(ratio))
    output = replace(output, signal=with_nans)
    return Cleaning(found, between, cleaned, pulse.beats, added, output, measure)


def survey(recording: Recording, options: Options) -> Survey:
    """Check the channels and find the volumes."""
    begin_step(recording, "checking the channels")
    faults = find_faults(recording)
    roles = assign_roles(recording, faults, options)
    report_faults(recording, faults, roles, options)
    signal = bridge.hold_through_nans(recording.signal, faults)
    if options.gradient == NONE:
        return Survey(recording, signal, faults, roles, (), Volumes(()))

    begin_step(recording, "finding the volumes")
    streams = marker_streams(recording)
    segments = find_scanning(recording, signal, timing_rows(roles, faults), streams, options)
    volumes = joined_volumes(segments)
    warn_of_locked_stimuli(streams, volumes, recording.sfreq)
    for start, stop in volumes.unexplained:
        warn(
            f"From {start / recording.sfreq:.1f} to {stop / recording.sfreq:.1f} s the scanner "
            f"seems to run, but not as a series of volumes. That span is marked {UNCLEANED_MARKER}."
        )
    signal = bridge.borrow_from_volumes(signal, faults, volumes.runs)
    return Survey(recording, signal, faults, roles, tuple(segments), volumes)


def shared_threads() -> AbstractContextManager[Any]:
    """Give BLAS as many threads as the kernels have."""
    limits: AbstractContextManager[Any] = threadpool_limits(_core.thread_count(), "blas")
    return limits


def begin_step(recording: Recording, step: str) -> None:
    if isinstance(recording.signal, Watched):
        recording.signal.begin(step)


def _restored(found: Survey, cleaned: Signal, added: tuple[Marker, ...]) -> Recording:
    """Give back as they came the flat stretches, and the channels that were not picked."""
    recording, rows = found.recording, found.roles.borrowed
    source = bridge.hold_through_nans(recording.signal, found.faults)
    cleaned = bridge.restore_flat(cleaned, source, found.faults)
    if rows.size:
        cleaned = overlay(cleaned, [Patch(Window(source, rows, 0, recording.n_times), rows)])
    return replace(recording, signal=cleaned, markers=recording.markers + added)


def _new_markers(found: Survey, beats: Ints) -> tuple[Marker, ...]:
    """Leave out those that the recording has from an earlier cleaning."""
    known = {(marker.name, marker.sample) for marker in found.recording.markers}
    return tuple(m for m in _markers(found, beats) if (m.name, m.sample) not in known)


def _markers(found: Survey, beats: Ints) -> Iterator[Marker]:
    def point(name: str, position: float) -> Marker:
        return Marker(name, min(max(round(position), 0), found.recording.n_times - 1))

    for run in found.volumes.runs:
        for index, onset in enumerate(run.onsets.tolist()):
            yield point(DUMMY_MARKER if index < run.n_dummies else VOLUME_MARKER, onset)
    for beat in beats.tolist():
        yield point(BEAT_MARKER, beat)
    for start, stop in found.volumes.unexplained:
        yield Marker(UNCLEANED_MARKER, start, stop - start)
    # Programs drop a bad span from every channel, so one channel's gap is only reported.
    for gaps in found.faults.gaps:
        if gaps.rows.size > found.roles.cleaned.size / 2:
            yield from (Marker(DROPOUT_MARKER, a, b - a) for a, b in gaps.spans.tolist())
