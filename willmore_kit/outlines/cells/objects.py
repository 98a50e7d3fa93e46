"""Finding the objects in the source of ``measure``, each with its position and its unit."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import geometry
from ...geometry import Array
from ...support.errors import CurveError
from ..readers import array_images, stacks
from ..readers.formats import SUFFIXES
from ..readers.found import Label, Outlines, Placement
from .tracing import corners_of


class Object(NamedTuple):
    """One object to measure. ``corners`` are in the coordinates of ``read_curves``."""

    file: str
    label: Label
    corners: Array | None
    placement: Placement
    notes: tuple[str, ...] = ()
    frame: int | None = None  # its frame in its file
    place: int = 0  # the position of its file in the list
    read_error: str | None = None  # why its file or frame could not be read


def files_in(folder: str | os.PathLike[str]) -> list[Path]:
    """Return the files of supported formats in a folder, in natural order: 2 before 10."""
    paths = (path for path in Path(folder).expanduser().iterdir() if not path.name.startswith("."))
    found = [path for path in paths if path.suffix[1:].lower() in SUFFIXES and path.is_file()]
    if not found:
        raise CurveError(f"{folder}: this folder holds no mask or outline. Name one that does.")
    return sorted(found, key=natural_order)


def natural_order(path: str | os.PathLike[str]) -> list[str | int]:
    """Return a key that sorts paths by the values of their numbers: 2 before 10."""
    parts = re.split(r"(\d+)", os.fspath(path).lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def objects_of(source: Any, options: dict[str, Any]) -> Iterator[Object]:
    """Yield all objects of a source. In a list, an unreadable file yields one with its error."""
    source = [source] if _is_folder(source) else _loaded(source)
    if _is_collection(source):
        source = list(source)
        if source and all(stacks.is_file(item) or _is_image(item) for item in source):
            files = [f for item in source for f in (files_in(item) if _is_folder(item) else [item])]
            for place, file in enumerate(files):
                yield from (found._replace(place=place) for found in _of_one_of_many(file, options))
            return
        if not source:
            raise CurveError("There is nothing to measure. Check the list or the pattern of names.")
    if stacks.is_file(source) or _is_image(source):
        yield from _of_file(source, options)
        return
    if options:
        raise ValueError(f"{next(iter(options))}= applies only to a file. Leave it out.")
    for label, points in geometry.labelled(source):
        geometry.require_closed(points, "measure")
        placement = Placement(unit="curve units")
        try:
            yield Object("", label, corners_of(geometry.as_curve(points)), placement)
        except CurveError as error:
            yield Object("", label, None, placement, (f"not measured: {error}",))


def _is_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir()


def _is_collection(source: object) -> bool:
    """Return whether this is a list, a generator or the like, and not one file, array or table."""
    is_single = stacks.is_file(source) or hasattr(source, "__array__") or hasattr(source, "columns")
    return isinstance(source, Iterable) and not isinstance(source, Mapping) and not is_single


def _loaded(source: Any) -> Any:
    """Convert an image of another array library, such as Dask, to a NumPy array."""
    shape = getattr(source, "shape", ())
    if len(shape) > 3 and sum(size > 1 for size in shape) > 3:
        raise CurveError(
            f"An array of shape {shape} has too many axes. Pass one channel or slice of it, "
            "with the axes (H, W) or (T, H, W)."
        )
    return np.asarray(source) if _is_image(source) else source


def _is_image(source: Any) -> bool:
    shape = getattr(source, "shape", ())
    if len(shape) < 2 or hasattr(source, "columns"):
        return False
    is_wide = len(shape) <= 3 and min(shape[-2:]) > 4  # unlike any table of points
    return is_wide or array_images.stack_of(np.asarray(source)) is not None


def _of_one_of_many(file: Any, options: dict[str, Any]) -> Iterator[Object]:
    try:
        file = _loaded(file)
        if not (isinstance(file, np.ndarray) and file.size and (file == file.flat[0]).all()):
            yield from _of_file(file, options)  # like a blank frame, a blank array has no rows
    except CurveError as error:
        yield Object(stacks.name_of(file), None, None, Placement(), read_error=str(error))


def _of_file(source: Any, options: dict[str, Any]) -> Iterator[Object]:
    name = stacks.name_of(source)
    for frame, found in stacks.read_frames(source, **options):
        if isinstance(found, CurveError):
            yield Object(name, None, None, Placement(), frame=frame, read_error=str(found))
        else:
            yield from _of_outlines(found, name, frame)


def _of_outlines(found: Outlines, name: str, frame: int | None) -> Iterator[Object]:
    keys = list(zip(found.frames, found.planes, found.labels, strict=True))
    solid = [i for i, is_hole in enumerate(found.holes) if not is_hole]
    has_planes = any(found.planes)
    pieces = Counter(keys[i] for i in solid)
    holes: dict[tuple[int | None, int, Label], list[Array]] = {}  # a point of each
    for key, outline, is_hole in zip(keys, found, found.holes, strict=True):
        if is_hole:
            holes.setdefault(key, []).append(outline[0])
    for number, i in enumerate(solid, start=1):
        own_frame, plane, label = keys[i]
        notes = [found.note] if found.note else []
        if has_planes:
            notes.append(f"z plane {plane}")
        if _is_cut(found[i], found.placement):
            notes.append("cut by the border")
        if label is not None and pieces[keys[i]] > 1:
            notes.append(f"one of {pieces[keys[i]]} with this label")
        if keys[i] in holes and _holds_any(found[i], np.array(holes[keys[i]])):
            notes.append("has a hole, which its area includes")
        yield Object(
            file=name,
            label=number if label is None else label,
            corners=corners_of(found[i]),
            placement=found.placement,
            notes=tuple(notes),
            frame=frame if own_frame is None else own_frame,
        )


def _is_cut(curve: Array, placement: Placement) -> bool:
    """Return whether the outline reaches beyond the centres of the outermost pixels."""
    if placement.size is None:
        return False
    low, high = geometry.bounds(curve)
    return bool((low < 0.5).any() or (high > np.subtract(placement.size, 0.5)).any())


def _holds_any(curve: Array, points: Array) -> bool:
    import shapely

    low, high = geometry.bounds(curve)
    near = points[((points > low) & (points < high)).all(axis=1)]
    return bool(len(near) and shapely.contains_xy(shapely.Polygon(curve), *near.T).any())
