"""Excel workbooks, through openpyxl. A sheet is read as the text table that it shows."""

from __future__ import annotations

import csv
import io
import re
import warnings
from typing import Any

import openpyxl

from ..errors import CurveError
from ..geometry import Array
from ..support.files import open_zip
from . import size_limits, text
from .hints import Refusal, hint

#: Matches two adjacent numbers. A sheet of notes has fewer such pairs than any outline.
_NUMBERS = re.compile(r"\d\"?\t+\"?[-+−.]*\d")


def read(
    data: bytes,
    sheet: str | None = None,
    columns: Any = None,
    group: Any = None,
    blank_lines: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    decimal: str | None = None,
) -> list[Array]:
    """Return the outlines of the named sheet, or of the only one that holds points."""
    open_zip(data, size_limits.MAX_UNPACKED).close()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        tables = {
            page.title: _table(page) for page in book.worksheets if sheet in (None, page.title)
        }
    filled = {name: t for name, t in tables.items() if len(_NUMBERS.findall(t[0], 0, 99_999)) >= 3}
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
    ((table, has_fractions),) = filled.values()
    decimal = decimal or ("." if has_fractions else None)
    return text.read(
        table.encode(), columns, group, blank_lines, skip_rows, skip_columns, decimal, "\t"
    )


def _has_formulas(data: bytes) -> bool:
    with open_zip(data, size_limits.MAX_UNPACKED) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(
            re.search(rb"</f>\s*(<v\s*/>|<v></v>|</c>)", archive.read(name)) for name in sheets
        )


def _table(page: Any) -> tuple[str, bool]:
    """Return the sheet as tab-separated text, and whether any cell holds a non-integer."""
    page.reset_dimensions()  # some programs state a wrong size
    rows = []
    cells = 0
    for row in page.iter_rows(values_only=True):
        rows.append([" ".join(c.split()) if isinstance(c, str) else c for c in row])
        _check_cells(cells := cells + len(row) + 1)
    width = max(map(len, rows), default=0)
    table = io.StringIO()
    _check_cells(width * len(rows))
    first = min((i for row in rows for i, c in enumerate(row) if c is not None), default=0)
    csv.writer(table, delimiter="\t").writerows((row + [None] * width)[first:width] for row in rows)
    return table.getvalue(), any(isinstance(cell, float) for row in rows for cell in row)


def _check_cells(count: int) -> None:
    if count > size_limits.MAX_CELLS:
        raise CurveError(
            f"a sheet is past the limit of {size_limits.MAX_CELLS} cells. Save it as CSV."
        )
