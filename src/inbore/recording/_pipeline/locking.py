"""Warning of stimuli that keep time with the scanner."""

import numpy as np

from inbore._arrays import Floats
from inbore._errors import warn
from inbore._text import listed
from inbore.recording._channels import plain
from inbore.recording._streams import Streams, is_never_scanner, is_scanner_name
from inbore.timing.volumes import Volumes

_TOLERANCE = 0.012  # seconds; responses that start this close add up in a template
_MIN_ALIKE = 5  # events at one point of the volume
_OVER_CHANCE = 4


def warn_of_locked_stimuli(streams: Streams, volumes: Volumes, sfreq: float) -> None:
    locked = [
        f'"{name}"'
        for name, samples in streams.items()
        if _may_be_stimulus(name, samples, streams, volumes.marker)
        and _is_locked(samples, volumes, _TOLERANCE * sfreq)
    ]
    if locked:
        warn(
            f"The markers {listed(locked)} keep time with the volumes. If they mark stimuli, part "
            "or all of the evoked response is removed with the artefact: no template can tell "
            "the two apart. In future recordings, jitter the stimuli against the TR."
        )


def _may_be_stimulus(name: str, samples: Floats, streams: Streams, used: str | None) -> bool:
    if is_never_scanner(name) or is_scanner_name(name):
        return False
    if used is None or plain(name).startswith("stimulus/"):
        return True
    # The scanner's own trigger: the markers in use, one half of a toggle, or a copy of either.
    return bool(np.isin(samples, streams[used]).mean() < 0.5)


def _is_locked(samples: Floats, volumes: Volumes, tolerance: float) -> bool:
    n_events = n_locked = 0
    for run in volumes.runs:
        inside = samples[(samples >= run.onsets[0] - tolerance) & (samples < run.stop)]
        volume = np.maximum(np.searchsorted(run.onsets, inside + tolerance) - 1, 0)
        phases = np.sort(inside - run.onsets[volume])
        n_alike = np.searchsorted(phases, phases + tolerance, "right") - np.searchsorted(
            phases, phases - tolerance
        )
        by_chance = phases.size * 2 * tolerance / run.period
        n_events += phases.size
        n_locked += int(np.count_nonzero(n_alike >= _MIN_ALIKE + _OVER_CHANCE * by_chance))
    return n_locked > n_events / 2
