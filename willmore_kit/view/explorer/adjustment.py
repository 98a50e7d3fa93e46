"""From the user's choices to a run that moves, by adjusting what the user has left open.

The adjustments depend on nothing but the choices. They are worked out afresh each time, so none
outlives its reason. There are three kinds, in this order:

1. Of two choices that exclude each other, the earlier gives way.
2. A fixed step and an α that nobody chose are found by trying the run itself.
3. An end that nobody chose comes before γ blows up, and before the curve grows out of sight.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import geometry
from ...evolution import Watcher, evolve
from ...geometry import Array
from ...run import Run
from .choices import Choices
from .ranges import AFTER_STEPS, AT_REST, AT_TIME, Values, rescaled, usual_values
from .request import Request, Schemes, applicable, request

#: These are at rest from the start under every flow but Willmore's.
_CIRCLES = ("circle", "wound circle")
#: Causes that no other step would cure. γ is singular at an equilibrium, whatever the step.
_NOT_OF_THE_STEP = (None, "self-crossing", "unstable", "too-coarse", "gamma-singular", "bad-speed")
#: The steps to try, as multiples of h²/8k². At that one α = h²/4Δt equals 2k², the least α that
#: keeps vertices from piling up. The sharpest bend relaxes at once, so a longer step mostly runs.
_STEP_FACTORS = (4, 1, 0.2, 0.04)
#: A run that ends on a singular γ is cut to this share of its steps, if it has made so many.
_BEFORE_SINGULAR = 0.7
_FEWEST_STEPS = 10
#: A run whose length grows by the first factor is cut where it has grown by the second.
_OUT_OF_SIGHT = 10
_IN_SIGHT = 2


class Solution(NamedTuple):
    """The values that the controls are to show, and their run.

    With an ``error``, ``run`` has no steps and shows the start, if there is one.
    """

    values: Values
    request: Request | None
    run: Run | None
    error: Exception | None = None


def solve(choices: Choices, schemes: Schemes, watch: Watcher) -> Solution:
    """The run for these choices. ``watch`` follows the progress of each try, and can end it."""
    values = _reconciled(choices, schemes)

    def attempt(tried: Values) -> Solution:
        solution = _attempt(tried, choices, schemes, watch)
        if solution.run is not None and (end := _earlier_end(solution.run, tried, choices)):
            return _attempt(tried | end, choices, schemes, watch)
        return solution

    try:
        for tried in _candidates(values, choices, schemes):
            solution = attempt(_with_an_end(tried, choices, schemes))
            if _is_final(solution):
                break
    except Exception as error:  # the widget shows it
        return Solution(values, None, None, error)
    return solution


def _is_final(solution: Solution) -> bool:
    """Whether another step is not worth trying."""
    run = solution.run
    if run is None or solution.error is not None or run.status == "interrupted":
        return True
    if run.cause == "gamma-singular":
        return run.steps > _FEWEST_STEPS
    return run.cause in _NOT_OF_THE_STEP


def _attempt(values: Values, choices: Choices, schemes: Schemes, watch: Watcher) -> Solution:
    asked = request(values, schemes, choices.own)
    try:
        run = evolve(asked.curve, **asked.arguments, on_failure="ignore", progress=watch)
    except ValueError as error:
        with contextlib.suppress(ValueError):
            return Solution(values, asked, _start_of(asked), error)
        return Solution(values, asked, None, error)
    return Solution(values, asked, run)


def _start_of(asked: Request) -> Run:
    return evolve(asked.curve, n=asked.arguments.get("n"), steps=0, on_failure="ignore")


def _reconciled(choices: Choices, schemes: Schemes) -> Values:
    """The values, with a curve, a flow and a scheme that go together."""
    values = choices.values
    if values["curve"] in _CIRCLES and choices.latest("curve", "flow") == "curve":
        values["flow"] = "willmore"
    flows = schemes[str(values["scheme"])].flows
    if values["flow"] not in flows:
        if choices.latest("scheme", "flow") == "flow":
            values["scheme"] = usual_values()["scheme"]
        else:
            values["flow"] = flows[0]
    return values


def _with_an_end(values: Values, choices: Choices, schemes: Schemes) -> Values:
    """The values, with an end for the Willmore flow with c0 = 0, which has no equilibrium."""
    if values["until"] == AT_REST and not schemes[str(values["scheme"])].knows_its_flow:
        return values | {"until": AFTER_STEPS}
    if (values["flow"], values["c0"], values["until"]) != ("willmore", 0, AT_REST):
        return values
    if choices.latest("curve", "scheme", "flow", "c0", "until") == "until":
        return values | {"c0": rescaled(usual_values(), choices.unit)["c0"]}
    values = values | {"until": AT_TIME}
    if choices.is_free("t_end"):  # the time in which a curve of this size changes its shape
        radius = geometry.length(request(values, schemes, choices.own).curve) / (2 * np.pi)
        values["t_end"] = _rounded(radius**4)
    return values


def _candidates(values: Values, choices: Choices, schemes: Schemes) -> Iterator[Values]:
    """The values to try, the most wanted first."""
    applies = applicable(values, schemes)
    if not applies["dt"]:
        yield values
        return
    if choices.preset is not None:
        yield values
    has_alpha = applies["auto_alpha"]
    picks_alpha = has_alpha and choices.is_free("alpha")
    if choices.preset is not None and not choices.is_free("dt") and not picks_alpha:
        return
    if choices.is_free("until"):  # a fixed step takes long to come to rest, if it ever does
        values = values | {"until": AFTER_STEPS}
    if picks_alpha and choices.is_free("auto_alpha"):
        values = values | {"auto_alpha": True}
    start = _start_of(request(values, schemes, choices.own)).initial
    h = geometry.edge_lengths(start).mean()
    for dt in _steps(values, start, has_alpha) if choices.is_free("dt") else [float(values["dt"])]:
        tried = values | {"dt": dt}
        if picks_alpha and not values["auto_alpha"]:
            tried["alpha"] = _rounded(h * h / (4 * dt), digits=2)
        yield tried


def _steps(values: Values, start: Array, has_alpha: bool) -> list[float]:
    """The fixed steps to try on this polygon, the longest first."""
    usual = float(values["dt"])
    h = geometry.edge_lengths(start).mean()
    k = np.abs(geometry.curvature(start)).max()
    safe = min(h * h / (8 * k * k), usual / _STEP_FACTORS[0])
    steps = [_rounded(factor * safe) for factor in _STEP_FACTORS]
    if not has_alpha and usual > steps[0]:  # the bound above is about α
        steps.insert(0, usual)
    return steps


def _earlier_end(run: Run, values: Values, choices: Choices) -> Values:
    """An end for the run before it goes wrong, if the end is the kit's to pick."""
    counts_steps = values["until"] == AFTER_STEPS and choices.is_free("steps")
    if not (counts_steps or (choices.is_free("until") and choices.is_free("steps"))):
        return {}
    if run.cause == "gamma-singular" and run.steps > _FEWEST_STEPS:
        return {"until": AFTER_STEPS, "steps": int(_BEFORE_SINGULAR * run.steps)}
    if run.status != "steady" and run.length[-1] > _OUT_OF_SIGHT * run.length[0]:
        steps = int(np.argmax(run.length > _IN_SIGHT * run.length[0]))
        return {"until": AFTER_STEPS, "steps": steps}
    return {}


def _rounded(value: float, digits: int = 1) -> float:
    return float(f"{value:.{digits}g}")
