"""The scanner's artefact."""

from inbore.gradient import aas, anc, iva, pca, slices, track
from inbore.gradient._methods import remove

__all__ = ["aas", "anc", "iva", "pca", "remove", "slices", "track"]
