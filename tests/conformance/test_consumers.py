"""Every function that takes a run works with every kind of run, or refuses with a remedy."""

import functools
import inspect
import io
import re

import helpers
import numpy as np
import pytest
import shapely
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
    gif = Image.open(io.BytesIO(run.animate(frames=3, panels=False, size=(200, 200)).gif))
    assert min(2, run.steps + 1) <= gif.n_frames <= 3
    gif.seek(gif.n_frames - 1)
    assert np.ptp(np.asarray(gif.convert("L"))) > 100  # it is not blank
    assert "new Player" in run.animate(folder / "run.html").html


def sagitta(run):
    """A bound on the distance between the run's last curve and the polygon through its points."""
    if not run.settings.scheme.is_smooth:
        return 1e-9
    return (run.length[-1] / N) ** 2 * np.abs(run.curvature_at(-1)).max() / 4


def distance(run, folder):
    """A shifted copy is as far away as the shift. If it is disjoint, the two areas add."""
    assert wk.distance(run, run.final + [0.1, 0]) == pytest.approx(0.1, abs=sagitta(run))
    if not len(wk.crossings(run.final)):
        both = abs(run.area[-1]) + shapely.Polygon(run.final).area
        assert wk.distance(run, run.final + [100, 0], "area") == pytest.approx(both, rel=1e-3)


def orders(run, folder):
    """The reference is a large circle round the run, whose errors NumPy gives directly."""
    settings = run.settings
    circle = wk.curves.circle(10, n=2000) + run.final.mean(axis=0)
    energy = np.pi * 10 * (0.1 - settings.c0) ** 2
    if settings.energy is not None:
        energy = settings.energy(circle, settings.c0)
    elif settings.flow == "surface-diffusion":
        energy = 20 * np.pi
    energy += settings.pressure * shapely.Polygon(circle).area
    table = wk.orders([run], circle)
    assert table["energy"] == [pytest.approx(abs(run.energy[-1] - energy), abs=1e-3)]
    inradius = helpers.distance(run.final.mean(axis=0)[None], run.final)
    farthest = max(helpers.distance(circle, run.final), 10 - inradius)
    assert table["hausdorff"] == [pytest.approx(farthest, abs=1e-3 + sagitta(run))]


def stability(run, folder):
    """At rest, the rates are those of a polygon with four times as many vertices."""
    settings = run.settings
    if not (run.at_rest and settings.scheme.knows_its_flow):
        with pytest.raises(ValueError, match=r"wk.equilibrium\(run.final, flow\)"):
            wk.stability(run)
        if settings.dt is not None or settings.problem.may_run_away:
            return
        run = run.resume(on_failure="ignore")
    arguments = {"c0": settings.c0, "energy": settings.energy, "on_failure": "ignore"}
    arguments["pressure"] = settings.pressure
    points = np.fft.irfft(np.fft.rfft(run.final, axis=0), 4 * N, axis=0) * 4
    rates = wk.stability(wk.evolve(points, settings.flow, **arguments)).rates
    assert wk.stability(run).rates == pytest.approx(rates, rel=0.05, abs=0.01 * abs(rates).max())


def explore(run, folder):
    settings = run.settings
    names = ("flow", "c0", "pressure", "scheme", "dt", "t_end", "energy")
    values = {name: getattr(settings, name) for name in names}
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


@pytest.mark.slow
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
        half, fine = (
            wk.evolve(STARTS["smooth"], **arguments | {"dt": arguments["dt"] / k}) for k in (2, 32)
        )
        assert 0.8 < wk.orders([run, half], fine)["hausdorff_order"][-1] < 2.2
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
