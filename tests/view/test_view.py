"""The explorer, driven through its controls, and the plots."""

import dataclasses
import gc
import re
import threading
import time
import warnings

import ipywidgets
import numpy as np
import pytest
from matplotlib.figure import Figure

import willmore_kit as wk
from willmore_kit import curves, paper, view
from willmore_kit.view.explorer import energy_editor, job
from willmore_kit.view.explorer.ranges import GALLERY


def shown(control):
    return control.layout.display != "none" and not control.disabled


def picture(explorer):
    assert explorer.code or explorer.run is None  # waits for the run
    return explorer.controls["picture"].scene


def tell(explorer, *buffers, **message):
    """As the browser would."""
    explorer.controls["picture"]._handle_custom_msg(message, list(map(memoryview, buffers)))


def upload(explorer, name, content):
    for at in range(0, len(content), 1000):
        tell(explorer, content[at : at + 1000], kind="file", name=name, size=len(content), at=at)


def unpacked(scene, name, columns):
    return np.frombuffer(scene[name]).reshape(-1, columns)


def check_code(explorer):
    with warnings.catch_warnings(action="ignore", category=wk.RunWarning):
        exec(explorer.code.removesuffix("copied_run.plot()"), names := {})
    assert explorer.code.endswith("run.plot()")
    assert np.array_equal(names["copied_run"].curves, explorer.run.curves)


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
        ("scheme", "BGN", lambda run: run.settings.scheme == wk.BGN()),
        ("scheme", "EqualEdges", lambda run: run.settings.dt is None),
        ("flow", "helfrich", lambda run: run.lam is not None),
        ("adaptive", False, lambda run: run.settings.dt == 1e-5),
        ("adaptive", True, lambda run: run.settings.dt is None),
        ("reduced_area", 0.5, lambda run: run.steps > 0),
        ("until", "a time", lambda run: run.settings.t_end == 0.1),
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
    before, run = picture(explorer), explorer.run
    explorer.controls["log_time"].value = True  # which redraws, and solves nothing
    assert (picture(explorer) != before, explorer.run is run) == (True, True)
    tell(explorer, kind="copy", done=False)
    assert shown(explorer.controls["listing"])
    assert explorer.controls["listing"].value == explorer.code


def test_the_scene_is_the_run():
    explorer = wk.explore("oval", reduced_area=0.2, c0=-1)
    for contact, kind in ((False, 1), (True, 2)):
        explorer.controls["contact"].value = contact
        scene, run = picture(explorer), explorer.run
        assert np.array_equal(unpacked(scene, "curves", 200), run.curves.reshape(-1, 200))
        assert np.array_equal(
            unpacked(scene, "numbers", 5)[:, 1:4].T, [run.length, run.area, run.energy]
        )
        marks = unpacked(scene, "marks", 4)
        assert set(marks[:, 1]) == {kind}
        assert marks[0, 0] == (np.argmax(run.barrier > 0) if contact else run.crossing.step)
        assert np.abs(marks[:, 3]).max() < 0.01


@pytest.mark.parametrize("log_time", [False, True])
def test_fixed_steps_are_sent_only_at_the_stops_and_a_ghost_has_more(log_time):
    explorer = wk.explore(preset="Examination 1", log_time=log_time)
    explorer.controls["keep"].value = True
    scene, ghost, run = picture(explorer), explorer.controls["picture"].kept, explorer.run
    assert scene["t"] == scene["stops"]
    assert set(np.frombuffer(scene["t"])) < set(np.frombuffer(ghost["t"]))
    assert list(ghost["panels"])[:5] == [*scene["panels"], "dt"]
    for sent in (scene, ghost):
        steps = unpacked(sent, "numbers", 5)[:, 0].astype(int)
        assert np.array_equal(np.frombuffer(sent["t"]), run.t[steps])
        assert np.array_equal(unpacked(sent, "curves", 60), run.curves[steps].reshape(-1, 60))
        lines = [line for panel in sent["panels"].values() for line in panel["lines"]]
        assert {len(line) for line in lines} == {len(sent["times"])}
        ends = [np.frombuffer(line)[-1] for line in lines]
        drifts = [series[-1] / series[0] - 1 for series in (run.length, run.area)]
        wanted = [run.energy[-1], *drifts, run.edge_ratio[-1], run.gamma[-1]]
        assert ends[:5] == pytest.approx(wanted, rel=1e-2)  # each is its stretch's extreme


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["paper curve", "star", "ellipse", "rectangle"])
@pytest.mark.parametrize("scheme", ["Deckelnick", "BGN"])
def test_a_scheme_that_is_chosen_runs(scheme, curve):
    explorer = wk.explore(curve)
    explorer.controls["scheme"].value = scheme
    run, c = explorer.run, explorer.controls
    assert (run.status, run.cause, run.settings.flow) == ("completed", None, c["flow"].value)
    assert np.abs(run.final - run.initial).max() > 0.01 * np.ptp(run.initial)
    assert f"so the run now ends after {run.steps} steps" in c["notice"].value
    c["flow"].value = "fixed-area"
    assert explorer.run.settings.flow == "fixed-area"
    assert c["scheme"].value == ("EqualEdges" if scheme == "BGN" else scheme)


