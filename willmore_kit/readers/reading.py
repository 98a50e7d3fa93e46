"""From a file to its clean outlines: the choice of a reader, and the checks after it."""

from __future__ import annotations

import importlib
import inspect
import os
import warnings
from typing import Any

from .. import geometry
from ..errors import CurveError
from ..geometry import Array
from ..support import checks
from ..support.files import existing
from . import plausible, size_limits
from .formats import reader_for
from .found import Found


def read_curve(path: Any, **options: Any) -> Array:
    """The outline of largest area: ``read_curve("cell.csv")``. See :func:`read_curves`."""
    return read_curves(path, **options)[0]


def read_curves(path: Any, *, format: str | None = None, **options: Any) -> list[Array]:
    """Every outline in a file, holes too, largest first: ``read_curves("RoiSet.zip")``.

    ``path`` may also be an open file, or an object with ``__geo_interface__``. Tables, workbooks,
    arrays, SVG, masks, label images, ImageJ ROIs, GeoJSON and annotations are told apart by their
    suffix, or by ``format``, such as ``"csv"``. Where y points down in the format, it is flipped.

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
    if hasattr(path, "__geo_interface__"):
        name = type(path).__name__
        kind = "geojson"
        data = path.__geo_interface__
    else:
        name, data = contents(path)
        kind = reader_for(name, data, format)
    read = importlib.import_module(f".{kind}", __package__).read
    known = list(inspect.signature(read).parameters)[1:]
    try:
        for option in options.keys() - known:
            raise CurveError(
                f"{option}= does not apply here. The options: {', '.join([*known, 'order'])}."
            )
        found = read(data, **options)
        return _cleaned(found if isinstance(found, Found) else Found(found), name, order)
    except CurveError as error:
        raise CurveError(f"{name}: {error}")._offering(error.choices) from None
    except (ImportError, Warning):
        raise
    except Exception as error:  # each library reports a damaged file in ways of its own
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


def _cleaned(found: Found, name: str, order: str) -> Found:
    """Split what is several outlines, refuse what is none, and warn of what is doubtful."""
    clean = Found(frame=found.frame, drawn=found.drawn)
    flat = []
    doubts = []
    checked = order == "checked" and found.frame.size is None  # what is traced is in order
    for outline, label, hole in zip(found, found.labels, found.holes, strict=True):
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
            clean.add(curve, label, hole)
    if not clean:
        raise flat[0] if flat else CurveError("it holds no outline. Save a closed shape in it.")
    if flat:
        message = (
            f"{name}: {len(flat)} of {len(flat) + len(clean)} outlines were left out. {flat[0]}"
        )
        warnings.warn(message, stacklevel=4)
    if doubts := list(filter(None, doubts)):
        which = f"in {len(doubts)} of {len(clean)} outlines, " * (len(clean) > 1)
        warnings.warn(f"{name}: {which}{doubts[0]}", stacklevel=4)
    return clean
