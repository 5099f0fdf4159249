"""The run's mean artefact, with the brain signal that averaging leaves in it taken out."""

from dataclasses import dataclass

import numpy as np

from inbore._arrays import Floats
from inbore._signal import Signal
from inbore.gradient._layout import Layout
from inbore.gradient.track._harmonics import Spectra, analyse, synthesise, transform
from inbore.gradient.track._shrink import steady, wiener_gain
from inbore.timing._epochs import add_epochs, correlate
from inbore.timing._spacing import MIN_VOLUMES
from inbore.timing.volumes import Run

OVERLAP = 12
_N_GROUPS, _MAX_PACK = 8, 3
_ROUNDING = 1e-7
_RING_SECONDS = 0.06
_MIN_SLICES = 4
_SLOW_LATITUDE, _UNDENIABLE = 4.0, 100.0
# Smoothing over this long hides the read-out train, which swings evenly about the resting level.
_READOUT_SECONDS = 0.006
_FLAT = 0.07
_MAX_SLICE_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Template:
    """Each channel's `harmonics` of the volume rate, and the `noise` power that one volume has at
    each of them."""

    harmonics: Spectra
    noise: Floats


def learnable(layout: Layout) -> Floats:
    """The onsets to learn from. A run's first and last volumes differ at their outer ends."""
    return layout.whole[1:-1] if layout.whole.size >= MIN_VOLUMES + 2 else layout.whole


def fit_template(signal: Signal, sfreq: float, run: Run, layout: Layout) -> Template:
    onsets = learnable(layout)
    mean, noise = _mean_and_noise(signal, layout, onsets)
    harmonics = analyse(mean, layout.period, layout.margin, OVERLAP)
    power = abs(harmonics) ** 2
    floor = _ROUNDING**2 * power.sum(axis=1, keepdims=True) + 1e-12 * noise.max() + 1e-200
    noise = steady(noise[:, : power.shape[1]], 1) + floor
    in_mean = noise / onsets.size
    slices = _slice_model(harmonics, wiener_gain(power, in_mean) * power, in_mean, run, sfreq)
    rest = harmonics - slices
    gain = wiener_gain(abs(rest) ** 2, in_mean)
    if slices.any():
        undeniable = np.maximum(noise, _UNDENIABLE * in_mean)
        gain *= _plausible(abs(rest) ** 2, undeniable, round(run.period / run.slice_period))
    return Template(slices + gain * rest, noise)


def _plausible(power: Floats, undeniable: Floats, first_line: int) -> Floats:
    """A gain against slow rhythms, such as the heart's, that fall in step with the volumes.

    Below the first slice harmonic the artefact fades, so what is there should be no larger than
    what is above it, unless its power is `undeniable`.
    """
    gain = np.ones_like(power)
    slow = slice(int(0.9 * first_line))
    above = power[:, slow.stop : 4 * first_line].max(axis=1, keepdims=True, initial=0)
    ceiling = _SLOW_LATITUDE * above * (np.arange(slow.stop) / first_line) ** 2
    doubtful = (power[:, slow] > ceiling) & (power[:, slow] < undeniable[:, slow])
    np.divide(ceiling, power[:, slow], out=gain[:, slow], where=doubtful)
    return gain


