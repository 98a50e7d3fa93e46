"""Calling a user's function during a run, so that a failure in it loses no steps."""

from __future__ import annotations

import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..geometry import Array
from ..solver import outcomes
from ..support.errors import SHORTER_STEP, Edit, Finding

#: A batch of steps ends after this many seconds, since the cost of a call may change at any step.
MAX_BATCH_SECONDS = 1.0
_LIBRARY_FOLDERS = (
    str(Path(__file__).parents[1]),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
)


class Fault(Exception):
    """What a user's function did wrong, in words that follow "your function".

    If the function raised an exception, that is the ``__cause__``.
    """

    def finding(self, name: str, expected: str, remedy: str | None = None) -> Finding:
        """Return the finding for the function called ``name``, which must return ``expected``."""
        fact = f"your {name} function {self}."
        if str(self).startswith("returned"):
            fact += f" It must return {expected}."
        return outcomes.finding(f"bad-{name}", fact, remedy)._replace(exception=self.__cause__)


def checked_call(
    function: Callable[..., object], shape: tuple[int, ...], *arguments: object
) -> Array:
    """Call the function. Raise a Fault unless it returns finite real numbers of this shape."""
    try:
        answer = function(*arguments)
    except Exception as error:
        raise Fault(f"raised {type(error).__name__}: {error}{_location(error)}") from error
    values = _as_array(answer)
    if values.dtype.kind not in "iuf":
        raise Fault(f"returned {type(answer).__name__} that is not real numbers")
    if values.shape != shape:
        raise Fault(f"returned the shape {values.shape} instead of {shape}")
    if not np.isfinite(values).all():
        vertex = np.argwhere(~np.isfinite(values))[0, 0]
        raise Fault(f"returned NaN or infinity, at vertex {vertex}")
    return values


def _location(error: Exception) -> str:
    """Return the innermost line of the traceback that is the user's, and not a library's."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    if not frames:  # the call itself failed, as it does with the wrong number of arguments
        return ""
    own = [
        frame
        for frame in frames
        if frame.filename == frames[0].filename
        or not (frame.filename.startswith(_LIBRARY_FOLDERS) or frame.filename.endswith(".pyx"))
    ]
    return f" (in {own[-1].name}, {own[-1].filename}, line {own[-1].lineno})"


def _as_array(answer: object) -> Array:
    if type(answer) is np.ndarray:
        return answer
    try:
        if isinstance(answer, np.ma.MaskedArray) and np.ma.is_masked(answer):
            return np.asarray(answer.filled(np.nan))
        return np.asarray(answer)
    except (TypeError, ValueError):
        return np.array(None)


def name_of(function: object, default: str) -> str:
    """Return the name of a function, or ``default`` for a lambda or a callable object."""
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else default


def not_saved(*_: object) -> Array:
    """Stand in for the function of a run that was loaded from a file."""
    raise ValueError("A saved run stores no code.")


def check_not_missing(function: object, name: str, scheme: str) -> None:
    """Raise if the function is missing because its run was loaded from a file."""
    if function is not_saved:
        raise ValueError(
            f"A saved run stores no code, so its {name} function is missing. "
            f"Pass the scheme again: run.resume(scheme=wk.{scheme})."
        )


def pile_up(fact: str, remedy: str) -> Finding:
    """Return the finding that the vertices pile up under the user's function."""
    spread = Edit("change your function so that it spreads the vertices more")
    return outcomes.finding("pile-up", fact, remedy, {"function": spread}, SHORTER_STEP)
