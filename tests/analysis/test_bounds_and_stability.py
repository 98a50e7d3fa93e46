"""Crossings, stability, equilibria, error bounds, and what a run says of itself."""

import pickle

import known
import numpy as np
import pytest
import shapely
from helpers import slope
from rough import narrow_curve, rough_curve

import willmore_kit as wk
from willmore_kit import curves, exact, paper
from willmore_kit.solver.saddles import displaced_along

STAIRS = [
    (0, 0),
    (50, 0),
    (50, 10),
    (70, 10),
    (70, 30),
    (60, 30),
    (60, 40),
    (10, 40),
    (10, 30),
    (0, 30),
]


def quietly(*arguments, **options):
    return wk.evolve(*arguments, on_failure="ignore", **options)


def rates(run, count=6):
    return wk.stability(run, count).rates * (run.length[-1] / (2 * np.pi)) ** 4


@pytest.mark.parametrize("seed", range(30))
def test_crossings_against_shapely(seed):
    rng = np.random.default_rng(seed)
    curve = rough_curve(3 * seed + 2)[0] if seed % 2 else rng.normal(size=(rng.integers(3, 40), 2))
    edges = shapely.linestrings(np.stack([curve, np.roll(curve, 1, axis=0)], axis=1))
    a, b = shapely.STRtree(edges).query(edges, "crosses")
    expected = shapely.get_coordinates(shapely.intersection(edges[a[a < b]], edges[b[a < b]]))
    found = wk.crossings(curve)
    assert found.shape == expected.shape
    assert found[np.argsort(found[:, 0])] == pytest.approx(expected[np.argsort(expected[:, 0])])


@pytest.mark.parametrize("seed", range(40))
def test_touching_counts_as_shapely_counts_it(seed):
    for curve in np.random.default_rng(seed).integers(0, 5, (20, 5, 2)):
        if len(np.unique(curve, axis=0)) > 3 and np.linalg.matrix_rank(curve - curve[0]) == 2:
            assert (len(wk.crossings(curve)) == 0) == shapely.LinearRing(curve).is_simple


@pytest.mark.parametrize("n", [127, 128, 130])
@pytest.mark.parametrize("offset", [0, 1e4])
def test_a_crossing_at_a_vertex_counts_once(n, offset):
    assert wk.crossings(curves.lemniscate(n=n) + offset) == pytest.approx(
        np.full((1, 2), offset), abs=1e-3
    )


def test_a_run_tells_when_and_where_it_crossed(tmp_path):
    start = curves.oval(0.2, 100) * 3 + [10, 20]
    with pytest.warns(wk.RunWarning, match="passed through itself at t = .*contact=True"):
        run = wk.evolve(start, "helfrich")
    step, t, *place = run.crossing
    assert (run.status, run.cause, t) == ("steady", "self-crossing", run.t[step])
    assert np.argmin(shapely.is_simple(shapely.linearrings(run.curves))) == step
    assert place in wk.crossings(run.curve_at(step)).tolist()
    assert (
        quietly(start, "helfrich", memory_mb=0.004).crossing == run.crossing
    )  # its step is dropped
    early = wk.evolve(start, "helfrich", steps=step - 5)
    assert early.resume(on_failure="ignore").crossing.t == pytest.approx(t, rel=0.3)
    run.save(tmp_path / "run.npz")
    assert wk.load_run(tmp_path / "run.npz").resume(on_failure="ignore").crossing == run.crossing
    marked = np.vstack([line.get_xydata() for line in run.plot(t=t).axes[0].lines[2:]])
    assert place in marked.tolist()


def test_a_crossing_on_the_way_is_told():
    run = quietly(narrow_curve(2), "fixed-length", n=150)
    assert (run.cause, len(wk.crossings(run.final))) == ("self-crossing", 0)


def test_who_crossed_first():
    assert wk.evolve(curves.lemniscate(), "fixed-length").cause is None
    t = np.linspace(0, 5.5, 300)
    arc = np.column_stack([np.cos(t), np.sin(t)])
    run = quietly(np.vstack([arc, 0.999 * arc[::-1]]), "fixed-length", n=22, steps=0)
    assert (run.cause, run.crossing.step) == ("self-crossing", 0)
    assert "resampling made it cross" in run.message


@pytest.mark.parametrize(
    ("flow", "c0", "expected"),
    [
        ("fixed-length", 0, [-9, -9, -64, -64, -225, -225]),
        ("willmore", 1, [-1, -9, -9, -64, -64, -225]),
        ("helfrich", 0, [-9, -9, -64, -64, -225, -225]),
    ],
)
def test_the_rates_of_a_circle_at_order_2(flow, c0, expected):
    ns = [64, 128, 256]
    errors = [rates(wk.evolve(curves.circle(n=n), flow, c0=c0)) / expected - 1 for n in ns]
    assert np.abs(errors[-1]).max() < 2e-3
    assert slope(ns, np.abs(errors).max(axis=1)) == pytest.approx(-2, abs=0.1)


