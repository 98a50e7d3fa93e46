"""The spectral scheme: exact solutions, orders, its structure, and every place a scheme goes."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import drift
from rough import rough_curve

import willmore_kit as wk
from willmore_kit import curves, exact
from willmore_kit.schemes.spectral.start import _sums
from willmore_kit.solver.problem import FLOWS, L2_FLOWS

SPECTRAL = wk.Spectral()
#: No symmetry, so that its centre moves.
ANGLE = 2 * np.pi * np.arange(20_000) / 20_000
Z = np.exp(1j * ANGLE) * (1 + 0.25 * np.cos(2 * ANGLE) + 0.15 * np.sin(3 * ANGLE + 1)) + 3 - 2j
BEAN = np.column_stack([Z.real, Z.imag])


def evolve(curve, flow="willmore", **arguments):
    return wk.evolve(curve, flow, scheme=SPECTRAL, **arguments)


@pytest.fixture(scope="module")
def lemniscate():
    return curves.lemniscate(n=200_000)


def test_exact_solutions(lemniscate):
    run = evolve(lemniscate, n=128, t_end=0.1, tol=1e-12)
    assert run.length[-1] == pytest.approx(exact.lemniscate_length(0.1), rel=1e-10)
    for c0 in (0, 2, -2):
        radius = evolve(curves.circle(), c0=c0, t_end=0.3, tol=1e-12).length / (2 * np.pi)
        assert radius[-1] == pytest.approx(exact.circle_radius(0.3, radius[0], c0), rel=1e-10)


@pytest.mark.parametrize("reduced_area", [0.3, 0.6, 0.95])
def test_vesicles(reduced_area):
    run = evolve(curves.oval(reduced_area), "helfrich")
    energy = 2 * run.length[-1] * run.energy[-1]
    assert energy == pytest.approx(exact.vesicle(reduced_area).energy, rel=1e-10)
    assert -run.mu[-1] == pytest.approx(exact.ring(reduced_area).pressure, rel=1e-5)
    assert wk.stability(run).unstable == 0


def test_figure_eight():
    run = evolve(curves.lemniscate(), "fixed-length")
    energy = 2 * run.length[-1] * run.energy[-1]
    assert energy == pytest.approx(exact.figure_eight_energy(), rel=1e-10)


@pytest.mark.parametrize("flow", L2_FLOWS)
def test_order_4_in_time(flow):
    """Steps that are long for the highest modes show about 3, as is usual for stiff problems."""
    start = evolve(BEAN, flow, c0=1, n=128, t_end=0.02, tol=1e-10).final
    last = [evolve(start, flow, c0=1, dt=0.04 / k, steps=k).final for k in (512, 1024, 2048)]
    coarse, fine = (np.abs(a - b).max() for a, b in zip(last, last[1:], strict=False))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.4)


def test_the_points_reported_do_not_change_the_result(lemniscate):
    for n in (6, 18):
        length = evolve(lemniscate, n=n, t_end=0.1, tol=1e-12).length[-1]
        assert length == pytest.approx(exact.lemniscate_length(0.1), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("flow", L2_FLOWS)
def test_it_agrees_with_extrapolated_equal_edges_in_place_too(flow):
    arguments = {"c0": 1.5, "t_end": 0.02}
    run = evolve(BEAN, flow, n=256, tol=1e-10, **arguments)
    coarse = wk.evolve(BEAN, flow, n=256, tol=1e-9, **arguments)
    fine = wk.evolve(BEAN, flow, n=512, tol=1.25e-10, **arguments)
    for name in ("energy", "length", "area"):
        limit = (4 * getattr(fine, name)[-1] - getattr(coarse, name)[-1]) / 3
        assert getattr(run, name)[-1] == pytest.approx(limit, rel=1e-6), name
    assert np.abs(run.final - (4 * fine.final[::2] - coarse.final) / 3).max() < 2e-6
    assert np.abs(run.final.mean(axis=0) - run.initial.mean(axis=0)).max() > 1e-4
    for name in ("lam", "mu"):  # those of EqualEdges belong to the middle of its last step
        ours, theirs = getattr(run, name), getattr(fine, name)
        assert ours is theirs is None or ours[-1] == pytest.approx(theirs[-1], rel=0.01)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("flow", L2_FLOWS)
def test_rough_curves_come_to_rest_and_keep_the_structure(flow, seed):
    curve, scale, n = rough_curve(seed)
    run = evolve(curve, flow, c0=2 / scale, n=n, on_failure="ignore")
    assert run.status == "steady"
    assert (np.diff(run.energy) <= 1e-14 * run.energy[:-1]).all()
    assert not FLOWS[flow].length or drift(run.length) == 0
    assert not FLOWS[flow].area or np.ptp(run.area) < 1e-14 * run.length.max() ** 2


def test_size_and_offset_change_nothing():
    plain = evolve(BEAN, "fixed-area", c0=-1, n=64, t_end=0.1, tol=1e-10)
    moved = evolve(
        BEAN * 3e-7 + 1e-3, "fixed-area", c0=-1 / 3e-7, n=64, t_end=0.1 * 3e-7**4, tol=1e-10
    )
    assert (moved.final - 1e-3) / 3e-7 == pytest.approx(plain.final, abs=1e-8)
    assert moved.energy[-1] * 3e-7 == pytest.approx(plain.energy[-1], rel=1e-8)


def test_the_start_has_the_given_length_and_area_and_no_corners():
    given = curves.ellipse(n=64)
    run = evolve(given, "helfrich", steps=0)
    assert (run.length[0], run.area[0]) == pytest.approx((wk.length(given), wk.area(given)), 1e-14)
    assert run.energy[0] == pytest.approx(wk.bending_energy(curves.ellipse(n=10_000)), rel=0.01)
    assert run.resampling.points == 64
    assert wk.length(run.initial) < run.length[0]
    assert wk.distance(evolve(curves.rectangle(), steps=0), curves.rectangle()) < 0.01


def test_the_sums_over_the_corners_are_exact():
    weights, alpha = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 50))
    plain = np.exp(-1j * np.outer(np.arange(64), alpha)) @ weights
    assert _sums(weights, alpha, 64) == pytest.approx(plain, abs=1e-11)


@pytest.mark.parametrize("steps", [{"tol": 1e-9}, {"dt": 1e-4}])
def test_a_saved_run_resumes_with_no_loss(tmp_path, steps):
    whole = evolve(BEAN, "helfrich", n=40, steps=60, **steps)
    evolve(BEAN, "helfrich", n=40, steps=20, **steps).save(tmp_path / "run.npz")
    resumed = wk.load_run(tmp_path / "run.npz").resume(steps=40)
    assert resumed.t == pytest.approx(whole.t, rel=1e-6)
    assert resumed.curve_at(t=whole.t[40]) == pytest.approx(whole.curve_at(40), abs=1e-11)


def test_a_fixed_step_that_is_too_long_is_taken_in_parts():
    run = evolve(curves.paper_curve(200), "helfrich", dt=0.01, steps=100)
    assert run.t == pytest.approx(0.01 * np.arange(101))
    assert run.stats.rejected > 0
    assert run.energy[-1] == pytest.approx(evolve(curves.paper_curve(200), "helfrich").energy[-1])


def test_it_stops_when_told_and_goes_on():
    run = evolve(BEAN, "helfrich", n=64, tol=1e-12, progress=lambda now: now.steps > 0)
    assert run.status == "interrupted"
    assert run.resume().status == "steady"
    assert evolve(BEAN, "helfrich", n=64, stop_eps=1e-3).message.startswith("The energy's drop")


def test_sweeps_crossings_and_plots():
    thin = curves.oval(0.2)
    arguments = {"flow": "helfrich", "scheme": SPECTRAL, "on_failure": "ignore"}
    with ProcessPoolExecutor(1) as pool:
        (run,) = wk.sweep(thin, {"tol": [1e-7]}, pool, **arguments)
    assert run.cause == "self-crossing"
    assert run.crossing.t == pytest.approx(
        wk.evolve(thin, "helfrich", tol=1e-7, on_failure="ignore").crossing.t, rel=0.3
    )
    assert run.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("b", [1, 1 - 1e-7, 1 - 1e-4, 0.99])
def test_a_near_circle_under_the_helfrich_flow_is_soon_at_rest(b):
    run = evolve(curves.ellipse(1, b, 500), "helfrich")
    assert (run.status, run.cause) == ("steady", None)
    assert run.steps < 20
    assert run.energy[-1] == pytest.approx(2 * np.pi**2 / run.length[0], rel=1e-3)


def test_what_it_cannot_do_is_said():
    with pytest.raises(ValueError, match="support contact.*EqualEdges"):
        evolve(curves.oval(), "helfrich", contact=True)
    with pytest.raises(ValueError, match="from 1e-13"):
        evolve(curves.oval(), "helfrich", tol=1e-14)
    with pytest.warns(wk.RunWarning, match="more than 8192 modes"):
        assert evolve(curves.rectangle(n=40_000), t_end=1, tol=1e-12).steps < 5
    with pytest.warns(wk.RunWarning, match="no equilibrium was reached"):
        assert evolve(curves.lemniscate(), "fixed-area").steps < 100


@pytest.mark.slow
def test_it_is_compiled_only_when_used():
    program = """
