"""What a user can do about a problem, with the controls that one explorer shows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...energies import without_kinks
from ...errors import Finding
from ...evolution.diagnosis import with_bending
from ...run import Run
from ...schemes import Stepper, Tangential
from ...schemes.deckelnick import diffusion_limit
from .adjustment import Solution
from .form import Form
from .layout import MAIN
from .ranges import AT_REST, Values

#: A control, and what to do with it. With None, it needs no control.
Action = tuple[str | None, str]

_MAX_ACTIONS = 3
_EQUAL_EDGES = ("scheme", "choose the scheme EqualEdges")
_RAISE_N = ("n", "raise N")
_LOWER_DT = ("dt", "lower Δt")
#: The actions that do what a message advises in Python, by a phrase of that advice.
_BY_PHRASE: dict[str, Action] = {
    "EqualEdges()": _EQUAL_EDGES,
    "flow='fixed-length'": ("flow", "choose the fixed-length flow"),
    "larger n": _RAISE_N,
    "wk.curves.arch": ("curve", "choose the arch"),
    "set an end free": ("last_end", "set an end free"),
    "in that end": ("last_end", "pin the ends"),
    "larger dt": ("dt", "raise Δt"),
    "the formula": ("energy", "change the formula"),
    "wavelength above": ("wavelength", "raise the wavelength"),
    "shorter wavelength": ("wavelength", "lower the wavelength"),
    "wk.smooth(curve)": ("smooth", "switch smooth on"),
    "disturb the start": (None, "pull the dashed curve a little, to choose the outcome yourself"),
    "make n a multiple": ("n", "make N a multiple of the order of the symmetry"),
    "a multiple of dt": ("t_end", "make the end time a multiple of Δt"),
}


def remedy_for_finding(finding: Finding, solution: Solution, form: Form) -> str:
    """Return a sentence on what to do about a finding, or "" if this explorer can do nothing."""
    if finding.cause is None or solution.run is None:
        return remedy_for_error(finding.remedy, solution, form)
    return _sentence(_actions(finding.cause, solution.run, solution.values, form), solution, form)


def remedy_for_error(message: str, solution: Solution, form: Form) -> str:
    """Return the advice of a message in terms of the controls, or "" if none of them helps."""
    actions = (action for phrase, action in _BY_PHRASE.items() if phrase in message)
    return _sentence(actions, solution, form)


def _sentence(actions: Iterable[Action], solution: Solution, form: Form) -> str:
    """Return the first few actions that are possible in this explorer, as a sentence."""
    possible = []
    for control, words in actions:
        if (control, words) == _EQUAL_EDGES and solution.values["scheme"] == "EqualEdges":
            continue
        if control is None or form.offers(control):
            is_folded = form.folds and control not in (None, "energy", *MAIN)
            possible.append(f"{words} (under More controls)" if is_folded else words)
    text = ", or ".join(possible[:_MAX_ACTIONS])
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _actions(cause: str, run: Run, values: Values, form: Form) -> Iterator[Action]:
    """Yield whatever helps against a cause in this run, the best first."""
    scheme = run.settings.scheme
    fixed = run.settings.problem.fixed
    energy = run.settings.energy
    or_a_parameter = ", or change a parameter" if energy and energy.parameters else ""
    is_adaptive = run.settings.dt is None
    match cause:
        case "alpha-too-large":
            yield from [("alpha", "lower α"), _LOWER_DT, _EQUAL_EDGES]
        case "pile-up":
            yield from [_against_pile_up(run, values, form), _EQUAL_EDGES]
        case "gamma-singular":
            yield from [*_earlier_end(values), _EQUAL_EDGES]
        case "dt-too-large":
            yield from [_LOWER_DT, ("adaptive", "switch adaptive Δt on"), _EQUAL_EDGES]
        case "dt-too-small":
            yield from [("dt", "raise Δt"), ("stop_eps", "lower ε")]
        case "too-coarse" if scheme.is_smooth:  # it needs more modes than it may have
            yield from [("n", "lower N"), _EQUAL_EDGES]
        case "too-coarse":
            yield _RAISE_N
            if energy is not None:
                yield "energy", "soften the formula, or add a multiple of k**2"
        case "too-stiff" if energy is not None:
            kinks, smoothed = without_kinks(energy, run.settings.c0, run.curves)
            yield "energy", f"use the formula {smoothed}" if kinks else "soften the formula"
        case "too-stiff":
            yield _EQUAL_EDGES if scheme.is_smooth else _RAISE_N
        case "no-equilibrium":
            if not is_adaptive:
                yield "adaptive", "switch adaptive Δt on"
            if not fixed.length:
                yield "flow", "choose a flow that fixes the length"
            if not fixed.length and not run.settings.c0 and energy is None:
                yield "c0", "make c₀ other than 0"
            yield from _earlier_end(values)
        case "self-crossing" if run.crossing is not None and run.crossing.step == 0:
            yield _RAISE_N
        case "self-crossing" if scheme.has_contact:
            yield "contact", "switch contact on"
        case "self-crossing" if "contact" in form.placed:
            yield "scheme", "choose the scheme EqualEdges, and switch contact on"
        case "unstable":
            yield None, "pull the dashed curve a little, and it finds a stable one"
        case "vanished":
            if not any(fixed):
                yield "flow", "choose the fixed-area flow"
            if energy is None:
                yield "energy", f"use the formula {with_bending(run.length[0]).formula}"
            else:
                yield "energy", "add a term such as k**2 to the formula"
            if run.settings.problem.diffuses:
                yield from _earlier_end(values)
        case "unbounded" if energy is None:
            yield "flow", "choose the fixed-length flow"
            yield from _earlier_end(values)
        case "unbounded":
            yield "energy", f"add a wall to the formula{or_a_parameter}"
            if not fixed.length:
                yield "flow", "choose a flow that fixes the length"
        case "out-of-domain":
            yield "energy", "change the formula, so that it repels the curve there"
        case "ill-posed":
            yield "energy", f"add a multiple of k**2 to the formula{or_a_parameter}"
        case "bad-step" | "bad-speed":
            yield None, "correct the function, and run the cell again"


def _against_pile_up(run: Run, values: Values, form: Form) -> Action:
    """Return how to strengthen the tangential velocity, without making it unstable."""
    if isinstance(run.settings.scheme, Tangential | Stepper):
        return None, "change your function so that it spreads the vertices more"
    if "alpha" not in run.settings.scheme.parameters or values["auto_alpha"]:
        return _LOWER_DT
    limit = diffusion_limit(run.length.min() / len(run.final), values["dt"])
    if values["alpha"] > limit / 2 and form.offers("dt"):
        return "alpha", f"raise α, and if it must exceed {limit:.3g} lower Δt too"
    return "alpha", "raise α"


def _earlier_end(values: Values) -> Iterator[Action]:
    """Yield the ways to end a run sooner. Only one of these controls applies at a time."""
    yield "steps", "lower the number of steps"
    yield "t_end", "lower the end time"
    yield "stop_eps", "raise ε"
    if values["until"] == AT_REST:
        yield "until", "run until a time"
