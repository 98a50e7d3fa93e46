"""SVG drawings, through svgelements. Coordinates are those of the viewBox, with y negated."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
import svgelements

from ...geometry import MAX_POINTS, Array, signed_area
from ...support.errors import CurveError
from ...support.messages import warn
from . import size_limits
from .found import Kind, Label, Outlines, Placement, ends_meet, label_from

#: Points on a Bézier curve, and on a full turn of an arc, which keep an area within about 1e-4.
_PER_CURVE = 64
_PER_TURN = 256
_PAGE = ("width", "height", "viewBox", "preserveAspectRatio")
_HIDDEN = ("hidden", "collapse")
_NOT_DRAWN = ("mask", "marker", "image", "font", "flowRoot", "foreignObject", "metadata")
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "in": 25.4, "pt": 25.4 / 72, "pc": 25.4 / 6}
_IMPORTANT = re.compile(r"\s?!\s?important")


def read(data: bytes) -> Outlines:
    """Return the subpaths. One that is not closed counts as a loop if it is filled."""
    try:
        root = ElementTree.fromstring(data.lstrip())  # fetches no entity, and limits expansion
    except ElementTree.ParseError as error:
        raise CurveError(f"this is not complete SVG: {error}. Save the drawing again.") from None
    if _tag(root) != "svg":
        raise CurveError(f"this is <{_tag(root)}>, not <svg>. Save the drawing as SVG.")
    _check_limits(root)
    placement = _placement(root)
    _prepare(root)
    page = _page(root)
    source = _AtOnce(ElementTree.tostring(root))
    painted, backgrounds, unpainted = (Outlines(placement=placement, drawn=True) for _ in range(3))
    count = 0
    colour = None
    for shape in svgelements.SVG.parse(source, reify=False, on_error="raise").elements():
        if not isinstance(shape, svgelements.Shape) or shape.values.get("visibility") in _HIDDEN:
            continue
        m = shape.transform
        label, frame = _label_and_frame(shape)
        filled = _paints(shape, "fill")
        stroked = _paints(shape, "stroke") and shape.stroke_width != 0
        found = painted if filled or stroked else unpainted
        is_marked_open = "data-open" in shape.values.get("attributes", {})
        rings = []
        kinds: list[Kind] = []
        for points, shut in _subpaths(shape):
            if (count := count + len(points)) > MAX_POINTS:
                raise CurveError(f"it has more points than the limit of {MAX_POINTS}. Simplify it.")
            # Transforming the points is exact where transforming a sheared arc is not.
            points = (points @ [[m.a, m.b], [m.c, m.d]] + [m.e, m.f]) * [1, -1]
            if len(points) > 2 and (shut or filled or (ends_meet(points) and not is_marked_open)):
                rings.append(points)
                kinds.append("outline" if shut else "filled" if filled else "loop")
            elif stroked or not (shut or filled):
                found.add(points, label, frame=frame, kind="rod" if is_marked_open else "line")
        behind = filled and not stroked and not painted and len(rings) == 1
        if behind and _covers(rings[0] * [1, -1], page):
            backgrounds.add(rings[0], label, frame=frame)
            colour = shape.fill.hexrgb
        else:
            found.add_nested(rings, label, frame, kinds)
    if painted and colour not in (None, "#ffffff"):
        warn(f"A {colour} rectangle that fills the page was taken for the background.")
    return painted or backgrounds or unpainted


def _label_and_frame(shape: svgelements.Shape) -> tuple[Label, int | None]:
    """Return the id or else the title of a shape, and the frame that write_curves gave it."""
    attributes = shape.values.get("attributes", {})
    frame = label_from(attributes.get("data-frame"))
    label = shape.id or label_from(attributes.get("data-title"))
    return label, frame if isinstance(frame, int) and frame >= 0 else None


def _paints(shape: svgelements.Shape, part: str) -> bool:
    """Return whether the fill or the stroke is visible. A gradient or a pattern is."""
    paint = getattr(shape, part)
    visible = paint is not None and paint.value is not None and paint.alpha > 0
    return (visible or "url(" in str(shape.values.get(part))) and not _is_zero(
        shape.values.get("opacity")
    )


def _is_zero(opacity: object) -> bool:
    return re.fullmatch(r"\s*(0+\.?0*|\.0+)%?\s*", str(opacity)) is not None


class _AtOnce(io.BytesIO):
    """A file that is read all at once. In small pieces, a long path takes quadratic time."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read()