def test_the_rates_of_a_vesicle_and_of_a_figure_eight():
    vesicle = wk.evolve(curves.oval(0.8, 120) * 7 + 100, "helfrich")
    assert rates(vesicle, 3) == pytest.approx([-33.48, -37.44, -166.7], rel=2e-4)
    eight = wk.evolve(curves.lemniscate(), "fixed-length")
    assert rates(eight, 3) == pytest.approx([-14.65, -37.51, -39.55], rel=3e-4)


def flower(m, v, n=120):
    from scipy.optimize import brentq

    return curves.star(
        m, brentq(lambda d: wk.reduced_area(curves.star(m, d, n)) - v, 0.01, 0.7, xtol=1e-7), n
    )


@pytest.mark.parametrize(("m", "fastest"), [(3, 28.56), (4, 125.2), (5, 343.1)])
def test_flowers_are_saddles(m, fastest):
    with pytest.warns(wk.RunWarning, match=r"saddle.*wk\.equilibrium"):
        run = wk.evolve(flower(m, 0.8), "helfrich")
    assert (run.status, run.cause) == ("steady", "unstable")
    s = wk.stability(run, count=2)
    assert (s.unstable, s.modes.shape) == (2 * (m - 2), (2, 120))
    assert wk.stability(run, count=1).unstable == s.unstable
    assert rates(run)[0] == pytest.approx(fastest, rel=3e-4)
    # The flow itself must leave along that mode, at that rate.
    away = wk.evolve(
        displaced_along(run.final, s.modes[0], 1e-4), "helfrich", t_end=2 / s.rates[0], tol=1e-8
    )
    speeds = np.sqrt(away.dissipation[1:] / np.diff(away.t))[-6:]
    middles = (away.t[1:] + away.t[:-1])[-6:] / 2
    assert np.polyfit(middles, np.log(speeds), 1)[0] == pytest.approx(s.rates[0], rel=0.01)


def test_stability_of_another_scheme_and_refusals():
    circle = wk.evolve(curves.ellipse(1.02, 1, 24), c0=1, scheme=wk.Deckelnick(5), dt=2e-3)
    assert wk.stability(circle).rates[0] == pytest.approx(-1, rel=0.05)
    for moving in ({"steps": 5}, {"stop_eps": 1e-3}):
        with pytest.raises(ValueError, match="not at rest"):
            wk.stability(wk.evolve(curves.ellipse(), "helfrich", **moving))
    with pytest.raises(ValueError, match="count"):
        wk.stability(circle, count=24)
    with pytest.raises(ValueError, match="Run"):
        wk.stability(circle.final)


@pytest.mark.parametrize("name", paper.EXPERIMENTS)
def test_the_papers_sound_runs_have_no_cause(name):
    assert paper.run(name).cause is None


@pytest.mark.slow
@pytest.mark.parametrize("v", [0.3, 0.5, 0.7, 0.95])
@pytest.mark.parametrize("lobes", [2, 3, 6])
def test_equilibrium_is_the_vesicle(v, lobes):
    start = curves.oval(v) if lobes == 2 else flower(lobes, max(v, 0.45))
    start, v = start * 40 + [300, -20], wk.reduced_area(start)
    e, L = wk.equilibrium(start, "helfrich"), wk.length(start)
    assert abs(e.energy - exact.vesicle(v).energy / (2 * L)) < e.error < 1e-6 * e.energy
    assert (wk.length(e.curve), wk.area(e.curve)) == pytest.approx((L, wk.area(start)), rel=1e-12)
    assert np.abs(e.curve.mean(axis=0) - [300, -20]).max() < 20
    assert -e.mu * (L / (2 * np.pi)) ** 3 == pytest.approx(exact.ring(v).pressure, rel=1e-5)
    assert e.lam * L + 2 * e.mu * wk.area(start) == pytest.approx(-e.energy, rel=1e-6)
    assert (e.stability.unstable, e.stability.curve) == (0, pytest.approx(e.curve))


def test_equilibrium_of_circles_and_figure_eights():
    for flow in ("helfrich", "fixed-length"):
        e = wk.equilibrium(eight := curves.lemniscate(), flow)
        assert abs(e.energy - exact.figure_eight_energy() / (2 * wk.length(eight))) < e.error < 1e-5
        e = wk.equilibrium(circle := curves.circle(), flow)
        assert e.energy == pytest.approx(2 * np.pi**2 / wk.length(circle), rel=1e-9)
    assert pickle.loads(pickle.dumps(e)).stability.rates[0] == pytest.approx(-9, rel=0.01)
    e = wk.equilibrium(curves.star(), "fixed-area")
    R = np.sqrt(wk.area(curves.star()) / np.pi)
    assert (e.energy, e.lam, e.mu) == (pytest.approx(np.pi / R), None, pytest.approx(-0.5 / R**3))
    for flow in ("willmore", "fixed-area"):
        with pytest.raises(ValueError, match="no equilibrium"):
            wk.equilibrium(eight, flow)


