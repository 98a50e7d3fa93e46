"""How far apart two curves are, and the table of errors and orders of a scheme."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array
from ..run import Run
from ..support import checks
from ..support.table import Table

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

ERRORS = ("hausdorff", "area", "energy")
#: A smooth curve is sampled until its chords are off by less than this share of the distance.
_NEGLIGIBLE = 1e-3
_FEWEST_SAMPLES = 2**10
_MOST_SAMPLES = 2**18


def distance(a: Run | ArrayLike, b: Run | ArrayLike, kind: str = "hausdorff") -> float:
    """The distance between two curves, or the last curves of two runs.

    "hausdorff" is the furthest that a point of either lies from the other. "area" is that of their
    symmetric difference, the "manifold distance"; where a curve crosses itself, what it goes round
    an odd number of times is inside. A run of ``Spectral`` counts as its smooth curve.

    >>> square = np.array([(0, 0), (2, 0), (2, 2), (0, 2)])
    >>> distance(square, square + [0.5, 0]), distance(square, square + [0.5, 0], "area")
    (0.5, 2.0)
    """
    measure = {"hausdorff": _hausdorff, "area": _area}[checks.one_of("kind", kind, ERRORS[:2])]
    samples = _FEWEST_SAMPLES
    while True:
        (X, X_sag), (Y, Y_sag) = _sampled(a, samples), _sampled(b, samples)
        centre = geometry.middle(X)
        found = measure(X - centre, Y - centre)
        doubt = (X_sag + Y_sag) * (geometry.edge_lengths(X).sum() if kind == "area" else 1)
        if doubt <= _NEGLIGIBLE * found or not found or samples == _MOST_SAMPLES:
            return found
        doublings = math.ceil(math.log2(doubt / (_NEGLIGIBLE * found)) / 2)
        samples = min(samples << doublings, _MOST_SAMPLES)


def _sampled(curve: Run | ArrayLike, samples: int) -> tuple[Array, float]:
    """A polygon, and how far its edges may lie from what it stands for."""
    if not isinstance(curve, Run):
        return geometry.as_curve(curve), 0.0
    if not curve.settings.scheme.is_smooth:
        return curve.final, 0.0
    points = curve.settings.scheme.sampled(curve.past, samples)
    sag = np.abs(geometry.turning_angles(points)).max() * curve.length[-1] / samples / 8
    return points, float(sag)


def _area(X: Array, Y: Array) -> float:
    import shapely

    regions = shapely.make_valid([shapely.Polygon(X), shapely.Polygon(Y)])
    return float(shapely.symmetric_difference(*regions).area)


def _hausdorff(X: Array, Y: Array) -> float:
    fine, coarse = sorted((X, Y), key=len, reverse=True)
    return _furthest(coarse, fine, _furthest(fine, coarse, 0.0))


def _furthest(X: Array, Y: Array, known: float) -> float:
    """The furthest that X lies from Y, if that is more than ``known``.

    Shapely's own distance looks only at the vertices. Along a piece of an edge, the distance from
    any one edge of Y is largest at an end. So only a piece that could hold more is halved.
    """
    import shapely

    edges = shapely.linestrings(np.stack([np.roll(Y, 1, axis=0), Y], axis=1))
    tree = shapely.STRtree(edges)
    rounding = 1e-14 * geometry.extent(Y)
    pieces = np.array([np.roll(X, 1, axis=0), X])  # their starts, and their ends
    while pieces.size:
        ends = shapely.points(pieces)
        nearest = edges[tree.nearest(ends.ravel()).reshape(ends.shape)]
        own = shapely.distance(ends, nearest)
        known = max(known, float(own.max()))
        bound = np.maximum(own, shapely.distance(ends[::-1], nearest)).min(axis=0)
        starts, stops = pieces[:, bound > known * (1 + 1e-6) + rounding]
        middles = (starts + stops) / 2
        pieces = np.array([np.vstack([starts, middles]), np.vstack([middles, stops])])
    return known


class Orders(Table):
    """What :func:`orders` returns: a :class:`Table` that plots itself."""

    def plot(self, ax: Axes | None = None) -> Figure:
        """The three errors against N, or against Δt if N stays the same, with their slopes."""
        from ..view import plot_convergence

        against = "n" if len(set(self["n"])) > 1 else "dt"
        if None in self[against] or len(set(self[against])) < 2:
            raise ValueError("These runs refine neither N nor a fixed dt, so they have no order.")
        errors = {name: (self[against], self[name]) for name in ERRORS if all(self[name])}
        return plot_convergence(
            errors, ax, xlabel={"n": "vertices N", "dt": "time step Δt"}[against]
        )


def orders(runs: Iterable[Run], reference: Run | ArrayLike) -> Orders:
    """A row for each run: its errors against a reference, and the orders since the row before.

    The errors are the two kinds of :func:`distance`, and that of the last energy. An order is in
    h = 1/N where N changes, and else in Δt. The reference is a run, usually of ``Spectral`` with a
    small ``tol``, or a curve of many points. All runs must end at one time.
    """
    runs = list(runs) if isinstance(runs, Iterable) else [runs]
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise ValueError("orders needs a list of runs, or a sweep, and then the reference.")
    _refuse_unlike([*runs, reference] if isinstance(reference, Run) else runs)
    if isinstance(reference, Run):
        true_energy = reference.energy[-1]
    else:
        true_energy = geometry.bending_energy(reference, runs[0].settings.c0)
    errors = [
        (
            distance(run, reference),
            distance(run, reference, "area"),
            float(abs(run.energy[-1] - true_energy)),
        )
        for run in runs
    ]
    rows = []
    for i, run in enumerate(runs):
        finer = _refinement(runs[i - 1], run) if i else 1.0
        observed = [
            math.log(before / now, finer) if finer != 1 and before and now else None
            for before, now in zip(errors[i - 1], errors[i], strict=True)
        ]
        rows.append((len(run.final), run.settings.dt, *errors[i], *observed))
    return Orders(("n", "dt", *ERRORS, *(f"{name}_order" for name in ERRORS)), rows, digits=3)


def _refuse_unlike(runs: list[Run]) -> None:
    ends = [run.t[-1] for run in runs]
    if np.ptp(ends) > 1e-9 * max(ends):
        raise ValueError(
            f"The runs end at different times, from t = {min(ends):.6g} to {max(ends):.6g}. "
            "Give them all one t_end, and see the message of any that ended sooner."
        )
    flows = {run.settings.flow for run in runs if run.settings.scheme.knows_its_flow}
    if len(flows) > 1 or len({run.settings.c0 for run in runs}) > 1:
        raise ValueError("The runs differ in their flow or c0. Give them all the same.")


def _refinement(coarse: Run, fine: Run) -> float:
    """How many times smaller h is; or Δt, if h is the same."""
    if len(fine.final) != len(coarse.final):
        return len(fine.final) / len(coarse.final)
    if coarse.settings.dt and fine.settings.dt:
        return coarse.settings.dt / fine.settings.dt
    return 1.0
