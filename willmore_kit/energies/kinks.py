"""The kinks of a formula on which a curve is stuck, and the same formula with those rounded."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..support.text import closing_parenthesis
from .formula import Node

#: A kink is rounded over this fraction of the largest value that its argument has on the curves.
_WIDTH = 0.02
#: The curve is on a kink if the argument changes sign, or is below this fraction of that value.
_NEAR = 1e-3
#: What replaces each function, before and after its argument in parentheses.
_ROUNDED = {
    "abs": ("sqrt(", "**2 + {width:g}**2)"),
    "ramp": ("(sqrt(ramp", "**2 + {width:g}**2) - {width:g})"),
    "sqrt": ("sqrt(", " + {width:g}**2)"),
}


class Smoothing(NamedTuple):
    """The text of each kink, and the formula without them."""

    kinks: list[str]
    formula: str


def smoothing(text: str, tree: Node, values_of: Callable[[Node], Array]) -> Smoothing:
    """Round the kinks that the last curve of a run touches.

    ``values_of`` evaluates a part of the formula, in a row each for the first and the last curve.
    """
    kinks = []
    edits = []  # the start and the end of some text, and what replaces it
    for node in _kinks(tree, values_of):
        argument = values_of(node.operands[0])
        size = np.abs(argument).max()
        if argument[-1].min() > _NEAR * size or argument[-1].max() < -_NEAR * size:
            continue
        width = float(f"{_WIDTH * (size**0.5 if node.kind == 'sqrt' else size):.1g}") or _WIDTH
        opening = text.index("(", node.position)
        end = closing_parenthesis(text, opening + 1) + 1
        before, after = _ROUNDED[node.kind]
        kinks.append(text[node.position : end])
        edits += [(node.position, opening, before), (end, end, after.format(width=width))]
    for start, end, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[end:]
    return Smoothing(list(dict.fromkeys(kinks)), text)


def _kinks(node: Node, values_of: Callable[[Node], Array], power: float = 1.0) -> Iterator[Node]:
    """Yield the calls of abs, ramp and sqrt, except those that a power of 2 or more smooths."""
    if node.kind in _ROUNDED and power < 2:
        yield node
    power = values_of(node.operands[1])[0, 0] if node.kind == "**" else 1.0
    for operand in node.operands:
        yield from _kinks(operand, values_of, power)
