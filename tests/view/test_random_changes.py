"""After any sequence of changes, the explorer shows what ran, tells what it changed, and helps."""

import html
import os
import random
import re

import ipywidgets
import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit.geometry.ends import kind_of
from willmore_kit.runs.evolution import driver
from willmore_kit.support.errors import LOWER, RAISE, Edit, InputError
from willmore_kit.view.explorer import energy_editor, remedies

OPENINGS = {
    "everything": {},
    "diffusion": {
        "curve": "star",
        "flow": "surface-diffusion",
        "controls": ["curve", "scheme", "n", "energy"],
    },
    "rod": {"curve": "segment", "controls": ["curve", "ends", "flow", "scheme", "c0", "energy"]},
    "paper": {
        "preset": "Examination 3",
        "controls": ["curve", "scheme", "flow", "alpha", "dt", "contact", "pressure", "until"],
    },
}
NUMBERS = {
    "n": [20, 30, 41],
    "c0": [0, 1, 2],
    "pressure": [0, 1, 4],
    "alpha": [0, 50, 170, 300],
    "dt": [1e-5, 1e-4, 1e-2],
    "steps": [5, 200],
    "t_end": [0.01, 1],
    "stop_eps": [1e-3, 1e-5],
    "chord": [0, 0.5, 0.9],
    "reduced_area": [0.2, 0.6, 1],
    "wavelength": [0, 1],
    "force_x": [0, -3],
    "force_y": [0, 1],
}
FORMULAS = ["", "1", "k**2/2 + y", "k**2/(2*(1 - nu**2))", "k**2*(2 + cos(2*pi*u))", "log(x)"]
#: More seeds, for a longer search than the test suite has time for.
SEEDS = range(int(os.environ.get("EXPLORER_SEEDS", "2")))


def in_use(explorer):
    inputs = explorer._form.inputs
    return {name: c.value for name, c in inputs.items() if not c.disabled and name != "preset"}


def notice(explorer):
    return html.unescape(re.sub("<.*?>", "", explorer.controls["notice"].value))


def make_a_change(explorer, rng):
    """Change one thing, as a user can. Return the control and the value, where there is one."""
    form = explorer._form
    names = [name for name in form.placed if not form.inputs[name].disabled]
    name = rng.choice([*names, "drag", *["energy", "formula"] * form.has_formula])
    if name == "drag":
        start = np.array(explorer._picture.subject.run.initial)
        start[:, 1] += 0.05 * np.sin(np.linspace(0, np.pi, len(start))) ** 2
        shape = {"kind": "shape", "points": start.ravel().tolist(), "drawn": False}
        explorer.controls["picture"]._handle_custom_msg(shape, [])
        return "curve", "your curve"
    control = explorer.controls[name]
    if isinstance(control, ipywidgets.Checkbox):
        values = [True, False]
    elif isinstance(control, ipywidgets.Dropdown):
        values = control.options
    else:
        values = FORMULAS if name == "formula" else NUMBERS[name]
    others = [value for value in values if value not in (control.value, energy_editor.TYPED)]
    control.value = value = rng.choice(others)
    return name, value


def check_controls(explorer):
    shown, run = in_use(explorer), explorer.run
    s = run.settings
    true = {
        "flow": s.flow,
        "scheme": type(s.scheme).__name__,
        "n": len(run.final) - bool(s.ends),
        "adaptive": s.dt is None,
        **{name: getattr(s, name) for name in ("c0", "pressure", "contact", "dt")},
        **{name: getattr(s, name) for name in ("steps", "t_end", "stop_eps")},
        **dict(zip(("first_end", "last_end"), map(kind_of, s.ends or ()), strict=False)),
    }
    if isinstance(s.scheme, wk.Deckelnick):
        true["auto_alpha"] = s.scheme.alpha == "auto"
        true |= {} if true["auto_alpha"] else {"alpha": s.scheme.alpha}
    for name, value in true.items():
        assert shown[name] == value if name in shown else not value, name

    entry = explorer.controls["energy"].value
    assert explorer.controls["formula"].value == (s.energy.formula if s.energy else "")
    if s.energy is None:
        assert entry.startswith("length" if s.flow == "surface-diffusion" else "bending")
    elif entry != energy_editor.TYPED:
        assert energy_editor.EXAMPLES[entry] == (s.energy, shown["curve"], s.flow)
    parameters = {name: number.value for name, number in explorer._editor.numbers.items()}
    assert parameters == (s.energy.parameters if s.energy else {})


def clause_of(explorer, name):
    """A pattern for the words that tell of a change of this control."""
    if name in ("until", "steps", "t_end"):
        return "the run now ends|steps is now|end time is now"
    label = explorer.controls[name].description.removeprefix("auto ")
    return rf"(?<!\w){label} is (now )?(?!not|only)"


def check_sentences(explorer, before, chosen):
    after, words = in_use(explorer), notice(explorer)
    expected = before | dict([chosen])
    changed = {name for name in after if expected.get(name, after[name]) != after[name]}
    changed |= {name for name in ("c0", "first_end", "last_end") if after.get(name)} - set(expected)
    automatic = {name for name in after if getattr(explorer.controls[name], "is_approximate", 0)}
    was_automatic = {"alpha"} if before.get("auto_alpha") else set()
    for name in changed - automatic - was_automatic - {"wavelength"}:
        assert re.search(clause_of(explorer, name), words), (name, words)
    for name in ("flow", "scheme", "first_end", "last_end"):
        control = explorer.controls[name]
        for told in re.findall(rf"the {control.description} is now ([\w-]+)", words):
            assert told == control.value
            assert name in changed or told != explorer._form.choices.values[name], words
    assert ("new parameter" in words) <= (chosen[0] == "formula")
    assert ("previous settings" in words) <= (explorer.run is None)


def check_remedy(explorer, rng):
    """Follow the button or the first advice that names a value or a direction."""
    solution = explorer._solution()
    if explorer.controls["remedy"].description and rng.random() < 0.5:
        explorer.controls["remedy"].click()
        assert explorer.run is not None
        return
    if solution.error is not None:
        assert isinstance(solution.error, InputError), solution.error
    findings = [solution.error.finding] if solution.error else solution.run.findings
    fixes = [
        fix for finding in findings if finding.cause or solution.error for fix in finding.fixes
    ]
    for changes in remedies.actions(fixes, solution, explorer._form):
        if any(
            isinstance(value, Edit) and value not in (LOWER, RAISE) for value in changes.values()
        ):
            continue
        for name, value in changes.items():
            if name == "energy":
                name, value = "formula", value.formula
            elif isinstance(value, Edit):
                value = explorer.controls[name].value * (2 if value == RAISE else 0.5)
                value = round(value) if name in ("n", "steps") else value
            explorer.controls[name].value = value
        assert explorer.run is not None, (changes, explorer)
        return


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("opening", OPENINGS)
def test_random_changes(opening, seed, monkeypatch):
    monkeypatch.setattr(
        driver._Segment,
        "_last_step",
        lambda s: 300 if s.settings.steps is None else min(s.settings.steps, 300),
    )
    rng = random.Random(f"{opening} {seed}")
    explorer = wk.explore(n=30, **OPENINGS[opening])
    for _ in range(40):
        before = in_use(explorer)
        chosen = make_a_change(explorer, rng)
        print(chosen, explorer.run is not None, notice(explorer))
        if explorer.run is not None:
            check_controls(explorer)
        if chosen[0] != "preset":
            check_sentences(explorer, before, chosen)
        if explorer.run is None or explorer.run.cause:
            check_remedy(explorer, rng)
            assert explorer.run is not None or explorer.controls["remedy"].description
