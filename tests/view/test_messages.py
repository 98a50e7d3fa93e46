"""What the explorer says about a run, and what its picture and its exports show of it."""

import html
import json
import re

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import willmore_kit as wk
from willmore_kit.view import potential, style

HEAVY = wk.Energy("k**2/2 + g*(y + 1) + wall*ramp(-1 - y)**3", g=3.0, wall=1e4)
FALLING = wk.Energy("k**2/2 + 3*y")


def remedy(explorer):
    """The advice that is in view without unfolding anything."""
    unfolded = explorer.controls["status"].value.partition("<details")[0]
    return html.unescape("".join(re.findall("<b>(.*)</b>", unfolded)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments, controls, advice",
    [
        ({"curve": "oval", "reduced_area": 0.2}, ["contact"], "Switch contact on."),
        ({"curve": "oval", "reduced_area": 0.2}, None, "Switch contact on (under More controls)."),
        ({"curve": "oval", "reduced_area": 0.2}, ["n"], ""),
        ({"preset": "Examination 3", "alpha": 0}, ["alpha", "dt"], "Raise α."),
        ({"preset": "Examination 3", "alpha": 0}, ["scheme"], "Choose the scheme EqualEdges."),
        ({"preset": "Examination 3", "alpha": 200}, ["dt"], "Lower Δt."),
        ({"preset": "Examination 4", "stop_eps": 1e-8}, ["steps", "stop_eps"], "Raise ε."),
        (
            {"energy": wk.Energy("1"), "flow": "willmore"},
            ["energy"],
            "Add a multiple of k**2 to the formula.",
        ),
        ({"energy": FALLING, "flow": "fixed-length"}, ["flow"], ""),
        ({"preset": "Examination 3", "alpha": 167}, ["alpha"], "Lower α."),
        ({"curve": "segment", "ends": "pinned"}, ["ends"], "Make the last end free."),
        ({"curve": "segment", "ends": "pinned"}, ["n"], ""),
    ],
)
def test_the_advice_needs_only_the_controls_in_view(arguments, controls, advice):
    explorer = wk.explore(controls=controls, **arguments)
    assert explorer.run is None or explorer.run.cause
    assert remedy(explorer) == advice


def test_without_a_control_that_helps_the_advice_is_to_go_back():
    explorer = wk.explore("oval", controls=["reduced_area"])
    explorer.controls["reduced_area"].value = 0.2
    assert explorer.run.cause and "Reset" in remedy(explorer)


def test_the_advice_ends_in_a_sound_run_if_no_alpha_suits_the_step():
    explorer = wk.explore(preset="Examination 5a", n=140, alpha=70, controls=["alpha", "dt"])
    assert remedy(explorer) == "Raise α and lower Δt."
    assert "α must stay below 81" in explorer.controls["status"].value
    explorer.controls["dt"].value = 1e-6
    explorer.controls["alpha"].value = 140
    assert explorer.run.cause is None


def test_what_an_example_changes_out_of_view_is_told_for_as_long_as_it_holds():
    explorer = wk.explore("circle", n=20, energy=HEAVY, flow="fixed-length", controls=["energy"])
    controls = explorer.controls
    controls["energy"].value = "curve shortening"
    controls["formula"].value = HEAVY.formula
    assert explorer.run and controls["energy"].value == "your formula"
    assert "the curve is star and the flow is willmore" in controls["notice"].value
    controls["energy"].value = "heavy ring on a floor"
    assert explorer.run and "In this run" not in controls["notice"].value


def test_the_built_in_energy_leads_back_from_an_example():
    explorer = wk.explore("star", n=30, flow="surface-diffusion", controls=["energy"])
    first = explorer.run
    explorer.controls["energy"].value = "cantilever"
    assert explorer.run.settings.flow == "fixed-length"
    explorer.controls["energy"].value = "length (built in)"
    assert np.array_equal(explorer.run.curves, first.curves)


def test_the_tip_force_of_an_example_does_not_stay_out_of_view():
    explorer = wk.explore("segment", n=30, controls=["energy"])
    first = explorer.run
    explorer.controls["energy"].value = "cantilever"
    assert explorer.run.settings.ends[1] == wk.Free((0, -1))
    explorer.controls["energy"].value = "bending (built in)"
    assert explorer.run.settings == first.settings


def test_a_circle_rests_under_surface_diffusion():
    explorer = wk.explore("star", n=30, flow="surface-diffusion")
    explorer.controls["curve"].value = "circle"
    assert explorer.run.settings.flow == "surface-diffusion" and explorer.run.at_rest


def test_a_refused_scheme_does_not_return_with_the_next_curve():
    explorer = wk.explore("arch", n=20, steps=1)
    explorer.controls["scheme"].value = "Spectral"
    assert explorer.run and "only for closed curves" in explorer.controls["notice"].value
    explorer.controls["curve"].value = "ellipse"
    assert explorer.run.settings.scheme == wk.EqualEdges()


def test_a_refused_rod_is_drawn_with_the_chosen_supports():
    refused = wk.explore("segment", ends="clamped", n=20)
    clamp, _ = refused.controls["picture"].scene["supports"]
    (wanted,) = wk.explore("segment", n=20).controls["picture"].scene["supports"]
    assert refused.run is None and clamp == wanted


def send_shape(explorer, points, drawn):
    shape = {"kind": "shape", "points": np.ravel(points).tolist(), "drawn": drawn}
    explorer.controls["picture"]._handle_custom_msg(shape, [])


def test_a_dragged_segment_keeps_its_c0():
    explorer = wk.explore("segment", n=20)
    x = np.linspace(0, 1, 21)
    send_shape(explorer, np.c_[x, 0.1 * x**2], drawn=False)
    assert explorer.controls["curve"].value == "your curve" and explorer.run.settings.c0 == 2


def test_a_lobe_that_a_drawing_loses_is_reported():
    angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    eight = np.c_[np.cos(angle), 0.5 * np.sin(angle) * (np.cos(angle) + 0.8)]
    explorer = wk.explore(n=40, steps=1)
    send_shape(explorer, eight, drawn=True)
    assert explorer.run and "loop there was removed" in explorer.controls["notice"].value


@pytest.mark.parametrize("wall", [3, 16, 1e4])
def test_a_floor_is_shaded_from_where_it_begins_however_soft(wall):
    energy = wk.Energy(HEAVY.formula, g=3, wall=wall)
    run = wk.evolve(wk.curves.circle(n=30), "fixed-length", energy=energy)
    shades, (_, bottom, _, top) = potential.shading_of(
        run.settings.problem, run.curves, [-1, -2, 1, 1]
    )
    heights, column = np.linspace(top, bottom, len(shades)), shades[:, 0].astype(int)
    assert heights[np.diff(column).argmax()] == pytest.approx(-1, abs=0.06)
    assert column[heights < -1.06].min() > 60


def test_ticks_differ_far_from_the_origin_and_are_short_for_a_constant_step():
    run = wk.evolve(wk.curves.ellipse(n=20) + 1e8, scheme=wk.BGN(), dt=1e-4, steps=300)
    figures = [run.plot(), wk.view.plot_history(run, "dt")]
    for axis in (axis for figure in figures for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        labels = [label.get_text() for label in axis.get_ticklabels()]
        assert len(set(labels)) == len(labels) and max(map(len, labels)) <= 9, labels


def test_a_straightened_rod_is_drawn_without_curvature():
    run = wk.evolve(wk.curves.arch(n=50), "fixed-length", ends=("pinned", "free"))
    profile = wk.view.plot_profile(run.final).axes[0]
    assert np.ptp(profile.lines[-1].get_ydata()) < 0.02 * np.ptp(profile.get_ylim())
    colours = wk.view.plot_curvature(run.final).axes[0].collections[0]
    assert np.ptp(colours.norm(colours.get_array())) < 0.02


def test_a_run_of_fixed_length_is_not_told_to_fix_it():
    run = wk.evolve(wk.curves.circle(n=20), "fixed-length", energy=FALLING, on_failure="ignore")
    assert run.cause == "unbounded" and "length" not in run.message


def test_the_ring_marks_the_pile_up_that_the_message_names():
    explorer = wk.explore(preset="Examination 3", alpha=0)
    assert "(-0.35, -0.46), at step 15" in explorer.controls["status"].value
    assert "1 more warning" in explorer.controls["status"].value  # it also crosses itself
    marks = np.frombuffer(explorer.controls["picture"].scene["marks"]).reshape(-1, 4)
    rings = marks[(marks[:, 1] == 3) & (marks[:, 0] >= 15), 2:]
    assert len(rings) == 86 and np.abs(rings - (-0.35, -0.46)).max() < 0.1


def test_the_picture_stays_if_there_is_no_run():
    explorer = wk.explore("oval", n=20)
    scene = explorer.controls["picture"].scene
    explorer.controls["reduced_area"].value = 1e-9
    assert explorer.run is None and explorer.controls["picture"].scene is scene
    assert "previous settings" in explorer.controls["notice"].value
    explorer.controls["picture"]._handle_custom_msg({"kind": "code"}, [])
    assert "no finished run to copy" in explorer.controls["notice"].value


@pytest.mark.parametrize("stepping", [{}, {"dt": 1e-2}])
def test_a_ring_that_falls_for_ever_stays_in_the_picture(stepping):
    explorer = wk.explore("circle", n=20, energy=FALLING, flow="fixed-length", **stepping)
    scene = explorer.controls["picture"].scene
    left, bottom, right, top = scene["box"]
    last = np.frombuffer(scene["curves"]).reshape(-1, 20, 2)[-1]
    assert explorer.run.cause == "unbounded" and scene["steps"] == explorer.run.steps
    assert bottom == last[:, 1].min() < -3 and top - bottom < 10
    assert "The picture ends at" in explorer.controls["notice"].value
    column = np.frombuffer(scene["shading"]["shades"], np.uint8).reshape(192, 192)[64:128, 96]
    assert column[-1] < 10 and column[0] < 200 and (np.diff(column.astype(int)) <= 0).all()


@pytest.mark.parametrize(
    "name, value, legend",
    [
        ("curve", "star", ("now: star", "kept: oval, 4πA/L² = 0.6")),
        ("reduced_area", 0.6000001, ("now: 4πA/L² = 0.6000001", "kept: 4πA/L² = 0.6")),
        ("contact", True, ("now: contact on", "kept: contact off")),
        ("formula", "b*k**2", ("now: b = 1, f = b*k**2", "kept: c₀ = 2, bending energy")),
    ],
)
def test_the_legend_names_what_differs(name, value, legend):
    explorer = wk.explore("oval", n=20, steps=2)
    explorer.controls["keep"].value = True
    explorer.controls[name].value = value
    assert explorer.run and explorer.controls["picture"].legend == legend


def test_the_legend_does_not_name_curve_shortening_after_willmore():
    explorer = wk.explore("ellipse", n=20, steps=2, flow="willmore", energy=wk.Energy("1"))
    explorer.controls["keep"].value = True
    explorer.controls["flow"].value = "fixed-area"
    assert explorer.run
    assert explorer.controls["picture"].legend == ("now: fixed-area", "kept: unconstrained")


def test_the_legend_tells_two_curves_of_ones_own_apart():
    explorer = wk.explore(wk.curves.ellipse(), n=20, steps=2, smooth=False)
    explorer.controls["keep"].value = True
    shape = {"kind": "shape", "points": wk.curves.oval(0.8).ravel().tolist(), "drawn": False}
    explorer.controls["picture"]._handle_custom_msg(shape, [])
    assert explorer.run
    assert explorer.controls["picture"].legend == ("now: your curve", "kept: your earlier curve")


@pytest.mark.slow
def test_exports_show_the_shading_the_kept_run_and_the_raw_outline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outline = wk.curves.star(n=200)
    explorer = wk.explore(
        outline, n=40, energy=HEAVY, flow="fixed-length", wavelength=1.5, steps=40
    )
    controls = explorer.controls
    controls["keep"].value = True
    controls["wall"].value = 1e5
    controls["steps"].value = 8
    assert explorer.run
    for option in ("frame in view as PNG", "animation as GIF", "page that plays (HTML)"):
        controls["format"].value = option
        controls["export"].click()
    shade = 1 - potential.OPACITY * (1 - np.array(potential.COLOUR))
    for name in ("frame.png", "animation.gif"):
        with Image.open(name) as image:
            image.seek(getattr(image, "n_frames", 1) - 1)
            pixels = np.asarray(image.convert("RGB")) / 255
        height, width, _ = pixels.shape
        below_the_legend = pixels[height // 5 :, : int(0.43 * width)]
        for colour in (shade, to_rgb(style.PINK), to_rgb(style.GREEN)):
            assert (np.abs(below_the_legend - colour).max(axis=2) < 0.06).sum() > 10, (name, colour)
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    shown, kept, legend = json.loads(re.search(r"player\.show\(\.\.\.(.*)\);", page)[1])
    assert shown["raw"] and shown["shading"] and kept["steps"] == 40 and "wall" in legend[1]


@pytest.mark.parametrize("title", [False, True])
def test_a_long_formula_fits_a_figure_for_one_column(title):
    run = wk.evolve(wk.curves.circle(n=20), "fixed-length", energy=HEAVY, steps=5)
    figure = wk.view.paper_figure(6, run, width="single", title=title)
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel() == "energy E"
    assert ("k**2/2 + g*(y + 1)" in figure.get_suptitle()) == title
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


def test_the_explorer_offers_the_smoothed_formula():
    explorer = wk.explore(
        "circle", flow="fixed-area", n=32, energy=wk.Energy("1 + abs(sin(theta))")
    )
    assert explorer.run and explorer.run.cause == "too-stiff"
    assert "Use the formula 1 + sqrt((sin(theta))**2" in explorer.controls["status"].value


def test_fixed_steps_get_an_end_after_an_example_too():
    explorer = wk.explore(n=20)
    explorer.controls["energy"].value = "ring in a disc"
    explorer.controls["scheme"].value = "Deckelnick"
    assert explorer.run.settings.steps == 3000


def test_a_c0_that_comes_into_use_is_reported():
    explorer = wk.explore("star", n=30, flow="surface-diffusion", controls=["scheme"])
    explorer.controls["scheme"].value = "BGN"
    assert explorer.run.settings.c0 == 2 and "c₀ is now 2" in explorer.controls["notice"].value


def test_the_saved_output_of_a_failed_run_depends_on_its_settings():
    explorers = [wk.explore(preset="Examination 3", alpha=0, c0=c0) for c0 in (1, 1.3)]
    assert len({explorer._result_in_words() for explorer in explorers}) == 2


def test_your_formula_returns_after_an_example():
    explorer = wk.explore("circle", n=20, steps=1, energy=FALLING)
    explorer.controls["energy"].value = "p-elastic"
    explorer.controls["energy"].value = "your formula"
    assert explorer.run.settings.energy == FALLING


def test_a_refused_stroke_leaves_the_sentences_that_still_hold():
    explorer = wk.explore(n=20, scheme="BGN", steps=1)
    send_shape(explorer, wk.curves.lemniscate(), drawn=True)
    assert re.search("crosses itself.*flow is now willmore", explorer.controls["notice"].value)
