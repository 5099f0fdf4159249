"""Finding the heartbeats only to show them, when no pulse method has looked for any."""

import numpy as np

from inbore._arrays import Ints
from inbore._signal import Signal
from inbore.pulse._slow import Slow
from inbore.pulse.beats import as_samples, in_ecg, in_eeg
from inbore.recording._pipeline.roles import Roles

_N_EEG = 16  # channels that are searched if no ECG shows the beats
_LOWEST_RATE = 100.0  # Hz, below which the QRS complex is lost


def heart_rows(roles: Roles) -> Ints:
    """Return the channels that `look_for_beats` reads."""
    return np.union1d(_scalp(roles), _ecg(roles))


def look_for_beats(signal: Signal, sfreq: float, roles: Roles) -> tuple[Ints, int | None]:
    """Return the beats' samples, perhaps none, and the row of the ECG if that showed them.

    `signal` must be free of the gradient artefact.
    """
    for rows, search, source in ((_ecg(roles), in_ecg, roles.ecg), (_scalp(roles), in_eeg, None)):
        if rows.size and sfreq >= _LOWEST_RATE:
            slow = Slow.read(signal, sfreq, rows)
            if (beats := search(slow.data, slow.sfreq)) is not None:
                return as_samples(beats * slow.factor, signal.shape[1]), source
    return np.empty(0, np.int64), None


def _ecg(roles: Roles) -> Ints:
    return np.array([] if roles.ecg is None else [roles.ecg], int)


def _scalp(roles: Roles) -> Ints:
    sound = np.intersect1d(roles.eeg, roles.sound)
    return sound[:: max(-(-sound.size // _N_EEG), 1)]
