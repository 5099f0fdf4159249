"""The clock methods on 16 × 3,000,000 float64 samples, beside NumPy and SciPy.

Targets: the objective 15 times as fast as NumPy's, the spline 20 times as fast as
`map_coordinates`, and the Fourier resampler faster than `scipy.signal.resample`.
"""

import numpy as np
import scipy.ndimage
import scipy.signal

from inbore import evaluate
from inbore.timing import lasv, resample, resync

from .common import SMALL, Slow

SHAPE = (2, 50_000) if SMALL else (16, 3_000_000)
PERIOD = 10_000
H = 1 + 11.3e-6


def noise():
    return np.random.default_rng(0).random(SHAPE)


class Objective(Slow):
    def setup(self):
        self.data = noise()

    def time_inbore(self):
        lasv.objective(self.data, H, PERIOD)

    def time_numpy(self):
        n_segments = int(SHAPE[1] / H) // PERIOD
        positions = np.arange(n_segments * PERIOD) * H
        samples = np.arange(SHAPE[1], dtype=float)
        for x in self.data:
            np.interp(positions, samples, x).reshape(-1, PERIOD).var(axis=0, ddof=1).mean()


class Spline(Slow):
    def setup(self):
        self.data = noise()

    def time_inbore(self):
        resample.spline(self.data, H)

    def time_map_coordinates(self):
        positions = [np.arange(int(SHAPE[1] / H)) * H]
        out = np.empty((SHAPE[0], positions[0].size))
        for x, row in zip(self.data, out, strict=True):
            scipy.ndimage.map_coordinates(x, positions, output=row, order=3)


class Fourier(Slow):
    def setup(self):
        self.data = noise()

    def time_inbore(self):
        resample.fourier(self.data, H)

    def time_scipy_resample(self):
        scipy.signal.resample(self.data, round(SHAPE[1] / H), axis=1)

    def time_scipy_resample_at_its_best(self):
        """The clock ratio gives the inverse transform an awkward length; h = 1 does not."""
        scipy.signal.resample(self.data, SHAPE[1], axis=1)


class Estimate(Slow):
    def setup(self):
        self.data = evaluate.simulate(
            n_channels=SHAPE[0], n_volumes=SHAPE[1] // PERIOD, clock_ppm=11.3, rest=0
        ).data

    def time_lasv(self):
        lasv.estimate(self.data, PERIOD)

    def time_resync(self):
        resync.estimate(self.data, PERIOD)
