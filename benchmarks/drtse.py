"""The methods that use reference channels. `drtse.fit` may take twice one ``X @ X.T``."""

import numpy as np

from inbore.pulse import drtse, loops

from .common import SMALL, Slow


def mixture(n_channels, n_times, dtype):
    """Thirty sources and some noise."""
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(n_channels, 30)) * 0.85 ** np.arange(30)
    x = mixing.astype(dtype) @ rng.standard_normal((30, n_times), dtype)
    x += 0.05 * rng.standard_normal(x.shape, dtype)
    return x


class Fit(Slow):
    """256 channels, 4 minutes, 250 Hz."""

    params = ["float64", "float32"]
    param_names = ["dtype"]
    repeat = (3, 9, 3.0)

    def setup(self, dtype):
        self.bcg = mixture(*((48, 2000) if SMALL else (256, 60_000)), dtype)

    def time_gram_matrix(self, dtype):
        self.bcg @ self.bcg.T

    def time_fit(self, dtype):
        drtse.fit(self.bcg)

    def time_fit_refined(self, dtype):
        drtse.fit(self.bcg, refine=True)

    def time_choose_budget(self, dtype):
        drtse.choose_budget(self.bcg)


class Apply(Slow):
    """256 channels, 4 minutes, 250 Hz."""

    def setup(self):
        self.data = mixture(*((48, 4000) if SMALL else (256, 60_000)), "float64")
        self.model = drtse.fit(self.data)

    def time_subtract(self):
        self.model.subtract(self.data)

    def time_reconstruct(self):
        self.model.reconstruct(self.data, self.data[:16])


class Loops(Slow):
    """64 channels and 6 loops, 1 minute, 5 kHz."""

    def setup(self):
        both = mixture(*((14, 60_000) if SMALL else (70, 300_000)), "float32")
        self.data, self.references = both[:-6], both[-6:]

    def time_subtract(self):
        loops.subtract(self.data, 5000, self.references)

    def peakmem_subtract(self):
        loops.subtract(self.data, 5000, self.references)
