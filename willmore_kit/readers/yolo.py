"""YOLO's label files: on each line a class, and then coordinates as fractions of the image."""

from __future__ import annotations

import numpy as np

from ..errors import CurveError
from ..geometry import Array, edge_lengths, extent
from ..geometry.intersections import crossing_points, is_simple
from ..support.messages import warn
from .dialects import alternate
from .found import Outlines, Placement
from .hints import Refusal, hint
from .splitting import lies_apart, split_at_bridges
from .table_cells import Rows, is_number, trimmed
from .table_columns import named_axes
from .units import FRACTIONS

#: A box has a centre, a width and a height. A polygon has at least three points.
_BOX = 4
_TRIANGLE = 6
#: A box may reach this far outside the image, since its numbers are rounded.
_MARGIN = 0.01
#: A polygon may reach this far outside it, since not every tool clips it.
_POLYGON_MARGIN = 0.2
#: A keypoint may lie outside its box by this fraction of the box's size.
_KEYPOINT_MARGIN = 0.2
#: Polygons with up to this many points are too small for ``alternate`` to be reliable.
_FEW_POINTS = 8
_NO_OUTLINES = "Export a segmentation, whose lines hold polygons."


def read(rows: Rows) -> Outlines | None:
    """Return the polygons of a YOLO file, or None if it is none. Refuse one that has only boxes."""
    lines = [trimmed(row) for row in rows.cells if row]
    if rows.separator not in " \t" or not all(len(row[0].split()) == 1 for row in lines):
        return None
    try:
        values = [np.array(row[1:], float) for row in lines]
    except ValueError:
        return None
    classes = [row[0] for row in lines]
    if all(map(str.isdigit, classes)) and all(map(_is_oriented_box, values)):
        return _oriented_boxes(values)
    if all(map(_is_class, classes)) and _are_poses([v for v in values if len(v) >= _BOX]):
        raise CurveError(f"it holds YOLO bounding boxes with keypoints. {_NO_OUTLINES}")
    may_be_polygons = rows.separator == " " and all(map(str.isdigit, classes))
    # A box with a confidence and a track number has as many values as a triangle.
    are_short_boxes = all(len(v) <= _TRIANGLE and _may_be_box(v) for v in values if len(v) >= _BOX)
    if may_be_polygons and not are_short_boxes and (found := _polygons(lines, values)) is not None:
        return found
    _refuse_boxes(classes, values)
    return None


def _are_fractions(numbers: Array, margin: float = _POLYGON_MARGIN) -> bool:
    return bool((np.abs(numbers - 0.5) <= 0.5 + margin).all())


def _are_poses(values: list[Array]) -> bool:
    """Return whether every line is a box with keypoints inside it, and not a polygon.

    The first two vertices of a polygon can pass for a large box that holds the others. But those
    do not fill that box, and the polygon does not cross itself.
    """
    if len(set(map(len, values))) != 1 or len(values[0]) <= _TRIANGLE:
        return False
    for width in (3, 2):  # x and y, with or without a confidence
        poses = [pose for numbers in values if (pose := _keypoints(numbers, width)) is not None]
        if len(poses) < len(values):
            continue
        has_one = len(values[0]) == _BOX + width
        if has_one or np.mean(list(map(_is_no_polygon, values, poses))) >= 0.5:
            return True
    return False


def _is_no_polygon(numbers: Array, keypoints: Array) -> bool:
    """Return whether the keypoints fill their box, or a polygon would have a spike or a tangle."""
    centre, size = numbers[:_BOX].reshape(2, 2)
    fills_the_box = (np.minimum(-keypoints.min(axis=0), keypoints.max(axis=0)) > 0.25).all()
    others = np.vstack([centre, centre + keypoints * size])
    has_a_spike = len(keypoints) > 2 and np.hypot(*(others - size).T).min() > extent(others)
    return bool(fills_the_box or has_a_spike or _is_tangled(numbers))


