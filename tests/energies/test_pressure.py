"""The term pA: its identity, its exact equilibria, and its name among a formula's parameters."""

import numpy as np
import pytest
from helpers import identity_defect

import willmore_kit as wk
from willmore_kit import Energy, curves

OVAL = curves.ellipse(1.05, 1, n=4000)
OVAL *= 2 * np.pi / wk.length(OVAL)
both_schemes = pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Spectral()], ids=str)


@pytest.mark.parametrize("flow", ["fixed-length", "unconstrained"])
@pytest.mark.parametrize("energy", [None, Energy("k**2/2 + y + cos(2*theta)/9")])
@pytest.mark.parametrize(
    "scheme, dt", [(wk.EqualEdges(), 0.03), (wk.EqualEdges(), None), (wk.Deckelnick(5), 1e-4)]
)
def test_the_energy_includes_the_area_and_keeps_its_identity(scheme, dt, energy, flow):
    arguments = {"scheme": scheme, "dt": dt, "energy": energy, "on_failure": "ignore"}
    run = wk.evolve(3 * OVAL + [50, 0], flow, n=40, pressure=-0.7, steps=10, **arguments)
    true = (energy or wk.bending_energy)(run.final, discrete=True) - 0.7 * wk.area(run.final)
    assert run.steps == 10 and run.energy[-1] == pytest.approx(true, rel=1e-12)
    assert abs(identity_defect(run)) < 1e-12


@both_schemes
def test_a_free_ring_rests_where_bending_balances_the_pressure(scheme):
    run = wk.evolve(OVAL, n=200, pressure=4, scheme=scheme)
    assert run.at_rest and run.length[-1] == pytest.approx(np.pi, rel=1e-3)
    with pytest.warns(wk.RunWarning, match="still growing"):
        assert wk.evolve(OVAL, n=50, pressure=-1, scheme=scheme).cause == "unbounded"
    with pytest.raises(ValueError, match="still growing"):
        wk.equilibrium(OVAL, "willmore", pressure=-1, scheme=scheme)


@both_schemes
@pytest.mark.parametrize("pressure", [-20, 2.9, 3.1, 9])
def test_the_rates_of_a_ring(scheme, pressure):
    ring = curves.circle(n=600)
    run = wk.evolve(ring, "fixed-length", pressure=pressure, scheme=scheme, on_failure="ignore")
    squares = np.repeat(np.arange(2, 9), 2) ** 2 - 1
    true = np.sort(-squares * (squares - pressure))[::-1][:6]
    assert wk.stability(run).rates == pytest.approx(true, rel=3e-3, abs=0.02)
    assert run.cause == ("unstable" if pressure > 3 else None)
    assert run.lam[-1] == pytest.approx(pressure - 0.5, abs=1e-3)


@both_schemes
@pytest.mark.parametrize("pressure, true", [(3.5, 13.929416), (4.5, 15.731452)])
def test_the_buckled_ring(scheme, pressure, true):
    found = wk.equilibrium(OVAL, "fixed-length", pressure=pressure, scheme=scheme)
    assert found.energy == pytest.approx(true, abs=1e-6) and found.error < 2e-5
    assert repr(found).startswith("Equilibrium: B + pA =") and found.mu is None


@pytest.mark.parametrize("pressure", [2.9995, 3.0005, 3.001])
def test_the_stability_of_an_equilibrium_is_that_of_the_limit(pressure):
    polygons, smooth = (
        wk.equilibrium(OVAL, "fixed-length", pressure=pressure, scheme=scheme)
        for scheme in (wk.EqualEdges(), wk.Spectral())
    )
    assert abs(polygons.energy - smooth.energy) < polygons.error + smooth.error < 1e-5


@pytest.mark.parametrize("arguments", [{"energy": Energy("1")}, {"c0": 1}], ids=str)
def test_a_ring_that_inflates_at_a_constant_speed_is_unbounded(arguments):
    run = wk.evolve(curves.circle(n=60), pressure=-2, on_failure="ignore", **arguments)
    assert run.cause == "unbounded"


