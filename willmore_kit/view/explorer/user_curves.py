"""The user's own curves: given, drawn, dragged or uploaded."""

from __future__ import annotations

import functools
import io
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ... import geometry
from ...geometry import Array
from ...geometry.resampling import along
from ...outlines import readers
from ...outlines.cells import Smoothed, smooth
from ...outlines.readers import size_limits
from ...outlines.readers.reading import in_order
from ...support.errors import CurveError

#: Copied code lists at most _MAX_LISTED points. A drawn curve is resampled to _DRAWN points.
_MAX_LISTED = 5000
_DRAWN = 100


class UserCurve:
    """The user's points, and the source code that reproduces them.

    ``unit`` sets the ranges of the sliders. By default it is the power of 10 nearest to L/2π.
    """

    def __init__(self, points: Array, unit: float | None = None) -> None:
        self.points = points
        radius = geometry.perimeter(points) / (2 * np.pi)
        self.unit = unit or 10.0 ** round(np.log10(radius))
        self._smoothed: tuple[float | None, Smoothed] | None = None

    @functools.cached_property
    def source(self) -> str:
        """The points as source code or, if they are too many, the variable name ``curve``."""
        if len(self.points) > _MAX_LISTED:
            return "curve"
        listed = " ".join(f"({x!r},{y!r})," for x, y in self.points.tolist())
        lines = textwrap.fill(listed, 92, break_on_hyphens=False)
        points = f"[\n{textwrap.indent(lines, '    ')}\n]"
        return f"wk.OpenCurve({points})" if geometry.is_open(self.points) else points

    def has_loop(self) -> bool:
        """Return whether the curve has a loop that is too large for smoothing to remove."""
        try:
            if len(geometry.crossing_points(self.points)):
                self.smoothed(None)
        except CurveError:
            return True
        return False

    def smoothed(self, wavelength: float | None) -> Smoothed:
        """Return the smoothed curve. The last result is cached, so that other sliders stay fast."""
        if (known := self._smoothed) is None or known[0] != wavelength:
            points = self.points  # an outline repeats its first point, to show that it is closed
            line = points if geometry.is_open(points) else np.vstack([points, points[:1]])
            known = self._smoothed = wavelength, smooth(line, wavelength)
        return known[1]


def from_gesture(
    flat: list[float], drawn: bool, may_cross: bool, unit: float
) -> tuple[UserCurve, str]:
    """Return the curve that the user has drawn or dragged, and a note if a part was removed."""
    from ...outlines.cells.untying import without_loops

    again = "Draw one loop, and let go near where you began." if drawn else "Pull it less far."
    try:
        curve = geometry.standard_curve(np.reshape(flat, (-1, 2)))
    except CurveError:
        raise CurveError(f"The curve encloses no area. {again}") from None
    size = np.ptp(curve, axis=0).max()
    count = len(geometry.crossing_points(curve))
    note = ""
    if count and not may_cross:
        body, loop, _ = without_loops(curve, 0.01 * size)  # the ends of a stroke overlap a little
        if (
            body is None
            or loop > 0.2 * size
            or geometry.perimeter(body) < 0.7 * geometry.perimeter(curve)
        ):
            raise CurveError(
                f"The curve crosses itself {'once' if count == 1 else f'{count} times'}. {again}"
            )
        curve = body
        note = "The curve crossed itself, and the small loop there was removed."
    if drawn and geometry.reduced_area(curve) < 0.03:
        raise CurveError(f"The curve encloses almost no area. {again}")
    points = along(curve)(np.arange(_DRAWN) / _DRAWN) if drawn else curve
    return UserCurve(geometry.standard_curve(points.round(5 - int(np.log10(size)))), unit), note


def from_open_gesture(flat: list[float], drawn: bool, unit: float) -> UserCurve:
    """Return the open curve that the user has drawn or dragged. It may cross itself."""
    curve = geometry.standard_curve(geometry.OpenCurve(np.reshape(flat, (-1, 2))))
    if drawn:  # few points at equal distances, and a spline through them, remove the mouse's jitter
        nodes = along(curve)(np.linspace(0, 1, _DRAWN // 4 + 1))
        curve = geometry.OpenCurve(geometry.spline(nodes, closed=False, per_edge=4))
    rounded = np.round(curve, 5 - int(np.log10(geometry.extent(curve))))
    return UserCurve(geometry.standard_curve(geometry.OpenCurve(rounded)), unit)


class Upload:
    """A file that arrives in chunks, and the options that the user has chosen for it."""

    def __init__(self, name: str, size: int) -> None:
        if size > size_limits.MAX_BYTES:
            raise CurveError(
                f"{name} exceeds the limit of {size_limits.MAX_BYTES // 10**6} MB. Split it."
            )
        self.name = name
        self.size = size
        self.data = bytearray()
        self.options: dict[str, Any] = {}
        self.alternative: dict[str, Any] = {}  # other options that the last reading has suggested

    def read(self) -> tuple[dict[str, UserCurve], str]:
        """Return the outlines by their descriptions, the largest first, and a message."""
        file = io.BytesIO(self.data)
        file.name = self.name
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            found = readers.read_all(file, **self.options)
        told = [str(warning.message) for warning in caught]
        if not found:
            raise CurveError(f"{self.name} marks no object. Choose another file.")
        outlines = {}
        for rank, i in enumerate(in_order(found)[:2000], start=1):
            curve = found[i]
            label = "" if found.labels[i] is None else f"label {found.labels[i]}, "
            hole = "hole, " if found.holes[i] else ""
            size = f"area {geometry.signed_area(curve):.4g}"
            if geometry.is_open(curve):
                size = f"length {geometry.perimeter(curve):.4g}"
            kept = np.linspace(0, len(curve) - 1, min(len(curve), _MAX_LISTED)).round().astype(int)
            outlines[f"{rank}: {hole}{label}{size}"] = UserCurve(curve[kept])
        self.alternative = found.alternative
        if max(map(len, found)) > _MAX_LISTED:
            told.append(f"Outlines are thinned here to at most {_MAX_LISTED} points.")
        noun = "open curve" if geometry.is_open(found[0]) else "outline"
        count = f"{len(found)} {noun}{'s' * (len(found) > 1)}"
        return outlines, " ".join([f"Read {self.name}: {count}.", *told])

    def buttons(self, choices: Iterable[dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """Return these options by the labels of their buttons."""
        return {
            "; ".join(_in_words(*option) for option in options.items()): options
            for options in filter(None, choices)
        }


def _in_words(name: str, value: Any) -> str:
    """Return an option of the readers as the label of a button."""
    if name == "closed":
        return f"read as {'closed' if value else 'open'}"
    if isinstance(value, tuple):
        value = " and ".join(map(str, value))
    elif isinstance(value, bool):
        value = "yes" if value else "no"
    return f"{name.replace('_', ' ')}: {value}"
