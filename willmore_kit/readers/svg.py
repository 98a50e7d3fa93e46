"""SVG drawings, through svgelements. Coordinates are those of the viewBox, with y negated."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
import svgelements

from ..errors import CurveError
from ..geometry import MAX_POINTS, Array
from . import _limits

#: Points on a Bézier curve, and on a full turn of an arc, which keep an area within about 1e-4.
_PER_CURVE, _PER_TURN = 64, 256


def read(data: bytes) -> list[Array]:
    """The drawn outlines: closed or filled subpaths, and failing those, open strokes."""
    try:
        root = ElementTree.fromstring(data.lstrip())  # fetches no entity, and limits expansion
    except ElementTree.ParseError as error:
        raise CurveError(f"this is not complete SVG: {error}. Save the drawing again.") from None
    if _tag(root) != "svg":
        raise CurveError(f"this is <{_tag(root)}>, not <svg>. Save the drawing as SVG.")
    _check_limits(root)
    page = _prepare(root)
    source = _AtOnce(ElementTree.tostring(root))
    closed, strokes, backgrounds, count = [], [], [], 0
    for shape in svgelements.SVG.parse(source, reify=False, on_error="raise").elements():
        if not isinstance(shape, svgelements.Shape) or shape.values.get("visibility") == "hidden":
            continue
        m, filled = shape.transform, shape.fill is not None and shape.fill.value is not None
        for points, shut in _subpaths(shape):
            count += len(points)
            if count > MAX_POINTS:
                raise CurveError(f"it has more points than the limit of {MAX_POINTS}. Simplify it.")
            # Transforming the points is exact where transforming a sheared arc is not.
            points = points @ [[m.a, m.b], [m.c, m.d]] + [m.e, m.f]
            gap = np.hypot(*(points[0] - points[-1])) / np.ptp(points, axis=0).max(initial=1e-300)
            if _covers(points, page):
                backgrounds.append(points * [1, -1])
            elif shut or filled or gap < 0.25:
                closed.append(points * [1, -1])
            else:
                strokes.append(points * [1, -1])
    return closed or strokes or backgrounds


class _AtOnce(io.BytesIO):
    """Fed in small pieces, the XML parser takes quadratic time over one long path."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read()


def _tag(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def _check_limits(root: Any) -> None:
    """Count the elements as drawn, since <use> can multiply them or run in a circle."""
    by_id = {f"#{element.get('id')}": element for element in root.iter() if element.get("id")}
    sizes: dict[Any, int] = {}

    def size(element: Any, depth: int) -> int:
        if depth > _limits.MAX_NESTING:
            raise CurveError(f"it is nested past the limit of {_limits.MAX_NESTING}. Ungroup it.")
        if element not in sizes:
            parts = list(element)
            for key, link in element.attrib.items() if _tag(element) == "use" else ():
                if key.endswith("href") and link in by_id:
                    parts.append(by_id[link])
            text = len(element.get("d", "")) + len(element.get("points", ""))
            sizes[element] = 1 + text // 200 + sum(size(part, depth + 1) for part in parts)
        return sizes[element]

    if size(root, 0) > _limits.MAX_SVG_ELEMENTS:
        raise CurveError(
            f"it is past the limit of {_limits.MAX_SVG_ELEMENTS} elements. Simplify it."
        )


def _prepare(root: Any) -> Array:
    """Hide what is never drawn by itself, and make a pixel one viewBox unit. Return the page."""
    for element in list(root.iter()):
        if _tag(element) in ("mask", "marker", "image", "font"):
            element.tag = "defs"
        elif _tag(element) == "symbol":  # drawn only through <use>
            group = ElementTree.Element("g", element.attrib)
            group.extend(element)
            element.clear()
            element.tag = "defs"
            element.append(group)
    for name in ("x", "y"):
        root.attrib.pop(name, None)
    root.set("style", re.sub(r"(^|;)\s*(width|height)\s*:[^;]*", "", root.get("style", "")))
    if root.get("viewBox"):
        box = svgelements.Viewbox(root.get("viewBox"))
        root.set("width", repr(box.width))
        root.set("height", repr(box.height))
        root.set("viewBox", f"0 0 {box.width!r} {box.height!r}")
        return np.array([box.x, box.y, box.width, box.height])
    size = [svgelements.Length(root.get(name, "0")).value(ppi=96) for name in ("width", "height")]
    return np.array([0.0, 0.0, *(s if isinstance(s, float) else 0.0 for s in size)])


def _covers(points: Array, page: Array) -> bool:
    """Whether this is a rectangle that fills the page, as a background does."""
    low, high = points.min(axis=0), points.max(axis=0)
    if len(points) > 6 or not page[2:].all() or not ((points == low) | (points == high)).all():
        return False
    slack = 1e-3 * page[2:]
    return bool((low <= page[:2] + slack).all() and (high >= page[:2] + page[2:] - slack).all())


def _subpaths(shape: Any) -> Iterator[tuple[Array, bool]]:
    """Each subpath's points before any transform, and whether it is closed."""
    if isinstance(shape, svgelements.Polygon | svgelements.Polyline):  # many times faster
        if len(shape.points) > 2:
            yield (
                np.array([(p.x, p.y) for p in shape.points]),
                isinstance(shape, svgelements.Polygon),
            )
        return
    points: list[Any] = []
    for segment in (*shape.segments(transformed=False), svgelements.Move(None, (0, 0))):
        if isinstance(segment, svgelements.Move | svgelements.Close):
            if len(points) > 2:
                yield np.array(points, float), isinstance(segment, svgelements.Close)
            points = [(segment.end.x, segment.end.y)]
            continue
        if not isinstance(segment, svgelements.Line):
            count = _PER_CURVE
            if isinstance(segment, svgelements.Arc):
                count = 1 + int(_PER_TURN * abs(segment.sweep) / (2 * np.pi))
            points.extend(map(tuple, segment.npoint(np.linspace(0, 1, count + 1)[1:-1])))
        points.append((segment.end.x, segment.end.y))
