"""Excel workbooks, through openpyxl. A sheet is read as a table."""

from __future__ import annotations

import io
import itertools
import re
import warnings
from typing import Any

import openpyxl

from ...geometry import Array
from ...support.errors import CurveError
from ...support.files import open_zip
from . import size_limits, table_cells, text
from .hints import Refusal, hint


def read(
    data: bytes,
    sheet: str | None = None,
    columns: Any = None,
    group: Any = None,
    blank_lines: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    decimal: str | None = None,
    closed: bool | None = None,
) -> list[Array]:
    """Return the outlines of the named sheet, or of the only one that holds points."""
    open_zip(data, size_limits.MAX_UNPACKED).close()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        tables = {
            page.title: _values(page) for page in book.worksheets if sheet in (None, page.title)
        }
    filled = {name: table for name, table in tables.items() if _holds_points(table)}
    if not filled and _has_formulas(data):
        raise CurveError(
            "its cells hold formulas that have never been computed. "
            "Open it in a spreadsheet program, and save it again."
        )
    if len(filled) != 1:
        raise Refusal(
            f"{len(filled)} of the sheets asked for hold points.",
            hint("Pass {}.", sheet=filled or book.sheetnames),
        )
    (table,) = filled.values()
    if any(isinstance(value, float) for row in table for value in row):
        decimal = decimal or "."
    rows = table_cells.rows_of(table, int(skip_rows or 0))
    return text.read_rows(
        rows, columns, group, blank_lines, skip_rows, skip_columns, decimal, closed
    )


def _holds_points(table: list[list[Any]]) -> bool:
    """Return whether a sheet has three pairs of adjacent numbers, which one of notes has not."""
    neighbours = (pair for row in table[:5000] for pair in itertools.pairwise(row))
    pairs = (pair for pair in neighbours if all(table_cells.is_number(str(v)) for v in pair))
    return len(list(itertools.islice(pairs, 3))) == 3


def _has_formulas(data: bytes) -> bool:
    with open_zip(data, size_limits.MAX_UNPACKED) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(
            re.search(rb"</f>\s*(<v\s*/>|<v></v>|</c>)", archive.read(name)) for name in sheets
        )


def _values(page: Any) -> list[list[Any]]:
    """Return the values of a sheet in rows of equal length, from its first column in use."""
    page.reset_dimensions()  # some programs state a wrong size
    rows = []
    cells = 0
    for row in page.iter_rows(values_only=True):
        rows.append([table_cells.plain(c) if isinstance(c, str) else c for c in row])
        _check_cells(cells := cells + len(row) + 1)
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows))
    first = min((i for row in rows for i, c in enumerate(row) if c is not None), default=0)
    return [(row + [None] * width)[first:width] for row in rows]


def _check_cells(count: int) -> None:
    if count > size_limits.MAX_CELLS:
        raise CurveError(
            f"a sheet is past the limit of {size_limits.MAX_CELLS} cells. Save it as CSV."
        )
