"""``evolve``: validates the arguments, drives a scheme, and builds the Run."""

from .driver import ON_FAILURE, ProgressCallback, evolve, resume

__all__ = ["evolve"]
