"""What inbore raises and warns about."""

import warnings


class InboreError(ValueError):
    """Something about the data or the options stops the work. The message names the remedy."""

    __module__ = "inbore"


class InboreWarning(UserWarning):
    """The work went on, but the result deserves a look."""

    __module__ = "inbore"


def warn(message: str) -> None:
    warnings.warn(message, InboreWarning, stacklevel=3)
