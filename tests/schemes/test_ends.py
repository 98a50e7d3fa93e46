"""Open curves: their exact solutions, their orders, their contact, and impossible problems."""

import itertools

import numpy as np
import pytest
import shapely
from scipy.integrate import solve_bvp
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import willmore_kit as wk
from willmore_kit import Clamped, Energy, OpenCurve, curves, exact
from willmore_kit.energies import functional_of

FLOW = "fixed-length"
ROD, ARCH = curves.segment(), curves.arch()
COLUMN = ROD[:, ::-1]
CANTILEVER = ("clamped", "free")


def evolve(start, flow=FLOW, **arguments):
    return wk.evolve(start, flow, on_failure="ignore", **arguments)


@pytest.mark.parametrize("ends", list(itertools.product(["pinned", Clamped(0.4)], repeat=2)))
def test_the_discrete_gradient_is_exact_between_any_two_polygons(ends):
    rng = np.random.default_rng(0)
    old, new = (curves.arch(1, 0.9, 7) + 0.02 * rng.normal(size=(8, 2)) for _ in range(2))
    formula = Energy("(1 + u)*sqrt(1 + (k - 1)**2)*exp(x*sin(theta)) + y*k")
    energy = functional_of(formula, 0.0, ends=ends)
    gradient, _, _, weights = energy.gradients(new, old)
    work = (gradient * (new - old)).sum(axis=1) @ weights
    assert work == pytest.approx(energy.value(new) - energy.value(old), abs=1e-13)


@pytest.mark.parametrize("chord", [0, 0.5, 0.9999])
def test_the_pinned_and_the_clamped_elastica(chord):
    true = exact.elastica(chord)
    assert wk.length(true.curve) == pytest.approx(1, abs=1e-5)
    assert wk.bending_energy(true.curve) == pytest.approx(true.energy, rel=1e-4)
    found = wk.equilibrium(curves.arch(1, chord), FLOW, ends="pinned")
    assert abs(found.energy - true.energy) < found.error < 1e-4
    assert np.linalg.norm(found.reactions, axis=1) == pytest.approx(true.load, rel=1e-5)
    if chord:
        assert wk.distance(found.curve, true.curve) < 1e-4 and found.reactions[0, 0] > 0
        clamped = wk.equilibrium(curves.arch(1, chord), FLOW, ends=Clamped(0))
        assert abs(clamped.energy - 4 * true.energy) < clamped.error < 1e-4


def test_the_exact_elastica_has_the_published_values():
    assert exact.elastica(0.5)[:2] == pytest.approx((5.70059176, 1.34944904 * np.pi**2), abs=1e-7)
    assert exact.elastica(1)[:2] == pytest.approx((0, np.pi**2))
    for chord in np.arange(101) / 100:
        edges = np.hypot(*np.diff(exact.elastica(chord).curve, axis=0).T)
        assert np.abs(1000 * edges - 1).max() < 1e-5


@pytest.mark.parametrize("weight, load", [(0, 1), (5, 0), (20, 10)])
def test_a_cantilever_against_collocation(weight, load):
    def derivative(s, state):
        theta, k, _, y, _ = state
        f = k * k / 2 + weight * y + load * np.sin(theta)
        return [k, (load + weight * (1 - s)) * np.cos(theta), np.cos(theta), np.sin(theta), f]

    def conditions(first, last):
        return [first[0], last[1], *first[2:]]

    s = np.linspace(0, 1, 50)
    guess = [-s, s - 1, s, -s, 0 * s]
    *_, x, y, true = solve_bvp(derivative, conditions, s, guess, tol=1e-9, max_nodes=9999).y[:, -1]
    energy = Energy(f"k**2/2 + {weight}*y + {load}*sin(theta)")
    found = wk.equilibrium(ROD, FLOW, ends=CANTILEVER, energy=energy)
    assert abs(found.energy - true) < found.error < 1e-4
    run = evolve(ROD, ends=CANTILEVER, energy=energy)
    for curve, reactions in ((found.curve, found.reactions), (run.final, run.reactions)):
        assert curve[-1] == pytest.approx([x, y], abs=1e-3)
        assert reactions == pytest.approx(np.array([[0, weight], [0, 0]]), abs=1e-5)
    limit = wk.converge(ROD, FLOW, ends=CANTILEVER, energy=energy).energy
    assert abs(limit.value - true) < limit.error < 1e-3


