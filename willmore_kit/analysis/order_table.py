"""The table of the errors of a scheme, and of its observed orders of convergence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array, Clamped, Ends
from ..geometry.directions import MAX_UNCERTAINTY
from ..geometry.ends import forces_on, kind_of
from ..runs.evolution.start import prepare_problem
from ..runs.run import Run
from ..support.table import Table
from .distances import distance

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

ERRORS = ("hausdorff", "area", "energy")


class Orders(Table):
    """The result of :func:`orders`: a :class:`Table` that can plot itself.

    Attributes:
        columns: "n", "dt", "hausdorff", "area", "energy", "hausdorff_order", "area_order" and
            "energy_order".
        rows: A tuple of those values for each run.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.circle(n=16), t_end=0.1)
        >>> wk.orders([run], run)["energy"]
        [0.0]
    """

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the three errors against N, or against Δt if N is constant, with fitted slopes.

        Args:
            ax: The axes to draw on. By default, a new figure is made.

        Returns:
            The figure.

        Raises:
            ValueError: If neither N nor a fixed Δt varies between the runs.

        Example:
            >>> import willmore_kit as wk
            >>> *runs, fine = wk.sweep(wk.curves.circle(n=512), {"n": [16, 32, 512]}, t_end=0.1)
            >>> figure = wk.orders(runs, fine).plot()
        """
        from ..view import plot_convergence

        against = "n" if len(set(self["n"])) > 1 else "dt"
        if None in self[against] or len(set(self[against])) < 2:
            raise ValueError("These runs refine neither N nor a fixed dt, so they have no order.")
        errors = {name: (self[against], self[name]) for name in ERRORS if all(self[name])}
        xlabel = {"n": "vertices N", "dt": "time step Δt"}[against]
        return plot_convergence(errors, ax, xlabel=xlabel)


def orders(runs: Iterable[Run], reference: Run | ArrayLike) -> Orders:
    """Tabulate the errors of some runs against a reference, and the observed orders.

    The errors are the two kinds of :func:`distance`, and the error of the last energy. An order
    compares a run with the one before it: in h = 1/N where N changes, and otherwise in Δt.

    Args:
        runs: The runs, from coarse to fine. They must end at the same time, or be at rest by then.
        reference: A run, usually of ``Spectral`` with a small ``tol``, or a curve of many points.

    Returns:
        A table with a row for each run.

    Raises:
        ValueError: If the runs end at different times, or solve different problems.

    Example:
        >>> import willmore_kit as wk
        >>> circle = wk.curves.circle(n=10_000)
        >>> runs = wk.sweep(circle, {"n": [16, 32]}, t_end=0.1, tol=1e-8)
        >>> reference = wk.evolve(circle, scheme=wk.Spectral(), t_end=0.1)
        >>> round(wk.orders(runs, reference)["area_order"][-1], 1)
        2.0
    """
    runs = list(runs) if isinstance(runs, Iterable) else [runs]
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise ValueError("orders needs a list of runs, or a sweep, and then the reference.")
    _check_comparable([*runs, reference] if isinstance(reference, Run) else runs)
    if isinstance(reference, Run):
        true_energy = reference.energy[-1]
    else:
        settings = runs[0].settings
        points = prepare_problem(reference, settings).given
        _check_supports(runs[0], points, geometry.known_supports(points) or settings.ends)
        geometry.check_no_folds(points)
        settings.problem.energy.check_domain(points)
        true_energy = settings.problem.energy.value(points)
        reference = points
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
        ratio = _refinement_ratio(runs[i - 1], run) if i else 1.0
        observed = [
            math.log(before / now, ratio) if ratio != 1 and before and now else None
            for before, now in zip(errors[i - 1], errors[i], strict=True)
        ]
        rows.append((run._n, run.settings.dt, *errors[i], *observed))
    return Orders(("n", "dt", *ERRORS, *(f"{name}_order" for name in ERRORS)), rows, digits=3)


def _check_comparable(runs: list[Run]) -> None:
    """Raise unless the last curves belong to one problem and one time."""
    latest = max(run.t[-1] for run in runs)
    for run in runs:
        stays_there = run.at_rest and run.status == "steady"
        if run.t[-1] < latest * (1 - 1e-9) and not stays_there:
            remedy = f"Continue it with run.resume(t_end={float(latest)!r})."
            if run.status == "diverged":
                remedy = f"Leave it out, or correct its failure: {run.message}"
            raise ValueError(
                f"The runs end at different times: the one with N={run._n} ends at "
                f"t = {run.t[-1]:.6g} and is not at rest, and another ends at {latest:.6g}. "
                f"{remedy}"
            )
    flows = {run.settings.flow for run in runs if run.settings.scheme.knows_its_flow}
    energies = {(run.settings.c0, run.settings.formula, run.settings.pressure) for run in runs}
    for run in runs[1:]:
        _check_supports(runs[0], run.final, run.settings.ends)
    if len(flows) > 1 or len(energies) > 1:
        raise ValueError(
            "The runs differ in their flow or c0, or in their energy or pressure. Give them all "
            "the same."
        )


def _check_supports(run: Run, curve: Array, ends: Ends | None) -> None:
    """Raise unless a curve with these ends is held and loaded as that of the run is."""
    own = run.settings.ends
    are_alike = [*map(kind_of, own or ())] == [*map(kind_of, ends or ())]
    if are_alike and own and ends:
        held = geometry.held_vertices(own)
        turns = [
            a.angle - b.angle
            for a, b in zip(own, ends, strict=True)
            if isinstance(a, Clamped) and isinstance(b, Clamped)
        ]
        are_alike = (
            np.array_equal(forces_on(own), forces_on(ends))
            and np.allclose(np.exp(1j * np.array(turns)), 1, rtol=0, atol=MAX_UNCERTAINTY)
            and np.allclose(run.final[held], curve[held], rtol=0, atol=1e-6 * run.length[-1])
        )
    if not are_alike:
        raise ValueError(
            "The runs or the reference differ in their ends: in the supports, their places, or "
            "their angles or forces. Give them all the same."
        )


def _refinement_ratio(coarse: Run, fine: Run) -> float:
    """Return the ratio of the edge lengths of two runs or, if those are equal, of their steps."""
    if fine._n != coarse._n:
        return fine._n / coarse._n
    if coarse.settings.dt and fine.settings.dt:
        return coarse.settings.dt / fine.settings.dt
    return 1.0
