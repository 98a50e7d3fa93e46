"""The supports of an open curve, and the ghost edges that continue it beyond them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..support import checks
from .arrays import Array

#: A polygon that turns by more than this at a vertex has a corner there.
_CORNER = 0.5
#: So does one with fewer points than this, at every vertex.
_MIN_SMOOTH_POINTS = 6
KINDS = ("pinned", "clamped", "free")
CHOICES = "'pinned', 'clamped', 'free' or wk.Clamped(angle), or a pair of those"


@dataclass(frozen=True)
class Clamped:
    """An end that is held in its place, and in a given direction. Pass it in ``ends``.

    Args:
        angle: The direction θ of the tangent in radians. At both ends the tangent points along the
            curve, from its first point towards its last.

    Attributes:
        angle: As given.

    Raises:
        ValueError: If the angle is not a finite number.

    Example:
        >>> import willmore_kit as wk
        >>> ends = (wk.Clamped(0.5), "free")
        >>> run = wk.evolve(wk.curves.segment(), "fixed-length", ends=ends)
        >>> print(run.final[-1].round(3))
        [0.878 0.479]
    """

    angle: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", checks.real("angle", self.angle))

    @property
    def _direction(self) -> Array:
        return np.array([math.cos(self.angle), math.sin(self.angle)])


End: TypeAlias = str | Clamped
#: The supports of the first and the last point.
Ends: TypeAlias = tuple[End, End]
#: The argument ``ends``, in which one value stands for both.
EndsLike: TypeAlias = End | Sequence[End] | None
#: An array does not know its supports, so a function of it alone takes these.
PINNED_ENDS: Ends = ("pinned", "pinned")


def checked_ends(ends: object) -> Ends:
    """Return the argument ``ends`` as a pair, or raise a ValueError."""
    pair = tuple(ends) if isinstance(ends, list | tuple) else (ends, ends)
    are_known = (isinstance(e, Clamped) or (isinstance(e, str) and e in KINDS) for e in pair)
    if len(pair) != 2 or not all(are_known):
        raise ValueError(f"ends must be {CHOICES}, not {ends!r}.")
    return pair[0], pair[1]


def kind_of(end: End) -> str:
    """Return which of the KINDS an end is, whatever the angle of a clamp."""
    return "clamped" if isinstance(end, Clamped) else end


def is_clamped(end: End) -> bool:
    """Return whether an end is clamped, with or without a known angle."""
    return kind_of(end) == "clamped"


def held_vertices(ends: Ends | None) -> list[int]:
    """Return the indices of the vertices that cannot move: 0, −1, both or none."""
    return [i for i, end in zip((0, -1), ends or (), strict=False) if end != "free"]


def end_edges(curve: Array) -> list[tuple[Array, Array]]:
    """Return for each end its own edge and the next one inward. A single edge is its own next."""
    head, tail = np.asarray(curve)[:3], np.asarray(curve)[-3:]
    first, last = head[1:] - head[:-1], tail[1:] - tail[:-1]
    return [(first[0], first[-1]), (last[-1], last[0])]


def with_angles(ends: Ends, curve: Array) -> Ends:
    """Replace each "clamped" by the direction that the last two edges extrapolate to.

    If those meet at a corner, it is the direction of the last edge.
    """
    is_polygonal = len(curve) < _MIN_SMOOTH_POINTS
    found = list(ends)
    for i, (edge, inner) in enumerate(end_edges(curve)):
        if ends[i] == "clamped":
            own, other = complex(*edge), complex(*inner)
            turn = np.angle(own / other)
            turn *= 0 if is_polygonal or abs(turn) > _CORNER else abs(own) / (abs(own) + abs(other))
            found[i] = Clamped(float(np.angle(own) + turn))
    return found[0], found[1]


def ghost_edges(curve: Array, ends: Ends) -> list[Array]:
    """Return the edges before the first and after the last vertex.

    At a clamp, that is the mirror image of the last edge in the clamp's direction. Otherwise it is
    the mirror image of the second-last edge in the last one, which continues the turn.
    """
    ghosts = []
    for end, (edge, inner) in zip(ends, end_edges(curve), strict=True):
        axis, mirrored = (end._direction, edge) if isinstance(end, Clamped) else (edge, inner)
        ghosts.append(2 * (mirrored @ axis) / (axis @ axis) * axis - mirrored)
    return ghosts


def opposed_clamp(curve: Array, ends: Ends) -> Clamped | None:
    """Return a clamp whose edge is 90° or more from it. Its mirror cannot tell θ from θ + π."""
    for end, (edge, _) in zip(ends, end_edges(curve), strict=True):
        if isinstance(end, Clamped) and not edge @ end._direction > 1e-9 * np.hypot(*edge):
            return end
    return None
