"""Every function that takes a run works with every kind of run, or refuses with a remedy."""

import functools
import inspect
import io
import re

import numpy as np
import pytest
from conformance import AXES, STARTS, T_END, Case, N, all_pairs, example_of, is_supported, run_of
from PIL import Image

import willmore_kit as wk
from willmore_kit import view
from willmore_kit.schemes import SCHEMES


def save(run, folder):
    run.save(folder / "run.npz")
    loaded = wk.load_run(folder / "run.npz")
    assert (loaded.status, loaded.cause, loaded.message) == (run.status, run.cause, run.message)
    assert np.array_equal(loaded.curves, run.curves)
    if run.steps:
        assert np.array_equal(loaded.speed_at(-1), run.speed_at(-1))


def export_curve(run, folder):
    run.export_curve(folder / "curve.csv")
    written = np.loadtxt(folder / "curve.csv", delimiter=",", skiprows=1)
    assert np.array_equal(np.unique(written, axis=0), np.unique(run.final, axis=0))


def export_history(run, folder):
    run.export_history(folder / "history.csv")
    written = np.genfromtxt(folder / "history.csv", delimiter=",", names=True, ndmin=1)
    assert np.array_equal(written["energy"], run.energy)


def plot_run(run, folder):
    curve, *panels = run.plot().axes
    assert np.array_equal(curve.lines[1].get_xydata()[:-1], run.final)
    for profile in (ax for ax in panels if ax.get_xlabel() == "s / L"):
        drawn, k = profile.lines[0].get_ydata(), run.curvature_at(-1)
        assert (drawn.min(), drawn.max()) == pytest.approx(
            (k.min(), k.max()), abs=0.02 * abs(k).max()
        )


def plot_history(run, folder):
    t, energy = view.plot_history(run, log_time=False).axes[0].lines[1].get_data()
    assert np.interp(run.t, t, energy) == pytest.approx(run.energy, rel=1e-9)


def plot_steps(run, folder):
    lines = view.plot_steps(run, [0, -1]).axes[0].lines
    assert np.array_equal(lines[1].get_xydata()[:-1], run.final)


def plot_sweep(run, folder):
    energy = wk.Sweep([{"case": 1}], [run]).plot().axes[0].lines[0].get_ydata()
    assert not run.steps or energy[-1] == run.energy[-1]


def plot_space_time(run, folder):
    for quantity, values_at in (("curvature", run.curvature_at), ("speed", run.speed_at)):
        if not run.steps:
            with pytest.raises(ValueError, match="no history"):
                view.plot_space_time(run, quantity=quantity)
            continue
        drawn = view.plot_space_time(run, quantity=quantity).axes[0].collections[0].get_array()
        assert drawn[-1, 0] == pytest.approx(values_at(-1)[0], abs=1e-6)


def paper_figure(run, folder):
    assert np.array_equal(view.paper_figure(2, run).axes[0].lines[0].get_xydata()[:-1], run.initial)
    assert view.paper_figure(6, run).axes[0].lines[1].get_ydata()[-1] == run.energy[-1]


def animate(run, folder):
    gif = run.animate(frames=3, panels=False, size=(96, 96)).gif
    assert Image.open(io.BytesIO(gif)).n_frames >= min(2, run.steps + 1)
    assert "new Player" in run.animate(folder / "run.html").html


def distance(run, folder):
    assert wk.distance(run, run) + wk.distance(run, run, "area") < 1e-14
    shifted = run.final + [0.1, 0]
    assert wk.distance(run, shifted) == pytest.approx(0.1, abs=0.03)


def orders(run, folder):
    assert wk.orders([run], run)["energy"] == [0]


def stability(run, folder):
    try:
        assert np.isfinite(wk.stability(run).rates).all()
    except ValueError as error:
        assert "wk.equilibrium(run.final, flow)" in str(error)
        assert not run.at_rest or not run.settings.scheme.knows_its_flow


