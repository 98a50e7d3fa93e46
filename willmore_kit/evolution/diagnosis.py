"""What a run tells its user: how it ended, why, and what to change."""

from __future__ import annotations

import dataclasses

import numpy as np

from .. import geometry
from ..errors import CurveError, Finding
from ..geometry import Array
from ..geometry.resampling import equalised
from ..run import Run
from ..schemes import FLOWS
from ..schemes.base import StepError
from ..schemes.rest import Rest
from ..settings import Settings
from ..solver import stepping
from .start import place

#: Outcomes beyond those of the compiled loop.
REACHED_STEPS, REGULAR, INTERRUPTED, ENDLESS = range(-4, 0)
#: A mesh has collapsed when its longest edge is this many times its shortest. One that was given
#: uneven is allowed twice its first ratio, up to the second number.
COLLAPSED, _COLLAPSED_ANYWAY = 5.0, 20.0
#: The stopping rule says nothing if it would stop a curve that loses this many times its energy in
#: the time (L/2π)⁴. The paper's examinations have 1 to 6.
_BLIND = 30


def diagnosed(run: Run, outcome: int, previous: Array | None, refusal: StepError | None) -> Run:
    """The run with its status, cause and message. Of several causes the gravest is named."""
    status, findings = _ending(outcome, run, previous, refusal)
    sound = not any(finding.cause for finding in findings)
    at_rest = status != "diverged" and _is_at_rest(outcome, run)
    findings += _crossing(run)
    if at_rest and sound:
        findings += _saddle(run)
    elif outcome == stepping.SMALL_DROP and sound:
        findings.append(_early_stop(run))
    cause = next((finding.cause for finding in findings if finding.cause), None)
    run = dataclasses.replace(run, status=status, cause=cause, _at_rest=at_rest)
    return with_findings(run, findings)


def with_findings(run: Run, findings: list[Finding]) -> Run:
    """The run, with more to tell."""
    told = (*run._findings, *findings)
    return dataclasses.replace(run, message=" ".join(map(str, told)), _findings=told)


def _is_at_rest(outcome: int, run: Run) -> bool:
    if outcome in (stepping.EQUILIBRIUM, stepping.SETTLED, REGULAR):
        return True
    if run.dissipation is None or not run.steps:
        return False
    L, rate = run.length[-1], run.dissipation[-1] / (run.t[-1] - run.t[-2])
    return bool(np.sqrt(rate / L) * (L / (2 * np.pi)) ** 3 < stepping.STEADY_SPEED)


def _crossing(run: Run) -> list[Finding]:
    if run.crossing is None:
        return []
    step, t, *point = run.crossing
    where = place(np.array(point), run.curves[0])
    if step == 0:
        fact = f"The curve as given is simple, but resampling made it cross itself near {where}."
        remedy = "Use a larger n, with contact=True to keep it simple."
    else:
        fact = (
            f"The curve passed through itself at t = {t:.3g} (step {step}), near {where}, which a "
            "membrane or a wire cannot do."
        )
        scheme = "" if run.settings.scheme._contact else " with the default scheme"
        remedy = f"Pass contact=True{scheme} to prevent that."
    return [Finding(fact, remedy, "self-crossing")]


def resting(run: Run) -> Rest | None:
    """The equilibrium at which a run has ended, on equal edges; None if there is none near."""
    settings, curve = run.settings, run.final
    fixed = FLOWS[settings.flow]
    if settings.scheme._equal_edges:
        return Rest(curve, fixed, settings.c0)
    try:
        centre = geometry.middle(curve)
        even = equalised(curve - centre, len(curve))
    except CurveError:
        return None
    rest = Rest(even + centre, fixed, settings.c0)
    return rest if rest.settle() else None


def _saddle(run: Run) -> list[Finding]:
    if run.barrier is not None and run.barrier[-1] > 0:
        return [Finding("Its stability is not checked, since it touches itself.")]
    rest = resting(run)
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


def _early_stop(run: Run) -> Finding:
    dt = run.settings.dt
    eps = run.settings.stop_eps
    natural_time = (run.length[-1] / (2 * np.pi)) ** 4
    if dt and eps and eps * natural_time / dt > _BLIND:
        return Finding(
            f"But dt = {dt:g} is tiny for this curve, whose shape takes a time of the order of "
            f"(L/2π)⁴ = {natural_time:.2g} to change, so a step drops little however far it is "
            "from rest.",
            "Raise dt, lower stop_eps, or leave both out.",
            "dt-too-small",
        )
    return Finding("The curve is not yet at rest.")


