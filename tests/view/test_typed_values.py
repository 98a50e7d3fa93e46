"""The explorer runs the numbers that it is given, and says why if it cannot."""

import html
import io
import re

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit.view.explorer.marks import Marks, marks_around
from willmore_kit.view.explorer.ranges import GALLERY

HEAVY = wk.Energy("k**2/2 + g*(y + 1) + wall*ramp(-1 - y)**3", g=3.0, wall=1e4)


def type_in(explorer, name, text):
    """Type as the browser would, and return the run."""
    explorer.controls[name].field.value = text
    return explorer.run


def words(widget):
    return html.unescape(re.sub("<.*?>", "", widget.value))


def complaint(explorer, name):
    return " ".join(map(words, explorer.controls[name].children[2:]))


def test_a_typed_number_keeps_every_digit_through_later_changes():
    explorer = wk.explore(preset="Examination 1", steps=3)
    dt = 7.123456789012345e-6
    assert type_in(explorer, "dt", repr(dt)).settings.dt == dt
    explorer.controls["n"].value = 31
    explorer.controls["curve"].value = "ellipse"
    assert explorer.run.settings.dt == dt and f"dt={dt!r}" in explorer.code


@pytest.mark.parametrize(
    "name, text, fault",
    [
        ("c0", "1,5", "not a number"),
        ("c0", "", "Type a number"),
        ("c0", "nan", "finite"),
        ("c0", "1e999", "finite"),
        ("n", "30.5", "whole"),
        ("n", "4", "5 to 50000"),
        ("dt", "0", "positive"),
        ("alpha", "−1", "negative"),
    ],
)
def test_an_invalid_number_gets_a_message_and_changes_nothing(name, text, fault):
    explorer = wk.explore(preset="Examination 1", steps=3)
    run, value = explorer.run, explorer.controls[name].value
    assert type_in(explorer, name, text) is run and explorer.controls[name].value == value
    assert fault in complaint(explorer, name) and f"stays {value:g}" in complaint(explorer, name)
    explorer.controls["reset"].click()
    assert not complaint(explorer, name) and float(explorer.controls[name].field.value) == value


def test_a_program_may_set_any_valid_number_and_is_warned_of_another():
    explorer = wk.explore(preset="Examination 1", steps=3)
    explorer.controls["alpha"].value = 1234.5
    assert explorer.run.settings.scheme.alpha == 1234.5 < explorer.controls["alpha"]._marks.high
    with pytest.warns(UserWarning, match="negative.*stays 1234.5") as caught:
        explorer.controls["alpha"].value = -1
    assert caught[0].filename == __file__ and explorer.run.settings.scheme.alpha == 1234.5


def test_a_fraction_of_a_count_is_dropped_with_a_warning():
    explorer = wk.explore("ellipse", steps=3)
    with pytest.warns(UserWarning, match="30.9 becomes 30") as caught:
        explorer.controls["n"].value = 30.9
    assert caught[0].filename == __file__ and len(explorer.run.final) == 30


def test_a_number_that_the_kit_chose_becomes_the_users_when_it_is_typed():
    explorer = wk.explore(preset="Examination 1", steps=3, alpha="auto")
    shown = explorer.controls["alpha"].field.value
    assert shown.startswith("≈")
    assert type_in(explorer, "alpha", shown[1:]).settings.scheme.alpha == float(shown[1:])

    explorer = wk.explore("ellipse", n=30, scheme="Deckelnick", steps=3)
    dt = explorer.run.settings.dt
    type_in(explorer, "dt", repr(dt / 2))
    type_in(explorer, "dt", repr(dt))
    assert type_in(explorer, "n", "300").settings.dt == dt


def test_steps_that_are_typed_end_a_run_that_the_kit_had_cut_short():
    explorer = wk.explore("oval", flow="helfrich", scheme="Deckelnick", n=20)
    assert "γ becomes singular" in words(explorer.controls["notice"])
    assert [type_in(explorer, "steps", text).steps for text in ("7", "0")] == [7, 0]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["EqualEdges", "Spectral", "Deckelnick", "BGN"])
@pytest.mark.parametrize("curve", GALLERY)
def test_every_curve_runs_with_the_vertices_asked_for(curve, scheme):
    explorer = wk.explore(curve, n=50, scheme=scheme, steps=1)
    edges = len(explorer.run.final) - isinstance(explorer.run.final, wk.OpenCurve)
    assert edges == explorer.controls["n"].value == 50
    assert ("not a multiple of 4" in explorer.controls["notice"].value) == (curve == "rectangle")


@pytest.mark.parametrize("value", [0, 2, 3, 1.4, -0.07, 1e4, -1e4, 3e-9, 1.7e308, 5e-324])
def test_the_marks_of_a_slider_follow_any_value(value):
    for marks in (marks_around(value), Marks(-5, 5, 0.1).including(value)):
        values = [marks.value_at(position) for position in range(marks.last + 1)]
        assert 20 < len(values) < 1000 and values == sorted(set(values))
        assert all(float(f"{mark:.3g}") == mark for mark in values)
        if 1e-300 < abs(value) < 1e300:
            position = marks.position_of(value)
            assert values[position - 1] < value < values[position + 1]


def test_a_slider_moves_from_the_typed_number_to_a_round_one():
    explorer = wk.explore("ellipse", n=20, steps=1, energy=wk.Energy("abs(k)**p", p=3))
    explorer.controls["p"].slider.value -= 20
    assert explorer.run.settings.energy.parameters == {"p": 2}
    type_in(explorer, "p", "12.345")
    explorer.controls["p"].slider.value += 1
    assert explorer.run.settings.energy.parameters == {"p": 12.6}


