"""What inbore raises and warns about."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class InboreError(ValueError):
    """Something about the data or the options stops the work. The message names the remedy."""

    __module__ = "inbore"


class InboreWarning(UserWarning):
    """The work went on, but the result deserves a look."""

    __module__ = "inbore"


def warn(message: str) -> None:
    for messages in _collectors.get():
        messages.append(message)
    warnings.warn(message, InboreWarning, stacklevel=3)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Give a list that gains each warning of this thread, which is still shown as usual."""
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), messages))
    try:
        yield messages
    finally:
        _collectors.reset(token)
