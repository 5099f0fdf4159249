from collections.abc import Sequence

from inbore._arrays import Floats, Ints

BAND_WIDTH: int

def shrink(
    trials: Floats,
    levels: Sequence[tuple[tuple[Floats, Ints], tuple[Floats, Ints]]],
    least_depth: int,
) -> tuple[Floats, Ints, Floats, Floats]: ...
