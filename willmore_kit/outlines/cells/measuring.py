"""A table of the smoothed measures of many objects."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ... import geometry
from ...geometry import Array
from ...support import checks
from ...support.messages import warn
from ...support.pool import call_all
from ...support.progress import Bar
from ...support.table import Table
from ..readers import units
from ..readers.found import Origin, Placement
from .objects import Object, objects_of
from .smoothing import FEW_WAVELENGTHS, smoothed, with_energy_error
from .tracing import Tracing, tracing_of

COLUMNS = (
    "file label x y length area reduced_area bending_energy wavelength unit note frame energy_error"
).split()
#: An object is too small to measure if it is fewer pixels across than this, or its length is fewer
#: wavelengths.
_MIN_PIXELS = 6
_MIN_WAVELENGTHS = 1.5
#: An automatic wavelength is found for this many objects. The table uses the lower quartile.
_SAMPLE = 24
#: This many objects are handed to the executor at once.
_BATCH = 256


class Measurements(Table):
    """The result of :func:`measure`: a :class:`Table` with the smoothed outline of each row.

    Args:
        rows: The values of each row.
        curves: The outline of each row.
        origins: The placement and the frame of each row in its file.

    Attributes:
        curves: The smoothed outlines, in the coordinates of :func:`read_curves`. An entry is None
            if its row has no measurements.
        origins: For each row, the information that :func:`write_curves` needs to place its outline.

    Example:
        >>> import willmore_kit as wk
        >>> len(wk.measure([wk.curves.circle(), wk.curves.ellipse()]).curves)
        2
    """

    def __init__(
        self,
        rows: Sequence[Sequence[Any]],
        curves: Sequence[Array | None],
        origins: Sequence[Origin] = (),
    ) -> None:
        super().__init__(COLUMNS, rows)
        self.curves = list(curves)
        self._read_errors: list[str] = []
        self._was_interrupted = False
        self.origins = list(origins) or [Origin(Placement(), None)] * len(self.curves)


class _Result(NamedTuple):
    """The measures of one object. ``curve`` is in the table's unit."""

    notes: tuple[str, ...]
    curve: Array | None = None
    area: float = np.nan
    energy_error: float = np.nan
    is_interrupted: bool = False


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
    """Measure the length, area and bending energy of every object, after :func:`smooth`.

    Args:
        source: A file, a stack or a folder; a label array of shape (H, W) or (T, H, W); several
            files or arrays, in a list or a generator; or one curve, or a list or dict of curves.
            Holes are not measured.
        pixel_size: The size of a pixel, or its width and height. It replaces the file's
            calibration.
        wavelength: The wavelength of the smoothing, in the table's unit. By default one is chosen
            for the whole source, since energies are comparable only at the same wavelength.
        unit: The unit of ``pixel_size``. Without ``pixel_size``, the unit to convert to.
        executor: As for :func:`sweep`. The default is a thread for each core.
        progress: Whether to show a progress bar.
        **options: The options of :func:`read_curves`.

    Returns:
        A table with a row for each object. ``x`` and ``y`` are its centroid in the file's own
        coordinates: for an image, its column and row. ``bending_energy`` is ½∫k² ds, and
        ``energy_error`` estimates how much that depends on the wavelength. ``note`` says what is
        wrong with a row, if anything. The other columns are ``file``, ``label``, ``length``,
        ``area``, ``reduced_area``, ``wavelength``, ``unit`` and ``frame``.

    Raises:
        CurveError: If a single file cannot be read. In a list, such a file gets a row with a note.
        ValueError: If an argument is not valid, or the file's unit cannot be converted.

    Example:
        >>> import willmore_kit as wk
        >>> table = wk.measure(wk.curves.circle(10, 400), pixel_size=0.5, unit="µm")
        >>> round(table["length"][0], 1), table["unit"][0]
        (31.4, 'µm')
    """
    if wavelength is not None:
        wavelength = checks.positive("wavelength", wavelength)
    sides = None if pixel_size is None else _sides(pixel_size)
    with Bar("measure", "object", progress) as bar:
        objects = []
        for found in objects_of(source, options):
            objects.append(found)
            bar.update(0, len(objects))
        objects = _calibrated(objects, sides, unit)
        # Only lengths in one unit can share a wavelength. Files mostly have the same.
        wavelengths = {
            name: wavelength
            or _common_wavelength([o for o in objects if o.placement.unit == name], executor)
            for name in {o.placement.unit for o in objects}
        }
        rows = []
        curves = []
        was_interrupted = False
        for found, result in zip(
            objects, _results(objects, wavelengths, executor, bar), strict=True
        ):
            rows.append(_row(found, result, wavelengths[found.placement.unit]))
            curves.append(None if result.curve is None else result.curve / _scale(found))
            was_interrupted |= result.is_interrupted
    table = Measurements(rows, curves, _origins(objects))
    table._read_errors = [o.read_error for o in objects if o.read_error]
    table._was_interrupted = was_interrupted
    if was_interrupted:
        message = "Interrupted: the rows that say so in their note have no measurements."
        warn(message)
    return table


