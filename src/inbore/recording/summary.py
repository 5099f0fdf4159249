"""What a cleaning found and did. Times are in seconds from the first sample, and levels in µV."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

__all__ = ["ChannelSummary", "PulseSummary", "Quality", "RunSummary", "Summary"]

_FORMAT = {"format": "inbore-summary", "version": 1}
_REPAIR_WORDS = {
    "lost": "{} lost",
    "doubled": "{} doubled",
    "stray": "{} stray",
    "late": "late in {} run(s)",
}


@dataclass(frozen=True)
class RunSummary:
    """One run. `n_volumes` includes the dummies; `tr` is as the EEG's clock measures it."""

    start: float
    stop: float
    n_volumes: int
    n_dummies: int
    n_slices: int
    tr: float
    clock_ppm: float


@dataclass(frozen=True)
class PulseSummary:
    """The pulse step.

    Attributes
    ----------
    removed, reason
        Whether a pulse artefact was removed; if it was asked for and none was, why.
    beats_from
        The name of the ECG channel, ``"EEG"``, or None if no beats were found or needed.
    heart_rate
        The median, in beats a minute.
    """

    removed: bool
    reason: str | None
    beats_from: str | None
    n_beats: int
    heart_rate: float | None


@dataclass(frozen=True)
class Quality:
    """The RMS at 1 to 100 Hz, in eight stretches of about 2 s spread over the scanning.

    Attributes
    ----------
    before, without_gradient, after
        As recorded, between the two steps, and in the result.
    residual
        What still stands out at the gradient artefact's spectral lines, over `without_gradient`.
        Chance alone gives up to about 0.1.
    """

    before: float
    without_gradient: float
    after: float
    residual: float


@dataclass(frozen=True)
class ChannelSummary:
    """One channel.

    Attributes
    ----------
    gradient, pulse
        Whether each artefact was removed from it.
    bad
        Whether the input marks it as bad.
    clipped, flat, nan
        The share of its samples with each fault.
    quality
        None if it was passed on unchanged.
    """

    name: str
    kind: str
    gradient: bool
    pulse: bool
    bad: bool
    clipped: float
    flat: float
    nan: float
    quality: Quality | None


@dataclass(frozen=True, repr=False)
class Summary:
    """What was found in a recording and done to it. Printing it gives a few lines of prose.

    Attributes
    ----------
    source, sfreq, duration
        The input's name, rate and length.
    marker
        The markers that the volumes were found with; None if the signal alone gave them.
    repairs
        The kind and time of each repair to those markers, as in `inbore.timing.Repair`.
    uncleaned
        The start and stop of each span that looks like scanning but could not be cleaned.
    quality
        The median over the EEG channels, or over all cleaned channels if none is EEG.
    """

    inbore_version: str
    source: str
    options: Mapping[str, Any]
    sfreq: float
    duration: float
    runs: tuple[RunSummary, ...]
    marker: str | None
    repairs: tuple[tuple[str, float], ...]
    uncleaned: tuple[tuple[float, float], ...]
    pulse: PulseSummary
    quality: Quality
    warnings: tuple[str, ...]
    channels: tuple[ChannelSummary, ...]

    def to_json(self) -> str:
        """Return the text that is written beside each output."""
        content = _FORMAT | asdict(self)
        content["repairs"] = [{"kind": kind, "time": time} for kind, time in self.repairs]
        content["uncleaned"] = [{"start": start, "stop": stop} for start, stop in self.uncleaned]
        return json.dumps(content, indent=2, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        n_volumes = sum(run.n_volumes for run in self.runs)
        return (
            f"Summary({self.source}: {_count(n_volumes, 'volume')} in "
            f"{_count(len(self.runs), 'run')}, {_count(self.pulse.n_beats, 'beat')}, "
            f"{_count(len(self.warnings), 'warning')})"
        )

    def __str__(self) -> str:
        size = (
            f"{_count(len(self.channels), 'channel')}, {self.duration:.1f} s at {self.sfreq:g} Hz"
        )
        rows = (f"  {label:<10}{text}" for label, text in self._rows())
        return "\n".join([f"{self.source}: {size}", *rows])

    def _rows(self) -> Iterator[tuple[str, str]]:
        for number, run in enumerate(self.runs, start=1):
            yield f"run {number}", _run_text(run)
        if self.runs:
            yield "markers", self._marker_text()
        if self.uncleaned:
            seconds = sum(stop - start for start, stop in self.uncleaned)
            yield (
                "uncleaned",
                f"{seconds:.1f} s in {_count(len(self.uncleaned), 'span')}, marked BAD",
            )
        yield "gradient", self._gradient_text()
        yield "pulse", self._pulse_text()

    def _marker_text(self) -> str:
        if self.marker is None:
            return "none used: the volumes were found in the signal"
        kinds = Counter(kind for kind, _ in self.repairs)
        made = [words.format(kinds[kind]) for kind, words in _REPAIR_WORDS.items() if kinds[kind]]
        return f'"{self.marker}", ' + (f"repaired: {', '.join(made)}" if made else "no repairs")

    def _gradient_text(self) -> str:
        if not self.runs:
            return "not removed (--gradient none)"
        count, quality = sum(channel.gradient for channel in self.channels), self.quality
        return (
            f"removed from {_count(count, 'channel')} with {self.options['gradient']}: "
            f"{quality.before:.1f} to {quality.without_gradient:.1f} µV RMS at 1-100 Hz"
        )

    def _pulse_text(self) -> str:
        pulse, quality = self.pulse, self.quality
        if not pulse.removed:
            return (
                f"nothing removed. {pulse.reason}" if pulse.reason else "not removed (--pulse none)"
            )
        count = sum(channel.pulse for channel in self.channels)
        text = (
            f"removed from {_count(count, 'channel')} with {self.options['pulse']}: "
            f"{quality.without_gradient:.1f} to {quality.after:.1f} µV"
        )
        if pulse.heart_rate:
            text += (
                f"; {pulse.n_beats} beats in {pulse.beats_from}, {pulse.heart_rate:.0f} a minute"
            )
        return text


def _run_text(run: RunSummary) -> str:
    dummies = f" ({run.n_dummies} before the first marker)" if run.n_dummies else ""
    return (
        f"{run.start:.1f} to {run.stop:.1f} s: {_count(run.n_volumes, 'volume')}{dummies}, "
        f"TR {run.tr:.6f} s, clock error {round(run.clock_ppm, 1) + 0.0:+.1f} ppm"
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
