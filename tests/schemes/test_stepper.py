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
    measures = (wk.bending_energy(curve, 0.5, discrete=True), wk.length(curve), wk.area(curve))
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


def adams(curve, dt, settings, state):
    """Adams–Bashforth for X′ = −tX, with a value of each kind in the memory."""
    velocity = -state.t * curve
    previous = state.memory.get("velocity", velocity)
    state.memory |= {"velocity": velocity, "count": state.memory.get("count", 0) + 1}
    state.memory |= {"a/b": np.float32(0.1), "flag": True, "z": 1j}
    assert state.memory["count"] == state.step + 1
    return curve + dt * (1.5 * velocity - 0.5 * previous)


ADAMS = wk.Stepper(adams, stateful=True)


def test_a_stateful_scheme_has_the_order_of_its_method():
    runs = wk.sweep(START, {"dt": [0.002, 0.001]}, scheme=ADAMS, t_end=1)
    coarse, fine = (abs(run.length[-1] / run.length[0] - np.exp(-0.5)) for run in runs)
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_each_run_owns_its_state(tmp_path):
    whole = wk.evolve(START, scheme=ADAMS, dt=0.125, steps=6)
    half = wk.evolve(START, scheme=ADAMS, dt=0.125, steps=3)
    half.save(tmp_path / "run.npz")
    loaded = wk.load_run(tmp_path / "run.npz")
    assert {name: type(value) for name, value in loaded._carried.items()} == {
        name: type(value) for name, value in half._carried.items()
    }
    with pytest.raises(ValueError, match=r"Stepper\(step, stateful=True\)"):
        loaded.resume(steps=3)
    for run in (half, half, loaded, loaded):
        assert np.array_equal(run.resume(steps=3, scheme=ADAMS).curves, whole.curves)


def test_a_failed_step_leaves_the_state_as_it_was():
    def fails(curve, dt, settings, state):
        result = adams(curve, dt, settings, state)
        state.memory["history"] = [curve] if state.step == 2 else 0
        return result

    with pytest.warns(wk.RunWarning, match=r"stored a list as state.memory\['history'\]"):
        run = wk.evolve(START, scheme=wk.Stepper(fails, stateful=True), dt=0.125, steps=6)
    whole = wk.evolve(START, scheme=ADAMS, dt=0.125, steps=6)
    assert np.array_equal(run.resume(scheme=ADAMS).curves, whole.curves)


def test_a_shortened_step_of_a_stateful_scheme_warns():
    with pytest.warns(wk.RunWarning, match="shortened from 0.1 to 0.05"):
        run = wk.evolve(START, scheme=ADAMS, dt=0.1, t_end=0.25)
    with pytest.warns(wk.RunWarning, match="before resuming"):
        run.resume(steps=1)
    assert wk.evolve(START, scheme=ADAMS, dt=0.1, t_end=0.3).steps == 3


def test_an_exception_names_the_users_line_and_is_chained():
    def singular(curve, dt, settings):
        return np.linalg.solve(np.zeros((len(curve), len(curve))), curve)

    line = singular.__code__.co_firstlineno + 1
    arguments = {"scheme": wk.Stepper(singular), "steps": 1, "on_failure": "raise"}
    for call in (
        lambda: wk.evolve(START, dt=0.1, **arguments),
        lambda: wk.sweep(START, {"dt": [0.1]}, **arguments),
    ):
        with pytest.raises(wk.DivergenceError, match=rf"test_stepper.py, line {line}\)") as caught:
            call()
        assert isinstance(caught.value.__cause__, np.linalg.LinAlgError)


def test_a_step_that_blows_up_is_not_kept():
    scheme = wk.Stepper(lambda curve, dt, settings: 20 * curve)
    run = wk.evolve(wk.curves.ellipse(), scheme=scheme, dt=1e-3, steps=3, on_failure="ignore")
    assert (run.status, run.cause, run.steps) == ("diverged", "dt-too-large", 0)


def test_a_curve_that_grows_until_it_overflows_keeps_its_steps():
    scheme = wk.Stepper(lambda curve, dt, settings: 5 * curve)
    run = wk.evolve(wk.curves.ellipse(), scheme=scheme, dt=1, steps=400, on_failure="ignore")
    assert run.status == "diverged" and run.length[-1] > 1e100
