from inbore._arrays import Floats

def variance(
    data: Floats,
    h: float,
    period: float,
    n_segments: int,
    means: Floats,
    variances: Floats,
    slopes: Floats,
) -> None: ...
def spline(data: Floats, h: float, out: Floats) -> bool: ...
def fourier(data: Floats, h: float, out: Floats) -> bool: ...
