"""Which columns of a table are the coordinates, and which rows belong to one outline."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geometry import Array, looks_open
from ...support.errors import CurveError
from .found import Label, Outlines, label_from
from .hints import Hint, Refusal, hint
from .splitting import split_by_shape

Column = Any  # a one-dimensional array of floats, or of text
_AXES = (
    {"x", "lon", "long", "longitude", "easting", "col", "column"},
    {"y", "lat", "latitude", "northing", "row"},
)
_PARAVIEW = {"Points:0": "x", "Points:1": "y", "Points_0": "x", "Points_1": "y"}
_NOT_CARTESIAN = {"theta", "phi", "angle", "radius", "rho", "θ", "φ"}
_OF_POINTS = {"point", "pt", "coord", "vertex", "node", "index", "idx", "landmark"}
_OF_OUTLINES = set(
    "id cell outline contour curve specimen shape roi frame object polygon label".split()
)
_SINGLE_OUTLINE = hint("For a single outline, pass {}.", group=[False])


def words(name: str) -> list[str]:
    """Return the words of a column's name, without its unit: "PosX [µm]" gives pos, x."""
    name = re.sub(r"[(\[].*", "", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=^[xy])(?=pos|coord|val|pix|px))", " ", name.strip())
    return re.findall(r"[^\W\d_]+", name.lower())


def column_index(column: Any, names: Sequence[str], option: str) -> int:
    """Return the position of a column that is given by name or by number."""
    tidy = [name.strip().lower() for name in names]
    if isinstance(column, str) and column.strip() and tidy.count(column.strip().lower()) == 1:
        return tidy.index(column.strip().lower())
    if isinstance(column, int | np.integer) and -len(names) <= column < len(names):
        return int(column) % len(names)
    raise CurveError(f"{option}= names {column!r}, but the columns are {_listed(names)}.")


def named_axes(names: Sequence[str]) -> list[list[int]]:
    """Return the columns named as x, and those named as y. "x" is preferred to "x error"."""
    found = []
    names = [_PARAVIEW.get(name.strip(), name) for name in names]
    for axis, known in zip("xy", _AXES, strict=True):
        bare = [i for i, name in enumerate(names) if words(name) == [axis]]
        lettered = [i for i, name in enumerate(names) if axis in words(name)]
        found.append(bare or lettered or [i for i, n in enumerate(names) if known & set(words(n))])
    return found


def coordinates(table: Sequence[Column], names: Sequence[str], columns: Any) -> tuple[int, int]:
    """Return the columns of x and y: as given, as named, or the only two that are plausible."""
    if columns is not None:
        if isinstance(columns, str) or not hasattr(columns, "__len__") or len(columns) != 2:
            raise CurveError(
                f"columns must be a pair, such as (0, 1) or ('x', 'y'), not {columns!r}."
            )
        x, y = (column_index(column, names, "columns") for column in columns)
        return x, y
    xs, ys = named_axes(names)
    if len(xs) == len(ys) == 1 and xs != ys:
        return xs[0], ys[0]
    called = [
        name.strip() if name.strip() and names.count(name) == 1 else i
        for i, name in enumerate(names)
    ]
    pairs = list(
        itertools.combinations([called[i] for i, c in enumerate(table[:9]) if c.dtype == float], 2)
    )
    if any(_NOT_CARTESIAN & set(words(name)) for name in names):
        raise Refusal(
            f"the columns {_listed(names)} look like polar coordinates.",
            Hint(
                "For an angle and a radius, pass {}.",
                [{"columns": pair, "order": "polar"} for pair in pairs],
            ),
            Hint("For x and y, pass {}.", [{"columns": pair, "order": "given"} for pair in pairs]),
        )
    usable = [i for i, c in enumerate(table) if c.dtype == float and not _is_counter(c)]
    if len(table) == 2 and all(column.dtype == float for column in table):  # a graph y(x)
        usable = [0, 1]
    if len(usable) > 2:
        usable = [i for i in usable if not _is_id(table[i])]
    if len(usable) > 2:  # a column that only rises is a time, unless the curve is open
        others = [table[i] for i in usable if not _monotone(table[i])]
        if len(others) == 2 and not looks_open(np.column_stack(others)):
            usable = [i for i in usable if not _monotone(table[i])]
    if len(usable) != 2 or (xs and xs != usable[:1]) or (ys and ys != usable[1:]):
        remark = (
            " (one only counts the rows, or is an angle)" if any(map(_is_counter, table)) else ""
        )
        raise Refusal(
            f"it is not clear which two of the columns {_listed(names)} are x and y{remark}.",
            hint("Name them, as in {}.", columns=pairs or [(0, 1)]),
        )
    return usable[0], usable[1]


