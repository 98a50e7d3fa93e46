"""Tables with more than one point on a line. A header or an option must say how they are meant."""

from __future__ import annotations

import re

import numpy as np

from ...geometry import Array
from ...geometry.intersections import is_simple
from ...support.errors import CurveError
from . import table_cells, yolo
from .found import Outlines, ends_meet
from .hints import Refusal, hint
from .table_cells import Rows, rough_numbers, trimmed
from .table_columns import named_axes, names_outlines, words

FROM_RADII = (
    "For radii r at equal angles a, pass the curve np.column_stack([r * np.cos(a), r * np.sin(a)])."
)
#: A line of x, y, x, y, … has at least this many points.
_FEW = 5
_NAMED_FORMATS = hint("If YOLO or Cellpose wrote it, pass {}.", format=["yolo", "cellpose"])

Body = list[tuple[list[str], int]]  # the rows of data, each with the number of its line


def read(rows: Rows, first: int, decimal: str | None, is_explicit: bool) -> Outlines | None:
    """Return the curves of a wide table, or None if it is an ordinary one.

    ``first`` is the first row of data. ``is_explicit`` says that ``skip_columns`` was passed.
    """
    if len(rows.cells[first]) < 4 and max(map(len, rows.cells[first : first + 200])) < 4:
        return None
    body = [(row, n) for row, n in zip(rows.cells[first:], rows.lines[first:], strict=True) if row]
    above = [
        rows.comments.get(n, row) for row, n in zip(rows.cells[:first], rows.lines, strict=False)
    ]
    above = [row for row in above[-4:] if row]
    heads = [i for i, row in enumerate(above) if all(named_axes(row))]
    if heads:
        titles = above[heads[-1] - 1] if heads[-1] else []
        return _under_a_header(above[heads[-1]], titles, body, rows.separator, decimal, is_explicit)
    sample = [rough_numbers(trimmed(row)) for row, _ in body[:50]]
    is_interleaved = any(map(_interleaves, sample))
    is_pair = len(sample) == 2 and len(sample[0]) == len(sample[1])  # perhaps x above y
    if is_pair and len(sample[0]) in (6, 8):  # too short for that test, but then x and y cross
        is_interleaved = bool(np.isfinite(sample).all()) and not is_simple(np.transpose(sample))
    if is_explicit:
        return _by_line(body, rows.separator, decimal) if is_interleaved and not is_pair else None
    may_be_yolo = rows.separator.isspace() and _may_be_yolo(sample)
    if is_interleaved or may_be_yolo:
        remedies = [
            _NAMED_FORMATS,
            hint("For a point on each line, pass {}.", columns=[(0, 1), (1, 2)]),
        ]
        if is_pair:
            remedies[1] = hint("For a row of x above a row of y, pass {}.", skip_columns=[0])
        elif not may_be_yolo:
            remedies.append(
                hint("For x, y, x, y, … after so many cells, pass {}.", skip_columns=range(4))
            )
        may_be_boxes = may_be_yolo and max(map(len, sample)) <= 7
        boxes = " It may hold YOLO bounding boxes, which are no outlines." * may_be_boxes
        raise Refusal(f"it is not plainly a table of points.{boxes}", *remedies)
    return None


def _interleaves(values: Array) -> bool:
    """Return whether a value is nearer to the second next than to the next, as in x, y, x, y, …"""
    values = values[2:]  # which may be a name or a class
    if len(values) < 2 * _FEW - 2:
        return False
    near, far = (np.median(np.abs(values[lag:] - values[:-lag])) for lag in (2, 1))
    return bool(near < far)


def _may_be_yolo(lines: list[Array]) -> bool:
    """Return whether each line is a whole number and fractions, and perhaps a track number."""
    are_classes = all(values[0] >= 0 and values[0] % 1 == 0 for values in lines)
    has_shapes = any(len(values) > 4 and (values % 1).any() for values in lines)
    counts_rows = len(lines) > 7 and (np.diff([values[0] for values in lines]) == 1).all()
    return (
        are_classes
        and has_shapes
        and not counts_rows
        and all(yolo.are_fractions(v[1:5]) for v in lines)
    )


def refuse_radii(rows: Rows, first: int) -> None:
    """Refuse a table whose lines look like radii: positive, smooth and periodic."""
    lines = [rough_numbers(row) for row in rows.cells[first : first + 50] if row]
    if len(set(map(len, lines))) > 1 or len(lines[0]) < 12:
        return
    values = np.array(lines)[:, 1:]
    steps = np.abs(values - np.roll(values, 1, axis=1))
    if values.min() > 0 and steps.mean() <= 0.3 * np.ptp(values, axis=1).mean():
        raise CurveError(
            f"this seems to be a table of radii, which the kit does not read. {FROM_RADII}"
        )


