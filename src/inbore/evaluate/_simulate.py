"""A recording from inside a scanner, with its truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from inbore._arrays import Floats, Ints, as_count, as_positive
from inbore._errors import InboreError
from inbore.evaluate._brain import MAX_CHANNELS, cap, resting_eeg
from inbore.evaluate._evoked import Events
from inbore.evaluate._scanner import Clock, add_run, place_head
from inbore.evaluate._sequence import MIN_SLICE_PERIOD, volume_waveform
from inbore.evaluate._subject import add_heart, add_responses, as_insulated

_USUAL_SLICE_PERIOD = 1 / 15  # s
_USUAL_LOWPASS = 250.0  # Hz


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated recording. Signals are ``(n_channels, n_times)``, in µV.

    Attributes
    ----------
    data
        What the amplifier records.
    sfreq
        Its nominal sampling rate in Hz.
    brain
        What perfect cleaning would leave: the EEG with the amplifier's noise, and the ECG.
    pulse
        The pulse artefact; zeros if there is no heart.
    run_onsets
        For each run, where its volumes truly start, in fractional samples; dummies included.
    markers
        The scanner's markers: the first sample of each volume that is not a dummy.
    ch_names
        The 10-20 names, from ``"Cz"``, ``"Pz"`` and ``"Fz"``; then ``"E20"`` and so on.
        With a heart, the last channel is ``"ECG"``.
    positions
        A row for each scalp electrode, in metres from the head's centre: right, forward and up.
    beats
        The R waves, in fractional samples.
    events
        The stimuli's ``samples`` and ``conditions``, with the ``amplitude`` and ``latency`` of
        each P300; None if there are none.
    """

    data: Floats
    sfreq: float
    brain: Floats
    pulse: Floats
    run_onsets: tuple[Floats, ...]
    markers: Ints
    ch_names: tuple[str, ...]
    positions: Floats
    beats: Floats
    events: Events | None

    @property
    def onsets(self) -> Floats:
        """The true onsets of all runs."""
        return np.concatenate(self.run_onsets)

    @cached_property
    def gradient(self) -> Floats:
        """The gradient artefact alone."""
        return self.data - (self.brain + self.pulse)

    def __repr__(self) -> str:
        n_channels, n_times = self.data.shape
        volumes = " + ".join(str(run.size) for run in self.run_onsets)
        return (
            f"Simulation({n_channels} channels, {n_times / self.sfreq:.1f} s "
            f"at {self.sfreq:g} Hz, {volumes} volumes)"
        )