def test_the_series_about_the_circle_meets_the_polygons():
    ovals = [curves.ellipse(1, b, 4000) for b in (0.9836, 0.9841)]
    found = [wk.equilibrium(oval) for oval in ovals]
    assert ["close to a circle" in e.message for e in found] == [False, True]
    for e, oval in zip(found, ovals, strict=True):
        lack = 1 - wk.reduced_area(oval)
        assert e.energy * wk.length(oval) / (2 * np.pi**2) - 1 == pytest.approx(3 * lack, rel=1e-4)
        assert wk.area(e.curve) == pytest.approx(wk.area(oval), rel=1e-7)
        assert np.ptp(e.curve, axis=0) == pytest.approx(np.ptp(oval, axis=0), rel=1e-3)


def test_converge_finds_the_energy_of_the_papers_curve():
    c = wk.converge(curves.paper_curve(20_000), "helfrich", c0=2, t_end=1e-3, n=(200, 400, 800))
    assert c.runs[0].energy[-1] == pytest.approx(19.873, abs=1e-3)
    assert abs(c.energy.value - 19.9314) < min(1e-3, c.energy.error) and c.energy.error < 0.02
    assert c.energy.order == pytest.approx(2, abs=0.1)
    assert c.table()["N"] == [200, 400, 800, "limit", "error bound", "order"]
    assert len(c.plot().axes) == 3


@pytest.mark.parametrize(
    "scheme",
    [wk.EqualEdges(), wk.BGN(), wk.Deckelnick("auto"), wk.Tangential(lambda X, _: 0 * X[:, 0])],
)
def test_converge_lowers_the_error_in_time_too(scheme):
    c = wk.converge(curves.circle(n=40_320), c0=2, n=(12, 18, 28), scheme=scheme, dt=5e-4, steps=40)
    assert [run.t[-1] for run in c.runs] == [0.02] * 3
    shorter = (28 / 12) ** (1 if scheme == wk.EqualEdges() else 2)
    assert c.runs[-1].settings.dt == pytest.approx(5e-4 / shorter)
    assert abs(c.length.value - 2 * np.pi * exact.circle_radius(0.02, c0=2)) < c.length.error < 0.01


def test_converge_owns_up_to_corners_and_refuses_nonsense():
    with pytest.warns(wk.RunWarning, match="bound is widened"):
        wk.converge([(0, 0), (3, 0), (1, 2)], "fixed-area", t_end=1e-5)
    for bad, words in (({"n": (32, 64)}, "three"), ({"n": 64}, "three"), ({"steps": 4}, "t_end")):
        with pytest.raises(ValueError, match=words):
            wk.converge(curves.ellipse(), "helfrich", **bad)
    with pytest.raises(wk.DivergenceError, match="N=32"):
        wk.converge(curves.ellipse(), c0=2, scheme=wk.Deckelnick(1e4), dt=1e-4, steps=99)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::willmore_kit.RunWarning")
def test_the_bounds_are_honest():
    """A part of the cases of benchmarks/robustness.py."""
    error, bound = np.concatenate([known.case(seed)[2] for seed in range(50)]).T
    assert (error <= bound).all()
    assert np.median(bound / (error + 1e-300)) < 100


def test_only_an_equilibrium_extends_in_time():
    assert "not yet at rest" in wk.evolve(curves.ellipse(), "helfrich", stop_eps=1e-3).message
    run = quietly(curves.ellipse(), c0=2, dt=1e-3, stop_eps=1e-2)
    assert run.status == "steady"
    with pytest.raises(ValueError, match="Resume"):
        run.curve_at(t=100)
    assert wk.length(run.resume(on_failure="ignore").curve_at(t=100)) == pytest.approx(
        np.pi, rel=0.01
    )


def test_a_tiny_dt_is_no_rest():
    with pytest.warns(wk.RunWarning, match="dt = 0.0001 is tiny for this curve"):
        run = wk.evolve(curves.ellipse() * 100, "helfrich", dt=1e-4, stop_eps=1e-5)
    assert run.cause == "dt-too-small"


