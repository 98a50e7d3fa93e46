"""A table's cells as LaTeX."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata

_ESCAPED = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be taken for options of the \\ before it.
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "−": "$-$",
    "₀": "$_0$",
}
#: The Greek letters that LaTeX has a name for. The other capitals look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def is_number(value: object) -> bool:
    """Whether the value is set as mathematics."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def cell(value: object, digits: int) -> str:
    """A number with so many digits, or text with nothing in it that LaTeX would act on."""
    if isinstance(value, float):
        return _real(value, digits)
    if is_number(value):
        return f"${value}$"
    return "" if value is None else "".join(map(_letter, str(value)))


def _real(value: float, digits: int) -> str:
    if math.isnan(value):
        return "--"
    text = f"{value:#.{digits}g}".replace("inf", r"\infty").replace(".e", "e").removesuffix(".")
    return "$" + re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text) + "$"


def _letter(letter: str) -> str:
    if letter not in _GREEK:
        return _ESCAPED.get(letter, letter)
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.capitalize() if letter.isupper() else name.lower()}$"
