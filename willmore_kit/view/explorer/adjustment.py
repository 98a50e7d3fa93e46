"""Finds a run that works for the user's choices, by adjusting the controls that are not set.

The adjustments depend only on the choices, and are computed again for every run. There are three
kinds, applied in this order:

1. If two choices exclude each other, the earlier one is overridden. The error of ``Settings`` says
   which they are. The curve and the energy are never overridden.
2. A fixed step and an α that the user has not set are found by trying the run.
3. An end that the user has not set is put before γ blows up.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import geometry
from ...energies import Scales, functional_of
from ...geometry import Array, Free
from ...geometry.directions import with_angles
from ...geometry.intersections import is_simple
from ...runs.evolution import ProgressCallback, evolve
from ...runs.evolution.start import prepare_problem, starting_polygon
from ...runs.run import Run
from ...runs.settings import Settings
from ...solver.outcomes import source_of
from ...solver.problem import DIFFUSION
from ...support.errors import Edit, InputError
from .choices import Choices
from .ranges import (
    AFTER_STEPS,
    AT_TIME,
    FORCE,
    OWN,
    SUPPORTS,
    Value,
    Values,
    default_values,
    is_open,
    rescaled,
)
from .request import Request, Schemes, applicable, arguments_of, as_controls, conflict_in, request

#: These are at rest from the start under every flow that fixes the length or the area.
_CIRCLES = ("circle", "wound circle")
#: A curve whose reduced area is nearer to 1 than this counts as a circle.
_ROUND = 0.01
#: The steps to try, as multiples of h²/8k². At that step α = h²/4Δt equals 2k², the smallest α that
#: keeps vertices from piling up. The sharpest bend relaxes at once, so a longer step usually works.
_STEP_FACTORS = (4, 1, 0.2, 0.04)
#: A run that ends with a singular γ is cut to this fraction of its steps, if it has _MIN_STEPS.
_BEFORE_SINGULAR = 0.7
_MIN_STEPS = 10


class Adjusted(NamedTuple):
    """The values of the controls, and for each adjusted one the reason, as a clause."""

    values: Values
    reasons: dict[str, str]

    def because(self, reason: str, **changes: Value) -> Adjusted:
        """Return these values with some changed, for this reason."""
        return Adjusted(self.values | changes, self.reasons | dict.fromkeys(changes, reason))


class Solution(NamedTuple):
    """The values that the controls are to show, the reasons for the adjusted ones, and their run.

    With an ``error``, ``run`` has no steps and shows the start, if there is one.
    """

    values: Values
    reasons: dict[str, str]
    request: Request | None
    run: Run | None
    error: Exception | None = None


def solve(choices: Choices, schemes: Schemes, callback: ProgressCallback) -> Solution:
    """Return the run for these choices. ``callback`` gets the progress, and can stop the run."""
    adjusted = Adjusted(choices.values, {})

    def attempt(tried: Adjusted) -> Solution:
        solution = _attempt(tried, choices, schemes, callback)
        if solution.run is not None and (shorter := _earlier_end(solution.run, tried, choices)):
            return _attempt(shorter, choices, schemes, callback)
        return solution

    try:
        adjusted = _reconciled(choices, schemes)
        adjusted = _fitted_to_the_curve(adjusted, choices, schemes)
        for tried in _candidates(adjusted, choices, schemes):
            solution = attempt(tried)
            if _is_final(solution):
                break
    except Exception as error:  # the widget shows it
        return Solution(*adjusted, None, None, error)
    return solution


def can_start(choices: Choices, schemes: Schemes, wanted: Values) -> bool:
    """Return whether these choices give a run, in which no ``wanted`` value is overridden."""
    try:
        values = _fitted_to_the_curve(_reconciled(choices, schemes), choices, schemes).values
        asked = request(values, schemes, choices.user_curve)
        starting_polygon(*prepare_problem(asked.curve, Settings(**asked.arguments))[:2])
    except ValueError:
        return False
    return wanted.items() <= values.items()


def _is_final(solution: Solution) -> bool:
    """Return whether a trial run has an outcome that no other step size would change."""
    run = solution.run
    if run is None or solution.error is not None or run.status == "interrupted":
        return True
    if run.cause == "gamma-singular":
        return run.steps > _MIN_STEPS
    return source_of(run.cause) != "step" and run.cause not in ("no-equilibrium", "bad-step")


def _attempt(
    tried: Adjusted, choices: Choices, schemes: Schemes, callback: ProgressCallback
) -> Solution:
    asked = request(tried.values, schemes, choices.user_curve)
    try:
        run = evolve(asked.curve, **asked.arguments, on_failure="ignore", progress=callback)
    except ValueError as error:
        with contextlib.suppress(ValueError):
            return Solution(*tried, asked, _start_of(asked), error)
        return Solution(*tried, asked, None, error)
    return Solution(*tried, asked, run)


def _start_of(asked: Request) -> Run:
    """Return a run of no steps that shows the start and its supports, even if those are refused."""
    n, ends = (asked.arguments.get(name) for name in ("n", "ends"))
    run = evolve(asked.curve, n=n, ends=ends and "pinned", steps=0, on_failure="ignore")
    if ends is None:
        return run
    supported = prepare_problem(asked.curve, Settings("fixed-length", steps=0, ends=ends)).settings
    return dataclasses.replace(run, settings=supported)


def _reconciled(choices: Choices, schemes: Schemes) -> Adjusted:
    """Return the values, changed until no two of them exclude each other."""
    adjusted = _in_motion(choices, schemes)
    usual = rescaled(default_values(), choices.unit)
    changed: set[str] = set()
    while error := conflict_in(arguments_of(adjusted.values, schemes)):
        ways = []
        for fix in error.finding.fixes:
            way = as_controls(fix, adjusted.values)
            way |= {name: usual[name] for name, value in way.items() if isinstance(value, Edit)}
            if way and changed.isdisjoint(way):
                ways.append(way)
        if not ways:
            break  # the run will be refused
        way = min(ways, key=lambda way: max(map(choices.priority, way)))
        adjusted = adjusted.because(error.finding.fact.removesuffix("."), **way)
        changed.update(way)
    return adjusted


def _in_motion(choices: Choices, schemes: Schemes) -> Adjusted:
    """Return the values, with another flow or c0 if the curve just chosen would not move."""
    values = choices.values
    adjusted = Adjusted(values, {})
    is_unloaded = not (values["energy"] or values["pressure"])
    if values["curve"] in _CIRCLES and is_unloaded and values["flow"] != DIFFUSION:
        if choices.latest("curve", "flow") == "curve":
            reason = "A circle of fixed length or area is already at rest"
            return adjusted.because(reason, flow="willmore")
    has_force = values["last_end"] == "free" and any(values[name] for name in FORCE)
    is_loaded = values["energy"] or has_force or isinstance(values["first_end"], Free)
    if values["curve"] == "segment" and not (is_loaded or values["c0"]):
        if choices.latest("curve", "c0") == "curve":
            reason = "A segment with c₀ = 0 and no load is already at rest"
            return adjusted.because(reason, c0=default_values()["c0"])
    if values["energy"] is not None and choices.is_free("flow") and not is_open(values):
        curve = request(values, schemes, choices.user_curve).curve
        if geometry.area_deficit(geometry.perimeter(curve), geometry.signed_area(curve)) < _ROUND:
            reason = "A circle of fixed length and area cannot change its shape"
            return adjusted.because(reason, flow="fixed-length")
    return adjusted


def _fitted_to_the_curve(adjusted: Adjusted, choices: Choices, schemes: Schemes) -> Adjusted:
    """Return the values, with clamps, an end time and a use of contact that suit the curve."""
    values = adjusted.values
    first, last = (values[name] for name in SUPPORTS)
    if values["curve"] == OWN and is_open(values) and "clamped" in (first, last):
        try:
            with_angles((first, last), request(values, schemes, choices.user_curve).curve)
        except InputError as error:
            reason = "The points give the direction of a clamp only roughly"
            adjusted = adjusted.because(reason, **as_controls(error.finding.fixes[0], values))
    needs_a_time = values["until"] == AT_TIME != choices.values["until"] and choices.is_free(
        "t_end"
    )
    if not (needs_a_time or values["contact"]):
        return adjusted
    curve = request(values, schemes, choices.user_curve).curve
    if needs_a_time:  # that in which a curve of this size changes its shape
        time = Scales(1.0, geometry.perimeter(curve) / (2 * np.pi)).time
        adjusted = adjusted.because(adjusted.reasons["until"], t_end=_rounded(time))
    if values["contact"] and not is_simple(curve):
        adjusted = adjusted.because("This curve crosses itself", contact=False)
    return adjusted


def _candidates(adjusted: Adjusted, choices: Choices, schemes: Schemes) -> Iterator[Adjusted]:
    """Yield the sets of control values to try for a run, in order of preference."""
    applies = applicable(adjusted.values, schemes)
    if not applies["dt"]:
        yield adjusted
        return
    if choices.preset is not None:
        yield adjusted
    has_alpha = applies["auto_alpha"]
    picks_alpha = has_alpha and choices.is_free("alpha")
    if choices.preset is not None and not choices.is_free("dt") and not picks_alpha:
        return
    if choices.is_free("until"):
        reason = "Fixed steps are slow to reach an equilibrium"
        adjusted = adjusted.because(reason, until=AFTER_STEPS)
    if picks_alpha and choices.is_free("auto_alpha"):
        adjusted = adjusted.because("The stable range of α changes along a run", auto_alpha=True)
    values = adjusted.values
    start = _start_of(request(values, schemes, choices.user_curve)).initial
    h = geometry.edge_lengths(start).mean()
    for dt in _steps(values, start, has_alpha) if choices.is_free("dt") else [float(values["dt"])]:
        tried = adjusted.because("A fixed step must suit the edges and the bends", dt=dt)
        if picks_alpha and not values["auto_alpha"]:
            alpha = _rounded(h * h / (4 * dt), digits=2)
            tried = tried.because("α must suit the edges and the step", alpha=alpha)
        yield tried


def _steps(values: Values, start: Array, has_alpha: bool) -> list[float]:
    """Return the fixed steps to try on this polygon, the longest first."""
    usual = float(values["dt"])
    energy = functional_of(values["energy"], values["c0"], diffuses=values["flow"] == DIFFUSION)
    rigidity = energy.scales(start, False).rigidity
    h = geometry.edge_lengths(start).mean()
    k = max(np.abs(geometry.signed_curvature(start)).max(), 1 / geometry.perimeter(start))
    safe = min(h * h / (8 * k * k * rigidity), usual / _STEP_FACTORS[0])
    steps = [_rounded(factor * safe) for factor in _STEP_FACTORS]
    if not has_alpha and usual > steps[0]:  # the bound above is about α
        steps.insert(0, usual)
    return steps


def _earlier_end(run: Run, tried: Adjusted, choices: Choices) -> Adjusted | None:
    """Return the values with an end before the run goes wrong, if the user has not set one."""
    counts_steps = tried.values["until"] == AFTER_STEPS
    if not (choices.is_free("steps") and (counts_steps or choices.is_free("until"))):
        return None
    if run.cause == "gamma-singular" and run.steps > _MIN_STEPS:
        reason = "γ becomes singular near the equilibrium"
        return tried.because(reason, until=AFTER_STEPS, steps=int(_BEFORE_SINGULAR * run.steps))
    return None


def _rounded(value: float, digits: int = 1) -> float:
    return float(f"{value:.{digits}g}")
