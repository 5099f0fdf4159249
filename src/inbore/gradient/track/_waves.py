"""Waveforms one volume long, laid along a run."""

from dataclasses import dataclass, replace

import numpy as np

from inbore._arrays import Floats, Ints
from inbore.gradient._layout import Layout
from inbore.timing._epochs import subtract_waveform


@dataclass(frozen=True, eq=False)
class Aliases:
    """What shifting a waveform gets wrong, as a function of the onset's fraction.

    Volume ``v`` has ``mixture[v] @ terms``, whose column 0 lies on sample ``origins[v]``.
    """

    terms: Floats
    mixture: Floats
    origins: Floats


@dataclass(frozen=True, eq=False)
class Waves:
    """`epochs` holds a waveform in each row, to be shifted to every onset of `layout`."""

    layout: Layout
    epochs: Floats
    aliases: Aliases | None = None

    def subtract(self, data: Floats, start: int, out: Floats) -> None:
        """Take the waves from `data`, which begin at sample `start`. `out` may be `data`."""
        for v, at, position in self.layout.pieces(start, start + out.shape[1]):
            subtract_waveform(data[:, at], self.epochs, position, out[:, at])
            if self.aliases is not None:
                first = start + at.start - int(self.aliases.origins[v])
                terms = self.aliases.terms[..., first : first + at.stop - at.start]
                out[:, at] -= self.aliases.mixture[v] @ terms

    def pick(self, rows: Ints) -> "Waves":
        aliases = self.aliases and replace(self.aliases, terms=self.aliases.terms[rows])
        return Waves(self.layout, self.epochs[rows], aliases)

    def render(self, start: int, stop: int) -> Floats:
        out = np.zeros((len(self.epochs), stop - start), self.epochs.dtype)
        self.subtract(out, start, out)
        return np.negative(out, out=out)
