"""What is found out about a recording before any method is fitted."""

import warnings
from dataclasses import dataclass, replace

from inbore._errors import InboreWarning, warn
from inbore._signal import Signal
from inbore.recording._options import NONE, Options
from inbore.recording._pipeline import bridge
from inbore.recording._pipeline.cautions import report_faults
from inbore.recording._pipeline.faults import Faults, find_faults
from inbore.recording._pipeline.locking import warn_of_locked_stimuli
from inbore.recording._pipeline.roles import Roles, assign_roles
from inbore.recording._pipeline.scanning import (
    Segment,
    find_scanning,
    joined_volumes,
    timing_rows,
)
from inbore.recording._progress import begin_step
from inbore.recording._recording import (
    UNCLEANED_MARKER,
    Recording,
)
from inbore.recording._streams import marker_streams
from inbore.timing._locate import NoScanningError
from inbore.timing.volumes import Volumes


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


def survey_scanned_or_not(recording: Recording, options: Options) -> Survey:
    """Like `survey`, but finding no scanning is an error only if `options` describe some."""
    try:
        return survey(recording, options)
    except NoScanningError:
        if options.describe_scanning:
            raise
    # The first attempt has already warned of every faulty channel.
    with warnings.catch_warnings(action="ignore", category=InboreWarning):
        return survey(recording, replace(options, gradient=NONE))