def explore(run, folder):
    settings = run.settings
    values = {
        name: getattr(settings, name) for name in ("flow", "c0", "scheme", "dt", "t_end", "energy")
    }
    values = {name: value for name, value in values.items() if value is not None}
    explorer = wk.explore(run.initial, n=N, smooth=False, contact=False, **values)
    assert type(explorer.run.settings.scheme) is type(settings.scheme)
    if run.cause is None:
        assert explorer.run.length[-1] == pytest.approx(run.length[-1], rel=0.02)
    explorer.close()


CONSUMERS = {
    function.__name__: function
    for function in (
        save,
        export_curve,
        export_history,
        plot_run,
        plot_history,
        plot_steps,
        plot_sweep,
        plot_space_time,
        paper_figure,
        animate,
        distance,
        orders,
        stability,
        explore,
    )
}
#: Every case of test_results.py goes through these.
ELSEWHERE = {"curve_at", "curvature_at", "speed_at", "resume", "plot"}


def test_no_public_consumer_is_missing():
    functions = {name: getattr(module, name) for module in (wk, view) for name in module.__all__}
    takes_a_run = {
        name
        for name, function in functions.items()
        if inspect.isfunction(function)
        and any(
            re.search(r"\bRun\b", str(parameter.annotation))
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    methods = {name for name, member in vars(wk.Run).items() if inspect.isfunction(member)}
    public = takes_a_run | {name for name in methods if not name.startswith("_")}
    assert public - ELSEWHERE <= set(CONSUMERS)


@pytest.mark.parametrize(
    "values",
    all_pairs(AXES | {"consumer": list(CONSUMERS)}, is_supported),
    ids=lambda values: "-".join(map(str, values.values())).replace(" ", "_"),
)
def test_consumer(values, tmp_path):
    case = Case(**{name: values[name] for name in AXES})
    CONSUMERS[values["consumer"]](run_of(case), tmp_path)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_call_that_a_printed_run_recommends_works(scheme):
    arguments = Case(scheme, "smooth", "willmore", 2, "small", "fresh").arguments
    arguments["t_end"] = T_END / 10
    run = wk.evolve(STARTS["smooth"], **arguments)
    if "wk.converge" in repr(run):
        found = wk.converge(
            STARTS["smooth"], **arguments | {"n": (30, 60, 120)}, on_failure="ignore"
        )
        assert abs(found.energy.value - run.energy[-1]) < 0.02 * run.energy[-1]
    else:
        assert "wk.orders" in repr(run)
        assert len(wk.orders([run], run)) == 1
    with pytest.raises(ValueError, match=r"converge\(curve, flow"):
        wk.converge(run)


@functools.cache
def saddle_rate():
    run = wk.evolve(STARTS["3-fold"], "helfrich", n=960, on_failure="ignore")
    return wk.stability(run).rates[0]


@pytest.mark.parametrize("scheme", [name for name, kind in SCHEMES.items() if kind.is_adaptive])
def test_a_symmetric_start_rests_on_its_saddle(scheme):
    arguments = {"scheme": example_of(SCHEMES[scheme]), "n": N, "t_end": 2}
    with pytest.warns(wk.RunWarning, match="saddle"):
        run = wk.evolve(STARTS["3-fold"], "helfrich", **arguments)
    found = wk.stability(run)
    assert (run.cause, found.unstable) == ("unstable", 2)
    assert found.rates[0] == pytest.approx(saddle_rate(), rel=0.02)


@pytest.mark.parametrize("scheme", [name for name, kind in SCHEMES.items() if kind.is_adaptive])
def test_fixed_steps_stay_on_a_saddle_or_warn_that_they_left_it(scheme):
    arguments = {"scheme": example_of(SCHEMES[scheme]), "n": 60, "dt": 2e-3, "t_end": 8}
    with pytest.warns(wk.RunWarning, match="saddle|depends on rounding"):
        wk.evolve(STARTS["3-fold"], "helfrich", **arguments)
