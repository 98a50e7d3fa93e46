"""Calling a user's function in mid-run, so that no fault of it loses the steps so far."""

from __future__ import annotations

import traceback
from collections.abc import Callable

import numpy as np

from ..geometry import Array

#: Python goes back to the driver after so many seconds, since a call's cost may change at any step.
PATIENCE = 1.0


class Fault(Exception):
    """What the function did wrong, in words that follow "your function"."""


def checked_call(
    function: Callable[..., object], shape: tuple[int, ...], *arguments: object
) -> Array:
    """The function's answer, which is finite real numbers of this shape. Else raise a Fault."""
    try:
        answer = function(*arguments)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"in {place.name}, line {place.lineno}"
        raise Fault(f"raised {type(error).__name__}: {error} ({where})") from None
    values = _as_array(answer)
    if values.dtype.kind not in "iuf":
        raise Fault(f"returned {type(answer).__name__} that is not real numbers")
    if values.shape != shape:
        raise Fault(f"returned the shape {values.shape} in place of {shape}")
    if not np.isfinite(values).all():
        vertex = np.argwhere(~np.isfinite(values))[0, 0]
        raise Fault(f"returned NaN or infinity, at vertex {vertex}")
    return values


def _as_array(answer: object) -> Array:
    if type(answer) is np.ndarray:
        return answer
    try:
        if isinstance(answer, np.ma.MaskedArray) and np.ma.is_masked(answer):
            return np.asarray(answer.filled(np.nan))
        return np.asarray(answer)
    except (TypeError, ValueError):
        return np.array(None)


def name_of(function: object, usual: str) -> str:
    """The function's name, or the usual one for a lambda or an object."""
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else usual


def not_saved(*_: object) -> Array:
    """Stands for the function of a run that was loaded from a file."""
    raise ValueError("A saved run stores no code.")


def refuse_unsaved(function: object, scheme: str, name: str) -> None:
    """Raise for the function of a run that was loaded from a file."""
    if function is not_saved:
        raise ValueError(
            f"A saved run stores no code, so its {name} function is gone. "
            f"Pass the scheme again: run.resume(scheme=wk.{scheme}({name}))."
        )
