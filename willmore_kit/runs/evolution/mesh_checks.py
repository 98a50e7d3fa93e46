"""The checks that the mesh and the time step of a run on polygons were fine enough."""

from __future__ import annotations

import numpy as np

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import is_simple
from ...schemes.base import Symptoms
from ...schemes.solution import Series, Trajectory
from ...solver.outcomes import ADD_BENDING, finding
from ...solver.problem import Problem
from ...support.errors import DEFAULT_SCHEME, EARLIER_END, LARGER_N, Finding
from ..settings import Settings
from .start import format_point

#: A mesh has collapsed when its longest edge is COLLAPSED times its shortest. A mesh that starts
#: uneven may reach twice its first ratio, up to _ALWAYS_COLLAPSED.
COLLAPSED = 5.0
_ALWAYS_COLLAPSED = 20.0
#: A step of this multiple of the natural time damps a curve's fifth harmonic by about a quarter.
_LONG_STEP = 4e-4
#: A vertex is rough if its turning angle differs by this much from the mean of its neighbours'.
#: That is below 0.2 on resolved curves, and above 1 on crumpled ones.
_ROUGH = 0.7
#: It is also rough if it turns by more than this.
_SHARP = 1.6
#: A mode is a zigzag if its second differences are this many times its size. A wavelength of four
#: edges gives 2.
_ZIGZAG = 2.0
#: Under surface diffusion, a step that overshoots may change the curvature by this fraction.
_RINGING = 0.05
#: Edges have swapped if their differences before and after a step have a correlation below minus
#: this. It is near −1 where α is too large, and near 1 where it is too small.
_SWAPPED = 0.5
_AGAINST_KINKS = (
    "Use a larger n. If that does not help, add a multiple of k**2 to the formula, and leave out "
    "any term that is linear in k, which can crumple a polygon but not a smooth curve."
)


def mesh_warnings(
    settings: Settings, trajectory: Trajectory, previous: Array | None, at_rest: bool
) -> list[Finding]:
    """Return the reasons, if any, not to trust a run on polygons that did not diverge."""
    series = trajectory.series
    final = trajectory.final
    if _collapsed(series["edge_ratio"])[-1]:
        collapse = Finding("But the mesh has collapsed, so its energy is meaningless.")
        return [collapse, cause_of_failure(settings, trajectory, previous)]
    if _has_recovered(series["edge_ratio"]):
        collapse = Finding(
            "But the mesh collapsed on the way. The edge ratio reached "
            f"{series['edge_ratio'].max():.0f}. It recovered, but later times and energies cannot "
            "be trusted."
        )
        return [collapse, cause_of_failure(settings, trajectory, previous)]
    if not settings.scheme.knows_its_flow:
        return []
    if coarse := _misses_c0(settings.problem, final):
        return [coarse]
    if previous is not None and _oscillates_in_time(settings, series, final, previous):
        fact = (
            "But dt is too long for the curve's fine detail, which changes sign from step to step "
            "instead of decaying, so the energy is too high."
        )
        return [finding("dt-too-large", fact, "Lower dt, or leave it out.")]
    if previous is not None and _breaks_energy_law(settings, series, final, previous):
        fact = (
            "But dt is too long: the energy does not fall at the rate that the flow prescribes, so "
            "the result is inaccurate."
        )
        return [finding("dt-too-large", fact)]
    coarse = crumpled(settings.problem, trajectory, at_rest) or _misses_f(settings.problem, final)
    return [coarse] if coarse else []


def _collapsed(ratio: Array) -> Array:
    """Return for each step whether the mesh has collapsed, allowing for an uneven start."""
    return np.asarray(ratio > np.clip(2 * ratio[0], COLLAPSED, _ALWAYS_COLLAPSED))