def test_a_parameter_keeps_its_value_until_a_reset():
    explorer = wk.explore("circle", n=20, steps=2, energy=HEAVY, controls=["energy"])
    controls = explorer.controls
    controls["formula"].value = "k**2/2 + floor*ramp(-y)**3"
    type_in(explorer, "floor", "10000")
    for formula in ("", "k**2/2 + wall*x**2 + floor*ramp(-y)**3"):
        controls["formula"].value = formula
    assert explorer.run.settings.energy.parameters == {"wall": 1e4, "floor": 1e4}
    controls["reset"].click()
    controls["formula"].value = "floor*k**2"
    assert explorer.run.settings.energy.parameters == {"floor": 1}


def test_an_example_that_is_chosen_again_is_the_example():
    explorer = wk.explore("circle", n=20, energy=HEAVY, flow="fixed-length")
    controls = explorer.controls
    for spoil in (
        lambda: type_in(explorer, "g", "5.5"),
        lambda: setattr(controls["formula"], "value", "k**"),
    ):
        spoil()
        assert controls["energy"].value == "your formula"
        controls["energy"].value = "heavy ring on a floor"
        assert explorer.run.settings.energy == HEAVY
        assert (controls["formula"].value, controls["formula_error"].value) == (HEAVY.formula, "")


@pytest.mark.parametrize(
    "formula",
    [
        "k**2/(2*(1 - nu**2))",
        "k**2/abs(a - b)",
        "k**2*sqrt(a - 3)",
        "k**2/(3 - g)**2",
        "k**2/(1 - 2*m)/(1 + m)",
        "k**2/(p - q)",
    ],
)
def test_a_parameter_gets_a_value_for_which_the_formula_is_defined(formula):
    explorer = wk.explore("ellipse", n=20, energy=HEAVY, steps=1)
    explorer.controls["formula"].value = formula
    assert explorer.run.settings.energy.formula == formula and explorer.run.cause is None
    for name, value in explorer.run.settings.energy.parameters.items():
        assert explorer.controls[name].value == value
        assert re.search(rf"{name} is [a-z ,]* {value:g}\.", words(explorer.controls["notice"]))


def test_a_value_that_the_formula_cannot_take_is_refused():
    explorer = wk.explore("ellipse", n=20, steps=1, energy=wk.Energy("k**2/b", b=2))
    assert type_in(explorer, "b", "0").settings.energy.parameters == {"b": 2}
    assert "division by 0" in complaint(explorer, "b")


def test_a_parameter_may_have_the_name_of_a_control():
    explorer = wk.explore("ellipse", n=20, steps=1, flow="willmore")
    explorer.controls["formula"].value = "alpha*abs(k)**(n + 1) + eta + lambda + cos(thta)"
    assert "thta is a new parameter, with the value 1. Did you mean theta?" in words(
        explorer.controls["notice"]
    )
    explorer.controls["n"].value = 24
    explorer._editor.numbers["n"].field.value = "2"
    parameters = {"alpha": 1, "n": 2, "eta": 1, "lambda": 1, "thta": 1}
    assert (len(explorer.run.final), explorer.run.settings.energy.parameters) == (24, parameters)
    exec(explorer.code.removesuffix("copied_run.plot()"), names := {})
    assert names["copied_run"].settings == explorer.run.settings


def test_a_parameter_may_have_the_name_of_an_internal_widget():
    explorer = wk.explore("ellipse", n=20, steps=1, energy=wk.Energy("status*k**2", status=1))
    explorer.controls["status"].value = 2
    assert explorer.run.settings.energy.parameters == {"status": 2}


def test_another_outline_of_a_file_keeps_the_settings_and_a_new_file_names_the_changes():
    explorer = wk.explore("ellipse", steps=2)
    np.save(file := io.BytesIO(), [size * wk.curves.ellipse() for size in (300, 15, 10)])
    about = {"kind": "file", "name": "a.npy", "size": file.tell(), "at": 0}
    explorer.controls["picture"]._handle_custom_msg(about, [file.getbuffer()])
    typed = {"n": 33, "c0": 0.0123, "wavelength": 20, "contact": False}
    for name, value in typed.items():
        assert explorer.run
        explorer.controls[name].value = value
    explorer.controls["outline"].index = 1
    assert explorer.run.length[0] < 200 and "wavelength=20.0" in explorer.code
    assert {name: explorer.controls[name].value for name in typed} == typed
    explorer.controls["picture"]._handle_custom_msg(about, [file.getbuffer()])
    assert explorer.run
    changes = "N is now 200, c₀ is now 0, wavelength is now automatic and contact is now on."
    assert changes in words(explorer.controls["notice"])


def test_c0_is_shown_with_a_formula_that_uses_it():
    explorer = wk.explore("circle", n=20, steps=1, energy=HEAVY, controls=["energy"])
    assert not explorer._form.offers("c0")
    explorer.controls["formula"].value = "(k - c0)**2/2"
    assert explorer.run and explorer._form.offers("c0")


def test_a_number_that_is_rescaled_for_another_curve_is_reported():
    explorer = wk.explore(100 * wk.curves.ellipse(), n=20, steps=1, c0=0.03, smooth=False)
    explorer.controls["curve"].value = "ellipse"
    assert explorer.run.settings.c0 == 3
    assert "settings that suit it, so c₀ is now 3." in words(explorer.controls["notice"])
