"""A scheme from the user's own function."""

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import curves

START = wk.resample(curves.ellipse(1.3, 1, 400), 16) * 3 + [10, -5]


def euler(curve, dt, settings):
    return curve - dt * wk.discrete_gradients(curve, curve, settings.c0).bending


def shrink(curve, dt, settings):
    curve *= 1 - dt  # in place
    return curve


def evolve(step, curve=START, **arguments):
    return wk.evolve(curve, scheme=wk.Stepper(step), **{"dt": 0.01} | arguments)


def test_it_records_what_the_function_returns():
    run = evolve(euler, c0=0.5, t_end=0.035)
    curve = START
    for step, dt in enumerate([0.01, 0.01, 0.01, 0.005], start=1):
        curve = euler(curve, dt, run.settings)
        assert run.curve_at(step) == pytest.approx(curve, abs=1e-13)
    assert run.t.tolist() == [0, 0.01, 0.02, 0.03, 0.035]
    measures = (wk.bending_energy(curve, 0.5), wk.length(curve), wk.area(curve))
    assert (run.energy[-1], run.length[-1], run.area[-1]) == pytest.approx(measures, rel=1e-12)
    assert (run.status, run.cause, run.dissipation, run.lam) == ("completed", None, None, None)
    assert "rose" not in run.message


def test_it_says_when_b_rose_and_claims_no_equilibrium():
    run = evolve(shrink, curves.circle(), flow="helfrich", steps=3)
    assert run.length[1:] / run.length[:-1] == pytest.approx(0.99)
    assert "B rose in 3 of 3 steps, first in step 1" in run.message
    still = evolve(lambda curve, dt, settings: curve, c0=1, stop_eps=1e-3)
    assert "equilibrium" not in still.message
    with pytest.raises(ValueError, match="cannot know"):
        wk.stability(still)
    with pytest.raises(ValueError, match="Pass t_end"):
        evolve(euler, c0=1)
    with pytest.raises(ValueError, match="wk.orders"):
        wk.converge(START, scheme=wk.Stepper(euler), dt=0.01, steps=2)


@pytest.mark.parametrize(
    "nonsense, words",
    [
        (lambda curve: 1 / 0, "raised ZeroDivisionError"),
        (lambda curve: None, "NoneType"),
        (lambda curve: curve.T, "shape"),
        (lambda curve: curve * np.nan, "NaN"),
        (lambda curve: curve + 1j, "not real"),
        (lambda curve: 0 * curve, "repeats a vertex"),
        (lambda curve: 1e200 * curve, "blew up"),
    ],
)
def test_nonsense_ends_the_run_and_keeps_its_steps(nonsense, words):
    calls = []

    def step(curve, dt, settings):
        calls.append(dt)
        return nonsense(curve) if len(calls) == 3 else euler(curve, dt, settings)

    with pytest.warns(wk.RunWarning, match=words):
        run = evolve(step, steps=5)
    assert (run.status, run.steps) == ("diverged", 2)
    assert run.resume(scheme=wk.Stepper(euler)).final == pytest.approx(evolve(euler, steps=5).final)


def test_saving_sweeping_crossing_and_exploring(tmp_path):
    evolve(euler, steps=2).save(tmp_path / "run.npz")
    loaded = wk.load_run(tmp_path / "run.npz")
    with pytest.raises(ValueError, match=r"scheme=wk.Stepper\(step\)"):
        loaded.resume(steps=2)
    resumed = loaded.resume(steps=2, scheme=wk.Stepper(euler))
    (whole,) = wk.sweep(START, {"steps": [4]}, scheme=wk.Stepper(euler), dt=0.01)
    assert np.array_equal(resumed.curves, whole.curves)

    def pinch(curve, dt, settings):
        return curve - dt * np.outer(np.exp(-4 * curve[:, 0] ** 2) * (np.arange(64) < 32), [0, 1])

    assert evolve(pinch, curves.ellipse(), dt=0.3, steps=9, on_failure="ignore").crossing.step == 7
    explorer = wk.explore("ellipse", scheme=wk.Stepper(euler), n=12, flow="willmore")
    assert (explorer.run.status, explorer.run.settings.scheme) == ("completed", wk.Stepper(euler))


def test_the_elastic_flow_is_the_willmore_flow_with_c0_the_root_of_twice_lambda():
    weight = 0.8
    curve = curves.ellipse(1.2, 0.9, 100_000)
    arguments = {"c0": np.sqrt(2 * weight), "scheme": wk.Spectral(), "tol": 1e-11, "steps": 0}
    misses = []
    for n in (64, 128):
        willmore = wk.evolve(curve, n=n, **arguments)
        gradients = wk.discrete_gradients(willmore.initial, willmore.initial, c0=0)
        elastic = -(gradients.bending + weight * gradients.length)  # down ½∫k² + λL
        outward = (elastic * wk.geometry.normals(willmore.initial)).sum(axis=1)
        misses.append(np.abs(outward - willmore.speed_at(0)).max() / np.abs(outward).max())
    assert misses[1] < 0.01
    assert misses[0] / misses[1] == pytest.approx(4, rel=0.1)
