"""The diagnosis of a run: how it ended, why, and what the user can change."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ... import geometry
from ...energies import Energy, without_kinks
from ...geometry import Array
from ...geometry.resampling import with_equal_edges
from ...schemes.linearisation import PolygonLinearisation
from ...schemes.solution import Solution, Trajectory
from ...solver import events, outcomes
from ...solver.outcomes import ADAPTIVE, ADD_BENDING, ADD_WALL, ENDINGS, Status, finding
from ...solver.problem import Problem
from ...solver.saddles import Linearisation
from ...support.errors import (
    DEFAULT_SCHEME,
    EARLIER_END,
    FIXED_LENGTH,
    LARGER_N,
    LOWER,
    CurveError,
    Edit,
    Finding,
)
from ...support.text import listed
from ..labels import energy_symbol
from ..run import Crossing
from ..settings import Settings
from .mesh_checks import cause_of_failure, crumpled, mesh_warnings, passed_cusp, zigzag
from .start import format_point
from .symmetry import lost_symmetry

#: stop_eps is meaningless if it would stop a curve that loses this multiple of its energy in the
#: natural time. In the paper's examinations that multiple is 1 to 6.
_MAX_MISSED_RATE = 30


class Stopped(NamedTuple):
    """A run that has stopped, before it is diagnosed."""

    solution: Solution
    outcome: int
    failure: Finding | None  # the scheme's own explanation of the outcome NO_SOLUTION
    crossing: Crossing | None
    previous: Array | None  # the curve before the last


class Diagnosis(NamedTuple):
    """The status of a run and its findings, the most serious first."""

    status: Status
    at_rest: bool
    findings: list[Finding]

    @property
    def cause(self) -> str | None:
        return next((finding.cause for finding in self.findings if finding.cause), None)


def diagnose(stopped: Stopped, settings: Settings) -> Diagnosis:
    """Diagnose a run that has stopped."""
    trajectory = stopped.solution.trajectory
    series = trajectory.series
    status = ENDINGS[stopped.outcome].status
    at_rest = status != "diverged" and _is_at_rest(stopped, settings.problem)
    findings = _ending(stopped, settings, at_rest)
    is_valid = not any(finding.cause for finding in findings)
    findings += _crossing(stopped, settings)
    if not settings.scheme.knows_its_flow:
        return Diagnosis(
            status, at_rest, findings + _energy_rises(series["energy"], energy_symbol(settings))
        )
    if is_valid and at_rest and status != "interrupted":
        findings += _saddle(stopped.solution, settings)
    elif is_valid and stopped.outcome == outcomes.SMALL_DROP:
        findings.append(_early_stop(trajectory, settings))
    if is_valid and (lost := lost_symmetry(stopped.solution, settings.problem)):
        findings.append(lost)
    if cusp := passed_cusp(settings.problem, trajectory, stopped.crossing is not None):
        findings.append(cusp)
    return Diagnosis(status, at_rest, findings)


def _energy_rises(energy: Array, symbol: str) -> list[Finding]:
    """Report rises of the energy. They are not errors, since a user's step may follow any flow."""
    rises = np.diff(energy)
    steps = 1 + np.flatnonzero(rises > 1e-12 * np.abs(energy[:-1]) + 1e-14 * abs(energy[0]))
    if not steps.size:
        return []
    return [
        Finding(
            f"{symbol} rose in {len(steps)} of {len(rises)} steps, first in step {steps[0]}, "
            f"and by up to {rises.max():.3g}."
        )
    ]


def _is_at_rest(stopped: Stopped, problem: Problem) -> bool:
    if ENDINGS[stopped.outcome].at_rest:
        return True
    trajectory = stopped.solution.trajectory
    t, length = trajectory.series["t"][-1], trajectory.series["length"][-1]
    scales = problem.scales(trajectory.final)
    speed = stopped.solution.final_rms_speed()
    return events.is_at_rest(events.rest_limits(problem), t, speed, length, scales.slowest_time)


def _crossing(stopped: Stopped, settings: Settings) -> list[Finding]:
    if stopped.crossing is None:
        return []
    step, t, *point = stopped.crossing
    where = format_point(np.array(point), stopped.solution.trajectory.curves[0])
    if step == 0:
        fact = f"The curve as given is simple, but resampling made it cross itself near {where}."
        remedy = "Use a larger n, with contact=True to keep it simple."
        return [finding("self-crossing", fact, remedy, LARGER_N)]
    fact = (
        f"The curve passed through itself at t = {t:.3g} (step {step}), near {where}, which a "
        "membrane or a wire cannot do."
    )
    if settings.scheme.has_contact:
        return [finding("self-crossing", fact)]
    remedy = "Pass contact=True with the default scheme to prevent that."
    return [finding("self-crossing", fact, remedy, {**DEFAULT_SCHEME, "contact": True})]


