"""The equal-edge scheme and BGN: identities, exact answers and orders."""

import numpy as np
import pytest
from helpers import distance, drift, identity_defect, radius, slope
from rough import rough_curve
from scipy.optimize import brentq
from scipy.signal import resample as fourier_resample

import willmore_kit as wk
from willmore_kit import curves, exact

NS = [64, 128, 256]
FLOWS = ["willmore", "helfrich", "fixed-length", "fixed-area"]


def shape_energy(run):
    return 2 * run.energy[-1] * run.length[-1]


def check_structure(run):
    assert identity_defect(run) < 1e-12
    assert np.diff(run.energy).max() < 1e-14 * run.energy[0]
    assert run.edge_ratio.max() < 1 + 1e-10
    assert run.lam is None or drift(run.length) < 1e-12
    assert run.mu is None or drift(run.area) < 1e-12


@pytest.mark.parametrize("dt", [None, 1e-5, 1e-3])
@pytest.mark.parametrize("flow", FLOWS)
def test_identity_for_any_step(flow, dt):
    run = wk.evolve(curves.paper_curve(60), flow, c0=2, n=60, dt=dt, steps=30, on_failure="ignore")
    assert (run.status, run.steps) == ("completed", 30)
    check_structure(run)
    for n in (1, 15, 30):  # and with the dissipation rebuilt from the curves
        old, new = run.curve_at(n - 1), run.curve_at(n)
        g = wk.discrete_gradients(new, old, 2)
        normal = ((new - old) * g.area).sum(axis=1) / np.hypot(*g.area.T)
        loss = (g.weights * normal**2).sum() / (run.t[n] - run.t[n - 1])
        change = wk.bending_energy(new, 2) - wk.bending_energy(old, 2)
        assert abs(change + loss) < 1e-12 * run.energy[0]


def test_exact_answers_match_their_references():
    assert exact.circle_radius(3, 2) ** 4 == pytest.approx(22, rel=1e-10)
    assert exact.circle_radius(0.2, c0=2) == pytest.approx(0.6982, abs=1e-4)
    assert exact.lemniscate_length(0) == pytest.approx(5.2441151086, rel=1e-10)
    assert exact.figure_eight_energy() == pytest.approx(112.439610, abs=1e-6)
    energies = [exact.vesicle(v).energy for v in (0.9, 0.8, 0.6, 0.3)]
    assert energies == pytest.approx([51.66938, 64.61862, 93.26335, 145.80006], abs=1e-5)
    assert wk.reduced_area(exact.vesicle(0.6).curve) == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(("k", "c0"), [(1, 0), (1, 2), (3, 0)])
def test_circles_at_order_2(k, c0):
    runs = [wk.evolve(curves.wound_circle(k, n=n), c0=c0, t_end=0.2, tol=1e-9) for n in NS]
    errors = [radius(run.final) - exact.circle_radius(0.2, c0=c0) for run in runs]
    assert slope(NS, errors) == pytest.approx(-2, abs=0.05)


def test_lemniscate_at_order_2():
    runs = [wk.evolve(curves.lemniscate(n=n), t_end=0.1, tol=1e-8) for n in NS]
    lengths = [run.length[-1] - exact.lemniscate_length(0.1) for run in runs]
    assert slope(NS, lengths) == pytest.approx(-2, abs=0.05)
    assert slope(NS, [shape_energy(r) - 36 * np.pi for r in runs]) == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("flow", ["fixed-length", "helfrich"])
def test_figure_eight_elastica_at_order_2(flow):
    runs = [wk.evolve(curves.lemniscate(n=n), flow) for n in NS]
    errors = [shape_energy(run) - exact.figure_eight_energy() for run in runs]
    assert slope(NS, errors) == pytest.approx(-2, abs=0.05)
    assert np.abs(runs[0].area).max() < 1e-12


