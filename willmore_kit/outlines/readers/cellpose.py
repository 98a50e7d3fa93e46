"""Cellpose's _cp_outlines.txt: on each line the pixels x, y, x, y, … of one outline."""

from __future__ import annotations

from ...support.errors import CurveError
from .found import PIXEL_CENTRES, Outlines
from .table_cells import lines_of_numbers


def read(data: bytes) -> Outlines:
    """Return the outlines, labelled by their lines. That of a very small cell is blank."""
    found = Outlines(placement=PIXEL_CENTRES, drawn=True)
    for line, values in lines_of_numbers(data, ",").items():
        if len(values) % 2:
            raise CurveError(
                f"line {line} has a value more or less than x, y, x, y, … needs.", "Save it again."
            )
        found.add_y_down(values, line)
    return found
