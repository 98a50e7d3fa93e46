"""From what a reader has found to valid curves: which are open, which to keep, and any warning."""

from __future__ import annotations

from typing import Final, Literal, NamedTuple, TypeAlias

import numpy as np

from ... import geometry
from ...geometry import Array
from ...support.errors import CurveError
from ...support.messages import warn
from . import validation
from .found import Kind, Outlines
from .hints import Refusal, hint

#: In place of ``closed``: close the curves of a table, and skip the lines.
FOR_MEASURE: Final = "outlines"
Closed: TypeAlias = bool | Literal["outlines"] | None
#: In a file with only lines, ``measure`` closes those with a gap below this fraction of their size.
_SMALL_GAP = 0.25
#: A gap below this fraction is only the rounding of a repeated point.
_NO_GAP = 1e-3


class _Part(NamedTuple):
    """One curve as it was read, with its index among the outlines of the reader."""

    points: Array
    kind: Kind
    source: int
    caveat: str | None


def cleaned(found: Outlines, name: str, order: str, closed: Closed) -> Outlines:
    """Return the valid curves of the kind that ``closed`` asks for, and warn of doubtful ones."""
    clean = Outlines(placement=found.placement, drawn=found.drawn)
    clean.note = found.note
    checked = order == "checked" and found.placement.size is None  # traced pixels are in order
    parts = []
    for i, kind in enumerate(found.kinds):
        rows = given = geometry.as_points(found[i])
        if order != "angle" or not (closed is False or kind in ("loop", "line", "rod")):
            rows = validation.arranged(given, order)
        may_be_several = checked and kind == "table" and closed is not False
        pieces, caveat = validation.pieces(rows) if may_be_several else ([rows], None)
        kind = kind if rows is given else "outline"
        parts += [_Part(points, kind, i, caveat) for points in pieces]
    opens = _gives_open_curves(parts) if closed is None else closed is False
    flat = []
    caveats = []
    for points, kind, i, caveat in _wanted(parts, opens, closed, found):
        try:
            curve = geometry.standard_curve(geometry.OpenCurve(points) if opens else points)
        except CurveError as error:
            flat.append(error)
            continue
        if checked:
            rows = geometry.OpenCurve(points) if closed is False else points
            caveat = validation.first_warning(curve, rows, found, caveat)
            if kind == "table" and not opens and closed is not True:
                caveat = caveat or geometry.open_end(points)
        caveats.append(caveat)
        about = found.holes[i] and not opens, found.frames[i], found.planes[i]
        clean.add(curve, found.labels[i], *about)
    if not clean:
        raise flat[0] if flat else _nothing_in(found, opens)
    if opens and closed is None and parts[0].kind == "table":
        clean.alternative = {"closed": True}
        warn(f"{name}: its ends are apart, so it was read as open. To close it, pass closed=True.")
    elif found.skipped["open line"]:
        clean.alternative = {"closed": False}
    _warn_of_losses(found, clean, name, flat)
    if told := list(filter(None, caveats)):
        which = f"in {len(told)} of {len(clean)} outlines, " if len(clean) > 1 else ""
        warn(f"{name}: {which}{told[0]}")
    return clean


def _gives_open_curves(parts: list[_Part]) -> bool:
    """Return whether a file has only lines, or is a table in which most curves look open."""
    if any(part.kind != "rod" and _returns_to_its_start(part.points) for part in parts):
        return False
    tables = [part.points for part in parts if part.kind == "table"]
    if tables:
        return 2 * sum(geometry.looks_open(X) or _is_straight(X) for X in tables) > len(tables)
    return all(part.kind in ("loop", "line", "rod") for part in parts)


def _returns_to_its_start(points: Array) -> bool:
    return len(points) > 3 and geometry.chord(points) <= _NO_GAP * geometry.extent(points)


def _is_straight(points: Array) -> bool:
    """Return whether a few points follow each other along a line, and so enclose nothing."""
    if not 2 <= len(points) <= 5:
        return False
    return bool(
        0 < np.hypot(*np.diff(points, axis=0).T).sum() <= (1 + 1e-9) * geometry.chord(points)
    )


def _wanted(parts: list[_Part], opens: bool, closed: Closed, found: Outlines) -> list[_Part]:
    """Return the curves that can be open, or closed, as asked. Count the others as skipped."""
    if closed is True:
        return parts
    unwanted = ("outline",) if opens else ("line", "rod")
    wanted = [part for part in parts if part.kind not in unwanted]
    if closed == FOR_MEASURE and not wanted:
        wanted = [
            part._replace(caveat="a line whose ends are near each other was closed.")
            for part in parts
            if part.kind == "line"
            and geometry.chord(part.points) < _SMALL_GAP * geometry.extent(part.points)
        ]
    found.skip("closed outline" if opens else "open line", len(parts) - len(wanted))
    return wanted


def _skipped(found: Outlines) -> str:
    return ", ".join(f"{count} × {reason}" for reason, count in found.skipped.items())


def _nothing_in(found: Outlines, opens: bool) -> CurveError:
    only = f", only these objects: {_skipped(found)}" if found.skipped else ""
    if opens and found:
        return Refusal(f"it holds no open curve{only}.", hint("For those, pass {}.", closed=[True]))
    closing = hint("To close the lines, pass {}.", closed=[True] if found else [])
    return Refusal(f"it holds no outline{only}.", "Save a closed shape or a mask in it.", closing)


def _warn_of_losses(found: Outlines, clean: Outlines, name: str, flat: list[CurveError]) -> None:
    if found.skipped:
        lines = " closed=False reads the lines." if found.skipped["open line"] else ""
        warn(f"{name}: objects that give no outline were skipped: {_skipped(found)}.{lines}")
    if any(clean.planes):
        planes = ", ".join(map(str, sorted(set(clean.planes))))
        message = f"{name}: the outlines lie in z planes ({planes}), but have only x and y here."
        warn(f"{message} wk.measure notes the plane of each.")
    if flat:
        warn(f"{name}: {len(flat)} of {len(flat) + len(clean)} outlines were left out. {flat[0]}")
