"""Flows of typed energies: identities, exact solutions, invariances, and the ways to end."""

import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import Energy, curves
from willmore_kit.solver.problem import L2_FLOWS

CIRCLE = curves.circle(n=100)
FINE_CIRCLE = curves.circle(n=20_000)
ELLIPSE = curves.ellipse(n=64)
HEAVY = Energy("k**2/2 + g*(y + 1) + wall*ramp(-1 - y)**3", g=3.0, wall=1e4)
WHEEL = Energy("5*k**2/2 + (2 + cos(2*pi*u))*y + 1e4*ramp(-1 - y)**3")
TORUS = Energy("pi/2*y*(k - cos(theta)/y)**2")


def random_formula(rng, depth, leaves):
    """A formula that is defined everywhere."""
    if not depth:
        return rng.choice([*leaves, f"{rng.uniform(-2, 2):.2f}"])
    a, b = (f"({random_formula(rng, depth - 1, leaves)})" for _ in range(2))
    forms = [f"{a}+{b}", f"{a}-{b}", f"{a}*{b}", f"{a}/(2+{b}**2)", f"sin{a}*{b}", f"cos{a}"]
    forms += [f"tanh{a}", f"exp(sin{a})", f"log(1+{a}**2)", f"sqrt(1+{a}**2)", f"abs{a}", f"{a}**3"]
    return rng.choice([*forms, f"ramp{a}**2", f"(1+{a}**2)**-0.7", f"abs{a}**2.5"])


@pytest.mark.slow
@pytest.mark.parametrize("move", [0.3, 1e-2, 1e-4, 1e-9])
def test_the_chain_rule_for_random_formulas(move):
    rng, noise = random.Random(0), np.random.default_rng(0)
    for i in range(60):
        leaves = ["k", "x", "y", "cos(theta)", "sin(2*theta - u)", "u", "c0"]
        energy = Energy(random_formula(rng, 3, leaves))
        old = (curves.star(3, 0.3, 11) + [0.5, -1])[:: (-1) ** i]
        new = old + move * noise.normal(size=old.shape) / 3
        weights = wk.discrete_gradients(new, old).weights[:, None]
        force = energy.gradient(new, old, c0=0.4) * weights
        terms = force * (new - old)
        size = Energy(f"1 + abs({energy.formula})")
        allowed = 2e-14 * (np.abs(terms).sum() + size(new, 0.4) + size(old, 0.4))
        allowed += 2e-16 * np.abs(force * new).sum()  # the effect of rounding the vertices
        assert abs(terms.sum() - (energy(new, 0.4, True) - energy(old, 0.4, True))) < allowed, (
            energy
        )


@pytest.mark.parametrize("flow", L2_FLOWS)
@pytest.mark.parametrize(
    "scheme, dt", [(wk.EqualEdges(), None), (wk.EqualEdges(), 0.01), (wk.Deckelnick("auto"), 1e-4)]
)
def test_the_energy_identity_for_random_formulas(scheme, dt, flow):
    rng = random.Random(1)
    leaves = ["x", "y", "cos(theta)", *(["sin(2*pi*u)"] if scheme.equal_edges else [])]
    for _ in range(8):
        a, b = (random_formula(rng, 2, leaves) for _ in range(2))
        energy = Energy(f"(2 + tanh({a}))*k**2 + sqrt(1 + k**2) + tanh({b}) - 3")
        arguments = {"scheme": scheme, "dt": dt, "steps": 10, "on_failure": "ignore"}
        run = wk.evolve(curves.ellipse(1.3, 1, 40), flow, energy=energy, **arguments)
        assert run.steps == 10, run.message
        assert -np.diff(run.energy) == pytest.approx(run.dissipation[1:], abs=1e-12)
        assert run.energy[-1] == pytest.approx(energy(run.final, discrete=True), abs=1e-12)


@pytest.mark.parametrize("flow", L2_FLOWS)
@pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Deckelnick(5), wk.Deckelnick(5, "scipy")])
def test_the_typed_bending_energy_is_the_built_in_one(scheme, flow):
    arguments = {"c0": 0.2, "scheme": scheme, "dt": 1.0, "steps": 4, "n": 16}
    built_in = wk.evolve(10 * ELLIPSE, flow, **arguments, on_failure="ignore")
    typed = wk.evolve(
        10 * ELLIPSE, flow, energy=Energy("(k-c0)**2/2"), **arguments, on_failure="ignore"
    )
    assert typed.curves == pytest.approx(built_in.curves, abs=1e-9)
    for name, values in built_in.series.items():
        assert typed.series[name] == pytest.approx(values, rel=1e-6, abs=1e-10, nan_ok=True), name


