"""The ``willmore-kit`` command."""

from .command import main

__all__ = ["main"]