def simulate(
    *,
    n_channels: int = 8,
    sfreq: float = 5000.0,
    n_volumes: int | Sequence[int] = 30,
    tr: float | Sequence[float] = 2.0,
    n_slices: int | None = None,
    gap: float = 0.0,
    lowpass: float | None = None,
    artefact: float = 2000.0,
    clock_ppm: float = 0.0,
    wander: float = 0.0,
    drift: float = 0.0,
    nods: int = 0,
    breathing: float = 0.0,
    rest: float | tuple[float, float] = 2.0,
    pause: float = 5.0,
    n_dummies: int = 0,
    heart_rate: float | None = None,
    pulse: float = 35.0,
    insulated: Sequence[int] | Ints = (),
    conditions: Mapping[str, float] | None = None,
    seed: int = 0,
    dtype: DTypeLike = np.float64,
) -> Simulation:
    """Simulate EEG recorded during echo-planar imaging.

    The artefact is built at 50 kHz or more, filtered by the amplifier, and only then sampled by
    the EEG's own clock, so it aliases and slides between samples as a real one does.

    Parameters
    ----------
    n_channels
        How many electrodes, up to 256.
    sfreq
        The sampling rate in Hz.
    n_volumes, tr
        How many volumes, dummies included, and how many seconds apart. A sequence gives several
        runs.
    n_slices
        Slices in a volume; by default about 15 a second.
    gap
        Seconds of silence at the end of each volume.
    lowpass
        The amplifier's cut-off in Hz; by default 250, or 0.3 of `sfreq` if that is less.
    artefact
        The gradient artefact's peak on the median channel, in µV.
    clock_ppm, wander
        How much longer a volume is, by the EEG's clock, than `tr`, and how far that error swings
        to either side over about three minutes; both in parts per million.
    drift
        The fraction by which the artefact changes, slowly, from the first volume to the last.
    nods
        How many sudden movements there are. Each changes the artefact for good, by about 3%.
    breathing
        The fraction by which each breath changes the artefact; 0.01 is much.
    rest
        Seconds recorded before and after scanning, or a pair. Less than zero cuts into scanning.
    pause
        Seconds between runs.
    n_dummies
        How many volumes at the start of each run send no marker.
    heart_rate
        Beats a minute. Giving it adds a pulse artefact, and an ECG as one more channel.
    pulse
        The pulse artefact's RMS over the cap, in µV; the EEG's is about 12.
    insulated
        The channels that are insulated from the scalp: they record artefacts and no brain.
    conditions
        Adds stimuli about 1.4 s apart during scanning. Maps the name of each condition to the
        height of its P300 on Pz, in µV.
    seed
        Chooses the head, the sequence's details and the EEG.
    dtype
        float32 or float64.

    References
    ----------
    Mandelkow, Halder, Brandeis and Boesiger, "Retrospective synchronization (Resync) avoids the
    residual MRI gradient artefact in EEG-MRI experiments".
    """
    _require_within(as_count(n_channels, "n_channels"), "n_channels", 1, MAX_CHANNELS)
    _require_within(sfreq, "sfreq", 100, 100_000)
    lowpass = min(_USUAL_LOWPASS, 0.3 * sfreq) if lowpass is None else lowpass
    _require_within(lowpass, "lowpass", 30, 10_000)
    for name, value in {"gap": gap, "artefact": artefact, "pause": pause, "pulse": pulse}.items():
        _require_within(value, name, 0, math.inf)
    for name, value in {"clock_ppm": clock_ppm, "wander": wander}.items():
        _require_within(value, name, -1000, 1000)
    for name, value in {"drift": drift, "breathing": breathing}.items():
        _require_within(value, name, -1, 1)
    for name, value in {"nods": nods, "n_dummies": n_dummies, "seed": seed}.items():
        as_count(value, name, at_least=0)
    if heart_rate is not None:
        _require_within(heart_rate, "heart_rate", 25, 220)
    insulated = as_insulated(insulated, n_channels)
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise InboreError(f"dtype must be float32 or float64, not {np.dtype(dtype)}.")

    # A stream for each part, so that changing one option leaves the other parts as they were.
    brain_rng, clock_rng, head_rng, sequence_rng, heart_rng, event_rng = np.random.default_rng(
        seed
    ).spawn(6)
    before, after = _rests(rest)
    runs = _schedule(n_volumes, tr, n_slices, gap, pause, before + clock_rng.uniform() / sfreq)
    clock = Clock(sfreq, clock_ppm, wander, clock_rng.uniform(0, 2 * np.pi))
    span = runs[0].starts[0], runs[-1].stop
    n_times = math.ceil(clock.samples(np.array(span[1] + after)))
    if n_times < 2:
        raise InboreError(f"rest={rest} cuts away the whole recording: cut less.")

    ch_names, positions = cap(n_channels)
    brain = resting_eeg(positions, insulated, n_times, sfreq, lowpass, np.dtype(dtype), brain_rng)
    events = None
    if conditions is not None:
        first, last = np.clip(clock.samples(np.array(span)), 0, n_times).astype(int)
        events = add_responses(
            brain, positions, insulated, sfreq, conditions, (first, last), event_rng
        )
    beats: Floats
    if heart_rate is None:
        # Zeros that are never written take no memory.
        data, beating, beats = brain.copy(), np.zeros(brain.shape, dtype), np.empty(0)
    else:
        brain, beating, beats = add_heart(brain, positions, sfreq, heart_rate, pulse, heart_rng)
        data, ch_names = brain + beating, (*ch_names, "ECG")
    head = place_head(positions, span, drift, nods, breathing, head_rng)
    sequence_seed = sequence_rng.integers(1 << 32)
    for run in runs if artefact else ():
        same_scanner = np.random.default_rng(sequence_seed)
        waveform = volume_waveform(run.n_slices, run.slice_period, lowpass, same_scanner)
        add_run(data, waveform, run.starts, artefact, head, clock)

    def recorded(starts: Floats) -> Floats:
        onsets = clock.samples(starts)
        return onsets[(onsets >= 0) & (onsets <= n_times - 1)]

    marked = np.concatenate([recorded(run.starts[n_dummies:]) for run in runs])
    return Simulation(
        data=data,
        sfreq=float(sfreq),
        brain=brain,
        pulse=beating,
        run_onsets=tuple(recorded(run.starts) for run in runs),
        markers=np.ceil(marked).astype(np.int64),
        ch_names=ch_names,
        positions=positions,
        beats=beats,
        events=events,
    )


@dataclass(frozen=True, eq=False)
class _PlannedRun:
    """A run in the scanner's seconds."""

    starts: Floats
    stop: float
    n_slices: int
    slice_period: float


def _schedule(
    n_volumes: int | Sequence[int],
    tr: float | Sequence[float],
    n_slices: int | None,
    gap: float,
    pause: float,
    start: float,
) -> list[_PlannedRun]:
    counts, trs = np.ravel(n_volumes).tolist(), np.ravel(tr).tolist()
    n_runs = max(len(counts), len(trs))
    if not n_runs or not {len(counts), len(trs)} <= {1, n_runs}:
        raise InboreError("n_volumes and tr must each be one number, or one for every run.")
    runs = []
    for run in range(n_runs):
        count = as_count(counts[run % len(counts)], "n_volumes")
        period = as_positive(trs[run % len(trs)], "tr")
        usual = max(round((period - gap) / _USUAL_SLICE_PERIOD), 1)
        slices = usual if n_slices is None else as_count(n_slices, "n_slices")
        slice_period = (period - gap) / slices
        if slice_period < MIN_SLICE_PERIOD:
            raise InboreError(
                f"{slices} slices of at least {MIN_SLICE_PERIOD} s and a gap of {gap} s do not "
                f"fit in a TR of {period} s. Ask for fewer slices, less gap or a longer TR."
            )
        stop = start + count * period
        runs.append(_PlannedRun(start + period * np.arange(count), stop, slices, slice_period))
        start = stop + pause
    return runs


def _rests(rest: float | tuple[float, float]) -> tuple[float, float]:
    seconds = np.ravel(rest).tolist()
    if len(seconds) not in (1, 2):
        raise InboreError(f"rest must be seconds, or a pair (before, after), not {rest!r}.")
    for value in seconds:
        _require_within(value, "rest", -math.inf, math.inf)
    return seconds[0], seconds[-1]


def _require_within(value: float, name: str, low: float, high: float) -> None:
    is_number = isinstance(value, int | float | np.integer | np.floating) and math.isfinite(value)
    if not (is_number and low <= value <= high):
        raise InboreError(f"{name} must be a finite number from {low} to {high}, not {value!r}.")
