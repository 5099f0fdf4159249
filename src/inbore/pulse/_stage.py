"""The whole pulse step: find the beats, see whether they show in the EEG, and fit a method."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from inbore._arrays import Ints
from inbore._signal import Model, Signal
from inbore.pulse._methods import DEFAULT, look_up
from inbore.pulse._slow import Slow
from inbore.pulse.beats import as_samples, in_ecg, in_eeg, shows_artefact, with_gaps_filled


@dataclass(frozen=True, eq=False)
class PulseFit:
    """`model` is None if nothing is to be removed, and `reason` is then a sentence that says why.
    `beats` are whole samples, found in `source`; an ECG's are given even if nothing is removed."""

    model: Model | None
    beats: Ints
    source: Literal["ecg", "eeg"] | None
    reason: str = ""


def fit(
    signal: Signal, sfreq: float, *, method: str = DEFAULT, eeg: Ints, ecg: int | None
) -> PulseFit:
    """Read `signal` once, and fit a model that changes only its `eeg` rows."""
    estimate = look_up(method)
    no_beats = np.empty(0, np.int64)
    if len(eeg) == 0:
        return PulseFit(None, no_beats, None, "There are no EEG channels.")
    slow = Slow.read(signal, sfreq, eeg if ecg is None else np.append(eeg, ecg))
    scalp, n_times = slow.data[: len(eeg)], signal.shape[1]

    source: Literal["ecg", "eeg"] = "ecg"
    r_waves = None if ecg is None else in_ecg(slow.data[-1:], slow.sfreq)
    if r_waves is not None and shows_artefact(scalp, slow.sfreq, r_waves):
        beats = with_gaps_filled(r_waves, scalp, slow.sfreq)
    elif (found := in_eeg(scalp, slow.sfreq)) is not None:
        beats, source = found, "eeg"
    elif r_waves is not None:
        reason = "The ECG shows a heartbeat, but the EEG has no artefact that follows it."
        return PulseFit(None, as_samples(r_waves * slow.factor, n_times), "ecg", reason)
    else:
        where = "the EEG" if ecg is None else "the ECG or the EEG"
        return PulseFit(None, no_beats, None, f"No heartbeat shows in {where}.")
    model = slow.model(estimate, beats, signal, eeg)
    return PulseFit(model, as_samples(beats * slow.factor, n_times), source)