def test_a_scheme_of_ones_own_and_the_automatic_alpha():
    def speed(curve, dt):
        return np.zeros(len(curve))

    explorer = wk.explore(preset="Examination 1", scheme=wk.Tangential(speed), steps=5)
    assert np.array_equal(explorer.run.curves, paper.run(1, 0).curves[:6])
    assert "scheme=wk.Tangential(speed)" in explorer.code
    for given in ({"alpha": "auto"}, {"scheme": wk.Deckelnick("auto")}):
        explorer = wk.explore(preset="Examination 1", steps=5, **given)
        assert explorer.run.settings.scheme.alpha == "auto" and shown(explorer.controls["alpha"])
        in_use = (explorer.run.length[0] / 30) ** 2 / (4 * 1e-4)
        assert explorer.controls["alpha"].value == pytest.approx(in_use, rel=1e-2)
    explorer.controls["auto_alpha"].value = False
    assert explorer.run.settings.scheme.alpha == 50
    explorer = wk.explore(preset="Examination 1", steps=5, alpha="auto")
    explorer.controls["alpha"].value = 40
    assert explorer.run.settings.scheme.alpha == 40 and not explorer.controls["auto_alpha"].value


def test_the_picture_depends_only_on_the_latest_values():
    moved = wk.explore(preset="Examination 1")
    for name, value in [
        ("n", 400),
        ("scheme", "EqualEdges"),
        ("alpha", 40),
        ("n", 30),
        ("scheme", "Deckelnick"),
        ("alpha", 35),
    ]:
        moved.controls[name].value = value
    assert picture(moved) == picture(wk.explore(preset="Examination 1", alpha=35)) | {"play": False}


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["EqualEdges", "Deckelnick", "BGN"])
def test_no_end_of_a_control_raises(scheme):
    explorer = wk.explore(preset="Examination 1", scheme=scheme, steps=10)
    for name in ("curve", "flow", "n", "c0", "alpha", "dt", "time"):
        control = explorer.controls[name]
        usual = control.value
        if isinstance(control, ipywidgets.Dropdown):
            ends = control.options
        elif name == "time":
            ends = [control.min, control.max]
        else:
            ends = [control._marks.low, control._marks.high]
        for end in [*(10**e if name == "dt" else e for e in ends), usual]:
            control.value = end
            run, status = explorer.run, explorer.controls["status"].value
            assert run is not None, status
            assert "color" not in explorer.controls["notice"].value


def test_divergence_is_shown_and_an_impossible_request_is_adjusted():
    explorer = wk.explore(preset="Examination 1", alpha=200)
    assert "too large" in explorer.controls["status"].value
    assert unpacked(picture(explorer), "marks", 4)[-1, :2].tolist() == [7, 3]  # the ring
    explorer.controls["c0"].value = 0
    explorer.controls["until"].value = "equilibrium"
    assert explorer.run.settings.c0 == explorer.controls["c0"].value == 2
    assert "c₀ is now 2" in explorer.controls["notice"].value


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
    assert f"steps={explorer.run.steps})" in explorer.code


def test_many_moves_leak_nothing():
    def census():
        assert explorer.run
        gc.collect()
        kinds = (Figure, wk.Run, ipywidgets.Widget)
        objects = gc.get_objects()
        return len(objects), [sum(issubclass(type(o), kind) for o in objects) for kind in kinds]

    explorer, threads = wk.explore(preset="Examination 1", steps=5), threading.active_count()
    for move in range(120):
        if move == 20:
            before = census()
        explorer.controls["alpha"].value = 20 + move / 10
    after = census()
    assert after[1] == before[1]
    assert after[0] - before[0] < 1000
    assert threading.active_count() <= threads + 1