@pytest.mark.parametrize("v", [0.9, 0.8, 0.6, 0.3])
def test_vesicles_at_order_2(v):
    runs = [wk.evolve(curves.oval(v, n), "helfrich") for n in NS]
    errors = [shape_energy(run) - exact.vesicle(v).energy for run in runs]
    assert slope(NS, errors) == pytest.approx(-2, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at_waist", "threshold"),
    [(lambda X: wk.curvature(X)[len(X) // 4], 0.819469), (lambda X: X[len(X) // 4, 1], 0.270948)],
    ids=["convexity", "contact"],
)
def test_vesicle_thresholds_at_order_2(at_waist, threshold):
    def found(n):
        def waist(v):
            return at_waist(wk.evolve(curves.oval(v, n), "helfrich", on_failure="ignore").final)

        return brentq(waist, threshold - 0.03, threshold + 0.03, xtol=1e-7)

    ns = [96, 192, 384]
    assert slope(ns, [found(n) - threshold for n in ns]) == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize(
    ("scheme", "flow", "order"),
    [
        (wk.EqualEdges(), "willmore", 2),
        (wk.EqualEdges(), "fixed-area", 2),
        (wk.BGN(), "willmore", 1),
    ],
)
def test_order_in_time(scheme, flow, order):
    start = wk.evolve(curves.ellipse(1.5, 1, 48), t_end=0.02).final
    dts = 0.05 / 2 ** np.arange(4, 9)
    runs = wk.sweep(start, {"dt": dts}, flow=flow, c0=1, scheme=scheme, t_end=0.05)
    changes = np.diff([run.length[-1] for run in runs])
    assert slope(dts[:-1], changes) == pytest.approx(order, abs=0.1)


def test_the_three_schemes_converge_to_one_curve():
    def final(scheme, n):
        start = wk.resample(curves.ellipse(1.5, 1, 4000), n)
        return wk.evolve(start, c0=1, scheme=scheme, dt=0.4 / n**2, t_end=0.05).final

    ns = [32, 64, 128]
    for other in (wk.Deckelnick(20), wk.BGN()):
        # The smooth curve through the vertices, since a chord's sag would swamp the gap.
        smooth = [fourier_resample(final(wk.EqualEdges(), n), 4096) for n in ns]
        gaps = [distance(final(other, n), curve) for n, curve in zip(ns, smooth, strict=True)]
        assert slope(ns, gaps) < -1.7
        assert gaps[-1] < 1e-3


def test_bgn_matches_an_independent_implementation():
    run = wk.evolve(curves.lemniscate(n=256), scheme=wk.BGN(), dt=1e-4, t_end=0.1)
    assert run.length[-1] / exact.lemniscate_length(0.1) - 1 == pytest.approx(8.7e-4, abs=5e-6)
    assert (run.dissipation, run.gamma, run.lam, run.mu) == (None,) * 4


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 480, 8192])
@pytest.mark.parametrize("flow", ["willmore", "helfrich"])
def test_paper_curve_comes_to_rest_within_200_steps(flow, n):
    run = wk.evolve(curves.paper_curve(n), flow, c0=2, n=n, on_failure="ignore")
    assert (run.status, run.cause) == ("steady", None)
    assert run.steps <= 200
    check_structure(run)
    if flow == "willmore":
        assert radius(run.final) == pytest.approx(exact.polygon_radius(2, n), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(15), 31, 58, 152])
def test_rough_curves(seed):
    curve, scale, n = rough_curve(seed)
    for flow, c0 in (("helfrich", 0), ("willmore", 2 / scale)):
        run = wk.evolve(curve, flow, c0=c0, n=n, on_failure="ignore")
        assert (run.status, run.cause in (None, "self-crossing")) == ("steady", True)
        check_structure(run)


def test_multipliers_balance_the_equilibrium():
    """Scaling the curve up does no work at rest: −B = λL + 2μA."""
    run = wk.evolve(curves.oval(0.6, 64), "helfrich")
    work = run.lam[-1] * run.length[-1] + 2 * run.mu[-1] * run.area[-1]
    assert work == pytest.approx(-run.energy[-1], rel=1e-5)


def test_equilibrium_depends_on_neither_scale_nor_step():
    start = wk.evolve(curves.ellipse(n=40), "helfrich", t_end=0.01).final
    usual = wk.evolve(start, "helfrich", dt=2e-3)
    finer = wk.evolve(start, "helfrich", dt=5e-4)
    assert finer.t[-1] == pytest.approx(usual.t[-1], abs=3e-3)
    adaptive = wk.evolve(start, "helfrich")
    assert np.abs(adaptive.final - usual.final).max() < 1e-4
    for scale in (1e-6, 3.7, 1e4):
        scaled = wk.evolve(start * scale, "helfrich")
        assert scaled.steps == adaptive.steps
        assert scaled.t[-1] / scale**4 == pytest.approx(adaptive.t[-1], rel=1e-3)


@pytest.mark.parametrize(
    "curve", [curves.circle(), curves.wound_circle(), curves.ellipse(1, 1 - 1e-6)]
)
def test_regular_polygon_is_steady_at_once(curve):
    run = wk.evolve(curve, "helfrich")
    assert (run.status, run.steps) == ("steady", 0)


@pytest.mark.parametrize("flatness", [1e-3, 1e-4, 3e-5, 1e-5, 3e-6])
def test_nearly_regular_polygon(flatness):
    assert wk.evolve(curves.ellipse(1, 1 - flatness), "helfrich").status == "steady"


def test_requests_without_an_answer():
    with pytest.raises(ValueError, match="no equilibrium"):
        wk.evolve(curves.ellipse())
    with pytest.warns(wk.RunWarning, match="no equilibrium was reached"):
        assert wk.evolve(curves.lemniscate(n=48), "fixed-area").cause == "unbounded"
    with pytest.warns(wk.RunWarning, match="no equilibrium was reached"):
        assert wk.evolve(curves.ellipse(n=20), stop_eps=1e-5).status == "diverged"


def test_a_fixed_step_that_rings_is_told():
    with pytest.warns(wk.RunWarning, match="dt is too long"):
        wk.evolve(curves.rectangle(), "helfrich", n=200, dt=1e-3, steps=20)


def test_an_unresolved_c0_is_told():
    with pytest.warns(wk.RunWarning, match="not resolved"):
        wk.evolve(curves.ellipse(), "helfrich", c0=50)


@pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Deckelnick("auto")])
@pytest.mark.parametrize("R", [0.01, 30])
def test_multipliers_of_a_circle_in_its_own_units(scheme, R):
    """V = ½k³ + λk + μ = 0 in the manual's signs, with δL = k n and δA = n."""
    arguments = {"scheme": scheme, "dt": 1e-6 * R**4, "steps": 1}
    circle = curves.circle(R, 200)
    assert wk.evolve(circle, "fixed-length", **arguments).lam[1] == pytest.approx(
        -0.5 / R**2, rel=1e-3
    )
    assert wk.evolve(circle, "fixed-area", **arguments).mu[1] == pytest.approx(
        -0.5 / R**3, rel=1e-3
    )
