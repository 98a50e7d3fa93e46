"""What holds for every description of a problem: its name, its verdicts and its repeatability."""

import re
from pathlib import Path

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import Energy, curves
from willmore_kit.analysis.extrapolation import extrapolated
from willmore_kit.runs.evolution import driver
from willmore_kit.runs.settings import Settings
from willmore_kit.solver.outcomes import CAUSES, ENDINGS

ELLIPSE = curves.ellipse(n=64)


@pytest.mark.parametrize(
    "formula, c",
    [
        ("(k - c0)**2/2", 0.3),
        ("k**2/2", 0),
        ("0.5*(2 + k)^2", -2),
        ("k*k/2 - 0.3*k + 0.3**2/2", 0.3),
        ("k**2", None),
        ("k**2/2 + 1e-30", None),
        ("k**2/2 + 1e-30*k**3", None),
        ("k**2/2 + 1e-30*x", None),
        ("k**2/2 + ramp(k - 1e9)", None),
        ("1", None),
    ],
)
def test_only_a_formula_that_expands_to_the_bending_energy_counts_as_that(formula, c):
    problem = Settings("helfrich", 0.3, energy=Energy(formula)).problem
    assert (problem.energy.c0 if problem.is_bending else None) == c


@pytest.mark.parametrize(
    "formula",
    [
        "(k - 20)**2/2",
        "3*(k - 30)**2 + 1",
        "(1 + (k - 20)**2)**0.75",
        "(k - 40*ramp(cos(2*pi*u))**2)**2",
    ],
)
def test_kinks_that_a_formula_favours_are_reported(formula):
    arguments = {"flow": "helfrich", "energy": Energy(formula)}
    with pytest.warns(wk.RunWarning, match="not resolved. Use a larger n"):
        assert wk.evolve(ELLIPSE, **arguments).cause == "too-coarse"
    assert wk.evolve(curves.ellipse(n=400), **arguments).cause is None


@pytest.mark.parametrize(
    "formula", ["1 + 0.1*k + 1e-3*k**2", "k**2/2 - 0.01*k**3 + 1e-5*k**4", "-log(k) + 1e-4*k**2"]
)
def test_a_distant_minimum_in_k_does_not_make_a_smooth_run_too_coarse(formula):
    assert wk.evolve(ELLIPSE, "helfrich", energy=Energy(formula), steps=20).cause is None


def test_the_corners_of_a_start_are_no_kinks_of_its_formula():
    triangle = wk.resample([(0, 0), (4, 0), (2, 3.4641)], 60)
    assert wk.evolve(triangle, energy=Energy("1 - 1e-9*k"), t_end=1e-3).cause is None


@pytest.mark.parametrize("energy", [None, Energy("(k - c0)**2/2")], ids=["built in", "typed"])
def test_a_free_curve_shrinks_to_a_circle_that_its_first_mesh_cannot_resolve(energy):
    found = wk.equilibrium(curves.circle(n=64), "willmore", c0=2000, energy=energy)
    assert wk.length(found.curve) == pytest.approx(2 * np.pi / 2000, rel=1e-3)


def test_doubling_a_formula_doubles_the_equilibrium_of_a_regular_polygon():
    half, whole = (
        wk.equilibrium(curves.circle(n=32), energy=Energy(f)) for f in ("k**2/2", "k**2")
    )
    assert (2 * half.energy, 2 * half.lam) == pytest.approx((whole.energy, whole.lam))


def test_a_vanished_run_takes_no_further_step():
    run = wk.evolve(ELLIPSE, energy=Energy("1"), on_failure="ignore")
    assert run.resume(steps=3, on_failure="ignore").steps == run.steps


def test_a_failure_of_the_scheme_is_not_blamed_on_a_flow_without_an_equilibrium():
    arguments = {"dt": 1e-3, "scheme": wk.Deckelnick(5000), "on_failure": "ignore"}
    for energy in (None, Energy("k**2/2")):
        run = wk.evolve(curves.lemniscate(n=48), "fixed-area", energy=energy, **arguments)
        assert run.cause == "alpha-too-large"


@pytest.mark.parametrize(
    "start, arguments",
    [
        (curves.circle(n=64), {"flow": "fixed-length", "energy": Energy("k**2/2 + y"), "dt": 1e-3}),
        (curves.lemniscate(n=32), {"flow": "fixed-area", "dt": 1e-3}),
        (curves.oval(0.2, n=60), {"flow": "helfrich", "contact": True, "memory_mb": 0.02}),
        (curves.paper_curve(400), {"scheme": wk.Spectral(), "dt": 1e-4, "tol": 1e-13, "steps": 12}),
    ],
    ids=["falling", "growing", "contact", "spectral"],
)
def test_the_same_call_gives_the_same_run_on_a_fast_and_a_slow_machine(
    start, arguments, monkeypatch
):
    runs = []
    for seconds in (1e-9, 1e3):  # the batches are then as short and as long as they can be
        monkeypatch.setattr(driver, "_BATCH_SECONDS", seconds)
        runs.append(wk.evolve(start, **arguments, on_failure="ignore"))
    slow, fast = runs
    assert (slow.message, slow.stats[1:]) == (fast.message, fast.stats[1:])
    assert np.array_equal(slow.curves, fast.curves) and slow.steps <= 2000


def test_unconstrained_is_another_name_for_willmore():
    willmore = wk.evolve(ELLIPSE, "willmore", c0=1, steps=3)
    for scheme in ({}, {"scheme": wk.BGN(), "dt": 1e-4}):
        assert wk.evolve(ELLIPSE, "unconstrained", steps=1, **scheme).settings.flow == "willmore"
    (swept,) = wk.sweep(ELLIPSE, {"flow": ["unconstrained"]}, c0=1, steps=3)
    assert np.array_equal(swept.final, willmore.final)
    assert wk.equilibrium(ELLIPSE, "unconstrained", c0=2).energy == pytest.approx(0, abs=1e-6)
    explorer = wk.explore("ellipse", flow="unconstrained", c0=1)
    assert explorer.run.settings.flow == "willmore"
    explorer.controls["flow"].value = "helfrich"
    explorer.controls["flow"].value = "unconstrained"
    assert explorer.run.settings.flow == "willmore"
    explorer.close()


def test_only_the_flow_of_the_bending_energy_is_named_after_willmore():
    assert repr(wk.evolve(ELLIPSE, "unconstrained", steps=1)).startswith("Run: willmore flow")
    shortening = wk.evolve(ELLIPSE, "willmore", energy=Energy("1"), steps=1)
    assert repr(shortening).startswith("Run: unconstrained flow")


def test_the_manual_lists_the_causes_of_the_table():
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    table = manual.partition("| Cause | What happened |")[2].partition("\n\n")[0]
    docstring = wk.Run.__doc__.partition("cause: ")[2].partition("at_rest: ")[0]
    for text in (table, docstring):
        assert set(re.findall(r'"([a-z-]+)"', text)) == set(CAUSES)
    assert {ending.cause for ending in ENDINGS.values()} <= {None, *CAUSES}


def test_extrapolation_cancels_the_given_powers_on_any_meshes():
    h = np.array([1, 0.7, 0.3, 0.2, 0.05])
    values = np.column_stack([5 + h**2 - 3 * h**3 + h**4, h**3 - 1])
    assert extrapolated(h, values, [2, 3, 4]) == pytest.approx(np.array([[5, -1], [5, -1]]))
    assert extrapolated([2, 1], [7, 4], [2]) == pytest.approx([3])
