"""The explorer, driven through its controls, and the plots."""

import gc
import io
import threading
import time
from datetime import UTC, datetime

import ipywidgets
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import willmore_kit as wk
from willmore_kit import curves, paper, view
from willmore_kit.view._explorer.request import GALLERY


def shown(control):
    return control.layout.display != "none"


def picture(explorer):
    assert explorer.code or explorer.run is None  # waits for the run
    return bytes(explorer.controls["picture"].value)


def upload(explorer, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    explorer.controls["upload"].value = (file | {"last_modified": datetime.now(UTC)},)


def check_code(explorer, **names):
    exec(explorer.code, names)
    assert np.array_equal(names["run"].curves, explorer.run.curves)


def test_opens_on_the_default_scheme():
    explorer = wk.explore()
    assert (explorer.run.settings.scheme, explorer.run.status) == (wk.EqualEdges(), "steady")
    assert "Solved in" in explorer.controls["status"].value
    assert {"image/png", "text/plain"} < set(explorer._repr_mimebundle_())
    hidden = {name for name in ("alpha", "dt", "steps", "c0") if not shown(explorer.controls[name])}
    assert hidden == {"alpha", "dt", "steps"}


@pytest.mark.parametrize("name", paper.EXPERIMENTS)
def test_presets_are_the_examinations(name):
    explorer = wk.explore(n=20)
    explorer.controls["preset"].value = f"Examination {name}"
    assert np.array_equal(explorer.run.curves, paper.run(name).curves)
    check_code(explorer)


def test_each_control_reaches_the_run():
    explorer = wk.explore(preset="Examination 1", steps=20)
    changes = [
        ("alpha", 40, lambda run: run.settings.scheme.alpha == 40),
        ("c0", 1.5, lambda run: run.settings.c0 == 1.5),
        ("dt", 1e-5, lambda run: run.t[1] == 1e-5),
        ("n", 36, lambda run: len(run.final) == 36),
        ("steps", 9, lambda run: run.steps == 9),
        ("flow", "fixed-area", lambda run: run.mu is not None and run.lam is None),
        ("curve", "oval", lambda run: run.length[0] == pytest.approx(2 * np.pi)),
        ("reduced_area", 0.8, lambda run: wk.reduced_area(run.initial) == pytest.approx(0.8)),
        (
            "scheme",
            "BGN",
            lambda run: (run.settings.scheme, run.settings.flow) == (wk.BGN(), "willmore"),
        ),
        ("scheme", "EqualEdges", lambda run: run.settings.dt is None),
        ("adaptive", False, lambda run: run.settings.dt == 1e-5),
        ("adaptive", True, lambda run: run.settings.dt is None),
        ("until", "a time", lambda run: run.t[-1] == 0.1),
        ("t_end", 0.01, lambda run: run.t[-1] == 0.01),
        ("until", "the paper's rule", lambda run: run.settings.stop_eps == 1e-5),
        ("stop_eps", 1e-3, lambda run: run.settings.stop_eps == 1e-3),
    ]
    for name, value, holds in changes:
        before = picture(explorer)
        assert shown(explorer.controls[name])
        explorer.controls[name].value = value
        assert holds(explorer.run), name
        assert picture(explorer) != before, name
        check_code(explorer)
    for name, value in (("log_time", True), ("time", 3)):  # these redraw, and solve nothing
        before, run = picture(explorer), explorer.run
        explorer.controls[name].value = value
        assert picture(explorer) != before
        assert explorer.run is run
    explorer.controls["copy"].click()
    assert shown(explorer.controls["listing"])
    assert explorer.controls["listing"].value == explorer.code


def test_the_picture_depends_only_on_the_latest_values():
    moved = wk.explore(preset="Examination 1")
    for name, value in [
        ("n", 400),
        ("scheme", "EqualEdges"),
        ("alpha", 0),
        ("n", 30),
        ("scheme", "Deckelnick"),
        ("alpha", 35),
    ]:
        moved.controls[name].value = value
    assert picture(moved) == picture(wk.explore(preset="Examination 1", alpha=35))


@pytest.mark.parametrize("scheme", ["EqualEdges", "Deckelnick", "BGN"])
def test_no_end_of_a_control_raises(scheme):
    explorer = wk.explore(preset="Examination 1", scheme=scheme, steps=10)
    for name in ("curve", "flow", "n", "c0", "alpha", "dt", "time"):
        control = explorer.controls[name]
        usual = control.value
        if isinstance(control, ipywidgets.Dropdown):
            ends = control.options
        else:
            ends = [control.min, control.max]
        for end in [*(10**e if name == "dt" else e for e in ends), usual]:
            control.value = end
            assert explorer.run is not None, explorer.controls["status"].value
            assert not explorer.controls["notice"].value


def test_divergence_and_impossible_requests_are_shown():
    explorer = wk.explore(preset="Examination 1", alpha=200)
    assert "too large" in explorer.controls["status"].value
    assert "171" in explorer.controls["window"].value
    pixels = np.asarray(Image.open(io.BytesIO(picture(explorer))))
    assert (pixels[:, :420] == (0xD5, 0x5E, 0x00)).all(axis=2).sum() > 20  # the ring
    explorer.controls["c0"].value = 0
    explorer.controls["until"].value = "equilibrium"
    assert explorer.run is None
    assert "no equilibrium" in explorer.controls["status"].value


def test_a_long_run_shows_progress_and_stops():
    explorer = wk.explore(n=512, dt=1e-7, steps=1)
    explorer.controls["until"].value = "equilibrium"
    for _ in range(3000):
        if explorer.controls["progress"].value > 0:
            break
        time.sleep(0.01)
    assert "Solving… step" in explorer.controls["status"].value
    explorer.controls["stop"].click()
    assert explorer.run.status == "interrupted"
    assert "Interrupted" in explorer.controls["status"].value


def test_200_moves_leak_nothing():
    def census():
        assert explorer.run
        gc.collect()
        kinds = (Figure, wk.Run, ipywidgets.Widget)
        objects = gc.get_objects()
        return len(objects), [sum(issubclass(type(o), kind) for o in objects) for kind in kinds]

    explorer, threads = wk.explore(preset="Examination 1", steps=5), threading.active_count()
    for move in range(220):
        if move == 20:
            before = census()
        explorer.controls["alpha"].value = 20 + move / 10
    after = census()
    assert after[1] == before[1]
    assert after[0] - before[0] < 1000
    assert threading.active_count() <= threads + 1


def test_upload_options_and_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, outline = "<b>$x'.csv", curves.ellipse(300, 100, 50)
    content = "".join(f"{x},{y},{x * y}\n" for x, y in outline).encode()
    (tmp_path / name).write_bytes(content)
    explorer = wk.explore(n=20)
    notice = explorer.controls["notice"]
    upload(explorer, name, content)
    assert "columns=" in notice.value
    assert "<b>" not in notice.value
    explorer.controls["file_options"].value = "columns=print()"
    assert "as in Python" in notice.value
    explorer.controls["file_options"].value = "columns=(0, 1)"
    assert "50 points" in notice.value
    assert explorer.run.status == "steady"
    assert explorer.run.area[0] == pytest.approx(wk.area(outline), rel=1e-3)
    check_code(explorer)
    (tmp_path / "curve.csv").write_text("mine")
    for option in explorer.controls["format"].options:
        explorer.controls["format"].value = option
        explorer.controls["export"].click()
        assert "Saved" in notice.value
    assert (tmp_path / "curve.csv").read_text() == "mine"
    assert np.array_equal(wk.read_curve("curve-2.csv"), explorer.run.final)
    assert wk.load_run("run.npz").steps == explorer.run.steps
    assert {"animation.gif", "curve.svg", "history.csv"} < {p.name for p in tmp_path.iterdir()}


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_sliders_follow_the_size_of_a_curve(scale):
    curve = curves.ellipse() * scale
    explorer = wk.explore(curve, n=40, flow="willmore", c0=2 / scale)
    assert explorer.run.length[-1] == pytest.approx(np.pi * scale, rel=0.01)
    check_code(explorer, curve=curve)
    explorer.controls["preset"].value = "Examination 3"
    assert np.array_equal(explorer.run.final, paper.run(3).final)


@pytest.mark.parametrize(
    "arguments", [{"preset": "7"}, {"controls": ["beta"]}, {"beta": 1}, {"c0": -1}, {"n": 7.5}]
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match="Unknown|negative|whole"):
        wk.explore(**arguments)


def test_plots_draw_the_run_into_given_axes():
    run = paper.run(3)
    figure, (left, right) = view.subplots(2)
    assert run.plot(ax=left, t=run.t[10]) is figure
    assert np.array_equal(left.lines[1].get_xydata()[:-1], run.curve_at(10))
    view.plot_history(run, "gamma", right)
    assert np.array_equal(right.lines[1].get_ydata()[1:], run.gamma[1:])
    assert len(run.plot().axes) == 5
    with pytest.raises(ValueError, match="has no lam"):
        view.plot_history(paper.run(1), "lam")


def test_a_long_series_keeps_its_extremes():
    run = paper.run(1)
    drawn = view.plot_history(run, "gamma").axes[0].lines[1].get_ydata()
    assert (np.nanmin(drawn), np.nanmax(drawn)) == (np.nanmin(run.gamma), np.nanmax(run.gamma))


@pytest.mark.parametrize(
    "arguments", [{"flow": "helfrich"}, {"steps": 1}, {"steps": 2}, {"c0": 1, "memory_mb": 0.003}]
)
def test_short_and_thinned_runs_draw(arguments):
    run = wk.evolve(curves.circle(n=20), **arguments)
    assert run.plot()._repr_png_().startswith(b"\x89PNG")
    assert run.animate(frames=4).gif.startswith(b"GIF")


@pytest.mark.parametrize("curve", list(GALLERY))
def test_every_curve_at_the_fewest_vertices(curve):
    assert wk.explore(curve, n=8).run.status == "steady"


def test_a_browsers_rounding_is_no_change():
    explorer = wk.explore(preset="Examination 3")
    run = explorer.run
    explorer.controls["alpha"].value = 99.99999999999999
    assert explorer.run is run
    assert explorer.controls["preset"].value == "Examination 3"
