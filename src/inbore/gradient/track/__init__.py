"""The default method: a template with no brain signal in it, and a few shapes that follow change.

Use it through `inbore.gradient.remove`.
"""

from dataclasses import dataclass, replace

import numpy as np

from inbore._arrays import Floats
from inbore._core import track as kernels
from inbore._signal import Model, Signal, blocks
from inbore.gradient._layout import Layout, RunByRun
from inbore.gradient.track._aliases import fit_aliases, has_aliases
from inbore.gradient.track._denoise import denoise
from inbore.gradient.track._harmonics import synthesise
from inbore.gradient.track._learnt import learn_shapes
from inbore.gradient.track._shapes import principal_shapes
from inbore.gradient.track._template import OVERLAP, Template, fit_template, resting_level
from inbore.gradient.track._waves import Waves
from inbore.gradient.track._weights import measure
from inbore.timing._epochs import REACH
from inbore.timing._whiten import whitening_taps
from inbore.timing.volumes import Run, Volumes

__all__: list[str] = []

_SEGMENT_SECONDS = 0.125
_MIN_SEGMENT = 64
_SAMPLES_PER_SHAPE = 6
_FLOOR_HZ = 8.0


def fit(signal: Signal, sfreq: float, volumes: Volumes) -> Model:
    models = [_fit_run(signal, sfreq, run) for run in volumes.runs]
    return RunByRun([model.template.layout.span for model in models], models)


@dataclass(frozen=True, eq=False)
class _Change:
    """Shapes, and their `weights` for each channel at knots `spacing` samples apart."""

    shapes: Waves
    weights: Floats
    first_knot: int
    spacing: int

    def subtract(self, start: int, data: Floats) -> None:
        shapes = self.shapes.render(start, start + data.shape[1])
        weights = self.weights.reshape(len(self.weights), -1)
        kernels.subtract(shapes, weights, self.first_knot - start, self.spacing, data)


@dataclass(frozen=True, eq=False)
class _Tracked:
    template: Waves
    change: _Change | None
    works_in_place: bool = True

    def apply(self, signal: Signal, start: int, out: Floats) -> None:
        for first, last in blocks(signal, start, start + out.shape[1]):
            block = out[:, first - start : last - start]
            self.template.subtract(signal.read(first, last), first, block)
            if self.change is not None:
                self.change.subtract(first, block)


def _fit_run(signal: Signal, sfreq: float, run: Run) -> _Tracked:
    layout = Layout.of_run(run, signal.shape[1], margin=OVERLAP + REACH + 5)
    template = fit_template(signal, sfreq, run, layout)
    epochs = synthesise(template.harmonics, layout.period, -layout.margin, layout.length)
    epochs -= resting_level(epochs, sfreq)
    waves = Waves(layout, epochs.astype(signal.dtype))
    if has_aliases(template, layout):
        waves = replace(waves, aliases=fit_aliases(signal, waves))
    return _Tracked(waves, _fit_change(signal, sfreq, run, template, waves))


def _fit_change(
    signal: Signal, sfreq: float, run: Run, template: Template, waves: Waves
) -> _Change | None:
    floor = _noise_floor(template.noise, round(_FLOOR_HZ * run.period / sfreq))
    taps = whitening_taps(floor, sfreq)
    response = abs(np.fft.rfft(taps, 2 * floor.shape[1] - 2)) ** 2
    scale = (2 * floor @ response) ** -0.5
    size = max(round(_SEGMENT_SECONDS * sfreq), _MIN_SEGMENT)
    learnt = learn_shapes(signal, sfreq, run, waves, taps, scale)
    shapes = principal_shapes(waves, learnt, scale, taps, size // _SAMPLES_PER_SHAPE)
    if shapes is None or run.stop - run.start < 8 * size:
        return None
    measured = measure(signal, waves, shapes.waves, taps, scale, size)
    weights = denoise(measured, shapes.strength)
    weights /= scale[:, None]
    return _Change(shapes.waves, weights, measured.first_centre, size)


def _noise_floor(noise: Floats, width: int) -> Floats:
    """The noise between the artefact's lines, which its own changes raise."""
    width = int(np.clip(width, 1, noise.shape[1]))
    padded = np.pad(noise, ((0, 0), (0, -noise.shape[1] % width)), mode="edge")
    bands = np.sort(padded.reshape(len(noise), -1, width))[..., width // 3]
    return np.repeat(bands, width, axis=1)[:, : noise.shape[1]]
