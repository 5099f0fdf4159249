"""The result of a comparison."""

import csv
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import numpy as np

from inbore._arrays import Floats
from inbore._files import as_text, atomic_path
from inbore.evaluate._entrants import STAGES, Stage, split_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNCLEANED = "(uncleaned)"

_MOST_LINE_POWER, _MOST_HEARTBEAT = 2.0, 0.3
_LEAST_PRESERVED, _LEAST_IN_A_BAND = 0.9, 0.5


@dataclass(frozen=True)
class Score:
    """How one method did, at 1 to 100 Hz. What was not measured is NaN.

    Attributes
    ----------
    stage
        ``"gradient"`` or ``"pulse"``.
    error
        The RMS distance from the truth over the brain signal's RMS.
    estimated_error
        The same, estimated without the truth from the probes and from how much more power is left
        than by the other methods. It cannot see what all of them leave.
    line_power, heartbeat_residual
        What is left of the stage's artefact, as in `metrics`: the median and the RMS over channels.
    rms
        Of the result, in the data's unit.
    preserved, preserved_worst, worst_hz
        As ``overall``, ``worst`` and ``worst_hz`` of `metrics.Preservation`.
    seconds
        How long one cleaning took, with the volumes and beats already known.
    failure
        Why the method gave no result; empty if it gave one.
    hz, psd
        The result's spectrum, averaged over channels.
    """

    stage: Stage
    method: str
    error: float = math.nan
    estimated_error: float = math.nan
    line_power: float = math.nan
    heartbeat_residual: float = math.nan
    rms: float = math.nan
    preserved: float = math.nan
    preserved_worst: float = math.nan
    worst_hz: float = math.nan
    seconds: float = math.nan
    failure: str = ""
    hz: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    psd: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)

    @property
    def residual(self) -> float:
        """`line_power` for a gradient method, `heartbeat_residual` for a pulse method."""
        return self.line_power if self.stage == "gradient" else self.heartbeat_residual

    @property
    def known_error(self) -> float:
        """`error` if the truth is known, else `estimated_error`."""
        return self.estimated_error if math.isnan(self.error) else self.error

    @property
    def faults(self) -> tuple[str, ...]:
        """In words, each measure that is clearly bad."""
        found = {
            "leaves artefact": self.line_power > _MOST_LINE_POWER
            or self.heartbeat_residual > _MOST_HEARTBEAT,
            "loses signal": self.preserved < _LEAST_PRESERVED,
            f"distorts {self.worst_hz:.0f} Hz": self.preserved_worst < _LEAST_IN_A_BAND,
        }
        return tuple(fault for fault, is_found in found.items() if is_found)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A `Score` for each method: iterate, or look one up as ``["aas"]`` or ``["pulse:aas"]``.

    Attributes
    ----------
    name, title
        What the data are called, and a line that describes them.
    rows
        The table's rows: the scores, and before those of each stage that of its uncleaned data.
    notes
        Which part of a recording was compared, and why a stage was left out.
    unit
        Of the data, if known.
    """

    name: str
    title: str
    rows: tuple[Score, ...]
    notes: tuple[str, ...] = ()
    unit: str = ""

    def __iter__(self) -> Iterator[Score]:
        return (row for row in self.rows if row.method != UNCLEANED)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: int | str) -> Score:
        if not isinstance(key, str):
            return list(self)[key]
        stage, method = split_label(key)
        for row in self.rows:
            if row.method == method and stage in (None, row.stage):
                return row
        raise KeyError(key)

    @property
    def by_stage(self) -> dict[Stage, list[Score]]:
        """The rows of each stage that was compared."""
        groups = {stage: [row for row in self.rows if row.stage == stage] for stage in STAGES}
        return {stage: rows for stage, rows in groups.items() if rows}

    def best(self, stage: Stage = "gradient") -> Score | None:
        """The method of `stage` with the least error; None if none gave a result."""
        scores = [s for s in self if s.stage == stage and not math.isnan(s.known_error)]
        return min(scores, key=lambda score: score.known_error, default=None)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `rows`, with a column for each number in a `Score`."""
        write_csv([self], path)

    def plot(self) -> "Figure":
        """Draw each stage's measures as bars, and each method's spectrum."""
        from inbore.evaluate._comparison_figure import draw

        return draw(self)

    def __repr__(self) -> str:
        from inbore.evaluate._comparison_text import as_table, legend

        return f"{as_table(self)}\n\n{legend([self])}"


def write_csv(comparisons: Iterable[Comparison], path: str | os.PathLike[str]) -> None:
    columns = [column.name for column in fields(Score) if column.repr]
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["data", *columns])
        for comparison in comparisons:
            for row in comparison.rows:
                values = [comparison.name, *(getattr(row, column) for column in columns)]
                writer.writerow(map(_cell, values))


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return as_text(value)
    return "" if math.isnan(value) else f"{value:.6g}"
