"""How the kit tells of trouble: its exceptions, its warning, and the findings about a run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

__all__ = ["CurveError", "DivergenceError", "RunWarning"]


class CurveError(ValueError):
    """A curve or a file that cannot be used. The message names the cause and the remedy.

    For an ambiguous file, ``choices`` lists options of the reader that settle it.
    """

    choices: Sequence[dict[str, Any]] = ()

    def offering(self, choices: Iterable[dict[str, Any]]) -> CurveError:
        """This error, with these choices."""
        self.choices = tuple(choices)
        return self


class DivergenceError(RuntimeError):
    """A run diverged under ``on_failure="raise"``. ``.run`` is that run, or the whole sweep."""

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run


class RunWarning(RuntimeWarning):
    """A run diverged, or is not what it may seem: its ``message`` says why."""


class Finding(NamedTuple):
    """One thing that a run has to tell. Its message is its findings, one after another.

    The remedy speaks of Python's arguments. It is kept apart from the fact, so that the explorer
    can speak of its controls instead.
    """

    fact: str
    remedy: str = ""
    cause: str | None = None  # the value of Run.cause, if this is a failure
    warns: bool = False  # whether it deserves a warning although it has no cause
    exception: BaseException | None = None  # what the user's function raised

    def __str__(self) -> str:
        return f"{self.fact} {self.remedy}".strip()