def _is_oriented_box(numbers: Array) -> bool:
    """Return whether a line is a parallelogram, with perhaps a confidence and a track number."""
    if not 8 <= len(numbers) <= 10 or (numbers[9:] % 1).any() or not (numbers[:8] % 1).any():
        return False
    a, b, c, d = corners = numbers[:8].reshape(4, 2)
    is_parallelogram = np.abs(a + c - b - d).max() < 1e-4 * extent(corners)
    return bool(is_parallelogram and _are_fractions(corners.mean(axis=0)) and extent(corners) < 2)


def _keypoints(numbers: Array, width: int) -> Array | None:
    """Return the visible keypoints in units of their box, or None unless they lie inside it."""
    centre, size = numbers[:_BOX].reshape(2, 2)
    count = (len(numbers) - _BOX) // width  # a confidence and a track number may follow
    rows = numbers[_BOX : _BOX + count * width].reshape(count, width)
    is_visible = rows[:, :2].any(axis=1) & (rows[:, 2:] >= 0.5).all(axis=1)
    if not (size > 0).all() or not _is_inside_the_image(centre, size) or not is_visible.any():
        return None
    points = (rows[is_visible, :2] - centre) / size
    return points if _are_fractions(points + 0.5, _KEYPOINT_MARGIN) else None


def _is_inside_the_image(centres: Array, sizes: Array) -> bool:
    return bool((np.abs(centres - 0.5) + sizes / 2 <= 0.5 + _MARGIN).all())