def _ending(
    outcome: int, run: Run, previous: Array | None, refusal: StepError | None
) -> tuple[str, list[Finding]]:
    """The status, what ended the run, and any trouble with the steps themselves."""
    settings, history, final = run.settings, run._history, run.curves[-1]
    plural = "" if run.steps == 1 else "s"
    when = f"{run.steps} step{plural} (t = {run.t[-1]:.3g})"
    if refusal is not None:
        return "diverged", [Finding(f"Stopped after {when}:"), refusal.args[0]]
    if outcome == stepping.NO_SOLUTION:
        failure = Finding(f"Diverged after {when}: the solver found no next step.")
        return "diverged", [failure, _cause(settings, history, final)]
    if outcome == stepping.UNBOUNDED:
        growth = history["length"][-1] / history["length"][0]
        fact = (
            f"No equilibrium: after {when} the curve is {growth:.0e} times as long, and still "
            "growing."
        )
        remedy = "Pass an earlier t_end, a c0 other than 0, or a flow that fixes the length."
        return "diverged", [Finding(fact, remedy, "no-equilibrium")]
    if outcome == ENDLESS:
        fact = f"No equilibrium was reached within the limit of {when}."
        longer_steps = "Leave out dt" if settings.dt else "Use a larger tol"
        return "diverged", [Finding(fact, f"{longer_steps}, or resume the run.", "no-equilibrium")]
    status, fact = {
        REACHED_STEPS: ("completed", f"Completed {when}."),
        stepping.REACHED_TIME: ("completed", f"Completed {when}."),
        stepping.SMALL_DROP: ("steady", f"The energy's drop fell below stop_eps after {when}."),
        stepping.EQUILIBRIUM: ("steady", f"Reached equilibrium after {when}."),
        stepping.SETTLED: ("steady", f"Came to rest, touching itself, after {when}."),
        REGULAR: (
            "steady",
            "A regular polygon is already the equilibrium for its length and area.",
        ),
        INTERRUPTED: ("interrupted", f"Interrupted after {when}."),
    }[outcome]
    remedy = "Use run.resume() to go on." if outcome == INTERRUPTED else ""
    doubts = _doubts(settings, history, final, previous) if run.steps else []
    return status, [Finding(fact, remedy), *doubts]


def _doubts(
    settings: Settings, history: dict[str, Array], final: Array, previous: Array | None
) -> list[Finding]:
    """Why a run that did not diverge still cannot be trusted, if it cannot."""
    ratio = history["edge_ratio"]
    if _collapsed(ratio)[-1]:
        collapse = Finding("But the mesh has collapsed, so its energy means nothing.")
        return [collapse, _cause(settings, history, final)]
    if earlier := _earlier_pile_up(ratio, "But vertices"):
        return [earlier]
    if coarse := _too_coarse(settings, final):
        return [coarse]
    if previous is not None and _rings(settings, history, final, previous):
        fact = (
            "But dt is too long for the curve's fine detail, which flips from step to step "
            "instead of decaying, so the energy is too high."
        )
        return [Finding(fact, "Lower dt, or leave it out.", "dt-too-large")]
    return []


def _collapsed(ratio: Array) -> Array:
    """At which steps the mesh has collapsed, allowing for an uneven start."""
    return np.asarray(ratio > np.clip(2 * ratio[0], COLLAPSED, _COLLAPSED_ANYWAY))


def _earlier_pile_up(ratio: Array, subject: str) -> Finding | None:
    """What the vertices did, if a mesh that is sound at both ends collapsed in between."""
    collapsed = _collapsed(ratio)
    if collapsed[0] or not collapsed.any():
        return None
    return Finding(
        f"{subject} piled up on the way (edge ratio {ratio.max():.0f} at step {ratio.argmax()}). "
        "The mesh recovered; its later times and energies cannot be trusted.",
        "Use the default scheme, EqualEdges(), or a larger alpha in Deckelnick.",
        "pile-up",
    )


def _rings(settings: Settings, history: dict[str, Array], final: Array, previous: Array) -> bool:
    """Whether a fixed step overshoots: half way through it the energy is lower than at its end.

    The energy identity holds even so, and with equal edges no collapse gives the fault away.
    """
    if settings.dt is None or not settings.scheme._equal_edges:
        return False
    middle = (final + previous) / 2
    halfway = geometry.bending_energy(middle, settings.c0 * geometry.direction(middle))
    circle = 2 * np.pi**2 / history["length"][-1]
    return bool(history["energy"][-1] - halfway > 0.01 * (halfway + circle))


def _cause(settings: Settings, history: dict[str, Array], final: Array) -> Finding:
    """Why the steps failed."""
    scheme, dt, ratio = settings.scheme, settings.dt, history["edge_ratio"]
    blame = scheme._blame(history, len(final), dt, FLOWS[settings.flow]) if dt else None
    if blame is None and ratio[-1] > COLLAPSED:
        where = place(geometry.shortest_edge(final), final)
        blame = Finding(f"Vertices pile up near {where}.", scheme._against_pile_up(), "pile-up")
    if blame is not None:
        remedy = blame.remedy
        if ratio[0] > COLLAPSED:
            remedy = "The edges were uneven from the start: pass n to make them equal"
        return blame._replace(remedy=f"{remedy}, or use the default scheme, EqualEdges().")
    if earlier := _earlier_pile_up(ratio, "Vertices"):  # which a shorter step would meet too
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
    """Say so if the polygon is too coarse to stand for a curve."""
    h = geometry.edge_lengths(final).mean()
    # With longer edges a zigzag has curvature c0 too, and less energy than the smooth curve.
    if abs(settings.c0) * h <= 2:
        return None
    return Finding(
        f"The edges ({h:.3g}) are longer than the circle of curvature c0 is wide "
        f"({2 / abs(settings.c0):.3g}), so the energy is not resolved.",
        "Use a larger n or a smaller c0, whose unit is 1/length.",
        "too-coarse",
    )
