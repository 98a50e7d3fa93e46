"""Removing pixels and noise from an outline, by running the fixed-area flow for a short time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import is_simple
from ...geometry.resampling import equal_chords, project, with_equal_edges
from ...runs.evolution.start import format_point
from ...runs.evolution.tasks import integrator_for
from ...runs.settings import Settings
from ...solver import outcomes
from ...support import checks
from ...support.errors import LOWER, RAISE, CurveError, InputError
from .lines import smoothed_line
from .tracing import Tracing, corners_of, tracing_of

if TYPE_CHECKING:
    from ...view.style import Axes, Figure

#: A smoothed outline shorter than this many wavelengths may have lost its lobes. The automatic
#: wavelength stays a little below that.
FEW_WAVELENGTHS = 4.0
_MAX_WAVELENGTH = 1 / 4.5
#: The energy's error is twice its change at a wavelength this many times as long.
_COMPARISON_FACTOR = 1.5
#: The smallest number of edges, in all and per wavelength; and the largest number.
_MIN_EDGES = 128
_EDGES_PER_WAVELENGTH = 6
_MAX_EDGES = 30_000
_MAX_FIRST_EDGES = 2000  # before the wavelength is known
#: Extrapolation keeps the curve as near to its points as the plain flow does at a wavelength this
#: many times shorter.
_FIT_FACTOR = 1.1
#: Extrapolation may stretch or shrink an edge by this fraction. Beyond that, the vertices have slid
#: too far along the curve for two times to be compared.
_MAX_STRAIN = 0.15

#: The time, L·B and the curve after each step of the flow.
_FlowSteps = Iterator[tuple[float, float, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed:
    """The result of :func:`smooth`. Every function accepts it in place of its ``curve``.

    Attributes:
        curve: The smoothed outline or :class:`OpenCurve`, with equal edges.
        wavelength: The wavelength that was used, in the unit of the curve.

    Example:
        >>> import willmore_kit as wk
        >>> wk.smooth(wk.curves.ellipse(), wavelength=0.5).wavelength
        0.5
    """

    curve: Array
    wavelength: float

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.curve, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.curve)

    def __repr__(self) -> str:
        n = geometry.edge_count(self.curve)
        return f"Smoothed: {n} equal edges, at the wavelength {self.wavelength:.3g}"

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the outline, coloured by its curvature.

        Args:
            ax: The axes to draw on. By default, a new figure.

        Returns:
            The figure.

        Example:
            >>> import willmore_kit as wk
            >>> figure = wk.smooth(wk.curves.ellipse()).plot()
        """
        from ...view import plot_curvature

        return plot_curvature(self.curve, ax)


def smooth(curve: ArrayLike, wavelength: float | None = None) -> Smoothed:
    """Remove pixels and noise from an outline. The result is simple, and has the same area.

    Spurs, pinches and loops finer than the wavelength are removed. An outline of few points is
    taken for a smooth curve through them, unless most are sharp corners, as in a rectangle. Bending
    energies are comparable only at the same wavelength.

    An :class:`OpenCurve` stays open. It keeps its two ends and any loops, but not its area.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        wavelength: A ripple of this wavelength is halved. One half as long is removed, and one
            twice as long keeps 99%. By default, it is about where L·B first levels off, but short
            enough for the curve to stay on the given points.

    Returns:
        The smoothed ``curve``, with equal edges, and the ``wavelength``.

    Raises:
        CurveError: If the curve is not valid, or has a loop larger than the wavelength.
        ValueError: If the wavelength is out of proportion to the curve.

    Example:
        >>> import willmore_kit as wk
        >>> pixels = wk.curves.circle(30, 2000).round()
        >>> round(wk.length(pixels)), round(wk.length(wk.smooth(pixels)))  # 60π is 188.5
        (235, 189)
    """
    points = geometry.as_curve(curve)
    if not geometry.is_open(points):
        return smoothed(tracing_of(corners_of(points)), wavelength)
    if wavelength is not None:
        _check_wavelength(wavelength, geometry.perimeter(points))
    return Smoothed(*smoothed_line(points, wavelength))


def _check_wavelength(wavelength: float, length: float) -> None:
    least = length * _EDGES_PER_WAVELENGTH / _MAX_EDGES
    if not least <= checks.positive("wavelength", wavelength) <= 1e3 * length:
        raise InputError(
            f"wavelength={wavelength:g} is out of proportion to a curve of length {length:.3g}.",
            f"Give it in the curve's own unit, and above {least:.2g}.",
            {"wavelength": 0.0},
        )


