"""Conversion of the cells of a table to LaTeX."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from typing import Any

import numpy as np

_ESCAPED = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, LaTeX would read these two as options of the preceding line break.
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "−": "$-$",
    "₀": "$_0$",
}
#: The Greek letters that LaTeX has a name for. The other capitals look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def is_number(value: object) -> bool:
    """Return whether the value is a number, which is typeset in math mode."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_float(value: object) -> bool:
    """Return whether the value is a floating-point number, of any precision."""
    return isinstance(value, float | np.floating)


def shortest(value: Any) -> float:
    """Return the shortest decimal that identifies a float in its own precision."""
    return float(str(value))


def cell(value: object, digits: int) -> str:
    """Return a number with at most ``digits`` significant digits, or text escaped for LaTeX."""
    if is_float(value):
        return _real(shortest(value), digits)
    if is_number(value):
        return f"${value}$"
    return "" if value is None else "".join(map(_letter, str(value)))


def _real(value: float, digits: int) -> str:
    if math.isnan(value):
        return "--"
    # A trailing zero is printed only if it is a digit of a rounded value, and not padding.
    is_exact = float(f"{value:.{digits}g}") == value
    text = f"{value:.{digits}g}" if is_exact else f"{value:#.{digits}g}"
    text = text.replace("inf", r"\infty").replace(".e", "e").removesuffix(".")
    return "$" + re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text) + "$"


def _letter(letter: str) -> str:
    if letter not in _GREEK:
        return _ESCAPED.get(letter, letter)
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.capitalize() if letter.isupper() else name.lower()}$"
