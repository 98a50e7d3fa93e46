"""The parser accepts arithmetic, and refuses anything else with a position and a suggestion."""

import json
import pickle
import random
import re
from dataclasses import fields

import numpy as np
import pytest
from scipy import special

import willmore_kit as wk
from willmore_kit import Energy
from willmore_kit.runs.settings import Settings
from willmore_kit.schemes import SCHEMES

CURVE = wk.curves.ellipse(n=24) + [0, 3]


@pytest.mark.parametrize(
    "text, same",
    [
        ("κ^2/2 + π*cos(θ)", "k**2/2 + pi*cos(theta)"),
        ("-k^2 + 2^3^2", "512 - k*k"),
        ("2*k^2^1*3", "6*k*k"),
        ("  k\n + 1e-1\t", "k + 0.1"),
        ("y**-2 + y**0 + y**7", "1/(y*y) + 1 + exp(7*log(y))"),
        ("y**1.5 - abs(-y)", "y*sqrt(y) - ramp(y) - ramp(-y)"),
    ],
)
def test_equivalent_spellings(text, same):
    assert Energy(text)(CURVE) == pytest.approx(Energy(same)(CURVE), rel=1e-13)


@pytest.mark.parametrize(
    "text, position, suggestion",
    [
        ("k^2 + thta", 7, "Did you mean theta"),
        ("κ^2*θθ + g", 5, "pass its value"),
        ("k^2 + sinn(x)", 7, "Did you mean sin"),
        ("k^2 + * 2", 7, "missing operand"),
        ("k**2/", 6, "missing operand"),
        ("2k", 2, r"2\*k"),
        ("k(1 + x)", 1, r"k\*"),
        ("k²", 2, r"k\*\*2"),
        ("(k + 1", 1, "Add a"),
        ("k + 1)", 6, "Remove it"),
        ("np.sin(x)", 1, "sin alone"),
        ("max(k, 0)", 1, "ramp"),
        ("sin(x, y)", 1, "one"),
        ("2**k", 4, "exp"),
        ("k/0", 3, "division by 0"),
        ("k + 9**9**9", 5, "overflow"),
        ("k + theta", 5, "same direction"),
        ("cos(theta/2)", 5, "same direction"),
        ("__import__('os').getcwd()", 12, "only numbers"),
        ("k if x else y", 3, "only numbers"),
        ("cos(4*phi)", 7, "is theta"),
        ("0.5*k.^2", 6, "Leave it out"),
        ("(k + 1) .* y", 9, "Leave it out"),
        ("(k - c₀)^2", 7, "as in c0"),
        ("½*k^2", 1, "slash"),
        ("0,5*k^2", 2, "decimal point"),
        ("1,05*k^2", 2, "decimal point"),
        ("1d-3*k", 2, "1e-3"),
        ("2⋅k", 2, "product"),
        ("2 k", 3, "product"),
        ("sin x", 1, r"sin\(\.\.\.\)"),
        ("e^(-x^2)", 1, r"exp\(a\)"),
        (r"\frac{1}{2}", 1, "not LaTeX"),
        ("np.maximum(0, y)", 1, "ramp"),
        ("log(y, 2)", 1, "base"),
        ("ramp(y,**3)", 1, "one"),
        ("ramp(**y)", 1, "operand"),
        ("k.real", 1, "only numbers"),
        ("k // 2", 1, "only numbers"),
    ],
)
def test_an_error_gives_its_position_and_a_suggestion(text, position, suggestion):
    with pytest.raises(ValueError, match=f"at position {position} of the formula.*{suggestion}"):
        Energy(text)


def error_of(text):
    with pytest.raises(ValueError) as caught:
        Energy(text)
    return str(caught.value).partition("\n")[0]


@pytest.mark.parametrize(
    "name, function",
    [
        *((name, getattr(np, name)) for name in "tan cosh sinh arctanh arcsinh log10 log2".split()),
        *((name, getattr(np, name)) for name in "log1p exp2 expm1 square cbrt fabs hypot".split()),
        *((name, getattr(np, name)) for name in "power maximum minimum".split()),
        ("sigmoid", special.expit),
        ("cot", lambda a: 1 / np.tan(a)),
        ("sec", lambda a: 1 / np.cos(a)),
        ("sech", lambda a: 1 / np.cosh(a)),
        ("cosd", special.cosdg),
        ("sind", special.sindg),
    ],
)  # fmt: skip
def test_following_the_advice_gives_the_function_that_was_meant(name, function):
    advice = error_of(f"{name}(k)").rpartition(" as ")[2].removesuffix(".").partition(", if")[0]
    for values in ({"a": 0.3, "b": 0.7}, {"a": 0.8, "b": 0.2}):
        values = {key: value for key, value in values.items() if re.search(rf"\b{key}\b", advice)}
        found = Energy(advice, **values)(CURVE) / wk.length(CURVE)
        assert found == pytest.approx(function(*values.values()), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    "atan2(y,x) acos(x) asin(x) atan(x) sign(k) sinc(k) logm(k) erf(k) amp(k) x0 eta p".split(),
)
def test_a_name_that_only_looks_like_another_is_not_corrected(text):
    assert not re.search("Did you mean|product", error_of(text))


def test_a_parameter_beyond_the_range_of_floats():
    with pytest.raises(ValueError, match="g is too large"):
        Energy("g*k", g=10**400)


