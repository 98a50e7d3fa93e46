"""The search for a stable equilibrium, and the extrapolation of its energy."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import geometry
from ..energies.base import pivot
from ..geometry import Array
from ..geometry.intersections import is_simple
from ..geometry.records import REACTIONS
from ..geometry.resampling import circular_arc, with_equal_edges, with_equal_open_edges
from ..runs.evolution.driver import compute_run
from ..runs.evolution.tasks import integrator_for
from ..runs.run import Run
from ..runs.settings import Settings
from ..schemes.base import Integrator
from ..schemes.linearisation import PolygonLinearisation
from ..schemes.spectral.equilibria import stable_equilibrium
from ..solver import outcomes
from ..solver.problem import Problem
from ..solver.saddles import NEUTRAL_RATE, Linearisation, leave_saddle
from ..support.errors import CurveError
from ..support.progress import Progress
from .equilibrium_result import Equilibrium
from .extrapolation import MISSED_ENERGY_FACTOR, extrapolated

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

    def energy_scale(self, energy: float, polygon: Array) -> float:
        """Return the size against which an error of this energy, which may be 0, is measured."""
        return abs(energy) + self.problem.scales(polygon).energy


def smooth_search(X: Array, target: Target) -> Equilibrium:
    if (found := stable_equilibrium(X, target.problem, target.report)) is None:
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
    polygon = _coarse(X, target, _MIN_N_IN_CONTACT if target.contact else _MIN_N)
    for _ in range(_MAX_ATTEMPTS):
        run = _flow(polygon, target)
        if run.cause == "too-coarse" and not target.problem.is_bending:
            if 2 * geometry.edge_count(polygon) > MAX_N:
                raise ValueError(f"No equilibrium was found, even at N = {MAX_N}. {run.message}")
            # This run may have gone astray, so the next one starts afresh.
            polygon = _coarse(X, target, 2 * geometry.edge_count(polygon))
            continue
        found = _accept_or_restart(run, target)
        if isinstance(found, Equilibrium):
            return found
        polygon = found
        if geometry.edge_count(polygon) > MAX_N:
            break
    raise ValueError("No stable equilibrium was found. Use evolve to see how the curve moves.")


def _accept_or_restart(run: Run, target: Target) -> Equilibrium | Array:
    """Return the equilibrium at which this run has ended, or else the next polygon to flow."""
    polygon = run.final
    if (
        np.abs(geometry.turning_angles(polygon, target.problem.ends)).max() > _MAX_ANGLE
        or run.cause == "too-coarse"
    ):
        return _subdivided(polygon)
    touches = run.barrier is not None and run.barrier[-1] > 0
    # Newton's method corrects a small error of the area, but it does not support contact.
    nearer = _towards_area(polygon, target, slack=1e-9 if touches else 0.03)
    if nearer is not None:
        return nearer
    if touches:
        lower = _lower_in_contact(run, target)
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
        message = f"{found.message} One mode is nearly neutral."
        return dataclasses.replace(found, error=error, message=message)
    return found


def _saddle_in_the_limit(rest: Linearisation, target: Target) -> tuple[Linearisation | None, float]:
    """Return this equilibrium or a finer copy if that is unstable, and else None; and its rate.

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
    if target.problem.ends:
        return _coarse_between_ends(X, target, n)
    turns = geometry.turning_number(X)
    deficit = abs(geometry.area_deficit(target.length, target.area, turns))

    def is_too_coarse(n: int) -> bool:
        # A curve that is free to shrink resolves c0 by doing so.
        misses_c0 = any(target.problem.fixed) and abs(target.problem.energy.c0) * target.length > n
        # A regular polygon has the deficit (π turns)²/3n². That may be a quarter of the curve's.
        too_angular = all(target.problem.fixed) and n * n * deficit < 13 * turns**2
        return misses_c0 or too_angular

    while n < MAX_N and is_too_coarse(n):
        n *= 2
    offset = geometry.box_centre(X)
    area = abs(geometry.reference_area(target.length, target.area))
    allowed = max(0.05 * area, 1e-3 * target.length**2)
    while n <= MAX_N:
        with contextlib.suppress(CurveError):
            polygon = with_equal_edges(X - offset, n)
            keeps_area = abs(geometry.signed_area(polygon) - target.area) < allowed
            keeps_loops = geometry.folds(X).size or geometry.turning_number(polygon) == turns
            if keeps_area and keeps_loops and (is_simple(polygon) or not target.contact):
                return _to_size(polygon, target) + offset
        n *= 2
    raise CurveError(
        f"A polygon of {MAX_N} equal edges cannot reproduce the area and the loops of this "
        "curve. If its small loops are noise, remove them with wk.smooth(curve)."
    )


