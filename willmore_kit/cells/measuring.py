"""A table of the smoothed measures of many objects."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from .. import geometry
from ..geometry import Array
from ..readers import units
from ..readers.found import Origin, Placement
from ..support import checks
from ..support.pool import gather
from ..support.progress import Bar
from ..support.table import Table
from .objects import Object, objects_of
from .smoothing import FEW_WAVES, smoothed, with_energy_error
from .tracing import Tracing, tracing_of

COLUMNS = (
    "file label x y length area reduced_area bending_energy wavelength unit note frame energy_error"
).split()
#: An object is too small to measure below this many pixels across, or wavelengths round.
_FEWEST_PIXELS = 6
_FEWEST_WAVES = 1.5
#: So many objects choose a wavelength each, and the table's is the lower quartile of those.
_SAMPLE = 24
#: So many objects are handed to the executor at once.
_BATCH = 256


class Measurements(Table):
    """What :func:`measure` returns: a :class:`Table`, and the smoothed outline of each row.

    ``curves`` are in the coordinates of ``read_curves``, and None where a row has no measures.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[Any]],
        curves: Sequence[Array | None],
        origins: Sequence[Origin] = (),
    ) -> None:
        # Rows from before the last two columns existed are still taken.
        super().__init__(COLUMNS, [(*row, *[None] * (len(COLUMNS) - len(row))) for row in rows])
        self.curves = list(curves)
        self.origins = list(origins) or [Origin(Placement(), None)] * len(self.curves)


class _Result(NamedTuple):
    """The measures of one object. ``curve`` is in the table's unit."""

    notes: tuple[str, ...]
    curve: Array | None = None
    area: float = np.nan
    energy_error: float = np.nan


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
        source: A file, a stack, a list of files or a folder; a label array of shape (H, W) or
            (T, H, W); one curve, or a list or dict of curves. Holes are no objects.
        pixel_size: The size of a pixel, or its width and height. By default the file's calibration.
        wavelength: That of the smoothing, in the table's unit. By default one is chosen for the
            whole source, since energies compare only at one wavelength.
        unit: The unit of ``pixel_size``. Without that, the unit to convert the file's own into.
        executor: As for :func:`sweep`. The default is a thread for each core.
        options: Those of :func:`read_curves`.

    x and y are the centroid in the file's own coordinates: for an image, its column and row.
    ``bending_energy`` is ½∫k² ds, and ``energy_error`` tells how much it depends on the wavelength.
    ``note`` tells what is wrong with a row, if anything.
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
            name: wavelength or _shared([o for o in objects if o.placement.unit == name], executor)
            for name in {o.placement.unit for o in objects}
        }
        rows = []
        curves = []
        for found, result in zip(
            objects, _results(objects, wavelengths, executor, bar), strict=True
        ):
            rows.append(_row(found, result, wavelengths[found.placement.unit]))
            curves.append(None if result.curve is None else result.curve / _scale(found))
    table = Measurements(rows, curves, [Origin(o.placement, o.frame) for o in objects])
    if any(note.endswith("interrupted") for note in table["note"]):
        message = "Interrupted: the rows that say so in their note have no measures."
        warnings.warn(message, stacklevel=2)
    return table


def _sides(pixel_size: object) -> tuple[float, float]:
    is_pair = isinstance(pixel_size, Sequence | np.ndarray) and np.size(pixel_size) == 2
    across, down = np.ravel(np.array(pixel_size, object)) if is_pair else (pixel_size, pixel_size)
    return checks.positive("pixel_size", across), checks.positive("pixel_size", down)


def _calibrated(
    objects: list[Object], sides: tuple[float, float] | None, unit: str | None
) -> list[Object]:
    """The objects, each placed with the scale that takes it into the table's unit."""
    if sides is not None:
        named = unit or "units of pixel_size"
        return [
            o._replace(placement=o.placement._replace(scale=sides, unit=named)) for o in objects
        ]
    lengths = (o.placement.unit for o in objects if units.ratio(o.placement.unit, "m"))
    wanted = unit or next(lengths, "")
    return [
        o._replace(placement=_converted(o, wanted, unit is not None))
        if o.corners is not None
        else o
        for o in objects
    ]


