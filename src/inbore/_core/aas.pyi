from inbore._arrays import Floats, Ints

def subtract(
    data: Floats,
    entering: Floats,
    entering_at: Floats,
    leaving: Floats,
    leaving_at: Floats,
    margin: int,
    sums: Floats,
    totals: Floats,
    onsets: Floats,
    first: Ints,
    last: Ints,
    position: Floats,
    n_slid: Ints,
    out: Floats,
) -> None: ...
