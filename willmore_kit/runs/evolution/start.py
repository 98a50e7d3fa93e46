"""The polygon that a run starts from, and the notes on how it differs from the given one."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ...energies import typed_pressure
from ...geometry import Array
from ...geometry.intersections import crossing_points, is_simple
from ...solver.problem import Fixed
from ...support.errors import LARGER_N, CurveError, Finding
from ..run import Resampling
from ..settings import MAX_N, MIN_N, Settings

#: A change of the area of an open curve is relative to at least this multiple of L².
_LEAST_OPEN_AREA = 0.01


def starting_polygon(given: Array, settings: Settings) -> tuple[Array, Array, Resampling | None]:
    """Return a run's first polygon relative to its centre, that centre, and any resampling."""
    origin = np.zeros(2) if settings.ends else geometry.box_centre(given)  # ends must stay exact
    curve = given - origin
    n = settings.n or geometry.edge_count(given)
    settings.check_units(geometry.perimeter(curve))
    if not MIN_N <= n <= MAX_N:
        parts = "edges" if settings.ends else "distinct points"
        raise CurveError(
            f"The curve has {n} {parts}, and the limits for a run are {MIN_N} to {MAX_N}. "
            "Pass n, for example n=200, to resample it."
        )
    settings.scheme.check(n)
    if settings.contact:
        check_simple(given)
    if settings.ends:
        settings.problem.check_supports(given)
    start = settings.first_polygon(curve)
    if start is curve:
        geometry.check_no_folds(given)
    settings.problem.check_start(start, origin)
    settings.check_times(start + origin)
    if start is curve:
        return curve, origin, None
    if settings.contact and not is_simple(start):
        raise CurveError(
            f"{n} equal edges cannot follow this curve without crossing near "
            f"{format_point(crossing_points(start)[0] + origin, given)}.",
            "Use a larger n.",
            LARGER_N,
            {"contact": False},
        )
    return start, origin, _resampling(curve, start)


def energy_notes(settings: Settings) -> list[Finding]:
    """Return warnings if c0 is given to an energy that ignores it, or a pressure is typed."""
    notes = []
    if settings.c0 and not settings.problem.energy.depends_on("c0"):
        fact = f"c0 = {settings.c0:g} has no effect, since the formula does not use it."
        remedy = "Write it there, as in (k - c0)**2/2."
        if settings.energy is None:
            fact = f"c0 = {settings.c0:g} has no effect, since the energy is the length."
            remedy = "For the bending energy, pass energy=wk.Energy('(k - c0)**2/2')."
        notes.append(Finding(fact, remedy, warns=True))
    if settings.energy and (pressure := typed_pressure(settings.energy, settings.c0)) is not None:
        fact = (
            "The formula has a term x*sin(theta) or y*cos(theta). On a polygon its sum is not the "
            "area, and depends on the position, so the curve may move off by itself."
        )
        remedy = f"Leave it out, and pass pressure={pressure + settings.pressure:z.6g} instead."
        if not pressure:
            remedy = "Leave both out: on a smooth curve they cancel."
        elif "free" in (settings.ends or ()):
            remedy = "Leave it out: it stands for pressure=, which a free end cannot hold."
        elif settings.problem.fixed.area:
            remedy = "Leave it out: it stands for pressure=, which has no effect on a fixed area."
        notes.append(Finding(fact, remedy, warns=True))
    return notes


def _resampling(given: Array, start: Array) -> Resampling:
    loops = 0  # a fold may count as a turn either way
    if not geometry.folds(given).size:
        loops = geometry.turning_change(given, start)
    return change_from(given, geometry.perimeter(start), geometry.signed_area(start), loops)


def change_from(given: Array, length: float, area: float, loops: int) -> Resampling:
    """Return how a start with this length, area and number of new loops differs from the given."""
    L = geometry.perimeter(given)
    A = geometry.signed_area(given)
    size = geometry.reference_area(L, A)
    if geometry.is_open(given):  # whose area may have any size, and either sign
        size = max(abs(A), _LEAST_OPEN_AREA * L * L)
    area_change = (area - A) / size
    return Resampling(len(given), float(length / L - 1), float(area_change), loops)


def check_simple(curve: Array) -> None:
    """Raise a CurveError unless the curve is simple, as contact requires."""
    if not is_simple(curve):
        remedy = "wk.smooth(curve) removes pinches, spurs and small loops; for a real loop, leave"
        if geometry.is_open(curve):
            remedy = "Start from another curve, or leave"
        raise CurveError(
            "The curve crosses or touches itself at "
            f"{format_point(crossing_points(curve)[0], curve)}, "
            f"and contact=True needs one that does not. {remedy} contact off."
        )


def format_point(point: Array, curve: Array) -> str:
    """Format a point, to about a hundredth of the size of the curve."""
    digits = max(0, 2 - round(np.log10(np.ptp(curve, axis=0).max())))
    return "({:z.{d}f}, {:z.{d}f})".format(*point, d=digits)


def start_notes(resampling: Resampling | None, fixed: Fixed, given: Array | None) -> list[Finding]:
    """Return what the user should know about the start."""
    _, length, area, loops = resampling or Resampling(0, 0.0, 0.0, 0)
    notes = []
    if max(abs(length), abs(area)) > 1e-3:
        changes = zip(fixed._fields, (length, area), fixed, strict=True)
        conserved = {name: abs(change) for name, change, holds in changes if holds}
        fact = f"Resampling changed the length by {length:+z.2%} and the area by {area:+z.2%}"
        fact += f"; the flow conserves the new {' and '.join(conserved)}." if conserved else "."
        is_serious = max(conserved.values(), default=0) > 0.01
        is_large = is_serious or max(abs(length), abs(area)) > 0.05
        remedy = "A larger n keeps more of the outline." if is_large else ""
        notes.append(Finding(fact, remedy, warns=is_serious, fixes=(LARGER_N,)))
    if loops:
        fact = (
            f"Resampling changed the turning number by {loops:+d}: it created or removed a loop, "
            "which changes the equilibrium."
        )
        remedy = "If that is not wanted, use a larger n."
        notes.append(Finding(fact, remedy, warns=True, fixes=(LARGER_N,)))
    stairs = fixed.length and given is not None and geometry.is_staircase(given)
    if stairs:
        fact = (
            "The outline is a staircase of pixels, which is about 5% too long or more, and this "
            "flow keeps the excess."
        )
        remedy = "Start from wk.smooth(curve) instead."
        notes.append(Finding(fact, remedy, warns=True, fixes=({"smooth": True},)))
    return notes


def open_curve_notes(curve: ArrayLike, settings: Settings) -> list[Finding]:
    """Return a warning if the user's points may be an open arc, although there are no ``ends``."""
    if settings.ends or (words := geometry.open_end(geometry.as_points(curve))) is None:
        return []
    remedy = "If it is open, pass ends='pinned' or other supports."
    return [Finding(words[0].upper() + words[1:], remedy, warns=True)]
