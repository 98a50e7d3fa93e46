"""GeoJSON, and objects with ``__geo_interface__``. Coordinates are not projected."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import CurveError
from ..geometry import Array
from . import _limits
from ._cells import decode

#: How many lists deep the rings of each geometry lie.
_DEPTHS = {"LineString": 0, "LinearRing": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_TOO_DEEP = f"it is nested past the limit of {_limits.MAX_NESTING}. Flatten its collections."


def read(data: Any) -> list[Array]:
    """The rings of every polygon, and every line that closes."""
    if isinstance(data, bytes):
        try:
            data = json.loads(decode(data))
        except json.JSONDecodeError as error:
            raise CurveError(
                f"line {error.lineno}: this is not complete JSON ({error.msg}). Save it again."
            ) from None
        except RecursionError:
            raise CurveError(_TOO_DEEP) from None
    rings = list(_rings(data, 0))
    if not rings:
        raise CurveError(
            "it holds no GeoJSON polygon or closed line. Export the shape as a Polygon."
        )
    return rings


def _rings(node: Any, depth: int) -> Iterator[Array]:
    if depth > _limits.MAX_NESTING:
        raise CurveError(_TOO_DEEP)
    if isinstance(node, list | tuple):
        for member in node:
            yield from _rings(member, depth + 1)
    elif isinstance(node, Mapping) and node.get("type") in _DEPTHS:
        rings = [node["coordinates"]]
        for _ in range(_DEPTHS[node["type"]]):
            rings = [ring for group in rings for ring in group]
        for ring in filter(len, rings):
            points = np.array([position[:2] for position in ring], float)  # without any height
            if "Line" not in node["type"] or (points[0] == points[-1]).all():
                yield points
    elif isinstance(node, Mapping):
        for key in ("features", "geometry", "geometries"):
            yield from _rings(node.get(key), depth + 1)
