"""Richardson extrapolation of a run over several resolutions, with an error bound."""

from __future__ import annotations

import dataclasses
import html
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array
from ..runs.evolution import ON_FAILURE, ProgressCallback
from ..runs.evolution.start import problem_notes, without_folds
from ..runs.evolution.symmetry import lost_symmetry
from ..runs.run import Run
from ..runs.settings import MAX_N, MIN_N, Settings
from ..runs.sweeps import Sweep, execute, plan
from ..schemes.spectral.start import smooth_start
from ..solver.outcomes import source_of
from ..solver.problem import Flow
from ..support import checks
from ..support.errors import DivergenceError, RunWarning
from ..support.messages import warn
from ..support.table import Table
from ..support.text import format_with_error
from .extrapolation import MISSED_ENERGY_FACTOR, extrapolated
from .instability import instability

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

QUANTITIES = ("energy", "length", "area")
#: An observed order this near to 2 confirms the series in h².
_ORDER_TOLERANCE = 0.25
#: The bound includes this fraction of the extrapolation, since two limits can agree by chance.
_CORRECTION_FRACTION = 0.06
#: How much each result may amplify a relative error of the start. This is twice the factor at rest
#: near a circle, where B changes five times as much as L does, and A twice as much.
_AMPLIFICATION = {"energy": 10, "length": 2, "area": 4}


