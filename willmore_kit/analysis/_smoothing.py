"""Taking the pixels off an outline: the fixed-area flow, run for just long enough."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from .._settings import Settings
from .._support import checks
from ..errors import CurveError
from ..evolution._integrator import Integrator
from ..evolution._start import place
from ..geometry import Array
from ..geometry._crossings import is_simple
from ..geometry._resampling import equalised
from ..solver import stepping

#: The given points stay within this many pixels of the curve, in the root mean square; or, if they
#: are on no grid, within this many times their own scatter.
_PIXELS, _SCATTERS = 0.35, 1.4
#: The edges are at least so many, in all and to a wavelength; and at most so many.
_FEWEST, _PER_WAVE, _MOST = 128, 6, 30_000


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

    def plot(self, ax: Any = None) -> Any:
        """The outline, coloured by its curvature."""
        from ..view import plot_curvature

        return plot_curvature(self.curve, ax)


def smooth(curve: ArrayLike, wavelength: float | None = None) -> Smoothed:
    """The outline without its pixels or noise: simple, with equal edges and the area as given.

    A ripple of this ``wavelength`` is halved. One half as long is gone, and one twice as long keeps
    96%. By default it is the first wavelength at which L·B levels off, but short enough for the
    curve to stay on the given points. Spurs, pinches and loops finer than it are untied. Bending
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
    r, area, pixel = geometry.edge_lengths(X), geometry.signed_area(X), pixel or pixel_of(X)
    L, spacing = float(r.sum()), float(np.median(r))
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
    outline, loop, where = X, 0.0, X[0]
    if not is_simple(X):
        from ._untying import untied

        simple, loop, where = untied(X, 0.5 * min(shortest, wavelength or np.inf))
        _refuse_loop(loop, wavelength or L / 8, where + centre, given)
        outline = X if simple is None else simple
    n = int(np.clip(L / max(spacing, pixel or 0), _FEWEST, 2000))
    if wavelength is None:
        allowed = _allowed_distance(X, pixel)
        wavelength, curve = _chosen(_flow(outline, area, n, L / 2), X, shortest, allowed)
        _refuse_loop(loop, max(wavelength, 2 * shortest), where + centre, given)
        if curve is not None and n * wavelength >= _PER_WAVE * L:
            return Smoothed(curve + centre, wavelength)
    *_, (_, _, curve) = _flow(outline, area, max(n, int(_PER_WAVE * L / wavelength)), wavelength)
    return Smoothed(curve + centre, wavelength)


def wavelength_at(t: Any) -> Any:
    """The wavelength that the flow has halved by the time t, since it damps as exp(−t (2π/λ)⁴)."""
    return 2 * np.pi * (t / np.log(2)) ** 0.25


def _refuse_loop(size: float, wavelength: float, where: Array, given: Array) -> None:
    if size > wavelength:
        raise CurveError(
            f"The curve has a real loop at {place(where, given)}, larger than the wavelength, and "
            "smoothing would lose it. Correct the outline there, or pass a wavelength above "
            f"{min(size, geometry.length(given)):.3g}."
        )


def _flow(
    outline: Array, area: float, n: int, wavelength: float
) -> Iterator[tuple[float, float, Array]]:
    """The wavelength, L·B and the curve of each step, on n edges or as many more as stay simple."""
    while not is_simple(start := equalised(outline, n)):
        if (n := 2 * n + 1) > _MOST:
            raise CurveError(
                "The outline has a gap too narrow for any polygon to follow. Widen it."
            )
    centre = geometry.centroid(start)
    start = (start - centre) * np.sqrt(area / geometry.signed_area(start))
    settings = Settings("fixed-area", t_end=(wavelength / wavelength_at(1.0)) ** 4, contact=True)
    integrator, outcome = Integrator(start, centre, settings), stepping.PAUSED
    while outcome == stepping.PAUSED:
        history, curves, outcome = integrator.advance(6)
        waves, shapes = wavelength_at(history["t"]), history["length"] * history["energy"]
        yield from zip(waves.tolist(), shapes.tolist(), curves, strict=True)
    if outcome == stepping.NO_SOLUTION:
        raise CurveError(
            "The flow that smooths this outline broke down. Pass a shorter wavelength."
        )


def _chosen(
    steps: Iterator[tuple[float, float, Array]], points: Array, shortest: float, allowed: float
) -> tuple[float, Array | None]:
    """The first plateau of L·B against the wavelength, or the last curve to fit the points."""
    chosen: tuple[float, Array | None] = shortest, None
    falls, distance = [0.0, 0.0], 0.0  # of −d log(L·B)/d log λ
    for (wave, shape, _), (next_wave, next_shape, curve) in itertools.pairwise(steps):
        falls.append(np.log(shape / next_shape) / np.log(next_wave / wave))
        if next_wave >= shortest:
            # A curve that still clings to the points has paused only between two kinds of noise.
            level = falls[-2] <= min(1, *falls[-3:]) and distance > allowed / 2
            if level or (distance := _distance(points, curve)) > allowed:
                break
            chosen = next_wave, curve
    return chosen


def _distance(points: Array, curve: Array) -> float:
    """The root mean square of the distances of the points from the curve, but for the worst 2%."""
    from scipy.spatial import KDTree

    some, r = points[:: len(points) // 2000 + 1], geometry.edge_lengths(curve)[0]
    nearest = KDTree(curve).query(some)[1]
    offsets, e = some - curve[nearest], geometry.edges(curve)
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
    near, along = (
        points[index % len(points)],
        s[index % len(s)] + index // len(s) * s[-1] - s[:, None],
    )
    # Each point against the cubic through its four neighbours.
    others = [np.delete(along, k, axis=1) for k in range(4)]
    weights = np.column_stack(
        [(o / (o - along[:, k, None])).prod(axis=1) for k, o in enumerate(others)]
    )
    miss, chord = points - (weights[..., None] * near).sum(axis=1), near[:, 3] - near[:, 0]
    across = np.abs(geometry.cross(chord, miss)) / np.maximum(np.hypot(*chord.T), 1e-300)
    scatter = 1.48 * np.median(across / np.sqrt(1 + (weights**2).sum(axis=1)))
    if len(points) < 20:  # the corners of a polygon, which are no noise
        return 0.0
    return max(_SCATTERS * scatter, _PIXELS * min(pixel or 0.0, s[-1] / 20))
