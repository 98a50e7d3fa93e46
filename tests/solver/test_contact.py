"""The barrier, and the flows that it keeps from crossing. Shapely is the independent judge."""

import numpy as np
import pytest
import shapely
from helpers import drift
from rough import narrow_curve

import willmore_kit as wk
from willmore_kit import curves, exact
from willmore_kit.compiler.kernels import compiled
from willmore_kit.runs.evolution.tasks import integrator_for
from willmore_kit.runs.settings import Settings
from willmore_kit.solver import barrier, ordering
from willmore_kit.solver.jacobian import Shape, new_jacobian
from willmore_kit.solver.problem import L2_FLOWS


def check_contact(run):
    assert shapely.is_simple(shapely.linearrings(run.curves)).all()
    total = run.energy + run.barrier
    assert (np.diff(total) <= 1e-14 * total[:-1]).all()
    fixed = wk.schemes.FLOWS[run.settings.flow]
    assert (run.lam is not None, run.mu is not None) == fixed
    assert not fixed.length or drift(run.length) < 1e-11
    assert not fixed.area or drift(run.area) < 1e-11
    assert run.edge_ratio.max() < 1 + 1e-9


def distances(X):
    """From each vertex to each edge that does not end at it, and to the vertices between those."""
    n, edges = len(X), shapely.linestrings(np.stack([np.roll(X, 1, axis=0), X], axis=1))
    ahead = (np.arange(n) - np.arange(n)[:, None]) % n
    to_edges = shapely.distance(shapely.points(X)[:, None], edges)[ahead > 1]
    return to_edges, np.linalg.norm(X[:, None] - X, axis=2)[(ahead > 1) & (ahead < n - 1)]


def plain_barrier(X, cutoff, K):
    edges, vertices = (np.minimum(d / cutoff, 1) for d in distances(X))
    return K * cutoff * (((1 - edges) ** 3 / edges).sum() - ((1 - vertices) ** 3 / vertices).sum())


