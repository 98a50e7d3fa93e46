"""Deciding from the points themselves where one outline ends and the next begins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...geometry import Array, Complex, cross, extent, looks_open, signed_area
from ...support.messages import warn
from .hints import Refusal

#: Along a surface of an airfoil, x goes back by less than this fraction of the chord.
_OVERHANG = 0.05
#: A block of this many rows shows how the outline runs.
_LONG_BLOCK = 8


def lies_apart(point: Array, path: Array) -> bool:
    """Return whether a point is over twice as far from both ends of a path as its longest step."""
    longest = np.hypot(*np.diff(path, axis=0).T).max()
    return bool(np.hypot(*(path[[0, -1]] - point).T).min() > 2 * longest)


def first_point_is_outlier(points: Array) -> bool:
    """Return whether the first row consists of integers far from the other points."""
    return len(points) >= 5 and not (points[0] % 1).any() and lies_apart(points[0], points[1:])


def contour_matrix(points: Array) -> list[Array] | None:
    """Split the matrix of MATLAB's ``contourc``, which has (level, count) before each contour.

    Return None unless the counts lead exactly to the end, and most headers are clearly no points.
    """
    contours = []
    is_header = []
    row = 0
    while row < len(points):
        count = points[row, 1]
        if not 1 <= count < len(points) - row or count % 1:
            return None
        contour = points[row + 1 : row + 1 + int(count)]
        if len(contour) > 3:
            is_header.append(lies_apart(points[row], contour) or (contour[0] == contour[-1]).all())
        contours.append(contour)
        row += 1 + int(count)
    return contours if is_header and np.mean(is_header) >= 0.5 else None


def is_surface(points: Array, direction: float) -> bool:
    """Return whether x runs one way, as along an airfoil. A cambered nose overhangs a little."""
    steps = direction * np.diff(points[:, 0])
    return bool(-steps[steps < 0].sum() < _OVERHANG * steps.sum())


def lone_points(points: Array, blanks: Sequence[int]) -> tuple[list[int], list[int]]:
    """Examine each block of one or two rows beside a long one. ``blanks`` are the blocks' starts.

    Such a block may be a reference point, such as a centre, or a piece of the outline. Return the
    rows that clearly do not belong to the outline, and those that may not.
    """
    blocks = _lone_blocks(blanks, len(points))
    rows = [row for start, end in blocks for row in range(start, end)]
    if rows and joined_surfaces(points) is None:
        if joined_surfaces(np.delete(points, rows, axis=0)) is not None:
            return rows, []
    foreign: list[int] = []
    doubtful: list[int] = []
    z = points @ np.array([1, 1j])
    for start, end in blocks:
        # The rows on either side, from the nearest on. The outline is closed.
        before = z.take(start - 1 - np.arange(_LONG_BLOCK), mode="wrap")
        after = z.take(end + np.arange(_LONG_BLOCK), mode="wrap")
        if np.isin(z[start:end], [before[0], after[0]]).all():  # it repeats an end
            continue
        gap = abs(after[0] - before[0])
        way = np.abs(np.diff([before[0], *z[start:end], after[0]]))
        longest = np.abs(np.diff([before, after])).max()
        is_ahead = _is_ahead(z[start], before) or _is_ahead(z[end - 1], after)
        if is_ahead and way.max() <= 3 * longest:  # as the tip of a trailing edge is
            continue
        closes_without_it = gap < max(3 * longest, 0.25 * np.ptp(points, axis=0).max())
        if closes_without_it and way.sum() > 1.5 * gap:
            foreign += range(start, end)
        elif min(way[0], way[-1]) > 1.5 * longest:  # in a gap, as at a blunt trailing edge
            doubtful += range(start, end)
    return foreign, doubtful


def _lone_blocks(blanks: Sequence[int], count: int) -> list[tuple[int, int]]:
    """Return the start and the end of each one or two rows that are set off from a long block."""
    bounds = np.array([0, *blanks, count])
    is_single = np.diff(bounds) == 1
    bounds = np.delete(bounds, 1 + np.flatnonzero(is_single[:-1] & is_single[1:]))
    sizes = np.diff(bounds)
    is_long = sizes >= _LONG_BLOCK
    lone = np.flatnonzero((sizes <= 2) & (np.roll(is_long, 1) | np.roll(is_long, -1)))
    return list(zip(bounds[lone].tolist(), bounds[lone + 1].tolist(), strict=True))


def _is_ahead(point: complex, path: Complex) -> bool:
    """Return whether a point continues a path, whose rows are given from its end backwards."""
    step = point - path[0]
    last = path[0] - path[np.argmax(path != path[0])]
    return bool(abs(np.angle(step * np.conj(last))) < np.pi / 3)


def joined_surfaces(points: Array) -> Array | None:
    """Join an airfoil's two surfaces into one outline, if both run from one edge to the other."""
    steps = np.diff(points[:, 0])
    cut = int(np.abs(steps).argmax()) + 1 if len(steps) else 0
    first, second = points[:cut], points[cut:]
    if min(len(first), len(second)) < 3:
        return None
    chord = steps[cut - 1]
    are_surfaces = is_surface(first, -np.sign(chord)) and is_surface(second, -np.sign(chord))
    ends_meet = np.abs(first[[0, -1]] - second[[0, -1]]).max() < 0.1 * abs(chord)
    return np.vstack([first[::-1], second]) if are_surfaces and ends_meet else None


