"""The search for a stable equilibrium, and the extrapolation of its energy."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import geometry
from ..energies import Energy
from ..energies.base import pivot
from ..geometry import Array
from ..geometry.intersections import is_simple
from ..geometry.records import REACTIONS
from ..geometry.resampling import circular_arc, doubled, exactly_resampled, with_equal_edges
from ..runs.evolution.diagnosis import touches
from ..runs.evolution.driver import compute_run
from ..runs.evolution.look_ahead import lower_in_contact
from ..runs.evolution.start import without_folds
from ..runs.run import Run
from ..runs.settings import Settings
from ..schemes.linearisation import PolygonLinearisation
from ..schemes.spectral.equilibria import stable_equilibrium
from ..solver import outcomes
from ..solver.problem import Problem
from ..solver.saddles import NEUTRAL_RATE, Linearisation, leave_saddle
from ..support.errors import CurveError, InputError
from ..support.progress import Progress
from .equilibrium_result import Equilibrium, equilibrium_with
from .extrapolation import MISSED_ENERGY_FACTOR, Romberg, extrapolated

_MIN_N = 32
_MIN_N_IN_CONTACT = 128
MAX_N = 16_384
#: The flow only has to come near the minimum, which Newton's method then finds. Its steps may be
#: long.
_FLOW_TOL = 1e-3
#: A polygon that turns by more than this at a vertex is too coarse for a series in h².
_MAX_ANGLE = 0.9
#: A decay rate below this, per natural time, is extrapolated before it counts as one.
_NEARLY_NEUTRAL = 0.1
_MAX_ATTEMPTS = 40
#: A curve that snaps on the coarse mesh flows again on its own, within these limits.
_N_NEAR_A_FOLD = (256, 1024)
_STEPS_NEAR_A_FOLD = 1000
#: The bending that brings a chain near its equilibrium, as a fraction of its natural size.
_SOFT_ROD = 1e-3


class Target(NamedTuple):
    """The settings of a search, and the length and the area of the curve as given."""

    settings: Settings
    length: float
    area: float
    tol: float
    report: Callable[[int], None]  # gets the number of steps taken since the last call

    @property
    def problem(self) -> Problem:
        return self.settings.problem

    @property
    def contact(self) -> bool:
        return self.settings.contact

    @property
    def max_n(self) -> int:
        """The N at which doubling ends. Round-off hides the slow modes of a rod sooner."""
        return MAX_N // 4 if self.problem.ends else MAX_N

    @property
    def conserved(self) -> tuple[float | None, float | None]:
        return self.problem.fixed.select(self.length, self.area)

    def poll(self) -> bool:
        """Raise if the user has asked to stop, and otherwise return False."""
        self.report(0)
        return False

    def energy_scale(self, energy: float, polygon: Array) -> float:
        """Return the size against which an error of this energy, which may be 0, is measured."""
        return abs(energy) + self.problem.scales(polygon).energy


def smooth_search(X: Array, target: Target) -> Equilibrium:
    start, conserved = without_folds(X, _MIN_N_IN_CONTACT), (target.length, target.area)
    if (found := stable_equilibrium(start, target.settings, conserved, target.report)) is None:
        raise _keeps_growing(target)
    values = found.curve.values
    fixed = target.problem.fixed
    return Equilibrium(
        curve=found.curve.curve,
        energy=values["energy"],
        error=found.error,
        lam=values["lam"] if fixed.length else None,
        mu=values["mu"] if fixed.area else None,
        message="Stable; computed as a smooth curve.",
        _linearisation=found.curve,
    )


def _keeps_growing(target: Target) -> ValueError:
    if target.settings.pressure:
        return ValueError(
            f"This curve has reached no equilibrium with pressure={target.settings.pressure:g}, "
            "and is still growing. Use flow='fixed-length'."
        )
    return ValueError(
        f"This curve has reached no equilibrium under the {target.settings.flow} flow. It has "
        "grown 1000-fold, and is still growing. Pass a c0 other than 0, or fix the length."
    )


def polygon_search(X: Array, target: Target) -> Equilibrium:
    """Alternate flows and perturbations until the coarse and the finest polygon are both stable."""
    polygon = None
    for _ in range(_MAX_ATTEMPTS):
        n = _MIN_N_IN_CONTACT if target.contact else _MIN_N
        run = first_rest(X, target, n) if polygon is None else _flow(polygon, target)
        raise_for_failure(run, target)
        if run.cause == "too-coarse" and not target.problem.is_bending:
            if 2 * run._n > MAX_N:
                raise ValueError(f"No equilibrium was found, even at N = {MAX_N}. {run.message}")
            # This run may have gone astray, so the next one starts afresh.
            polygon = _coarse(X, target, 2 * run._n)
            continue
        found = _accept_or_restart(run, target)
        if isinstance(found, Equilibrium):
            return found
        polygon = found
        if geometry.edge_count(polygon) > MAX_N:
            break
    raise ValueError("No stable equilibrium was found. Use evolve to see how the curve moves.")


def first_rest(X: Array, target: Target, n: int) -> Run:
    """Do :func:`_rest_on_mesh`, but try another start or a finer mesh where that misleads."""
    run = _rest_on_mesh(X, target, n)
    fine = int(np.clip(geometry.edge_count(X), *_N_NEAR_A_FOLD))
    if _is_a_compressed_chain(run):
        return _rest_on_mesh(_as_a_soft_rod(X, target), target, run._n)
    if run._n < fine and not target.contact and _snaps(run):
        finer = _rest_on_mesh(X, target, fine, _STEPS_NEAR_A_FOLD)
        return finer if finer.at_rest else run
    return run


def _rest_on_mesh(X: Array, target: Target, n: int, steps: int | None = None) -> Run:
    """Return the flow of a curve to rest, on the coarsest mesh of n, 2n, … edges that suits it."""
    return _flow(_coarse(X, target, n), target, steps)


def _snaps(run: Run) -> bool:
    """Return whether the curve nearly stopped, and then moved on. On a finer mesh it may stay."""
    speeds = np.nan_to_num(run._solution.rms_speeds()[1:], nan=np.inf)
    is_faster = np.isfinite(speeds) & (speeds > 3 * np.minimum.accumulate(speeds))
    return bool(speeds[is_faster] @ np.diff(run.t)[is_faster] > 0.003 * run.length[0])


def _is_a_compressed_chain(run: Run) -> bool:
    problem = run.settings.problem
    is_chain = problem.ends and problem.fixed.length and not problem.energy.depends_on("k")
    return bool(is_chain and run.cause == "ill-posed")


def _as_a_soft_rod(X: Array, target: Target) -> Array:
    """Return the equilibrium of a chain with a little bending added, as a start for its flow."""
    if len(geometry.held_vertices(target.problem.ends)) == 2 and not target.problem.fixed.area:
        # A rod could keep a loop, which a chain would pull tight. So it starts as the lower arc.
        arcs = [circular_arc(X, _MIN_N, target.length, side) for side in (1, -1)]
        X = min(arcs, key=target.problem.energy.value)
    chain = target.settings.formula
    rigidity = _SOFT_ROD * target.problem.scales(X).rigidity
    rod = Energy(f"({chain.formula}) + {rigidity!r}*k**2", **chain.parameters)
    settings = dataclasses.replace(target.settings, energy=rod)
    return polygon_search(X, target._replace(settings=settings, tol=1e-2)).curve


def _accept_or_restart(run: Run, target: Target) -> Equilibrium | Array:
    """Return the equilibrium at which this run has ended, or else the next polygon to flow."""
    polygon = run.final
    if (
        np.abs(geometry.turning_angles(polygon, target.problem.ends)).max() > _MAX_ANGLE
        or run.cause == "too-coarse"
    ):
        return _subdivided(polygon)
    if touches(run._solution.trajectory):
        lower = lower_in_contact(polygon, target.settings, target.poll)
        return _refined_in_contact(run, target) if lower is None else lower
    if run.cause == "unstable":
        return _off_the_saddle(PolygonLinearisation(polygon, target.problem, target.length), target)
    found = _refined(polygon, target)
    if found is None or (target.contact and not is_simple(found.curve)):
        return _subdivided(polygon)
    assert found._linearisation is not None
    saddle, rate = _saddle_in_the_limit(found._linearisation, target)
    if saddle:
        return _off_the_saddle(saddle, target)
    if rate > -NEUTRAL_RATE:  # so a lower equilibrium may lie very near
        error = found.error + NEUTRAL_RATE**2 * target.energy_scale(found.energy, found.curve)
        doubt = "At rest, but one mode is too nearly neutral to tell whether it is stable"
        message = found.message.replace("Stable", doubt)
        return dataclasses.replace(found, error=error, message=message)
    return found


def _saddle_in_the_limit(rest: Linearisation, target: Target) -> tuple[Linearisation | None, float]:
    """Return an equilibrium on the first mesh where it is unstable, or None; and its rate.

    Near a bifurcation, the largest rate of a polygon may have another sign than its limit. The rate
    returned is that limit, per natural time.
    """
    time = target.problem.scales(rest.curve).slowest_time
    (rate,), _, unstable = rest.modes(1, accuracy=1e-3)
    limit = rate * time
    is_in_doubt = limit > -_NEARLY_NEUTRAL
    while is_in_doubt and not unstable and 2 * geometry.edge_count(rest.curve) <= target.max_n:
        finer = PolygonLinearisation(_doubled(rest.curve), target.problem, target.length)
        if not finer.solve_equilibrium(target.length, target.area):
            break
        target.report(1)
        rest, coarse_rate = finer, rate
        (rate,), _, unstable = rest.modes(1, accuracy=1e-3)
        limit = extrapolated([2, 1], [coarse_rate, rate], [2])[0] * time
        is_in_doubt = limit > NEUTRAL_RATE
    return (rest if unstable and rate > rest.round_off else None), limit


def _coarse(X: Array, target: Target, n: int) -> Array:
    """Return the coarsest polygon of n, 2n, … edges that resolves the area, the loops and c0."""
    offset = np.zeros(2) if target.problem.ends else geometry.box_centre(X)
    length, area = target.conserved
    allowed = max(0.05 * abs(target.area), 1e-3 * target.length**2)
    if target.problem.ends:
        allowed = 2e-3 * target.length**2
    while n < MAX_N and _is_too_coarse(X, target, n):
        n *= 2
    while n <= MAX_N:
        with contextlib.suppress(InputError):
            plain = with_equal_edges(X - offset, n, length)
            keeps_loops = geometry.folds(X).size or not geometry.turning_change(X, plain)
            if keeps_loops and abs(geometry.signed_area(plain) - geometry.signed_area(X)) < allowed:
                polygon = exactly_resampled(plain, n, length, area, target.contact)
                if polygon is not None:
                    if target.problem.ends:
                        target.problem.check_supports(polygon)
                    return polygon + offset
        n *= 2
    raise CurveError(
        f"A polygon of {MAX_N} equal edges cannot reproduce the area and the loops of this "
        "curve. If its finest detail is noise, remove that with wk.smooth(curve)."
    )


def _is_too_coarse(X: Array, target: Target, n: int) -> bool:
    """Return whether n edges are too few for c0, or for an area so near that of the circle."""
    fixed = target.problem.fixed
    if target.problem.ends:
        if not all(fixed):
            return False
        arcs = (circular_arc(X, edges, target.length) for edges in (n, MAX_N))
        room, most_room = (abs(geometry.signed_area(arc)) - abs(target.area) for arc in arcs)
        return room <= 0.75 * most_room
    turns = geometry.turning_number(X)
    deficit = abs(geometry.area_deficit(target.length, target.area, turns))
    # A curve that is free to shrink resolves c0 by doing so.
    misses_c0 = any(fixed) and abs(target.problem.energy.c0) * target.length > n
    return misses_c0 or (all(fixed) and n * n * deficit < 13 * turns**2)  # π²/3n² is a polygon's


def _off_the_saddle(saddle: Linearisation, target: Target) -> Array:
    """Return a saddle displaced along its unstable mode or, failing that, on a finer mesh."""
    curve = leave_saddle(saddle, target.problem, contact=target.contact)
    ends = target.problem.ends
    if ends and len(geometry.held_vertices(ends)) < 2:  # a free end makes room for the length
        centre = pivot(curve, ends)
        curve = centre + (curve - centre) * (target.length / geometry.perimeter(curve))
    polygon = exactly_resampled(
        curve, geometry.edge_count(curve), *target.conserved, target.contact
    )
    return _subdivided(saddle.curve) if polygon is None else polygon


def _flow(polygon: Array, target: Target, steps: int | None = None) -> Run:
    """Run the flow to rest. A polygon whose area has become negative keeps its direction."""
    settings = dataclasses.replace(
        target.settings, n=geometry.edge_count(polygon), tol=_FLOW_TOL, steps=steps, memory_mb=1
    )
    reported = 0

    def report(now: Progress) -> None:
        nonlocal reported
        target.report(now.steps - reported)
        reported = now.steps

    run = compute_run(polygon, settings, report, disturbs=False)
    if run.status == "interrupted":
        raise KeyboardInterrupt
    target.report(run.steps - reported)
    return run


def raise_for_failure(run: Run, target: Target) -> None:
    if run.cause == "unbounded" and target.problem.is_bending:
        raise _keeps_growing(target)
    if outcomes.source_of(run.cause) in ("flow", "scheme"):
        raise ValueError(f"No equilibrium was found ({run.cause}). {run.message}")


def _subdivided(polygon: Array) -> Array:
    """Return the same polygon, with an extra vertex in the middle of each edge."""
    middles = (polygon + np.roll(polygon, -1, axis=0)) / 2
    points = np.stack([polygon, middles], axis=1).reshape(-1, 2)
    return geometry.like(polygon, points[: len(polygon) + geometry.edge_count(polygon)])


def _refined(polygon: Array, target: Target) -> Equilibrium | None:
    """Double N and solve for the equilibrium, until the extrapolated energy has converged."""
    problem = target.problem
    romberg = Romberg(problem)
    first = geometry.edge_count(polygon)
    while True:
        rest = PolygonLinearisation(polygon, problem, target.length)
        if not rest.solve_equilibrium(target.length, target.area):
            return None
        curve = rest.curve
        romberg.add(np.append(rest.values, problem.energy.missed_energy(curve)))
        target.report(1)
        *values, missed = romberg.limit
        scale = abs(values[0]) + rest.scales.energy  # as Target.energy_scale, but already measured
        error = romberg.bound(1e-13 * scale)[0] + MISSED_ENERGY_FACTOR * abs(missed)
        n = geometry.edge_count(curve)
        if error < target.tol * scale / 2 or (n >= target.max_n and error < np.inf):
            message = f"Stable; extrapolated from N = {first} to {n}."
            return equilibrium_with(values, error, message, rest, target.settings)
        polygon = _doubled(curve)


def _doubled(curve: Array) -> Array:
    return geometry.like(curve, doubled(np.asarray(curve), geometry.is_open(curve)))


def _refined_in_contact(run: Run, target: Target) -> Equilibrium:
    """Flow at 2N and 4N. The gap adds an error of order h to that of order h²."""
    runs = [run]
    for _ in range(2):
        runs.append(_flow(_subdivided(runs[-1].final), target))
    last = runs[-1]
    if last.status != "steady":
        raise ValueError(f"No equilibrium was found. {last.message}")
    _, middle, fine = energies = [r.energy[-1] for r in runs]
    (B,) = extrapolated([4, 2, 1], energies, [1, 2])
    # Sliding makes the convergence irregular, so the whole extrapolation counts as error.
    error = abs(B - fine) + abs(fine - middle) / 2 + 1e-4 * abs(fine)
    lam, mu = (_limit_of(name, runs[1], runs[2]) for name in ("lam", "mu"))
    message = (
        "It touches itself, and a small disturbance did not lower it; extrapolated from "
        f"N = {run._n} to {last._n}."
    )
    found = Equilibrium(last.final, float(B), float(error), lam, mu, message)
    if not target.problem.ends:
        return found
    reactions = np.reshape([_limit_of(name, *runs[1:]) for name in REACTIONS], (2, 2))
    (moments,) = extrapolated(
        [2, 1], [target.problem.energy.moments(r.final) for r in runs[1:]], [2]
    )
    return dataclasses.replace(found, reactions=reactions, moments=moments)


def _limit_of(name: str, coarse: Run, fine: Run) -> float | None:
    """Extrapolate the last value of a series in h², from N and 2N. None if it does not exist."""
    if name not in fine.series:
        return None
    return float(extrapolated([2, 1], [coarse.series[name][-1], fine.series[name][-1]], [2])[0])
