"""What a run tells its user: how it ended, why, and what to change."""

from __future__ import annotations

import numpy as np

from .. import geometry
from .._settings import Settings
from ..geometry import Array
from ..run import Resampling
from ..schemes import FLOWS
from ..solver import stepping

#: Outcomes beyond those of the compiled loop.
REACHED_STEPS, REGULAR, INTERRUPTED, ENDLESS = range(-4, 0)
#: A mesh has collapsed when its longest edge is this many times its shortest. One that was given
#: uneven is allowed twice its first ratio, up to the second number.
COLLAPSED, _COLLAPSED_ANYWAY = 5.0, 20.0


def ending(
    outcome: int,
    settings: Settings,
    history: dict[str, Array],
    final: Array,
    previous: Array | None,
) -> tuple[str, str | None, str]:
    """The status, the cause of any trouble, and the message."""
    steps, t = len(history["t"]) - 1, history["t"][-1]
    when = f"{steps} step{'s' * (steps != 1)} (t = {t:.3g})"
    if outcome == stepping.NO_SOLUTION:
        cause, why = _cause(settings, history, final)
        return "diverged", cause, f"Diverged after {when}: the solver found no next step. {why}"
    if outcome == stepping.UNBOUNDED:
        growth = history["length"][-1] / history["length"][0]
        why = (
            f"No equilibrium: after {when} the curve is {growth:.0e} times as long, and still "
            "growing. Pass an earlier t_end, a positive c0, or a flow that fixes the length."
        )
        return "diverged", "no-equilibrium", why
    if outcome == ENDLESS:
        remedy = "Leave out dt" if settings.dt else "Use a larger tol"
        why = f"No equilibrium was reached within the limit of {when}. {remedy}, or resume the run."
        return "diverged", "no-equilibrium", why
    status, message = {
        REACHED_STEPS: ("completed", f"Completed {when}."),
        stepping.REACHED_TIME: ("completed", f"Completed {when}."),
        stepping.SMALL_DROP: ("steady", f"The energy's drop fell below stop_eps after {when}."),
        stepping.EQUILIBRIUM: ("steady", f"Reached equilibrium after {when}."),
        REGULAR: (
            "steady",
            "A regular polygon is already the equilibrium for its length and area.",
        ),
        INTERRUPTED: ("interrupted", f"Interrupted after {when}. Use run.resume() to go on."),
    }[outcome]
    trouble, doubt = _doubt(settings, history, final, previous) if steps else (None, "")
    return status, trouble, f"{message} {doubt}".strip()


def _doubt(
    settings: Settings, history: dict[str, Array], final: Array, previous: Array | None
) -> tuple[str | None, str]:
    """Why a run that did not diverge still cannot be trusted, if it cannot."""
    ratio = history["edge_ratio"]
    collapsed = ratio > np.clip(2 * ratio[0], COLLAPSED, _COLLAPSED_ANYWAY)
    if collapsed[-1]:
        cause, why = _cause(settings, history, final)
        return cause, f"But the mesh has collapsed, so its energy means nothing. {why}"
    if collapsed.any() and not collapsed[0]:
        return "pile-up", (
            f"But vertices piled up on the way (edge ratio {ratio.max():.0f} at step "
            f"{ratio.argmax()}). The mesh recovered; its later times and energies cannot be "
            "trusted. Use the default scheme, EqualEdges(), or a larger alpha in Deckelnick."
        )
    if coarse := _too_coarse(settings, final):
        return "too-coarse", coarse
    if previous is not None and _rings(settings, history, final, previous):
        return "dt-too-large", (
            "But dt is too long for the curve's fine detail, which flips from step to step "
            "instead of decaying, so the energy is too high. Lower dt, or leave it out."
        )
    return None, ""


def _rings(settings: Settings, history: dict[str, Array], final: Array, previous: Array) -> bool:
    """Whether a fixed step overshoots: half way through it the energy is lower than at its end.

    The energy identity holds even so, and with equal edges no collapse gives the fault away.
    """
    if settings.dt is None or not settings.scheme._equal_edges:
        return False
    halfway = geometry.bending_energy((final + previous) / 2, settings.c0)
    circle = 2 * np.pi**2 / history["length"][-1]
    return bool(history["energy"][-1] - halfway > 0.01 * (halfway + circle))


def resampling_note(resampling: Resampling | None, flow: str) -> str:
    """Tell of a resampling that changed the curve by more than 0.1%."""
    if resampling is None:
        return ""
    note, (_, length, area, loops) = "", resampling
    if max(abs(length), abs(area)) > 1e-3:
        note = f" Resampling changed the length by {length:+.2%} and the area by {area:+.2%}"
        note += "; the flow conserves the new values." if any(FLOWS[flow]) else "."
        if max(abs(length), abs(area)) > 0.05:
            note += " A larger n keeps more of the outline."
    if loops:
        note += (
            f" Resampling changed the turning number by {loops:+d}: it tied or removed a loop, "
            "which changes the equilibrium. If that is not wanted, use a larger n."
        )
    return note


def _cause(settings: Settings, history: dict[str, Array], final: Array) -> tuple[str, str]:
    scheme, dt, ratio = settings.scheme, settings.dt, history["edge_ratio"]
    instead = "or use the default scheme, EqualEdges()"
    if dt and (blame := scheme._blame(history, len(final), dt, FLOWS[settings.flow])):
        return blame[0], f"{blame[1]}, {instead}."
    if ratio[-1] > COLLAPSED:
        x, y = geometry.shortest_edge(final)
        digits = max(0, 2 - round(np.log10(np.ptp(final, axis=0).max())))
        remedy = scheme._against_pile_up
        if ratio[0] > COLLAPSED:
            remedy = "The edges were uneven from the start: pass n to make them equal"
        return "pile-up", (
            f"Vertices pile up near ({x:.{digits}f}, {y:.{digits}f}). {remedy}, {instead}."
        )
    if dt:
        return "dt-too-large", (
            f"dt = {dt:g} is too long for this curve. Lower it, "
            "or use EqualEdges() without dt, which chooses its own steps."
        )
    return "too-coarse", _too_coarse(settings, final) or (
        "No step is short enough: the curve has detail at the scale of one edge. Use another n."
    )


def _too_coarse(settings: Settings, final: Array) -> str:
    """Say so if the polygon is too coarse to stand for a curve."""
    h = geometry.edge_lengths(final).mean()
    # With longer edges a zigzag has curvature c0 too, and less energy than the smooth curve.
    if settings.c0 * h > 2:
        return (
            f"The edges ({h:.3g}) are longer than the circle of curvature c0 is wide "
            f"({2 / settings.c0:.3g}), so the energy is not resolved. Use a larger n or a "
            "smaller c0, whose unit is 1/length."
        )
    return ""
