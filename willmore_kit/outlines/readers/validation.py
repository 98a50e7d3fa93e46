"""The checks after every reader: is this one curve, with its points in order?"""

from __future__ import annotations

import numpy as np

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import crossing_points, is_simple
from .found import Outlines
from .hints import Refusal, hint

ORDERS = ("checked", "given", "angle", "polar")
#: Points are out of order if their edges are this many times as long as their spacing.
_ZIGZAG = 1.5
#: A graph whose mean edge is below this fraction of its size is noisy, and not a sorted outline.
_NOISE = 0.02
_AS_GIVEN = hint("To take the points as they stand, pass {}.", order=["given"])
_AS_OPEN = hint("For an open curve, pass {}.", closed=[False])
_BY_ANGLE = hint("If every ray from their centre meets the outline once, pass {}.", order=["angle"])


def pieces(points: Array) -> tuple[list[Array], str | None]:
    """Split the rows where one outline closes and another begins. Also return any warning."""
    if len(points) < 8:
        return [points], None
    z = points @ np.array([1, 1j])
    ends = [0]
    if (z[:-4] == z[-1]).any():  # each may repeat its first point
        while (end := _next_return(z, ends[-1])) is not None:
            ends.append(end + 1)
        if len(ends) > 2 and ends[-1] == len(points):
            return np.split(points, ends[1:-1]), None
    steps = np.abs(np.diff(z))
    ends = [0]  # or jumps far longer than their edges may separate them
    jumps = np.flatnonzero(steps > 3 * np.quantile(steps, 0.75)) + 1
    for end in [*jumps.tolist(), len(points)]:
        edges = steps[max(ends[-1], end - 2000) : end - 1]
        gap = abs(z[end - 1] - z[ends[-1]])
        if len(edges) >= 5 and gap <= min(2 * edges.max(), edges.sum() / 4):
            if end == len(points) or steps[end - 1] > 2 * edges.max():
                ends.append(end)
    if len(ends) < 3 or ends[-1] < len(points):
        return [points], None
    seen = f"the rows make {len(ends) - 1} loops with long jumps between them, which were read as"
    if is_simple(geometry.standard_curve(points)):  # for example, lobes joined by straight necks
        return [
            points
        ], f"{seen} one outline. To split them, repeat the first point of each at its end."
    return np.split(points, ends[1:-1]), f"{seen} separate outlines. {_AS_GIVEN}"


def _next_return(z: Array, start: int) -> int | None:
    """Return the next row that repeats row ``start``, at least three rows later."""
    reach = 64
    while start + 3 < len(z):
        again = start + 3 + np.flatnonzero(z[start + 3 : start + reach] == z[start])
        if again.size or start + reach >= len(z):
            return int(again[0]) if again.size else None
        reach *= 4
    return None


def first_warning(curve: Array, points: Array, source: Outlines, earlier: str | None) -> str | None:
    """Apply the checks that suit the format, and return the first warning.

    ``points`` are the rows as read, and ``curve`` the same without repeats.
    """
    warning = (None if source.drawn else check_order(curve, points)) or earlier
    if geometry.is_open(curve):
        return warning
    if warning is None and source.placement.page is None:  # a drawing may have any spike
        warning = _stray_point(curve)
    if warning is None and not source.drawn:
        warning = _several_turns(points)
    return warning


def _stray_point(curve: Array) -> str | None:
    """Return a warning if a point lies far from both neighbours, which are near each other."""
    if len(curve) < 8:
        return None
    r = geometry.edge_lengths(curve)  # edge i ends at point i
    shortcut = np.hypot(*(np.roll(curve, 1, axis=0) - np.roll(curve, -1, axis=0)).T)
    usual = np.max([shortcut, np.roll(r, 1), np.roll(r, -2)], axis=0).clip(min=np.median(r))
    stray = np.flatnonzero(np.minimum(r, np.roll(r, -1)) > 3 * usual)
    if not stray.size:
        return None
    x, y = curve[stray[0]]
    return (
        f"the point ({x:g}, {y:g}) lies far from both of its neighbours, and lengthens the "
        "outline. If it is a header or a mistake, remove it from the file."
    )


