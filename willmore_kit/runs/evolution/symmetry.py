"""Detects a run that has lost a symmetry of its start, which the exact flow would keep."""

from __future__ import annotations

import numpy as np

from ... import geometry
from ...geometry import Array, Complex, Ends
from ...geometry.ends import forces_on, kind_of
from ...schemes.solution import Solution, polygon_modes
from ...solver.outcomes import DISTURB
from ...solver.problem import Problem
from ...support.errors import Edit, Finding, Fix

#: The start has a symmetry if its Fourier modes that break it are below this.
_SYMMETRIC = 1e-9
#: The symmetry is lost when they are above this.
_BROKEN = 1e-2
_REMEDY = "To choose the outcome, disturb the start yourself. wk.equilibrium finds a stable shape."


def lost_symmetry(
    solution: Solution, problem: Problem, given: Array | None = None
) -> Finding | None:
    """Return a warning if the start has a rotational or mirror symmetry that the end lacks.

    The start is the first curve of the run or, if it is ``given``, the one before resampling.
    """
    series = solution.trajectory.series
    has_touched = "barrier" in series and series["barrier"].any()  # sliding breaks symmetries
    if has_touched or problem.energy.depends_on("x", "y", "theta", "u"):
        return None
    if problem.ends:
        first = solution.trajectory.curves[0] if given is None else given
        return _lost_between_ends(first, solution.trajectory.final, problem.ends)
    start = solution.shape_modes(0) if given is None else polygon_modes(given)
    order = int(np.gcd.reduce(1 + np.flatnonzero(np.abs(start) > _SYMMETRIC), initial=0))
    has_mirror = _mirror_defect(start) < _SYMMETRIC
    if order == 1 and not has_mirror:
        return None
    end = solution.shape_modes(solution.trajectory.steps)
    if order == 0 and np.abs(end).max() > _BROKEN:
        return _finding("circular")
    if order > 1 and np.abs(end[np.arange(1, len(end) + 1) % order != 0]).max() > _BROKEN:
        if len(solution.trajectory.final) % order:
            remedy = f"To keep the symmetry, make n a multiple of {order}."
            return _finding(
                f"{order}-fold", remedy, {"n": Edit(f"make {{}} a multiple of {order}")}
            )
        return _finding(f"{order}-fold")
    return _finding("mirror") if has_mirror and _mirror_defect(end) > _BROKEN else None


def _lost_between_ends(first: Array, last: Array, ends: Ends) -> Finding | None:
    """Report that an open curve has lost the symmetry that exchanges its two ends."""
    if kind_of(ends[0]) != kind_of(ends[1]) or forces_on(ends).any():
        return None
    for symmetry, sign in (("mirror", 1), ("2-fold", -1)):
        angles = [geometry.turning_angles(curve, ends) for curve in (first, last)]
        before, after = (np.abs(np.cumsum(a - sign * a[::-1])).max() for a in angles)
        if before < _SYMMETRIC and after > _BROKEN and np.abs(angles[0]).sum() > _BROKEN:
            return _finding(symmetry)
    return None


def _finding(symmetry: str, remedy: str = _REMEDY, fix: Fix = DISTURB) -> Finding:
    fact = (
        f"The curve has lost the {symmetry} symmetry of its start, which the exact flow keeps. "
        "Numerical errors have grown, so the result depends on rounding and on tol or dt."
    )
    return Finding(fact, remedy, warns=True, fixes=(fix,))


def _mirror_defect(modes: Complex) -> float:
    """Return the largest amplitude of a Fourier mode that breaks the mirror symmetry.

    About an axis of symmetry the modes are those of an odd function, and so imaginary. The phase
    of the largest mode gives the possible axes, and the best of those is taken.
    """
    j = np.arange(1, len(modes) + 1)
    largest = int(np.abs(modes).argmax())
    phase = np.angle(modes[largest] * 1j)
    axes = (np.pi * np.arange(min(j[largest], 64)) - phase) / j[largest]
    return float(np.abs((modes * np.exp(1j * np.outer(axes, j))).real).max(axis=1).min())
