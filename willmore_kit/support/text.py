"""Numbers and lists as text for the user."""

from __future__ import annotations

from collections.abc import Sequence


def exact_text(value: float) -> str:
    """Return a short text that reads back as exactly this number."""
    return f"{value:g}" if float(f"{value:g}") == value else repr(value)


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    """Return the items as in a sentence: "a", "a and b", or "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
