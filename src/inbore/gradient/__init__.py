"""The scanner's artefact."""

from inbore.gradient import aas

__all__ = ["aas"]
