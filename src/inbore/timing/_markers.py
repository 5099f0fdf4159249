"""Comparing markers with the volumes that the signal shows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inbore._arrays import Floats, Ints
from inbore.timing._period import marker_tolerance
from inbore.timing.volumes import Repair, Run

# One marker for every second volume, a few of them lost, still counts.
_MIN_VOLUMES_MARKED = 0.35
_MIN_LOCKED = 0.5
_BOUNCE_SAMPLES, _BOUNCE_SECONDS = 100, 0.02


@dataclass(frozen=True, eq=False)
class Lock:
    """Markers that keep step with a run.

    `phases` says where in a period they fall, and `true` holds those that do, bounces left out.
    """

    phases: Floats
    true: Floats

    @classmethod
    def find(
        cls, markers: Floats, grid: Floats, period: float, span: tuple[int, int], sfreq: float
    ) -> Self | None:
        """`grid` holds one position in each period, from before `span` to after it."""
        tolerance = marker_tolerance(sfreq)
        markers = markers[(markers >= span[0] - period) & (markers < span[1] + tolerance)]
        turn = (np.searchsorted(grid, markers, side="right") - 1).clip(0)
        left, phases, true = (markers - grid[turn]) % period, [], []
        enough = max(_MIN_VOLUMES_MARKED * np.ptp(turn), 2) if turn.size else 2
        unused = np.ones(markers.size, bool)
        while unused.sum() >= enough:
            centre = _densest(left[unused], period, tolerance)
            off = (left - centre + period / 2) % period - period / 2
            near = np.flatnonzero(unused & (abs(off) <= tolerance))
            if near.size < enough:
                break
            unused[near] = False
            near = near[np.diff(markers[near], prepend=-np.inf) > 2 * tolerance]
            phases.append(centre + np.mean(off[near]))
            true.append(markers[near])
        n_inside = np.sum(markers >= span[0])
        if not true or sum(map(len, true)) < _MIN_LOCKED * n_inside:
            return None
        return cls(np.array(phases), np.sort(np.concatenate(true)))

    def phase_nearest(self, phase: float, period: float) -> float:
        off = (self.phases - phase + period / 2) % period - period / 2
        return float(phase + off[np.argmin(abs(off))])

    def marked_volumes(self, onsets: Floats, sfreq: float) -> Ints:
        volumes = np.searchsorted(onsets, self.true + marker_tolerance(sfreq)) - 1
        return np.unique(volumes[volumes >= 0])


def _densest(phases: Floats, period: float, tolerance: float) -> float:
    """The middle of the tightest crowd of `phases`, which lie on a circle."""
    phases = np.sort(phases)
    around = np.append(phases, phases + period)
    ends = np.searchsorted(around, phases + tolerance, side="right")
    first = int(np.argmax(ends - np.arange(phases.size)))
    return float(np.median(around[first : ends[first]]))


def missing_markers(run: Run, marked: Ints) -> list[Repair]:
    """The dummies, and the later volumes that should have had a marker."""
    stride = int(np.quantile(np.diff(marked), 0.5, method="lower")) if marked.size > 1 else 1
    lost = np.setdiff1d(np.arange(marked[0], run.onsets.size, stride), marked)
    return [
        *(Repair("dummy", float(onset)) for onset in run.onsets[: marked[0]]),
        *(Repair("lost", float(onset)) for onset in run.onsets[lost]),
    ]


def surplus_markers(markers: Floats, true: Floats, sfreq: float) -> list[Repair]:
    """The markers that are not `true`: bounces, and strays."""
    surplus = markers[~np.isin(markers, true)]
    before = np.append(-np.inf, true)[np.searchsorted(true, surplus)]
    bounces = surplus - before <= max(_BOUNCE_SAMPLES, _BOUNCE_SECONDS * sfreq)
    return [
        Repair("doubled" if bounce else "stray", float(sample))
        for sample, bounce in zip(surplus, bounces, strict=True)
    ]
