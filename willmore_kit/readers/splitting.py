"""Deciding from the points themselves where one outline ends and the next begins."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..geometry import Array, signed_area
from .hints import Refusal


def first_point_is_outlier(points: Array) -> bool:
    """Return whether the first row consists of integers far from the other points."""
    if len(points) < 5 or (points[0] % 1).any():
        return False
    longest = np.hypot(*np.diff(points[1:], axis=0).T).max()
    return bool(np.hypot(*(points[[1, -1]] - points[0]).T).min() > 2 * longest)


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
    if len(clear) != 1:
        raise doubt
    if (rows.steps[np.array(clear[0], int) - 1] <= rows.longest(cuts)).any():
        count = len(clear[0]) + 1
        warnings.warn(
            f"The file was read as {count} outlines that touch, but {doubt}", stacklevel=2
        )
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