def test_a_saved_formula_with_an_ignored_argument_opens_as_it_ran(tmp_path):
    run = wk.evolve(CURVE, steps=1, energy=Energy("k**2 + sin(ramp(y))"))
    run.save(tmp_path / "run.npz")
    arrays = dict(np.load(tmp_path / "run.npz"))
    about = str(arrays["about"]).replace("sin(ramp(y))", "sin(ramp(y,**(1 + 2)), ^2)")
    np.savez(tmp_path / "run.npz", **arrays | {"about": about})
    assert wk.load_run(tmp_path / "run.npz").settings == run.settings


@pytest.mark.parametrize(
    "text", ["k+" * 10**6, "(" * 400 + "k" + ")" * 400, "-" * 999 + "k", "k" + "+k" * 400],
    ids=len,
)  # fmt: skip
def test_the_limits(text):
    with pytest.raises(ValueError, match="limit"):
        Energy(text)


@pytest.mark.filterwarnings("error")
def test_fuzzed_text_gives_an_energy_or_a_value_error():
    rng = random.Random(0)
    pieces = (
        "k x y theta u pi c0 g sin ramp log 1 2.5 1e400 0 0x1 1j 1_0 + - * / ** ^ ( ) ( )".split()
    )
    pieces += [
        ",",
        ".",
        "...",
        " ",
        "\n",
        "\0",
        "κ",
        "é",
        "٣",
        "①",
        "'",
        "lambda",
        "True",
        "\ud800",
    ]
    accepted = 0
    for _ in range(20_000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            Energy(text)
            accepted += 1
        except ValueError as error:
            assert "position" in str(error) or "empty" in str(error), text
    assert accepted > 200


def test_reserved_names():
    for name in ("k", "θ", "exp", "pi", "c0"):
        with pytest.raises(ValueError, match="Rename it"):
            Energy("k", **{name: 1.0})
    with pytest.raises(ValueError, match="finite"):
        Energy("g*k", g=np.nan)
    with pytest.warns(UserWarning, match="does not use gg"):
        Energy("k", gg=1)


ARGUMENTS = [field.name for field in fields(Settings) if field.name != "c0"]
ARGUMENTS += [name for kind in SCHEMES.values() for name in kind.parameters]
ARGUMENTS += ["curve", "over", "executor", "progress", "on_failure"]


@pytest.mark.parametrize("name", [*ARGUMENTS, "eta", "self", "lambda", "None", "length"])
def test_a_key_of_a_sweep_reaches_a_parameter_of_any_name(name):
    energy = Energy(f"κ^2/2 + {name}*y", **{name: 1.0})
    assert eval(repr(energy)) == energy
    arguments = {"n": 12, "dt": 1e-4, "steps": 2}
    runs = wk.sweep(CURVE, {name: [2, 3]}, energy=energy, alpha=7, **arguments)
    plain = Energy("k^2/2 + 3*y")
    alone = wk.evolve(CURVE, energy=plain, scheme=wk.Deckelnick(7), **arguments)
    assert np.array_equal(runs[1].curves, alone.curves)
    summary = dict(runs.summary())
    assert summary[name] == [2, 3] and len(summary) == len(runs.summary().columns)


def test_converge_refines_the_polygon_and_not_a_parameter_named_n():
    found = wk.converge(wk.curves.circle(n=5000), energy=Energy("abs(k)**n/2", n=2), t_end=0.1)
    assert [len(run.final) for run in found.runs] == [32, 64, 128]
    assert abs(found.length.value - 2 * np.pi * 1.2**0.25) < found.length.error < 1e-3


def test_an_energy_is_a_value():
    energy = Energy("g*y + k^2", g=1 / 3)
    assert eval(repr(energy)) == energy == pickle.loads(pickle.dumps(energy))
    assert energy != Energy("g*y + k^2", g=1) and len({energy, eval(repr(energy))}) == 1
    energy.parameters["g"] = 5
    assert (energy.formula, energy.parameters) == ("g*y + k^2", {"g": 1 / 3})


def test_the_formula_of_a_saved_run_is_not_executed(tmp_path):
    wk.evolve(CURVE, steps=0, energy=Energy("k**2")).save(tmp_path / "run.npz")
    arrays = dict(np.load(tmp_path / "run.npz"))
    about = json.loads(str(arrays["about"]))
    about["settings"]["energy"]["formula"] = f"open({str(tmp_path / 'made')!r}, 'w')"
    np.savez(tmp_path / "run.npz", **arrays | {"about": json.dumps(about)})
    with pytest.raises(wk.CurveError, match="position"):
        wk.load_run(tmp_path / "run.npz")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "formula, advice",
    [
        ("k(s)^2/2", "Leave it out"),
        ("exp^(-x^2)", r"power of e as exp\(a\)"),
        ("sin^-1(x)", "no inverse"),
        ("tan^2(x)", r"sin\(a\)/cos\(a\)"),
        ("(y<0)*y^2", r"ramp\(-y\) acts where y < 0"),
    ],
)
def test_textbook_notation_gets_advice_that_keeps_its_meaning(formula, advice):
    with pytest.raises(ValueError, match=advice):
        wk.Energy(formula)


def test_the_advice_for_a_minimum_can_be_pasted_under_a_power():
    with pytest.raises(ValueError) as error:
        wk.Energy("min(y, 0)**2")
    advice = re.search(r"\(a, 0\) as (\S+),", str(error.value))[1]
    pasted = wk.Energy(re.sub(r"\ba\b", "y", advice) + "**2")
    assert pasted(wk.curves.circle(n=1000)) == pytest.approx(np.pi / 2, rel=1e-4)