def _converted(found: Object, unit: str, insists: bool) -> Placement:
    placement = found.placement
    if ratio := units.ratio(placement.unit, unit):
        across, down = ratio * _scale(found)
        return placement._replace(scale=(across, down), unit=unit)
    if placement.size and units.usual_name(unit) == units.PIXELS:
        return placement._replace(scale=None, unit=unit)
    if insists:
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


def _shared(objects: list[Object], executor: Executor | None) -> float | None:
    """The lower quartile of the objects' own wavelengths, by area, so that debris has no say."""
    objects = [found for found in objects if found.corners is not None]
    areas = np.array([_area(found) for found in objects])
    order = np.argsort(areas, kind="stable")
    marks = (np.arange(_SAMPLE) + 0.5) / _SAMPLE * areas.sum()
    places, weights = np.unique(np.searchsorted(np.cumsum(areas[order]), marks), return_counts=True)
    calls = [(objects[order[place]],) for place in places] if objects else []
    results = gather(_own_wavelength, calls, executor, Bar("", "", shown=False))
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
    return None if _is_speck(tracing) else float(smoothed(tracing, None).wavelength)


def _is_speck(tracing: Tracing) -> bool:
    """Whether the object is only a few pixels thick."""
    thickness = 4 * tracing.area / geometry.edge_lengths(tracing.points).sum()
    return tracing.pixel is not None and thickness < (_FEWEST_PIXELS - 1) * tracing.pixel


def _results(
    objects: list[Object], wavelengths: dict[str, float | None], executor: Executor | None, bar: Bar
) -> Iterator[_Result]:
    """In batches, so that the work in waiting takes no memory. An interrupt ends them all."""
    is_interrupted = False
    for start in range(0, len(objects), _BATCH):
        calls = [(o, wavelengths[o.placement.unit]) for o in objects[start : start + _BATCH]]
        results: list[object] = [KeyboardInterrupt()] * len(calls)
        if not is_interrupted:
            results = gather(
                _measured,
                calls,
                executor,
                Bar("", "", shown=False),
                lambda done, start=start: bar.update(start + done, len(objects)),  # type: ignore[misc]
            )
        for result in results:
            if isinstance(result, KeyboardInterrupt):
                is_interrupted = True
                yield _Result(("interrupted",))
            else:
                yield (
                    result if isinstance(result, _Result) else _Result((f"not measured: {result}",))
                )


def _measured(found: Object, wavelength: float | None, _: Callable[[], bool]) -> _Result:
    if found.corners is None:
        return _Result(())
    tracing = _tracing(found)
    L = geometry.edge_lengths(tracing.points).sum()
    if _is_speck(tracing) or L < _FEWEST_WAVES * (wavelength or 0):
        return _Result(("too small to measure",), area=tracing.area)
    curve, error = with_energy_error(tracing, wavelength or smoothed(tracing, None).wavelength)
    notes = [tracing.note] if tracing.note else []
    if error > geometry.bending_energy(curve) / 2:
        notes.append("the energy depends on the wavelength by over half of itself")
    if (waves := geometry.length(curve) / (wavelength or np.nan)) < FEW_WAVES:
        notes.append(f"only {waves:.1f} wavelengths round, so its lobes may be gone")
    return _Result(tuple(notes), curve, geometry.area(curve), error)


def _row(found: Object, result: _Result, wavelength: float | None) -> list[object]:
    x = y = L = B = np.nan
    if found.corners is not None:
        x, y = found.placement.own(geometry.centroid(found.corners)).tolist()
    if result.curve is not None:
        L = geometry.length(result.curve)
        B = geometry.bending_energy(result.curve)
    notes = [*found.notes, *result.notes]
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
