"""Reading a file: the choice of a reader, and the checks on its result."""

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
from ..support.messages import warn
from . import size_limits, validation
from .formats import reader_for
from .found import Outlines
from .hints import TRY_FORMATS, Refusal, with_working_hints


def read_curve(path: Any, **options: Any) -> Array:
    """Read the outline of largest area from a file.

    Args:
        path: A path, an open file, or an object with ``__geo_interface__``.
        **options: The options of :func:`read_curves`.

    Returns:
        The outline, of shape (N, 2), counter-clockwise.

    Raises:
        CurveError: If the file is missing, damaged or ambiguous, or holds no outline.

    Example:
        >>> import willmore_kit as wk
        >>> wk.write_curve([(0, 0), (3, 0), (0, 4)], "triangle.csv")
        >>> wk.area(wk.read_curve("triangle.csv"))
        6.0
    """
    return read_curves(path, **options)[0]


def read_curves(path: Any, *, format: str | None = None, **options: Any) -> list[Array]:
    """Read every outline in a file, including those of holes.

    The formats are text tables, workbooks, arrays, SVG, masks, label images, ImageJ ROIs, GeoJSON,
    annotation files and TrackMate. A y axis that points down is flipped. A warning reports any
    object that is skipped.

    Args:
        path: A path, an open file, or an object with ``__geo_interface__``.
        format: A suffix such as "csv". By default, the suffix of the file or its first bytes
            decide.
        **options: Answers for an ambiguous file. The error message names those that work. Tables
            take ``columns``, ``group``, ``blank_lines``, ``skip_rows``, ``skip_columns``,
            ``decimal``, ``separator``, ``encoding`` and ``sheet``. Arrays take ``variable``,
            ``axes`` and ``columns``. Images take ``threshold``, ``foreground``, ``labels`` and
            ``frame``. All take ``order``.

    Returns:
        A list of counter-clockwise outlines, each of shape (N, 2), with the largest area first.

    Raises:
        CurveError: If the file is missing, damaged or ambiguous, or holds no outline.

    Example:
        >>> import willmore_kit as wk
        >>> wk.write_curves([wk.curves.circle(1, 8), wk.curves.circle(2, 12)], "two.svg")
        >>> [len(curve) for curve in wk.read_curves("two.svg")]
        [12, 8]
    """
    return sorted(read_all(path, format, **options), key=geometry.signed_area, reverse=True)


def read_all(
    path: Any, format: str | None = None, order: str = "checked", **options: Any
) -> Outlines:
    """Return the checked outlines in the order of the file, with their labels and frames."""
    return read_passing_on(path, (), format, order, **options)


def read_passing_on(
    path: Any,
    passed_on: type[Refusal] | tuple[()],
    /,
    format: str | None = None,
    order: str = "checked",
    **options: Any,
) -> Outlines:
    """Read as :func:`read_all` does, but raise a ``passed_on`` refusal without trying its hints."""
    checks.one_of("order", order, validation.ORDERS)
    name, data = (
        (type(path).__name__, path.__geo_interface__)
        if hasattr(path, "__geo_interface__")
        else contents(path)
    )
    given = {"format": format, "order": order, **options}
    try:
        return _read(name, data, **given)
    except passed_on:
        raise
    except Refusal as refusal:
        error = with_working_hints(
            refusal, given, lambda more: _read(name, data, **given | more), len(data)
        )
        raise error from refusal.__cause__


def _read(name: str, data: Any, /, format: str | None, order: str, **options: Any) -> Outlines:
    kind = reader_for(name, data, format) if isinstance(data, bytes) else "geojson"
    read = importlib.import_module(f".{kind}", __package__).read
    known = list(inspect.signature(read).parameters)[1:]
    with raising_curve_errors(name):
        for option in options.keys() - known:
            raise CurveError(
                f"{option}= does not apply here. The options: {', '.join([*known, 'order'])}."
            )
        with warnings.catch_warnings(record=True) as caught:  # a reader does not know the name
            warnings.simplefilter("always", UserWarning)
            found = read(data, **options)
        for warning in caught:
            warn(f"{name}: {warning.message}", warning.category)
        return cleaned(found if isinstance(found, Outlines) else Outlines(found), name, order)


@contextlib.contextmanager
def raising_curve_errors(name: str) -> Iterator[None]:
    """Turn any failure of a reader into a CurveError that names the file."""
    try:
        yield
    except Refusal as refusal:
        refusal.cause = f"{name}: {refusal.cause}"
        raise
    except CurveError as error:
        raise CurveError(f"{name}: {error}") from None
    except (ImportError, Warning):
        raise
    except Exception as error:
        raise Refusal(
            f"{name}: the file is damaged, cut short, or not what its name says "
            f"({type(error).__name__}: {str(error)[:200]}).",
            "Save it again.",
            TRY_FORMATS,
        ) from error


def contents(source: Any) -> tuple[str, bytes]:
    """Return the name and the bytes of a path or an open file."""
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


def cleaned(found: Outlines, name: str, order: str) -> Outlines:
    """Check the outlines: split those that are several, and warn about doubtful ones."""
    clean = Outlines(placement=found.placement, drawn=found.drawn)
    clean.note = found.note
    flat = []
    caveats = []
    skipped = ", ".join(f"{count} × {reason}" for reason, count in found.skipped.items())
    checked = order == "checked" and found.placement.size is None  # traced pixels are in order
    about = zip(found.labels, found.holes, found.frames, found.planes, strict=True)
    for outline, described in zip(found, about, strict=True):
        rows = validation.arranged(geometry.as_points(outline), order)
        parts, caveat = validation.pieces(rows) if checked and not found.drawn else ([rows], None)
        for points in parts:
            try:
                curve = geometry.as_curve(points)
            except CurveError as error:
                flat.append(error)
                continue
            if checked:
                caveats.append(validation.first_warning(curve, points, found, caveat))
            clean.add(curve, *described)
    if not clean and flat:
        raise flat[0]
    if not clean:
        only = f", only these objects: {skipped}" if skipped else ""
        raise CurveError(f"it holds no outline{only}. Save a closed shape or a mask in it.")
    if skipped:
        warn(f"{name}: objects that give no outline were skipped: {skipped}.")
    if any(clean.planes):
        planes = ", ".join(map(str, sorted(set(clean.planes))))
        message = f"{name}: the outlines lie in z planes ({planes}), but have only x and y here."
        warn(f"{message} wk.measure notes the plane of each.")
    if flat:
        message = (
            f"{name}: {len(flat)} of {len(flat) + len(clean)} outlines were left out. {flat[0]}"
        )
        warn(message)
    if caveats := list(filter(None, caveats)):
        which = f"in {len(caveats)} of {len(clean)} outlines, " if len(clean) > 1 else ""
        warn(f"{name}: {which}{caveats[0]}")
    return clean
