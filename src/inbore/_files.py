"""Writing files safely: nothing half written, and no text that a spreadsheet would run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a hidden path beside `target`, which replaces `target` only if the block succeeds."""
    target = Path(target)
    partial = target.with_name(f".partial-{os.urandom(4).hex()}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