def test_converge_gives_no_bound_for_a_circle_that_the_smooth_curve_leaves():
    with pytest.warns(wk.RunWarning, match="their limit is not"):
        assert wk.converge(OVAL, "fixed-length", pressure=3.01).area.error == np.inf
    nearly_round = curves.circle(n=4000)
    with pytest.warns(wk.RunWarning, match="leaves before t_end"):
        assert wk.converge(nearly_round, "fixed-length", pressure=4, t_end=7).area.error == np.inf


@pytest.mark.parametrize(
    "ripple, pressure, t_end",
    [
        (2e-3, 3.022, 111),
        (2e-3, 3.0175, 262),
        (3e-4, 3.065, 18.5),
        (2e-3, 3.2, 1),
        (0.01, 2.98, 50),
    ],
)
def test_the_bound_of_converge_holds_while_a_ring_buckles_slowly(ripple, pressure, t_end):
    start = curves.star(2, ripple, 8000)
    start *= 2 * np.pi / wk.length(start)
    arguments = {"flow": "fixed-length", "pressure": pressure, "t_end": t_end}
    true = wk.evolve(start, scheme=wk.Spectral(), n=128, tol=1e-10, **arguments).area[-1]
    found = wk.converge(start, on_failure="ignore", **arguments)
    assert abs(found.area.value - true) < found.area.error
    has_lingered = pressure > 3 and t_end > 1
    assert ("a saddle" in found.message) == (found.area.error == np.inf) == has_lingered


def test_a_ring_in_contact_has_the_area_that_shooting_gives():
    pressure = wk.exact.ring(0.22).pressure
    run = wk.evolve(OVAL, "fixed-length", n=300, pressure=pressure, contact=True)
    assert run.at_rest and wk.reduced_area(run.final) == pytest.approx(0.22, abs=0.005)


@pytest.mark.parametrize("flow", ["helfrich", "fixed-area", "surface-diffusion"])
def test_a_fixed_area_refuses_a_pressure(flow):
    with pytest.raises(ValueError, match="fixes the area.*flow='fixed-length'"):
        wk.evolve(OVAL, flow, pressure=1)


@pytest.mark.parametrize("pressure", [np.nan, "3", 1e300])
def test_a_bad_pressure_is_refused(pressure):
    with pytest.raises(ValueError, match="pressure"):
        wk.evolve(OVAL, pressure=pressure)


def test_a_key_named_pressure_means_the_parameter_and_the_keyword_means_the_argument():
    energy = Energy("k**2/2 + pressure*x**2", pressure=1)
    common = {"flow": "fixed-length", "energy": energy, "t_end": 1e-3}
    explorer = wk.explore("circle", n=20, **common)
    explorer.controls["pressure"].value = 2
    (run,) = wk.sweep(OVAL, {"pressure": [2]}, n=20, **common)
    assert (run.settings.pressure, run.settings.energy.parameters) == (0, {"pressure": 2})
    for run in [
        explorer.run,
        *wk.sweep(OVAL, {"n": [20]}, pressure=2, **common),
        *wk.converge(OVAL, pressure=2, **common).runs,
    ]:
        assert (run.settings.pressure, run.settings.energy.parameters) == (2, {"pressure": 1})
    (run,) = wk.sweep(OVAL, {"pressure": [2]}, n=20, steps=1)
    assert run.settings.pressure == 2


def test_the_explorer_says_what_becomes_of_a_pressure():
    explorer = wk.explore("ellipse", n=30, pressure=1, steps=3)
    assert (explorer.run.settings.flow, explorer.run.settings.pressure) == ("fixed-length", 1)
    assert "pressure=1" in explorer.code
    explorer.controls["flow"].value = "surface-diffusion"
    assert explorer.run.settings.pressure == 0 and "pressure" not in explorer.code
    assert "fixes the area, so pressure is now 0" in explorer.controls["notice"].value
    assert explorer.controls["energy"].value == "length (built in)"
    assert explorer.controls["c0"].disabled