def _origins(objects: list[Object]) -> list[Origin]:
    """Return the origin of each object. Several files without frames count as one frame each."""
    is_sequence = any(found.place for found in objects)
    return [
        Origin(o.placement, o.place if o.frame is None and is_sequence else o.frame)
        for o in objects
    ]


def _sides(pixel_size: object) -> tuple[float, float]:
    is_pair = isinstance(pixel_size, Sequence | np.ndarray) and np.size(pixel_size) == 2
    across, down = np.ravel(np.array(pixel_size, object)) if is_pair else (pixel_size, pixel_size)
    return checks.positive("pixel_size", across), checks.positive("pixel_size", down)


def _calibrated(
    objects: list[Object], sides: tuple[float, float] | None, unit: str | None
) -> list[Object]:
    """Give each object the scale that converts it to the table's unit."""
    if sides is not None:
        named = unit or "units of pixel_size"
        if sides != (1, 1) and any(o.placement.unit == units.TPS_SCALE for o in objects):
            warn(
                "The TPS file's SCALE has been applied, and pixel_size multiplies the result "
                "again. To name the unit of SCALE, pass unit alone.",
            )
        return [o._replace(placement=_with_pixel_size(o, sides, named)) for o in objects]
    lengths = (o.placement.unit for o in objects if units.ratio(o.placement.unit, "m"))
    wanted = unit or next(lengths, "")
    return [
        o._replace(placement=_converted(o, wanted, unit is not None))
        if o.corners is not None
        else o
        for o in objects
    ]


def _with_pixel_size(found: Object, sides: tuple[float, float], unit: str) -> Placement:
    """Return the placement in which a pixel has this size, whatever the file's calibration."""
    placement = found.placement
    if not placement.knows_pixel:
        raise ValueError(
            f"{found.file or 'The source'} is in {placement.unit} already, and does not state its "
            "pixel size, so pixel_size cannot replace that. Leave it out."
        )
    across, down = np.divide(sides, placement.pixel).tolist()
    return placement._replace(scale=(across, down), unit=unit)


def _converted(found: Object, unit: str, is_required: bool) -> Placement:
    placement = found.placement
    if ratio := units.ratio(placement.unit, unit):
        across, down = ratio * _scale(found)
        return placement._replace(scale=(across, down), unit=unit)
    if placement.size and units.standard_name(unit) == units.PIXELS:
        return placement._replace(scale=None, unit=unit)
    if is_required and placement.unit == units.TPS_SCALE:
        return placement._replace(unit=unit)
    if is_required:
        raise ValueError(
            f"{found.file or 'The source'} is in {placement.unit}, which do not convert to {unit}. "
            f"Pass pixel_size as well, with the size of one in {unit}."
        )
    return placement


def _scale(found: Object) -> Array:
    return np.array(found.placement.scale or (1.0, 1.0))


def _tracing(found: Object) -> Tracing:
    assert found.corners is not None
    return tracing_of(found.corners, 1.0 if found.placement.size else None, _scale(found))


