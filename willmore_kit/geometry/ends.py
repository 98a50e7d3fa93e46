"""The supports of an open curve, and the ghost edges that continue it beyond them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..support import checks
from .arrays import Array

KINDS = ("pinned", "clamped", "free")
CHOICES = "'pinned', 'clamped', 'free', wk.Clamped(angle) or wk.Free(force), or a pair of those"


@dataclass(frozen=True)
class Clamped:
    """An end that is held in its place, and in a given direction. Pass it in ``ends``.

    Args:
        angle: The direction θ of the tangent in radians. At both ends the tangent points along the
            curve, from its first point towards its last.

    Attributes:
        angle: As given.

    Raises:
        ValueError: If the angle is not a number from −2π to 2π.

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
        if abs(self.angle) > 2 * math.pi * (1 + 1e-12):
            raise ValueError(
                f"The angle of a clamp is in radians, from −2π to 2π, but is {self.angle:g}. For "
                f"{self.angle:g}°, pass wk.Clamped({math.radians(self.angle % 360):.6g})."
            )

    @property
    def _direction(self) -> Array:
        return np.array([math.cos(self.angle), math.sin(self.angle)])


@dataclass(frozen=True)
class Free:
    """A free end on which a constant force acts, such as a weight at the tip. Pass it in ``ends``.

    The force F adds −F·X to the energy of a run, where X is the position of that end.

    Args:
        force: Its x and y components, in units of the energy per length.

    Attributes:
        force: As given, in a tuple.

    Raises:
        ValueError: If the force is not a pair of finite numbers.

    Example:
        >>> import willmore_kit as wk
        >>> ends = ("clamped", wk.Free(force=(0, -10)))
        >>> run = wk.evolve(wk.curves.segment(), "fixed-length", ends=ends)
        >>> print(run.reactions[0, 1].round(2), run.moments[0].round(2))
        10.0 4.45
    """

    force: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if np.shape(self.force) != (2,):
            raise ValueError(f"force must be a pair, such as (0, -10), not {self.force!r}.")
        object.__setattr__(self, "force", tuple(checks.real("force", f) for f in self.force))


End: TypeAlias = str | Clamped | Free
#: The supports of the first and the last point.
Ends: TypeAlias = tuple[End, End]
#: The argument ``ends``, in which one value stands for both.
EndsLike: TypeAlias = End | Sequence[End] | None
#: An array does not know its supports, so a function of it alone takes these.
PINNED_ENDS: Ends = ("pinned", "pinned")


def checked_ends(ends: object) -> Ends:
    """Return the argument ``ends`` as a pair, or raise a ValueError."""
    pair = tuple(ends) if isinstance(ends, list | tuple) else (ends, ends)
    are_known = (isinstance(e, End) and kind_of(e) in KINDS for e in pair)
    if len(pair) != 2 or not all(are_known):
        raise ValueError(f"ends must be {CHOICES}, not {ends!r}.")
    first, last = ("free" if end == Free() else end for end in pair)
    return first, last


def kind_of(end: End) -> str:
    """Return which of the KINDS an end is, whatever its angle or its force."""
    return end if isinstance(end, str) else "clamped" if isinstance(end, Clamped) else "free"


def forces_on(ends: Ends | None) -> Array:
    """Return the force that acts on the first and on the last end, in an array of shape (2, 2)."""
    return np.array([getattr(end, "force", (0.0, 0.0)) for end in ends or PINNED_ENDS])


def is_clamped(end: End) -> bool:
    """Return whether an end is clamped, with or without a known angle."""
    return kind_of(end) == "clamped"


def held_vertices(ends: Ends | None) -> list[int]:
    """Return the indices of the vertices that cannot move: 0, −1, both or none."""
    return [i for i, end in zip((0, -1), ends or (), strict=False) if kind_of(end) != "free"]


def end_edges(curve: Array) -> list[tuple[Array, Array]]:
    """Return for each end its own edge and the next one inward. A single edge is its own next."""
    head, tail = np.asarray(curve)[:3], np.asarray(curve)[-3:]
    first, last = head[1:] - head[:-1], tail[1:] - tail[:-1]
    return [(first[0], first[-1]), (last[-1], last[0])]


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