def _under_a_header(
    names: list[str],
    titles: list[str],
    body: Body,
    separator: str,
    decimal: str | None,
    is_explicit: bool,
) -> Outlines | None:
    """Read a table whose header has several pairs of x and y. With one pair, return None."""
    xs, ys = named_axes(names)
    if not len(xs) == len(ys) > 1 or any(abs(x - y) != 1 for x, y in zip(xs, ys, strict=True)):
        return None
    pairs = [(names[x].strip(), names[y].strip()) for x, y in zip(xs, ys, strict=True)]
    are_numbered = len({re.sub(r"\.\d+$", "", x) for x, _ in pairs}) > 1  # pandas appends .1
    is_longer = max(len(trimmed(row)) for row, _ in body) > len(names)
    lead = min(xs[0], ys[0])

    def by_line() -> Outlines:
        end = None if is_longer else max(xs + ys) + 1  # later columns hold something else
        cut = [(row[:end], line) for row, line in body]
        return _by_line(cut, separator, decimal, lead, is_y_first=ys[0] < xs[0])

    if are_numbered and (is_longer or len(xs) >= _FEW):
        has_label = any(
            names_outlines(n) or {"t", "time", "name"} & set(words(n)) for n in names[:lead]
        )
        if is_longer or has_label or is_explicit or _are_outlines(by_line()):
            return by_line()
    _check_distinct_pairs(names, xs, ys, [row for row, _ in body])
    found = Outlines()
    for x, y in zip(xs, ys, strict=True):
        filled = [(row + [""] * (max(x, y) + 1 - len(row)), line) for row, line in body]
        while filled and all(filled[-1][0][i].strip().lower() in ("", "nan", "na") for i in (x, y)):
            filled.pop()
        cells = [row[i] for i in (x, y) for row, _ in filled]
        if cells:
            lines = [line for _, line in filled] * 2
            title = "".join(titles[min(x, y) : min(x, y) + 1]).strip()
            found.add(
                table_cells.numbers(cells, lines, separator, decimal).reshape(2, -1).T,
                title or None,
            )
    if are_numbered and len(xs) >= _FEW and not _are_outlines(found):
        raise Refusal(
            "either each line or each pair of columns may be a curve.",
            hint("For a curve on each line, pass {}.", skip_columns=[0]),
            hint("For one pair, pass {}.", columns=pairs),
        )
    if are_numbered and len({len(points) for points in found}) == 1 and len(found[0]) > 2:
        import shapely

        if shapely.intersects(*shapely.linearrings(found[:2])):
            return None  # they may be the two ends of segments, or the corners of boxes
    return found


def _are_outlines(curves: list[Array]) -> bool:
    """Return whether most of these curves close, and do not cross themselves."""
    some = [points for points in curves[:50] if len(points) > 3]
    are_sound = [ends_meet(X) and (len(X) > 30 or is_simple(X[:-1])) for X in some]
    return sum(are_sound) > len(some) / 2


def _by_line(
    body: Body,
    separator: str,
    decimal: str | None,
    lead: int = 0,
    is_y_first: bool = False,
) -> Outlines:
    """Read x, y, x, y, … from each line, after ``lead`` cells that label it."""
    found = Outlines()
    for row, line in body:
        cells = trimmed(row)[lead:]
        if len(cells) % 2 or not cells:
            raise CurveError(
                f"line {line} has a value more or less than x, y, x, y, … needs.", "Correct it."
            )
        points = table_cells.numbers(cells, [line] * len(cells), separator, decimal).reshape(-1, 2)
        found.add(points[:, ::-1] if is_y_first else points, " ".join(row[:lead]).strip() or None)
    return found


def _check_distinct_pairs(
    names: list[str], xs: list[int], ys: list[int], body: list[list[str]]
) -> None:
    """Refuse pairs of columns that may be the same points in two units or frames of reference."""
    if len({re.sub(r"[\W\d_]", "", names[x].lower()) for x in xs}) == 1:
        return  # X, Y, X, Y or x1, y1, x2, y2
    try:
        first, second = (np.array([row[x] for row in body[:1000]], float) for x in xs[:2])
    except (ValueError, IndexError):  # so their lengths differ
        return
    moves = np.abs(np.diff(first))
    ratios = np.abs(np.diff(second))[moves > 0] / moves[moves > 0]
    is_same = len(ratios) and np.median(np.abs(ratios - np.median(ratios))) < 0.02 * np.median(
        ratios
    )
    if is_same or any(map(names_outlines, np.delete(names, [*xs, *ys]))):
        pairs = [(names[x].strip(), names[y].strip()) for x, y in zip(xs, ys, strict=True)]
        raise Refusal(
            "it has several pairs of x and y, which may be the same points in other coordinates.",
            hint("Choose {}.", columns=pairs),
        )
