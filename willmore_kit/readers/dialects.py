"""Text formats other than a plain table of points: TPS, WKT, napari and wide tables."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict

import numpy as np

from ..errors import CurveError
from ..geometry import Array
from ..geometry.intersections import is_simple
from . import geojson, table_cells
from .found import PIXEL_CENTRES, Outlines, Placement, ellipse, is_closed, label_from
from .hints import Refusal, hint
from .splitting import first_point_is_outlier
from .table_cells import Rows, is_number
from .table_columns import named_axes, names_outlines
from .units import PIXELS, TPS_SCALE

FROM_RADII = (
    "For radii r at equal angles a, pass the curve np.column_stack([r * np.cos(a), r * np.sin(a)])."
)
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
    """Read every polygon or closed line in well-known text, alone or in a column of a table."""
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
    paths = Outlines(placement=PIXEL_CENTRES, is_ordered=True)
    for (label, shape), group in groups.items():
        cells = [row[axis] for axis in axes[:-3:-1] for row, _ in group]
        lines = [n for _, n in group]
        points = table_cells.numbers(cells, lines * 2, rows.separator, decimal).reshape(2, -1).T
        if shape == "ellipse":
            points = ellipse(points.mean(axis=0), *(points[[1, 3]] - points[0]) / 2)
        if shape == "line":
            shapes.skip("open line")
            paths.skip("open line")
        elif shape == "path":
            paths.add_y_down(points, label_from(label))
            shapes.add_if_closed(points * [1, -1], label_from(label))
        else:
            shapes.add_y_down(points, label_from(label))
    return shapes if len(shapes) > sum(map(is_closed, paths)) else paths


def side_by_side(rows: Rows, first: int, decimal: str | None) -> Outlines | None:
    """Read columns X, Y, X, Y, …, a pair for each outline. Shorter ones end in empty cells."""
    above = [row for row in rows.cells[max(0, first - 4) : first] if row]
    heads = [
        (i, xs, ys) for i, (xs, ys) in enumerate(map(named_axes, above)) if len(xs) == len(ys) > 1
    ]
    if not heads or any(abs(x - y) != 1 for x, y in zip(heads[-1][1], heads[-1][2], strict=True)):
        return None
    head, xs, ys = heads[-1]
    found = Outlines()
    body = [
        (row, line) for row, line in zip(rows.cells[first:], rows.lines[first:], strict=True) if row
    ]
    titles = above[head - 1] if head else []
    plain = {re.sub(r"\.\d+$", "", above[head][x].strip()) for x in xs}
    if len(plain) > 1 and len(xs) >= 5 and one_outline_per_line(rows, first, decimal, True):
        return None  # x1, y1, x2, y2, … number the points of each line
    _check_distinct_pairs(above[head], xs, ys, [row for row, _ in body])
    for x, y in zip(xs, ys, strict=True):
        pairs = [(row + [""] * (max(x, y) + 1 - len(row)), line) for row, line in body]
        while pairs and all(pairs[-1][0][i].strip().lower() in ("", "nan", "na") for i in (x, y)):
            pairs.pop()
        cells = [row[i] for i in (x, y) for row, _ in pairs]
        lines = [line for _, line in pairs]
        if cells:
            title = "".join(titles[min(x, y) : min(x, y) + 1]).strip()
            found.add(
                table_cells.numbers(cells, lines * 2, rows.separator, decimal).reshape(2, -1).T,
                title or None,
            )
    if len(plain) > 1 and len({len(points) for points in found}) == 1 and len(found[0]) > 2:
        import shapely

        if shapely.intersects(*shapely.linearrings(found[:2])):
            return None  # they may be the two ends of segments, or the corners of boxes
    return found


def _check_distinct_pairs(
    names: list[str], xs: list[int], ys: list[int], body: list[list[str]]
) -> None:
    """Refuse pairs of columns that may be the same points in two units or frames of reference."""
    if len({re.sub(r"[\W\d_]", "", names[x].lower()) for x in xs}) == 1:
        return  # X, Y, X, Y or x1, y1, x2, y2
    try:
        first, second = (np.array([row[x] for row in body[:1000]], float) for x in xs[:2])
    except (ValueError, IndexError):  # so their lengths differ
        return
    moves = np.abs(np.diff(first))
    ratios = np.abs(np.diff(second))[moves > 0] / moves[moves > 0]
    is_same = len(ratios) and np.median(np.abs(ratios - np.median(ratios))) < 0.02 * np.median(
        ratios
    )
    if is_same or any(map(names_outlines, np.delete(names, [*xs, *ys]))):
        pairs = [(names[x].strip(), names[y].strip()) for x, y in zip(xs, ys, strict=True)]
        raise Refusal(
            "it has several pairs of x and y, which may be the same points in other coordinates.",
            hint("Choose {}.", columns=pairs),
        )


def refuse_radii(rows: Rows, first: int) -> None:
    """Refuse a table whose lines look like radii: positive, smooth and periodic."""
    try:
        values = np.array([row[1:] for row in rows.cells[first : first + 50] if row], float)
    except ValueError:
        return
    if values.shape[1] < 11 or not values.min() > 0:
        return
    steps = np.abs(values - np.roll(values, 1, axis=1))
    if steps.mean() <= 0.3 * np.ptp(values, axis=1).mean():
        raise CurveError(
            f"this seems to be a table of radii, which the kit does not read. {FROM_RADII}"
        )


def one_outline_per_line(
    rows: Rows, first: int, decimal: str | None, is_explicit: bool
) -> Outlines | None:
    """Read lines of x, y, x, y, …, as Cellpose writes them, each perhaps after a name or a time."""
    lines = [
        (row, line) for row, line in zip(rows.cells[first:], rows.lines[first:], strict=True) if row
    ]
    if max(len(row) for row, _ in lines[:200]) < 10:
        return None
    outlines = []
    labels = []
    for row, line in lines:
        row = table_cells.trimmed(row)
        if not all(map(is_number, row[1:])) or (len(row) % 2 == 0 and not is_number(row[0])):
            return None
        labels.append(row[0].strip() if len(row) % 2 else None)
        cells = row[len(row) % 2 :]
        outlines.append(
            table_cells.numbers(cells, [line] * len(cells), rows.separator, decimal).reshape(-1, 2)
        )
    if not alternate(outlines):
        return None
    for points, label, (_, line) in zip(outlines, labels, lines, strict=True):
        if (label is None) != (labels[0] is None):
            raise CurveError(
                f"line {line} has a value more or less than x, y, x, y, … needs. Correct it."
            )
        if not is_explicit and len(points) > 4 and _starts_apart(points):
            leading = _leading(points) + (label is not None)
            raise Refusal(
                f"each line seems to hold an outline, but line {line} begins with other numbers.",
                hint("Pass {} to leave them out.", skip_columns=[leading]),
                hint("Pass {} to keep them.", skip_columns=[0]),
            )
    whole = not any((points % 1).any() for points in outlines)  # Cellpose's pixels; y points down
    found = Outlines(placement=PIXEL_CENTRES if whole else Placement())
    for points, label in zip(outlines, labels, strict=True):
        (found.add_y_down if whole else found.add)(points, label)
    return found


def _leading(points: Array) -> int:
    """Return how many numbers precede the outline, given that the first point is an outlier."""
    for count in range(1, 4):
        steps = np.hypot(*np.diff(points[count:], axis=0).T)
        if len(steps) < 3 or steps[0] <= 2 * steps[1:].max():
            break
    return 2 * count


def _starts_apart(points: Array) -> bool:
    return first_point_is_outlier(np.vstack([points[:1].round(), points[1:]]))


def alternate(outlines: list[Array]) -> bool:
    """Return whether the lines look like closed outlines with alternating x and y."""
    some = [points for points in outlines[:: len(outlines) // 50 + 1] if len(points) > 4]
    if not some:
        return False
    flat = [points[1:].ravel() for points in some]
    near, far = (sum(np.abs(v[lag:] - v[:-lag]).sum() for v in flat) for lag in (2, 1))
    if len(outlines) <= 2 or len({len(points) for points in outlines}) > 2:
        return bool(near < far)
    # A full block may as well be outlines side by side, of which a line has one point each.
    steps = [np.hypot(*np.diff(points, axis=0).T) for points in some]
    closed = [
        np.hypot(*(X[1] - X[-1])) <= min(3 * s[1:].max(), s[1:].sum() / 2.5)
        for X, s in zip(some, steps, strict=True)
    ]
    simple = [
        is_simple(X[:-1][s > 0]) or len(X) > 30 for X, s in zip(some, steps, strict=True) if s.any()
    ]
    return bool(near < far and np.mean(closed) > 0.8 and np.mean(simple or [False]) > 0.8)