@pytest.mark.parametrize("seed", range(3))
def test_gradient_and_hessian_against_finite_differences(seed):
    rng, n = np.random.default_rng(seed), 24
    x = np.linspace(-1.5, 1.5, n // 2)
    X = np.column_stack([[*x, *x[::-1]], np.repeat([0, 0.03], n // 2)])
    X += rng.normal(size=(n, 2)) * [0.03, 0.005] + np.outer(
        np.isin(range(n), [11, 23]), [0, 0.2]
    ) * np.sign(-X[:, :1])
    system = integrator_for(X, Settings("helfrich", contact=True)).system
    contact, old, cutoff, K = system.contact, system.old, 0.05, 2.0

    def barrier_at(X):
        jacobian, force = new_jacobian(n, Shape(3, 4, 2), np.arange(n), n), system.x * 0
        old["x"], old["y"], contact.state["cutoff"], contact.state["K"] = *X.T, cutoff, K
        compiled(barrier._load_polygon)(contact, old, 100.0)
        for hessian in (0.0, 1.0):
            energy = compiled(barrier._add)(contact, old, jacobian, force, hessian)
        i = (3 * np.arange(n)[:, None] + [0, 1]).ravel()
        return (
            energy,
            force[i],
            jacobian.band.rows[i[:, None], i - i[:, None] + jacobian.band.width],
        )

    energy, gradient, hessian = barrier_at(X)
    assert energy == pytest.approx(plain_barrier(X, cutoff, K), rel=1e-12)
    assert (distances(X)[1] < cutoff).any()
    for move in 1e-8 * rng.normal(size=(5, 2 * n)):
        ahead, behind = (barrier_at(X + sign * move.reshape(n, 2)) for sign in (1, -1))
        assert (ahead[0] - behind[0]) / 2 == pytest.approx(gradient @ move, rel=1e-6)
        change = hessian @ move
        assert (ahead[1] - behind[1]) / 2 == pytest.approx(change, abs=1e-7 * np.abs(change).max())


@pytest.mark.parametrize("flow", L2_FLOWS)
def test_every_flow_stays_simple(flow):
    start = wk.resample(narrow_curve(2), 150)
    c0 = 20 / wk.length(start) * (flow == "willmore")
    assert wk.evolve(start, flow, c0=c0, on_failure="ignore").crossing
    run = wk.evolve(start, flow, c0=c0, contact=True)
    assert (run.status, run.cause) == ("steady", None)
    check_contact(run)
    step = run.barrier.argmax()
    X, h = run.curve_at(step), run.length[: step + 1].min() / 150
    assert run.gap[step] == pytest.approx(distances(X)[0].min(), rel=1e-9)
    assert run.barrier[step] == pytest.approx(
        plain_barrier(X, 0.1 * h, 30 * (2 * np.pi / run.length[0]) ** 2)
    )
    assert run.barrier[step] > 0
    assert run.energy[step] == pytest.approx(wk.bending_energy(X, c0), rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_necks_fingers_and_spirals(seed):
    run = wk.evolve(narrow_curve(seed), "helfrich", n=200, contact=True, on_failure="ignore")
    assert (run.status, run.steps <= 1000) == ("steady", True)
    check_contact(run)


def test_scale_position_and_rotation_do_not_matter():
    start, turn = curves.oval(0.2, 80), np.array([[0.6, 0.8], [-0.8, 0.6]])
    plain = wk.evolve(start, "helfrich", contact=True, t_end=0.01)
    for scale in (3e-4, 77):
        moved = wk.evolve(
            (start @ turn + 9) * scale, "helfrich", contact=True, t_end=0.01 * scale**4
        )
        assert np.abs((moved.final / scale - 9) @ turn.T - plain.final).max() < 1e-7
        assert moved.barrier[-1] * scale == pytest.approx(plain.barrier[-1], rel=1e-5)
        assert moved.gap[-1] / scale == pytest.approx(plain.gap[-1], rel=1e-5)
    assert plain.barrier[-1] > 0


def test_far_from_contact_nothing_changes():
    free, held = (wk.evolve(curves.paper_curve(150), "helfrich", contact=c) for c in (False, True))
    assert np.array_equal(free.curves, held.curves)
    assert (free.barrier, free.gap, held.barrier.max()) == (None, None, 0)
    assert np.array_equal(wk.stability(free).rates, wk.stability(held).rates)


def test_the_exact_ring():
    from scipy.optimize import brentq

    for kind, v, pressure in (("none", 0.270948, 5.247), ("line", 0.209426, 10.34)):
        edge = brentq(
            lambda v, kind=kind: (exact.ring(v).contact == kind) - 0.5, 0.15, 0.3, xtol=1e-8
        )
        assert edge == pytest.approx(v, abs=1e-6)
        assert float(f"{exact.ring(edge).pressure:.4g}") == pressure
    assert [exact.ring(v).energy for v in (0.24, 0.22)] == pytest.approx(
        [159.842, 166.763], abs=1e-3
    )
    for v in (
        0.5,
        0.23,
        0.1,
    ):  # the pressure is the slope of the energy, and the shape is the answer
        slope = (exact.ring(v + 1e-5).energy - exact.ring(v - 1e-5).energy) / 2e-5
        assert -slope / (4 * np.pi**2) == pytest.approx(exact.ring(v).pressure, rel=1e-6)
        assert wk.length(exact.ring(v).curve) == pytest.approx(2 * np.pi, rel=1e-3)
        assert wk.reduced_area(exact.ring(v).curve) == pytest.approx(v, rel=1e-3)


@pytest.mark.parametrize("v", [0.26, 0.22, 0.15])
def test_the_flow_finds_the_ring(v):
    runs = [wk.evolve(curves.oval(v, n), "helfrich", contact=True) for n in (100, 200, 400)]
    errors = np.abs([4 * np.pi * run.energy[-1] / exact.ring(v).energy - 1 for run in runs])
    assert errors[2] < min(0.006, errors[1] / 2) and errors[1] < errors[0] / 2
    assert -runs[2].mu[-1] == pytest.approx(exact.ring(v).pressure, rel=0.05)
    with pytest.raises(ValueError, match="touches itself"):
        wk.stability(runs[0])


@pytest.mark.parametrize("v", [0.5, 0.26, 0.12])
def test_equilibrium_in_contact(v):
    e = wk.equilibrium(curves.oval(v), contact=True)
    assert abs(e.energy - exact.ring(v).energy / (4 * np.pi)) < e.error < 0.01 * e.energy
    assert (wk.reduced_area(e.curve), wk.length(e.curve)) == pytest.approx((v, 2 * np.pi), rel=1e-8)
    assert (len(wk.crossings(e.curve)), e.stability is None) == (0, v < 0.27)
    if v == 0.12:
        with pytest.warns(wk.RunWarning, match="contact=True"):
            wk.equilibrium(curves.oval(v))


def test_save_resume_and_sweep(tmp_path):
    start = curves.oval(0.2, 80)
    free, whole = wk.sweep(start, {"contact": [False, True]}, flow="helfrich", on_failure="ignore")
    assert (free.cause, whole.cause) == ("self-crossing", None)
    part = wk.evolve(start, "helfrich", contact=True, t_end=0.01)
    part.save(tmp_path / "run.npz")
    resumed = wk.load_run(tmp_path / "run.npz").resume()
    check_contact(resumed)
    assert resumed.barrier[part.steps + 1] == pytest.approx(part.barrier[-1], rel=0.1)
    assert np.array_equal(resumed.gap[: part.steps + 1], part.gap)
    assert resumed.energy[-1] == pytest.approx(whole.energy[-1], rel=1e-4)


def test_a_curve_that_has_grown_resumes_with_the_barrier_that_it_had():
    part = wk.evolve(curves.spiral(n=150), contact=True, steps=150)
    assert part.barrier[-1] > 0 and part.length[-1] > 1.2 * part.length.min()
    resumed = part.resume(steps=1)
    check_contact(resumed)
    assert resumed.barrier[-1] == pytest.approx(part.barrier[-1], rel=0.05)


@pytest.mark.parametrize("dt", [1e-5, 1e-3, 0.1, 100])
def test_a_long_fixed_step_never_tunnels(dt):
    run = wk.evolve(
        curves.spiral(n=150), "helfrich", dt=dt, steps=15, contact=True, on_failure="ignore"
    )
    assert (run.status == "diverged") == (run.steps < 15)
    assert dt < 100 or (run.status, run.cause) == ("diverged", "dt-too-large")
    if run.steps:
        check_contact(run)


def test_a_move_that_jumps_over_a_wall_is_cut_short():
    def hook(x):
        """A wall, and a finger that hangs down to the left or the right of it."""
        corners = [
            (0, 0),
            (5, 0),
            (5, 6),
            (4, 6),
            (4, 1),
            (1, 1),
            (1, 9),
            (x, 9),
            (x, 3),
            (x + 1, 3),
            (x + 1, 10),
            (0, 10),
        ]
        return np.linspace(
            corners, np.roll(corners, -1, axis=0), 20, endpoint=False, axis=1
        ).reshape(-1, 2)

    system = integrator_for(hook(2), Settings("helfrich", contact=True)).system
    contact, unit = system.contact, np.ptp(system.old["y"]) / 10
    contact.target[:] = contact.points + (hook(6) - hook(2)) * unit
    assert shapely.is_simple(shapely.linearrings([hook(2), hook(6)])).all()
    assert 0 < compiled(barrier._approach)(contact) < 0.25


def test_bad_input():
    with pytest.raises(wk.CurveError, match=r"crosses .* at \(3.00, 4.00\).*smooth"):
        wk.evolve(curves.lemniscate() + [3, 4], "helfrich", contact=True)
    with pytest.raises(ValueError, match="BGN does not support contact"):
        wk.evolve(curves.ellipse(), scheme=wk.BGN(), dt=1e-4, steps=1, contact=True)
    with pytest.raises(ValueError, match="True or False"):
        wk.evolve(curves.ellipse(), steps=1, contact="no")
    t = np.linspace(0, 5.5, 300)
    arc = np.column_stack([np.cos(t), np.sin(t)])
    sickle = np.vstack([arc, 0.999 * arc[::-1]])
    with pytest.raises(wk.CurveError, match="larger n"):
        wk.evolve(sickle, "fixed-length", n=22, contact=True)
    with pytest.warns(UserWarning, match="larger n"):
        wk.resample(sickle, 22)


def test_a_rod_that_rolls_up_keeps_a_narrow_band(monkeypatch):
    spreads = []

    def new_jacobian(n, shape, rank, spread):
        spreads.append(spread)
        return usual(n, shape, rank, spread)

    usual = ordering.new_jacobian
    monkeypatch.setattr(ordering, "new_jacobian", new_jacobian)
    rod = wk.curves.segment(n=300)
    run = wk.evolve(rod, "fixed-length", ends=("clamped", "free"), contact=True, c0=9)
    assert run.at_rest and 0 < np.median(spreads) < 30
