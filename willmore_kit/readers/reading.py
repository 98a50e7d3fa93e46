"""From a file to its clean outlines: the choice of a reader, and the checks after it."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import os
import warnings
from collections.abc import Iterator
from typing import Any

from .. import geometry
from ..errors import CurveError
from ..geometry import Array
from ..support import checks
from ..support.files import existing
from . import plausible, size_limits
from .formats import reader_for
from .found import Found
from .hints import with_working_hints


def read_curve(path: Any, **options: Any) -> Array:
    """The outline of largest area: ``read_curve("cell.csv")``. See :func:`read_curves`."""
    return read_curves(path, **options)[0]


def read_curves(path: Any, *, format: str | None = None, **options: Any) -> list[Array]:
    """Every outline in a file, holes too, largest first: ``read_curves("RoiSet.zip")``.

    ``path`` may also be an open file, or an object with ``__geo_interface__``. Tables, workbooks,
    arrays, SVG, masks, label images, ImageJ ROIs, GeoJSON, annotations and TrackMate are told apart
    by their suffix, or by ``format``, such as ``"csv"``. A y that points down is flipped.

    An ambiguous file raises a :class:`CurveError` that names the option that settles it:

    - tables: ``columns``, ``group``, ``blank_lines``, ``skip_rows``, ``skip_columns``, ``decimal``,
      ``separator``, ``encoding``, ``sheet``;
    - arrays: ``variable``, ``axes``, ``columns``;
    - images, also in arrays: ``threshold``, ``foreground``, ``labels``, ``frame``;
    - points that are not in order along one outline: ``order``.
    """
    return sorted(read_all(path, format, **options), key=geometry.signed_area, reverse=True)


def read_all(path: Any, format: str | None = None, order: str = "checked", **options: Any) -> Found:
    """The clean outlines in the file's order, with all that it says of them."""
    checks.one_of("order", order, plausible.ORDERS)
    name, data = (
        (type(path).__name__, path.__geo_interface__)
        if hasattr(path, "__geo_interface__")
        else contents(path)
    )
    given = {"format": format, "order": order, **options}
    try:
        return _read(name, data, **given)
    except CurveError as error:
        refusal = CurveError(str(error).removeprefix(f"{name}: ")).offering(error.choices)
        refusal = with_working_hints(
            refusal, given, lambda more: _read(name, data, **given | more), len(data)
        )
        raise CurveError(f"{name}: {refusal}").offering(refusal.choices) from error.__cause__


def _read(name: str, data: Any, /, format: str | None, order: str, **options: Any) -> Found:
    kind = reader_for(name, data, format) if isinstance(data, bytes) else "geojson"
    read = importlib.import_module(f".{kind}", __package__).read
    known = list(inspect.signature(read).parameters)[1:]
    with told_as_curve_errors(name):
        for option in options.keys() - known:
            raise CurveError(
                f"{option}= does not apply here. The options: {', '.join([*known, 'order'])}."
            )
        found = read(data, **options)
        return cleaned(found if isinstance(found, Found) else Found(found), name, order)


@contextlib.contextmanager
def told_as_curve_errors(name: str) -> Iterator[None]:
    """Give every failure the file's name. Each library reports damage in ways of its own."""
    try:
        yield
    except CurveError as error:
        raise CurveError(f"{name}: {error}").offering(error.choices) from None
    except (ImportError, Warning):
        raise
    except Exception as error:
        raise CurveError(
            f"{name}: the file is damaged, cut short, or not what its name says "
            f"({type(error).__name__}: {str(error)[:200]}). Save it again, or pass format=."
        ) from error


def contents(source: Any) -> tuple[str, bytes]:
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the file"))
        data = source.read(size_limits.MAX_BYTES + 1)
        data = data.encode() if isinstance(data, str) else data
        size = len(data)
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        file = existing(source)
        size = file.stat().st_size
        try:
            data = file.read_bytes() if size <= size_limits.MAX_BYTES else b""
        except OSError as error:
            raise CurveError(f"{name}: {error.strerror}. Check that you may read it.") from error
    else:
        raise CurveError(
            f"Give a file's path, not a {type(source).__name__}. For points, use as_curve."
        )
    if size > size_limits.MAX_BYTES:
        raise CurveError(
            f"{name}: it is past the limit of {size_limits.MAX_BYTES // 10**6} MB. Split it."
        )
    if not data.strip():
        raise CurveError(f"{name}: the file is empty. Save the outline again.")
    return name, data


def cleaned(found: Found, name: str, order: str) -> Found:
    """Split what is several outlines, refuse what is none, and warn of what is doubtful."""
    clean = Found(placement=found.placement, drawn=found.drawn)
    flat = []
    doubts = []
    checked = order == "checked" and found.placement.size is None  # what is traced is in order
    about = zip(found.labels, found.holes, found.frames, strict=True)
    for outline, (label, hole, frame) in zip(found, about, strict=True):
        rows = plausible.arranged(geometry.as_points(outline), order)
        parts, doubt = plausible.pieces(rows) if checked and not found.drawn else ([rows], None)
        for points in parts:
            try:
                curve = geometry.as_curve(points)
            except CurveError as error:
                flat.append(error)
                continue
            if checked:
                odd = plausible.disorder(curve, points) or doubt
                doubts.append(odd or (None if found.drawn else plausible.doubt(points)))
            clean.add(curve, label, hole, frame)
    if not clean:
        raise flat[0] if flat else CurveError("it holds no outline. Save a closed shape in it.")
    if flat:
        message = (
            f"{name}: {len(flat)} of {len(flat) + len(clean)} outlines were left out. {flat[0]}"
        )
        warnings.warn(message, stacklevel=5)
    if doubts := list(filter(None, doubts)):
        which = f"in {len(doubts)} of {len(clean)} outlines, " * (len(clean) > 1)
        warnings.warn(f"{name}: {which}{doubts[0]}", stacklevel=5)
    return clean
