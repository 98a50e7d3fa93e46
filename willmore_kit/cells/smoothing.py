"""Taking the pixels off an outline: the fixed-area flow, run for just long enough."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..errors import CurveError
from ..evolution.start import place
from ..evolution.tasks import integrator_for
from ..geometry import Array
from ..geometry.intersections import is_simple
from ..geometry.resampling import equal_chords, equalised, project
from ..settings import Settings
from ..solver import outcomes
from ..support import checks
from .tracing import Tracing, corners_of, tracing_of

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

#: A smoothed outline of fewer wavelengths than this may have lost its lobes. The automatic
#: wavelength stays a little short of that.
FEW_WAVES = 4.0
_LONGEST = 1 / 4.5
#: The energy's error is twice its change at a wavelength so many times as long.
_LONGER = 1.5
#: The edges are at least so many, in all and to a wavelength; and at most so many.
_FEWEST = 128
_PER_WAVE = 6
_MOST = 30_000
_MOST_AT_FIRST = 2000  # before the wavelength is known
#: The restored curve lies as near to its points as the flow's own at a wavelength so much shorter.
_AS_NEAR = 1.1
#: Restoring may stretch or shrink an edge by this share. Past it, the vertices have slid too far
#: along the curve for two times to be compared.
_STRAIN = 0.15

#: The time, L·B and the curve after each step of the flow.
_Steps = Iterator[tuple[float, float, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed:
    """What :func:`smooth` returns. Every function takes it in place of its ``curve``."""

    curve: Array
    wavelength: float

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.curve, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.curve)

    def __repr__(self) -> str:
        return f"Smoothed: {len(self)} equal edges, at the wavelength {self.wavelength:.3g}"

    def plot(self, ax: Axes | None = None) -> Figure:
        """The outline, coloured by its curvature."""
        from ..view import plot_curvature

        return plot_curvature(self.curve, ax)


def smooth(curve: ArrayLike, wavelength: float | None = None) -> Smoothed:
    """The outline without its pixels or noise: simple, with equal edges and the area as given.

    A ripple of this ``wavelength`` is halved. One half as long is gone, and one twice as long keeps
    99%. By default it is about where L·B first levels off, but short enough for the curve to
    stay on the given points. Spurs, pinches and loops finer than it are untied. Bending
    energies compare only at one wavelength. A few points stand for a smooth outline through them,
    unless they are mostly sharp corners, as a rectangle's are.

    >>> from willmore_kit import curves, length
    >>> pixels = np.round(curves.circle(30, 2000))
    >>> round(length(pixels) / (60 * np.pi), 1), round(length(smooth(pixels)) / (60 * np.pi), 2)
    (1.2, 1.0)
    """
    return smoothed(tracing_of(corners_of(geometry.as_curve(curve))), wavelength)


def smoothed(tracing: Tracing, wavelength: float | None) -> Smoothed:
    """:func:`smooth`, once it is known what the polygon stands for."""
    start = _Start(tracing, wavelength)
    if wavelength is None:
        # The flow that chooses the wavelength also smooths, if its edges turn out short enough.
        ahead, steps = itertools.tee(_flow(start.outline, tracing.area, start.n, start.length, 6))
        wavelength = _chosen(ahead, tracing._replace(points=start.points), _LONGEST * start.length)
        start.refuse_a_loop_over(max(wavelength, 2 * tracing.shortest))
        if start.n * wavelength < _PER_WAVE * start.length:
            steps = start.flow(wavelength, wavelength)
    else:
        steps = start.flow(wavelength, wavelength)
    return Smoothed(_restored(steps, wavelength, tracing.area) + start.centre, float(wavelength))


def with_energy_error(tracing: Tracing, wavelength: float) -> tuple[Array, float]:
    """The smoothed curve, and how much its energy depends on the wavelength, from one flow."""
    start = _Start(tracing, wavelength)
    steps, further = itertools.tee(start.flow(wavelength, _LONGER * wavelength))
    curve = _restored(steps, wavelength, tracing.area)
    smoother = _restored(further, _LONGER * wavelength, tracing.area)
    error = 2 * abs(geometry.bending_energy(curve) - geometry.bending_energy(smoother))
    return curve + start.centre, error


class _Start:
    """The simple ``outline`` that the flow starts from, relative to its ``centre``."""

    def __init__(self, tracing: Tracing, wavelength: float | None) -> None:
        self._tracing = tracing
        self.centre = geometry.middle(tracing.points)
        self.points = self.outline = tracing.points - self.centre
        r = geometry.edge_lengths(self.points)
        self.length = float(r.sum())
        spacing = max(float(np.median(r)), tracing.pixel or 0)
        self.n = int(np.clip(self.length / spacing, _FEWEST, _MOST_AT_FIRST))
        if wavelength is not None:
            self._check(wavelength)
        self._loop = 0.0  # the size of the largest one that untying has lost
        if not is_simple(self.points):
            from .untying import untied

            width = 0.5 * min(tracing.shortest, wavelength or np.inf)
            simple, self._loop, self._place_of_loop = untied(self.points, width)
            self.refuse_a_loop_over(wavelength or self.length / 8)
            self.outline = self.points if simple is None else simple

    def _check(self, wavelength: float) -> None:
        least = self.length * _PER_WAVE / _MOST
        if not least <= checks.positive("wavelength", wavelength) <= 1e3 * self.length:
            raise ValueError(
                f"wavelength={wavelength:g} is out of proportion to a curve of length "
                f"{self.length:.3g}. Give it in the curve's own unit, and above {least:.2g}."
            )

    def refuse_a_loop_over(self, size: float) -> None:
        if self._loop > size:
            where = place(self._place_of_loop + self.centre, self._tracing.points)
            raise CurveError(
                f"The curve has a real loop at {where}, larger than the wavelength, and smoothing "
                "would lose it. Correct the outline there, or pass a wavelength above "
                f"{min(self._loop, self.length):.3g}."
            )

    def flow(self, shortest: float, longest: float) -> _Steps:
        """The steps that serve the wavelengths between these two."""
        n = max(self.n, int(_PER_WAVE * self.length / shortest))
        return _flow(self.outline, self._tracing.area, n, longest, 64)


def _flow(outline: Array, area: float, n: int, wavelength: float, batch: int) -> _Steps:
    """The steps that this wavelength needs, on n edges or as many more as stay simple.

    Other threads run during a ``batch`` of steps. One who may stop early asks for a small one.
    """
    while not is_simple(start := equalised(outline, n)):
        if (n := 2 * n + 1) > _MOST:
            raise CurveError(
                "The outline has a gap too narrow for any polygon to follow. Widen it."
            )
    start, end = _with_area(start, area), 2 * _halved(wavelength, 1.0)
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
            "The flow that smooths this outline broke down. Pass a shorter wavelength."
        )


def _with_area(curve: Array, area: float) -> Array:
    centre = geometry.centroid(curve)
    return np.asarray(centre + (curve - centre) * np.sqrt(area / geometry.signed_area(curve)))


def _halved(wavelength: float, share: float) -> float:
    """The t at which X(t) + share · (X(t) − X(2t)) has half of a ripple. X(t) has exp(−t k⁴)."""
    return float(np.log(1 + share + np.hypot(1, share)) * (wavelength / (2 * np.pi)) ** 4)


def _restored(steps: _Steps, wavelength: float, area: float) -> Array:
    """2 X(t) − X(2t), which gives back what the flow took from lobes longer than the wavelength.

    Less is given back where that would strain the edges or close a narrow gap.
    """
    times = []
    curves = []
    for t, _, curve in steps:
        times.append(t)
        curves.append(curve)
        if t >= 2 * _halved(wavelength, 1.0):
            break
    for share in (1.0, 0.5, 0.25, 0.0):
        t = _halved(wavelength, share)
        points = (1 + share) * _between(times, curves, t) - share * _between(times, curves, 2 * t)
        r = geometry.edge_lengths(points)
        if np.abs(r / r.mean() - 1).max() >= _STRAIN:
            continue
        even = _evened(points)
        if even is not None and is_simple(even):
            return _with_area(even, area)
    nearest_step = int(np.abs(np.array(times) - t).argmin())  # which is simple for certain
    return curves[nearest_step]


def _between(times: list[float], curves: list[Array], t: float) -> Array:
    """The curve at a time, on the straight line between two steps."""
    share, step = np.modf(np.interp(t, times, np.arange(len(times))))
    earlier = curves[int(step)]
    later = curves[int(step) + 1] if share else earlier
    return np.asarray((1 - share) * earlier + share * later)


def _evened(points: Array) -> Array | None:
    """Equal edges on the spline through the points. Moving the points themselves would buckle."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, len(points) + 1)
    closed = np.vstack([points, points[:1]])
    return project(equal_chords(CubicSpline(knots, closed, bc_type="periodic"), len(points)))


