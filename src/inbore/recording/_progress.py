"""Following long work by watching which samples it reads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from inbore._arrays import Floats, Ints
from inbore._signal import Signal

Report = Callable[[str, float], None]


class Watched:
    """`source`, which tells `report` the current step and how far through the signal it is."""

    def __init__(self, source: Signal, report: Report | None) -> None:
        self._source, self._report = source, report
        self.begin("")

    def begin(self, step: str) -> None:
        self._step, self._n_passes, self._furthest = step, 1, 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self._source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._source.dtype

    def read(self, start: int, stop: int, picks: Ints | None = None) -> Floats:
        if self._report:
            share = stop / self.shape[1]
            if share < self._furthest - 0.5:
                self._n_passes, self._furthest = self._n_passes + 1, 0.0
            self._furthest = max(self._furthest, share)
            again = f", pass {self._n_passes}" if self._n_passes > 1 else ""
            self._report(self._step + again, self._furthest)
        return self._source.read(start, stop, picks)
