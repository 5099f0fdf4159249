"""What the report measures, in memory that does not grow with the recording's samples.

Spectra and beat averages come from about two minutes of excerpts. Only the residual of each volume
needs a pass over the whole recording.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from inbore._arrays import Floats, Ints
from inbore._decimate import Decimated
from inbore._errors import InboreError
from inbore._signal import Signal
from inbore.evaluate._lines import LINE_BAND, find_lines, line_ratio
from inbore.evaluate._spectra import FINE_SECONDS, Spans, Spectrum, in_band, ratio
from inbore.evaluate.metrics import heartbeat_residual
from inbore.recording._beats import look_for_beats
from inbore.recording._pipeline import Cleaning, begin_step
from inbore.timing.volumes import Run

_RATE = 278.0  # Hz, at least; this leaves the EEG's band as it is
_N_EXCERPTS, _EXCERPT = 4, 2 * FINE_SECONDS
_FLOOR_REACH = 4.0  # Hz
# Above the brain's large rhythms, which wax and wane, and below the filter's edge.
_VOLUME_BAND = (20.0, 100.0)  # Hz
_MAINS, _MAINS_REACH = np.array([50.0, 60.0, 100.0]), 2.0  # Hz
_PULSE_BAND = (1.0, 40.0)  # Hz


@dataclass(frozen=True, eq=False)
class Heart:
    """The beats, and the pulse artefact before and after its removal.

    Attributes
    ----------
    times, averages
        Seconds from the beat, and both stages' mean beats, ``(2, n_channels, n_times)``.
    residuals
        Both stages' `heartbeat_residual`, ``(2, n_channels)``; NaN if too few beats allow it.
    """

    beats: Ints
    n_averaged: int
    times: Floats
    averages: Floats
    residuals: Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays have a row for every channel, and NaN where there is nothing to measure.

    Attributes
    ----------
    cleaned, typical
        The channels that were cleaned, and those that stand for the recording: its sound EEG.
    recorded, result
        The spectra before and after.
    line_power
        As `inbore.evaluate.metrics.line_power`.
    volume_residuals
        Each volume's RMS at 20 to 100 Hz, over what the spectrum between the lines accounts for.
    """

    cleaned: Ints
    typical: Ints
    recorded: Spectrum
    result: Spectrum
    line_power: Floats
    volume_residuals: Floats
    heart: Heart | None

    def median(self, values: Floats) -> float | None:
        """Return the median over the typical channels, if any has a value."""
        known = values[self.typical][np.isfinite(values[self.typical])]
        return float(np.median(known)) if known.size else None


