"""The pulse step on a whole recording: by heartbeats, reference loops or insulated channels."""

from dataclasses import dataclass, field

import numpy as np

from inbore._arrays import Ints
from inbore._errors import warn
from inbore._signal import Cleaned, Signal
from inbore.pulse import _references, _stage
from inbore.recording._channels import listed
from inbore.recording._options import NONE, Options
from inbore.recording._recording import Recording
from inbore.recording._roles import Roles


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
        model = _references.fit_loops(signal, sfreq, eeg=eeg, references=roles.loops)
    elif options.pulse == "drtse":
        names = recording.ch_names
        model = _references.drtse_stage(
            signal, sfreq, model=options.drtse_model(), ch_names=names, eeg=eeg
        )
    else:
        return _by_beats(recording, signal, roles, options.pulse)
    return PulseResult(Cleaned(signal, model), eeg)


def _by_beats(recording: Recording, signal: Signal, roles: Roles, method: str) -> PulseResult:
    """Fit the doubtful channels apart, since a method may use all its channels together."""
    sound = np.intersect1d(roles.eeg, roles.sound)
    rows = sound if sound.size else roles.eeg
    main = _stage.fit(signal, recording.sfreq, method=method, eeg=rows, ecg=roles.ecg)
    if main.model is None:
        warn(f"No pulse artefact is removed. {main.reason}")
        return PulseResult(signal, beats=main.beats, source=main.source, reason=main.reason)
    cleaned = Cleaned(signal, main.model)
    if (rest := np.setdiff1d(roles.eeg, rows)).size:
        apart = _stage.fit(signal, recording.sfreq, method=method, eeg=rest, ecg=roles.ecg)
        if apart.model is None:
            names = listed(recording.ch_names[row] for row in rest)
            warn(f"No pulse artefact is removed from the clipped or bad {names}. {apart.reason}")
        else:
            cleaned, rows = Cleaned(cleaned, apart.model), roles.eeg
    return PulseResult(cleaned, rows, main.beats, main.source)
