"""``evolve``: from a user's arguments to the solver's steps, and from those to a Run."""

from ..settings import MAX_N, MEMORY_MB, MIN_N
from .driver import ON_FAILURE, Watcher, evolve, report, resume
from .start import starting_polygon

__all__ = ["evolve"]