def _common_wavelength(objects: list[Object], executor: Executor | None) -> float | None:
    """Return the lower quartile of the automatic wavelengths, weighted by area to ignore debris."""
    objects = [found for found in objects if found.corners is not None]
    areas = np.array([_area(found) for found in objects])
    order = np.argsort(areas, kind="stable")
    marks = (np.arange(_SAMPLE) + 0.5) / _SAMPLE * areas.sum()
    places, weights = np.unique(np.searchsorted(np.cumsum(areas[order]), marks), return_counts=True)
    calls = [(objects[order[place]],) for place in places] if objects else []
    results = call_all(_own_wavelength, calls, executor, Bar("", "", shown=False))
    if any(isinstance(result, KeyboardInterrupt) for result in results):
        raise KeyboardInterrupt
    chosen = [
        result
        for result, weight in zip(results, weights, strict=False)
        if isinstance(result, float)
        for _ in range(weight)
    ]
    return float(f"{np.quantile(chosen, 0.25):.3g}") if chosen else None


def _area(found: Object) -> float:
    assert found.corners is not None
    return abs(geometry.signed_area(found.corners)) * float(_scale(found).prod())


def _own_wavelength(found: Object, _: Callable[[], bool]) -> float | None:
    tracing = _tracing(found)
    return None if _is_too_thin(tracing) else float(smoothed(tracing, None).wavelength)


def _is_too_thin(tracing: Tracing) -> bool:
    """Return whether the object is only a few pixels thick."""
    thickness = 4 * tracing.area / geometry.edge_lengths(tracing.points).sum()
    return tracing.pixel is not None and thickness < (_MIN_PIXELS - 1) * tracing.pixel


def _results(
    objects: list[Object], wavelengths: dict[str, float | None], executor: Executor | None, bar: Bar
) -> Iterator[_Result]:
    """Measure the objects in batches, which limits the memory. An interrupt ends all batches."""
    is_interrupted = False
    for start in range(0, len(objects), _BATCH):
        calls = [(o, wavelengths[o.placement.unit]) for o in objects[start : start + _BATCH]]
        results: list[object] = [KeyboardInterrupt()] * len(calls)
        if not is_interrupted:
            results = call_all(
                _measured,
                calls,
                executor,
                Bar("", "", shown=False),
                lambda done, start=start: bar.update(start + done, len(objects)),  # type: ignore[misc]
            )
        for result in results:
            if isinstance(result, KeyboardInterrupt):
                is_interrupted = True
                yield _Result(("interrupted",), is_interrupted=True)
            else:
                yield (
                    result if isinstance(result, _Result) else _Result((f"not measured: {result}",))
                )


def _measured(found: Object, wavelength: float | None, _: Callable[[], bool]) -> _Result:
    if found.corners is None:
        return _Result(())
    tracing = _tracing(found)
    L = geometry.edge_lengths(tracing.points).sum()
    if _is_too_thin(tracing) or L < _MIN_WAVELENGTHS * (wavelength or 0):
        return _Result(("too small to measure",), area=tracing.area)
    curve, error = with_energy_error(tracing, wavelength or smoothed(tracing, None).wavelength)
    notes = [tracing.note] if tracing.note else []
    if error > geometry.bending_energy(curve) / 2:
        notes.append("the energy depends on the wavelength by over half of itself")
    if (waves := geometry.length(curve) / (wavelength or np.nan)) < FEW_WAVELENGTHS:
        notes.append(f"only {waves:.1f} wavelengths round, so its lobes may be gone")
    return _Result(tuple(notes), curve, geometry.area(curve), error)


def _row(found: Object, result: _Result, wavelength: float | None) -> list[object]:
    x = y = L = B = np.nan
    if found.corners is not None:
        x, y = found.placement.to_file(geometry.centroid(found.corners)).tolist()
    if result.curve is not None:
        L = geometry.length(result.curve)
        B = geometry.bending_energy(result.curve)
    notes = [*found.notes, *result.notes]
    if found.read_error:
        notes.append(f"not read: {found.read_error}")
    if found.placement.unit == units.FRACTIONS:
        notes.insert(0, "distorted, unless pixel_size gives the image's width and height")
    values = {
        "file": found.file,
        "label": found.label,
        "x": x,
        "y": y,
        "length": L,
        "area": result.area,
        "reduced_area": 4 * np.pi * result.area / L**2,
        "bending_energy": B,
        "wavelength": wavelength or np.nan,
        "unit": found.placement.unit if found.corners is not None else None,
        "note": "; ".join(notes),
        "frame": found.place if found.frame is None else found.frame,
        "energy_error": result.energy_error,
    }
    return [values[name] for name in COLUMNS]
