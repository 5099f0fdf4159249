"""How the artefact departs from its template as the head moves and the chest breathes."""

from dataclasses import dataclass

from inbore._arrays import Floats
from inbore._core import track as kernels
from inbore._signal import Signal
from inbore.gradient.track._denoise import denoise
from inbore.gradient.track._learnt import learn_shapes
from inbore.gradient.track._shapes import principal_shapes
from inbore.gradient.track._waves import Waves
from inbore.gradient.track._weights import measure
from inbore.gradient.track._whitener import Whitener
from inbore.timing.volumes import Run

_SEGMENT_SECONDS = 0.125
_MIN_SEGMENT, _MIN_SEGMENTS = 64, 8
_SAMPLES_PER_SHAPE = 6


@dataclass(frozen=True, eq=False)
class Change:
    """Shapes, and their `weights` for each channel at knots `spacing` samples apart."""

    shapes: Waves
    weights: Floats
    first_knot: int
    spacing: int

    def subtract(self, start: int, data: Floats) -> None:
        shapes = self.shapes.render(start, start + data.shape[1])
        weights = self.weights.reshape(len(self.weights), -1)
        kernels.subtract(shapes, weights, self.first_knot - start, self.spacing, data)


def fit_change(
    signal: Signal, sfreq: float, run: Run, template: Waves, whitener: Whitener
) -> Change | None:
    size = max(round(_SEGMENT_SECONDS * sfreq), _MIN_SEGMENT)
    most = size // _SAMPLES_PER_SHAPE
    known = principal_shapes(template, whitener, most)
    if known is None or run.stop - run.start < _MIN_SEGMENTS * size:
        return None
    learnt = learn_shapes(signal, sfreq, run, template, known.waves.epochs, whitener)
    shapes = (learnt.size and principal_shapes(template, whitener, most, learnt)) or known
    measured = measure(signal, template, shapes.waves, whitener, size)
    weights = denoise(measured, shapes.strength)
    weights /= whitener.scale[:, None]
    return Change(shapes.waves, weights, measured.first_centre, size)