@pytest.mark.parametrize(
    "curve, flow, energy, exact",
    [
        (ELLIPSE, "willmore", Energy("abs(k)**3/3 + 1"), 3 * np.pi * (2 / 3) ** (1 / 3)),
        (FINE_CIRCLE, "fixed-area", Energy("1 + 0.05*cos(4*theta)"), 2 * np.pi * 0.98125**0.5),
        (FINE_CIRCLE, "fixed-length", Energy("(1 + 0.8*cos(4*pi*u))*k**2/2"), 0.6 * np.pi),
        (ELLIPSE / 2 + [5, 2], "willmore", TORUS, 2 * np.pi**2),
        (ELLIPSE, "willmore", Energy("(k - 2)**2/2"), 0),
    ],
)
def test_exact_equilibria(curve, flow, energy, exact):
    found = wk.equilibrium(curve, flow, energy=energy)
    assert abs(found.energy - exact) < found.error + 1e-7 < 1e-5  # the given circle is a polygon
    assert found.stability.unstable == 0 and energy.formula in repr(found)


@pytest.mark.slow
@pytest.mark.parametrize("g, wall", [(3, 1e4), (5, 1e2)])
def test_the_error_bound_of_an_equilibrium_at_a_wall(g, wall):
    energy = Energy(HEAVY.formula, g=g, wall=wall)
    found = wk.equilibrium(FINE_CIRCLE, "fixed-length", energy=energy)
    coarse, fine = (
        wk.evolve(FINE_CIRCLE, "fixed-length", energy=energy, n=n, tol=1e-3).energy[-1]
        for n in (2000, 4000)
    )
    assert abs(found.energy - (4 * fine - coarse) / 3) < found.error + 1e-7


def test_a_circle_under_a_power_of_the_curvature_converges_at_order_2():
    energy = Energy("abs(k)**p/p", p=3)
    exact = (1 + 5 * 2 / 3) ** 0.2
    runs = wk.sweep(FINE_CIRCLE, {"n": [32, 64]}, energy=energy, t_end=1, tol=1e-8)
    table = wk.orders(runs, exact * FINE_CIRCLE)
    assert table["energy_order"][-1] == pytest.approx(2, abs=0.05)
    assert runs[1].speed_at(0) == pytest.approx(2 / 3, rel=0.02)
    length = wk.converge(FINE_CIRCLE, energy=energy, t_end=1).length
    assert abs(length.value - 2 * np.pi * exact) < length.error < 1e-3


def test_curve_shortening_vanishes_on_time():
    with pytest.warns(wk.RunWarning, match="shrinks to a point"):
        run = wk.evolve(curves.ellipse(n=400), energy=Energy("1"))
    assert run.t[-1] == pytest.approx(run.area[0] / (2 * np.pi), rel=2e-4)


def test_the_growth_rates_under_curve_shortening_at_fixed_area():
    run = wk.evolve(curves.circle(2, 400), "fixed-area", energy=Energy("3"))
    assert wk.stability(run, 4).rates == pytest.approx([-2.25, -2.25, -6, -6], rel=2e-3)


def test_only_the_neutral_motions_are_left_out_of_the_stability():
    def rates(potential):
        run = wk.evolve(
            CIRCLE, "fixed-length", energy=Energy(f"k**2/2 + {potential}"), on_failure="ignore"
        )
        return wk.stability(run, 3).rates

    # A translation by d stores 2π c d², against the drag π.
    assert rates("0.01*(x**2 + y**2)") == pytest.approx([-0.04, -0.04, -9], rel=0.02)
    assert rates("-0.01*(x**2 + y**2)")[0] == pytest.approx(0.04, rel=0.02)
    assert rates("0.005*(x + y)**2")[:2] == pytest.approx([-0.04, -9], rel=0.02)


def test_a_wheel_turns_at_the_rate_that_stability_gives():
    runs = [
        wk.evolve(np.roll(CIRCLE, i, axis=0), "fixed-length", energy=WHEEL, tol=1e-7)
        for i in (0, 20, 60)
    ]
    assert np.ptp([run.energy[-1] for run in runs]) < 1e-8
    run = runs[0]
    assert run.final[0, 1] == run.final[:, 1].min()
    early, late = np.searchsorted(run.t, [13, 16])  # when the angle is small
    excess = run.energy[[early, late]] - run.energy[-1]
    observed = np.diff(np.log(excess)) / np.diff(run.t[[early, late]]) / 2
    assert wk.stability(run).rates[0] == pytest.approx(observed[0], rel=0.03)


def test_u_starts_at_the_first_point_given():
    energy = Energy("k**2/2 + sin(2*pi*u)*y + cos(2*pi*u)*x")
    curve = np.roll(ELLIPSE, 7, axis=0)
    clockwise = np.roll(curve[::-1], 1, axis=0)
    assert energy(clockwise) == energy(curve) != pytest.approx(energy(ELLIPSE))
    for n in (None, 100):
        arguments = {"energy": energy, "steps": 1, "n": n}
        runs = [wk.evolve(clockwise, **arguments), *wk.sweep(clockwise, {"c0": [0]}, **arguments)]
        assert all(run.initial[0] == pytest.approx(curve[0], abs=1e-6) for run in runs)