class Estimate(NamedTuple):
    """A limit for N → ∞, as :func:`converge` estimates it.

    Attributes:
        value: The limit.
        error: A bound on the error of ``value``. It is estimated from the runs, and not proved.
        order: The observed order of convergence in h, or NaN if there is none.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.converge(wk.curves.circle(n=5000), t_end=0.1).length.order)
        2
    """

    value: float
    error: float
    order: float

    def __repr__(self) -> str:
        order = "" if np.isnan(self.order) else f" (order {self.order:.1f})"
        return format_with_error(self.value, self.error) + order


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """The result of :func:`converge`.

    Attributes:
        energy: The limit of the last energy, with its ``value``, ``error`` and observed ``order``.
        length: The same for the last length.
        area: The same for the last area.
        runs: The runs, from coarse to fine.
        message: Whether the runs converge as expected and, if not, why.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.converge(wk.curves.circle(n=5000), t_end=7.5).area.value, 2)
        12.57
    """

    energy: Estimate
    length: Estimate
    area: Estimate
    runs: Sweep
    message: str

    def table(self) -> Table:
        """Tabulate the last energy, length and area.

        Returns:
            A row for each N, followed by the limits, the error bounds and the observed orders.

        Example:
            >>> import willmore_kit as wk
            >>> wk.converge(wk.curves.circle(n=5000), t_end=0.1).table()["N"][:4]
            [32, 64, 128, 'limit']
        """
        rows: list[Any] = [
            (run._n, *(float(getattr(run, name)[-1]) for name in QUANTITIES)) for run in self.runs
        ]
        values, errors, orders = zip(self.energy, self.length, self.area, strict=True)
        rows += [("limit", *values), ("error bound", *(float(f"{1.05 * e:.2g}") for e in errors))]
        rows.append(("order", *(None if np.isnan(p) else round(p, 2) for p in orders)))
        return Table(("N", *QUANTITIES), rows, digits=7)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the last energy, length and area against N, with their limits and error bounds.

        Args:
            ax: Axes on which to plot only the energy. By default, a new figure with all three.

        Returns:
            The figure.

        Example:
            >>> import willmore_kit as wk
            >>> figure = wk.converge(wk.curves.circle(n=5000), t_end=0.1).plot()
        """
        from ..view import plot_limits

        return plot_limits(self, ax)

    def __repr__(self) -> str:
        return f"{self.table()!r}\n{self.message}"

    def _repr_html_(self) -> str:
        return f"{self.table()._repr_html_()}<p>{html.escape(self.message)}</p>"


def converge(
    curve: ArrayLike,
    flow: Flow = "willmore",
    *,
    n: Iterable[int] = (32, 64, 128),
    executor: Executor | None = None,
    **evolve_arguments: Any,
) -> Convergence:
    """Repeat a run at several resolutions, and estimate its limit for N → ∞ and Δt → 0.

    ``dt`` and ``tol`` are those of the smallest N. They shrink with h, so that the error in time
    also falls as h², and the results are extrapolated. With ``Spectral``, ``tol`` falls by two
    digits for each doubling of n, and the limit is the finest result. The other schemes make one
    more run, between the two finest, to test the extrapolation. If ``steps`` or ``stop_eps`` is
    given, all runs end at the time at which the coarsest ends.

    The limit is that of the polygon as given, with its corners. So give a smooth curve many more
    points than the largest n.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        flow: As for :func:`evolve`.
        n: Three or more numbers of vertices, each at least 1.3 times the one before.
        executor: As for :func:`sweep`.
        **evolve_arguments: Other arguments of :func:`evolve`.

    Returns:
        The limits of the last energy, length and area, with their error bounds.

    Raises:
        ValueError: If an argument is not valid, or the scheme is a ``Stepper``.
        DivergenceError: If one of the runs diverges.

    Example:
        >>> import willmore_kit as wk
        >>> import math
        >>> length = wk.converge(wk.curves.circle(n=5000), t_end=0.1).length
        >>> abs(length.value - 2 * math.pi * 1.2**0.25) < length.error < 1e-3
        True
    """
    if isinstance(curve, Run):
        raise ValueError(
            "converge repeats a run at several resolutions, so it needs the start and not the run. "
            "Pass it what you passed to evolve: converge(curve, flow, c0=..., t_end=...)."
        )
    on_failure = checks.one_of("on_failure", evolve_arguments.pop("on_failure", "warn"), ON_FAILURE)
    progress = evolve_arguments.pop("progress", True)
    sizes = _sizes(n)
    arguments = {"flow": flow, "n": sizes[0], **evolve_arguments}
    _, [(given, coarsest)], doubts = plan(curve, {}, arguments)
    if not coarsest.scheme.knows_its_flow:
        raise ValueError(
            f"converge needs the orders of a scheme, and cannot know those of {coarsest.scheme}. "
            "Measure them with wk.orders."
        )
    notes = []
    if coarsest.stop_eps is not None:
        (trial,) = _finished(given, [coarsest], executor, progress)
        coarsest = dataclasses.replace(coarsest, stop_eps=None, **_end_of(trial))
        if trial.status == "steady" and not trial.at_rest:
            notes.append(f"All runs end at t = {trial.t[-1]:.6g}, where stop_eps ends the first.")
    is_smooth = coarsest.scheme.is_smooth
    cases = [_refined(coarsest, size) for size in sizes]
    if not is_smooth:
        cases.append(_refined(coarsest, _size_between(*sizes[-2:])))
    finished = _finished(given, cases, executor, progress)
    runs = finished[: len(sizes)]
    estimates, caveats = _estimates(given, runs, finished[-1])
    caveats += [*doubts, *map(str, problem_notes(given, coarsest))]
    if is_smooth:
        all_is_well = (
            "The limits are the finest run's values, and the other runs bound their error."
        )
    else:
        all_is_well = "The results converge at the order 2 of the scheme."
    message = " ".join([*(caveats or [all_is_well]), *notes, *runs._energy_note()])
    if caveats and on_failure != "ignore":
        warn(message, RunWarning)
    energy, length, area = estimates
    return Convergence(energy, length, area, runs, message)


def _sizes(n: Iterable[int]) -> list[int]:
    """Validate the numbers of vertices, and return them sorted."""
    given = n if isinstance(n, Iterable) else [n]
    sizes = sorted({checks.integer("n", size, MIN_N, MAX_N) for size in given})
    if len(sizes) < 3:
        raise ValueError("n must be three or more numbers of vertices, such as n=(32, 64, 128).")
    if min(np.divide(sizes[1:], sizes[:-1])) < 1.3:
        raise ValueError(
            "Each n must be at least 1.3 times the one before, since the order of convergence "
            "cannot be measured from closer values. Use values such as n=(32, 64, 128)."
        )
    return sizes


def _size_between(coarse: int, fine: int) -> int:
    """Return a number of vertices between two others, if possible with their common factors."""
    common = math.gcd(coarse, fine)
    while common > (fine - coarse) / 2:
        common //= next(factor for factor in range(2, common + 1) if common % factor == 0)
    return coarse + common * ((fine - coarse) // (2 * common))


def _finished(
    given: Array,
    cases: list[Settings],
    executor: Executor | None,
    progress: bool | ProgressCallback,
) -> Sweep:
    """Return the runs for these settings. Raise if one of them has no result."""
    results = execute([(given, settings) for settings in cases], executor, progress)
    runs = Sweep([{"n": settings.n} for settings in cases], results)
    for run in runs:
        if run.status == "interrupted":
            raise KeyboardInterrupt
        if run.status == "diverged":
            raise DivergenceError(f"At N={run._n} there is no result. {run.message}", runs)
    return runs


def _end_of(run: Run) -> dict[str, Any]:
    """Return the ``steps`` and ``t_end`` that end another run at the same time as this one."""
    return {"steps": None, "t_end": None if run.at_rest and run.status == "steady" else run.t[-1]}


def _refined(settings: Settings, n: int) -> Settings:
    """Return the settings for n vertices, with the error in time reduced to match."""
    ratio = (settings.n or n) / n
    # The local error of a step is of order 3, and their sum is of order 2. For a smooth scheme,
    # doubling n gains two digits, so that the differences of the runs bound the last error.
    power = 7 if settings.scheme.is_smooth else 3
    if settings.dt is None or settings.scheme.is_smooth:
        tol = max(settings.tol * ratio**power, settings.scheme.min_tol)
        settings = dataclasses.replace(settings, tol=tol)
    if settings.dt is None:
        if settings.steps is not None:
            raise ValueError(
                "converge compares runs at one time, but a number of adaptive steps ends at a "
                "different time for each N. Pass t_end instead of steps."
            )
        return dataclasses.replace(settings, n=n)
    t_end = settings.t_end
    if settings.steps is not None:
        t_end = min(settings.steps * settings.dt, np.inf if t_end is None else t_end)
    dt = settings.dt * ratio ** max(1, 2 / settings.scheme.order)
    return dataclasses.replace(settings, n=n, dt=dt, steps=None, t_end=t_end)


def _estimates(given: Array, runs: Sweep, between: Run) -> tuple[list[Estimate], list[str]]:
    """Return the limits of the energy, the length and the area, and any warnings about them.

    On polygons, ``between`` is a further run between the two finest, which tests the series in h².
    """
    three = runs[-3:]
    last = runs[-1]
    h = np.array([1 / run._n for run in three])
    L = last.length[-1]
    # The scales of the errors. The energy and the area themselves may be 0.
    scale = last.settings.problem.scales(last.final).energy
    sizes = {"energy": abs(last.energy[-1]) + scale, "length": L, "area": L**2 / 4 / np.pi}
    true_values = {"length": geometry.perimeter(given), "area": geometry.signed_area(given)}
    fixed = last.settings.problem.fixed._asdict()
    is_smooth = last.settings.scheme.is_smooth
    missed = (
        _missed_by_modes(given, last) if is_smooth else _missed_by_polygons(h, three, true_values)
    )
    is_any_at_rest = any(run.at_rest for run in three)
    estimates = []
    irregular = []
    for name in QUANTITIES:
        if fixed.get(name):
            estimates.append(Estimate(true_values[name], 1e-12 * sizes[name], np.nan))
            continue
        values = np.array([getattr(run, name)[-1] for run in three])
        # A curve "at rest" is still 1e-6 from it, which changes its energy only by the square.
        floor = sizes[name] * (1e-6 if is_any_at_rest and name != "energy" else 1e-11)
        if is_smooth:
            # The first difference guards against two runs that agree by chance.
            first, second = np.abs(np.diff(values))
            error = 2 * second / min(1, h[1] / h[2] - 1) + 0.01 * first + floor
            error += (
                _AMPLIFICATION[name] * missed + 10 * last.settings.tol * (not last.at_rest)
            ) * sizes[name]
            estimates.append(Estimate(float(values[-1]), float(error), np.nan))
            continue
        earlier, limit = extrapolated(h, values, [2])
        order = _order(h, values, floor)
        error = abs(limit - earlier) + _CORRECTION_FRACTION * abs(limit - values[-1]) + floor
        error += _AMPLIFICATION[name] * missed * sizes[name]
        # Three runs can show the order 2 by chance. This is the error that a term in h⁴ would
        # leave, if it explained how far the further run lies off their line.
        h_between = 1 / between._n
        (again,) = extrapolated([h_between, h[2]], [getattr(between, name)[-1], values[2]], [2])
        remainder = abs(again - limit) / (1 - (h_between / h[1]) ** 2)
        error += 2 * remainder
        if name == "energy":
            unseen = [run.settings.problem.energy.missed_energy(run.final) for run in three[1:]]
            error += MISSED_ENERGY_FACTOR * abs(extrapolated(h[1:], unseen, [2])[0])
        differences = np.abs(np.diff(values))
        has_order_2 = abs(order - 2) < _ORDER_TOLERANCE
        if differences.max() > floor:
            if not has_order_2:  # this is twice the error that would remain at order 1
                error += 2 * differences.sum() / (h[1] / h[2] - 1)
            if not has_order_2 or remainder > abs(limit - values[-1]) / 2:
                irregular.append(name)
        if last.settings.ends and has_order_2:  # the ends add a term in h³, which the bound covers
            (limit,) = extrapolated(h, values, [2, 3])
        estimates.append(Estimate(float(limit), float(error), order))
    caveats = _caveats(runs, irregular, missed)
    start = given if is_smooth else last.initial  # a smooth start keeps the turning number
    loops_lost = geometry.turning_change(given, start)
    energies = [run.energy[-1] for run in three]
    if all(run.at_rest for run in three) and np.ptp(energies) > (min(np.abs(energies)) + scale) / 2:
        caveats.append("The runs came to rest on different equilibria. Try wk.equilibrium.")
    if asymmetry := lost_symmetry(last._solution, last.settings.problem, given):
        caveats.append(str(asymmetry))
    if growth := instability(*three[1:]):
        caveats.append(growth)
    if (
        loops_lost
        or asymmetry
        or growth
        or any(source_of(run.cause) not in (None, "shape") for run in (*three, between))
    ):
        caveats.append("No bound can be given, since the runs do not follow the curve as given.")
        estimates = [estimate._replace(error=np.inf) for estimate in estimates]
    return estimates, caveats


def _missed_by_modes(given: Array, run: Run) -> float:
    """Return the relative error of ``Spectral`` that comes from rounding the start's corners."""
    if run.at_rest:
        return 0.0
    start = smooth_start(
        without_folds(given - geometry.box_centre(given), run._n), run.settings.tol
    )
    regained = 1 - start.length / geometry.perimeter(given)  # by a flow that conserves the length
    return start.error + abs(regained) * run.settings.problem.fixed.length


