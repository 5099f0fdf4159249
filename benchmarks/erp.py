"""Single-trial denoising, beside a loop that calls PyWavelets for each trial."""

import numpy as np
import pywt

from inbore import erp

from .common import SMALL, Slow

SFREQ, TMIN = 500, -0.2
SHAPE = (20, 2, 500) if SMALL else (500, 64, 500)


def shrink_by_least_risk(detail):
    noise = np.median(np.abs(detail)) / 0.6745
    f = np.sort((detail / noise) ** 2)
    k = np.arange(1, f.size + 1)
    risk = f.size - 2 * k + np.cumsum(f) + (f.size - k) * f
    return pywt.threshold(detail, noise * np.sqrt(f[np.argmin(risk)]), "soft")


class Denoise(Slow):
    """500 trials × 64 channels × 500 samples."""

    params = ["float32", "float64"]
    param_names = ["dtype"]

    def setup(self, dtype):
        self.trials = np.random.default_rng(0).standard_normal(SHAPE, dtype=dtype)

    def time_inbore(self, dtype):
        erp.wavelet.denoise(self.trials, SFREQ)

    def time_inbore_learned(self, dtype):
        erp.wavelet.denoise(self.trials, SFREQ, method="learned", tmin=TMIN)

    def time_pywavelets_loop(self, dtype):
        """The same thresholds, but spared the choice of depth."""
        out = np.empty_like(self.trials)
        for index in np.ndindex(SHAPE[:-1]):
            approximation, *details = pywt.wavedec(self.trials[index], "bior3.3", level=5)
            shrunk = map(shrink_by_least_risk, details)
            out[index] = pywt.waverec([approximation, *shrunk], "bior3.3")

    time_pywavelets_loop.repeat = 1
    time_pywavelets_loop.rounds = 1
    time_pywavelets_loop.warmup_time = 0

    def peakmem_inbore(self, dtype):
        erp.wavelet.denoise(self.trials, SFREQ)
