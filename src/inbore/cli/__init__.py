"""The ``inbore`` command."""

from inbore.cli._main import main

__all__ = ["main"]
