"""Text formats other than a plain table of points: TPS, WKT and napari's shapes."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict

import numpy as np

from ...support.errors import CurveError
from . import geojson, table_cells
from .found import PIXEL_CENTRES, Outlines, Placement, ellipse, label_from
from .table_cells import Rows
from .units import PIXELS, TPS_SCALE

_SHAPES = ("polygon", "rectangle", "ellipse", "path", "line")
_WKT = re.compile(
    r"\b(?:(?:MULTI)?(?:POLYGON|LINESTRING)|LINEARRING)\s*Z?M?\s*\([-+\s\d.,eE()]*", re.IGNORECASE
)


def tps(text: str) -> Outlines | None:
    """Read each specimen's curves or, if it has none, its landmarks, multiplied by its SCALE."""
    if not re.match(r"\s*LM3?\s*=", text, re.IGNORECASE):
        return None
    specimens: list[tuple[dict[str, str], list[tuple[int, int, list[str]]]]] = []
    for line, words in enumerate(text.splitlines(), start=1):
        key, is_key, value = (part.strip() for part in words.partition("="))
        if is_key and key.upper() == "LM3":
            raise CurveError(f"line {line}: these landmarks have three coordinates. Project them.")
        if is_key and key.upper() == "LM":
            specimens.append(({}, []))
        if is_key and key.upper() in ("LM", "POINTS"):
            specimens[-1][1].append((line, int(value), []))
        elif is_key:
            specimens[-1][0][key.upper()] = value
        else:
            specimens[-1][1][-1][2].extend(key.split())
    scaled = {"SCALE" in about for about, _ in specimens}
    if len(scaled) > 1:
        raise CurveError("only some of its specimens have a SCALE. Give one to each, or to none.")
    found = Outlines(placement=Placement(unit=TPS_SCALE if all(scaled) else PIXELS))
    for about, blocks in specimens:
        for line, count, cells in blocks[1:] or blocks:
            if len(cells) != 2 * count:
                raise CurveError(
                    f"line {line} promises {count} points, not {len(cells) / 2:g}. Correct it."
                )
            lines = [line + 1 + i // 2 for i in range(len(cells))]
            points = (
                table_cells.numbers(cells, lines, " ", None).reshape(-1, 2)
                if count
                else np.zeros((0, 2))
            )
            found.add(points * float(about.get("SCALE", "1").replace(",", ".")), about.get("ID"))
    return found


def wkt(text: str) -> Outlines | None:
    """Read every polygon and line in well-known text, alone or in a column of a table."""
    if not re.search(r"(?i)(GON|ING)\s*Z?M?\s*\([(\s]*[-+−.\d]+\s", text[:100_000]):
        return None
    text = table_cells.plain(text)
    import shapely

    features = []
    for match in _WKT.finditer(text):
        shape = match[0][: match[0].rfind(")") + 1]
        shape = shape[: len(shape) - max(0, shape.count(")") - shape.count("("))]  # of a collection
        try:
            features.append(shapely.from_wkt(shape).__geo_interface__)
        except shapely.errors.GEOSException as error:
            line = text.count("\n", 0, match.start()) + 1
            raise CurveError(
                f"line {line}: this is not a whole WKT shape ({error}). Export it again."
            ) from None
    lines = [line for line in text.splitlines() if re.search(r"[^\s,;]", line)]
    rows = list(itertools.dropwhile(lambda line: not _WKT.search(line), lines))
    if not features:
        return None
    found = geojson.outlines_of(features)
    missing = sum("," in row and not re.search(r"[()]|^[-+\s\d.,eE]*$", row) for row in rows)
    found.skip("row with no WKT shape", missing)
    found.skip("point", len(re.findall(r"(?i)POINT\s*Z?M?\s*\(", text)))
    return found


def napari(rows: Rows, decimal: str | None) -> Outlines | None:
    """Read a shapes layer. Its last two axes are row and column. An ellipse is stored as a box."""
    filled = ((row, line) for row, line in zip(rows.cells, rows.lines, strict=True) if row)
    heads = (
        [re.sub(r"[\W_]", "", cell.lower()) for cell in row]
        for row, _ in itertools.islice(filled, 20)
    )
    names = next((names for names in heads if {"axis0", "axis1"} <= set(names)), [])
    if "vertexindex" not in names and "shapetype" not in names:
        return None
    if not {"index", "shapetype"} <= set(names):
        raise CurveError(
            "these napari shapes lack the column index or shape-type. Save them again."
        )
    axes = [names.index(name) for name in sorted(n for n in names if re.fullmatch(r"axis\d", n))]
    index = names.index("index")
    kind = names.index("shapetype")
    groups = defaultdict(list)
    for row, line in filled:
        if len(row) <= max(index, kind, *axes) or row[kind].strip().lower() not in _SHAPES:
            raise CurveError(f"line {line} is no vertex of a {', '.join(_SHAPES)}. Correct it.")
        groups[row[index].strip(), row[kind].strip().lower()].append((row, line))
    shapes = Outlines(placement=PIXEL_CENTRES, drawn=True)
    for (label, shape), group in groups.items():
        cells = [row[axis] for axis in axes[:-3:-1] for row, _ in group]
        lines = [n for _, n in group]
        points = table_cells.numbers(cells, lines * 2, rows.separator, decimal).reshape(2, -1).T
        if shape == "ellipse":
            points = ellipse(points.mean(axis=0), *(points[[1, 3]] - points[0]) / 2)
        if shape in ("line", "path"):
            shapes.add_line(points * [1, -1], label_from(label))
        else:
            shapes.add_y_down(points, label_from(label))
    return shapes
