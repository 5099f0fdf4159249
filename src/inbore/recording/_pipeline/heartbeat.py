"""The pulse step on a whole recording: by heartbeats, reference loops or insulated channels."""

from dataclasses import dataclass, field

import numpy as np

from inbore._arrays import Ints
from inbore._errors import warn
from inbore._signal import Cleaned, Signal
from inbore._text import listed
from inbore.pulse import _stage
from inbore.pulse.drtse._stage import fit_drtse
from inbore.pulse.loops._stage import fit_loops
from inbore.recording._options import NONE, Options
from inbore.recording._pipeline.roles import Roles
from inbore.recording._recording import Recording


@dataclass(frozen=True, eq=False)
class PulseResult:
    """The signal after the pulse step.

    Attributes
    ----------
    rows, reason
        The channels that changed; if none did though it was asked, a sentence that says why.
    beats, source
        The samples of the heartbeats, and whether the ``"ecg"`` or the ``"eeg"`` showed them.
    """

    signal: Signal
    rows: Ints = field(default_factory=lambda: np.empty(0, int))
    beats: Ints = field(default_factory=lambda: np.empty(0, int))
    source: str | None = None
    reason: str | None = None


def remove_pulse(
    recording: Recording, signal: Signal, roles: Roles, options: Options
) -> PulseResult:
    """Fit the pulse method to `signal`, which is `recording` without the gradient artefact."""
    sfreq, eeg = recording.sfreq, roles.eeg
    if options.pulse == NONE:
        return PulseResult(signal)
    if eeg.size == 0:
        return PulseResult(signal, reason="There are no EEG channels.")
    if options.pulse == "loops":
        model = fit_loops(signal, sfreq, eeg=eeg, references=roles.loops)
    elif options.pulse == "drtse":
        names = recording.ch_names
        model = fit_drtse(signal, sfreq, model=options.drtse_model(), ch_names=names, eeg=eeg)
    else:
        return _by_beats(recording, signal, roles, options.pulse)
    return PulseResult(Cleaned(signal, model), eeg)


def _by_beats(recording: Recording, signal: Signal, roles: Roles, method: str) -> PulseResult:
    sound = np.intersect1d(roles.eeg, roles.sound)
    eeg = sound if sound.size else roles.eeg
    doubtful = np.setdiff1d(roles.eeg, eeg)
    found = _stage.fit(
        signal, recording.sfreq, method=method, eeg=eeg, ecg=roles.ecg, doubtful=doubtful
    )
    if found.model is None:
        warn(f"No pulse artefact is removed. {found.reason}")
        return PulseResult(signal, beats=found.beats, source=found.source, reason=found.reason)
    if (left := np.setdiff1d(doubtful, found.rows)).size:
        names = listed(recording.ch_names[row] for row in left)
        warn(f"No pulse artefact is removed from the clipped or bad {names}: none shows there.")
    return PulseResult(Cleaned(signal, found.model), np.sort(found.rows), found.beats, found.source)