@pytest.mark.parametrize(
    "ends, roots",
    [
        (CANTILEVER, [1.875104, 4.694091]),
        (("free", "pinned"), [3.926602, 7.068583]),
        ("free", [4.730041, 7.853205]),
    ],
)
def test_the_rates_of_a_straight_rod(ends, roots):
    found = wk.stability(evolve(curves.segment(3, 300), ends=ends), 2)
    assert found.rates == pytest.approx(-((np.array(roots) / 3) ** 4), rel=1e-3)
    if ends == CANTILEVER:
        z = roots[0] * np.linspace(0, 1, 301)
        mode = np.cosh(z) - np.cos(z) - 0.734096 * (np.sinh(z) - np.sin(z))
        assert found.modes[0] == pytest.approx(mode / 2, abs=1e-4)


@pytest.mark.parametrize("term, critical", [("sin(theta)", np.pi**2 / 4), ("y", 7.837347)])
def test_a_column_buckles_at_its_critical_load(term, critical):
    for factor in (0.999, 1.001):
        arguments = {"ends": CANTILEVER, "energy": Energy(f"k**2/2 + {factor * critical}*{term}")}
        assert wk.stability(evolve(COLUMN, **arguments)).unstable == (factor > 1)
        assert (abs(wk.equilibrium(COLUMN, FLOW, **arguments).curve[-1, 0]) > 0.01) == (factor > 1)


def test_a_stiff_pendulum_has_the_rate_of_a_rigid_one():
    run = evolve(ROD, ends=("pinned", "free"), energy=Energy("1e6*k**2/2 + y"))
    assert wk.stability(run, 1).rates == pytest.approx([-1.5], rel=1e-3)


def test_a_free_rod_curls_and_falls():
    run = evolve(ROD, ends="free", c0=2)
    assert np.hypot(*(run.final[-1] - run.final[0])) == pytest.approx(np.sin(1), abs=1e-4)
    for start in (ROD, COLUMN):
        run = evolve(start, ends="free", energy=Energy("k**2/2 + y"), t_end=2)
        assert np.asarray(run.final - start) == pytest.approx(np.tile([0, -2], (101, 1)), abs=1e-6)


def test_a_film_under_pressure_is_an_arc_that_pulls_on_its_pins():
    found = wk.equilibrium(ROD, "unconstrained", ends="pinned", energy=Energy("1"), pressure=-1)
    assert found.curve[:, 1].min() == pytest.approx(0.75**0.5 - 1, abs=1e-5)
    pull = 0.75**0.5
    assert found.reactions == pytest.approx(np.array([[-pull, 0.5], [pull, 0.5]]), abs=1e-7)


@pytest.mark.parametrize("n, place, width", [(40, 0.5, 0.005), (20, 0.525, 0.01), (400, 0.5, 0.01)])
def test_a_narrow_load_is_carried_or_reported(n, place, width):
    energy = Energy(f"k**2/2 + y*exp(-((u - {place})/{width})**2)/({width}*sqrt(pi))")
    run = evolve(ROD, n=n, ends=CANTILEVER, energy=energy)
    assert run.cause == (None if n == 400 else "too-coarse")
    assert run.cause or run.reactions[0, 1] == pytest.approx(1, abs=1e-4)


def test_a_string_without_bending_has_no_zigzag_at_its_pin():
    true = -(2**0.5 + np.arcsinh(1)) / 2
    pulled = {"flow": FLOW, "ends": ("pinned", "free"), "energy": Energy("y - cos(theta)")}
    coarse, fine = wk.sweep(ROD, {"n": [20, 40]}, **pulled)
    assert fine.curvature_at(-1)[:4] == pytest.approx(0.5, abs=0.15)  # θ = −atan(1 − s)
    assert (coarse.energy[-1] - true) / (fine.energy[-1] - true) == pytest.approx(4, abs=0.2)


def test_a_loop_that_curve_shortening_removes_is_reported():
    z = np.append(0, np.cumsum(np.exp(1j * np.pi * (1 + np.tanh(np.linspace(-4, 4, 60))))) / 60)
    with pytest.warns(wk.RunWarning, match="shrunk to a cusp"):
        wk.evolve(np.column_stack([z.real, z.imag]), energy=Energy("1"), ends="pinned")
    assert "cusp" not in evolve(curves.lemniscate(), energy=Energy("1"), flow="willmore").message


