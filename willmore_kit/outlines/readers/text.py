"""Text tables with the suffixes csv, tsv, txt and dat."""

from __future__ import annotations

import contextlib
import gc
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...geometry import Array
from ...support.errors import CurveError
from ...support.messages import warn
from . import dialects, table_cells, table_columns, wide_tables
from .hints import Refusal, hint
from .splitting import (
    contour_matrix,
    first_point_is_outlier,
    is_surface,
    joined_surfaces,
    lies_on_one_side,
    lone_points,
    split_at_gaps,
)
from .table_cells import Rows, is_number, is_value, trimmed
from .titles import without_titles

#: A table of this many lines is worth a quick first attempt.
_LONG = 1000


class _Table(NamedTuple):
    names: list[str]  # empty strings where there is no header
    cells: list[list[str]]
    lines: list[int]
    blanks: list[int]  # the rows that follow a blank line


@contextlib.contextmanager
def _without_garbage_collector() -> Iterator[None]:
    """Pause the garbage collector, which would take half the time for a million rows."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def read(
    data: bytes,
    columns: Any = None,
    group: Any = None,
    blank_lines: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    closed: bool | None = None,
) -> list[Array]:
    """Return the curves in a text file. docs/files.md explains the options."""
    whole = table_cells.decode(data, encoding)
    for dialect in (dialects.tps, dialects.wkt) if columns is None else ():
        if (outlines := dialect(whole)) is not None:
            return outlines
    options = (columns, group, blank_lines, skip_rows, skip_columns, decimal, separator)
    if all(option is None for option in options) and (plain := _plain_table(whole)):
        table, points = plain
        axes = table_columns.coordinates(list(points.T), table.names, None)
        return _curves(table, list(points.T), axes, points[:, axes], None, None, None, closed)
    with _without_garbage_collector():
        rows = table_cells.split(whole, separator, int(skip_rows or 0))
        return read_rows(
            rows, columns, group, blank_lines, skip_rows, skip_columns, decimal, closed
        )


def _plain_table(text: str) -> tuple[_Table, Array] | None:
    """Return a long table with just two numbers in each line, by ``np.loadtxt``; or else None."""
    lines = text.rstrip().splitlines()
    if len(lines) < _LONG:
        return None
    separator = next((mark for mark in ",\t" if mark in lines[-1]), None)
    head = lines[0].split(separator)
    start = int(table_columns.named_axes(head) in ([[0], [1]], [[1], [0]]))
    try:
        points = np.loadtxt(lines[start:], delimiter=separator, comments=None)
    except ValueError:
        return None
    if points.shape != (len(lines) - start, 2) or len(head) != 2 or not np.isfinite(points).all():
        return None
    # Beside 567, the point in 1.234 may mark thousands. And an airfoil may begin with two counts.
    has_hundreds = separator != "," and ((points % 1 == 0) & (np.abs(points) >= 100)).any()
    if has_hundreds or points[0].sum() == len(points) - 1:
        return None
    return _Table(
        head if start else ["", ""], [lines[start].split(separator)], [start + 1], []
    ), points


def read_rows(
    rows: Rows,
    columns: Any,
    group: Any,
    blank_lines: str | None,
    skip_rows: int | None,
    skip_columns: int | None,
    decimal: str | None,
    closed: bool | None,
) -> list[Array]:
    """Return the curves in the rows of a table, from which ``skip_rows`` have been removed."""
    if skip_columns:
        rows = rows._replace(cells=[row[int(skip_columns) :] for row in rows.cells])
    first = next((i for i, row in enumerate(rows.cells) if _is_data(row)), None)
    if first is None:
        raise Refusal(
            "no line holds two numbers.",
            "Give x and y on each line.",
            hint("Or pass {}.", separator=[*table_cells.SEPARATORS, ":"]),
            wide_tables.FROM_RADII,
        )
    if columns is None and (
        found := dialects.napari(rows, decimal)
        or wide_tables.read(rows, first, decimal, skip_columns is not None)
    ):
        return found
    has_header = first > 0 and all(table_columns.named_axes(rows.cells[first - 1]))
    if columns is None and not has_header and (pairs := _row_pairs(rows, first)):
        is_explicit = skip_columns is not None
        return [each for pair in pairs for each in _from_rows(pair, rows, decimal, is_explicit)]
    if columns is None:
        wide_tables.refuse_radii(rows, first)
    table = _table(rows)
    text = list(zip(*table.cells, strict=True))
    if skip_rows is None and (airfoil := _lednicer(table, columns, rows.separator, decimal)):
        return airfoil
    xs, ys = table_columns.named_axes(table.names)
    named = xs + ys if len(xs) == len(ys) == 1 and columns is None else []
    values = [np.zeros(0) if i in named else _guess(column) for i, column in enumerate(text)]
    x, y = axes = table_columns.coordinates(values, table.names, columns)
    for i, name in enumerate(table.names):
        if table_columns.words(name) == ["name"] and i not in axes:  # even if most are numbers
            values[i] = np.array([cell.strip() for cell in text[i]], object)
    gaps = _gaps(text[x], text[y])
    cells = (
        [cell for i in (x, y) for row, cell in enumerate(text[i]) if row not in gaps]
        if gaps
        else text[x] + text[y]
    )
    lines = [line for row, line in enumerate(table.lines) if row not in gaps]
    points = table_cells.numbers(cells, lines * 2, rows.separator, decimal).reshape(2, -1).T
    if gaps:
        points = np.insert(points, np.array(sorted(gaps)) - np.arange(len(gaps)), np.nan, axis=0)
        return split_at_gaps(points, lambda row: f"line {table.lines[row]}")
    return _curves(table, values, axes, points, group, blank_lines, skip_rows, closed)


def _curves(
    table: _Table,
    values: list[Any],
    axes: tuple[int, int],
    points: Array,
    group: Any,
    blank_lines: str | None,
    skip_rows: int | None,
    closed: bool | None,
) -> list[Array]:
    """Split the points of a table into its curves. ``values`` has all of its columns."""
    if table.names[-1] == "open" and set(values[-1].tolist()) <= {0, 1}:  # as the kit writes it
        return table_columns.marked_curves(values, table.names, axes, points)
    if skip_rows is None and (contours := contour_matrix(points)):
        return contours
    if skip_rows is None and not all(table_columns.named_axes(table.names)):  # as in a title
        _refuse_count_line(points, table)
    blanks = table.blanks
    if blank_lines is None and (lone := _lone_rows(points, table)):
        points = np.delete(points, lone, axis=0)
        values = [np.delete(column, lone) if len(column) else column for column in values]
        moved = {row - int(np.searchsorted(lone, row)) for row in blanks}
        blanks = sorted(moved - {0, len(points)})
    is_one = group is None and not any(map(table_columns.names_outlines, table.names))
    may_join = is_one and blank_lines != "split" and closed is not False
    if may_join and (joined := joined_surfaces(points)) is not None:
        if closed is not None or not lies_on_one_side(points):  # as two shapes of a beam may
            return [joined]
    return table_columns.outlines(values, table.names, axes, points, group, blanks, blank_lines)


def _gaps(xs: Sequence[str], ys: Sequence[str]) -> set[int]:
    """Return the rows that are NaN in both coordinates."""
    if "nan" not in "".join(xs).lower():
        return set()
    return {
        i
        for i, (x, y) in enumerate(zip(xs, ys, strict=True))
        if x.strip().lower() == y.strip().lower() == "nan"
    }


def _is_data(row: Sequence[str]) -> bool:
    return len(list(itertools.islice(filter(is_number, row), 2))) == 2


def _is_title(row: Sequence[str]) -> bool:
    """Return whether the row starts with a word, as "NACA 2412" does."""
    return bool(row[0].strip()) and not is_value(row[0]) and row[0].strip()[0] not in "0123456789+."


def _is_caption(row: list[str], width: int, separator: str) -> bool:
    """Return whether the row is a title that cannot be a damaged row of this table."""
    row = trimmed(row)
    if not _is_title(row):
        return False
    if len(row) < width or not is_number(row[-1]):
        return True
    if len(row) == width and (separator != " " or not row[-1].isdigit()):
        return False
    return not is_number(row[-2])


def _guess(column: Sequence[str]) -> Any:
    """Convert a column to floats if it mostly holds numbers. This serves only to classify it."""
    try:
        return np.array(column, float)
    except ValueError:
        sample = column[:: len(column) // 50 + 1]
        if sum(map(is_number, sample)) <= len(sample) / 2:
            return np.array([cell.strip() for cell in column], object)
    return table_cells.rough_numbers(column)


def _table(rows: Rows) -> _Table:
    """Separate the data from the titles, the header and the footers."""
    filled = [row for row in rows.cells if row]
    sample = [row for row in filled[:: len(filled) // 211 + 1] + filled[-50:] if _is_data(row)]
    sample = sample or list(filter(_is_data, filled))
    shapes = Counter(tuple(map(is_number, trimmed(row))) for row in sample)
    numeric = shapes.most_common(1)[0][0]
    width = len(numeric)

    if all(numeric):
        rows = without_titles(rows, width)

    def fits(row: list[str]) -> bool:
        if not row or (numeric[0] and _is_title(row)):
            return False
        return _is_data([cell for cell, wanted in zip(row, numeric, strict=False) if wanted])

    start = next(
        i for i, row in enumerate(rows.cells) if fits(row) and not _numbers_the_columns(row)
    )
    header, names = _header(rows, start, numeric)
    widest = max(width, len(names)) if rows.separator != " " else width
    end = next(i for i in reversed(range(len(rows.cells))) if _is_data(rows.cells[i]))
    cells: list[list[str]] = []
    lines = []
    blanks = []
    gap = False
    for i in range(start, len(rows.cells)):
        row = rows.cells[i]
        if not row or row == header:
            gap = True
            continue
        if (gap or i > end) and not fits(row) and _is_caption(row, width, rows.separator):
            # Where rows begin with a name, one that is cut short looks like a title.
            cut_short = len(row) > 1 or cells[-1][0].startswith(row[0])
            if numeric[0] or gap or not cut_short:
                continue
        if len(row) != widest:
            if len(row) < width or len(trimmed(row)) > widest:
                raise _wrong_width(rows, i, width, start, end)
            row = (row + [""] * widest)[:widest]
        if gap:
            blanks.append(len(cells))
        cells.append(row)
        lines.append(rows.lines[i])
        gap = False
    for row, line in zip(cells[-5:], lines[-5:], strict=True):
        if numeric[0] and _is_title(row):
            raise CurveError(f"line {line} ({row[0][:30]!r}) is not a point. Correct or remove it.")
    _check_preamble(rows, start, header, len(cells), numeric)
    return _Table((names + [""] * widest)[:widest], cells, lines, blanks)


def _wrong_width(rows: Rows, i: int, width: int, start: int, end: int) -> Refusal:
    """Return the error for row i, in a table whose data run from row ``start`` to row ``end``."""
    count = len(rows.cells[i])
    values = "1 value" if count == 1 else f"{count} values"
    cause = f"line {rows.lines[i]} has {values} where the other lines have {width}."
    if i == start:
        return Refusal(
            cause, "Correct or remove it.", hint("Or pass {}.", skip_rows=[rows.lines[i]])
        )
    if i >= end and count < width:
        return Refusal(cause, "Correct or remove it; the file may be cut short.")
    return Refusal(cause, "Correct or remove it.")


def _numbers_the_columns(row: list[str]) -> bool:
    """Return whether this is the header ",0,1" that pandas gives to unnamed columns."""
    return len(row) > 2 and [cell.strip() for cell in row] == ["", *map(str, range(len(row) - 1))]


def _header(rows: Rows, start: int, numeric: tuple[bool, ...]) -> tuple[list[str], list[str]]:
    """Return the row that names the columns, and its names aligned with the data."""
    above = dict(zip(rows.lines[:start], rows.cells[:start], strict=True)) | rows.comments
    lines = sorted((n for n in above if n < rows.lines[start] and above[n]), reverse=True)[:20]
    worded = [n for n in lines if not any(map(is_value, above[n]))]
    with_axes = [n for n in worded if all(table_columns.named_axes(above[n]))]
    width = len(numeric)
    for line in with_axes + worded[:1]:
        row = above[line]
        names = trimmed(above[line])
        if len(names) == width or (len(names) > width and len(rows.cells[start]) >= len(names)):
            return row, names
        if line in with_axes and line not in rows.comments and len(names) >= 2:
            first = [other[0] for other in rows.cells[start:] if other]
            counted = all(cell.strip().isdigit() for cell in first) and len(set(first)) == len(
                first
            )
            if len(names) == width - 1 and (counted or not numeric[0]):
                return row, ["", *names]  # R and ImageJ leave the row names' column unnamed
            if rows.separator != " ":
                if len(names) > width and max(sum(table_columns.named_axes(names), [])) < width:
                    return row, names
                raise Refusal(
                    f"line {line} names {len(names)} columns, but line {rows.lines[start]} has "
                    f"{width}.",
                    "If the decimal mark is a comma, save with another separator.",
                    hint("To ignore the names, pass {}.", skip_rows=[line]),
                )
        if line in with_axes and rows.separator == " ":
            # Names with spaces cannot be matched to columns, but two axes can be put in order.
            (x, *_), (y, *_) = table_columns.named_axes(names)
            if width == 2 and x != y:
                return row, ["x", "y"] if x < y else ["y", "x"]
    return [], []


def _check_preamble(
    rows: Rows, start: int, header: list[str], count: int, numeric: tuple[bool, ...]
) -> None:
    """Refuse a line above the data that may be a damaged first point, or a count that is wrong."""
    for row, line in zip(rows.cells[:start][::-1], rows.lines[:start][::-1], strict=True):
        if header and row is header:
            return
        if not row or _numbers_the_columns(row) or not any(map(is_value, row)):
            continue
        if len(trimmed(row)) == 1 and row[0].strip() == str(count):
            continue
        below_header = header and any(other is header for other in rows.cells[:start])
        if below_header and all(cell.strip() in ("-", "") for cell in row):
            continue  # a row of units, where there are none
        if below_header or not _is_caption(row, len(numeric), rows.separator):
            raise Refusal(
                f"line {line} ({rows.separator.join(row)[:40]!r}) is neither a title, nor a point, "
                f"nor the number of points ({count}).",
                "Correct it.",
                hint("Or pass {}.", skip_rows=[line]),
            )


def _lednicer(table: _Table, columns: Any, separator: str, decimal: str | None) -> list[Array]:
    """Read an airfoil given as two counts, and then its two surfaces. Otherwise return nothing.

    This ignores the names of the columns, which are the words of the title if that has two.
    """
    counts = table_cells.rough_numbers(table.cells[0])
    if (
        len(counts) != 2
        or counts.min() < 3
        or counts[0] % 1
        or counts.sum() != len(table.cells) - 1
    ):
        return []
    cells = [cell for column in zip(*table.cells[1:], strict=True) for cell in column]
    points = table_cells.numbers(cells, table.lines[1:] * 2, separator, decimal).reshape(2, -1).T
    if columns is not None:
        points = points[:, list(table_columns.coordinates(list(points.T), table.names, columns))]
    top, bottom = np.split(points, [int(counts[0])])
    direction = np.sign(top[-1, 0] - top[0, 0])
    if not (is_surface(top, direction) and is_surface(bottom, direction)):
        return []
    return [np.vstack([top[::-1], bottom])]


def _lone_rows(points: Array, table: _Table) -> list[int]:
    """Return the rows that are set off from an outline and are no part of it, and warn of them."""
    foreign, doubtful = lone_points(points, table.blanks)
    for rows, outcome, remedy in (
        (foreign, "left out", "To keep it, pass blank_lines='ignore'."),
        (doubtful, "kept as a vertex", "If it is no vertex, pass blank_lines='split'."),
    ):
        if rows:
            x, y = points[rows[0]]
            others = f" So was each of {len(rows) - 1} more." if len(rows) > 1 else ""
            warn(
                f"The lone point ({x:g}, {y:g}) on line {table.lines[rows[0]]}, which does not "
                f"continue the outline, was {outcome}.{others} {remedy}",
            )
    return foreign


def _refuse_count_line(points: Array, table: _Table) -> None:
    """Refuse a first row of integers that may be a count, or the column numbers 0, 1."""
    a, b = points[0]
    rest = len(points) - 1
    counts = rest > 3 and (rest in (a, b, a + b) or len(points) in (a, b)) and not (a % 1 or b % 1)
    alone = rest > 3 and bool((points[1:] % 1).any(axis=1).all())
    apart = first_point_is_outlier(points)
    whole = all(cell.strip().rstrip(".").isdigit() for cell in table.cells[0])
    outside = (np.abs(points[0] - points[1:].mean(axis=0)) > 2 * np.ptp(points[1:], axis=0)).any()
    if (
        (counts and (apart or (alone and whole)))
        or (apart and (outside or (whole and alone)))
        or (apart and (a, b) in ((0, 1), (1, 2)))
    ):
        line = table.lines[0]
        raise Refusal(
            f"line {line} ({a:g}, {b:g}) looks like a count or a header, not like a point of the "
            "outline.",
            hint("Pass {} to leave it out.", skip_rows=[line]),
            hint("Pass {} to keep it.", skip_rows=[line - 1]),
        )


def _row_pairs(rows: Rows, first: int) -> list[list[int]]:
    """If the table has a row of x and a row of y for each outline, return those rows."""
    blocks: list[list[int]] = [[]]
    for i in range(first, len(rows.cells)):
        if _is_data(rows.cells[i]):
            blocks[-1].append(i)
        elif blocks[-1]:
            if rows.cells[i] and not _is_title(rows.cells[i]):
                return []
            blocks.append([])
        if len(blocks[-1]) > 3:
            return []
    blocks = [block for block in blocks if block]
    if sum(map(len, blocks)) == 2:
        blocks = [[i for block in blocks for i in block]]
    for block in blocks:
        top = [cell.strip() for cell in trimmed(rows.cells[block[0]])][1:]
        if len(block) == 3 and len(top) > 3 and all(map(str.isdigit, top)):
            if (np.diff(np.array(top, float)) == 1).all():
                del block[0]  # the points' numbers
    wide = all(len(b) == 2 and len(trimmed(rows.cells[b[0]])) >= 3 for b in blocks)
    return blocks if wide else []


def _from_rows(pair: list[int], rows: Rows, decimal: str | None, is_explicit: bool) -> list[Array]:
    xs, ys = (trimmed(rows.cells[i]) for i in pair)
    above, below = (rows.lines[i] for i in pair)
    if len(xs) != len(ys):
        remark = "; the file may be cut short" if len(ys) < len(xs) else ""
        raise CurveError(
            f"line {above} has {len(xs)} values and line {below} has {len(ys)}. As rows of x and "
            f"of y they must match{remark}."
        )
    if _is_title(xs) and _is_title(ys):
        if table_columns.named_axes([xs[0], ys[0]]) == [[1], [0]]:
            xs, ys, above, below = ys, xs, below, above
        xs = xs[1:]
        ys = ys[1:]
        is_explicit = True
    lines = [above] * len(xs) + [below] * len(ys)
    points = table_cells.numbers(xs + ys, lines, rows.separator, decimal).reshape(2, -1).T
    if not is_explicit and (contours := contour_matrix(points)):
        return contours
    if not is_explicit and len(points) > 4 and not (points[0] % 1).any():
        closes_without = (points[1] == points[-1]).all() and (points[0] != points[1]).any()
        if closes_without and first_point_is_outlier(points):
            return [points[1:]]  # the first column is certainly a label
        if closes_without or first_point_is_outlier(points):
            raise Refusal(
                f"lines {above} and {below} seem to begin with a label, not with a point.",
                hint("Pass {} to leave it out.", skip_columns=[1]),
                hint("Pass {} to keep it.", skip_columns=[0]),
            )
    return [points]
