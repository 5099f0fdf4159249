"""The pulse artefact: finding beats, OBS beside MNE's, and the whole step."""

import os

import numpy as np

from inbore import pulse
from inbore._decimate import SlowArtefact, decimate
from inbore._signal import ArraySignal, Cleaned, blocks
from inbore.evaluate._heart import cap, simulate_heart
from inbore.pulse import _stage

SMALL = os.environ.get("INBORE_BENCH_SMALL") == "1"
SFREQ = 5000
FACTOR = 40
MINUTE = 12 if SMALL else 60  # seconds


def recording(n_channels, minutes):
    """Slow samples of noisy EEG with the artefact, the ECG last; and the beats at `SFREQ`."""
    rng = np.random.default_rng(0)
    n_times = minutes * MINUTE * SFREQ // FACTOR
    heart = simulate_heart(cap(n_channels), SFREQ / FACTOR, n_times, rng)
    eeg = 3 * heart.pulse + rng.standard_normal(heart.pulse.shape, np.float32)
    return np.vstack([eeg, heart.ecg]), (heart.beats * FACTOR).astype(int)


class Held:
    """Slow samples, each held for `FACTOR`: a long signal that takes little memory."""

    dtype = np.dtype(np.float32)

    def __init__(self, slow):
        self.slow, self.shape = slow, (len(slow), slow.shape[1] * FACTOR)

    def read(self, start, stop, picks=None):
        held = self.slow[:, start // FACTOR : stop // FACTOR + 1].repeat(FACTOR, axis=1)
        return held[slice(None) if picks is None else picks, start % FACTOR :][:, : stop - start]


class Obs:
    """8 channels x 5 kHz x 2 minutes."""

    params = ["inbore", "mne"]
    param_names = ["library"]
    timeout = 300

    def setup(self, library):
        slow, self.beats = recording(2 if SMALL else 8, 2)
        self.data = slow[:-1].repeat(FACTOR, axis=1).astype(np.float64)
        if library == "mne":
            import mne

            if not hasattr(mne.preprocessing, "apply_pca_obs"):
                raise NotImplementedError
            self.apply_pca_obs = mne.preprocessing.apply_pca_obs
            info = mne.create_info(len(self.data), SFREQ, "eeg")
            self.raw = mne.io.RawArray(self.data, info, verbose="error")

    def time_subtract(self, library):
        if library == "inbore":
            pulse.obs.subtract(self.data, SFREQ, self.beats)
        else:
            times = self.beats / SFREQ
            self.apply_pca_obs(self.raw, self.raw.ch_names, qrs_times=times, verbose="error")


class FindBeats:
    """One lead, 5 kHz x 10 minutes."""

    params = ["inbore", "mne"]
    param_names = ["library"]

    def setup(self, library):
        self.ecg = recording(1, 10)[0][-1].repeat(FACTOR).astype(np.float64)
        if library == "mne":
            import mne

            self.find_ecg_events = mne.preprocessing.find_ecg_events
            info = mne.create_info(1, SFREQ, "ecg")
            self.raw = mne.io.RawArray(self.ecg[None], info, verbose="error")

    def time_find(self, library):
        if library == "inbore":
            pulse.find_beats(self.ecg, SFREQ)
        else:
            self.find_ecg_events(self.raw, verbose="error")


class Rate:
    """The two kernels that touch every sample, on 64 channels x 5 kHz x 1 minute."""

    params = ["float32", "float64"]
    param_names = ["dtype"]

    def setup(self, dtype):
        self.signal = ArraySignal(np.ones((64, MINUTE * SFREQ), dtype))
        self.out = self.signal.data.copy()
        self.model = SlowArtefact(decimate(self.signal, FACTOR), FACTOR, np.arange(64))

    def time_decimate(self, dtype):
        decimate(self.signal, FACTOR)

    def time_subtract(self, dtype):
        self.model.apply(self.signal, 0, self.out)

    def time_copy(self, dtype):
        np.copyto(self.out, self.signal.data)


class Step:
    """Read, find the beats, fit and apply, at 5 kHz: (channels, minutes)."""

    params = [[(8, 2)] if SMALL else [(64, 10), (256, 10), (64, 60)]]
    param_names = ["size"]
    number = 1
    timeout = 600

    def setup(self, size):
        # Ten minutes over again: simulating an hour would take more memory than cleaning it.
        n_channels, minutes = size
        self.signal = Held(np.tile(recording(n_channels, min(minutes, 10))[0], -(-minutes // 10)))

    def time_step(self, size):
        fitted = _stage.fit(self.signal, SFREQ, eeg=np.arange(size[0]), ecg=size[0])
        cleaned = Cleaned(self.signal, fitted.model)
        for start, stop in blocks(cleaned):
            cleaned.read(start, stop)

    def peakmem_step(self, size):
        self.time_step(size)
