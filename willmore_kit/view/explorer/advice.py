"""The explorer's messages about a run, in terms of its controls, and the button that helps."""

from __future__ import annotations

from typing import NamedTuple

from ... import geometry
from ...runs.evolution.diagnosis import linearised
from ...runs.run import Run
from ...runs.settings import MAX_N
from ...schemes import Deckelnick
from ...schemes.deckelnick import diffusion_limit
from ...solver.outcomes import source_of
from ...solver.saddles import leave_saddle
from ...support.errors import SMOOTH, Finding, InputError
from . import remedies
from .adjustment import Solution, can_start
from .choices import Choices
from .form import Form
from .layout import Message
from .ranges import OWN, SUPPORTS, Values, default_values
from .user_curves import UserCurve
from .wording import in_terms_of_controls

#: The controls that the kit can pick for a run with fixed steps.
_AUTOMATIC_CONTROLS = ("dt", "alpha", "auto_alpha", "until", "steps")
#: A curve is pushed off its saddle by up to this fraction of L/2π, which hardly changes L and A.
_PUSH = 0.003


class Offer(NamedTuple):
    """A button, with its label, the choices that it leads to, and any that must not give way."""

    label: str
    choices: Choices
    wanted: Values = {}


def status(solution: Solution, form: Form) -> Message:
    """Return how the run ended, its first problem and the remedy. All else is in the details."""
    run = solution.run
    if solution.error is not None or run is None:
        return _refusal(solution, form)
    findings = run.findings
    facts = [in_terms_of_controls(finding.fact, solution.values) for finding in findings]
    timing = f"Solved in {1e3 * run.stats.seconds:.0f} ms."
    problems = [i for i, finding in enumerate(findings) if _is_a_problem(finding)]
    if not problems:
        return Message(" ".join([*facts, timing]))
    # Noise causes most of the other problems, so its remedy comes first.
    first = next((i for i in problems if findings[i].fixes == (SMOOTH,)), problems[0])
    remedy = remedies.in_words(findings[first].fixes, solution, form)
    if not remedy and findings[first].cause:
        remedy = _last_resort(run, form)
    details = []
    for fact, finding in zip(facts[first + 1 :], findings[first + 1 :], strict=True):
        details += [fact, remedies.in_words(finding.fixes, solution, form)]
    if run.cause:
        details.append(alpha_limit(run))
    more = sum(i > first for i in problems)
    label = f"{more} more warning{'s' * (more > 1)}" if more else "Details"
    rest = " ".join(filter(None, details))
    return Message(" ".join(facts[: first + 1]), remedy, rest and f"{rest} {timing}", label)


def _is_a_problem(finding: Finding) -> bool:
    return finding.cause is not None or finding.warns


def _refusal(solution: Solution, form: Form) -> Message:
    """Return why there is no run. The error's own advice is for Python, and is in the details."""
    error = solution.error
    finding = error.finding if isinstance(error, InputError) else Finding(str(error))
    fact = in_terms_of_controls(finding.fact, solution.values)
    remedy = remedies.in_words(finding.fixes, solution, form) or _last_resort(None, form)
    return Message(f"No run: {fact}", remedy, finding.remedy and f"The error in Python: {error}")


def _last_resort(run: Run | None, form: Form) -> str:
    """Return the advice for a problem that none of this explorer's controls is meant for."""
    if run is not None and run.settings.energy is not None and form.has_formula:
        return "Change the formula or its parameters."
    return "" if form.choices == form.opening else "Undo your last change, or press Reset."


def alpha_limit(run: Run | None) -> str:
    """Return a sentence on the upper limit for α, at the step with the shortest edges."""
    if run is None or run.settings.dt is None:
        return ""
    scheme = run.settings.scheme
    if not isinstance(scheme, Deckelnick) or scheme.alpha == "auto":
        return ""
    step = int(run.length.argmin())
    least = diffusion_limit(run.length[step] / len(run.final), run.settings.dt)
    words = f"α should stay below h²/(2Δt), whose least value along this run is {least:.3g}"
    if run.status == "diverged":
        words += "; a run that lasts longer may meet a lower one"
    return f"{words}. Too small an α lets vertices pile up."


def offer(solution: Solution, form: Form) -> Offer | None:
    """Return the one change that would help, if the visible controls can also undo it."""
    if solution.error is not None or solution.run is None:
        return Offer("Go back", form.last_with_a_run) if form.last_with_a_run else None
    found = _for_the_run(solution.run, solution, form)
    return found if found and can_start(found.choices, form.schemes, found.wanted) else None


def _for_the_run(run: Run, solution: Solution, form: Form) -> Offer | None:
    choices = form.choices
    if source_of(run.cause) == "step":
        return _for_the_step(form)
    is_raw = solution.values["curve"] == OWN and not solution.values["smooth"]
    if is_raw and "smooth" in form.placed and choices.user_curve is not None:
        if geometry.is_noisy(choices.user_curve.points):
            return Offer("Switch smooth on", choices.with_values(dict(SMOOTH)))
    if run.cause == "self-crossing" and "contact" in form.placed:
        if run.crossing is not None and run.crossing.step > 0 and run.settings.scheme.has_contact:
            contact = {"contact": True}
            return Offer("Switch contact on", choices.with_values(contact), contact)
    if run.cause == "unstable" and "curve" in form.placed:
        user_curve = UserCurve(_off_the_saddle(run), choices.unit)
        values: Values = {"curve": OWN, "smooth": False, "is_open": bool(run.settings.ends)}
        if run.settings.ends:
            values |= {name: solution.values[name] for name in SUPPORTS}
        return Offer("Leave the saddle", choices.with_values(values, user_curve))
    if run.cause == "too-coarse" and "n" in form.placed and not run.settings.scheme.is_smooth:
        if 2 * run._n <= MAX_N:
            return Offer("Double N", choices.with_values({"n": 2 * run._n}))
    return None


def _for_the_step(form: Form) -> Offer | None:
    """Offer a remedy for failed steps: the paper's values, or automatic ones."""
    choices = form.choices
    if choices.preset is not None and not choices.is_free("scheme"):
        paper = choices.with_preset(choices.preset)
        if paper != choices and choices.values["scheme"] == paper.values["scheme"]:
            return Offer("Back to the paper's values", paper)
    if "scheme" not in form.placed:
        return None
    automatic = choices.without(*_AUTOMATIC_CONTROLS)
    if automatic != choices and choices.preset is None:
        return Offer("Let the kit choose the steps", automatic)
    default = choices.with_values({"scheme": default_values()["scheme"], "adaptive": True})
    return Offer("Use EqualEdges, with adaptive Δt", default)


def _off_the_saddle(run: Run) -> geometry.Array:
    """Return the last curve, displaced a little along the mode that grows fastest."""
    saddle = linearised(run._solution, run.settings)
    assert saddle is not None  # it gave the cause
    return geometry.standard_curve(leave_saddle(saddle, run.settings.problem, _PUSH))
