"""The exceptions and the warning of the kit, and the findings that make up a run's message."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

__all__ = ["CurveError", "DivergenceError", "RunWarning"]

OnFailure = Literal["warn", "raise", "ignore"]


class Edit(str):
    """A change that has no one right value, as an order. {} stands for the argument's name."""


#: One way out of a problem, as data: a new value or an Edit, by the name of an argument. It stands
#: beside the remedy in words, which is for Python, so that the explorer can offer its controls.
Fix = Mapping[str, Any]

LOWER = Edit("lower {}")
RAISE = Edit("raise {}")
DEFAULT_SCHEME: Fix = {"scheme": "EqualEdges"}
FIXED_LENGTH: Fix = {"flow": "fixed-length"}
LARGER_N: Fix = {"n": RAISE}
SMOOTH: Fix = {"smooth": True}
SHORTER_STEP: Fix = {"dt": LOWER}
EARLIER_END: tuple[Fix, ...] = ({"t_end": LOWER}, {"steps": LOWER}, {"stop_eps": RAISE})


class InputError(ValueError):
    """A problem is refused. The message is the fact, followed by the remedy."""

    def __init__(self, fact: str, remedy: str = "", *fixes: Fix) -> None:
        self.finding = Finding(fact, remedy, fixes=fixes)
        super().__init__(str(self.finding))


class CurveError(InputError):
    """A curve or a file cannot be used. The message names the cause and the remedy.

    Attributes:
        choices: For an ambiguous file, dicts of reader options, each of which reads the file.

    Example:
        >>> import willmore_kit as wk
        >>> try:
        ...     wk.as_curve([(0, 0), (1, 1)])
        ... except wk.CurveError as error:
        ...     print(error)
        Too few distinct points: a closed curve needs at least 3.
    """

    choices: Sequence[dict[str, Any]] = ()

    def offering(self, choices: Iterable[dict[str, Any]]) -> CurveError:
        """Set ``choices``, and return this error."""
        self.choices = tuple(choices)
        return self


class DivergenceError(RuntimeError):
    """A run diverged, and ``on_failure="raise"`` was passed.

    If a function of yours raised an exception, that is the ``__cause__`` of this one.

    Args:
        message: The message of the run.
        run: The run, or the sweep.

    Attributes:
        run: The run with all its accepted steps, or the whole sweep.

    Example:
        >>> import willmore_kit as wk
        >>> try:
        ...     wk.evolve(wk.curves.lemniscate(), "fixed-area", on_failure="raise")
        ... except wk.DivergenceError as error:
        ...     print(error.run.cause)
        unbounded
    """

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run


class RunWarning(RuntimeWarning):
    """A run diverged, or its result needs care. The text is the ``message`` of the run.

    Example:
        >>> import willmore_kit as wk
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=wk.RunWarning):
        ...     wk.evolve(wk.curves.oval(0.2), "helfrich").cause
        'self-crossing'
    """


class Finding(NamedTuple):
    """One statement about a run. The message of a run is its findings, one after another.

    The remedy refers to Python arguments. The explorer words the ``fixes`` instead.
    """

    fact: str
    remedy: str = ""
    cause: str | None = None  # the value of Run.cause, if this is a failure
    warns: bool = False  # whether it deserves a warning although it has no cause
    exception: BaseException | None = None  # what the user's function raised
    fixes: tuple[Fix, ...] = ()  # the best first

    def __str__(self) -> str:
        return f"{self.fact} {self.remedy}".strip()