def check_order(curve: Array, points: Array) -> str | None:
    """Raise if the points are out of order, or return a warning if they may be."""
    if len(curve) < 8:
        return None
    steps = np.diff(points, axis=0)
    rising = [axis for axis in (0, 1) if (steps[:, axis] >= 0).all() or (steps[:, axis] <= 0).all()]
    if rising and geometry.is_open(points):  # a graph, as the user has said
        return None
    for axis in rising:
        span = np.ptp(points[:, axis]) * len(points) / (len(points) - 0.5)
        radii = points[:, 1 - axis]
        if (
            min(abs(span / turn - 1) for turn in (2 * np.pi, 360)) < 0.01 + 1 / len(points)
            and radii.min() > 0
        ):
            raise Refusal(
                "one column only rises, by a full turn, so these look like angle and radius and "
                "not like a closed outline.",
                hint("For polar coordinates pass {}.", order=["polar"]),
                _AS_OPEN,
                _AS_GIVEN,
            )
    # The jump between the ends of a graph is no part of a zigzag.
    path = (
        geometry.standard_curve(geometry.OpenCurve(points))
        if geometry.looks_open(points)
        else curve
    )
    detour = _detour(np.asarray(curve)) if _zigzags(path) else 1.0
    if rising and np.hypot(*steps.T).mean() < _NOISE * geometry.extent(curve):
        return None
    if detour < _ZIGZAG or not (rising or _crosses_often(curve)):
        return None
    how = f"sorted by {'xy'[rising[0]]}, or in the order of a scan" if rising else "shuffled"
    fault = f"not in order along an outline: they seem {how}."
    # Sorting scrambles an open curve, and an outline that its centre does not see whole.
    ring = _by_angle(np.asarray(curve))
    by_angle = [] if _zigzags(ring) and _detour(ring) > 2 * _ZIGZAG else [_BY_ANGLE]
    if rising or detour > 2.5:
        raise Refusal(f"the points are {fault}", *by_angle, _AS_OPEN, _AS_GIVEN)
    return " ".join(map(str, [f"the points are perhaps {fault}", *by_angle, _AS_GIVEN]))


def _zigzags(curve: Array) -> bool:
    """Return whether much of the length lies next to sharp turns."""
    r = geometry.edge_lengths(curve)
    sharp = np.abs(geometry.turning_angles(curve)) > 1.8
    return bool(r[sharp | np.roll(sharp, 1)].sum() >= 0.3 * r.sum())


def _detour(curve: Array) -> float:
    """Return the mean edge of a closed polygon over the spacing of its points."""
    from scipy.spatial import KDTree

    # Along an outline, an edge is about as long as the way to the second nearest point.
    distinct = np.unique(np.asarray(curve), axis=0)
    nearby = KDTree(distinct).query(distinct[:: len(distinct) // 2000 + 1], k=3)[0][:, 2]
    return float(geometry.perimeter(curve) / (nearby.mean() * len(curve)))


def _crosses_often(curve: Array) -> bool:
    some = curve[:400]
    return len(crossing_points(some)) > len(some) / 4


def _several_turns(points: Array) -> str | None:
    """Return a warning if the points may be several outlines in a row."""
    if abs(geometry.signed_area(points)) > 1.2 * np.subtract(*geometry.bounds(points)).prod():
        return (
            "the outline goes round more than once, so it may be several in a row. If so, number "
            "them in a column, or repeat the first point of each at its end."
        )
    return None


def arranged(points: Array, order: str) -> Array:
    """Sort the points by angle, or convert them from polar coordinates, as ``order`` says.

    Points that are in order already are returned themselves, since sorting could scramble them.
    """
    if order == "angle":
        # The jump between the ends of an open curve counts in both lengths, so sorting must gain.
        allowed = 0.9 if geometry.looks_open(points) else 1.01
        is_shorter = geometry.perimeter(_by_angle(points)) < allowed * geometry.perimeter(points)
        return _by_angle(points) if is_shorter and not is_simple(points) else points
    if order == "polar":
        steady = np.abs(np.sign(np.diff(points, axis=0)).sum(axis=0))
        angle, radius = points.T if steady[0] >= steady[1] else points.T[::-1]
        angle = np.radians(angle) if np.ptp(angle) > 4 * np.pi else angle
        return np.asarray(radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))
    return points


def _by_angle(points: Array) -> Array:
    x, y = (points - points.mean(axis=0)).T
    return points[np.argsort(np.arctan2(y, x), kind="stable")]
