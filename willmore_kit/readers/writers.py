"""Outlines in formats that other programs read."""

from __future__ import annotations

import html
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array
from ..support.files import FilePath, write_bytes
from ..support.table import Table
from .found import Frame
from .reading import read_all

_Named = list[tuple[Any, Array]]


def write_curve(curve: ArrayLike, path: FilePath) -> None:
    """Write a curve in full precision, as .csv (columns x, y) or as .svg (one closed path).

    ``read_curve(path)`` gives it back. The SVG holds (x, −y), since its y axis points down.
    """
    points = geometry.as_curve(curve)
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        Table(("x", "y"), points.tolist()).to_csv(path)
    elif suffix == ".svg":
        write_curves([points], path)
    else:
        raise ValueError(f"A curve is written as .csv or .svg. Rename {str(path)!r} to either.")


def write_curves(curves: Any, path: FilePath, like: Any = None, **options: Any) -> None:
    """Write many curves to one .csv, .svg, .geojson, or ImageJ .zip (or .roi, for a single one).

    ``curves`` is a list, a dict by label, or the table of :func:`measure`. ``read_curves(path)``
    gives them back. With ``like``, the file that they were read from (with these ``options``), they
    are written in that file's own coordinates, so that they land on the image or the drawing.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".svg", ".geojson", ".json", ".zip", ".roi"):
        raise ValueError(
            f"Curves are written as .csv, .svg, .geojson, .zip or .roi. Rename {str(path)!r}."
        )
    named = [(label, geometry.as_curve(curve)) for label, curve in geometry.labelled(curves)]
    if not named or (suffix == ".roi" and len(named) > 1):
        raise ValueError(
            f"{len(named)} curves cannot be written. A .roi holds one, and a .zip any more."
        )
    frame = Frame(0.0 if suffix in (".svg", ".zip", ".roi") else None)
    if like is not None:
        frame = read_all(like, **options).frame
    # A table counts pixels as arrays do. The other formats count from the image's corner.
    corner = 0.5 if frame.centred and suffix != ".csv" else 0.0
    named = [(label, frame.own(curve) + corner) for label, curve in named]
    if suffix == ".csv":
        rows = (
            (i, label, *point)
            for i, (label, curve) in enumerate(named, 1)
            for point in curve.tolist()
        )
        Table(("outline", "name", "x", "y"), rows).to_csv(path)
    elif suffix == ".svg":
        write_bytes(path, _svg(named, frame).encode())
    else:
        write_bytes(path, _geojson(named).encode() if "json" in suffix else _rois(named, suffix))


def _svg(named: _Named, frame: Frame) -> str:
    points = np.vstack([curve for _, curve in named])
    extent = np.ptp(points, axis=0)
    margin = 0.05 * float(extent.max())
    box = [*(points.min(axis=0) - margin).tolist(), *(extent + 2 * margin).tolist()]
    pixels = 600 / max(box[2:])
    if frame.size:
        box = [0, 0, *frame.size]
        pixels = 1
    sides = {"width": f"{box[2] * pixels:.1f}", "height": f"{box[3] * pixels:.1f}"}
    page = {"viewBox": " ".join(map(repr, box)), **sides} if frame.page is None else frame.page
    attributes = "".join(f' {name}="{html.escape(value)}"' for name, value in page.items())
    look = f'fill="none" stroke="black" stroke-width="{max(box[2:]) / 300:.3g}"'
    paths = (
        f'<path {look} d="M {_points(curve)} Z">'
        f"<title>{html.escape(_printable(label))}</title></path>\n"
        for label, curve in named
    )
    return f'<svg xmlns="http://www.w3.org/2000/svg"{attributes}>\n' + "".join(paths) + "</svg>\n"


def _points(curve: Array) -> str:
    return " L ".join(f"{x!r},{y!r}" for x, y in curve.tolist())


def _geojson(named: _Named) -> str:
    features = []
    for label, curve in named:
        ring = curve[:: geometry.direction(curve)].tolist()
        shape = {"type": "Polygon", "coordinates": [ring + ring[:1]]}
        features.append({"type": "Feature", "geometry": shape, "properties": {"name": str(label)}})
    return json.dumps({"type": "FeatureCollection", "features": features})


def _rois(named: _Named, suffix: str) -> bytes:
    """ImageJ keeps single precision, and needs each coordinate to fit 16 bits as well."""
    from roifile import ROI_TYPE, ImagejRoi

    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for i, (label, curve) in enumerate(named, start=1):
            if np.abs(curve).max() > 32_000:
                raise ValueError(
                    "An ImageJ ROI reaches only 32,000 pixels. Rescale, or write .geojson."
                )
            roi = ImagejRoi.frompoints(curve.astype(np.float32), name=_printable(label))
            roi.roitype = ROI_TYPE.POLYGON
            archive.writestr(f"{i:04}.roi", roi.tobytes())
    return roi.tobytes() if suffix == ".roi" else file.getvalue()


def _printable(label: Any) -> str:
    return "".join(filter(str.isprintable, str(label)))
