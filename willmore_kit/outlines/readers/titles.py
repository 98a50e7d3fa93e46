"""Titles and footers that contain numbers, and how they differ from damaged points."""

from __future__ import annotations

import re

import numpy as np

from .table_cells import Rows, is_number, is_value, rough_numbers, trimmed
from .table_columns import named_axes

_DATE_OR_TIME = re.compile(r"\d+([-/.])\d+\1\d+|\d+:\d\d")
_WORD = re.compile(r"[^\W\d_]{2}|^\s*[^\W\d_][^.,]*$|%")


def without_titles(rows: Rows, width: int) -> Rows:
    """Blank the lines of text above and below a table that has ``width`` columns of numbers.

    A line is text if it contains a word or a date. The lines next to the data are kept if they
    could be damaged points, so that the reader reports them.
    """
    cells = list(rows.cells)
    first = next(i for i, row in enumerate(cells) if _is_point(row, width))
    last = next(i for i in reversed(range(len(cells))) if _is_point(cells[i], width))
    if _is_bounding_box(cells[first], cells[first + 1 : last + 1], width):
        cells[first] = []
        first = next(i for i, row in enumerate(cells) if _is_point(row, width))
    neighbours = {
        first - 1: cells[first : first + 5],
        last + 1: cells[max(first, last - 4) : last + 1],
    }
    for i in (*range(first), *range(last + 1, len(cells))):
        row = trimmed(cells[i])
        is_header = i < first and (not any(map(is_value, row)) or all(named_axes(row)))
        is_data = len(row) == width and sum(map(is_number, row)) >= 2  # with a name in one column
        is_text = any(map(_is_text, row)) and not is_header and not is_data
        if is_text and not (i in neighbours and _could_be_point(row, neighbours[i], width)):
            cells[i] = []
    for i in range(first, last):  # a heading between two blocks acts as a blank line
        if cells[i] and all(map(_is_text, trimmed(cells[i]))):
            if not _may_be_lost_point(cells, i, width):
                cells[i] = []
    return rows._replace(cells=cells)


def _may_be_lost_point(cells: list[list[str]], i: int, width: int) -> bool:
    """Return whether row i interrupts a run of points that continues without a jump."""
    if not (_is_point(cells[i - 1], width) and _is_point(cells[i + 1], width)):
        return False
    before, after = (
        np.array([rough_numbers(row[:width]) for row in rows if _is_point(row, width)])
        for rows in (cells[max(0, i - 4) : i], cells[i + 1 : i + 5])
    )
    steps = np.vstack([np.diff(before, axis=0), np.diff(after, axis=0)])
    longest = np.linalg.norm(steps, axis=1).max(initial=0.0)
    return bool(np.linalg.norm(after[0] - before[-1]) <= 4 * longest)


def _is_point(row: list[str], width: int) -> bool:
    return len(row) >= width and all(map(is_number, row[:width]))


def _is_text(cell: str) -> bool:
    return not is_value(cell) and bool(_WORD.search(cell) or _DATE_OR_TIME.search(cell))


def _could_be_point(row: list[str], nearby: list[list[str]], width: int) -> bool:
    """Return whether the row has the table's width, and numbers like those of the nearby rows."""
    if len(row) > width and _is_point(row[-width:], width):  # a point with a name before it
        row = row[-width:]
    if len(row) != width or row[0].strip().endswith((":", "=")):
        return False
    for column, cell in enumerate(row):
        if is_number(cell):
            values = rough_numbers([other[column] for other in nearby if _is_point(other, width)])
            if np.abs(values - rough_numbers([cell])).min() <= 2 * np.ptp(values):
                return True
    return False


def _is_bounding_box(row: list[str], below: list[list[str]], width: int) -> bool:
    """Return whether the row is x_min, x_max, y_min, y_max of a box around the later points."""
    points = [other for other in below if _is_point(other, width)] if len(trimmed(row)) == 4 else []
    if width != 2 or not points or not _is_point(row, 4):
        return False
    low_x, high_x, low_y, high_y = rough_numbers(row[:4])
    x, y = (rough_numbers([point[axis] for point in points]) for axis in (0, 1))
    return bool(low_x <= x.min() and x.max() <= high_x and low_y <= y.min() and y.max() <= high_y)
