"""Checks of the numbers and names that users pass."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection

import numpy as np


def real(name: str, value: object) -> float:
    """``value`` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def non_negative(name: str, value: object) -> float:
    """``value`` as a finite float that is 0 or more."""
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {value}.")
    return number


def positive(name: str, value: object) -> float:
    """``value`` as a finite float above 0."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but is {value}.")
    return number


def whole(name: str, value: object, low: int, high: int) -> int:
    """``value`` as an int from ``low`` to ``high``."""
    number = real(name, value)
    if number % 1:
        raise ValueError(f"{name} must be a whole number, not {value}.")
    if not low <= number <= high:
        raise ValueError(f"{name} must be within the limits {low} to {high}, but is {value}.")
    return int(number)


def one_of(name: str, value: object, known: Collection[str]) -> str:
    """``value``, which must be among the ``known`` names."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"Unknown {name} {value!r}. Use one of {', '.join(map(repr, known))}.")
    return value


def flag(name: str, value: object) -> bool:
    """``value``, which must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