def gather(cleaning: Cleaning) -> Evidence:
    found = cleaning.survey
    recording, roles, runs = found.recording, found.roles, found.volumes.runs
    begin_step(recording, "measuring for the report")
    factor = max(int(recording.sfreq / _RATE), 1)
    sfreq = recording.sfreq / factor
    scanning = [(run.start, run.stop) for run in runs] or [(0, recording.n_times)]
    spans = _excerpts([(a // factor, b // factor) for a, b in scanning], round(_EXCERPT * sfreq))
    stages = (found.signal, cleaning.without_gradient, cleaning.cleaned)
    # A step that was left out gives back the signal it was given.
    data = {stage: _joined(Decimated(stage, factor), spans) for stage in dict.fromkeys(stages)}
    before, between, after = (data[stage] for stage in stages)
    edges = np.cumsum([0, *(stop - start for start, stop in spans)]).tolist()
    seams = list(pairwise(edges))
    recorded, result = (Spectrum.welch(x, sfreq, FINE_SECONDS, seams) for x in (before, after))

    beats = cleaning.beats
    if beats.size == 0:
        beats, _ = look_for_beats(cleaning.without_gradient, recording.sfreq, roles)
    eeg = roles.eeg if roles.eeg.size else roles.cleaned
    sound = np.intersect1d(eeg, roles.sound)
    is_line = find_lines(recorded, LINE_BAND) & bool(runs)
    return Evidence(
        cleaned=roles.cleaned,
        typical=sound if sound.size else eeg,
        recorded=recorded,
        result=result,
        line_power=line_ratio(result, is_line),
        volume_residuals=_volume_residuals(
            Decimated(cleaning.cleaned, factor), runs, result, sfreq
        ),
        heart=_heart(beats, factor, spans, (between, after), sfreq) if beats.size > 1 else None,
    )


def _excerpts(spans: Spans, length: int) -> Spans:
    """Return all of `spans` if they are short, and else a few stretches spread over them."""
    if sum(stop - start for start, stop in spans) <= _N_EXCERPTS * length:
        return spans
    length = min(length, max(stop - start for start, stop in spans))
    starts = [at for start, stop in spans for at in range(start, stop - length + 1, length)]
    n = min(_N_EXCERPTS, len(starts))
    chosen = (starts[(2 * index + 1) * len(starts) // (2 * n)] for index in range(n))
    return [(start, start + length) for start in chosen]


def _joined(signal: Signal, spans: Spans) -> Floats:
    pieces = (signal.read(start, stop) for start, stop in spans)
    return np.hstack([piece - piece.mean(axis=1, keepdims=True) for piece in pieces])


def _volume_residuals(
    slow: Decimated, runs: tuple[Run, ...], spectrum: Spectrum, sfreq: float
) -> Floats:
    floor = spectrum.background(_FLOOR_REACH)
    columns = [np.empty((slow.shape[0], 0), np.float32)]
    for run in runs:
        length = max(min(int(run.period / slow.factor), slow.shape[1]), 1)
        is_kept = _in_volume_band(np.arange(length) * sfreq / (2 * length))
        # Each bin of the spectrum counts if the nearest of the volume's own does.
        nearest = np.rint(spectrum.hz * 2 * length / sfreq).astype(int).clip(max=length - 1)
        expected = floor[:, is_kept[nearest]].sum(axis=1)
        for onset in run.onsets:
            start = min(max(round(onset / slow.factor), 0), slow.shape[1] - length)
            cosines = fft.dct(slow.read(start, start + length), norm="ortho")[:, is_kept]
            power = np.square(cosines, dtype=np.float64).sum(axis=1) / length
            columns.append(np.sqrt(ratio(power, expected))[:, None].astype(np.float32))
    return np.hstack(columns)


def _in_volume_band(hz: Floats) -> np.ndarray:
    is_clear = np.abs(hz[:, None] - _MAINS).min(axis=1) > _MAINS_REACH
    return np.asarray(is_clear & (hz >= _VOLUME_BAND[0]) & (hz <= _VOLUME_BAND[1]))


def _heart(
    beats: Ints, factor: int, spans: Spans, stages: tuple[Floats, Floats], sfreq: float
) -> Heart:
    slow_beats = np.rint(beats / factor).astype(int)
    length = max(int(np.median(np.diff(slow_beats))), 1)
    starts = _within(slow_beats, spans, length)
    averages = np.zeros((2, len(stages[0]), length))
    residuals = np.full(averages.shape[:2], np.nan)
    for average, residual, data in zip(averages, residuals, stages, strict=True):
        filtered = in_band(data, sfreq, _PULSE_BAND)
        for start in starts:
            average += filtered[:, start : start + length] / starts.size
        with suppress(InboreError):  # too few beats
            residual[:] = heartbeat_residual(data, sfreq, starts)
    return Heart(beats, starts.size, np.arange(length) / sfreq, averages, residuals)


def _within(starts: Ints, spans: Spans, length: int) -> Ints:
    """Return where those epochs that lie wholly in a span start, once the spans are joined."""
    found, offset = [], 0
    for first, last in spans:
        found.append(starts[(starts >= first) & (starts + length <= last)] - first + offset)
        offset += last - first
    return np.concatenate(found)