def linearised(solution: Solution, settings: Settings) -> Linearisation | None:
    """Linearise the flow about the equilibrium at which a run has ended. None if none is near."""
    if own := solution.linearisation():
        return own
    curve = solution.trajectory.final
    if settings.ends and settings.problem.is_rigid(curve):
        return None
    if settings.scheme.equal_edges:
        return PolygonLinearisation(
            curve, settings.problem, solution.trajectory.series["length"][0]
        )
    try:
        centre = geometry.box_centre(curve)
        even = with_equal_edges(curve - centre, len(curve))
    except CurveError:
        return None
    rest = PolygonLinearisation(even + centre, settings.problem)
    return rest if rest.solve_equilibrium() else None


def touches(trajectory: Trajectory) -> bool:
    """Return whether the last curve is in contact with itself."""
    return "barrier" in trajectory.series and trajectory.series["barrier"][-1] > 0


def of_a_disturbance(is_lower: bool) -> Finding:
    """Return the verdict on a curve at rest in contact, which has been disturbed."""
    if not is_lower:
        return Finding("It touches itself, and a small disturbance did not lower it.")
    fact = "But this equilibrium is a saddle: after a small disturbance, its parts slide further."
    return finding("unstable", fact)


def _saddle(solution: Solution, settings: Settings) -> list[Finding]:
    if touches(solution.trajectory):  # the driver disturbs it instead
        return []
    if settings.ends and settings.problem.is_rigid(solution.trajectory.final):
        return []
    rest = linearised(solution, settings)
    if rest is None:
        return [Finding("Its stability could not be checked.")]
    rates, modes, unstable = rest.modes(1, accuracy=1e-3)
    if rest.round_off > abs(rates[0]):
        fact = "Its stability could not be checked, since round-off hides the rates at this N."
        return [Finding(fact, "Use a smaller n.", warns=True, fixes=({"n": LOWER},))]
    if not unstable:
        return []
    if spurious := zigzag(settings.problem, modes[0]):
        return [spurious]
    fact = (
        "But this equilibrium is a saddle: a small disturbance would grow at the rate "
        f"{rates[0]:.3g}."
    )
    return [finding("unstable", fact)]


def _early_stop(trajectory: Trajectory, settings: Settings) -> Finding:
    dt = settings.dt
    eps = settings.stop_eps
    natural_time = settings.problem.scales(trajectory.final).time
    if dt and eps and eps * natural_time / dt > _MAX_MISSED_RATE:
        return finding(
            "dt-too-small",
            f"But dt = {dt:g} is tiny for this curve, whose shape takes a time of the order of "
            f"{natural_time:.2g} to change, so a step lowers the energy little "
            "however far the curve is from rest.",
        )
    return Finding("The curve is not yet at rest.")


def _ending(stopped: Stopped, settings: Settings, at_rest: bool) -> list[Finding]:
    """Return what ended the run, and any problem with the steps themselves."""
    solution, outcome, failure, _, previous = stopped
    trajectory = solution.trajectory
    plural = "" if trajectory.steps == 1 else "s"
    when = f"{trajectory.steps} step{plural} (t = {trajectory.series['t'][-1]:.3g})"
    if failure is not None:
        return [Finding(f"Stopped after {when}:"), failure]
    if outcome == outcomes.NO_SOLUTION and settings.dt is None and not settings.problem.is_bending:
        outcome = outcomes.STALLED
    if outcome == outcomes.UNBOUNDED and settings.dt is None and _is_settling(solution):
        outcome = outcomes.NOT_AT_REST
    _, template, cause, _ = ENDINGS[outcome]
    if cause is not None and outcome != outcomes.STEP_LIMIT:
        return [Finding(f"Stopped after {when}:"), *_of_the_energy(outcome, trajectory, settings)]
    fact = template.format(when=when, shape="circular arc" if settings.ends else "regular polygon")
    if outcome == outcomes.NO_SOLUTION:
        return [Finding(fact), cause_of_failure(settings, trajectory, previous)]
    if cause is not None:
        longer_steps = "Leave out dt" if settings.dt else "Use a larger tol"
        return [finding(cause, fact, f"{longer_steps}, or resume the run.", ADAPTIVE, *EARLIER_END)]
    remedy = "Use run.resume() to continue." if outcome == outcomes.INTERRUPTED else ""
    has_mesh = trajectory.steps and not settings.scheme.is_smooth
    warnings = mesh_warnings(settings, trajectory, previous, at_rest) if has_mesh else []
    return [Finding(fact, remedy), *warnings]


def _of_the_energy(outcome: int, trajectory: Trajectory, settings: Settings) -> list[Finding]:
    """Return the findings for a run that ends because of its energy, such as an unbounded one."""
    _, fact, cause, _ = ENDINGS[outcome]
    assert cause is not None
    fact = f"under {settings.problem.energy}, {fact}"
    length = trajectory.series["length"]
    if _may_be_spurious(outcome, trajectory, settings.problem):
        if kinks := crumpled(settings.problem, trajectory):
            return [Finding(fact), kinks]
    if outcome == outcomes.STALLED:
        places, smoothed = without_kinks(settings.formula, settings.c0, trajectory.curves)
        if places:
            fact += f" The formula is not smooth at the kink of {listed(places)}."
            remedy = f"Use the smoothed formula {smoothed!r}."
            energy = Energy(smoothed, **settings.formula.parameters)
            return [finding(cause, fact, remedy, {"energy": energy})]
    elif outcome == outcomes.UNBOUNDED:
        fact += f" {_journey(trajectory)}"
    elif cause == "vanished" and settings.dt and length[-1] > length[0] / 2:
        fact += " Shorter steps show that this lies ahead."
    elif outcome == outcomes.VANISHED:
        fact += f" Its length has fallen from {length[0]:.3g} to {length[-1]:.3g}."
    return [_with_remedy(outcome, cause, fact, settings, length[0])]