def test_upload_choices_and_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, outline = "<b>$x'.csv", curves.ellipse(300, 100, 50)
    explorer = wk.explore(n=20)
    c, notice = explorer.controls, explorer.controls["notice"]
    upload(explorer, name, "".join(f"{x},{x * y},{y}\n" for x, y in outline).encode())
    assert "click a choice" in notice.value
    assert "<b>" not in notice.value
    c["choices"].value = "columns: 0 and 2"
    assert (explorer.run.status, c["smooth"].value, c["contact"].value) == ("steady", True, True)
    assert explorer.run.area[0] == pytest.approx(wk.area(outline), rel=1e-3)
    check_code(explorer)
    (tmp_path / "curve.csv").write_text("mine")
    c["time"].value = 0
    for option in c["format"].options:
        c["format"].value = option
        c["export"].click()
        assert "Saved" in notice.value
    assert (tmp_path / "curve.csv").read_text() == "mine"
    assert np.array_equal(wk.read_curve("curve-2.csv"), explorer.run.final)
    assert np.array_equal(wk.read_curve("frame.csv"), explorer.run.initial)
    assert wk.load_run("run.npz").steps == explorer.run.steps
    assert {"animation.gif", "run.html", "history.csv"} < {p.name for p in tmp_path.iterdir()}
    upload(explorer, "eight.csv", "".join(f"{x},{y}\n" for x, y in curves.lemniscate()).encode())
    assert "smoothing and contact are off" in notice.value  # and columns= did not linger
    assert abs(explorer.run.area[-1]) < 1e-6
    tell(explorer, b"", kind="file", name="huge.tif", size=10**10, at=0)
    assert "limit" in notice.value


def test_a_page_holds_no_markup_of_the_users(tmp_path):
    run = dataclasses.replace(paper.run(3), message="</script><b>")
    assert "<b>" not in run.animate(tmp_path / "run.html").html
    assert not re.search("https?:", (tmp_path / "run.html").read_text(encoding="utf-8"))
    with pytest.raises(ValueError, match=r"\.gif or \.html"):
        run.animate(tmp_path / "run.avi")


def test_figures_are_drawn_from_the_run_given():
    run = wk.evolve(paper.start(), c0=2, scheme=wk.Deckelnick(40), dt=1e-4, steps=70)
    figure = view.paper_figure(6, run)
    assert "α = 40" in figure.get_suptitle()
    assert np.array_equal(figure.axes[0].lines[1].get_ydata(), run.energy)
    plain = view.paper_figure(6, title=False, extras=False, width="single")
    assert (plain.get_suptitle(), len(plain.axes), round(plain.get_figwidth() * 25.4)) == (
        "",
        1,
        86,
    )
    rings = view.paper_figure(3).axes[-1].lines[-1].get_xydata()
    assert np.sort(rings, axis=0) == pytest.approx(
        np.array([[-0.25, -0.55], [0.86, 0.61]]), abs=0.01
    )
    with pytest.raises(ValueError, match="from a Sweep"):
        view.paper_figure(21, run)


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_sliders_follow_the_size_of_a_curve(scale):
    curve = curves.ellipse() * scale
    explorer = wk.explore(curve, n=40, flow="willmore", c0=2 / scale)
    assert explorer.run.length[-1] == pytest.approx(np.pi * scale, rel=0.01)
    check_code(explorer)
    explorer.controls["preset"].value = "Examination 3"
    assert np.array_equal(explorer.run.final, paper.run(3).final)