def _is_tangled(numbers: Array) -> bool:
    """Return whether, as a polygon, these numbers cross themselves at many of its long edges."""
    points = _distinct(numbers[: len(numbers) // 2 * 2].reshape(-1, 2))
    is_long = len(points) > 4 and np.median(edge_lengths(points)) > 0.2 * extent(points)
    return bool(is_long and len(crossing_points(points)) > max(2, len(points) / 4))


def _oriented_boxes(values: list[Array]) -> Outlines:
    found = Outlines(placement=Placement(0.0, unit=FRACTIONS), drawn=True)
    are_tracked = all(len(numbers) > 8 and numbers[-1].is_integer() for numbers in values)
    for number, numbers in enumerate(values, start=1):
        found.add_y_down(numbers[:8].reshape(4, 2), int(numbers[-1]) if are_tracked else number)
    return found


def _polygons(lines: list[list[str]], values: list[Array]) -> Outlines | None:
    """Read lines of a class, x, y, x, y, …, and perhaps a confidence and a track number."""
    polygons = [numbers for numbers in values if len(numbers) >= _TRIANGLE]
    if not polygons or not all(_are_fractions(numbers[:-1]) for numbers in values):
        return None
    ends_in_integers = all(row[-1].isdigit() for row in lines if len(row) > _BOX)
    are_tracked = ends_in_integers and any(map(_ends_in_a_track, polygons))
    found = Outlines(placement=Placement(0.0, unit=FRACTIONS), drawn=True)
    for number, numbers in enumerate(values, start=1):
        coordinates = numbers[:-1] if are_tracked else numbers
        points = coordinates[: len(coordinates) // 2 * 2]  # an odd one out is a confidence
        if len(points) < _BOX:
            found.skip("empty mask")
        elif not _are_fractions(points):
            return None
        elif len(points) == _BOX:
            found.skip("bounding box")
        else:
            parts = split_at_bridges(points.reshape(-1, 2) * [1, -1])
            found.add_nested(parts, int(numbers[-1]) if are_tracked else number)
    if not found:
        return None
    is_ragged = len(set(map(len, found))) > 1 or "bounding box" in found.skipped
    if is_ragged or alternate([points * [1, -1] for points in found]):
        return found
    return found if _are_small_polygons(found, lines) else None


def _are_small_polygons(found: Outlines, lines: list[list[str]]) -> bool:
    """Return whether lines of equal length are polygons of a few points, and not a plain table."""
    if len(found[0]) > _FEW_POINTS or len({len(row) for row in lines if len(row) > _BOX}) > 1:
        return False
    table = np.array([row for row in lines if len(row) > _BOX], float)
    if len(table) == 2:  # which may also be a row of x above a row of y
        if not _is_an_outline(table.T):
            return True
        if all(map(_is_an_outline, found)):
            _warn_of_two_lines("polygons")
        return False
    return not _counts(table[:, 0]) and bool(np.mean(list(map(_is_an_outline, found))) > 0.6)


def _is_an_outline(points: Array) -> bool:
    distinct = _distinct(points)
    return len(distinct) >= 3 and is_simple(distinct)


def _distinct(points: Array) -> Array:
    return np.asarray(points[(points != np.roll(points, 1, axis=0)).any(axis=1)])


def _counts(column: Array) -> bool:
    """Return whether the first column numbers the rows of a table, and so holds no classes."""
    return len(column) > 7 and bool((np.diff(column) == 1).all())


def _ends_in_a_track(numbers: Array) -> bool:
    """Return whether the last integer is a track number, and not a coordinate of 0 or 1."""
    if len(numbers) % 2 or numbers[-1] > 1:
        return True
    return lies_apart(numbers[-2:], numbers[:-2].reshape(-1, 2))


def _refuse_boxes(classes: list[str], values: list[Array]) -> None:
    """Raise if the lines are a class and a box each. Warn if two lines may be."""
    filled = [(name, v) for name, v in zip(classes, values, strict=True) if len(v) >= _BOX]
    if not filled or not all(_is_class(name) and _may_be_box(numbers) for name, numbers in filled):
        return
    names = [name for name, _ in filled]
    is_numbered = all(map(is_number, names))
    if any(named_axes(names)) or (is_numbered and _counts(np.array(names, float))):
        return
    centres, sizes = np.hsplit(np.array([numbers[:_BOX] for _, numbers in filled]), 2)
    has_one_size = not np.ptp(sizes, axis=0).any()
    if len(filled) > _FEW_POINTS and has_one_size and _is_an_outline(centres):
        return  # a table of points, with two constant columns
    lie_inside = _is_inside_the_image(centres, sizes)
    cause = "it holds YOLO bounding boxes, which are not outlines."
    if len(filled) != 2:
        if is_numbered or lie_inside:
            choices = [(1, 2)] if has_one_size else []
            raise Refusal(
                cause, _NO_OUTLINES, hint("If they are points, pass {}.", columns=choices)
            )
    elif lie_inside:
        as_rows = hint("If it is a row of x above a row of y, pass {}.", skip_columns=[0])
        raise Refusal(cause, _NO_OUTLINES, as_rows)
    elif is_numbered:
        _warn_of_two_lines("bounding boxes")


def _is_class(cell: str) -> bool:
    """Return whether a cell is a word, or a whole number that is not negative."""
    try:
        return float(cell) >= 0 and float(cell).is_integer()
    except ValueError:
        return cell[0].isalpha()


def _may_be_box(numbers: Array) -> bool:
    """Return whether these are a box, with perhaps a confidence and a track, or keypoints."""
    box, rest = numbers[:_BOX], numbers[_BOX:]
    has_keypoints = len(rest) % 3 == 0 and np.isin(rest[2::3], (0, 1, 2)).all()
    has_score = len(rest) == 1 or (len(rest) == 2 and rest[1].is_integer())
    has_size = (box[2:] > 0).all() and (box % 1).any()
    return bool(_are_fractions(box, _MARGIN) and has_size and (has_keypoints or has_score))


def _warn_of_two_lines(kind: str) -> None:
    warn(
        f"The two lines were read as a row of x above a row of y, but they may be YOLO {kind}. "
        "If they are x and y, pass skip_columns=0, and this warning goes.",
    )
