"""The voltages that one echo-planar volume induces, as the amplifier passes them on."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from inbore._arrays import Floats

N_AXES = 3
N_VIBRATIONS = 3
N_SOURCES = N_AXES + N_VIBRATIONS
# Every source is filtered at these multiples of the cut-off; a channel's own lies between them.
CUTOFFS = np.array([0.97, 1.0, 1.03])
RING_DOWN = 0.4  # s after a volume's last slice, by when every vibration has died
MIN_SLICE_PERIOD = 0.02  # s

_MIN_RATE = 50_000.0  # Hz
_RATE_PER_CUTOFF = 24
_FILTER_ORDER = 5
_VIBRATION_SIZE = 0.05  # of the strongest axis, in RMS
_VIBRATION_BANDS = np.array([(35, 70), (90, 180), (300, 900)])  # Hz
_VIBRATION_DECAYS = np.array([0.03, 0.02, 0.012])  # s
_READOUT_START = 0.009  # s
_SPOILER_LENGTH = 0.004  # s
_MAX_ECHOES = 64


@dataclass(frozen=True, eq=False)
class VolumeWaveform:
    """A volume and its ring-down, on a grid so fine that it can be read at any instant.

    `table` is ``(n_steps, N_SOURCES * CUTOFFS.size)``, and its second row is the onset.
    """

    table: Floats
    rate: float

    @property
    def duration(self) -> float:
        return (len(self.table) - 4) / self.rate

    def at(self, times: Floats) -> Floats:
        """Interpolate (cubic) at `times`, in seconds from the onset and up to `duration`."""
        position = times * self.rate
        index = position.astype(np.intp)
        u = (position - index).astype(self.table.dtype)
        outer, inner = u * (u - 1) / 6, (u + 1) * (u - 2) / 2
        taps = np.stack([outer * (2 - u), inner * (u - 1), -inner * u, outer * (u + 1)], axis=1)
        windows = sliding_window_view(self.table, 4, axis=0).transpose(0, 2, 1)
        return np.asarray(np.einsum("nt,nts->ns", taps, windows[index]))


def volume_waveform(
    n_slices: int, slice_period: float, lowpass: float, rng: np.random.Generator
) -> VolumeWaveform:
    """Build a volume of `n_slices` equal slices, each `slice_period` seconds long."""
    steps = int(np.ceil(slice_period * max(_MIN_RATE, _RATE_PER_CUTOFF * lowpass)))
    rate = steps / slice_period
    n_response = steps + int(RING_DOWN * rate)
    n_fft = scipy.fft.next_fast_len(n_response, real=True)
    s = 2j * np.pi * scipy.fft.rfftfreq(n_fft, 1 / rate)

    gradients = _slice_gradients(np.arange(steps + 1) / rate, rng)
    induced = scipy.fft.rfft(np.diff(gradients), n_fft)
    shaken = _vibrations(scipy.fft.rfft(gradients, n_fft), s, rng)
    filters = np.array([_butterworth(s, lowpass * cutoff) for cutoff in CUTOFFS])
    spectra = np.concatenate([induced, shaken])[:, None] * filters
    response = scipy.fft.irfft(spectra, n_fft)[..., :n_response]

    sizes = np.linalg.norm(response[:, CUTOFFS.size // 2], axis=-1)
    response[N_AXES:] *= (_VIBRATION_SIZE * sizes[:N_AXES].max() / sizes[N_AXES:])[:, None, None]
    one_slice = np.ascontiguousarray(response.reshape(-1, n_response).T)
    return VolumeWaveform(_repeat(one_slice, steps, n_slices), rate)


def _slice_gradients(t: Floats, rng: np.random.Generator) -> Floats:
    """Return the read, phase and slice gradients in mT/m at the times `t` of one slice."""

    def lobe(start: float, length: float, height: float, ramp: float = 2.5e-4) -> Floats:
        corners = start + np.array([0, ramp, length - ramp, length])
        return np.interp(t, corners, [0, height, height, 0])

    spacing = rng.uniform(5e-4, 7e-4)
    n_echoes = min(_MAX_ECHOES, int((t[-1] - _READOUT_START - _SPOILER_LENGTH) / spacing))
    echoes = _READOUT_START + spacing * np.arange(n_echoes)
    fat_spoiler = lobe(2e-4, 2e-3, 9)
    spoiler = lobe(echoes[-1] + spacing + 5e-4, 2.5e-3, 12)
    read = sum(lobe(at, spacing, 22 * (-1) ** i, 1.5e-4) for i, at in enumerate(echoes))
    blips = sum(lobe(at + spacing - 5e-5, 1e-4, 2, 5e-5) for at in echoes[:-1])
    return np.array(
        [
            read + lobe(7.8e-3, 8e-4, -9) + 0.6 * spoiler,
            blips + lobe(7.6e-3, 1.1e-3, -7) + fat_spoiler,
            lobe(3e-3, 3e-3, 10) + lobe(6e-3, 1.4e-3, -12) + spoiler + 0.5 * fat_spoiler,
        ]
    )


def _vibrations(gradients: np.ndarray, s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the velocities of damped modes that the gradients' forces drive, as spectra."""
    omega = 2 * np.pi * rng.uniform(*_VIBRATION_BANDS.T)[:, None]
    forces = rng.standard_normal((N_VIBRATIONS, N_AXES)) @ gradients
    return np.asarray(forces * s / (s**2 + 2 * s / _VIBRATION_DECAYS[:, None] + omega**2))


def _butterworth(s: np.ndarray, cutoff: float) -> np.ndarray:
    """Return the response of an analogue low-pass filter, with its delay and its ringing."""
    poles = 1j * np.exp(1j * np.pi * (np.arange(_FILTER_ORDER) + 0.5) / _FILTER_ORDER)
    return np.asarray(1 / np.prod(s / (2 * np.pi * cutoff) - poles[:, None], axis=0))


def _repeat(one_slice: Floats, steps: int, n_slices: int) -> Floats:
    table = np.zeros((len(one_slice) + (n_slices - 1) * steps + 4, one_slice.shape[1]))
    for start in range(1, n_slices * steps, steps):
        table[start : start + len(one_slice)] += one_slice
    return table
