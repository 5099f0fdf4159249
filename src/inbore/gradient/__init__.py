"""The scanner's artefact."""

from inbore.gradient import aas, iva, track
from inbore.gradient._methods import remove

__all__ = ["aas", "iva", "remove", "track"]