def _tag(element: ElementTree.Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _check_limits(root: ElementTree.Element) -> None:
    """Count the elements as drawn, since <use> can multiply them or run in a circle."""
    by_id = {f"#{element.get('id')}": element for element in root.iter() if element.get("id")}
    sizes: dict[ElementTree.Element, int] = {}

    def size(element: ElementTree.Element, depth: int) -> int:
        if depth > size_limits.MAX_NESTING:
            raise CurveError(
                f"it is nested past the limit of {size_limits.MAX_NESTING}. Ungroup it."
            )
        if element not in sizes:
            parts = list(element)
            for key, link in element.attrib.items() if _tag(element) == "use" else ():
                if key.endswith("href") and link in by_id:
                    parts.append(by_id[link])
            text = len(element.get("d", "")) + len(element.get("points", ""))
            sizes[element] = 1 + text // 200 + sum(size(part, depth + 1) for part in parts)
        return sizes[element]

    if size(root, 0) > size_limits.MAX_SVG_ELEMENTS:
        raise CurveError(
            f"it is past the limit of {size_limits.MAX_SVG_ELEMENTS} elements. Simplify it."
        )


def _placement(root: ElementTree.Element) -> Placement:
    """Return the page, and the size of its unit if its width and height are physical lengths."""
    page = {name: root.attrib[name] for name in _PAGE if root.get(name)}
    sizes = [
        re.fullmatch(r"\s*([\d.e+-]+)\s*(mm|cm|in|pt|pc)\s*", page.get(name, ""))
        for name in _PAGE[:2]
    ]
    if not any(sizes):
        return Placement(0.0, page=page)
    scale = 25.4 / 96
    if "viewBox" in page:
        box = svgelements.Viewbox(page["viewBox"])
        sides = zip(sizes, (box.width, box.height), strict=True)
        scale = min(float(size[1]) * _MILLIMETRES[size[2]] / side for size, side in sides if size)
    return Placement(0.0, scale=(scale, scale), unit="mm", page=page)


def _prepare(root: ElementTree.Element) -> None:
    """Rewrite hidden elements and scaled symbols in a form that svgelements understands."""
    symbols = {f"#{e.get('id')}": e.attrib.copy() for e in root.iter() if _tag(e) == "symbol"}
    for element in list(root.iter()):
        style = _IMPORTANT.sub("", element.get("style", ""))
        if _tag(element) == "style":
            element.text = _IMPORTANT.sub("", element.text or "")
        opacity = [element.get("opacity"), *re.findall(r"(?:^|;)\s*opacity\s*:([^;]*)", style)][-1]
        if _is_zero(opacity):  # unlike other properties, a child cannot override this one
            element.set("style", style + ";display:none")
        elif style:
            element.set("style", style)
        if title := element.findtext("{*}title"):
            element.set("data-title", title)
        if _tag(element) in _NOT_DRAWN:
            element.tag = "defs"
        elif _tag(element) == "use":
            link = next((link for key, link in element.attrib.items() if key.endswith("href")), "")
            _fit_symbol(element, symbols.get(link, {}), root)
        elif _tag(element) == "symbol":  # drawn only through <use>
            kept = {k: v for k, v in element.attrib.items() if k not in (*_PAGE, "x", "y")}
            group = ElementTree.Element("g", kept)
            group.extend(element)
            element.clear()
            element.tag = "defs"
            element.append(group)


def _fit_symbol(
    use: ElementTree.Element, symbol: dict[str, str], root: ElementTree.Element
) -> None:
    """Give a <use> the transform that fits its symbol's viewBox into its own width and height."""
    if "viewBox" in symbol:
        box = svgelements.Viewbox(symbol["viewBox"])
        page = np.tile(_size(root), 2)
        given = {"x": "0", "y": "0", "width": "100%", "height": "100%"}
        texts = (use.attrib.pop(name, symbol.get(name, usual)) for name, usual in given.items())
        place = [
            svgelements.Length(t).value(ppi=96, relative_length=float(s))
            for t, s in zip(texts, page, strict=True)
        ]
        inner = box.x, box.y, box.width, box.height, symbol.get("preserveAspectRatio")
        use.set("transform", f"{use.get('transform', '')} {box.viewbox_transform(*place, *inner)}")


def _size(root: ElementTree.Element) -> tuple[float, float]:
    """Return the size of the page in its own units. The default, as in svgelements, is 1000."""
    if root.get("viewBox"):
        box = svgelements.Viewbox(root.get("viewBox"))
        return box.width, box.height
    lengths = (svgelements.Length(root.get(name, "100%")) for name in _PAGE[:2])
    width, height = (
        float(length.value(ppi=96, relative_length=1000.0, font_size=16)) for length in lengths
    )
    return width, height


def _page(root: ElementTree.Element) -> Array:
    """Make a pixel one viewBox unit, and return the page's corner and size."""
    for name in ("x", "y"):
        root.attrib.pop(name, None)
    root.set("style", re.sub(r"(^|;)\s*(width|height)\s*:[^;]*", "", root.get("style", "")))
    box = svgelements.Viewbox(root.get("viewBox") or "0 0 1 1")
    width, height = _size(root)
    root.attrib.update(width=repr(width), height=repr(height), viewBox=f"0 0 {width!r} {height!r}")
    return np.array([box.x, box.y, width, height])


def _covers(points: Array, page: Array) -> bool:
    """Return whether this is a rectangle that fills the page, as a background does."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    slack = 1e-3 * page[2:]
    if abs(signed_area(points)) < 0.999 * (high - low).prod():
        return False
    return bool((low <= page[:2] + slack).all() and (high >= page[:2] + page[2:] - slack).all())


def _subpaths(shape: svgelements.Shape) -> Iterator[tuple[Array, bool]]:
    """Yield the points of each subpath before any transform, and whether it is closed."""
    if isinstance(shape, svgelements.Polygon | svgelements.Polyline):  # many times faster
        if len(shape.points) > 1:
            yield (
                np.array([(p.x, p.y) for p in shape.points]),
                isinstance(shape, svgelements.Polygon),
            )
        return
    points: list[tuple[float, ...]] = []
    for segment in (*shape.segments(transformed=False), svgelements.Move(None, (0, 0))):
        if isinstance(segment, svgelements.Move | svgelements.Close):
            if len(points) > 1:
                yield np.array(points, float), isinstance(segment, svgelements.Close)
            points = [(segment.end.x, segment.end.y)]
            continue
        if not isinstance(segment, svgelements.Line):
            count = _PER_CURVE
            if isinstance(segment, svgelements.Arc):
                count = 1 + int(_PER_TURN * abs(segment.sweep) / (2 * np.pi))
            points.extend(map(tuple, segment.npoint(np.linspace(0, 1, count + 1)[1:-1])))
        points.append((segment.end.x, segment.end.y))