def _coarse_between_ends(X: Array, target: Target, n: int) -> Array:
    """Do :func:`_coarse` for an open curve. Its clamps must be resolved too."""
    problem = target.problem

    def spare_area(n: int) -> float:
        return abs(geometry.signed_area(circular_arc(X, n, target.length))) - abs(target.area)

    while n <= MAX_N:
        with contextlib.suppress(ValueError):
            polygon = dataclasses.replace(target.settings, n=n).first_polygon(X)
            problem.check_supports(polygon)
            keeps_area = abs(geometry.signed_area(polygon) - target.area) < 2e-3 * target.length**2
            has_room = not all(problem.fixed) or spare_area(n) > 0.75 * spare_area(MAX_N)
            keeps_loops = not geometry.turning_change(X, polygon)
            if (
                keeps_area
                and has_room
                and keeps_loops
                and (is_simple(polygon) or not target.contact)
            ):
                return polygon
        n *= 2
    raise CurveError(
        f"A polygon of {MAX_N} equal edges cannot reproduce the area and the loops of this curve. "
        "Remove its finest detail."
    )


def _off_the_saddle(saddle: Linearisation, target: Target) -> Array:
    """Return a displaced equilibrium. An open one gets its fixed length back."""
    problem = target.problem
    curve = leave_saddle(saddle, problem, contact=target.contact)
    if not (problem.ends and problem.fixed.length):
        return curve
    if "free" not in problem.ends:
        return with_equal_open_edges(curve, geometry.edge_count(curve), target.length)
    centre = pivot(curve, problem.ends)
    return centre + (curve - centre) * (target.length / geometry.perimeter(curve))


def _to_size(polygon: Array, target: Target) -> Array:
    """Return the polygon, scaled to the conserved length or area."""
    fixed = target.problem.fixed
    L = geometry.perimeter(polygon)
    A = geometry.signed_area(polygon)
    deficit = geometry.area_deficit(L, A)
    if all(fixed) and geometry.turning_number(polygon) == 1 and 0 < deficit < 0.02:
        # A start that is too round has no direction in which to lose area. An ellipse has the
        # deficit ⅜ ln²(a/b).
        if (more := geometry.area_deficit(target.length, target.area) - deficit) > deficit:
            polygon = with_equal_edges(polygon * [np.exp(np.sqrt(8 / 3 * more)), 1], len(polygon))
    if fixed.length:
        return polygon * (target.length / geometry.perimeter(polygon))
    if fixed.area and 0.5 * A < target.area < 2 * A:  # a figure eight's area says nothing of size
        return np.asarray(polygon * np.sqrt(target.area / A))
    return polygon


def _flow(polygon: Array, target: Target) -> Run:
    """Run the flow to rest. A polygon whose area has become negative keeps its direction."""
    settings = dataclasses.replace(target.settings, tol=_FLOW_TOL, memory_mb=1)
    reported = 0

    def report(now: Progress) -> None:
        nonlocal reported
        target.report(now.steps - reported)
        reported = now.steps

    run = compute_run(polygon, settings, report)
    if run.status == "interrupted":
        raise KeyboardInterrupt
    target.report(run.steps - reported)
    if run.cause == "unbounded" and target.problem.is_bending:
        raise _keeps_growing(target)
    if outcomes.source_of(run.cause) in ("flow", "scheme"):
        raise ValueError(f"No equilibrium was found ({run.cause}). {run.message}")
    return run


def _towards_area(polygon: Array, target: Target, slack: float) -> Array | None:
    """Move the polygon towards the given length and area. Return None if it has them."""
    fixed = target.problem.fixed
    A = geometry.signed_area(polygon)
    L = target.length if fixed.length else geometry.perimeter(polygon)
    circle = L * L / (4 * np.pi)
    most_area = circle / max(1, geometry.turning_number(polygon))
    margin = max(min(abs(A), abs(most_area - A)), 1e-3 * circle)  # the distance to either extreme
    off_length = abs(geometry.perimeter(polygon) / L - 1)
    if off_length <= slack and (not fixed.area or abs(target.area - A) <= slack * margin):
        return None
    settings = dataclasses.replace(target.settings, tol=1e-2, steps=1)
    for _ in range(10):
        A += np.clip(target.area - A, -0.05 * margin, 0.05 * margin)
        moved = _one_step(integrator_for(polygon, settings, conserved=(L, A)))
        polygon = polygon if moved is None else moved
        if moved is None or abs(target.area - A) < 1e-12 * circle:
            break
    return polygon


def _one_step(integrator: Integrator) -> Array | None:
    """Return the curve after the next step, or None if the step fails."""
    while True:
        steps = integrator.advance(1)
        if len(steps.curves):
            return steps.curves[0].copy()
        if steps.outcome != outcomes.PAUSED:
            return None


def _subdivided(polygon: Array) -> Array:
    """Return the same polygon, with an extra vertex in the middle of each edge."""
    middles = (polygon + np.roll(polygon, -1, axis=0)) / 2
    return _interleaved(polygon, middles)


