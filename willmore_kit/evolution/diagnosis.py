"""What a run tells its user: how it ended, why, and what to change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import geometry
from ..errors import CurveError, Finding
from ..geometry import Array
from ..geometry.resampling import equalised
from ..schemes import FLOWS
from ..schemes.base import Series
from ..settings import Settings
from ..solver import outcomes
from .recorder import Record
from .rest import Rest
from .start import place

#: A mesh has collapsed when its longest edge is this many times its shortest. One that was given
#: uneven is allowed twice its first ratio, up to the second number.
COLLAPSED = 5.0
_COLLAPSED_ANYWAY = 20.0
#: The stopping rule says nothing if it would stop a curve that loses this many times its energy in
#: the time (L/2π)⁴. The paper's examinations have 1 to 6.
_BLIND = 30


class Verdict(NamedTuple):
    """How a run ended, and all that there is to tell of it, the gravest first."""

    status: str
    at_rest: bool
    findings: list[Finding]

    @property
    def cause(self) -> str | None:
        return next((finding.cause for finding in self.findings if finding.cause), None)


def verdict(record: Record, settings: Settings, outcome: int, trouble: Finding | None) -> Verdict:
    """Judge a run that ended with this outcome. ``trouble`` is the scheme's own account."""
    status, findings = _ending(record, settings, outcome, trouble)
    is_sound = not any(finding.cause for finding in findings)
    at_rest = status != "diverged" and _is_at_rest(record, outcome)
    findings += _crossing(record, settings)
    if not settings.scheme.knows_its_flow:
        findings += _rises(record.series["energy"])
    elif is_sound and at_rest:
        findings += _saddle(record, settings)
    elif is_sound and outcome == outcomes.SMALL_DROP:
        findings.append(_early_stop(record, settings))
    return Verdict(status, at_rest, findings)


def _rises(energy: Array) -> list[Finding]:
    """That B rose by more than rounding. It is no trouble in itself: the flow may be another."""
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


def _is_at_rest(record: Record, outcome: int) -> bool:
    if outcome in (outcomes.EQUILIBRIUM, outcomes.SETTLED, outcomes.REGULAR):
        return True
    series = record.series
    if "dissipation" not in series or not record.steps:
        return False
    L = series["length"][-1]
    rate = series["dissipation"][-1] / (series["t"][-1] - series["t"][-2])
    return bool(np.sqrt(rate / L) * (L / (2 * np.pi)) ** 3 < outcomes.STEADY_SPEED)


def _crossing(record: Record, settings: Settings) -> list[Finding]:
    if record.crossing is None:
        return []
    step, t, *point = record.crossing
    where = place(np.array(point), record.curves[0])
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


def resting(curve: Array, settings: Settings) -> Rest | None:
    """The equilibrium at which a run has ended, on equal edges; None if there is none near."""
    fixed = FLOWS[settings.flow]
    if settings.scheme.equal_edges:
        return Rest(curve, fixed, settings.c0)
    try:
        centre = geometry.middle(curve)
        even = equalised(curve - centre, len(curve))
    except CurveError:
        return None
    rest = Rest(even + centre, fixed, settings.c0)
    return rest if rest.settle() else None


def _saddle(record: Record, settings: Settings) -> list[Finding]:
    if "barrier" in record.series and record.series["barrier"][-1] > 0:
        return [Finding("Its stability is not checked, since it touches itself.")]
    rest = resting(record.final, settings)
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


def _early_stop(record: Record, settings: Settings) -> Finding:
    dt = settings.dt
    eps = settings.stop_eps
    natural_time = (record.series["length"][-1] / (2 * np.pi)) ** 4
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
    record: Record, settings: Settings, outcome: int, trouble: Finding | None
) -> tuple[str, list[Finding]]:
    """The status, what ended the run, and any trouble with the steps themselves."""
    series = record.series
    final = record.final
    plural = "" if record.steps == 1 else "s"
    when = f"{record.steps} step{plural} (t = {series['t'][-1]:.3g})"
    if trouble is not None:
        return "diverged", [Finding(f"Stopped after {when}:"), trouble]
    if outcome == outcomes.NO_SOLUTION:
        failure = Finding(f"Diverged after {when}: the solver found no next step.")
        return "diverged", [failure, _cause(settings, series, final)]
    if outcome == outcomes.UNBOUNDED:
        growth = series["length"][-1] / series["length"][0]
        fact = (
            f"No equilibrium: after {when} the curve is {growth:.0e} times as long, and still "
            "growing."
        )
        remedy = "Pass an earlier t_end, a c0 other than 0, or a flow that fixes the length."
        return "diverged", [Finding(fact, remedy, "no-equilibrium")]
    if outcome == outcomes.ENDLESS:
        fact = f"No equilibrium was reached within the limit of {when}."
        longer_steps = "Leave out dt" if settings.dt else "Use a larger tol"
        return "diverged", [Finding(fact, f"{longer_steps}, or resume the run.", "no-equilibrium")]
    status, fact = {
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
    }[outcome]
    remedy = "Use run.resume() to go on." if outcome == outcomes.INTERRUPTED else ""
    doubts = _doubts(settings, series, final, record.previous) if record.steps else []
    return status, [Finding(fact, remedy), *doubts]


def _doubts(
    settings: Settings, series: Series, final: Array, previous: Array | None
) -> list[Finding]:
    """Why a run that did not diverge still cannot be trusted, if it cannot."""
    if settings.scheme.is_smooth:  # all these doubts are about the mesh
        return []
    ratio = series["edge_ratio"]
    if _collapsed(ratio)[-1]:
        collapse = Finding("But the mesh has collapsed, so its energy means nothing.")
        return [collapse, _cause(settings, series, final)]
    if earlier := _earlier_pile_up(ratio, "But vertices"):
        return [earlier]
    if settings.scheme.knows_its_flow and (coarse := _too_coarse(settings, final)):
        return [coarse]
    if previous is not None and _rings(settings, series, final, previous):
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


def _rings(settings: Settings, series: Series, final: Array, previous: Array) -> bool:
    """Whether a fixed step overshoots: half way through it the energy is lower than at its end.

    The energy identity holds even so, and with equal edges no collapse gives the fault away.
    """
    if settings.dt is None or not settings.scheme.equal_edges:
        return False
    middle = (final + previous) / 2
    halfway = geometry.bending_energy(middle, settings.c0 * geometry.direction(middle))
    circle = 2 * np.pi**2 / series["length"][-1]
    return bool(series["energy"][-1] - halfway > 0.01 * (halfway + circle))


def _cause(settings: Settings, series: Series, final: Array) -> Finding:
    """Why the steps failed."""
    scheme = settings.scheme
    dt = settings.dt
    ratio = series["edge_ratio"]
    blame = scheme.blame(series, len(final), dt, FLOWS[settings.flow]) if dt else None
    if blame is None and ratio[-1] > COLLAPSED:
        where = place(geometry.shortest_edge(final), final)
        blame = Finding(f"Vertices pile up near {where}.", scheme.against_pile_up(), "pile-up")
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
