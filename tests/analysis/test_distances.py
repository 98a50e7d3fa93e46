"""Distances, tables of orders, and the curvature and speed along a run."""

import numpy as np
import pytest
import shapely

import willmore_kit as wk
from willmore_kit import curves, exact, view
from willmore_kit.solver.problem import L2_FLOWS

ELLIPSE = curves.ellipse(1.5, 1, 20_000)


@pytest.fixture(scope="module")
def reference():
    return wk.evolve(ELLIPSE, c0=1, scheme=wk.Spectral(), n=64, tol=1e-11, t_end=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("n", [8, 500])
def test_a_regular_polygon_against_its_smooth_circle(n):
    circle = wk.evolve(curves.circle(n=16), scheme=wk.Spectral(), n=8, steps=0, on_failure="ignore")
    radius = circle.length[0] / (2 * np.pi)
    polygon = curves.circle(radius, n)
    assert wk.distance(polygon, circle) == pytest.approx(radius * (1 - np.cos(np.pi / n)), rel=2e-3)
    lack = radius**2 * (np.pi - n / 2 * np.sin(2 * np.pi / n))
    assert wk.distance(circle, polygon, "area") == pytest.approx(lack, rel=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_furthest_point_may_lie_inside_an_edge(seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 6, 2))
    sampled = shapely.hausdorff_distance(shapely.LinearRing(a), shapely.LinearRing(b), densify=1e-4)
    assert sampled - 1e-6 <= wk.distance(a + 1e6, b[::-1] + 1e6) <= sampled + 1e-3
    assert wk.distance(a, a) + wk.distance(a, a, "area") < 1e-15


@pytest.mark.slow
def test_orders_in_space_and_in_time(reference):
    in_space = wk.sweep(ELLIPSE, {"n": [32, 64, 128]}, c0=1, tol=1e-8, t_end=0.05)
    table = wk.orders(in_space, reference)
    assert table.columns[:5] == ("n", "dt", "hausdorff", "area", "energy")
    assert table.rows[0][5:] == (None, None, None)
    assert table.rows[-1][5:] == pytest.approx([2, 2, 2], abs=0.1)
    assert table["energy"][0] == abs(in_space[0].energy[-1] - reference.energy[-1])
    assert list(table.plot().axes[0].lines[0].get_ydata()) == table["hausdorff"]
    in_time = wk.sweep(ELLIPSE, {"dt": [2e-3, 1e-3]}, c0=1, scheme=wk.BGN(), n=800, t_end=0.05)
    assert wk.orders(in_time, reference)["area_order"][1] == pytest.approx(1, abs=0.1)


def test_orders_against_a_curve():
    runs = [wk.evolve(curves.circle(n=n), dt=0.8 / n, t_end=0.1) for n in (16, 48)]
    table = wk.orders(runs, curves.circle(exact.circle_radius(0.1), 20_000))
    assert table["dt"] == [0.05, 0.8 / 48]
    assert table.rows[1][5:] == pytest.approx([2, 2, 2], abs=0.1)


def test_unlike_runs_are_refused(reference):
    with pytest.raises(ValueError, match="different times"):
        wk.orders([wk.evolve(ELLIPSE, c0=1, n=20, t_end=0.04)], reference)
    with pytest.raises(ValueError, match="flow or c0"):
        wk.orders([wk.evolve(ELLIPSE, n=20, t_end=0.05)], reference)


def test_latex():
    table = wk.Table(["a_b", "Δt & 5%"], [("[\\input{x}$", 1.5e-7), (None, 2.0), ("λ", np.nan)], 3)
    assert table.to_latex().splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"a\_b & $\Delta$t \& 5\% \\",
        r"\midrule",
        r"{[}\textbackslash{}input\{x\}\$ & $1.5 \times 10^{-7}$ \\",
        r" & $2$ \\",
        r"$\lambda$ & -- \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.mark.parametrize("scheme, error", [(wk.EqualEdges(), 2e-3), (wk.Spectral(), 1e-6)])
def test_the_curvature_and_speed_of_a_shrinking_circle(scheme, error):
    run = wk.evolve(curves.circle(n=200) + 7, c0=2, scheme=scheme, tol=1e-9, t_end=0.1)
    for when, t in (({"step": 0}, 0), ({"t": 0.05}, 0.05), ({"step": -1}, 0.1)):
        k = 1 / exact.circle_radius(t, run.length[0] / (2 * np.pi), c0=2)
        assert run.curvature_at(**when) == pytest.approx(np.full(200, k), rel=error)
        assert run.speed_at(**when) == pytest.approx(np.full(200, k**3 / 2 - 2 * k), rel=error)


@pytest.mark.parametrize("flow", L2_FLOWS)
def test_both_ways_to_the_speed_agree(flow):
    arguments = {"c0": 1, "n": 256, "tol": 1e-9, "t_end": 0.002}
    start = curves.star(3, 0.2, 4000)
    smooth = wk.evolve(start, flow, scheme=wk.Spectral(), **arguments).speed_at(-1)
    polygon = wk.evolve(start, flow, **arguments).speed_at(-1)
    assert np.abs(smooth - polygon).max() < 0.01 * np.abs(smooth).max()


def test_the_picture_of_curvature_in_space_and_time(reference):
    mesh = view.plot_space_time(reference).axes[0].collections[0].get_array()
    assert mesh[-1, 0] == pytest.approx(reference.curvature_at(-1)[0])


@pytest.mark.parametrize("turns, odd", [(2, False), (3, True)])
def test_an_exactly_repeated_curve_obeys_the_odd_winding_rule(turns, odd):
    circle = wk.curves.circle(n=64)
    expected = 0 if odd else wk.area(circle)
    found = wk.distance(np.tile(circle, (turns, 1)), circle, "area")
    assert found == pytest.approx(expected, abs=1e-12)


def test_orders_takes_runs_that_came_to_rest_early_and_its_advice_works():
    start = wk.curves.oval(0.6, 2000)
    runs = wk.sweep(start, {"n": [64, 128]}, flow="helfrich", t_end=5)
    reference = wk.evolve(start, "helfrich", scheme=wk.Spectral(), t_end=5)
    assert len({run.t[-1] for run in (*runs, reference)}) == 3
    assert wk.orders(runs, reference)["energy_order"][-1] == pytest.approx(2, abs=0.1)

    early = wk.evolve(start, "helfrich", n=64, t_end=0.01)
    with pytest.raises(ValueError, match="different times") as caught:
        wk.orders([early], reference)
    t_end = float(str(caught.value).split("t_end=")[1].rstrip(")."))
    assert len(wk.orders([early.resume(t_end=t_end)], reference)) == 1


@pytest.mark.parametrize("n", [1000, 1024, 2048])
def test_a_polygon_on_the_samples_of_a_smooth_curve_is_not_that_curve(n):
    run = wk.evolve(wk.curves.circle(), scheme=wk.Spectral(), t_end=0.1, tol=1e-11)
    radius = run.length[-1] / (2 * np.pi)
    found = wk.distance(run, wk.curves.circle(radius, n))
    assert found == pytest.approx(radius * (1 - np.cos(np.pi / n)), rel=1e-3)
