"""The runs that any release has saved open whole, and can be resumed."""

import json
from pathlib import Path

import numpy as np
import pytest

import willmore_kit as wk

DATA = Path(__file__).parent / "data"


@pytest.mark.parametrize(
    "name, status, at_rest",
    [
        ("rest", "steady", True),
        ("stopped", "steady", False),
        ("bgn", "completed", False),
        ("deckelnick", "completed", False),
        ("thinned", "completed", False),
    ],
)
def test_runs_saved_by_097555c_open_whole_and_go_on(name, status, at_rest):
    path = DATA / f"run-097555c-{name}.npz"
    run = wk.load_run(path)
    assert run.status == status
    with np.load(path) as saved:
        for series in set(saved) - {"about", "format_version", "carried"}:
            assert np.array_equal(getattr(run, series), saved[series], equal_nan=True), series
    if at_rest:
        assert np.array_equal(run.curve_at(t=1e9), run.final)
    else:
        with pytest.raises(ValueError, match="Resume it first"):
            run.curve_at(t=1e9)
    assert run.resume(steps=1).steps == run.steps + 1


def test_runs_of_format_version_3_go_on():
    saved = wk.load_run(DATA / "run-v3-spectral.npz")
    last = saved._solution.final_outline(32 * 1024)
    rest = wk.evolve(last, "helfrich", scheme=wk.Spectral(), n=32, tol=1e-9, t_end=1 - saved.t[-1])
    assert saved.resume(t_end=1).final == pytest.approx(rest.final, abs=1e-6)

    shrink = wk.Stepper(lambda curve, dt, settings: curve * (1 - dt))
    resumed = wk.load_run(DATA / "run-v3-stepper.npz").resume(steps=1, scheme=shrink)
    assert resumed.length[-1] / resumed.length[0] == pytest.approx(0.875**3)


@pytest.mark.parametrize("name", ["energy", "spectral", "stateful"])
def test_runs_of_format_4_open_whole(name):
    path = DATA / f"run-format4-{name}.npz"
    run = wk.load_run(path)
    with np.load(path) as saved:
        assert np.array_equal(run.curves, saved["curves"])
        assert np.array_equal(run.energy, saved["energy"])
    if name == "stateful":
        scheme = wk.Stepper(lambda X, dt, _, state: state.memory["previous"], stateful=True)
        assert np.array_equal(run.resume(steps=1, scheme=scheme).final, run.curve_at(-2))
    else:
        assert run.resume(steps=2).energy[-1] < run.energy[-1]
    if name == "energy":
        assert run.settings.energy == wk.Energy("k^2/2 + g*y", g=0.5)
        assert np.isfinite(run.speed_at(run.kept_steps[1])).all()


@pytest.mark.parametrize("name", ["diffusion", "open"])
def test_runs_of_format_5_open_whole(name):
    path = DATA / f"run-format5-{name}.npz"
    run = wk.load_run(path)
    with np.load(path) as saved:
        assert np.array_equal(run.curves, saved["curves"])
        for series, values in run.series.items():
            assert np.array_equal(values, saved[series], equal_nan=True)
    assert run.resume(steps=2).energy[-1] < run.energy[-1]
    if name == "open":
        assert (run.settings.ends, run.settings.pressure) == ((wk.Clamped(0.25), "pinned"), -2)
        assert wk.length(run.final) == pytest.approx(1) and run.reactions.all()
    else:
        assert run.settings.flow == "surface-diffusion" and "rms_speed" in run.series


@pytest.mark.parametrize("name", ["contact", "deckelnick", "spectral", "unbounded", "wall"])
def test_runs_saved_by_8f230a8_open_whole_and_go_on(name):
    path = DATA / f"run-8f230a8-{name}.npz"
    run = wk.load_run(path)
    with np.load(path) as saved:
        about = json.loads(str(saved["about"]))
        for series in ("curves", "kept_steps", *about["series"]):
            assert np.array_equal(getattr(run, series), saved[series], equal_nan=True), series
    for field in ("status", "cause", "message", "at_rest"):
        assert getattr(run, field) == about[field]
    if energy := about["settings"]["energy"]:
        assert run.settings.energy == wk.Energy(energy["formula"], **energy["parameters"])
    if run.status == "completed":
        assert run.resume(steps=2).energy[-1] < run.energy[-1]


@pytest.mark.parametrize("path", sorted(DATA.glob("run-b737748-*.npz")), ids=lambda path: path.stem)
def test_runs_saved_by_b737748_open_whole_and_go_on(path):
    run = wk.load_run(path)
    with np.load(path) as saved:
        about = json.loads(str(saved["about"]))
        assert np.array_equal(run.curves, saved["curves"])
        for series in about["series"]:
            assert np.array_equal(run.series[series], saved[series], equal_nan=True), series
    assert (run.status, run.message) == (about["status"], about["message"])
    if isinstance(run.settings.scheme, wk.Stepper):
        scheme = wk.Stepper(lambda X, dt, _, state: state.memory["previous"], stateful=True)
        assert np.array_equal(run.resume(steps=1, scheme=scheme).final, run.curve_at(-2))
    elif run.status == "completed":
        assert run.resume(steps=2).energy[-1] < run.energy[-1]


def test_a_run_of_format_version_6_keeps_the_force_on_its_tip():
    run = wk.load_run(DATA / "run-format6-force.npz")
    assert run.settings.ends == (wk.Clamped(0), wk.Free(force=(1, -2)))
    assert run.resume().reactions[0] == pytest.approx([-1, 2], abs=1e-4)