def _missed_by_polygons(h: Array, runs: Sweep, true_values: dict[str, float]) -> float:
    """Return the relative error that the results inherit from the polygons at the start.

    The start is the only curve whose true limit is known. What the polygons miss there, at corners
    and in detail finer than an edge, is missing from the results too. But a quantity that is not
    conserved has no effect at rest, and the length in fine detail has none once t ≫ h⁴.
    """
    last = runs[-1]
    L = true_values["length"]
    sizes = {"length": L, "area": L**2 / 4 / np.pi}
    edges_smoothed = last.t[-1] ** 0.25 / (h[-1] * L)
    remembered = {"length": 1 / max(1.0, edges_smoothed), "area": 1.0}
    missed = 0.0
    for name, is_fixed in last.settings.problem.fixed._asdict().items():
        _, limit = extrapolated(h, [getattr(run, name)[0] for run in runs], [2])
        fraction = abs(limit - true_values[name]) / sizes[name]
        if is_fixed:
            missed += fraction
        elif not last.at_rest:
            missed += fraction * remembered[name]
    return missed


def _caveats(runs: Sweep, irregular: list[str], missed: float) -> list[str]:
    caveats = []
    if irregular:
        caveats.append(
            f"The {' and the '.join(irregular)} did not converge at the order 2 of the scheme, so "
            "the bound is widened. This is caused by corners, fine detail, contact or a small N."
        )
    if missed > 0.01:
        caveats.append(
            f"Even N={runs[-1]._n} does not resolve the curve as given. Use larger n, or "
            "wk.smooth(curve) if its detail is noise."
        )
    return caveats + [f"At N={run._n}: {run.message}" for run in runs if run.cause][-1:]


def _order(h: Array, values: Array, floor: float) -> float:
    """Return the p for which three values fit q + c hᵖ. NaN if none does, or they are equal."""
    first, second = np.diff(values)
    if first * second <= 0 or min(abs(first), abs(second)) < floor:
        return np.nan
    # A table of orders that leaves out p = 0, where the ratio is 0/0.
    p = np.linspace(-3.995, 11.995, 1600)[:, None]
    differences = np.diff((h / h[0]) ** p, axis=1)
    return float(
        np.interp(np.log(first / second), np.log(differences[:, 0] / differences[:, 1]), p[:, 0])
    )
