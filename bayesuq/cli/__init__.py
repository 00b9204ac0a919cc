"""The ``bayesuq`` command, and study files."""

from .commands import main

__all__ = ["main"]
