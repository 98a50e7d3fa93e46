"""From the arguments of ``continuation`` to the family of problems, and its first equilibrium."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ...geometry import Array
from ...geometry.resampling import along, exactly_resampled
from ...runs.evolution.start import mesh_size, prepare_problem, problem_notes
from ...runs.settings import Settings
from ...schemes import EqualEdges
from ...schemes.linearisation import PolygonLinearisation
from ...solver.problem import DIFFUSION, Flow
from ...support import checks
from ..search import Target, first_rest, raise_for_failure
from .family import Family, along_the_parameter
from .limits import MIN_N
from .steps import MAX_ANGLE, MAX_STEP, sharpest_turn
from .tracing import MAX_N, Seed

#: A finer curve flows with this N, which has many symmetries.
_FLOW_N = 240
#: A circle cannot flow under the Helfrich flow, so its branch is entered at this reduced area.
_OVAL = 0.95


def family_of(
    curve: ArrayLike,
    flow: Flow,
    over: Mapping[str, Any],
    terms: dict[str, Any],
    ends: Any,
    unsupported: dict[str, Any],
) -> tuple[Family, float, list[str]]:
    """Check the arguments. Return the family, the p at which to start, and any warnings."""
    _refuse_unsupported(flow, unsupported)
    name, first, last = _range(over)
    function = ends if callable(ends) else None
    settings = Settings(flow, steps=0, ends=function(first) if function else ends, **terms)
    given, settings, notes = prepare_problem(curve, settings)
    family = Family(given, settings, name, min(first, last), max(first, last), function)
    present = _present_value(family)
    if not (present is not None and family.low <= present <= family.high):
        present = first
    if family.changes("reduced_area") and (present > 0.9999 or geometry.is_regular(given)):
        present = float(np.clip(_OVAL, family.low, family.high))
    for p in np.linspace(0, family.span, 3):  # raise now if an end of the range is not valid
        at_p = family.settings_at(p)
        at_p.check_units(geometry.perimeter(given))
    notes += problem_notes(given, family.settings_at(0.618 * family.span))
    return family, (present - family.low) / family.unit, list(map(str, notes))


def _refuse_unsupported(flow: Flow, unsupported: dict[str, Any]) -> None:
    if isinstance(flow, str) and flow == DIFFUSION:
        raise ValueError(
            "continuation does not take surface diffusion. Its equilibria are those of "
            "flow='fixed-area', with energy=wk.Energy('1') for the length."
        )
    if unsupported.pop("contact", False):
        raise ValueError(
            "continuation does not support contact. Leave it out, and the diagram marks where the "
            "curve first touches itself. For a shape in contact, use wk.equilibrium."
        )
    if unsupported.pop("scheme", EqualEdges()) != EqualEdges():
        raise ValueError("continuation needs the default scheme, EqualEdges(). Leave out scheme.")
    for name in unsupported:
        raise TypeError(f"continuation() got an unexpected keyword argument {name!r}")


def _range(over: Mapping[str, Any]) -> tuple[str, float, float]:
    if isinstance(over, Mapping) and len(over) == 1:
        ((name, values),) = over.items()
        if isinstance(name, str) and np.shape(values) == (2,):
            first, last = (checks.real(name, value) for value in values)
            if abs(last - first) > 1e-6 * max(abs(first), abs(last)):
                return name, first, last
    raise ValueError(
        "over must give one name with the two different ends of its range, such as "
        f"{{'pressure': (0, 16)}}, not {over!r}."
    )


def _present_value(family: Family) -> float | None:
    """Return the value that the parameter has in the arguments. Raise if it has no meaning."""
    settings, name, given = family.settings, family.name, family.given
    if name in settings.formula.parameters:
        return settings.formula.parameters[name]
    if name == "c0" and not settings.problem.energy.depends_on("c0"):
        raise ValueError("The formula does not use c0. Write it there, as in (k - c0)**2/2.")
    if name in ("c0", "pressure"):
        return float(getattr(settings, name))
    if name == "reduced_area":
        if settings.flow != "helfrich" or settings.ends or family.high > 1:
            raise ValueError(
                "reduced_area needs a closed curve, flow='helfrich', and a range that ends at 1 or "
                "less."
            )
        return 4 * np.pi * geometry.signed_area(given) / geometry.perimeter(given) ** 2
    if name == "chord":
        is_apart = geometry.chord(given) > 1e-9 * geometry.perimeter(given)
        if len(geometry.held_vertices(settings.ends)) < 2 or not is_apart:
            raise ValueError("chord needs two ends that are apart, each pinned or clamped.")
        return geometry.chord(given)
    if family.ends is None:
        names = ["pressure", "c0", "chord", "reduced_area", *settings.formula.parameters]
        raise ValueError(
            f"Unknown parameter {name!r}. Use one of {', '.join(map(repr, names))}, or pass ends "
            f"as a function of {name}."
        )
    return None


def first_state(family: Family, p: float, report: Callable[[int], None]) -> Seed:
    """Let the curve flow to rest at p. Return that equilibrium on the coarsest mesh that has it."""
    settings = dataclasses.replace(family.settings_at(p), steps=None)
    n = mesh_size(family.given - family.origin, settings.scheme)
    n = n if n <= 2 * _FLOW_N else _FLOW_N
    stays = settings.problem.energy.depends_on("x", "y") or settings.ends
    origin = np.zeros(2) if stays else family.origin
    X = _deformed(family, p, max(n, _FLOW_N)) - origin
    settings.problem.check_start(X, origin)
    if settings.problem.is_rigid(X):
        raise ValueError(
            "A circle or a circular arc of fixed length and area is rigid, so it has no branch. "
            "Use flow='fixed-length', or start from another shape."
        )
    target = Target(settings, *family.conserved_at(p), 1e-2, report)
    run = first_rest(X, target, n)
    raise_for_failure(run, target)
    n = MIN_N[family.is_open]
    while n <= MAX_N:
        points = along(run.final)(np.arange(n + family.is_open) / n) + origin
        rest = PolygonLinearisation(geometry.like(X, points), family.problem_at(p))
        guess = rest.state(p, family.origin)
        solved = family.solve(guess, along_the_parameter(guess))
        is_near = solved and family.norm(solved.state - guess, guess) < MAX_STEP / 2
        if solved and (is_near or n > _FLOW_N) and sharpest_turn(family, solved.state) < MAX_ANGLE:
            solved.state[-1, 0] = p
            ways = (-1, 1) if p == family.span else (1, -1)
            return Seed([solved._replace(tangent=way * solved.tangent) for way in ways], None)
        n *= 2
    raise ValueError(
        f"The shape at which the curve rests for {family.name} = {family.value(p):g} is too sharp "
        f"for {MAX_N} edges, or is no isolated equilibrium. Start at another value. {run.message}"
    )


def _deformed(family: Family, p: float, n: int) -> Array:
    """Return the curve as given or, if p changes its chord or its area, a similar one."""
    given = family.given
    moves = family.held_at(p) - np.asarray(given)[[0, -1]]
    length, area = family.conserved_at(p)
    L = geometry.perimeter(given)
    if np.abs(moves).max() < 1e-12 * L and abs(area - geometry.signed_area(given)) < 1e-12 * L * L:
        return given
    share = np.linspace(0, 1, len(given))[:, None]
    conserved = family.settings.problem.fixed.select(length, area)
    curve = exactly_resampled(
        given + moves[0] + share * (moves[1] - moves[0]), n, *conserved, False
    )
    if curve is None:
        raise ValueError(
            f"This curve cannot be given {family.name} = {family.value(p):g}. Start from one whose "
            f"own {family.name} is in the range."
        )
    return curve