def first_pile_up(trajectory: Trajectory) -> tuple[int, Array | None]:
    """Return the first step with an edge ratio of 20, or else the step with the largest one.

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


def _has_recovered(ratio: Array) -> bool:
    """Return whether a mesh collapsed during the run, although it is sound at both ends."""
    collapsed = _collapsed(ratio)
    return bool(collapsed.any() and not (collapsed[0] or collapsed[-1]))


def _overshoots(trajectory: Trajectory, previous: Array | None) -> bool:
    """Return whether long and short edges swapped in the step that broke the mesh, or the last.

    They do if the vertices slide too far in each step. In a pile-up, a short edge stays short.
    """
    collapsed = _collapsed(trajectory.series["edge_ratio"])
    step = int(collapsed.argmax()) if collapsed.any() else trajectory.steps
    if step and len(trajectory.kept_steps) > trajectory.steps:
        pair = list(trajectory.curves[step - 1 : step + 1])
    elif previous is not None:  # the only two successive curves of a thinned run
        pair = [previous, trajectory.final]
    else:
        return False
    before, after = (r - np.roll(r, 1) for r in map(geometry.edge_lengths, pair))
    return bool(before @ after < -_SWAPPED * np.linalg.norm(before) * np.linalg.norm(after))


def _oscillates_in_time(settings: Settings, series: Series, final: Array, previous: Array) -> bool:
    """Return whether a fixed step overshoots, so that B is lower in its middle than at its end.

    The energy identity holds even then, and with equal edges no collapse of the mesh reveals it.
    """
    if settings.dt is None or not settings.scheme.equal_edges:
        return False
    problem = settings.problem
    halfway = problem.energy.value((final + previous) / 2)
    if problem.diffuses and halfway < series["energy"][-1]:  # a ripple hardly adds to the length
        k, previous_k = geometry.signed_curvature(final), geometry.signed_curvature(previous)
        if np.linalg.norm(k - previous_k) > _RINGING * np.linalg.norm(k):
            return True
    scales = problem.scales(final)
    size = scales.energy * (scales.softness if problem.ends else 1.0)  # a rod sways easily
    if problem.is_bending:  # a formula has an arbitrary zero, so its value is no measure of size
        size += halfway
    return bool(series["energy"][-1] - halfway > 0.01 * size)


def _breaks_energy_law(settings: Settings, series: Series, final: Array, previous: Array) -> bool:
    """Return whether a scheme without an energy identity is far from dB/dt = −∫V² ds.

    Only the last step is tested, since the first ones may have unresolved corners. A step that
    changes the length by a tenth is wrong in any case.
    """
    if "dissipation" in series:
        return False
    L, B = series["length"], series["energy"]
    displacement = ((final - previous) * geometry.normals((final + previous) / 2)).sum(axis=1)
    dissipation = displacement**2 @ geometry.edge_lengths(final) / np.diff(series["t"])[-1]
    scales = settings.problem.scales(final)
    defect = abs(B[-2] - B[-1] - dissipation) / (B[-1] + scales.energy)
    is_long = np.diff(series["t"])[-1] > _LONG_STEP * scales.time
    return bool((is_long and defect > 0.01) or np.abs(np.diff(L) / L[:-1]).max() > 0.1)


def cause_of_failure(settings: Settings, trajectory: Trajectory, previous: Array | None) -> Finding:
    """Return the most likely reason why the steps failed."""
    series = trajectory.series
    final = trajectory.final
    dt = settings.dt
    ratio = series["edge_ratio"]
    pile_up = None
    if ratio[-1] > COLLAPSED or _has_recovered(ratio):
        pile_up = f"Vertices pile up, first {_place_of_pile_up(trajectory)}."
    overshoots = _overshoots(trajectory, previous)
    symptoms = Symptoms(series, len(final), dt or 0.0, settings.problem.fixed, pile_up, overshoots)
    if found := settings.scheme.diagnose_failure(symptoms):
        remedy = found.remedy
        if ratio[0] > COLLAPSED:
            remedy = "The edges were uneven from the start: pass n to make them equal"
        remedy += ", or use the default scheme, EqualEdges()."
        return found._replace(remedy=remedy, fixes=(*found.fixes, DEFAULT_SCHEME))
    if dt:
        remedy = "Lower it, or use EqualEdges() without dt, which chooses its own steps."
        return finding("dt-too-large", f"dt = {dt:g} is too long for this curve.", remedy)
    fact = "No step is short enough: the curve has detail at the scale of one edge."
    coarse = _misses_c0(settings.problem, final) or crumpled(settings.problem, trajectory)
    return coarse or finding("too-coarse", fact, "Use another n.")


def _misses_f(problem: Problem, curve: Array) -> Finding | None:
    """Report a feature of the formula that is narrower than the edges."""
    if problem.energy.is_resolved(curve):
        return None
    fact = "But the formula has a feature too narrow for the edges, so the energy is not resolved."
    return finding("too-coarse", fact)


def _misses_c0(problem: Problem, curve: Array) -> Finding | None:
    """Report edges so long that a zigzag has the curvature c0, and less energy than the curve."""
    h = geometry.perimeter(curve) / geometry.edge_count(curve)
    k = abs(problem.energy.c0)
    if k * h <= 2:
        return None
    has_c0 = problem.energy.depends_on("c0")
    fact = (
        f"The edges ({h:.3g}) are longer than the diameter of the circle of curvature "
        f"{'c0' if has_c0 else format(k, 'g')} ({2 / k:.3g}), so the energy is not resolved."
    )
    remedy = "Use a larger n or a smaller c0, whose unit is 1/length."
    return finding("too-coarse", fact, remedy if has_c0 else None)


def crumpled(problem: Problem, trajectory: Trajectory, at_rest: bool = False) -> Finding | None:
    """Report kinks or a zigzag in the last polygon. Before rest, those of the start may remain."""
    final = trajectory.final
    rough = _rough_vertices(problem, final)
    if not rough.size:
        return None
    if not at_rest and len(rough) <= len(_rough_vertices(problem, trajectory.curves[0])):
        return None
    fact = (
        f"The polygon has kinks at the scale of one edge, as near {format_point(rough[0], final)}, "
        "so the energy is not resolved."
    )
    if problem.energy.is_known:
        return finding("too-coarse", fact)
    return finding("too-coarse", fact, _AGAINST_KINKS, LARGER_N, ADD_BENDING)


def passed_cusp(problem: Problem, trajectory: Trajectory, has_crossed: bool) -> Finding | None:
    """Report a loop that has vanished under an energy without k. Its turn is lost in one step."""
    curves = trajectory.curves
    if problem.diffuses or problem.energy.depends_on("k"):  # the first stops, and k resists it
        return None
    if not has_crossed and is_simple(curves[0]):
        return None
    for i in range(1, len(curves)):
        if geometry.turning_change(curves[i - 1], curves[i]):
            t = trajectory.series["t"][trajectory.kept_steps[i]]
            fact = (
                f"By t = {t:.3g} a loop had shrunk to a cusp, where the smooth flow ends. The "
                "polygon went on without that loop."
            )
            remedy = "To stop before that, pass an earlier t_end."
            return Finding(fact, remedy, warns=True, fixes=EARLIER_END)
    return None


def zigzag(problem: Problem, mode: Array) -> Finding | None:
    """Report a growing mode that belongs to the mesh, and not to the smooth curve."""
    differences = np.diff(np.pad(mode, 1, "edge" if problem.ends else "wrap"), 2)
    if problem.is_bending or np.linalg.norm(differences) < _ZIGZAG * np.linalg.norm(mode):
        return None
    fact = "But the polygon would crumple, since a zigzag at the scale of one edge grows on it."
    return finding("too-coarse", fact, _AGAINST_KINKS, LARGER_N, ADD_BENDING)


def _rough_vertices(problem: Problem, curve: Array) -> Array:
    """Return the vertices at which the turning angle jumps.

    Without k in the energy a corner can be real, as on a crystal. Then only a zigzag counts.
    """
    angles = geometry.turning_angles(curve, problem.ends)
    padded = np.pad(angles, 1, "edge" if problem.ends else "wrap")
    before, after = padded[:-2], padded[2:]
    if problem.energy.depends_on("k"):
        is_rough = np.abs(angles - (before + after) / 2) > _ROUGH
        if not problem.is_bending:  # weak bending may hold a whole loop in three vertices
            is_rough |= np.abs(angles) > _SHARP
        return np.asarray(curve[is_rough])
    are_sharp = np.minimum(np.abs(angles), np.abs(after)) > _ROUGH / 2
    return np.asarray(curve[are_sharp & (angles * after < 0)])
