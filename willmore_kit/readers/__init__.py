"""Outlines from files. Each format's module has ``read(data, **options) -> list of points``."""

from __future__ import annotations

import importlib
import inspect
import os
import warnings
from pathlib import Path
from typing import Any

from .. import geometry
from .._support import checks
from .._support.files import existing
from ..errors import CurveError
from ..geometry import Array
from . import _limits

__all__ = ["read_curve", "read_curves"]

#: For each format's module: its suffixes, and how its files begin.
FORMATS: dict[str, tuple[str, tuple[bytes, ...]]] = {
    "text": (".csv .tsv .txt .dat .xy", ()),
    "arrays": (".npy .npz", (b"\x93NUMPY",)),
    "matlab": (".mat", (b"MATLAB",)),
    "svg": (".svg", (b"<",)),
    "image": (
        ".png .tif .tiff .jpg .jpeg .bmp .gif .webp .pbm .pgm .ppm",
        (b"\x89PNG", b"II*\0", b"MM\0*", b"\xff\xd8\xff", b"GIF8"),
    ),
    "imagej": (".roi .zip", (b"Iout", b"PK\3\4")),
    "geojson": (".geojson .json", (b"{",)),
}


def read_curve(path: Any, **options: Any) -> Array:
    """The outline of largest area: ``read_curve("cell.csv")``. See :func:`read_curves`."""
    return read_curves(path, **options)[0]


def read_curves(path: Any, *, format: str | None = None, **options: Any) -> list[Array]:
    """Every outline in a file, holes too, largest first: ``read_curves("RoiSet.zip")``.

    ``path`` may also be an open file, or an object with ``__geo_interface__``. Text tables,
    .npy, .npz, .mat, SVG, image masks, ImageJ ROIs and GeoJSON are told apart by their suffix, or
    by ``format``, such as ``"csv"``. Where y points down in the format, it is flipped.

    An ambiguous file raises a :class:`CurveError` that names the option that settles it:

    - text: ``columns``, ``group``, ``blank_lines``, ``skip_rows``, ``skip_columns``, ``decimal``,
      ``separator``, ``encoding``;
    - arrays: ``variable``, ``axes``, ``columns``;
    - images: ``threshold``, ``foreground``, ``labels``, ``frame``.
    """
    if hasattr(path, "__geo_interface__"):
        name, kind, data = type(path).__name__, "geojson", path.__geo_interface__
    else:
        name, data = _contents(path)
        kind = _format(name, data, format)
    read = importlib.import_module(f".{kind}", __name__).read
    known = list(inspect.signature(read).parameters)[1:]
    try:
        for option in options.keys() - known:
            raise CurveError(
                f"{option}= does not apply here. The options: {', '.join(known) or 'none'}."
            )
        return _cleaned(read(data, **options), name)
    except CurveError as error:
        raise CurveError(f"{name}: {error}") from None
    except (ImportError, Warning):
        raise
    except Exception as error:  # each library reports a damaged file in ways of its own
        raise CurveError(
            f"{name}: the file is damaged, cut short, or not what its name says "
            f"({type(error).__name__}: {str(error)[:200]}). Save it again, or pass format=."
        ) from error


def _contents(source: Any) -> tuple[str, bytes]:
    if hasattr(source, "read"):
        name, data = str(getattr(source, "name", "the file")), source.read(_limits.MAX_BYTES + 1)
        data = data.encode() if isinstance(data, str) else data
        size = len(data)
    elif isinstance(source, str | os.PathLike):
        name, file = os.fspath(source), existing(source)
        size = file.stat().st_size
        try:
            data = file.read_bytes() if size <= _limits.MAX_BYTES else b""
        except OSError as error:
            raise CurveError(f"{name}: {error.strerror}. Check that you may read it.") from error
    else:
        raise CurveError(
            f"Give a file's path, not a {type(source).__name__}. For points, use as_curve."
        )
    if size > _limits.MAX_BYTES:
        raise CurveError(
            f"{name}: it is past the limit of {_limits.MAX_BYTES // 10**6} MB. Split it."
        )
    if not data.strip():
        raise CurveError(f"{name}: the file is empty. Save the outline again.")
    return name, data


def _format(name: str, data: bytes, chosen: str | None) -> str:
    kinds = {suffix[1:]: kind for kind, about in FORMATS.items() for suffix in about[0].split()}
    if chosen is not None:
        return kinds[checks.one_of("format", chosen, kinds)]
    by_content = (kind for kind, about in FORMATS.items() if data.startswith(about[1]))
    return kinds.get(Path(name).suffix[1:].lower()) or next(by_content, "text")


def _cleaned(outlines: list[Array], name: str) -> list[Array]:
    _limits.check_outlines(len(outlines))
    curves, flat = [], []
    for outline in outlines:
        points = geometry.as_points(outline)
        try:
            curves.append(geometry.as_curve(points))
        except CurveError as error:
            flat.append(error)
    if not curves:
        raise flat[0] if flat else CurveError("it holds no outline. Save a closed shape in it.")
    if flat:
        message = f"{name}: {len(flat)} of {len(outlines)} outlines were left out. {flat[0]}"
        warnings.warn(message, stacklevel=3)
    return sorted(curves, key=geometry.signed_area, reverse=True)
