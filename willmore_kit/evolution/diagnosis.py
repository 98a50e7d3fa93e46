"""The diagnosis of a run: how it ended, why, and what the user can change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import geometry
from ..errors import CurveError, Finding
from ..geometry import Array
from ..geometry.resampling import with_equal_edges
from ..run import Crossing, Status
from ..schemes import FLOWS
from ..schemes.solution import Linearisation, Series, Solution, Trajectory
from ..settings import Settings
from ..solver import outcomes
from . import energy_endings
from .linearisation import PolygonLinearisation
from .start import format_point
from .symmetry import lost_symmetry

#: A mesh has collapsed when its longest edge is COLLAPSED times its shortest. A mesh that starts
#: uneven may reach twice its first ratio, up to _ALWAYS_COLLAPSED.
COLLAPSED = 5.0
_ALWAYS_COLLAPSED = 20.0
#: stop_eps is meaningless if it would stop a curve that loses this multiple of its energy in the
#: time (L/2π)⁴. In the paper's examinations that multiple is 1 to 6.
_MAX_MISSED_RATE = 30
#: A step of this multiple of (L/2π)⁴ damps a curve's fifth harmonic by about a quarter.
_LONG_STEP = 4e-4


class Ending(NamedTuple):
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


def diagnose(ending: Ending, settings: Settings) -> Diagnosis:
    """Diagnose a run that has stopped."""
    trajectory = ending.solution.trajectory
    series = trajectory.series
    status, findings = _status(ending, settings)
    is_valid = not any(finding.cause for finding in findings)
    at_rest = status != "diverged" and _is_at_rest(ending, settings)
    findings += _crossing(ending, settings)
    if not settings.scheme.knows_its_flow:
        return Diagnosis(status, at_rest, findings + _energy_rises(series["energy"]))
    if is_valid and at_rest:
        findings += _saddle(ending.solution, settings)
    elif is_valid and ending.outcome == outcomes.SMALL_DROP:
        findings.append(_early_stop(trajectory, settings))
    has_touched = "barrier" in series and series["barrier"].any()  # sliding breaks symmetries
    is_isotropic = settings.energy is None or not settings.energy._uses("x", "y", "theta", "u")
    if is_valid and is_isotropic and not has_touched and (lost := lost_symmetry(ending.solution)):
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


def _is_at_rest(ending: Ending, settings: Settings) -> bool:
    if ending.outcome in (outcomes.EQUILIBRIUM, outcomes.SETTLED, outcomes.REGULAR):
        return True
    trajectory = ending.solution.trajectory
    radius = trajectory.series["length"][-1] / (2 * np.pi)
    speed = ending.solution.final_rms_speed()
    if settings.energy is None:
        return bool(speed * radius**3 < outcomes.STEADY_SPEED)
    is_slow = speed * settings.scales(trajectory.final).time < outcomes.STEADY_SPEED * radius
    return bool(is_slow and speed * trajectory.series["t"][-1] < outcomes.STEADY_DRIFT * radius)


def _ending_of_energy(ending: Ending, settings: Settings) -> int | None:
    """Return the outcome that explains why a run under an Energy has no equilibrium, if any."""
    trajectory = ending.solution.trajectory
    if settings.energy is None or ending.failure is not None:
        return None
    if ending.outcome in energy_endings.ENDINGS:
        return ending.outcome
    if ending.outcome == outcomes.SMALL_DROP:
        return energy_endings.look_ahead(trajectory.final, settings, None)
    if ending.outcome == outcomes.NO_SOLUTION and settings.dt is not None:
        if soon := energy_endings.look_ahead(trajectory.final, settings, 3 * settings.dt):
            return soon
        if settings.is_open_ended:  # a curve that runs away outruns any fixed step
            fate = energy_endings.look_ahead(trajectory.final, settings, None)
            return fate if fate == outcomes.UNBOUNDED else None
    return None


def _crossing(ending: Ending, settings: Settings) -> list[Finding]:
    if ending.crossing is None:
        return []
    step, t, *point = ending.crossing
    where = format_point(np.array(point), ending.solution.trajectory.curves[0])
    if step == 0:
        fact = f"The curve as given is simple, but resampling made it cross itself near {where}."
        remedy = "Use a larger n, with contact=True to keep it simple."
    else:
        fact = (
            f"The curve passed through itself at t = {t:.3g} (step {step}), near {where}, which a "
            "membrane or a wire cannot do."
        )
        scheme = "" if settings.scheme.has_contact else " with the default scheme"
        remedy = f"Pass contact=True{scheme} to prevent that."
    return [Finding(fact, remedy, "self-crossing")]


def linearised(solution: Solution, settings: Settings) -> Linearisation | None:
    """Linearise the flow about the equilibrium at which a run has ended. None if none is near."""
    if own := solution.linearisation():
        return own
    curve = solution.trajectory.final
    fixed = FLOWS[settings.flow]
    if settings.scheme.equal_edges:
        return PolygonLinearisation(curve, fixed, settings.c0, settings.energy)
    try:
        centre = geometry.box_centre(curve)
        even = with_equal_edges(curve - centre, len(curve))
    except CurveError:
        return None
    rest = PolygonLinearisation(even + centre, fixed, settings.c0, settings.energy)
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
    remedy = "wk.equilibrium finds a stable one, and wk.stability shows the modes."
    return [Finding(fact, remedy, "unstable")]


def _early_stop(trajectory: Trajectory, settings: Settings) -> Finding:
    dt = settings.dt
    eps = settings.stop_eps
    natural_time = settings.scales(trajectory.final).time
    if dt and eps and eps * natural_time / dt > _MAX_MISSED_RATE:
        return Finding(
            f"But dt = {dt:g} is tiny for this curve, whose shape takes a time of the order of "
            f"{natural_time:.2g} to change, so a step lowers the energy little "
            "however far the curve is from rest.",
            "Raise dt, lower stop_eps, or leave both out.",
            "dt-too-small",
        )
    return Finding("The curve is not yet at rest.")


def _status(ending: Ending, settings: Settings) -> tuple[Status, list[Finding]]:
    """Return the status, what ended the run, and any problem with the steps themselves."""
    solution, outcome, failure, _, previous = ending
    trajectory = solution.trajectory
    series = trajectory.series
    plural = "" if trajectory.steps == 1 else "s"
    when = f"{trajectory.steps} step{plural} (t = {series['t'][-1]:.3g})"
    if (reason := _ending_of_energy(ending, settings)) is not None:
        failure = energy_endings.finding_for(reason, settings)
    if failure is not None:
        return "diverged", [Finding(f"Stopped after {when}:"), failure]
    if outcome == outcomes.NO_SOLUTION:
        failure = Finding(f"Diverged after {when}: the solver found no next step.")
        return "diverged", [failure, _cause_of_failure(settings, trajectory)]
    if outcome == outcomes.UNBOUNDED:
        growth = series["length"][-1] / series["length"][0]
        fact = (
            f"No equilibrium: after {when} the curve is {growth:.0e} times as long, and still "
            "growing."
        )
        remedy = "Pass an earlier t_end, a c0 other than 0, or a flow that fixes the length."
        return "diverged", [Finding(fact, remedy, "no-equilibrium")]
    if outcome == outcomes.STEP_LIMIT:
        fact = f"No equilibrium was reached within the limit of {when}."
        longer_steps = "Leave out dt" if settings.dt else "Use a larger tol"
        return "diverged", [Finding(fact, f"{longer_steps}, or resume the run.", "no-equilibrium")]
    endings: dict[int, tuple[Status, str]] = {
        outcomes.REACHED_STEPS: ("completed", f"Completed {when}."),
        outcomes.REACHED_TIME: ("completed", f"Completed {when}."),
        outcomes.SMALL_DROP: ("steady", f"The energy's drop fell below stop_eps after {when}."),
        outcomes.EQUILIBRIUM: ("steady", f"Reached equilibrium after {when}."),
        outcomes.SETTLED: ("steady", f"Came to rest, touching itself, after {when}."),
        outcomes.REGULAR: (
            "steady",
            "A regular polygon is already the equilibrium for its length and area.",
        ),
        outcomes.INTERRUPTED: ("interrupted", f"Interrupted after {when}."),
    }
    status, fact = endings[outcome]
    remedy = "Use run.resume() to continue." if outcome == outcomes.INTERRUPTED else ""
    has_mesh = trajectory.steps and not solution.is_smooth
    warnings = _mesh_warnings(settings, trajectory, previous) if has_mesh else []
    return status, [Finding(fact, remedy), *warnings]


def _mesh_warnings(
    settings: Settings, trajectory: Trajectory, previous: Array | None
) -> list[Finding]:
    """Return the reasons, if any, not to trust a run on polygons that did not diverge."""
    series = trajectory.series
    final = trajectory.final
    if _collapsed(series["edge_ratio"])[-1]:
        collapse = Finding("But the mesh has collapsed, so its energy is meaningless.")
        return [collapse, _cause_of_failure(settings, trajectory)]
    if earlier := _earlier_pile_up(trajectory, "But vertices"):
        return [earlier]
    if settings.scheme.knows_its_flow and (coarse := _too_coarse(settings, final)):
        return [coarse]
    if previous is not None and _oscillates_in_time(settings, series, final, previous):
        fact = (
            "But dt is too long for the curve's fine detail, which changes sign from step to step "
            "instead of decaying, so the energy is too high."
        )
        return [Finding(fact, "Lower dt, or leave it out.", "dt-too-large")]
    if previous is not None and _breaks_energy_law(settings, series, final, previous):
        fact = (
            "But dt is too long: the energy does not fall at the rate that the flow prescribes, so "
            "the result is inaccurate."
        )
        return [Finding(fact, "Lower dt, or use EqualEdges() without dt.", "dt-too-large")]
    return []


def _collapsed(ratio: Array) -> Array:
    """Return for each step whether the mesh has collapsed, allowing for an uneven start."""
    return np.asarray(ratio > np.clip(2 * ratio[0], COLLAPSED, _ALWAYS_COLLAPSED))


def first_pile_up(trajectory: Trajectory) -> tuple[int, Array | None]:
    """Return the step at which two vertices first all but meet, or else come closest.

    Also return the curve of that step, unless it was dropped to save memory. The later motion is
    meaningless. And earlier, the shortest edges are those at a tight bend, which need not collapse.
    """
    step = int(np.minimum(trajectory.series["edge_ratio"], _ALWAYS_COLLAPSED).argmax())
    kept = int(np.searchsorted(trajectory.kept_steps, step))
    return step, trajectory.curves[kept] if trajectory.kept_steps[kept] == step else None


def _place_of_pile_up(trajectory: Trajectory) -> str:
    step, curve = first_pile_up(trajectory)
    if curve is None:
        return f"at step {step}"
    return f"near {format_point(geometry.shortest_edge(curve), curve)}, at step {step}"


def _earlier_pile_up(trajectory: Trajectory, subject: str) -> Finding | None:
    """Report a mesh that collapsed during the run, and then recovered."""
    ratio = trajectory.series["edge_ratio"]
    collapsed = _collapsed(ratio)
    if collapsed[0] or not collapsed.any():
        return None
    return Finding(
        f"{subject} piled up on the way, first {_place_of_pile_up(trajectory)}. The edge "
        f"ratio reached {ratio.max():.0f}. The mesh recovered, but later times and energies cannot "
        "be trusted.",
        "Use the default scheme, EqualEdges(), or a larger alpha in Deckelnick.",
        "pile-up",
    )


def _oscillates_in_time(settings: Settings, series: Series, final: Array, previous: Array) -> bool:
    """Return whether a fixed step overshoots, so that B is lower in its middle than at its end.

    The energy identity holds even then, and with equal edges no collapse of the mesh reveals it.
    """
    if settings.dt is None or not settings.scheme.equal_edges:
        return False
    halfway = settings.energy_of((final + previous) / 2)
    scale = settings.scales(final).energy
    size = halfway + scale if settings.energy is None else scale
    return bool(series["energy"][-1] - halfway > 0.01 * size)


def _breaks_energy_law(settings: Settings, series: Series, final: Array, previous: Array) -> bool:
    """Return whether a scheme without an energy identity is far from dB/dt = −∫V² ds.

    Only the last step is tested, since the first ones may have unresolved corners. A step that
    changes the length by a tenth is wrong in any case.
    """
    if "dissipation" in series or not settings.scheme.knows_its_flow:
        return False
    L, B = series["length"], series["energy"]
    displacement = ((final - previous) * geometry.normals((final + previous) / 2)).sum(axis=1)
    dissipation = displacement**2 @ geometry.edge_lengths(final) / np.diff(series["t"])[-1]
    defect = abs(B[-2] - B[-1] - dissipation) / (B[-1] + 2 * np.pi**2 / L[-1])
    is_long = np.diff(series["t"])[-1] > _LONG_STEP * (L[-1] / (2 * np.pi)) ** 4
    return bool((is_long and defect > 0.01) or np.abs(np.diff(L) / L[:-1]).max() > 0.1)


def _cause_of_failure(settings: Settings, trajectory: Trajectory) -> Finding:
    """Return the most likely reason why the steps failed."""
    series = trajectory.series
    final = trajectory.final
    scheme = settings.scheme
    dt = settings.dt
    ratio = series["edge_ratio"]
    found = scheme.diagnose_failure(series, len(final), dt, FLOWS[settings.flow]) if dt else None
    if found is None and ratio[-1] > COLLAPSED:
        fact = f"Vertices pile up, first {_place_of_pile_up(trajectory)}."
        found = Finding(fact, scheme.pile_up_remedy(), "pile-up")
    if found is not None:
        remedy = found.remedy
        if ratio[0] > COLLAPSED:
            remedy = "The edges were uneven from the start: pass n to make them equal"
        return found._replace(remedy=f"{remedy}, or use the default scheme, EqualEdges().")
    if earlier := _earlier_pile_up(trajectory, "Vertices"):  # which a shorter step would meet too
        return earlier
    if dt:
        return Finding(
            f"dt = {dt:g} is too long for this curve.",
            "Lower it, or use EqualEdges() without dt, which chooses its own steps.",
            "dt-too-large",
        )
    return _too_coarse(settings, final) or Finding(
        "No step is short enough: the curve has detail at the scale of one edge.",
        "Use another n.",
        "too-coarse",
    )


def _too_coarse(settings: Settings, final: Array) -> Finding | None:
    """Report a polygon whose edges are too long to resolve the curvature c0."""
    h = geometry.edge_lengths(final).mean()
    # With longer edges a zigzag has curvature c0 too, and less energy than the smooth curve.
    if settings.energy is not None or abs(settings.c0) * h <= 2:
        return None
    return Finding(
        f"The edges ({h:.3g}) are longer than the diameter of the circle of curvature c0 "
        f"({2 / abs(settings.c0):.3g}), so the energy is not resolved.",
        "Use a larger n or a smaller c0, whose unit is 1/length.",
        "too-coarse",
    )
