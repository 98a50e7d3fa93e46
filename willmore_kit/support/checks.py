"""Checks of the numbers and names that users pass."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection

import numpy as np


def real(name: str, value: object) -> float:
    """Return ``value`` as a finite float, or raise a ValueError that names the argument."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise ValueError(f"{name} is too large: a number must be below 1.8e308.") from None
        if math.isfinite(number):
            return number
    raise ValueError(f"{name} must be a finite number, not {value!r}.")


def non_negative(name: str, value: object) -> float:
    """Return ``value`` as a finite float of at least 0, or raise a ValueError."""
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {value}.")
    return number


def positive(name: str, value: object) -> float:
    """Return ``value`` as a finite float above 0, or raise a ValueError."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but is {value}.")
    return number


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int from ``low`` to ``high``, or raise a ValueError."""
    number = real(name, value)
    if number % 1:
        raise ValueError(f"{name} must be a whole number, not {value}.")
    if not low <= number <= high:
        raise ValueError(f"{name} must be within the limits {low} to {high}, but is {value}.")
    return int(number)


def one_of(name: str, value: object, known: Collection[str]) -> str:
    """Return ``value`` if it is one of the ``known`` names, or raise a ValueError."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"Unknown {name} {value!r}. Use one of {', '.join(map(repr, known))}.")
    return value


def flag(name: str, value: object) -> bool:
    """Return ``value`` if it is True or False, or raise a ValueError."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
