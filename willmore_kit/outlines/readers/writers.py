"""Writing outlines in formats that other programs read."""

from __future__ import annotations

import html
import io
import json
import zipfile
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ...geometry import Array
from ...support.files import FilePath, write_bytes
from ...support.table import Table
from .found import Origin, Placement
from .stacks import placement_of


class _Outline(NamedTuple):
    label: object
    points: Array
    frame: int | None


def write_curve(curve: ArrayLike, path: FilePath) -> None:
    """Write one curve to a file in full precision. :func:`read_curve` reads it back.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        path: A .csv file, which gets the columns x and y; or an .svg file, which gets one path of
            (x, −y), since its y axis points down. An :class:`OpenCurve` is marked as open: in a
            CSV, by a third column.

    Raises:
        ValueError: If the curve is not valid, or the suffix is another.

    Example:
        >>> import willmore_kit as wk
        >>> wk.write_curve(wk.curves.ellipse(), "ellipse.csv")
    """
    points = geometry.as_curve(curve)
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        _table([_Outline(None, points, None)], is_labelled=False).to_csv(path)
    elif suffix == ".svg":
        write_curves([points], path)
    else:
        raise ValueError(f"A curve is written as .csv or .svg. Rename {str(path)!r} to either.")


def write_curves(curves: Any, path: FilePath, like: Any = None, **options: Any) -> None:
    """Write several curves to one file, with their labels. :func:`read_curves` reads them back.

    Args:
        curves: A list of curves, a dict by label, or the table of :func:`measure`. A table's
            outlines keep their frames, and its ImageJ selections lie on the original image.
        path: A .csv, .svg or .geojson file, or ImageJ's .zip. A .roi file holds a single curve.
        like: The file that the curves were read from. They are then written in its coordinates, so
            that they lie on that image or drawing.
        **options: The options with which ``like`` was read.

    Raises:
        ValueError: If a curve is not valid, or the format is unknown or cannot hold the curves.

    Example:
        >>> import willmore_kit as wk
        >>> wk.write_curves({"cell": wk.curves.ellipse(), "disc": wk.curves.circle()}, "a.geojson")
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".svg", ".geojson", ".json", ".zip", ".roi"):
        raise ValueError(
            f"Curves are written as .csv, .svg, .geojson, .zip or .roi. Rename {str(path)!r}."
        )
    labelled = geometry.labelled(curves)
    if not labelled or (suffix == ".roi" and len(labelled) > 1):
        raise ValueError(
            f"{len(labelled)} curves cannot be written. A .roi holds one, and a .zip one or more."
        )
    is_imagej = suffix in (".zip", ".roi")
    usual = Placement(0.0 if is_imagej or suffix == ".svg" else None)
    placement = usual if like is None else placement_of(like, **options)
    outlines = []
    for (label, curve), origin in zip(labelled, origins_of(curves, len(labelled)), strict=True):
        if like is None and is_imagej:
            placement = usual if origin.placement.top is None else origin.placement
        points = placement.to_file(geometry.as_curve(curve)) / (placement.pixel if is_imagej else 1)
        if placement.centred and suffix != ".csv":
            points += 0.5  # a CSV counts from pixel centres, the others from the corner
        if suffix not in (".csv", ".svg"):
            geometry.require_closed(curve, f"The format {suffix}")
        outlines.append(_Outline(label, geometry.like(curve, points), origin.frame))
    if suffix == ".csv":
        _table(outlines).to_csv(path)
    elif suffix == ".svg":
        write_bytes(path, _svg(outlines, placement).encode())
    elif is_imagej:
        write_bytes(path, _rois(outlines, suffix, placement.is_hyperstack))
    else:
        write_bytes(path, _geojson(outlines).encode())


def origins_of(curves: Any, count: int) -> list[Origin]:
    """Return where each curve came from, if the curves are a table of measurements."""
    if not hasattr(curves, "origins"):
        return [Origin(Placement(), None)] * count
    return [o for o, curve in zip(curves.origins, curves.curves, strict=True) if curve is not None]


def _table(outlines: list[_Outline], is_labelled: bool = True) -> Table:
    wanted = {
        "outline": is_labelled,
        "name": is_labelled,
        "x": True,
        "y": True,
        "frame": any(outline.frame is not None for outline in outlines),
        "open": any(geometry.is_open(outline.points) for outline in outlines),
    }
    rows = []
    for i, (label, points, frame) in enumerate(outlines, start=1):
        is_open = geometry.is_open(points)
        repeated = points[:1].tolist() if geometry.open_end(points) else []  # or it reads as open
        rows += [(i, label, x, y, frame, int(is_open)) for x, y in points.tolist() + repeated]
    shown = list(wanted.values())
    return Table(list(compress(wanted, shown)), (tuple(compress(row, shown)) for row in rows))


def _svg(outlines: list[_Outline], placement: Placement) -> str:
    points = np.vstack([outline.points for outline in outlines])
    extent = np.ptp(points, axis=0)
    margin = 0.05 * float(extent.max())
    box = [*(points.min(axis=0) - margin).tolist(), *(extent + 2 * margin).tolist()]
    pixels = 600 / max(box[2:])
    if placement.size:
        box = [0, 0, *placement.size]
        pixels = 1
    sides = {"width": f"{box[2] * pixels:.1f}", "height": f"{box[3] * pixels:.1f}"}
    page = (
        {"viewBox": " ".join(map(repr, box)), **sides} if placement.page is None else placement.page
    )
    attributes = "".join(f' {name}="{html.escape(value)}"' for name, value in page.items())
    look = f'fill="none" stroke="black" stroke-width="{max(box[2:]) / 300:.3g}"'
    paths = []
    for label, curve, frame in outlines:
        when = "" if frame is None else f' data-frame="{frame}"'
        title = f"<title>{html.escape(_printable(label))}</title>"
        closing = "" if geometry.is_open(curve) else " Z"
        mark = "" if closing else ' data-open="true"'  # however near its ends are
        paths.append(f'<path {look}{when}{mark} d="M {_points(curve)}{closing}">{title}</path>\n')
    return f'<svg xmlns="http://www.w3.org/2000/svg"{attributes}>\n' + "".join(paths) + "</svg>\n"


def _points(curve: Array) -> str:
    return " L ".join(f"{x!r},{y!r}" for x, y in curve.tolist())


def _geojson(outlines: list[_Outline]) -> str:
    features = []
    for label, curve, frame in outlines:
        ring = curve[:: geometry.direction(curve)].tolist()
        shape = {"type": "Polygon", "coordinates": [ring + ring[:1]]}
        about = {"name": str(label)} | ({} if frame is None else {"frame": frame})
        features.append({"type": "Feature", "geometry": shape, "properties": about})
    return json.dumps({"type": "FeatureCollection", "features": features})


def _rois(outlines: list[_Outline], suffix: str, is_hyperstack: bool) -> bytes:
    """Return ImageJ selections. They have single precision, and must fit 16-bit integers too."""
    from roifile import ROI_TYPE, ImagejRoi

    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for i, (label, curve, frame) in enumerate(outlines, start=1):
            if np.abs(curve).max() > 32_000:
                raise ValueError(
                    "An ImageJ ROI reaches only 32,000 pixels. Rescale, or write .geojson."
                )
            roi = ImagejRoi.frompoints(curve.astype(np.float32), name=_printable(label))
            roi.roitype = ROI_TYPE.POLYGON
            if frame is not None and is_hyperstack:
                roi.t_position = frame + 1
            elif frame is not None:
                roi.position = frame + 1
            archive.writestr(f"{i:04}.roi", roi.tobytes())
    return roi.tobytes() if suffix == ".roi" else file.getvalue()


def _printable(label: object) -> str:
    return "".join(filter(str.isprintable, str(label)))