def resting_level(epochs: Floats, sfreq: float) -> Floats:
    """The value that each zero-mean template has while the artefact rests, or 0 if it never does.

    Rectified radio pulses give the artefact a mean of its own. Left in, it would be a step at each
    end of the run.
    """
    window = np.hanning(2 * round(_READOUT_SECONDS * sfreq / 2) + 3)
    slow = correlate(epochs, window / window.sum())
    size = slow.std(axis=1, keepdims=True) + 1e-200
    activity = correlate(np.mean((np.diff(slow) / size) ** 2, axis=0, keepdims=True), window)[0]
    resting = slow[:, np.argsort(activity)[: max(activity.size // 4, 1)] + window.size // 2]
    level = np.median(resting, axis=1, keepdims=True)
    unrest = np.median(abs(resting - level) / size, axis=1)
    # Ringing can fill the rests, and their level is then known only to about its size.
    stands_out = np.linalg.norm(level / size) > np.linalg.norm(unrest)
    return np.asarray(level * (stands_out and np.median(unrest) < _FLAT))


def _mean_and_noise(signal: Signal, layout: Layout, onsets: Floats) -> tuple[Floats, Floats]:
    """The mean epoch less its offset and drift, and the spectrum of the epochs' scatter.

    The scatter is measured between the means of a few groups, which costs no more reading.
    """
    n_groups, margin = min(_N_GROUPS, onsets.size), layout.margin
    # At random, or a rhythm near a harmonic would be the same in every group.
    # Neighbours go together, as far as there are plenty, because they are read at once.
    packs = np.arange(onsets.size) // np.clip(onsets.size // (8 * n_groups), 1, _MAX_PACK)
    groups = np.random.default_rng(0).permutation(packs[-1] + 1)[packs] % n_groups
    n_channels, n_fft = signal.shape[0], round(layout.period) + 1
    ramp = np.arange(layout.length) - (layout.length - 1) / 2
    levels = np.empty((n_channels, onsets.size))
    mean, scatter = np.zeros((n_channels, layout.length)), np.zeros((n_channels, n_fft // 2 + 1))
    n_seen = 0
    for group in range(n_groups):
        members = groups == group
        n = int(members.sum())
        sums = np.zeros_like(mean)
        totals = add_epochs(signal, onsets[members] - margin, sums, weight=1 / n, margin=margin)
        levels[:, members] = totals / (layout.length - 2 * margin)
        sums -= mean  # Welford's update, with groups for samples
        if n_seen:
            weight = n * n_seen / (n + n_seen) / (n_groups - 1)
            scatter += weight * _spectrum(sums[:, margin : margin + n_fft])
        n_seen += n
        mean += n / n_seen * sums
    drift = (levels[:, -1:] - levels[:, :1]) / (onsets[-1] - onsets[0])
    return mean - levels.mean(axis=1, keepdims=True) - drift * ramp, scatter


def _spectrum(rows: Floats) -> Floats:
    """The power at each harmonic of rows one sample longer than a period.

    Taken from their steps, so that slow waves do not leak into the higher harmonics.
    """
    steps = np.diff(rows)
    scale = abs(steps).max(axis=1, keepdims=True) + 1e-100
    spectra = np.fft.rfft((steps / scale).astype(np.float32))
    n = steps.shape[1]
    gain = 2 * n * np.sin(np.pi * np.maximum(np.arange(spectra.shape[1]), 1) / n)
    power = (spectra.real**2 + spectra.imag**2) * (scale / gain) ** 2
    return np.pad(power, ((0, 0), (0, n % 2)), mode="edge")


def _slice_model(
    harmonics: Spectra, power: Floats, noise: Floats, run: Run, sfreq: float
) -> Spectra:
    """The part of the harmonics that one slice's artefact, repeated, accounts for.

    A slice has far fewer samples than a volume, and so takes up far less of the noise. `power` is
    a first guess at the artefact's spectrum, and serves as the prior.
    """
    period, spacing, n_slices = run.period, run.slice_period, run.n_slices
    lead = round(0.1 * spacing)
    length = lead + round(spacing + min(spacing, _RING_SECONDS * sfreq))
    if n_slices < _MIN_SLICES or length > _MAX_SLICE_SAMPLES:
        return np.zeros_like(harmonics)
    k = np.arange(harmonics.shape[1])
    comb = np.polyval(np.ones(n_slices), np.exp(-2j * np.pi * k * spacing / period))
    scale = np.exp(np.log(noise).mean(axis=1, keepdims=True))
    weights = 1 / np.median(noise / scale, axis=0)
    per_line = int(np.ceil(period / spacing))
    padded = np.pad((power / scale).mean(axis=0) + 1 / weights, (0, per_line))
    lines = np.lib.stride_tricks.sliding_window_view(padded, per_line + 1).max(axis=1)
    # Induction follows a rate of change, so below the first line the artefact fades with frequency.
    prior = lines / n_slices**2 * np.minimum((k + 1) / per_line, 1) ** 2
    lags = np.arange(length)
    row = synthesise((weights * abs(comb) ** 2 + 1 / prior)[None], period, 0, length)[0]
    normal = row[abs(lags[:, None] - lags)] + 1e-12 * row[0] * np.eye(length)
    one_slice = np.linalg.solve(
        normal, synthesise(weights * comb.conj() * harmonics, period, -lead, length).T
    )
    return comb * transform(one_slice.T, period, lead, k.size)
