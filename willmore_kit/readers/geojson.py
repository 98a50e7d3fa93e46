"""GeoJSON, and objects with ``__geo_interface__``. Coordinates are not projected."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import CurveError
from . import annotated, size_limits
from .found import Outlines
from .table_cells import decode

#: How many lists deep the rings of each geometry lie.
_DEPTHS = {"LineString": 0, "LinearRing": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_TOO_DEEP = f"it is nested past the limit of {size_limits.MAX_NESTING}. Flatten its collections."


def read(data: Any) -> Outlines:
    """Read the rings of every polygon and every closed line, or else an annotation file."""
    if isinstance(data, bytes):
        try:
            data = json.loads(decode(data))
        except json.JSONDecodeError as error:
            raise CurveError(
                f"line {error.lineno}: this is not complete JSON ({error.msg}). Save it again."
            ) from None
        except RecursionError:
            raise CurveError(_TOO_DEEP) from None
    found = Outlines(drawn=True)
    _collect(data, None, 0, found)
    if marked := found or annotated.read(data):
        return marked
    raise CurveError(
        "it holds no GeoJSON polygon or closed line, and is not from labelme, COCO or VIA. "
        "Export the shape as a Polygon."
    )


def _collect(node: Any, label: Any, depth: int, found: Outlines) -> None:
    if depth > size_limits.MAX_NESTING:
        raise CurveError(_TOO_DEEP)
    if isinstance(node, list | tuple):
        for number, member in enumerate(node, start=1):
            _collect(member, number if label is None else label, depth + 1, found)
    elif (
        isinstance(node, Mapping) and isinstance(kind := node.get("type"), str) and kind in _DEPTHS
    ):
        shapes = node["coordinates"]
        for _ in range(2 - _DEPTHS[kind]):
            shapes = [shapes]
        for rings in shapes:
            for i, ring in enumerate(filter(len, rings)):
                points = np.array([position[:2] for position in ring], float)  # without any height
                if "Line" not in kind or (points[0] == points[-1]).all():
                    found.add(points, label, hole=i > 0 and "Polygon" in kind)
    elif isinstance(node, Mapping):
        about = node.get("properties") or {}
        names = (about.get("label"), about.get("name"), node.get("id"), label)
        label = next((name for name in names if isinstance(name, str | int)), None)
        _collect(node.get("features"), None, depth + 1, found)
        for key in ("geometry", "geometries"):
            _collect(node.get(key), label, depth + 1, found)
        _collect(node.get("nucleusGeometry"), f"{label or 1} nucleus", depth + 1, found)  # QuPath's