@pytest.mark.parametrize(
    "arguments", [{"preset": "7"}, {"controls": ["beta"]}, {"beta": 1}, {"alpha": -1}, {"n": 7.5}]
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


def test_panels_show_what_changes():
    opening = wk.explore("paper curve", c0=0)
    assert list(picture(opening)["panels"]) == ["energy", "curvature", "speed", "dt"]
    examined = wk.explore(preset="Examination 3", scheme="EqualEdges")
    assert list(picture(examined)["panels"])[:3] == ["energy", "drift", "edge_ratio"]


def test_the_mean_speed_is_that_of_a_growing_circle():
    run = wk.evolve(curves.circle(n=200), t_end=1.0, tol=1e-8)
    drawn = view.plot_history(run, "speed", log_time=False).axes[0].lines[1].get_ydata()
    assert drawn[-1] == pytest.approx(0.5 / (run.length[-1] / (2 * np.pi)) ** 3, rel=0.02)


@pytest.mark.parametrize("number", [16, 20])
def test_without_extras_the_relative_errors_remain(number):
    figure = view.paper_figure(number, extras=False)
    assert [ax.get_ylabel() for ax in figure.axes] == ["(L − L₀) / L₀", "(A − A₀) / A₀"]


def test_the_numbers_of_a_thinned_run_are_those_of_its_kept_steps():
    run = wk.evolve(curves.ellipse(), n=20, c0=1, dt=1e-3, steps=200, memory_mb=0.01)
    assert run.kept_steps[1] > 1
    steps, *numbers = unpacked(view.scene.scene(run, False)[0], "numbers", 5).T[:4]
    assert steps[-1] == 200
    for sent, series in zip(numbers, (run.length, run.area, run.energy), strict=True):
        assert np.array_equal(sent, series[steps.astype(int)])


def test_the_code_repeats_a_chosen_wavelength():
    outline = np.round(curves.star(n=400) * 40)
    explorer = wk.explore(outline, smooth=True, wavelength=60, n=200, steps=3)
    exec(explorer.code, names := {})
    assert "wavelength=60" in explorer.code
    assert np.array_equal(names["copied_run"].curves, explorer.run.curves)


def test_a_dropped_contact_is_reported():
    explorer = wk.explore("ellipse", contact=True)
    explorer.controls["scheme"].value = "Spectral"
    assert explorer.run and "Spectral does not support contact" in explorer.controls["notice"].value


def test_the_gallery_gets_its_own_n_back_after_an_upload():
    explorer = wk.explore("ellipse", n=150, c0=1)
    data = "\n".join(f"{x},{y}" for x, y in 50 * wk.curves.ellipse()).encode()
    message = {"kind": "file", "name": "a.csv", "size": len(data), "at": 0}
    explorer._guarded(explorer._on_message, message, [memoryview(data)])
    assert len(explorer.run.final) == 200 and "N is now 200" in explorer.controls["notice"].value
    explorer.controls["curve"].value = "star"
    assert (len(explorer.run.final), explorer.run.settings.c0) == (150, 1)


def test_a_compilation_is_announced(monkeypatch):
    release = threading.Event()
    explorer = wk.explore("ellipse", n=20)
    monkeypatch.setattr(job.kernels, "is_compiling", lambda: True)
    solve = job.solve
    monkeypatch.setattr(job, "solve", lambda *arguments: release.wait(30) and solve(*arguments))
    explorer.controls["status"].observe(
        lambda change: "Compiling" in change.new and release.set(), "value"
    )
    explorer.controls["n"].value = 21
    assert release.wait(30) and len(explorer.run.final) == 21


@pytest.mark.parametrize("example", energy_editor.EXAMPLES)
def test_every_example_of_an_energy_runs(example):
    explorer = wk.explore()
    first = explorer.run
    explorer.controls["energy"].value = example
    run = explorer.run
    assert run.settings.energy == energy_editor.EXAMPLES[example][0]
    assert run.cause == ("vanished" if example == "curve shortening" else None), run.message
    has_potential = "wall" in explorer.code or example == "cantilever"
    assert (explorer.controls["picture"].scene["shading"] is not None) == has_potential
    explorer.controls["reset"].click()
    assert (
        np.array_equal(explorer.run.final, first.final) and not explorer.controls["formula"].value
    )


def test_an_energy_with_the_users_own_curve():
    heavy = energy_editor.EXAMPLES["heavy ring on a floor"][0]
    run = wk.explore(wk.curves.circle(n=100), energy=heavy).run
    assert (run.status, run.settings.flow) == ("steady", "fixed-length")
    clockwise = wk.curves.ellipse()[::-1]
    run = wk.explore(clockwise, energy=wk.Energy("(2 + sin(2*pi*u))*k**2"), steps=1).run
    assert np.hypot(*(clockwise - run.initial[0]).T).argmin() == 0


def test_the_formula_box_and_its_sliders():
    explorer = wk.explore("ellipse", n=40, flow="fixed-length", energy=wk.Energy("b*k**2", b=2))
    controls = explorer.controls
    controls["b"].value = 3
    controls["formula"].value = "b*k**2 + w*ramp(y)**3"
    run = explorer.run
    assert run.settings.energy.parameters == {"b": 3, "w": 1} and controls["w"].value == 1
    controls["formula"].value = "b*k**2 + coss(theta)"
    assert explorer.run is run and "Did you mean cos" in controls["formula_error"].value
    shades = np.frombuffer(controls["picture"].scene["shading"]["shades"], np.uint8)
    assert shades[0] > 200 and shades[-1] == 0  # the wall is above
    controls["formula"].value = ""
    assert explorer.run.settings.energy is None and "w" not in controls
