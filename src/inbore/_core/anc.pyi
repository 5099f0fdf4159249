from inbore._arrays import Floats

max_taps: int

def cancel(
    data: Floats, reference: Floats, scale: Floats, step: float, state: Floats, out: Floats
) -> None: ...