def test_a_chain_hangs_as_a_catenary():
    x = np.linspace(-1, 1, 2001)
    start = OpenCurve(np.column_stack([x, x * x]))
    start[:, 1] *= 0.5493
    length = wk.length(start)
    run = evolve(start, ends="pinned", energy=Energy("y"), n=100)
    tension = run.reactions[1, 0]
    assert run.cause is None and 2 * tension * np.sinh(1 / tension) == pytest.approx(length, 1e-4)
    swung = evolve(ROD[:, [0, 0]] * [0.3, -1], ends=("pinned", "free"), energy=Energy("y"))
    assert swung.cause is None and abs(swung.final[-1, 0]) < 1e-3


@pytest.mark.parametrize("ends", [("pinned", "clamped"), ("free", "clamped")])
def test_the_orders_are_2_also_at_the_ends_and_with_c0(ends):
    start = evolve(curves.arch(3, 2, 2048), ends=ends, c0=-1, t_end=0.01).final
    common = {"flow": FLOW, "ends": (ends[0], Clamped(0)), "c0": -1, "t_end": 0.01}
    runs = wk.sweep(start, {"n": [64, 128, 256]}, tol=1e-9, **common)
    steps = wk.sweep(runs[0].final, {"dt": [1e-3, 5e-4, 2.5e-4]}, **common)
    for three in (runs, steps):
        values = [[r.energy[-1], r.area[-1], r.final[0, 1] + r.curvature_at(-1)[-1]] for r in three]
        first, second = np.diff(values, axis=0)
        assert np.log2(first / second) == pytest.approx(2, abs=0.2)


def test_resampling_keeps_the_ends_and_a_fixed_length():
    rng = np.random.default_rng(1)
    for points in (curves.arch(1, 0.99999, 333), np.cumsum(rng.uniform(-0.3, 1, (12, 2)), axis=0)):
        start = OpenCurve(points) + [0.1, 7]
        for flow in (FLOW, "unconstrained"):
            run = evolve(start, flow, ends="pinned", n=50, steps=0)
            assert (run.final[[0, -1]] == start[[0, -1]]).all() and run.edge_ratio[0] < 1 + 1e-12
            assert flow != FLOW or run.length[0] == pytest.approx(wk.length(start), rel=1e-13)
    assert evolve([(0, 0), (1, 1)], ends=CANTILEVER, n=10).settings.ends[0] == Clamped(np.pi / 4)
    corner = evolve([(0, 0), (3, 0), (3, 1)], ends="clamped", n=40, steps=0)
    assert [end.angle for end in corner.settings.ends] == pytest.approx([0, np.pi / 2], abs=1e-15)


def test_crossings_agree_with_shapely():
    rng = np.random.default_rng(0)
    for _ in range(300):
        points = rng.normal(size=(rng.integers(2, 8), 2))
        if len(points) > 3 and rng.random() < 0.3:
            points[-1] = points[0]
        assert (not len(wk.crossings(OpenCurve(points)))) == shapely.LineString(points).is_simple


def test_contact_keeps_a_tip_and_a_neck_from_crossing():
    curling = Energy("(k - 30*exp(-((u - 0.6)/0.09)**2))**2/2")
    cases = [
        (ROD, {"ends": CANTILEVER, "energy": curling, "t_end": 0.3}),
        (curves.arch(1, 0.2), {"ends": "clamped", "pressure": -1000}),
    ]
    for start, arguments in cases:
        assert evolve(start, n=80, **arguments).crossing
        run = evolve(start, n=80, contact=True, **arguments)
        assert run.cause is None and run.barrier.any()
        assert shapely.is_simple(shapely.linestrings(np.asarray(run.curves))).all()
        assert (np.diff(run.energy + run.barrier) < 1e-12 * abs(run.energy[0])).all()
    loop = evolve(exact.elastica(0).curve, ends="pinned", n=60, contact=True)
    assert loop.cause is None and not loop.barrier.any()


def test_a_rod_that_rests_on_its_own_pin_is_carried_by_it():
    u = np.linspace(0, 1, 400)
    z = np.cumsum(np.exp(1j * np.pi * np.clip((u - 0.3) / 0.15, 0, 1))) / 400
    heavy = Energy("(k - 21*exp(-((u - 0.375)/0.085)**2))**2/2 + 300*y*u**4")
    start = OpenCurve(np.column_stack([z.real, z.imag]))
    run = evolve(start, ends=(Clamped(0), "free"), n=100, energy=heavy, contact=True)
    assert run.at_rest and run.barrier[-1] > 0 and run.edge_ratio.max() < 1 + 1e-10
    assert run.reactions[0] == pytest.approx([0, 60 * run.length[0]], abs=0.1)