def outlines(
    table: Sequence[Column],
    names: Sequence[str],
    axes: tuple[int, int],
    points: Array,
    group: Any = None,
    blanks: Sequence[int] = (),
    blank_lines: str | None = None,
) -> list[Array]:
    """Split the rows into outlines. ``blanks`` are the rows that follow a blank line."""
    if group is not None and group is not False:
        column = column_index(group, names, "group")
        _, which = np.unique(table[column], return_inverse=True)
        order = np.argsort(which, kind="stable")
        ids = {names[column]: table[column][order]}
        return _labelled(points[order], _changes(which[order]), ids)
    if blank_lines == "split":
        return np.split(points, list(blanks))
    others = [] if group is False else [i for i in range(len(table)) if i not in axes]
    named = [i for i in others if names_outlines(names[i])]
    certain = {cut for i in named if _is_id(table[i]) for cut in _changes(table[i])}
    ids = {names[i]: table[i] for i in others if _is_id_column(table[i], names[i])}
    if certain or "outline" in ids:  # the kit's own files have that column, even for one outline
        return _labelled(points, sorted(certain), ids)
    for i in named:
        if 1 < len(np.unique(table[i])) < len(points):
            raise Refusal(
                f"the values of column {names[i]!r} recur out of order.",
                hint("If they name outlines, pass {}.", group=[names[i]]),
                _SINGLE_OUTLINE,
            )
    cuts = {cut for i in others if _is_id(table[i]) for cut in _changes(table[i])}
    cuts |= {int(c) + 1 for i in others if _is_counter(table[i]) for c in _restarts(table[i])}
    if cuts:
        likely = min(others, key=lambda i: (not _is_id(table[i]), not _is_counter(table[i])))
        doubt = Refusal(
            f"one of the columns {_listed(names)} may number several outlines.",
            hint("Name it, as in {}.", group=[likely]),
            _SINGLE_OUTLINE,
        )
        return split_by_shape(points, sorted(cuts), doubt)
    doubt = Refusal(
        "its blank lines may or may not separate outlines.",
        hint("Pass {}.", blank_lines=["split", "ignore"]),
    )
    return split_by_shape(points, [] if blank_lines == "ignore" else list(blanks), doubt)


def marked_curves(
    table: Sequence[Column], names: Sequence[str], axes: tuple[int, int], points: Array
) -> Outlines:
    """Split the rows into curves, of which the last column says whether they are open."""
    cuts = _changes(table[0]) if names[0] == "outline" else []
    found = _labelled(
        points, cuts, {names[i]: table[i] for i in range(len(names) - 1) if i not in axes}
    )
    found.drawn = True
    found.kinds = ["rod" if table[-1][start] else "outline" for start in (0, *cuts)]
    return found


def _is_id_column(column: Column, name: str) -> bool:
    return (names_outlines(name) or words(name) == ["name"]) and _is_id(column)


def _labelled(points: Array, cuts: list[int], ids: dict[str, Column]) -> Outlines:
    """Split the points at the cuts, and take each outline's label and frame from its id columns.

    A column "frame" gives the frame. A column "name" gives the label, or else the other columns do.
    """
    frames = [name for name in ids if words(name) == ["frame"]]
    explicit = [name for name in ids if words(name) == ["name"]] if "outline" in ids else []
    others = [name for name in ids if name not in frames and words(name) != ["name"]]
    found = Outlines()
    for start, piece in zip([0, *cuts], np.split(points, cuts), strict=True):
        values = [_value(ids[name][start]) for name in explicit or others or ids]
        frame = _value(ids[frames[0]][start]) if frames else None
        found.add(
            piece,
            values[0] if len(values) == 1 else " ".join(map(str, values)) or None,
            frame=frame if isinstance(frame, int) and frame >= 0 else None,
        )
    return found


def _value(cell: Any) -> Label:
    if isinstance(cell, str):  # without the apostrophe that keeps a spreadsheet from running it
        return label_from(re.sub(r"^'(?=[-+=@])", "", cell))
    return int(cell) if cell % 1 == 0 else float(cell)


def _listed(names: Sequence[str]) -> str:
    shown = [
        repr(name.strip()[:30]) if name.strip() else str(i) for i, name in enumerate(names[:12])
    ]
    return ", ".join(shown) + (", …" if len(names) > 12 else "")


def _changes(column: Column) -> list[int]:
    return list((np.flatnonzero(column[1:] != column[:-1]) + 1).tolist())


def _restarts(column: Column) -> Any:
    return np.flatnonzero(np.diff(column) < 0)


def names_outlines(name: str) -> bool:
    """Return whether a column with this name numbers the outlines."""
    return bool(_OF_OUTLINES & set(words(name))) and not _OF_POINTS & set(words(name))


def _is_id(column: Column) -> bool:
    """Return whether the column keeps each value for the length of an outline, as an id does."""
    runs = np.diff([0, *_changes(column), len(column)])
    return bool(np.median(runs) >= 3 and len(np.unique(column)) > 0.5 * len(runs)) or runs.min() > 7


def _is_counter(column: Column) -> bool:
    """Return whether the column counts the rows, perhaps starting again for each outline."""
    if column.dtype != float or len(column) < 4 or (column % 1).any():
        return False
    rest = column[1:][np.diff(column) != 1]
    fresh = (rest == column[0]).all() and len(rest) <= len(column) / 3
    return bool(fresh and (len(column) > 7 or (column[0] in (0, 1) and not len(rest))))


def _monotone(column: Column) -> bool:
    """Return whether the column only rises, as no coordinate of a closed outline does."""
    return bool(len(column) > 7 and (np.diff(column) > 0).all())