def lies_on_one_side(points: Array) -> bool:
    """Return whether no point lies on one side of the line from the first to the last."""
    heights = cross(points - points[0], points[-1] - points[0])
    return bool(min(heights.max(), -heights.min()) <= 1e-6 * np.ptp(heights))


def split_by_shape(points: Array, places: list[int], doubt: Refusal) -> list[Array]:
    """Split the rows at those ``places`` where an outline ends, or raise ``doubt`` if unclear.

    Three interpretations are tried: no place is an end; all are; or a place is an end if the next
    row is further away than the first row of the outline. Exactly one must be clearly right at
    every place.
    """
    if len(places) in (0, len(points) - 1):
        return [points]
    rows = _Rows(points)
    cuts = np.array(places)
    starts = [0]
    for cut in places:
        if cut - starts[-1] >= 3 and rows.distance(starts[-1], cut - 1) <= rows.distance(
            cut - 1, cut
        ):
            starts.append(cut)
    readings = {(), tuple(places), tuple(starts[1:])}
    clear = [ends for ends in readings if rows.is_clear(cuts, np.array(ends, int))]
    if not clear and rows.are_open_curves(cuts):
        return np.split(points, cuts)
    if len(clear) != 1:
        raise doubt
    if (rows.steps[np.array(clear[0], int) - 1] <= rows.longest(cuts)).any():
        count = len(clear[0]) + 1
        warn(f"The file was read as {count} outlines that touch, but {doubt}")
    return np.split(points, clear[0])


def split_at_gaps(points: Array, where: Callable[[int], str]) -> list[Array]:
    """Split at rows of NaN, as MATLAB separates polygons, if an outline clearly ends at each."""
    gap: Any = np.isnan(points).all(axis=1)
    after = np.flatnonzero(gap[:-1] & ~gap[1:]) + 1
    if not gap.any() or gap.all():
        return [points]
    places = [place for place in np.cumsum(~gap)[after - 1].tolist() if place]
    kept = points[~gap]
    pieces = np.split(kept, places)
    if all(len(piece) > 3 and (piece[0] == piece[-1]).all() for piece in pieces):
        return pieces
    doubt = Refusal(
        f"{where(int(gap.argmax()))} is NaN, and may be a missing point or separate two outlines.",
        "Remove it, or repeat the first point of each outline at its end.",
    )
    if (gap[0] and not places) or len(split_by_shape(kept, places, doubt)) != len(pieces):
        raise doubt
    return pieces


class _Rows:
    """The distances between the rows of a table of points."""

    def __init__(self, points: Array) -> None:
        self._points = points
        self.steps = np.hypot(*np.diff(points, axis=0).T)
        self._walked = np.append(0.0, np.cumsum(self.steps))

    def distance(self, a: Any, b: Any) -> Any:
        """Return the distance between rows a and b."""
        return np.hypot(*(self._points[a] - self._points[b]).T)

    def longest(self, cuts: Any) -> float:
        """Return the longest step that is certainly an edge."""
        return float(np.delete(self.steps, cuts - 1).max())

    def are_open_curves(self, cuts: Any) -> bool:
        """Return whether each cut is a long jump, between pieces whose ends are far apart."""
        pieces = np.split(self._points, cuts)
        least = max(3 * self.longest(cuts), 0.1 * max(map(extent, pieces)))
        return all(map(looks_open, pieces)) and bool((self.steps[cuts - 1] > least).all())

    def is_clear(self, cuts: Any, ends: Any) -> bool:
        """Return whether outlines clearly end at the ``ends``, and continue at the other cuts."""
        bounds = np.array([0, *ends, len(self._points)])
        first = bounds[np.searchsorted(bounds, cuts) - 1]
        last = bounds[np.searchsorted(bounds, cuts, "right")] - 1
        # Either the pieces on both sides of a cut close, or they join into one ring.
        gaps = np.array([self.distance(first, cuts - 1), self.distance(cuts, last)])
        paths = self._walked[[cuts - 1, last]] - self._walked[[first, cuts]]
        closing = gaps.sum(axis=0)
        jump = self.steps[cuts - 1]
        joining = jump + self.distance(first, last)
        bent = gaps < 0.75 * paths
        loops = gaps < 0.35 * paths
        longest = self.longest(cuts)
        # Between outlines that touch or nest, the jump is no longer than an edge. They are accepted
        # only if every place is an end, and each piece closes with an ordinary edge.
        nested = len(ends) == len(cuts) and loops.all() and (gaps <= 1.01 * longest).all()
        if nested and (jump <= longest).any():  # opposite turns may be one figure eight
            nested = len({signed_area(piece) > 0 for piece in np.split(self._points, ends)}) == 1
        separate = bent.all(axis=0) & (closing < 0.5 * joining) & (jump > longest)
        ends_here = separate | (nested & (closing < 1.001 * joining))
        open_piece = ~bent.all(axis=0) | (~loops.any(axis=0) & (joining < closing))
        goes_on = (joining < 0.5 * closing) | ((jump <= 1.5 * longest) & open_piece)
        return bool(np.where(np.isin(cuts, ends), ends_here, goes_on).all())