@pytest.mark.parametrize("unit, stiffness", [(1e-6, 1e-19), (37.0, 1.0), (1e3, 1e9)])
@pytest.mark.parametrize("contact", [False, True])
def test_the_units_do_not_matter(unit, stiffness, contact):
    def run_in(s, b):
        formula = "b*(k**2/2 + 3*(y/s + 1)/s**2 + 1e4*ramp(-1 - y/s)**3/s**2)"
        start = curves.oval(0.2, n=80) if contact else ELLIPSE
        return wk.evolve(s * start, "helfrich", energy=Energy(formula, s=s, b=b), contact=contact)

    plain, scaled = run_in(1.0, 1.0), run_in(unit, stiffness)
    assert (scaled.status, scaled.cause) == (plain.status, plain.cause) == ("steady", None)
    assert scaled.energy[-1] * unit / stiffness == pytest.approx(plain.energy[-1], rel=1e-5)
    middle = scaled.curve_at(t=0.02 * unit**4 / stiffness) / unit
    assert middle == pytest.approx(plain.curve_at(t=0.02), abs=1e-3)


@pytest.mark.parametrize("formula", ["k**2/2 - 100", "k**2/2 + 1e4", "k**2/2 + 1e-3*k"])
def test_a_term_that_exerts_no_force_does_not_end_the_run_early(formula):
    run = wk.evolve(curves.ellipse(n=200), "fixed-length", energy=Energy(formula))
    assert run.status == "steady" and np.ptp(wk.curvature(run.final)) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("steps", [{}, {"dt": 1e-3}, {"dt": 1e-2, "stop_eps": 1e-2}], ids=str)
@pytest.mark.parametrize(
    "formula, flow, cause",
    [
        ("1", "willmore", "vanished"),
        ("k**2", "willmore", "unbounded"),
        ("k**2/2 + y", "fixed-length", "unbounded"),
        ("k**2/2 + exp(-y)", "fixed-length", "unbounded"),
        ("k**2/2 - y**4/50", "fixed-length", "unbounded"),
        ("k**2/2 + sqrt(y)", "fixed-length", "out-of-domain"),
        ("k**2/2 + log(y)", "fixed-length", "out-of-domain"),
        ("k**2/2 - 1/y", "fixed-length", "out-of-domain"),
        ("cos(k)", "fixed-length", "ill-posed"),
        ("k**2 - k**4/9 + 10", "willmore", "ill-posed"),
        ("1 + 0.1*cos(4*theta)", "fixed-area", "ill-posed"),
        ("y", "fixed-length", "ill-posed"),
        ("k", "willmore", "ill-posed"),
    ],
)
def test_a_run_without_an_equilibrium_names_its_cause(formula, flow, cause, steps):
    start = curves.ellipse(1.1, 1, 32) + [0, 2]
    run = wk.evolve(start, flow, energy=Energy(formula), on_failure="ignore", **steps)
    assert (run.status, run.cause, run.at_rest) == ("diverged", cause, False), run.message
    assert formula in run.message and run.steps < 10_000
    assert np.isfinite(run.energy).all() and np.isfinite(run.curves).all()
    if not steps:
        with pytest.raises(ValueError, match=cause):
            wk.equilibrium(start, flow, energy=Energy(formula))


def test_refusals():
    for scheme in (wk.Spectral(), wk.BGN()):
        with pytest.raises(ValueError, match="does not support a formula"):
            wk.evolve(ELLIPSE, scheme=scheme, energy=HEAVY, dt=1e-4, steps=1)
    with pytest.raises(ValueError, match="label u"):
        wk.evolve(ELLIPSE, scheme=wk.Deckelnick(1), energy=WHEEL, dt=1e-4, steps=1)
    with pytest.raises(ValueError, match="must be an Energy"):
        wk.evolve(ELLIPSE, energy="k**2")
    with pytest.raises(ValueError, match="outside the domain"):
        wk.evolve(ELLIPSE, energy=Energy("log(y)"))
    with pytest.raises(ValueError, match="Rescale"):
        wk.evolve(ELLIPSE, energy=Energy("1e300*k**2"))
    with pytest.raises(ValueError, match="rigid"):
        wk.evolve(CIRCLE, "helfrich", energy=HEAVY)
    with pytest.warns(wk.RunWarning, match="c0 = 2 has no effect"):
        wk.evolve(ELLIPSE, energy=HEAVY, c0=2, steps=1)


@pytest.mark.slow
def test_a_sweep_over_a_parameter_in_worker_processes():
    arguments = {"flow": "fixed-length", "energy": HEAVY, "t_end": 0.1}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        runs = wk.sweep(CIRCLE, {"g": [1, 5]}, pool, **arguments)
    alone = wk.evolve(CIRCLE, **arguments | {"energy": Energy(HEAVY.formula, g=5, wall=1e4)})
    assert np.array_equal(runs[1].curves, alone.curves) and runs[1].settings == alone.settings
    assert HEAVY.formula in repr(runs) and HEAVY.formula in repr(alone)
    assert runs.plot().axes[0].get_title().startswith("f = k**2/2")
