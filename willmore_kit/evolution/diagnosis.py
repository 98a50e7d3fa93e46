"""The diagnosis of a run: how it ended, why, and what the user can change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import geometry
from ..errors import CurveError, Finding
from ..geometry import Array
from ..geometry.resampling import with_equal_edges
from ..problem import Problem
from ..run import Crossing
from ..schemes.linearisation import PolygonLinearisation
from ..schemes.solution import Series, Solution, Trajectory
from ..settings import Settings
from ..solver import events, outcomes
from ..solver.outcomes import ENDINGS, Status, finding
from ..solver.saddles import Linearisation
from .look_ahead import final_outcome
from .mesh_checks import cause_of_failure, mesh_warnings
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
    status, findings = _status(stopped, settings)
    is_valid = not any(finding.cause for finding in findings)
    at_rest = status != "diverged" and _is_at_rest(stopped, settings.problem)
    findings += _crossing(stopped, settings)
    if not settings.scheme.knows_its_flow:
        return Diagnosis(status, at_rest, findings + _energy_rises(series["energy"]))
    if is_valid and at_rest:
        findings += _saddle(stopped.solution, settings)
    elif is_valid and stopped.outcome == outcomes.SMALL_DROP:
        findings.append(_early_stop(trajectory, settings))
    has_touched = "barrier" in series and series["barrier"].any()  # sliding breaks symmetries
    is_isotropic = not settings.problem.energy.depends_on("x", "y", "theta", "u")
    if is_valid and is_isotropic and not has_touched and (lost := lost_symmetry(stopped.solution)):
        findings.append(lost)
    return Diagnosis(status, at_rest, findings)


def _energy_rises(energy: Array) -> list[Finding]:
    """Report rises of B beyond round-off. They are no error, since the flow may be another."""
    rises = np.diff(energy)
    steps = 1 + np.flatnonzero(rises > 1e-12 * energy[:-1] + 1e-14 * energy[0])
    if not steps.size:
        return []
    return [
        Finding(
            f"B rose in {len(steps)} of {len(rises)} steps, first in step {steps[0]}, "
            f"and by up to {rises.max():.3g}."
        )
    ]


def _is_at_rest(stopped: Stopped, problem: Problem) -> bool:
    if ENDINGS[stopped.outcome].at_rest:
        return True
    trajectory = stopped.solution.trajectory
    t, length = trajectory.series["t"][-1], trajectory.series["length"][-1]
    rigidity = problem.energy.rigidity(trajectory.final, problem.fixed.length)
    speed = stopped.solution.final_rms_speed()
    return events.is_at_rest(events.rest_limits(problem), t, speed, length, rigidity)


def _crossing(stopped: Stopped, settings: Settings) -> list[Finding]:
    if stopped.crossing is None:
        return []
    remedy: str | None
    step, t, *point = stopped.crossing
    where = format_point(np.array(point), stopped.solution.trajectory.curves[0])
    if step == 0:
        fact = f"The curve as given is simple, but resampling made it cross itself near {where}."
        remedy = "Use a larger n, with contact=True to keep it simple."
    else:
        fact = (
            f"The curve passed through itself at t = {t:.3g} (step {step}), near {where}, which a "
            "membrane or a wire cannot do."
        )
        remedy = None
        if not settings.scheme.has_contact:
            remedy = "Pass contact=True with the default scheme to prevent that."
    return [finding("self-crossing", fact, remedy)]


def linearised(solution: Solution, settings: Settings) -> Linearisation | None:
    """Linearise the flow about the equilibrium at which a run has ended. None if none is near."""
    if own := solution.linearisation():
        return own
    curve = solution.trajectory.final
    if settings.scheme.equal_edges:
        return PolygonLinearisation(curve, settings.problem)
    try:
        centre = geometry.box_centre(curve)
        even = with_equal_edges(curve - centre, len(curve))
    except CurveError:
        return None
    rest = PolygonLinearisation(even + centre, settings.problem)
    return rest if rest.solve_equilibrium() else None


def _saddle(solution: Solution, settings: Settings) -> list[Finding]:
    series = solution.trajectory.series
    if "barrier" in series and series["barrier"][-1] > 0:
        return [Finding("Its stability is not checked, since it touches itself.")]
    rest = linearised(solution, settings)
    if rest is None:
        return [Finding("Its stability could not be checked.")]
    rates, _, unstable = rest.modes(1, accuracy=1e-3)
    if not unstable:
        return []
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


def _status(stopped: Stopped, settings: Settings) -> tuple[Status, list[Finding]]:
    """Return the status, what ended the run, and any problem with the steps themselves."""
    solution, outcome, failure, _, previous = stopped
    trajectory = solution.trajectory
    series = trajectory.series
    plural = "" if trajectory.steps == 1 else "s"
    when = f"{trajectory.steps} step{plural} (t = {series['t'][-1]:.3g})"
    if failure is not None:
        return "diverged", [Finding(f"Stopped after {when}:"), failure]
    outcome = final_outcome(outcome, trajectory.final, settings)
    if outcomes.is_flow_failure(outcome):
        return "diverged", _flow_failure(outcome, when, series, settings)
    status, template, cause, _ = ENDINGS[outcome]
    fact = template.format(when=when)
    if outcome == outcomes.NO_SOLUTION:
        return status, [Finding(fact), cause_of_failure(settings, trajectory)]
    if cause is not None:
        longer_steps = "Leave out dt" if settings.dt else "Use a larger tol"
        return status, [finding(cause, fact, f"{longer_steps}, or resume the run.")]
    remedy = "Use run.resume() to continue." if outcome == outcomes.INTERRUPTED else ""
    has_mesh = trajectory.steps and not settings.scheme.is_smooth
    warnings = mesh_warnings(settings, trajectory, previous) if has_mesh else []
    return status, [Finding(fact, remedy), *warnings]


def _flow_failure(outcome: int, when: str, series: Series, settings: Settings) -> list[Finding]:
    """Return the findings for a curve that runs away or vanishes, or whose flow is undefined."""
    if settings.energy is None:  # the released name of a runaway differs from that under a formula
        growth = series["length"][-1] / series["length"][0]
        size = f"{growth:.0e}" if growth > 100 else f"{growth:.2g}"
        fact = f"No equilibrium: after {when} the curve is {size} times as long, and still growing."
        return [finding("no-equilibrium", fact)]
    _, fact, cause, _ = ENDINGS[outcome]
    assert cause is not None
    remedy = None
    if outcome == outcomes.UNBOUNDED and settings.problem.fixed.length:
        fact = "the curve moves away for ever."
        remedy = "Pass an earlier t_end, or add a term that holds it, such as a wall."
    explanation = finding(cause, f"under {settings.energy}, {fact}", remedy)
    return [Finding(f"Stopped after {when}:"), explanation]
