"""The scanner's artefact."""

from inbore.gradient import aas, track
from inbore.gradient._methods import remove

__all__ = ["aas", "remove", "track"]
