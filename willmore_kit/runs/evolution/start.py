"""From the user's points to the problem: the clamps, the mesh, and what is conserved.

``prepare_problem`` fixes the problem. ``starting_polygon`` finds the polygon on which it is solved.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ...geometry import Array
from ...geometry.directions import with_angles
from ...geometry.ends import CHOICES
from ...geometry.intersections import crossing_points, is_simple
from ...geometry.resampling import (
    MIN_MESH_EDGES,
    along,
    has_equal_edges,
    largest_area,
    resampled_keeping,
    with_equal_edges,
)
from ...schemes import Scheme
from ...solver.problem import Fixed
from ...support.errors import LARGER_N, RAISE, SMOOTH, CurveError, Finding, InputError
from ..run import Resampling
from ..settings import MAX_N, MIN_N, Settings

#: Points are a mesh if they make MIN_MESH_EDGES edges, and equal edges change L and A by less than
#: this fraction. Otherwise they are a drawing, which gets at least _DRAWING_N edges.
_MAX_CHANGE = 0.01
_DRAWING_N = 512
#: A change of the area of an open curve is relative to at least this multiple of L².
_LEAST_OPEN_AREA = 0.01
#: A step that is this much shorter than the natural time would make its equations overflow.
_MIN_TIME_RATIO = 1e-150


class Prepared(NamedTuple):
    """A valid curve, the settings with the angle of each clamp, and any warnings about the two."""

    given: Array
    settings: Settings
    notes: list[Finding]


class Start(NamedTuple):
    """The first polygon of a run, relative to its ``origin``, and the N of the run."""

    polygon: Array
    origin: Array
    n: int
    resampling: Resampling | None


def prepare_problem(curve: ArrayLike, settings: Settings) -> Prepared:
    """Validate a user's curve for these settings."""
    points = geometry.as_points(curve, opens=settings.ends is not None)
    if settings.ends is None and geometry.is_open(points):
        raise ValueError(f"An OpenCurve needs supports. Pass ends={CHOICES}.")
    given = settings.problem.energy.oriented(geometry.distinct_points(points, warns=False))
    if settings.ends:
        settings = dataclasses.replace(settings, ends=with_angles(settings.ends, given))
    notes = []
    if words := geometry.open_end(points):
        remedy = "If it is open, pass ends='pinned' or other supports."
        notes.append(Finding(words[0].upper() + words[1:], remedy, warns=True))
    return Prepared(given, settings, notes)


def problem_notes(given: Array, settings: Settings) -> list[Finding]:
    """Return warnings if the flow would keep the length of noise, or if it ignores c0."""
    notes = []
    if settings.problem.fixed.length and geometry.is_noisy(given):
        fact = "Noise or pixel steps make the curve too long, and this flow keeps the excess."
        notes.append(Finding(fact, _smoothing(settings), warns=True, fixes=(SMOOTH,)))
    if settings.c0 and not settings.problem.energy.depends_on("c0"):
        fact = f"c0 = {settings.c0:g} has no effect, since the formula does not use it."
        remedy = "Write it there, as in (k - c0)**2/2."
        if settings.energy is None:
            fact = f"c0 = {settings.c0:g} has no effect, since the energy is the length."
            remedy = "For the bending energy, pass energy=wk.Energy('(k - c0)**2/2')."
        notes.append(Finding(fact, remedy, warns=True))
    return notes


def starting_polygon(given: Array, settings: Settings) -> Start:
    """Return the start of a run from a curve that has been prepared."""
    origin = np.zeros(2) if settings.ends else geometry.box_centre(given)  # ends must stay exact
    curve = given - origin
    settings.check_units(geometry.perimeter(curve))
    n = settings.n or mesh_size(curve, settings.scheme)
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
    start = _first_polygon(curve, n, settings)
    if start is curve:
        geometry.check_no_folds(given)
    settings.problem.check_start(start, origin)
    _check_times(start + origin, settings)
    if start is curve:
        return Start(curve, origin, n, None)
    if settings.contact and not is_simple(start):
        raise CurveError(
            f"{n} equal edges cannot follow this curve without crossing near "
            f"{format_point(crossing_points(start)[0] + origin, given)}.",
            "Use a larger n.",
            LARGER_N,
            {"contact": False},
        )
    return Start(start, origin, n, change_from(curve, start))