def _with_remedy(
    outcome: int, cause: str, fact: str, settings: Settings, first_length: float
) -> Finding:
    """Return the finding for a run that its energy has ended, with the remedy for this problem."""
    problem = settings.problem
    is_typed = settings.energy is not None
    found = functools.partial(finding, cause, fact)
    match outcome:
        case outcomes.UNBOUNDED if problem.is_bending:
            remedy = "Pass t_end, a c0 other than 0, or a flow that fixes the length."
            return found(remedy, FIXED_LENGTH, *EARLIER_END)
        case outcomes.UNBOUNDED if problem.fixed.length or problem.diffuses:
            remedy = "Pass t_end, or add a term that holds it, such as a wall."
            return found(remedy, ADD_WALL, *EARLIER_END)
        case outcomes.VANISHED | outcomes.CUSP if problem.diffuses and is_typed:
            remedy = "Pass an earlier t_end, or add a multiple of k**2 to the formula."
            return found(remedy, ADD_BENDING, *EARLIER_END)
        case outcomes.VANISHED | outcomes.CUSP if problem.diffuses:
            energy = _with_bending(first_length)
            return found(
                f"Pass an earlier t_end, or add bending with energy=wk.{energy} and EqualEdges().",
                {"energy": energy},
                *EARLIER_END,
            )
        case outcomes.NOT_AT_REST:
            return found(
                "Pass t_end to follow it further. Or start nearer to where it will rest, or make "
                "the terms of the formula more alike in size.",
                {"energy": Edit("make the terms of {} more alike in size")},
                *EARLIER_END,
            )
        case outcomes.NEGATIVE_TENSION if problem.ends and problem.fixed.length:
            return found(
                "A chain cannot bear compression. wk.equilibrium finds how it hangs. To follow its "
                "motion, start from a curve that is convex, such as a shallow parabola, or add a "
                "large enough multiple of k**2."
            )
        case outcomes.STALLED if is_typed:
            remedy = "Soften any very steep or very stiff term of the formula, or use another n."
            return found(remedy, {"energy": Edit("soften {}")}, LARGER_N)
        case outcomes.STALLED:
            return found("Use another n.", LARGER_N)
    return found()


def _with_bending(length: float) -> Energy:
    """Return the energy of length plus enough bending to keep a loop from shrinking to a cusp."""
    return Energy(f"1 + {(0.1 * length / (2 * np.pi)) ** 2:.1g}*k**2")


def _may_be_spurious(outcome: int, trajectory: Trajectory, problem: Problem) -> bool:
    """Return whether this ending may come from a crumpled polygon, and not from the flow."""
    if outcome == outcomes.UNBOUNDED:  # by losing energy, and not by travelling
        return bool(_distance(trajectory) < trajectory.series["length"][0])
    if outcome == outcomes.OUT_OF_DOMAIN:  # a singular potential does pull the curve into a spike
        return not problem.energy.depends_on("x", "y")
    return outcome in (outcomes.STALLED, outcomes.NOT_AT_REST)


def _is_settling(solution: Solution) -> bool:
    """Return whether the speed decays exponentially, so that the curve will not get far.

    Whenever the time grows eightfold, a power law falls by the same factor. This falls by more.
    """
    t, length = (solution.trajectory.series[name] for name in ("t", "length"))
    middles = (t[1:] + t[:-1]) / 2
    if len(middles) < 3 or length[-1] > 10 * length[0]:  # long steps understate a growth's speed
        return False
    logs = np.interp(middles[-1] / np.array([64, 8, 1]), middles, np.log(solution.rms_speeds()[1:]))
    earlier, later = -np.diff(logs)
    return bool(later > max(2 * earlier, 1e-2))


def _distance(trajectory: Trajectory) -> float:
    """Return the furthest that any vertex has moved."""
    return float(np.hypot(*(trajectory.final - trajectory.curves[0]).T).max())


def _journey(trajectory: Trajectory) -> str:
    """Return a sentence on how far a curve that runs away has got."""
    length, energy = trajectory.series["length"], trajectory.series["energy"]
    growth = length[-1] / length[0]
    lengths = _distance(trajectory) / length[0]
    if growth > 1.1 and lengths < growth:
        return f"The curve has grown {growth:.4g}-fold, and is still growing."
    if lengths > 0.1:
        return f"The curve has moved by {lengths:.3g} perimeters, and is still moving away."
    if energy[0] - energy[-1] > abs(energy[0]):
        return f"The energy has fallen by {energy[0] - energy[-1]:.3g}, and is still falling."
    return "A rough continuation with adaptive steps ran away."
