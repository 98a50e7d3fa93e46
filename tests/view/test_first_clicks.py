"""Any one choice from the opening state of any notebook gives a run that moves."""

import gc
import re
import weakref
from pathlib import Path

import ipywidgets
import nbformat
import numpy as np
import pytest

import willmore_kit as wk

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
#: The paper studies how its scheme fails. These are facts about a run, and no failures.
SOUND = (None, "unstable", "self-crossing")


def opening(path):
    """The notebook's first explorer, made by that cell with only the names that it needs."""
    cells = [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code"]
    cell = next(source for source in cells if "wk.explore(" in source)
    names = {"wk": wk, "np": np, "cell": wk.curves.star(n=300) * 40}
    for source in cells:
        for constant in re.findall(r'^FLOW = ".*"$', source, re.MULTILINE):
            exec(constant, names)
        if source.startswith("heavy = "):
            exec(source.splitlines()[0], names)
        if source.startswith(("def relaxation", "def operators")):
            functions = (part for part in source.split("\n\n\n") if part.startswith("def "))
            exec("\n".join(functions), names)
    before, call = cell.split("wk.explore(")
    exec(before, names)
    return eval(f"wk.explore({call}", names)


def choices(explorer):
    """Each control that is a list or a checkbox and can be used, with each of its other values."""
    for name in explorer._form.placed:
        control = explorer.controls[name]
        if control.disabled:
            continue
        if isinstance(control, ipywidgets.Checkbox):
            yield name, not control.value
        elif isinstance(control, ipywidgets.Dropdown):
            yield from ((name, other) for other in control.options if other != control.value)


def moves(run):
    return np.abs(run.final - run.initial).max() > 1e-3 * np.ptp(run.initial)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [path for path in sorted(NOTEBOOKS.glob("*.ipynb")) if "wk.explore(" in path.read_text()],
    ids=lambda path: path.stem,
)
def test_every_first_choice_moves_and_can_be_taken_back(path):
    explorer = opening(path)
    first, faults = explorer.run, []
    assert first.status != "diverged"
    for name, value in list(choices(explorer)):
        control = explorer.controls[name]
        usual, control.value = control.value, value
        run, status = explorer.run, explorer.controls["status"].value
        if run is None or run.status == "diverged" or run.cause not in SOUND or not moves(run):
            faults.append((name, value, status))
        assert control.value == value
        assert not re.search(r"\w=\S|wk\.|\(\)", re.sub("<.*?>", "", status)), status
        control.value = usual
        assert np.array_equal(explorer.run.curves, first.curves), (name, value)
    if path.stem == "14_surface_diffusion":  # where the lemniscate truly shrinks to a point
        statuses = {curve: status for _, curve, status in faults}
        assert "shrinks to a point" in statuses.pop("lemniscate")
        assert list(statuses) == ["circle", "wound circle"]  # which are at rest
    else:
        assert faults == []


def test_what_the_kit_adjusted_for_one_scheme_does_not_outlive_it():
    explorer = wk.explore("paper curve", n=150, c0=0, contact=True)
    first = explorer.run
    for scheme in ("Deckelnick", "BGN", "EqualEdges"):
        explorer.controls["scheme"].value = scheme
        assert explorer.run.cause is None
    assert explorer.run.settings == first.settings


def test_a_segment_curls_unless_c0_is_set_to_zero_afterwards():
    explorer = wk.explore("segment", n=50)
    assert explorer.run.settings.c0 == 2
    assert wk.geometry.chord(explorer.run.final) == pytest.approx(np.sin(1), rel=1e-3)
    explorer.controls["c0"].value = 0
    assert not moves(explorer.run)
    assert not moves(wk.explore("segment", c0=0).run)


def test_a_button_switches_contact_on():
    explorer = wk.explore("oval", reduced_area=0.2, c0=-1)
    assert explorer.run.cause == "self-crossing"
    assert explorer.controls["remedy"].description == "Switch contact on"
    explorer.controls["remedy"].click()
    assert explorer.run.crossing is None
    assert explorer.controls["contact"].value


def test_a_button_leaves_a_saddle():
    explorer = wk.explore("star", c0=0, n=120)
    saddle = explorer.run
    assert explorer.controls["remedy"].description == "Leave the saddle"
    explorer.controls["remedy"].click()
    assert explorer.run.energy[-1] < 0.9 * saddle.energy[-1]
    assert explorer.run.area[-1] == pytest.approx(saddle.area[-1], rel=1e-3)


def test_the_hint_on_alpha_is_the_least_bound_along_the_run():
    explorer = wk.explore(preset="Examination 1")
    run = explorer.run
    least = (run.length.min() / 30) ** 2 / (2 * 1e-4)
    assert 50 < least < 60
    assert f"{least:.3g}" in explorer.controls["window"].value


def test_closing_leaves_no_widget_and_no_run():
    alive = ipywidgets.widgets.widget._instances
    before = set(alive)
    explorer = wk.explore(n=20)
    run = weakref.ref(explorer.run)
    explorer.close()
    gc.collect()
    assert set(alive) <= before
    assert run() is None
