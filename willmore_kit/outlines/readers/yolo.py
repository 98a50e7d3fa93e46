"""YOLO's segmentations: on each line a class, and then x, y, x, y, … as fractions of the image.

Ultralytics may append a confidence, a track number, or both, to every line of a prediction.
"""

from __future__ import annotations

import numpy as np

from ...geometry import Array
from ...support.errors import CurveError
from .found import Outlines, Placement
from .splitting import lies_apart
from .table_cells import lines_of_numbers
from .units import FRACTIONS

#: A box has a centre, a width and a height.
_BOX = 4
#: A polygon may reach this far outside the image, since not every tool clips it.
_MARGIN = 0.5


def read(data: bytes) -> Outlines:
    """Return the parts of each mask. Their label is the track number, or else the line's."""
    lines = lines_of_numbers(data, None)
    found = Outlines(placement=Placement(0.0, unit=FRACTIONS), drawn=True)
    are_tracked = _end_in_track_numbers([values[1:] for values in lines.values()])
    seen = set()
    for number, (line, values) in enumerate(lines.items(), start=1):
        if values.tobytes() in seen:  # Ultralytics drops it too
            found.skip("repeated line")
            continue
        seen.add(values.tobytes())
        coordinates = values[1 : len(values) - are_tracked]
        coordinates = coordinates[: len(coordinates) // 2 * 2]  # an odd one out is a confidence
        if values[0] % 1 or not are_fractions(coordinates):
            raise CurveError(
                f"line {line} is not a class followed by fractions of the image, as in a YOLO "
                "segmentation. Export it again."
            )
        if len(coordinates) <= _BOX:
            found.skip("bounding box" if len(coordinates) == _BOX else "empty mask")
        else:
            parts = _without_bridges(coordinates.reshape(-1, 2) * [1, -1])
            found.add_nested(parts, int(values[-1]) if are_tracked else number)
    if found.skipped["bounding box"] and not found:
        raise CurveError(
            "it holds YOLO bounding boxes, which are not outlines. Export a segmentation, whose "
            "lines hold polygons."
        )
    return found


def are_fractions(coordinates: Array) -> bool:
    """Return whether these could be fractions of an image's width and height."""
    return bool((np.abs(coordinates - 0.5) <= 0.5 + _MARGIN).all())


def _end_in_track_numbers(lines: list[Array]) -> bool:
    """Return whether each line ends in a track number, and not in a confidence or a coordinate."""
    last = [values[-1] if len(values) else 0 for values in lines]
    if not last or min(last) < 1 or np.mod(last, 1).any():
        return False
    if max(last) > 1:
        return True
    # The track 1 after a confidence has the form of a vertex on the lower edge of the image.
    return all(
        len(values) > 6
        and len(values) % 2 == 0
        and lies_apart(values[-2:], values[:-2].reshape(-1, 2))
        for values in lines
    )


def _without_bridges(points: Array) -> list[Array]:
    """Return the parts of an outline that lines join, which it follows out and back again."""
    parts = []
    path: list[tuple[float, ...]] = []
    ends: dict[tuple[object, object], int] = {}  # for each edge of the path, where it ends
    for point in map(tuple, np.vstack([points, points[:1]]).tolist()):
        if path and point == path[-1]:
            continue
        end = ends.get((point, path[-1]), 0) if path else 0
        if end and path[end - 1 : end + 1] == [point, path[-1]]:  # this edge is the way back
            parts.append(np.array(path[end:]))
            del path[end:]
            continue
        if path:
            ends[path[-1], point] = len(path)
        path.append(point)
    return [part for part in [np.array(path), *parts] if len(part) > 3] or [points]