def test_a_circular_arc_of_fixed_length_and_area_is_rigid():
    angle = np.linspace(0, 2, 500)
    arc = OpenCurve(np.column_stack([np.cos(angle), np.sin(angle)]))
    run = evolve(arc, "helfrich", ends="pinned", n=40)
    assert run.at_rest and not run.steps and "circular arc" in run.message
    found = wk.equilibrium(arc, ends="pinned")
    assert abs(found.energy - 1) < found.error < 1e-3 and np.isnan(found.reactions).all()
    assert evolve(arc, "helfrich", ends="clamped", n=200).cause is found.stability is None
    with pytest.raises(ValueError, match="no modes"):
        wk.stability(run)
    with pytest.raises(ValueError, match="direction of its clamp"):
        evolve(arc, "helfrich", ends=Clamped(2.5))


@pytest.mark.parametrize("load", [2.4675, 2.4676, 2.468])
def test_the_bound_holds_just_beyond_buckling(load):
    m = brentq(lambda m: ellipk(m) ** 2 - load, 0, 0.1, xtol=1e-16)
    true = load * (4 * ellipe(m) / ellipk(m) - 3 + 2 * m)
    found = wk.equilibrium(ROD, FLOW, ends=CANTILEVER, energy=Energy(f"k**2/2 + {load}*cos(theta)"))
    assert abs(found.energy - true) < found.error < 1e-4


def test_long_steps_that_make_a_rod_sway_are_reported():
    heavy = {"ends": CANTILEVER, "energy": Energy("k**2/2 + 5*y"), "n": 40, "steps": 50}
    assert [evolve(ROD, dt=dt, **heavy).cause for dt in (0.003, 10)] == [None, "dt-too-large"]


def test_numpy_functions_keep_a_curve_open():
    for same in (ARCH.round(12), np.round(ARCH, 12), np.copy(ARCH), np.where(ARCH > -1, ARCH, 0)):
        assert wk.length(same) == pytest.approx(1)
    assert type(ARCH[0]) is type(ARCH[:, 0]) is type(ARCH > 0) is np.ndarray
    assert wk.distance(ROD, ROD[::-1] + [0, 1], "area") == pytest.approx(1)


def test_a_lost_symmetry_is_reported():
    run = evolve(curves.arch(n=20), "helfrich", ends="pinned", dt=2e-5, steps=2500)
    assert "lost the mirror symmetry" in run.message


@pytest.mark.parametrize(
    "start, arguments, words",
    [
        (ARCH, {}, "needs supports.*'pinned', 'clamped', 'free'"),
        (ARCH, {"ends": "hinged"}, "ends must be"),
        (ARCH, {"ends": ["free"] * 3}, "ends must be"),
        (ROD, {"ends": "pinned"}, "taut.*arch"),
        (ROD, {"ends": CANTILEVER, "flow": "helfrich"}, "free end.*fixed-length"),
        (ROD, {"ends": CANTILEVER, "flow": "willmore"}, "free end.*fixed-length"),
        (ROD, {"ends": CANTILEVER, "pressure": 1}, "could hold a pressure"),
        (ROD, {"ends": CANTILEVER, "energy": Energy("y")}, r"multiple of k\*\*2"),
        (ROD, {"ends": ("free", Clamped(np.pi))}, "90° or more"),
        (ARCH, {"ends": "pinned", "flow": "surface-diffusion"}, "only for closed curves"),
    ],
)
def test_an_impossible_problem_is_refused(start, arguments, words):
    for function in (wk.evolve, wk.equilibrium, wk.converge):
        with pytest.raises(ValueError, match=words):
            function(start, **{"flow": FLOW} | arguments)


def test_a_clamp_that_the_edges_cannot_follow_is_too_coarse():
    run = evolve(
        curves.segment(), n=10, ends=CANTILEVER, energy=Energy("k**2/2 - 1e5*cos(theta + 3)")
    )
    assert run.cause == "too-coarse" and run.curves[:, 1, 0].min() > 0


def test_points_that_look_open_get_the_advice_to_pass_ends():
    with pytest.warns(wk.RunWarning, match="ends="):
        wk.evolve(np.asarray(ARCH), steps=1)
    assert wk.evolve(np.asarray(ARCH), ends="pinned", steps=1).settings.ends == ("pinned", "pinned")


def test_a_key_named_ends_means_the_parameter_and_the_keyword_means_the_supports():
    energy = Energy("ends*k**2", ends=1)
    (run,) = wk.sweep(curves.arch(), {"ends": [2]}, energy=energy, ends="clamped", steps=1)
    assert run.settings.energy.parameters == {"ends": 2}
    assert all(isinstance(end, wk.Clamped) for end in run.settings.ends)
