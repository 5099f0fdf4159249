"""Remove the gradient and pulse artefacts from EEG recorded inside an MRI scanner."""

import importlib
from typing import TYPE_CHECKING, Any

from inbore._config import configure as _configure
from inbore._config import show_config
from inbore._errors import InboreError, InboreWarning

if TYPE_CHECKING:
    # With `from inbore import ...`, mypy would look for these names in this very module.
    import inbore.erp as erp
    import inbore.evaluate as evaluate
    import inbore.gradient as gradient
    import inbore.pulse as pulse
    import inbore.recording as recording
    import inbore.timing as timing
    from inbore.recording import clean, clean_file

__version__ = "0.1.0"
__all__ = [
    "InboreError",
    "InboreWarning",
    "clean",
    "clean_file",
    "erp",
    "evaluate",
    "gradient",
    "pulse",
    "recording",
    "show_config",
    "timing",
]

_configure()


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a toolbox which needs only arrays never pays for MNE.
    if name in ("clean", "clean_file"):
        return getattr(importlib.import_module("inbore.recording"), name)
    if name in __all__:
        return importlib.import_module(f"inbore.{name}")
    raise AttributeError(f"module 'inbore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
