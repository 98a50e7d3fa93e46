"""GeoJSON, and objects with ``__geo_interface__``. Coordinates are not projected."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...support.errors import CurveError
from . import annotated, size_limits
from .found import Outlines, label_from

#: How many lists deep the rings of each geometry lie.
_DEPTHS = {"LineString": 0, "LinearRing": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_TOO_DEEP = f"it is nested past the limit of {size_limits.MAX_NESTING}. Flatten its collections."


class _Plane(NamedTuple):
    """The place of an object in a stack of images."""

    frame: int | None = None
    z: int = 0


def read(data: Any) -> Outlines:
    """Read the rings of every polygon and every line, or else an annotation file."""
    if isinstance(data, bytes):
        try:
            data = json.loads(data)
        except json.JSONDecodeError as error:
            raise CurveError(
                f"line {error.lineno}: this is not complete JSON ({error.msg}). Save it again."
            ) from None
        except RecursionError:
            raise CurveError(_TOO_DEEP) from None
    found = outlines_of(data)
    if found or found.skipped:
        return found
    if (marked := annotated.read(data)) is not None:
        return marked
    raise CurveError(
        "it holds no GeoJSON polygon or line, and is not from labelme, COCO or VIA. "
        "Export the shape as a Polygon."
    )


def outlines_of(document: Any) -> Outlines:
    """Return the outlines in parsed GeoJSON."""
    found = Outlines(drawn=True)
    _collect(document, None, _Plane(), 0, found)
    if any(frame is not None for frame in found.frames):  # QuPath omits the plane of frame 0
        found.frames = [frame or 0 for frame in found.frames]
    return found


def _collect(node: Any, label: Any, plane: _Plane, depth: int, found: Outlines) -> None:
    """Add the outlines of a geometry, a feature, a collection, or a list of those."""
    if depth > size_limits.MAX_NESTING:
        raise CurveError(_TOO_DEEP)
    if isinstance(node, list | tuple):
        for number, member in enumerate(node, start=1):
            _collect(member, number if label is None else label, plane, depth + 1, found)
    if not isinstance(node, Mapping):
        return
    given = node.get("plane")  # QuPath's
    plane = _Plane(_index(given, "t", plane.frame), _index(given, "z", plane.z) or 0)
    kind = node.get("type")
    if kind in ("Point", "MultiPoint"):
        found.skip("point")
    elif isinstance(kind, str) and kind in _DEPTHS:
        _add_rings(node["coordinates"], kind, label, plane, found)
    else:
        about = node.get("properties") or {}
        names = (about.get("label"), about.get("name"), node.get("id"), label)
        label = label_from(next((name for name in names if isinstance(name, str | int)), None))
        plane = plane._replace(frame=_index(about, "frame", plane.frame))
        if kind == "Feature" and not node.get("geometry") and about.get("objectType") != "root":
            found.skip("feature with no geometry")
        _collect(node.get("features"), None, plane, depth + 1, found)
        for key in ("geometry", "geometries"):
            _collect(node.get(key), label, plane, depth + 1, found)
        # The rest are QuPath's.
        _collect(node.get("nucleusGeometry"), f"{label or 1} nucleus", plane, depth + 1, found)
        children = about.get("childObjects") or about.get("children")
        for number, child in enumerate(children if isinstance(children, list) else (), start=1):
            _collect(child, f"{label or 1}.{number}", plane, depth + 1, found)


def _index(mapping: Any, key: str, default: int | None) -> int | None:
    value = mapping.get(key) if isinstance(mapping, Mapping) else None
    return value if isinstance(value, int) and value >= 0 else default


def _add_rings(shapes: Any, kind: str, label: Any, plane: _Plane, found: Outlines) -> None:
    for _ in range(2 - _DEPTHS[kind]):
        shapes = [shapes]
    for rings in shapes:
        for i, ring in enumerate(filter(len, rings)):
            points = np.array([position[:2] for position in ring], float)  # without any height
            if "LineString" in kind:
                found.add_line(points, label, plane.frame, plane.z)
            else:
                found.add(points, label, hole=i > 0, frame=plane.frame, plane=plane.z)
