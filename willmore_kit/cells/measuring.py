"""A table of the smoothed measures of many objects."""

from __future__ import annotations

import io
import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from .. import geometry, readers
from ..errors import CurveError
from ..geometry import Array
from ..readers.found import Found, Frame
from ..support import checks
from ..support.pool import gather
from ..support.progress import Bar
from ..support.table import Table
from .smoothing import Smoothed, pixel_of, smoothed

COLUMNS = "file label x y length area reduced_area bending_energy wavelength unit note".split()
#: An object is too small to measure below this many pixels across, or wavelengths round.
_FEWEST_PIXELS = 6
_FEWEST_WAVES = 1.5
#: The file's wavelength is the lower quartile of those that so many of its objects choose.
_SAMPLE = 24


class Measurements(Table):
    """What :func:`measure` returns: a :class:`Table`, and the smoothed outline of each row.

    ``curves`` are in the coordinates of ``read_curves``, and None where a row has no measures.
    """

    def __init__(self, rows: Sequence[Sequence[Any]], curves: Sequence[Array | None]) -> None:
        super().__init__(COLUMNS, rows)
        self.curves = list(curves)


class _Object(NamedTuple):
    label: Any
    curve: Array | None
    notes: list[str]


def measure(
    source: Any,
    pixel_size: float | tuple[float, float] | None = None,
    wavelength: float | None = None,
    *,
    unit: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **options: Any,
) -> Measurements:
    """A row for each object: its centre, and its length, area and energy after :func:`smooth`.

    Args:
        source: A file, a label array, one curve, or a list or dict of curves. Holes are no objects.
        pixel_size: The size of a pixel, or its width and height. By default the file's calibration.
        wavelength: That of the smoothing, in the table's unit. By default one is chosen for the
            whole source, since energies compare only at one wavelength.
        unit: The name of the unit of ``pixel_size``, for the column "unit".
        executor: As for :func:`sweep`. The default is a thread for each core.
        options: Those of :func:`read_curves`.

    x and y are the centroid in the file's own coordinates: for an image, its column and row.
    ``bending_energy`` is ½∫k² ds. ``note`` tells what is wrong with a row, if anything.
    """
    name, frame, objects = _objects(source, options)
    if pixel_size is not None:
        sides = (
            pixel_size
            if isinstance(pixel_size, Sequence | np.ndarray) and np.size(pixel_size) == 2
            else [pixel_size] * 2
        )
        across, down = (checks.positive("pixel_size", side) for side in sides)
        frame = frame._replace(scale=(across, down), unit="units of pixel_size")
    scale = np.array(frame.scale or (1.0, 1.0))
    unit = unit or frame.unit
    pixel = float(np.sqrt(scale.prod())) if frame.size else None
    outlines = [None if o.curve is None else o.curve * scale for o in objects]

    def each(curves: list[Array], wavelength: float | None) -> list[Any]:
        calls = [(curve, wavelength, pixel) for curve in curves]
        return gather(_smoothed, calls, executor, Bar("measure", "object", progress))

    sound = [X for X in outlines if X is not None and not _is_speck(X, pixel)]
    if wavelength is not None:
        wavelength = checks.positive("wavelength", wavelength)
    elif sound:
        sample = each(sound[:: -(-len(sound) // _SAMPLE)], None)
        if any(isinstance(result, KeyboardInterrupt) for result in sample):
            raise KeyboardInterrupt
        chosen = [result.wavelength for result in sample if isinstance(result, Smoothed)]
        wavelength = float(f"{np.quantile(chosen, 0.25):.3g}") if chosen else None
    sound = [
        X for X in sound if geometry.edge_lengths(X).sum() >= _FEWEST_WAVES * (wavelength or 0)
    ]
    results = dict(zip(map(id, sound), each(sound, wavelength), strict=True))
    rows = []
    curves = []
    for (label, curve, notes), X in zip(objects, outlines, strict=True):
        centre = [np.nan] * 2 if curve is None else frame.own(geometry.centroid(curve)).tolist()
        result = results.get(id(X))
        rows.append(
            (
                name,
                label,
                *centre,
                *_measures(X, result, notes),
                wavelength or np.nan,
                unit,
                "; ".join(notes),
            )
        )
        curves.append(result.curve / scale if isinstance(result, Smoothed) else None)
    if any(isinstance(result, KeyboardInterrupt) for result in results.values()):
        warnings.warn(
            "Interrupted: the rows that say so in their note have no measures.", stacklevel=2
        )
    return Measurements(rows, curves)


def _smoothed(
    curve: Array, wavelength: float | None, pixel: float | None, _: Callable[[], bool]
) -> Smoothed:
    return smoothed(curve, wavelength, pixel)


def _is_speck(curve: Array, pixel: float | None) -> bool:
    """Whether the object is only a few pixels thick."""
    if pixel is None and len(curve) > 4:  # a chain of neighbouring pixels
        pixel = pixel_of(curve)
        pixel = pixel if pixel and geometry.edge_lengths(curve).max() < 1.5 * pixel else None
    thickness = 4 * geometry.signed_area(curve) / geometry.edge_lengths(curve).sum()
    return pixel is not None and thickness < (_FEWEST_PIXELS - 1) * pixel


def _measures(curve: Array | None, result: Any, notes: list[str]) -> list[float]:
    """L, A, 4πA/L² and B. Why any is missing goes into the notes."""
    if isinstance(result, Smoothed):
        L, A = geometry.length(result.curve), geometry.area(result.curve)
        return [L, A, 4 * np.pi * A / L**2, geometry.bending_energy(result.curve)]
    if curve is not None:
        words = (
            "interrupted" if isinstance(result, KeyboardInterrupt) else f"not measured: {result}"
        )
        notes.append("too small to measure" if result is None else words)
    area = geometry.signed_area(curve) if curve is not None and result is None else np.nan
    return [np.nan, area, np.nan, np.nan]


def _objects(source: Any, options: dict[str, Any]) -> tuple[str, Frame, list[_Object]]:
    """The name of the file, its frame, and what is to be measured."""
    is_path = isinstance(source, str | os.PathLike)
    name = (
        os.fspath(source) if is_path else str(getattr(source, "name", "")) * hasattr(source, "read")
    )
    if isinstance(source, np.ndarray) and source.ndim == 2 and min(source.shape) > 4:
        np.save(file := io.BytesIO(), source)
        source = io.BytesIO(file.getvalue())
    if is_path or hasattr(source, "read") or hasattr(source, "__geo_interface__"):
        found = readers.read_all(source, **options)
        return name, found.frame, _of_file(found)
    if options:
        raise ValueError(f"{next(iter(options))}= applies only to a file. Leave it out.")
    return "", Frame(unit="curve units"), [_of_curve(*item) for item in geometry.labelled(source)]


def _of_curve(label: Any, points: Any) -> _Object:
    try:
        return _Object(label, geometry.as_curve(points), [])
    except CurveError as error:
        return _Object(label, None, [f"not measured: {error}"])


def _of_file(found: Found) -> list[_Object]:
    solid = [i for i, hole in enumerate(found.holes) if not hole]
    pieces = Counter(found.labels[i] for i in solid)
    holes = np.array([found[i][0] for i, hole in enumerate(found.holes) if hole]).reshape(-1, 2)
    owners = np.array(
        [label for label, hole in zip(found.labels, found.holes, strict=True) if hole], object
    )
    objects = []
    for number, i in enumerate(solid, start=1):
        curve = found[i]
        label = found.labels[i]
        notes = []
        low, high = curve.min(axis=0), curve.max(axis=0)
        if found.frame.size and (
            (low < 0.5).any() or (high > np.subtract(found.frame.size, 0.5)).any()
        ):
            notes.append("cut by the border")
        if label is not None and pieces[label] > 1:
            notes.append(f"one of {pieces[label]} with this label")
        inside = holes[(owners == label) & ((holes > low) & (holes < high)).all(axis=1)]
        if len(inside):
            import shapely

            if shapely.contains_xy(shapely.Polygon(curve), *inside.T).any():
                notes.append("has a hole, which its area includes")
        objects.append(_Object(number if label is None else label, curve, notes))
    return objects
