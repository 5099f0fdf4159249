from inbore._arrays import Floats

def project(
    data: Floats, shapes: Floats, taps: Floats, size: int, products: Floats, energies: Floats
) -> None: ...
def subtract(
    shapes: Floats, weights: Floats, first_knot: int, spacing: int, data: Floats
) -> None: ...