def _chosen(steps: _Steps, tracing: Tracing, longest: float) -> float:
    """The wavelength just past the first plateau of L·B, or the last at which the points fit.

    L·B does not depend on the size. It falls while noise goes, and again when lobes do.
    """
    chosen = tracing.shortest
    falls = [0.0, 0.0]  # −d log(L·B) / d log(wavelength), in each step
    distance = 0.0
    next(steps)  # t = 0
    for (t, shape, _), (next_t, next_shape, curve) in itertools.pairwise(steps):
        falls.append(4 * np.log(shape / next_shape) / np.log(next_t / t))
        wavelength = (next_t / _halved(1.0, 0.0)) ** 0.25
        if wavelength < tracing.shortest:
            continue
        had_a_plateau = falls[-2] <= min(1, falls[-3], falls[-1])
        # A curve that still clings to the points has paused only between two kinds of noise.
        if had_a_plateau and distance > tracing.allowed / 2:
            longest = min(longest, _AS_NEAR * chosen)
        distance = _distance(tracing.points, curve)
        if distance > tracing.allowed:
            break
        chosen = min(wavelength, longest)
        if chosen == longest:
            break
    return chosen


def _distance(points: Array, curve: Array) -> float:
    """The root mean square of the distances of the points from the curve, but for the worst 2%."""
    from scipy.spatial import KDTree

    some = points[:: len(points) // 2000 + 1]
    r = geometry.edge_lengths(curve)[0]
    nearest = KDTree(curve).query(some)[1]
    offsets = some - curve[nearest]
    e = geometry.edges(curve)
    sides = [np.abs(geometry.cross(e[i], offsets)) for i in (nearest, (nearest + 1) % len(e))]
    ahead = (offsets * e[nearest]).sum(axis=1) > 0
    squares = np.sort(np.where(ahead, sides[1], sides[0]) ** 2) / r**2
    return float(np.sqrt(squares[: len(some) - len(some) // 50].mean()))  # those may be a spur's
