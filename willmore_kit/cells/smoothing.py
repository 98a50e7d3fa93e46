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

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

#: The given points stay within this many pixels of the curve, in the root mean square; or, if they
#: are on no grid, within this many times their own scatter.
_PIXELS = 0.35
_SCATTERS = 1.4
#: The edges are at least so many, in all and to a wavelength; and at most so many.
_FEWEST = 128
_PER_WAVE = 6
_MOST = 30_000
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
    energies compare only at one wavelength.

    >>> from willmore_kit import curves, length
    >>> pixels = np.round(curves.circle(30, 2000))
    >>> round(length(pixels) / (60 * np.pi), 1), round(length(smooth(pixels)) / (60 * np.pi), 2)
    (1.2, 1.0)
    """
    return smoothed(geometry.as_curve(curve), wavelength, None)


def smoothed(given: Array, wavelength: float | None, pixel: float | None) -> Smoothed:
    """:func:`smooth` for a clean curve, whose ``pixel`` may be known."""
    centre = geometry.middle(given)
    X = given - centre
    r = geometry.edge_lengths(X)
    area = geometry.signed_area(X)
    pixel = pixel or pixel_of(X)
    L = float(r.sum())
    spacing = float(np.median(r))
    # The least wavelength hides the given points' own corners, unless those are the shape.
    cornered = len(X) < 20 and np.median(np.abs(geometry.turning_angles(X))) > 1
    shortest = float(
        np.clip((3 if pixel else 1.6) * spacing, L / 1000, L / (100 if cornered else 16))
    )
    if wavelength is not None:
        wavelength = checks.positive("wavelength", wavelength)
        if not L * _PER_WAVE / _MOST <= wavelength <= 1e3 * L:
            raise ValueError(
                f"wavelength={wavelength:g} is out of proportion to a curve of length {L:.3g}. "
                f"Give it in the curve's own unit, and above {L * _PER_WAVE / _MOST:.2g}."
            )
    outline = X
    loop = 0.0
    where = X[0]
    if not is_simple(X):
        from .untying import untied

        simple, loop, where = untied(X, 0.5 * min(shortest, wavelength or np.inf))
        _refuse_loop(loop, wavelength or L / 8, where + centre, given)
        outline = X if simple is None else simple
    n = int(np.clip(L / max(spacing, pixel or 0), _FEWEST, 2000))
    if wavelength is None:
        ahead, steps = itertools.tee(_flow(outline, area, n, L, 6))
        wavelength = _chosen(ahead, X, shortest, _allowed_distance(X, pixel), L / 2)
        _refuse_loop(loop, max(wavelength, 2 * shortest), where + centre, given)
        if n * wavelength >= _PER_WAVE * L:
            return Smoothed(_restored(steps, wavelength, area) + centre, wavelength)
    steps = _flow(outline, area, max(n, int(_PER_WAVE * L / wavelength)), wavelength, 64)
    return Smoothed(_restored(steps, wavelength, area) + centre, wavelength)


def _refuse_loop(size: float, wavelength: float, where: Array, given: Array) -> None:
    if size > wavelength:
        raise CurveError(
            f"The curve has a real loop at {place(where, given)}, larger than the wavelength, and "
            "smoothing would lose it. Correct the outline there, or pass a wavelength above "
            f"{min(size, geometry.length(given)):.3g}."
        )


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

    def at(time: float) -> Array:
        part, i = np.modf(np.interp(time, times, np.arange(len(times))))
        return np.asarray((1 - part) * curves[int(i)] + part * curves[int(i) + (part > 0)])

    for share in (1.0, 0.5, 0.25, 0.0):
        t = _halved(wavelength, share)
        r = geometry.edge_lengths(points := (1 + share) * at(t) - share * at(2 * t))
        even = _evened(points) if np.abs(r / r.mean() - 1).max() < _STRAIN else None
        if even is not None and is_simple(even):
            return _with_area(even, area)
    return curves[int(np.abs(np.array(times) - t).argmin())]


def _evened(points: Array) -> Array | None:
    """Equal edges on the spline through the points. Moving the points themselves would buckle."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, len(points) + 1)
    closed = np.vstack([points, points[:1]])
    return project(equal_chords(CubicSpline(knots, closed, bc_type="periodic"), len(points)))


def _chosen(steps: _Steps, points: Array, shortest: float, allowed: float, longest: float) -> float:
    """The wavelength just past the first plateau of L·B, or the last at which the points fit."""
    chosen = shortest
    falls = [0.0, 0.0]
    distance = 0.0  # the falls are −d log(L·B)/d log λ
    next(steps)  # t = 0
    for (t, shape, _), (next_t, next_shape, curve) in itertools.pairwise(steps):
        falls.append(4 * np.log(shape / next_shape) / np.log(next_t / t))
        if (wave := (next_t / _halved(1.0, 0.0)) ** 0.25) >= shortest:
            # A curve that still clings to the points has paused only between two kinds of noise.
            if falls[-2] <= min(1, *falls[-3:]) and distance > allowed / 2:
                longest = min(longest, _AS_NEAR * chosen)
            if (distance := _distance(points, curve)) > allowed:
                break
            if (chosen := min(wave, longest)) == longest:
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


def pixel_of(points: Array) -> float | None:
    """The spacing of the grid on which the points lie, if they do."""
    moves = np.abs(geometry.edges(points))
    sizes = np.unique(moves[moves > 1e-7 * moves.max()])
    gaps = np.diff(sizes, prepend=0.0)
    grid = gaps[gaps > 1e-4 * sizes].min()
    steps = np.round(moves / grid)
    if np.abs(moves / grid - steps).max() > 0.02 or grid < 1e-3 * np.median(moves.sum(axis=1)):
        return None
    # A mask's outline joins the middles of its pixels' sides, in steps of two half pixels.
    return float(grid if (steps.sum(axis=1) % 2).any() else 2 * grid)


def _allowed_distance(points: Array, pixel: float | None) -> float:
    """How far off the points may be: by their pixels, or by their scatter, whichever is more."""
    s = np.cumsum(geometry.edge_lengths(points))
    index: Any = np.arange(len(points))[:, None] + [-2, -1, 1, 2]
    near = points[index % len(points)]
    along = s[index % len(s)] + index // len(s) * s[-1] - s[:, None]
    # Each point against the cubic through its four neighbours.
    others = [np.delete(along, k, axis=1) for k in range(4)]
    weights = np.column_stack(
        [(o / (o - along[:, k, None])).prod(axis=1) for k, o in enumerate(others)]
    )
    miss = points - (weights[..., None] * near).sum(axis=1)
    chord = near[:, 3] - near[:, 0]
    across = np.abs(geometry.cross(chord, miss)) / np.maximum(np.hypot(*chord.T), 1e-300)
    scatter = 1.48 * np.median(across / np.sqrt(1 + (weights**2).sum(axis=1)))
    if len(points) < 20:  # the corners of a polygon, which are no noise
        return 0.0
    return max(_SCATTERS * scatter, _PIXELS * min(pixel or 0.0, s[-1] / 20))
