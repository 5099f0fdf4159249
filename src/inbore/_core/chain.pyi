from inbore._arrays import Floats, Ints

def best(
    times: Floats,
    gains: Floats,
    usual: Floats,
    shortest: float,
    longest: float,
    stiffness: float,
    most: float,
    gap: float,
) -> Ints: ...
