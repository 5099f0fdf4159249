"""The default method: a template with no brain signal in it, and a few shapes that follow change.

Use it through `inbore.gradient.remove`.
"""

from dataclasses import dataclass, replace

from inbore._arrays import Floats
from inbore._signal import Cleaned, Model, Signal, blocks, pass_through
from inbore.gradient._layout import Layout, RunByRun
from inbore.gradient.track._aliases import aliases_are_plain, fit_aliases, has_aliases
from inbore.gradient.track._change import Change, fit_change
from inbore.gradient.track._harmonics import synthesise
from inbore.gradient.track._template import OVERLAP, fit_template, resting_level
from inbore.gradient.track._waves import Waves
from inbore.gradient.track._whitener import Whitener
from inbore.timing._epochs import REACH
from inbore.timing.volumes import Run, Volumes

__all__: list[str] = []


def fit(signal: Signal, sfreq: float, volumes: Volumes) -> Model:
    margin = OVERLAP + REACH
    layouts = [Layout.of_run(run, signal.shape[1], margin=margin) for run in volumes.runs]
    models = [_fit_run(signal, sfreq, *both) for both in zip(volumes.runs, layouts, strict=True)]
    return RunByRun([layout.span for layout in layouts], models)


@dataclass(frozen=True, eq=False)
class _Tracked:
    template: Waves | None
    change: Change | None
    works_in_place: bool = True

    def apply(self, signal: Signal, start: int, out: Floats) -> None:
        for first, last in blocks(signal, start, start + out.shape[1]):
            block = out[:, first - start : last - start]
            if self.template is None:
                pass_through(signal, first, block)
            else:
                self.template.subtract(signal.read(first, last), first, block)
            if self.change is not None:
                self.change.subtract(first, block)


def _fit_run(signal: Signal, sfreq: float, run: Run, layout: Layout) -> _Tracked:
    template = fit_template(signal, sfreq, run, layout)
    epochs = synthesise(template.harmonics, layout.period, -layout.margin, layout.length)
    waves = Waves(layout, (epochs - resting_level(epochs, sfreq)).astype(signal.dtype))
    aliased = has_aliases(template, layout)
    whitener = Whitener.of_noise(template.noise, sfreq, aliased=aliased)
    # Aliases and slow change can each pass for the other, so the plainer one is fitted first.
    first = aliased and aliases_are_plain(template, layout)
    if first:
        waves = replace(waves, aliases=fit_aliases(signal, template, layout))
    change = fit_change(signal, sfreq, run, waves, whitener)
    if aliased and not first:
        steadied = Cleaned(signal, _Tracked(None, change))
        waves = replace(waves, aliases=fit_aliases(steadied, template, layout))
    return _Tracked(waves, change)
