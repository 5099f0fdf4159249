"""What the user asks of a cleaning, checked before any work is done."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from inbore._arrays import as_positive
from inbore._errors import InboreError
from inbore.gradient import _methods as gradient_methods
from inbore.pulse import _methods as pulse_methods
from inbore.pulse import drtse
from inbore.timing import _sync as sync_methods

NONE = "none"
DEFAULT_GRADIENT = gradient_methods.DEFAULT
DEFAULT_PULSE = pulse_methods.DEFAULT
DEFAULT_SYNC = "auto"
CHOICES = {
    "gradient": (*gradient_methods.METHODS, NONE),
    "pulse": (*pulse_methods.METHODS, "loops", "drtse", NONE),
    "sync": tuple(sync_methods.METHODS),
}

Picks = str | Sequence[str | int]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `inbore.clean`, which explains them."""

    gradient: str = DEFAULT_GRADIENT
    pulse: str = DEFAULT_PULSE
    sync: str = DEFAULT_SYNC
    marker: str | None = None
    tr: float | None = None
    ecg: str | None = None
    picks: Picks | None = None
    loops: Picks | None = None
    model: Any = None
    sfreq: float | None = None
    bridge_gaps: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InboreError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}."
                )
        for name in ("tr", "sfreq"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, as_positive(getattr(self, name), name))
        if self.pulse == "drtse" and self.model is None:
            raise InboreError("--pulse drtse needs a --model. Make one with inbore calibrate.")
        if self.pulse != "drtse" and self.model is not None:
            raise InboreError("--model is for --pulse drtse. Add that, or leave the model out.")
        if self.model is not None and not isinstance(self.drtse_model(), drtse.InferenceModel):
            raise InboreError("model must come from inbore.pulse.drtse.fit, or be a file's path.")

    def drtse_model(self) -> Any:
        """Return `model`, loading it if it is a path."""
        return drtse.load(self.model) if self.files else self.model

    @property
    def files(self) -> tuple[Path, ...]:
        return (Path(self.model),) if isinstance(self.model, str | os.PathLike) else ()

    @property
    def describe_scanning(self) -> bool:
        return self.marker is not None or self.tr is not None

    def as_dict(self) -> dict[str, Any]:
        """Return the options as JSON can hold them."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Iterable):
        return [item if isinstance(item, str) else int(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else repr(value)