def mesh_size(curve: Array, scheme: Scheme) -> int:
    """Return N for a run without ``n``: that of the points, unless they are only a drawing."""
    n = geometry.edge_count(curve)
    if not (scheme.equal_edges or scheme.is_smooth) or n >= _DRAWING_N:
        return n
    if n >= MIN_MESH_EDGES:
        even = geometry.like(curve, along(curve)(np.arange(len(curve)) / n))
        if max(map(abs, _relative_changes(curve, even))) < _MAX_CHANGE:
            return n
    return n * -(-_DRAWING_N // n)


def _first_polygon(curve: Array, n: int, settings: Settings) -> Array:
    """Return the polygon that the scheme starts from. It is ``curve`` itself, if that suits."""
    scheme = settings.scheme
    if scheme.is_smooth:
        return without_folds(curve, n)
    is_even = n == geometry.edge_count(curve) and has_equal_edges(curve)
    if not (settings.n or scheme.equal_edges) or (is_even and not geometry.folds(curve).size):
        return curve
    length, area = settings.problem.fixed.select(
        geometry.perimeter(curve), geometry.signed_area(curve)
    )
    try:
        start = resampled_keeping(curve, n, length, area)
        if area is None or abs(_relative_changes(curve, start)[1]) < _MAX_CHANGE:
            return start
        if length and abs(area) >= largest_area(start):  # a circle, whose length is kept
            return start
        raise CurveError(
            f"{n} equal edges cannot keep the area of this curve.", "Use a larger n.", LARGER_N
        )
    except CurveError as error:
        if not geometry.is_noisy(curve):
            raise
        fact = f"{error.finding.fact} Its points are noisy."
        raise CurveError(fact, _smoothing(settings), SMOOTH) from None


def _smoothing(settings: Settings) -> str:
    return f"Start from wk.smooth({'wk.OpenCurve(curve)' if settings.ends else 'curve'}) instead."


def without_folds(curve: Array, n: int) -> Array:
    """Return the polygon with any folds opened, since a fold has no tangent angle."""
    return with_equal_edges(curve, max(n, len(curve))) if geometry.folds(curve).size else curve


def _check_times(curve: Array, settings: Settings) -> None:
    """Raise if a step under a formula would be so short that its equations overflow."""
    if settings.problem.is_bending or not (settings.dt or settings.t_end):
        return
    natural = settings.problem.scales(curve).time
    for name in ("dt", "t_end"):
        if (value := getattr(settings, name)) and value < _MIN_TIME_RATIO * natural:
            raise InputError(
                f"{name}={value:g} is far too small for this curve, which {settings.formula} "
                f"changes in a time of about {natural:.1g}.",
                f"Use a larger {name}.",
                {name: RAISE},
            )


def change_from(given: Array, start: Array, *measures: float) -> Resampling:
    """Return how a start differs from the given curve. A smooth one has its own L and A."""
    # A fold may count as a turn either way.
    loops = 0 if geometry.folds(given).size else geometry.turning_change(given, start)
    return Resampling(len(given), *_relative_changes(given, start, *measures), loops)


def _relative_changes(given: Array, start: Array, *measures: float) -> tuple[float, float]:
    """Return the relative changes of the length and of the area, from a curve to its start."""
    length, area = measures or (geometry.perimeter(start), geometry.signed_area(start))
    L = geometry.perimeter(given)
    A = geometry.signed_area(given)
    size = geometry.reference_area(L, A)
    if geometry.is_open(given):  # whose area may have any size, and either sign
        size = max(abs(A), _LEAST_OPEN_AREA * L * L)
    return float(length / L - 1), float((area - A) / size)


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


def resampling_notes(resampling: Resampling | None, fixed: Fixed) -> list[Finding]:
    """Return what the user should know about how the start differs from the given curve."""
    _, length, area, loops = resampling or Resampling(0, 0.0, 0.0, 0)
    notes = []
    if max(abs(length), abs(area)) > 1e-3:
        changes = zip(fixed._fields, (length, area), fixed, strict=True)
        conserved = {name: abs(change) for name, change, holds in changes if holds}
        conserved = {name: change for name, change in conserved.items() if change > 1e-9}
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
    return notes
