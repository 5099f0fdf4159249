from inbore._arrays import Floats

def subtract(
    shapes: Floats, weights: Floats, first_knot: int, spacing: int, data: Floats
) -> None: ...
