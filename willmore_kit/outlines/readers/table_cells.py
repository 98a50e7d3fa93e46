"""Splitting the bytes of a text file into rows of cells, and converting cells to numbers."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import charset_normalizer
import numpy as np

from ...geometry import Array
from ...support.errors import CurveError
from .hints import TRY_FORMATS, Refusal, hint

#: Another code page could garble only the labels, since all have the same digits.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"}
_INVISIBLE = "\ufeff\u200b\x1a"
SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(
    r"\s*[-+]?(\d{1,3}([.,' ]\d{3})+([.,]\d*)?|\d+([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?\s*", re.ASCII
)
#: What programs write for a value that is missing. A row of these is never a title or a comment.
_MISSING = re.compile(
    r"\s*([-+]?(nan|inf|infinity)|na|n/a|null|none|[-?]+|#(n/a|nv|[a-z/0]+[!?]|#+))\s*", re.I
)
_COMMENT_MARKS = ("#", "%", "!", "//", "sep=")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|##+[,;\t]\s*[-+\d])")
_TRAILING_COMMENT = re.compile(r"(?<!\s)\s++(#|//|%|!)(\s|[a-z]{2})")
_UNIT = re.compile(r"(?<!\s)\s++(?=[(\[])")


class Rows(NamedTuple):
    """A file's lines. A blank line or a comment has no cells."""

    cells: list[list[str]]
    lines: list[int]  # the line number of each
    comments: dict[int, list[str]]  # by line number, split as the rest; one may be the header
    separator: str


def is_number(cell: str) -> bool:
    """Return whether the cell is a number in some common notation."""
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Return whether the cell is a number, or stands for a missing one."""
    return is_number(cell) or _MISSING.fullmatch(cell) is not None


def rough_numbers(cells: Sequence[str]) -> Array:
    """Convert cells to floats or NaN, taking the last point or comma for the decimal mark."""
    spelling = str.maketrans(",dD", ".ee", "' ")
    texts = (cell.translate(spelling) if is_number(cell) else "nan" for cell in cells)
    return np.array([text.replace(".", "", text.count(".") - 1) for text in texts], float)


def trimmed(row: list[str]) -> list[str]:
    """Return the row without its trailing empty cells."""
    return row[: 1 + max((i for i, cell in enumerate(row) if cell.strip()), default=0)]


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return the bytes as text, in this encoding or else in the one that suits them best."""
    try:
        if encoding is None:
            match = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1).best()
            text = None if match is None else str(match)
        else:
            text = data.decode(encoding)
    except LookupError:
        raise CurveError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError:
        text = None
    if text is None or any(chr(control) in text for control in range(9)):
        raise Refusal(
            f"this is not {encoding or 'a'} text file, or it is cut short.",
            "Export it as CSV.",
            hint("Or pass {}.", encoding=["utf-8", "utf-16", "cp1252"]),
            TRY_FORMATS,
        )
    return text.removeprefix("\ufeff")


def lines_of_numbers(data: bytes, separator: str | None) -> dict[int, Array]:
    """Return the numbers on each line that has any, by the number of the line."""
    found = {}
    for number, line in enumerate(decode(data).splitlines(), start=1):
        if cells := line.strip() and line.split(separator):
            found[number] = numbers(cells, [number] * len(cells), " ", ".")
    return found


def plain(text: str) -> str:
    """Remove invisible characters, and replace look-alikes of the minus sign and the space."""
    for old, new in (*_LOOKALIKES.items(), *((mark, "") for mark in _INVISIBLE)):
        text = text.replace(old, new)
    return text


