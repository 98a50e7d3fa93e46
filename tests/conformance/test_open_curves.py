"""No public function closes an open curve, and every pair of ends works with all other features."""

import inspect
import itertools
import pickle
import re

import numpy as np
import pytest
import shapely
from conformance import ENERGIES, all_pairs, example_of

import willmore_kit as wk
from willmore_kit import curves, view
from willmore_kit.schemes import SCHEMES

#: Half of a unit circle, clockwise. Closing it would add 2 to its length, and two corners.
ANGLE = np.linspace(np.pi, 0, 201)
HALF = wk.OpenCurve(np.column_stack([np.cos(ANGLE), np.sin(ANGLE)]))
PINNED = {"flow": "fixed-length", "ends": "pinned"}


@pytest.fixture(scope="module")
def run():
    return wk.evolve(HALF, "fixed-length", ends=("clamped", "pinned"), n=40, c0=-1)


def is_drawn_open(figure, supports=0):
    """Whether no line of the first axes joins the two ends, and this many supports are drawn."""
    ax = figure.axes[0]
    paths = [line.get_xydata() for line in ax.lines if len(line.get_xydata()) > 10]
    paths += [path for lines in ax.collections for path in getattr(lines, "get_segments", list)()]
    longest = max(np.hypot(*np.diff(path, axis=0).T).max() for path in paths)
    return longest < 0.5 and [c.get_gid() for c in ax.collections].count("support") == supports


def written(write, name):
    write(name)
    with open(name, encoding="utf-8") as file:
        return file.read()


def csv_of(text):
    return np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)


def reloaded(run):
    run.save("run.npz")
    return wk.load_run("run.npz")


def near(value, true, tolerance=1e-3):
    return np.asarray(value) == pytest.approx(true, abs=tolerance)


def stays_open(curve):
    return isinstance(curve, wk.OpenCurve) and near(wk.length(curve), np.pi, 0.01)


