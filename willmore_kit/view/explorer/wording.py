"""The values of the controls in words: for the notes on adjustments, and for the legend."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ...solver.problem import DIFFUSION
from ...support.text import exact_text, listed
from .controls import Control
from .ranges import AFTER_STEPS, AT_TIME, ENDS, FORCE, SUPPORTS, Values, scheme_parameters, switches

Inputs = Mapping[str, Control]
#: The labels of the controls, by the arguments of ``evolve`` that a message may name.
_LABELS = {
    "dt": "Δt",
    "c0": "c₀",
    "stop_eps": "ε",
    "t_end": "end time",
    "alpha": "α",
    "reduced_area": "4πA/L²",
}


def changes(reasons: Mapping[str, str], values: Values, inputs: Inputs) -> str:
    """Return a sentence for each reason, with the new values of the controls that it explains."""
    # The kind of end and its number have the same clause, which is told once.
    by_clause = {_change(name, values, inputs): reason for name, reason in reasons.items()}
    sentences = []
    for reason in dict.fromkeys(by_clause.values()):
        clauses = [clause for clause, own in by_clause.items() if own == reason]
        sentences.append(f"{in_terms_of_controls(reason, values)}, so {listed(clauses)}.")
    return " ".join(sentences)


def in_terms_of_controls(words: str, values: Values) -> str:
    """Return a message of the kit, with the labels of the controls for Python's names."""
    if (energy := values["energy"]) is not None:
        words = words.replace(repr(energy), "this formula")
    words = re.sub(rf"\b({'|'.join(_LABELS)})\b", lambda match: _LABELS[match[0]], words)
    return words.replace("()", "")


def out_of_view(values: Values, names: Collection[str]) -> str:
    """Return a sentence with the values of these lists, which the explorer does not show."""
    clauses = [f"the {name} is {values[name]}" for name in names]
    return f"In this run {listed(clauses)}." if clauses else ""


def _change(name: str, values: Values, inputs: Inputs) -> str:
    """Return a clause that gives the new value of a control."""
    if name in ("until", "steps") and values["until"] == AFTER_STEPS:
        return f"the run now ends after {values['steps']} steps"
    if name in ("until", "t_end") and values["until"] == AT_TIME:
        return f"the run now ends at t = {exact_text(values['t_end'])}"
    label = inputs[name].description
    value = values[name]
    if (name, value) in (("auto_alpha", True), ("wavelength", 0)):
        return f"{label.removeprefix('auto ')} is now automatic"
    if isinstance(value, bool):
        return f"{label} is now {'on' if value else 'off'}"
    if isinstance(value, str) or name in SUPPORTS:
        return f"the run now ends at {value}" if name == "until" else f"the {label} is now {value}"
    return f"{label} is now {exact_text(value)}"


def settings(values: Values, automatic: Collection[str], inputs: Inputs) -> dict[str, str]:
    """Return the values of these controls and the energy as a legend names them, by control."""
    implied = {"preset", *(box for name in scheme_parameters() for box in switches(name).values())}
    implied |= {name for name in ("pressure", *FORCE) if not values[name]}
    if ENDS[values["until"]] is not None:  # its number says it all
        implied.add("until")
    words = {}
    for name, control in inputs.items():
        label = control.description
        if name in implied:
            continue
        if name in automatic:
            words[name] = f"{label} automatic"
        elif isinstance(value := values[name], bool):
            words[name] = f"{label} {'on' if value else 'off'}"
        elif isinstance(value, str) and name not in SUPPORTS:
            words[name] = f"until {value}" if name == "until" else value
        elif name in SUPPORTS:
            words[name] = f"{label} {value}"
        else:
            words[name] = f"{label} = {exact_text(value)}"
    energy = values["energy"]
    if (energy or values["pressure"]) and words.get("flow") == "willmore":
        words["flow"] = "unconstrained"
    for name, number in (energy.parameters if energy else {}).items():
        words[f"parameter {name}"] = f"{name} = {exact_text(number)}"
    built_in = "the length" if values["flow"] == DIFFUSION else "bending energy"
    return words | {"energy": f"f = {energy.formula}" if energy else built_in}
