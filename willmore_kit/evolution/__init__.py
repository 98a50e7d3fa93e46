"""``evolve``: validates the arguments, drives a scheme, and builds the Run."""

from ..settings import MAX_N, MEMORY_MB, MIN_N
from .driver import ON_FAILURE, ProgressCallback, evolve, report, resume
from .start import starting_polygon

__all__ = ["evolve"]