def _interleaved(curve: Array, middles: Array) -> Array:
    """Return the vertices, each followed by a point on its next edge, if it has one."""
    points = np.stack([curve, middles], axis=1).reshape(-1, 2)
    return geometry.like(curve, points[: len(curve) + geometry.edge_count(curve)])


def _refined(polygon: Array, target: Target) -> Equilibrium | None:
    """Double N and solve for the equilibrium, until Romberg extrapolation has converged.

    The error has only even powers of h, unless the curve has ends.
    """
    fixed = target.problem.fixed
    sizes: list[int] = []
    values: list[Array] = []  # B, λ, μ, the missed energy and the reactions, at each of those N
    corrections = [np.inf]  # the last extrapolation's change of B, at each N
    limits = []
    while True:
        rest = PolygonLinearisation(polygon, target.problem, target.length)
        if not rest.solve_equilibrium(target.length, target.area):
            return None
        curve = rest.curve
        sizes.append(geometry.edge_count(curve))
        unseen = target.problem.energy.missed_energy(curve)
        values.append(np.array([*rest.values, unseen, *rest.reactions]))
        target.report(1)
        h = np.divide(sizes[-1], sizes)
        powers = range(2, len(sizes) + 1) if target.problem.ends else range(2, 2 * len(sizes), 2)
        B, lam, mu, missed, *reactions = extrapolated(h, values, powers)[-1].tolist()
        limits.append(B)
        scale = target.energy_scale(B, curve)
        if powers:
            corrections.append(abs(B - extrapolated(h, values, powers[:-1])[-1, 0]) + 1e-13 * scale)
        if len(sizes) > 3:
            # The last correction can be small by chance. What the two before it predict cannot.
            predicted = corrections[-2] ** 2 / max(corrections[-3:-1]) / 4
            error = 2 * (corrections[-1] + predicted)
            if not target.problem.is_bending:
                # A formula need not be smooth, so the series may have terms that are not in h².
                # The changes of the limit itself also reveal those.
                error += 2 * abs(B - limits[-2]) + abs(limits[-2] - limits[-3]) / 8
                error += MISSED_ENERGY_FACTOR * abs(missed)
            if error < target.tol * scale / 2 or sizes[-1] >= target.max_n:
                return Equilibrium(
                    curve=curve,
                    energy=B,
                    error=float(error),
                    lam=lam if fixed.length else None,
                    mu=mu if fixed.area else None,
                    message=f"Stable; extrapolated from N = {sizes[0]} to {sizes[-1]}.",
                    _linearisation=rest,
                    reactions=np.reshape(reactions, (2, 2)) if target.problem.ends else None,
                )
        polygon = _doubled(curve)


def _doubled(curve: Array) -> Array:
    """Return twice as many edges, by trigonometric or, between ends, cubic interpolation."""
    if geometry.is_open(curve):
        X = np.asarray(curve)
        weights = np.array([4, -6, 4, -1])  # which extrapolate a cubic by one point
        X = np.vstack([weights @ X[:4], X, weights @ X[:-5:-1], X[-1]])
        return _interleaved(curve, (9 * (X[1:-2] + X[2:-1]) - X[:-3] - X[3:]) / 16)
    spectrum = np.fft.rfft(curve, axis=0)
    spectrum[-1] /= 2  # the Nyquist mode is split in two
    return 2 * np.fft.irfft(spectrum, 2 * len(curve), axis=0)


def _lower_in_contact(run: Run, target: Target) -> Array | None:
    """Perturb a curve in contact, and flow again. Return the result if its energy is lower.

    The perturbation is a small deformation of the plane, which breaks any symmetry but creates no
    crossing.
    """
    X = run.final
    radius = run.length[-1] / (2 * np.pi)
    # The numbers are arbitrary, and chosen to share no symmetry with any curve.
    warp = radius * np.sin(X[:, ::-1] / radius * [2.3, 1.7] + X / radius * [0.9, -1.3] + [1, 2])
    if target.problem.ends:
        warp *= np.sin(np.linspace(0, np.pi, len(X)))[:, None] ** 2
        warp[[0, -1]] = 0
    for size in 0.01 / 2 ** np.arange(12):
        with contextlib.suppress(CurveError):
            warped = _towards_area(_flow(X + size * warp, target).final, target, 0)
            again = _flow(X if warped is None else warped, target)
            scale = target.energy_scale(run.energy[-1], X)
            return again.final if again.energy[-1] < run.energy[-1] - 2e-3 * scale else None
    return None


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
    reactions = None
    if target.problem.ends:
        reactions = np.reshape([_limit_of(name, *runs[1:]) for name in REACTIONS], (2, 2))
    return Equilibrium(last.final, float(B), float(error), lam, mu, message, reactions=reactions)


def _limit_of(name: str, coarse: Run, fine: Run) -> float | None:
    """Extrapolate the last value of a series in h², from N and 2N. None if it does not exist."""
    if name not in fine.series:
        return None
    return float(extrapolated([2, 1], [coarse.series[name][-1], fine.series[name][-1]], [2])[0])