def test_resampling_warns_of_what_it_does_to_the_answer():
    assert wk.evolve(STAIRS, "fixed-area", t_end=1e4).area[-1] == pytest.approx(wk.area(STAIRS))
    assert "conserves" not in wk.evolve(STAIRS, t_end=1e4).message  # and no warning
    with pytest.warns(wk.RunWarning, match="1 of 2 runs"):
        wk.sweep(curves.circle(n=400), {"n": [10, 200]}, flow="helfrich", steps=1)
    t = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    z = np.exp(1j * t) + 0.02 * np.exp(150j * t) * np.exp(-((t - 3) ** 2) * 2000)
    with pytest.warns(wk.RunWarning, match="turning number.*larger n"):
        wk.evolve(np.column_stack([z.real, z.imag]), n=30, steps=1)


def test_a_run_keeps_its_direction_when_its_area_turns_negative():
    run = wk.evolve(curves.lemniscate(n=64), c0=1, t_end=5)
    sign = np.sign(run.area[-1])
    assert sign == -1
    assert wk.area(run.final) == pytest.approx(-run.area[-1])
    assert wk.bending_energy(run.final, -1) == pytest.approx(run.energy[-1], rel=1e-12)


def test_a_difference_from_the_paper_does_not_read_as_a_match():
    table = paper.comparison()
    verdicts = dict(
        zip(
            zip(table["examination"], table["quantity"], strict=True), table["verdict"], strict=True
        )
    )
    assert set(verdicts.values()) == {"agrees", "differs", "not comparable"}
    differing = [row for row, verdict in verdicts.items() if verdict == "differs"]
    assert {(3, "α=0: outcome"), (3, "α=10: outcome"), (4, "stopping rule")} <= set(differing)


def test_the_warning_of_resampling_begins_at_one_percent():
    circle = curves.circle(n=999)  # whose area no coarser polygon of its length has
    assert -0.01 < wk.evolve(circle, "helfrich", n=20, steps=1).resampling.area_change
    with pytest.warns(wk.RunWarning, match=r"area by -1\.\d\d%"):
        wk.evolve(circle, "helfrich", n=17, steps=1)


def test_converge_tightens_adaptive_steps():
    c = wk.converge(curves.circle(n=4096), t_end=0.1, tol=1e-4)
    assert [run.settings.tol for run in c.runs] == pytest.approx([1e-4, 1e-4 / 8, 1e-4 / 64])


@pytest.mark.parametrize("steps", [{}, {"dt": 1e-3}])
def test_converge_ends_all_runs_where_stop_eps_ends_the_first(steps):
    curve = wk.curves.ellipse(n=4000)
    first = wk.evolve(curve, "fixed-area", c0=1, n=32, stop_eps=1e-4, **steps)
    found = wk.converge(curve, "fixed-area", c0=1, stop_eps=1e-4, **steps)
    assert [run.t[-1] for run in found.runs] == pytest.approx([first.t[-1]] * 3, rel=1e-12)
    assert "All runs end at" in found.message


def test_converge_gives_no_bound_if_a_mesh_broke():
    with pytest.warns(wk.RunWarning, match="No bound can be given"):
        found = wk.converge(wk.curves.ellipse(n=2000), "helfrich", n=(16, 24, 32), c0=-50)
    assert found.runs[0].cause == "too-coarse"
    assert [found.energy.error, found.length.error, found.area.error] == [np.inf] * 3


def test_the_multipliers_in_contact_are_not_swapped():
    found = wk.equilibrium(wk.curves.oval(0.2, n=400), contact=True)
    run = wk.evolve(found.curve, "helfrich", contact=True, steps=20)
    assert "touches" in found.message
    assert abs(run.lam[-1] - run.mu[-1]) > 0.5 * abs(run.mu[-1])
    assert (found.lam, found.mu) == pytest.approx((run.lam[-1], run.mu[-1]), abs=0.5)


def test_the_largest_value_of_each_mode_is_1():
    modes = wk.stability(wk.evolve(curves.oval(0.6), "helfrich")).modes
    assert modes.max(axis=1) == pytest.approx(1) and modes.min() >= -1


def test_the_pressure_near_the_circle_is_the_buckling_pressure():
    found = wk.equilibrium(curves.ellipse(2.002, 2, 20_000))
    assert "close to a circle" in found.message
    assert -found.mu == pytest.approx(3 / 2.001**3, rel=1e-4)


def test_a_smooth_equilibrium_leaves_a_saddle():
    start = curves.star(3, 0.1, 3072)
    smooth = wk.equilibrium(start, scheme=wk.Spectral())
    assert smooth.stability.unstable == 0
    assert smooth.energy == pytest.approx(wk.equilibrium(start).energy, rel=1e-5)


def test_the_plot_of_the_limits_shows_each_run():
    result = wk.converge(curves.circle(n=2000), t_end=0.1)
    drawn = [line.get_xydata().tolist() for line in result.plot().axes[0].lines]
    assert [[1 / len(run.final) ** 2.0, run.energy[-1]] for run in result.runs] in drawn
