"""The fixes of a finding, in terms of the controls that one explorer shows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...energies import Energy
from ...support.errors import Edit, Fix
from ...support.text import exact_text
from .adjustment import Solution, can_start
from .form import Form
from .layout import MAIN
from .ranges import AT_TIME, SUPPORTS, Value, Values
from .request import as_controls

_MAX_ACTIONS = 3
#: How a sentence names a control, if not by its label.
_NAMES = {"energy": "the formula", "steps": "the number of steps", "t_end": "the end time"}


def actions(fixes: Iterable[Fix], solution: Solution, form: Form) -> Iterator[Values]:
    """Yield the changes of controls that this explorer can make, and that give a run."""
    seen: list[set[str]] = []
    for fix in fixes:
        changes = as_controls(fix, solution.values)
        if "until" in changes:  # a run without an end is to get one, halfway to its problem
            if changes["until"] != AT_TIME or solution.run is None or not solution.run.steps:
                continue
            changes["t_end"] = float(f"{solution.run.t[-1] / 2:.1g}")
        if not changes or any(map(set(changes).issubset, seen)) or not form.offers(*changes):
            continue
        values = {name: value for name, value in changes.items() if not isinstance(value, Edit)}
        if not values or can_start(form.choices.with_values(values), form.schemes, values):
            seen.append(set(changes))
            yield changes


def in_words(fixes: Iterable[Fix], solution: Solution, form: Form) -> str:
    """Return the first few actions as a sentence, or "" if this explorer can do nothing."""
    clauses = []
    for changes in list(actions(fixes, solution, form))[:_MAX_ACTIONS]:
        words = " and ".join(_order(name, value, form) for name, value in changes.items())
        is_folded = form.folds and any(name in form.inputs.keys() - MAIN for name in changes)
        clauses.append(f"{words} (under More controls)" if is_folded else words)
    text = ", or ".join(clauses)
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _order(name: str, value: Value | Energy, form: Form) -> str:
    """Return an imperative clause that tells the user to change one control."""
    label = _NAMES.get(name) or (form.inputs[name].description if name in form.inputs else "")
    if isinstance(value, Edit):
        return value.format(label)
    if isinstance(value, Energy):
        return f"use the formula {value.formula}"
    if isinstance(value, bool):
        return f"switch {label} {'on' if value else 'off'}"
    if isinstance(value, int | float):
        return f"set {label} to {exact_text(value)}"
    if name in SUPPORTS:
        return f"make the {label} {value}"
    return f"{label} {value}" if name == "until" else f"choose the {label} {value}"
