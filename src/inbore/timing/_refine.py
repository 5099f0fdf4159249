"""Onsets to a small fraction of a sample."""

import numpy as np

from inbore._arrays import Floats, Ints
from inbore._signal import Signal
from inbore.timing._epochs import REACH, batches, correlate, cut, faded, read_around, read_epochs
from inbore.timing._follow import sample_of
from inbore.timing._whiten import power_spectra, whitening_taps

_N_AVERAGED = 16
_MAX_STEP = 0.5
# Newton's method leaves about the cube of a step, so a step this small is the last.
_SMALL_STEP = 0.08
_N_STEPS = 4
_NO_JUMP = 0.15
_SIGNIFICANT = 4.0
_MIN_ALIAS_CYCLES = 2.0


def refine(
    signal: Signal, sfreq: float, onsets: Floats, sound: np.ndarray, period: float, picks: Ints
) -> Floats:
    """Align whole volumes, given to half a sample, with their mean on the channels `picks`.

    The mean onset does not move, and detail that noise could explain is smoothed away. Volumes
    that are not `sound` take their timing from their neighbours.
    """
    length = int(period)
    sample = sample_of(onsets[sound], _N_AVERAGED)
    for _ in range(2):
        epochs = read_epochs(signal, sample, length, picks)
        gauge = _Gauge(epochs, sfreq)
        steps = gauge.lateness(epochs)
        sample = sample + steps - steps.mean()
    if not np.isfinite(gauge.error):
        return onsets
    measured = onsets.copy()
    room = REACH + _N_STEPS
    for batch in batches(signal, onsets, length):
        data, at = read_around(signal, onsets[batch] - room, length + 2 * room, picks)
        moved = np.zeros(at.size)
        for _ in range(_N_STEPS):
            steps = gauge.lateness(cut(data, at + room + moved, length))
            moved += steps
            if abs(steps).max() < _SMALL_STEP:
                break
        measured[batch] += moved
    steady = period * np.arange(onsets.size)
    measured = steady + np.interp(steady, steady[sound], (measured - steady)[sound])
    skips = skipped_samples(measured)
    smooth = _smooth(measured - skips, gauge.error) + skips
    shifts = smooth - onsets - np.mean(smooth - onsets)
    return onsets + shifts if np.linalg.norm(shifts) > _SIGNIFICANT * gauge.error else onsets


def skipped_samples(onsets: Floats) -> Floats:
    """By how many samples, dropped or repeated by the amplifier, each onset has moved."""
    steps = np.diff(onsets)
    jumps = steps - np.median(steps)
    jumps[abs(jumps) < _NO_JUMP] = 0
    moved = np.append(0, np.cumsum(jumps))
    # The volume that holds the skip lies in between. More of those mean noise or aliasing.
    is_whole = abs(moved - moved.round()) < _NO_JUMP
    if not np.all(is_whole[1:] | is_whole[:-1]) or not is_whole[-1]:
        return np.zeros_like(moved)
    return np.where(is_whole, moved.round(), moved)


class _Gauge:
    """The weights whose product with an epoch is how late its artefact comes, in samples."""

    def __init__(self, epochs: Floats, sfreq: float) -> None:
        n_epochs, _, length = epochs.shape
        template = epochs.mean(axis=0, dtype=np.float64)
        noise = epochs - template.astype(epochs.dtype)
        taps = whitening_taps(power_spectra(noise[:: n_epochs // 4 or 1]), sfreq)
        noise = correlate(noise.reshape(-1, length), taps).reshape(n_epochs, len(template), -1)
        variance = np.median(np.mean(noise * noise, axis=2), axis=0).astype(np.float64)
        white = correlate(template, taps)
        power = np.mean(white * white, axis=1)
        variance = np.maximum(variance * n_epochs / max(n_epochs - 1, 1), 1e-12 * power)
        slope = _derivative(white)
        # The epoch's ends differ in a run's first and last volumes.
        weights = slope * faded(white.shape[1], 0.05 * length + REACH) ** 2
        # Blind to the template itself, so that a change of size is not taken for a delay.
        weights -= white * _ratio(np.vecdot(weights, white), np.vecdot(white, white))[:, None]
        # A channel with no artefact has only the noise of the mean in its template.
        has_artefact = power > 3 * variance / n_epochs
        weights *= _ratio(has_artefact.astype(float), variance)[:, None]
        information = float(np.vecdot(weights, slope).sum())
        self.error = information**-0.5 if information > 0 else np.inf
        padded = np.pad(weights, ((0, 0), (taps.size - 1, taps.size - 1)))
        self._weights = correlate(padded, taps[::-1]).ravel() / -(information or np.inf)
        self._template = template.astype(epochs.dtype)

    def lateness(self, epochs: Floats) -> Floats:
        flat = (epochs - self._template).reshape(len(epochs), -1)
        steps = np.vecdot(flat, self._weights.astype(flat.dtype)).astype(np.float64)
        return np.asarray(steps.clip(-_MAX_STEP, _MAX_STEP))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below > 0))


def _derivative(rows: Floats) -> Floats:
    step = 0.01
    padded = np.pad(rows, ((0, 0), (REACH, REACH)), mode="edge")
    early, late = cut(padded, REACH + np.array([-step, step]), rows.shape[1])
    return np.asarray((late - early) / (2 * step))


def _smooth(onsets: Floats, error: float) -> Floats:
    """Keep the clock's trend, and every wiggle that stands out from the measurement's `error`."""
    x = np.linspace(-1, 1, onsets.size)
    line = np.linspace(onsets[0], onsets[-1], onsets.size)
    trends = np.linalg.qr(np.polynomial.legendre.legvander(x, min(5, max(onsets.size // 4, 1))))[0]
    rest = onsets - line
    rest -= _alias_bias(onsets, rest, trends)
    sizes = trends.T @ rest
    rest -= trends @ sizes
    sizes[2:] *= abs(sizes[2:]) > _SIGNIFICANT * error
    # Mirrored, so that the two ends meet without a step.
    wiggles = np.fft.rfft(np.append(rest, rest[::-1]), norm="ortho")
    wiggles *= abs(wiggles) > _SIGNIFICANT * error
    rest = np.fft.irfft(wiggles, norm="ortho")[: rest.size]
    wander = trends[:, 2:] @ sizes[2:]
    # A match times the middle of a volume, and a wandering clock stretches its first half.
    stretch = np.gradient(wander, edge_order=2) / 2
    return np.asarray(line + trends @ sizes - stretch + rest)


def _alias_bias(onsets: Floats, lateness: Floats, trends: Floats) -> Floats:
    """The error that aliasing causes, which comes round with the fraction of the onset."""
    turns = (np.median(np.diff(onsets)) + 0.5) % 1 - 0.5
    if onsets.size < 20 or abs(turns) * onsets.size < _MIN_ALIAS_CYCLES:
        return np.zeros_like(onsets)
    bias = np.zeros_like(onsets)
    for _ in range(3):
        phases = 2 * np.pi * (onsets - bias)[:, None] * [1, 2]
        cycles = np.hstack([np.sin(phases), np.cos(phases)])
        cycles -= cycles.mean(axis=0)
        # Steps between volumes, in which the clock's slow wander hardly shows.
        design = np.diff(np.hstack([cycles, trends[:, 1:]]), axis=0)
        sizes = np.linalg.lstsq(design, np.diff(lateness), rcond=1e-2)[0]
        bias = cycles @ sizes[:4]
    return bias
