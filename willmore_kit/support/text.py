"""Numbers and lists as text for the user."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence


def exact_text(value: float) -> str:
    """Return a short text that reads back as exactly this number."""
    return f"{value:g}" if float(f"{value:g}") == value else repr(value)


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    """Return the items as in a sentence: "a", "a and b", or "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def format_with_error(value: float, error: float) -> str:
    """Format a value with only the digits that its error supports, and the error."""
    if not math.isfinite(error):
        return f"{value:.3g}, with no bound"
    shown_error = max(error, 1e-12 * abs(value), 1e-300)  # at most thirteen digits
    last_place = math.floor(math.log10(shown_error))
    bound = math.ceil(error / 10.0**last_place) * 10.0**last_place
    digits = max(1, int(math.log10(abs(value) or 1) - last_place) + 1)
    return f"{round(value, -last_place):z.{digits}g} ± {bound:.1g}"


def closing_parenthesis(text: str, inside: int) -> int:
    """Return the index of the parenthesis that closes the one that is open at this index."""
    depths = itertools.accumulate((c == "(") - (c == ")") for c in text[inside:])
    return inside + list(depths).index(-1)