#: For each function that takes a curve or a run, a check that it treats it as open.
CHECKS = {
    "OpenCurve": lambda run: stays_open(pickle.loads(pickle.dumps(-HALF.copy()[::-1] + 1))),
    "area": lambda run: near(wk.area(HALF), -np.pi / 2),
    "as_curve": lambda run: stays_open(wk.as_curve(HALF)) and (wk.as_curve(HALF) == HALF).all(),
    "bending_energy": lambda run: near(wk.bending_energy(HALF, c0=1), 2 * np.pi),
    "continuation": lambda run: stays_open(
        wk.continuation(HALF, over={"c0": (0, 1)}, **PINNED).branches[0].curves[-1]
    ),
    "converge": lambda run: near(wk.converge(HALF, **PINNED, t_end=0.1).length.value, np.pi),
    "crossings": lambda run: not len(wk.crossings(wk.OpenCurve([(0, 0), (1, 1), (2, -1), (3, 0)]))),
    "curvature": lambda run: near(wk.curvature(HALF), -1),
    "distance": lambda run: (
        near(wk.distance(HALF, wk.OpenCurve(HALF[[0, -1]])), 1)
        and near(wk.distance(HALF, np.vstack([HALF, HALF[:1]])), 1)
        and wk.distance(HALF, np.asarray(HALF)) < 1e-15
        and near(wk.distance(HALF, HALF * [1, -1], "area"), np.pi)
    ),
    "equilibrium": lambda run: stays_open(wk.equilibrium(np.asarray(HALF), **PINNED).curve),
    "evolve": lambda run: stays_open(run.initial) and run.final.shape == (41, 2),
    "explore": lambda run: stays_open(wk.explore(HALF, n=20).run.final),
    "length": lambda run: near(wk.length(HALF), np.pi),
    "orders": lambda run: wk.orders([run], run.final).rows[0][:5] == (40, None, 0, 0, near_0),
    "resample": lambda run: stays_open(wk.resample(HALF, 50)) and len(wk.resample(HALF, 50)) == 51,
    "stability": lambda run: is_drawn_open(wk.stability(run).plot(), 2),
    "sweep": lambda run: all(
        stays_open(r.final) for r in wk.sweep(HALF, {"ends": ["free", "clamped"]}, flow=FLOW, n=30)
    ),
    "smooth": lambda run: near(wk.length(wk.smooth(HALF)), np.pi, 0.01),
    "write_curve": lambda run: (
        (csv_of(written(lambda name: wk.write_curve(HALF, name), "a.csv"))[:, :2] == HALF).all()
        and " Z" not in written(lambda name: wk.write_curve(HALF, name), "a.svg")
    ),
    "write_curves": lambda run: (
        written(lambda name: wk.write_curves([HALF, curves.circle()], name), "a.svg").count(" Z")
        == 1
    ),
    "Energy.__call__": lambda run: near(wk.Energy("u + y + sin(theta)**2")(HALF), np.pi + 2),
    "Run.animate": lambda run: '"open": true' in run.animate("run.html").html,
    "Run.curvature_at": lambda run: near(run.curvature_at(-1), -1, 0.01),
    "Run.curve_at": lambda run: stays_open(run.curve_at(t=run.t[1] / 3)),
    "Run.export_curve": lambda run: " Z" not in written(run.export_curve, "a.svg"),
    "Run.export_history": lambda run: near(
        csv_of(written(run.export_history, "a.csv"))[-1, 3], np.pi
    ),
    "Run.plot": lambda run: is_drawn_open(run.plot(), 2),
    "Run.resume": lambda run: stays_open(run.resume().final),
    "Run.save": lambda run: stays_open(reloaded(run).final),
    "Run.speed_at": lambda run: not run.speed_at(0)[[0, -1]].any(),
    "animate": lambda run: view.animate(run, frames=2, panels=False).gif[:3] == b"GIF",
    "paper_figure": lambda run: is_drawn_open(view.paper_figure(2, run)),
    "plot_curvature": lambda run: is_drawn_open(view.plot_curvature(HALF)),
    "plot_curves": lambda run: is_drawn_open(view.plot_curves({"half": HALF})),
    "plot_history": lambda run: near(
        view.plot_history(run, "length").axes[0].lines[1].get_ydata(), np.pi
    ),
    "plot_profile": lambda run: near(
        view.plot_profile(HALF).axes[0].lines[1].get_xydata()[-1], [np.pi, -1]
    ),
    "plot_run": lambda run: is_drawn_open(view.plot_run(run, view.subplots(1)[1]), 2),
    "plot_space_time": lambda run: near(
        view.plot_space_time(run).axes[0].collections[0].get_array()[-1], -1, 0.01
    ),
    "plot_steps": lambda run: is_drawn_open(view.plot_steps(run, [0, -1]), 2),
}
FLOW = "fixed-length"
near_0 = pytest.approx(0, abs=1e-12)
#: The calls that must be refused.
REFUSED = {
    "Energy.gradient": lambda: wk.Energy("k**2").gradient(HALF, HALF),
    "alpha_window": lambda: wk.alpha_window(HALF, 0, 1e-4),
    "discrete_gradients": lambda: wk.discrete_gradients(HALF, HALF),
    "measure": lambda: wk.measure([HALF]),
    "plot_polygon": lambda: view.plot_polygon(HALF),
    "reduced_area": lambda: wk.reduced_area(HALF),
    "relocate": lambda: wk.relocate(HALF),
    "write_curves": lambda: wk.write_curves([HALF], "a.geojson"),
}