def smoothed(tracing: Tracing, wavelength: float | None) -> Smoothed:
    """Smooth an outline whose kind of tracing is already known."""
    start = _Start(tracing, wavelength)
    if wavelength is None:
        # The flow that chooses the wavelength also smooths, if its edges turn out short enough.
        ahead, steps = itertools.tee(_flow(start.outline, tracing.area, start.n, start.length, 6))
        wavelength = _automatic_wavelength(
            ahead, tracing._replace(points=start.points), _MAX_WAVELENGTH * start.length
        )
        start.check_loop_size(max(wavelength, 2 * tracing.shortest))
        if start.n * wavelength < _EDGES_PER_WAVELENGTH * start.length:
            steps = start.flow(wavelength, wavelength)
    else:
        steps = start.flow(wavelength, wavelength)
    return Smoothed(
        _extrapolated_back(steps, wavelength, tracing.area) + start.centre, float(wavelength)
    )


def with_energy_error(tracing: Tracing, wavelength: float) -> tuple[Array, float]:
    """Return the smoothed curve, and how much its energy depends on the wavelength."""
    start = _Start(tracing, wavelength)
    steps, further = itertools.tee(start.flow(wavelength, _COMPARISON_FACTOR * wavelength))
    curve = _extrapolated_back(steps, wavelength, tracing.area)
    smoother = _extrapolated_back(further, _COMPARISON_FACTOR * wavelength, tracing.area)
    error = 2 * abs(geometry.bending_energy(curve) - geometry.bending_energy(smoother))
    return curve + start.centre, error


class _Start:
    """The simple ``outline`` that the flow starts from, relative to its ``centre``."""

    def __init__(self, tracing: Tracing, wavelength: float | None) -> None:
        self._tracing = tracing
        self.centre = geometry.box_centre(tracing.points)
        self.points = self.outline = tracing.points - self.centre
        r = geometry.edge_lengths(self.points)
        self.length = float(r.sum())
        spacing = max(float(np.median(r)), tracing.pixel or 0)
        self.n = int(np.clip(self.length / spacing, _MIN_EDGES, _MAX_FIRST_EDGES))
        if wavelength is not None:
            _check_wavelength(wavelength, self.length)
        self._loop = 0.0  # the size of the largest one that untying has lost
        if not is_simple(self.points):
            from .untying import without_loops

            width = 0.5 * min(tracing.shortest, wavelength or np.inf)
            simple, self._loop, self._place_of_loop = without_loops(self.points, width)
            self.check_loop_size(wavelength or self.length / 8)
            self.outline = self.points if simple is None else simple

    def check_loop_size(self, size: float) -> None:
        if self._loop > size:
            where = format_point(self._place_of_loop + self.centre, self._tracing.points)
            raise CurveError(
                f"The curve has a real loop at {where}, larger than the wavelength, and smoothing "
                "would lose it.",
                "Correct the outline there, or pass a wavelength above "
                f"{min(self._loop, self.length):.3g}.",
                {"wavelength": RAISE},
                {"smooth": False},
            )

    def flow(self, shortest: float, longest: float) -> _FlowSteps:
        """Return the steps of the flow that are needed for wavelengths between these two."""
        n = max(self.n, int(_EDGES_PER_WAVELENGTH * self.length / shortest))
        return _flow(self.outline, self._tracing.area, n, longest, 64)


def _flow(outline: Array, area: float, n: int, wavelength: float, batch: int) -> _FlowSteps:
    """Yield the steps of the smoothing flow, on n edges or as many as keep the curve simple.

    Other threads can run during a ``batch`` of steps. A caller that may stop early passes a small
    one.
    """
    while not is_simple(start := with_equal_edges(outline, n)):
        if (n := 2 * n + 1) > _MAX_EDGES:
            raise CurveError(
                "The outline has a gap too narrow for any polygon to follow. Widen it."
            )
    start, end = _with_area(start, area), 2 * _halving_time(wavelength, 1.0)
    integrator = integrator_for(start, Settings("fixed-area", t_end=end, contact=True))
    steps = integrator.start
    while True:
        shapes = steps.series["length"] * steps.series["energy"]
        yield from zip(steps.series["t"].tolist(), shapes.tolist(), steps.curves, strict=True)
        if steps.outcome != outcomes.PAUSED:
            break
        steps = integrator.advance(batch)
    if steps.outcome == outcomes.NO_SOLUTION:
        raise CurveError(
            "The flow that smooths this outline broke down.",
            "Pass a shorter wavelength.",
            {"wavelength": LOWER},
        )