import willmore_kit as wk
from willmore_kit.compiler.kernels import compiled
from willmore_kit.schemes.spectral import exponential
wk.evolve(wk.curves.ellipse(), steps=1)
print(compiled(exponential.march, True).signatures)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize("arms", [4, 8, 16])
def test_a_symmetric_curve_gets_the_modes_that_it_needs(arms):
    """Its modes are the multiples of ``arms``, which can miss the whole top quarter."""
    star = curves.star(arms, 1 / arms, 128)
    arguments = {"n": 2 * arms + 2, "t_end": 0.1 / arms**4}
    loose, tight = (evolve(star, tol=tol, **arguments).energy[-1] for tol in (1e-7, 1e-12))
    assert loose == pytest.approx(tight, rel=1e-4)


@pytest.mark.slow
def test_the_start_keeps_a_loop_that_a_low_cut_off_removes():
    curve, _, n = rough_curve(89)
    smooth = wk.evolve(curve, "fixed-length", scheme=wk.Spectral(), n=n, on_failure="ignore")
    assert smooth.energy[-1] == pytest.approx(2 * (3 * np.pi) ** 2 / wk.length(curve), rel=1e-9)


@pytest.mark.parametrize("seed", [53, 89, 245])
def test_a_spike_does_not_tilt_the_start(seed):
    curve, _, _ = rough_curve(seed)
    run = wk.evolve(curve, scheme=wk.Spectral(), steps=0, on_failure="ignore")
    assert run.area[0] == pytest.approx(wk.area(curve), rel=5e-4)
