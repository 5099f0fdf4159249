"""The markers that cleaning adds to a recording."""

from collections.abc import Iterator

from inbore._arrays import Ints
from inbore.recording._pipeline.survey import Survey
from inbore.recording._recording import (
    BEAT_MARKER,
    DROPOUT_MARKER,
    DUMMY_MARKER,
    UNCLEANED_MARKER,
    VOLUME_MARKER,
    Marker,
)


def new_markers(found: Survey, beats: Ints) -> tuple[Marker, ...]:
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