def split(text: str, separator: str | None, skip_rows: int) -> Rows:
    """Split the text into cells. If no separator is given, detect it."""
    text = plain(text)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    numbers = list(range(skip_rows + 1, len(lines) + 1))
    lines = lines[skip_rows:]
    comments = {}
    if any(mark in text for mark in _COMMENT_MARKS):
        for i, line in enumerate(lines):
            if _is_comment(line):
                comments[numbers[i]] = line.strip().lstrip("#%!/").removeprefix(" ")
                lines[i] = ""  # like a blank line, it may stand between two outlines
            elif '"' not in line and (remark := _TRAILING_COMMENT.search(line)):
                before = line[: remark.start()]
                is_percentage = remark[1] == "%" and re.fullmatch(r"\s*[\d.]+", before)
                if before[-1:].isdigit() and not is_percentage:  # as in the footer "12 % thick"
                    lines[i] = before
    if separator is None:
        sample = [line[:5000] for line in lines[:: len(lines) // 211 + 1] + lines[-50:]]
        separator = max(SEPARATORS, key=lambda candidate: _fit_score(sample, candidate))
    elif not isinstance(separator, str) or len(separator) != 1:
        raise CurveError(f"separator must be one character, such as ';', not {separator!r}.")
    remarks = dict(zip(comments, _cut(list(comments.values()), separator), strict=True))
    return Rows(list(_cut(lines, separator)), numbers, remarks, separator)


def rows_of(table: list[list[object]], skip_rows: int) -> Rows:
    """Return the rows for a table of values, in which None is an empty cell."""
    rows = Rows([], list(range(skip_rows + 1, len(table) + 1)), {}, "\t")
    for values, line in zip(table[skip_rows:], rows.lines, strict=True):
        cells = ["" if value is None else str(value) for value in values]
        if cells and _is_comment(cells[0]):
            rows.comments[line] = [cells[0].lstrip("#%!/ "), *cells[1:]]
        rows.cells.append(cells if "".join(cells).strip() and line not in rows.comments else [])
    return rows


def _is_comment(line: str) -> bool:
    bare = line.lstrip(' \t"')
    return bare.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(bare)


def _cut(lines: list[str], separator: str) -> Iterator[list[str]]:
    """Split each line by itself, so that a stray quote cannot swallow the following rows."""
    blank = f'{separator} \t",;'
    for line in lines:
        if not line.strip(blank):
            yield []
        elif '"' in line:
            text = line.strip() if separator == " " else line
            yield next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        elif separator != " ":
            yield line.split(separator)
        else:  # "x (mm)" is one name
            yield (_UNIT.sub("", line) if "(" in line or "[" in line else line).split()


def _fit_score(lines: list[str], separator: str) -> float:
    """Return a score for how well a separator splits the lines into numbers."""
    score = 0.0
    for row in _cut(lines, separator):
        row = trimmed(row)
        count = sum(map(is_number, row))
        score += count / len(row) if count >= 2 else 0
    return score


def numbers(
    cells: Sequence[str], lines: Sequence[int], separator: str, decimal: str | None
) -> Array:
    """Convert the cells to floats. All must use the same decimal mark."""
    text = "\n".join(cells)
    mark = decimal or _decimal_mark(text, cells, lines, separator)
    thousands = ".,".replace(mark, "")
    if thousands in text:
        grouped = re.compile(rf"\s*[-+]?\d{{1,3}}(\{thousands}\d{{3}})+(\{mark}\d*)?\s*")
        for cell, line in zip(cells, lines, strict=True):
            if thousands in cell and is_number(cell) and not grouped.fullmatch(cell):
                raise Refusal(
                    f"line {line}: {cell!r} does not use the decimal mark {mark!r}.",
                    "Use one mark throughout.",
                    hint("Or pass {}.", decimal=".,"),
                )
    try:
        if thousands in text or "_" in text:
            raise ValueError
        values = np.array(cells if mark == "." else text.replace(",", ".").split("\n"), float)
    except ValueError:
        spelling = str.maketrans(f"{mark}dD", ".ee", f"{thousands}' ")
        values = np.array([c.translate(spelling) if is_number(c) else "nan" for c in cells], float)
    for i in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        raise CurveError(
            f"line {lines[i]}: a coordinate is missing or is not a finite number: "
            f"{cells[i][:40]!r}. Correct or remove that line."
        )
    return values


def _decimal_mark(text: str, cells: Sequence[str], lines: Sequence[int], separator: str) -> str:
    marks = [mark for mark in ".," if mark in text]
    if len(marks) == 2 and (both := re.search(r"\d[.,]\d{3}([.,])\d*\s*$", text, re.M)):
        if len(set(both[0]) & {".", ","}) == 2:
            return both[1]
    if not marks:
        return "."
    if marks == ["."] and separator != ";":
        # A point is the decimal mark, unless the other numbers are three-digit integers, so that it
        # may separate thousands.
        if separator == "," or not re.search(r"^\s*-?\d{3}\s*$", text, re.M):
            return "."
    mark = marks[-1] if len(marks) == 1 or text.count(",") > text.count(".") else ","
    grouped = re.compile(rf"\s*[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+\s*")
    marked = [i for i, cell in enumerate(cells) if mark in cell]
    # Three decimals in every cell are a number format. In only some, they may be thousands.
    if (len(marked) < len(cells) or separator == ",") and all(
        grouped.fullmatch(cells[i]) for i in marked
    ):
        raise Refusal(
            f"line {lines[marked[0]]}: the {mark!r} in {cells[marked[0]]!r} may mark decimals or "
            "thousands.",
            hint("Pass {}.", decimal=".,"),
        )
    return max(marks, key=text.count)