@pytest.mark.parametrize("name", CHECKS)
def test_a_function_treats_the_curve_as_open(name, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CHECKS[name](run)


@pytest.mark.parametrize("name", REFUSED)
def test_a_function_refuses_an_open_curve(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="only for closed curves"):
        REFUSED[name]()


def test_no_public_function_is_missing():
    functions = {name: getattr(module, name) for module in (wk, view) for name in module.__all__}
    functions |= {f"Energy.{name}": getattr(wk.Energy, name) for name in ("__call__", "gradient")}
    wanted = {
        name
        for name, function in functions.items()
        if inspect.isfunction(function)
        and any(
            re.search(r"^(curves?|points|new)$", parameter.name)
            or re.search(r"\bRun\b", str(parameter.annotation))
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    methods = [name for name, member in vars(wk.Run).items() if inspect.isfunction(member)]
    wanted |= {f"Run.{name}" for name in methods if not name.startswith("_")}
    assert wanted <= CHECKS.keys() | REFUSED.keys()


@pytest.mark.parametrize("name", sorted(SCHEMES.keys() - {"EqualEdges"}))
def test_the_other_schemes_refuse_ends(name):
    with pytest.raises(ValueError, match=r"only for closed curves.*EqualEdges\(\)"):
        wk.evolve(HALF, ends="pinned", scheme=example_of(SCHEMES[name]), dt=1e-4, steps=1)


KINDS = ["pinned", "clamped", "free"]
AXES = {
    "ends": list(itertools.product(KINDS, KINDS)),
    "problem": ["fixed-length", "willmore", "helfrich", "fixed-area", "pressure"],
    "energy": [None, "position", "direction", "material"],
    "dt": [None, 1e-4],
    "history": ["fresh", "loaded", "thinned"],
}
S = np.linspace(0, 1, 4001)
START = wk.OpenCurve(np.column_stack([3 * S - 2, np.sin(np.pi * S) + 0.3 * np.sin(2 * np.pi * S)]))


def is_possible(ends, problem, **_):
    return "free" not in ends or problem == "fixed-length"


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", all_pairs(AXES, is_possible), ids=lambda case: "-".join(map(str, case.values()))
)
def test_a_run_keeps_its_structure_and_agrees_with_a_finer_reversed_one(
    case, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    ends, problem, energy = case["ends"], case["problem"], ENERGIES.get(case["energy"])
    common = {"flow": "willmore" if problem == "pressure" else problem, "t_end": 0.01}
    pressure = 5.0 * (problem == "pressure")
    arguments = common | {"ends": ends, "c0": -1, "pressure": pressure, "energy": energy}
    arguments |= {"n": 60, "dt": case["dt"], "memory_mb": 0.01 + (case["history"] != "thinned")}
    if case["history"] == "loaded":
        run = reloaded(wk.evolve(START, **arguments | {"t_end": 0.004})).resume(t_end=0.01)
    else:
        run = wk.evolve(START, **arguments)
    defect = np.diff(run.energy) + run.dissipation[1:]
    assert np.abs(defect).max() < 1e-13 * abs(run.energy[0]) and run.edge_ratio.max() < 1 + 1e-11
    keeps_length, keeps_area = (problem in ("helfrich", f"fixed-{it}") for it in ("length", "area"))
    assert (run.lam is not None, run.mu is not None) == (keeps_length, keeps_area)
    assert near(run.length, wk.length(START), 1e-12) == keeps_length
    assert (np.ptp(run.area) < 1e-13) == keeps_area
    for end, i in zip(ends, (0, -1), strict=True):
        assert (end == "free") != (run.curves[:, i] == START[i]).all()
    assert shapely.LineString(run.final).length == pytest.approx(run.length[-1], rel=1e-12)

    # Reversing the curve changes the signs of k and of the area, and u to 1 − u.
    if energy is not None:
        energy = wk.Energy(re.sub(r"\bu\b", "(1 - u)", energy.formula), **energy.parameters)
    arguments = common | {"ends": ends[::-1], "c0": 1, "pressure": -pressure, "energy": energy}
    fine = wk.evolve(START[::-1], n=180, **arguments)
    assert near(run.final, np.asarray(fine.final[::-3]), 3e-3)
    assert run.energy[-1] == pytest.approx(fine.energy[-1], rel=3e-3, abs=3e-3)
    speed = -fine.speed_at(-1)[::-3]
    assert near(run.speed_at(-1), speed, 0.05 * np.abs(speed).max())
