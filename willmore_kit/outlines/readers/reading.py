"""Reading a file: the choice of a reader, and the checks on its result."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import os
import warnings
from collections.abc import Iterator
from typing import Any

from ... import geometry
from ...geometry import Array
from ...support import checks
from ...support.errors import CurveError
from ...support.files import existing
from ...support.messages import warn
from . import size_limits, validation
from .cleaning import FOR_MEASURE, Closed, cleaned
from .formats import NAMED, reader_for
from .found import Outlines
from .hints import TRY_FORMATS, Refusal, with_working_hints


def read_curve(path: Any, **options: Any) -> Array:
    """Read the outline of largest area from a file or, if it holds open curves, the longest.

    Args:
        path: A path, an open file, or an object with ``__geo_interface__``.
        **options: The options of :func:`read_curves`.

    Returns:
        A counter-clockwise outline of shape (N, 2), or an :class:`OpenCurve`.

    Raises:
        CurveError: If the file is missing, damaged or ambiguous, or holds no outline.

    Example:
        >>> import willmore_kit as wk
        >>> wk.write_curve([(0, 0), (3, 0), (0, 4)], "triangle.csv")
        >>> wk.area(wk.read_curve("triangle.csv"))
        6.0
    """
    curves = read_curves(path, **options)
    if not curves:
        raise CurveError(f"{path}: it marks no object. Choose another file.")
    return max(curves, key=geometry.perimeter) if geometry.is_open(curves[0]) else curves[0]


def read_curves(
    path: Any, *, format: str | None = None, closed: bool | None = None, **options: Any
) -> list[Array]:
    """Read every outline in a file, including those of holes; or its open curves.

    The formats are text tables, workbooks, arrays, SVG, masks, label images, ImageJ ROIs, GeoJSON,
    annotation files and TrackMate. A y axis that points down is flipped. A warning reports any
    object that is skipped.

    Args:
        path: A path, an open file, or an object with ``__geo_interface__``.
        format: A suffix such as "csv"; or "yolo" or "cellpose". By default, the name of the file or
            its first bytes decide.
        closed: True closes every curve, and False reads the open ones. By default the file decides:
            a line is open, and so is a table whose ends are a jump apart. A file with both kinds
            then gives its closed outlines.
        **options: Answers for an ambiguous file. The error message names those that work. Tables
            take ``columns``, ``group``, ``blank_lines``, ``skip_rows``, ``skip_columns``,
            ``decimal``, ``separator``, ``encoding`` and ``sheet``. Arrays take ``variable``,
            ``axes`` and ``columns``. Images take ``threshold``, ``foreground``, ``labels`` and
            ``frame``. All take ``order``.

    Returns:
        A list of counter-clockwise outlines, each of shape (N, 2), with the largest area first.
        Or a list of :class:`OpenCurve`, which keep the order and the directions of the file.

    Raises:
        CurveError: If the file is missing, damaged or ambiguous, or holds no outline.

    Example:
        >>> import willmore_kit as wk
        >>> wk.write_curves([wk.curves.circle(1, 8), wk.curves.circle(2, 12)], "two.svg")
        >>> [len(curve) for curve in wk.read_curves("two.svg")]
        [12, 8]
    """
    found = read_all(path, format, closed=closed, **options)
    return [found[i] for i in in_order(found)]


def in_order(curves: list[Array]) -> list[int]:
    """Return the indices of outlines by falling area, and those of open curves as they are."""
    sizes = [0 if geometry.is_open(curve) else -geometry.signed_area(curve) for curve in curves]
    return sorted(range(len(curves)), key=sizes.__getitem__)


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
    _check_options(order, **options)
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


def _check_options(order: str, /, closed: Closed = None, **options: Any) -> None:
    checks.one_of("order", order, validation.ORDERS)
    if closed not in (None, FOR_MEASURE):
        checks.flag("closed", closed)
    try:
        for name in ("skip_rows", "skip_columns"):
            checks.integer(name, options.get(name) or 0, 0, 10**9)
        checks.one_of("decimal", options.get("decimal") or ".", (".", ","))
        checks.one_of("blank_lines", options.get("blank_lines") or "split", ("split", "ignore"))
    except ValueError as error:
        raise CurveError(str(error)) from None


def _read(
    name: str, data: Any, /, format: str | None, order: str, closed: Closed = None, **options: Any
) -> Outlines:
    kind = reader_for(name, data, format) if isinstance(data, bytes) else "geojson"
    if isinstance(data, bytes) and not data.strip() and kind not in NAMED:
        raise CurveError(f"{name}: the file is empty. Save the outline again.")
    read = importlib.import_module(f".{kind}", __package__).read
    known = list(inspect.signature(read).parameters)[1:]
    with raising_curve_errors(name):
        for option in options.keys() - known:
            raise CurveError(
                f"{option}= does not apply here. The options: {', '.join([*known, 'order'])}."
            )
        with warnings.catch_warnings(record=True) as caught:  # a reader does not know the name
            warnings.simplefilter("always", UserWarning)
            found = read(data, **options, **({"closed": closed} if "closed" in known else {}))
        for warning in caught:
            warn(f"{name}: {warning.message}", warning.category)
        found = found if isinstance(found, Outlines) else Outlines(found)
        is_blank = kind in NAMED and not found
        return found if is_blank else cleaned(found, name, order, closed)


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
    return name, data