def _with_area(curve: Array, area: float) -> Array:
    centre = geometry.centroid(curve)
    return np.asarray(centre + (curve - centre) * np.sqrt(area / geometry.signed_area(curve)))


def _halving_time(wavelength: float, fraction: float) -> float:
    """Return the t at which X(t) + fraction · (X(t) − X(2t)) halves a ripple, exp(−t k⁴)."""
    return float(np.log(1 + fraction + np.hypot(1, fraction)) * (wavelength / (2 * np.pi)) ** 4)


def _extrapolated_back(steps: _FlowSteps, wavelength: float, area: float) -> Array:
    """Return 2 X(t) − X(2t), which restores the lobes that are longer than the wavelength.

    The extrapolation is reduced if it would strain the edges or close a narrow gap.
    """
    times = []
    curves = []
    for t, _, curve in steps:
        times.append(t)
        curves.append(curve)
        if t >= 2 * _halving_time(wavelength, 1.0):
            break
    for fraction in (1.0, 0.5, 0.25, 0.0):
        t = _halving_time(wavelength, fraction)
        points = (1 + fraction) * _interpolated(times, curves, t) - fraction * _interpolated(
            times, curves, 2 * t
        )
        r = geometry.edge_lengths(points)
        if np.abs(r / r.mean() - 1).max() >= _MAX_STRAIN:
            continue
        even = _equal_edges_on_spline(points)
        if even is not None and is_simple(even):
            return _with_area(even, area)
    nearest_step = int(np.abs(np.array(times) - t).argmin())  # which is simple for certain
    return curves[nearest_step]


def _interpolated(times: list[float], curves: list[Array], t: float) -> Array:
    """Return the curve at a time, by linear interpolation between two steps."""
    fraction, step = np.modf(np.interp(t, times, np.arange(len(times))))
    earlier = curves[int(step)]
    later = curves[int(step) + 1] if fraction else earlier
    return np.asarray((1 - fraction) * earlier + fraction * later)


def _equal_edges_on_spline(points: Array) -> Array | None:
    """Return equal edges on the spline through the points. Projecting those would buckle them."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, len(points) + 1)
    closed = np.vstack([points, points[:1]])
    return project(equal_chords(CubicSpline(knots, closed, bc_type="periodic"), len(points)))


def _automatic_wavelength(steps: _FlowSteps, tracing: Tracing, longest: float) -> float:
    """Return the wavelength just past the first plateau of L·B, or the last that fits the points.

    L·B does not depend on the size. It falls while noise goes, and again when lobes do.
    """
    chosen = tracing.shortest
    falls = [0.0, 0.0]  # −d log(L·B) / d log(wavelength), in each step
    distance = 0.0
    next(steps)  # t = 0
    for (t, shape, _), (next_t, next_shape, curve) in itertools.pairwise(steps):
        falls.append(4 * np.log(shape / next_shape) / np.log(next_t / t))
        wavelength = (next_t / _halving_time(1.0, 0.0)) ** 0.25
        if wavelength < tracing.shortest:
            continue
        had_a_plateau = falls[-2] <= min(1, falls[-3], falls[-1])
        # If the curve is still very near the points, the plateau only separated two kinds of noise.
        if had_a_plateau and distance > tracing.allowed / 2:
            longest = min(longest, _FIT_FACTOR * chosen)
        distance = _distance(tracing.points, curve)
        if distance > tracing.allowed:
            break
        chosen = min(wavelength, longest)
        if chosen == longest:
            break
    return chosen


def _distance(points: Array, curve: Array) -> float:
    """Return the RMS distance of the points from the curve, ignoring the furthest 2%."""
    from scipy.spatial import KDTree

    some = points[:: len(points) // 2000 + 1]
    r = geometry.edge_lengths(curve)[0]
    nearest = KDTree(curve).query(some)[1]
    offsets = some - curve[nearest]
    e = geometry.edges(curve)
    sides = [np.abs(geometry.cross(e[i], offsets)) for i in (nearest, (nearest + 1) % len(e))]
    ahead = (offsets * e[nearest]).sum(axis=1) > 0
    squares = np.sort(np.where(ahead, sides[1], sides[0]) ** 2) / r**2
    return float(np.sqrt(squares[: len(some) - len(some) // 50].mean()))  # they may be a spur
