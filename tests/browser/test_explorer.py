"""The explorer in a real JupyterLab, used by mouse and keyboard; and its exported page."""

import io
import re

import lab
import numpy as np
import pytest
import walk
from helpers import distance
from PIL import Image

import willmore_kit as wk

pytestmark = lab.MARKS
expect = pytest.importorskip("playwright.sync_api").expect
EXPLORER = walk.LATEST
#: The red of the first inked pixel in the top rows, which is in a panel's title or a tick's label.
INK = """(c => c.getContext("2d").getImageData(c.width / 2, 0, c.width / 4, 14).data.find(
    (_, i, all) => i % 4 === 0 && all[i + 3] > 100))(document.querySelector(".wk canvas"))"""


@pytest.fixture(scope="module")
def session(jupyter):
    """The start notebook, after Run All, and the notebooks' folder. It may use no other host."""
    page, address, token, folder = jupyter
    asked = []
    assert address.startswith("http://127.0.0.1:")
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"{address}?token={token}")
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached()  # the still picture
    lab.run_all(page)
    expect(page.locator(".wk-numbers")).to_contain_text("step")
    yield page, folder
    assert all(url.startswith((address, "blob:", "data:")) for url in asked)
    page.close()


@pytest.fixture
def page(session):
    page = session[0]
    page.locator(".wk canvas").press("End")
    return page


def ask(page, expression):
    return lab.ask(page, f"(lambda e: {expression})({EXPLORER})")


def shown(page):
    """The numbers under the picture, once it has been drawn again."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    text = page.locator(".wk-numbers").inner_text().replace("−", "-").replace("\xa0", " ")
    return {name: float(value) for name, value in re.findall(r"((?:kept )?\S+) = (\S+)", text)}


def pixels(page, colour):
    """Where the canvas has this colour, in the coordinates of the page."""
    canvas = page.locator(".wk canvas")
    image, box = (
        np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB")),
        canvas.bounding_box(),
    )
    return np.argwhere((np.abs(image - np.array(colour)) < 10).all(axis=2))[:, ::-1] + [
        box["x"],
        box["y"],
    ]


def stroke(page, points):
    page.mouse.move(*points[0])
    page.mouse.down()
    for point in points[1:]:
        page.mouse.move(*point)
    page.mouse.up()


def on_canvas(page, z):
    box = page.locator(".wk canvas").bounding_box()
    return np.column_stack(
        [box["x"] + 0.27 * box["width"] + z.real, box["y"] + 0.45 * box["height"] - z.imag]
    ).tolist()


def blue(page):
    """The pixels of the curve, while it is not coloured by its curvature."""
    found = pixels(page, (0x1F, 0x8F, 0xD6))
    return found[found[:, 0] < on_canvas(page, np.array([200]))[0][0]]


def places(page):
    top = page.locator(".wk canvas").bounding_box()["y"]
    boxes = [
        page.get_by_text(label, exact=True).first.bounding_box() for label in ("scheme", "Keep")
    ]
    return [(box["x"], box["y"] - top) for box in boxes]


def test_the_first_screen_holds_the_picture_and_the_main_controls(session):
    page = session[0]
    wanted = [page.locator(".wk canvas"), page.get_by_role("button", name=re.compile("Play|Pause"))]
    wanted += [page.get_by_label(label, exact=True) for label in ("curve", "flow", "scheme")]
    wanted += [lab.handle(page, label) for label in ("N", "c₀")]
    for element in wanted:
        expect(element).to_be_in_viewport(ratio=1, timeout=5000)
    expect(page.get_by_label("run until")).to_be_hidden()
    expect(page.locator(".wk-still")).to_be_hidden()
    expect(page.locator(".jp-RenderedImage img")).to_be_hidden()


def test_the_messages_and_the_main_choices_fit_a_small_laptop(page):
    page.set_viewport_size({"width": 1366, "height": 650})
    wanted = [page.locator(".wk canvas"), page.get_by_text("Reached equilibrium")]
    wanted += [page.get_by_label(label, exact=True) for label in ("curve", "flow", "scheme")]
    for element in wanted:
        expect(element).to_be_in_viewport(ratio=1, timeout=5000)
    before = page.locator(".wk canvas").bounding_box()
    angle = np.linspace(0, 6.3, 30)
    stroke(page, on_canvas(page, 150 + 40 * np.sin(2 * angle) + 70j * np.cos(angle)))
    expect(page.get_by_text("crosses itself once")).to_be_in_viewport(ratio=1)
    assert page.locator(".wk canvas").bounding_box() == before
    expect(page.get_by_text("Jupyter news")).to_have_count(0)
    page.set_viewport_size({"width": 1366, "height": 768})


def test_it_plays_without_the_kernel(page):
    assert shown(page)["B"] == pytest.approx(ask(page, "e.run.energy[-1]"), rel=1e-4)
    page.evaluate(
        f"void {lab.KERNEL}.requestExecute({{code: '__import__(\"time\").sleep(3)', silent: true}})"
    )
    page.get_by_role("button", name="Play").click()
    times = [page.wait_for_timeout(250) or shown(page)["t"] for _ in range(3)]
    assert times[0] < times[1] < times[2]
    page.locator(".wk canvas").press("Home")
    assert shown(page)["B"] == pytest.approx(ask(page, "e.run.energy[0]"), rel=1e-4)
    ask(page, "setattr(e.controls['time'], 'value', 360)")
    expect(page.get_by_label("time", exact=True)).to_have_value("360")


def test_zoom_hover_and_theme(page):
    page.get_by_role("button", name="Curvature").click()
    before = blue(page)
    page.mouse.move(*before[0].tolist())
    expect(page.locator(".wk canvas")).to_have_attribute(
        "data-hover", re.compile(r"vertex \d+.*k = ")
    )
    page.mouse.move(0, 0)
    page.locator(".wk canvas").press("-")
    smaller = blue(page)
    assert np.ptp(smaller, axis=0) == pytest.approx(np.ptp(before, axis=0) / 1.5, abs=4)
    page.locator(".wk canvas").press("Shift+ArrowLeft")
    assert np.min(blue(page), axis=0) == pytest.approx(np.min(smaller, axis=0) + [40, 0], abs=2)
    page.get_by_role("button", name="Fit").click()
    page.get_by_role("button", name="Curvature").click()
    for theme, ground, ink in (("Dark", 17, 255), ("Light", 255, 0)):
        page.evaluate(
            f"jupyterapp.commands.execute('apputils:change-theme', {{theme: 'JupyterLab {theme}'}})"
        )
        expect(page.locator(".jp-Notebook")).to_have_css(
            "background-color", f"rgb({ground}, {ground}, {ground})"
        )
        expect(page.locator("#jupyterlab-splash")).to_have_count(0)
        page.wait_for_function(f"Math.abs({INK} - {ink}) < 40", timeout=15_000)


def test_keep_and_schemes(page):
    before, kept = places(page), shown(page)["B"]
    page.get_by_role("button", name="Keep").click()
    page.get_by_label("scheme").select_option("BGN")
    expect(page.get_by_text("flow is now willmore")).to_be_visible()
    expect(page.get_by_text("Completed")).to_be_visible()
    assert places(page) == before
    numbers = shown(page)
    assert kept < numbers["kept B"] + 1e-3 and numbers["B"] != numbers["kept B"]
    assert len(pixels(page, (0xCC, 0x79, 0xA7))) > 200
    page.get_by_role("button", name="Keep").click()
    page.get_by_label("scheme").select_option("EqualEdges")
    expect(page.get_by_text("Reached equilibrium")).to_be_visible()


def test_the_papers_scheme_runs_at_the_first_click(page):
    first = shown(page)["B"]
    page.get_by_label("scheme").select_option("Deckelnick")
    expect(page.get_by_text("so the run now ends after")).to_be_visible()
    assert walk.differences(page, EXPLORER) == {}
    assert ask(page, "[e.run.status, e.run.cause]") == ["completed", None]
    page.get_by_label("scheme").select_option("EqualEdges")
    expect(page.get_by_text("Reached equilibrium")).to_be_visible()
    assert shown(page)["B"] == first


def test_draw_drag_and_copy(page):
    angle = np.linspace(0, 6.4, 40)
    stroke(page, on_canvas(page, 170 + 20 * np.cos(3 * angle) + 40j * np.sin(5 * angle)))
    expect(page.get_by_text(re.compile("crosses itself .* Draw one loop"))).to_be_visible()
    stroke(page, on_canvas(page, 180 * np.cos(angle) + 90j * np.sin(angle)))
    expect(page.get_by_role("button", name="Pause")).to_be_visible()  # it flows on release
    assert ask(page, "wk.reduced_area(e.run.initial)") == pytest.approx(0.841, abs=0.01)
    assert ask(page, "[e.run.status, e.run.settings.contact]") == ["steady", True]
    page.locator(".wk canvas").press("Home")
    drawn = np.array(ask(page, "e.run.initial.tolist()"))
    page.get_by_role("button", name="Curvature").click()
    top = blue(page)[0]
    stroke(page, [(top + [0, down]).tolist() for down in (0, 20, 50)])
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    dragged = np.array(ask(page, "e.run.initial.tolist()"))
    assert 0.15 < distance(dragged, drawn) / np.ptp(drawn[:, 1]) < 0.35
    assert wk.area(dragged) < wk.area(drawn)
    page.get_by_role("button", name="Copy as code").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    exec(page.evaluate("navigator.clipboard.readText()"), names := {})
    assert names["copied_run"].final.tolist() == ask(page, "e.run.final.tolist()")


def test_upload_choose_and_export(page, session, tmp_path):
    folder, outlines = session[1], np.stack([wk.curves.ellipse(), wk.curves.circle(0.5)] * 2)
    np.savez(tmp_path / "large.npz", cells=outlines, other=outlines[0], ballast=np.ones(3_000_000))
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open file…").click()
    chooser.value.set_files(tmp_path / "large.npz")  # 24 MB, where one message may have 10
    page.get_by_role("button", name="variable: cells").click()
    expect(page.get_by_text("Read large.npz: 4 outlines")).to_be_visible()
    page.get_by_label("outline").select_option(index=2)
    expect(page.locator(".wk-numbers")).to_contain_text("A = 0.78")
    page.get_by_label("outline").select_option(index=0)
    expect(page.locator(".wk-numbers")).to_contain_text("A = 6.27")
    page.locator(".wk canvas").press("Home")
    for option in ("frame in view as CSV", "page that plays (HTML)"):
        page.locator("select").filter(has_text="history as CSV").select_option(option)
        page.get_by_role("button", name="Export").click()
        expect(
            page.get_by_text("Saved run.html" if "page" in option else "Saved frame.csv")
        ).to_be_visible()
    assert wk.read_curve(folder / "frame.csv").tolist() == ask(page, "e.run.initial.tolist()")
    alone, asked = page.context.new_page(), []
    alone.on("request", lambda request: asked.append(request.url))
    alone.goto((folder / "run.html").as_uri())
    expect(alone.get_by_role("button", name="Pause")).to_be_visible()
    alone.locator("canvas").press("End")
    assert shown(alone)["B"] == pytest.approx(ask(page, "e.run.energy[-1]"), rel=1e-4)
    assert asked == [(folder / "run.html").as_uri()]
    alone.close()


def test_a_narrow_window_stacks_the_panels(page):
    page.set_viewport_size({"width": 760, "height": 768})
    expect(page.locator(".wk canvas")).to_have_css("height", "540px")
    page.set_viewport_size({"width": 1366, "height": 768})


def test_a_segment_curls_and_a_straight_one_is_not_coloured_by_rounding(page):
    def is_red_above_the_key():
        return np.ptp(pixels(page, (200, 30, 45))[:, 1]) > 10

    page.emulate_media(reduced_motion="reduce")  # so that each run is shown at its end
    lab.run_all(page)
    lab.ask(page, "0")  # which waits for the cell
    expect(page.get_by_label("curve", exact=True)).to_have_value("paper curve")
    page.get_by_label("curve", exact=True).select_option("segment")
    expect(page.locator(".wk-numbers")).to_contain_text(re.compile(r"A.=.0\.136"))
    assert is_red_above_the_key()
    lab.type_in(page, "c₀", "0")
    expect(page.locator(".wk-numbers")).to_contain_text(re.compile(r"step.1.of.1\s"))
    assert not is_red_above_the_key()
    page.get_by_role("button", name="Reset").click()


def test_browser_and_kernel_agree_along_a_walk(page):
    page.emulate_media(reduced_motion="reduce")  # a run that plays keeps a core busy
    lab.run_all(page)
    lab.ask(page, "0")  # which waits for the cell
    expect(page.get_by_label("curve", exact=True)).to_have_value("paper curve")
    assert list(walk.walk(page, EXPLORER, moves=20, seed=0)) == []


def test_a_click_that_slips_changes_nothing(page):
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_label("curve", exact=True)).to_have_value("paper curve")
    assert walk.differences(page, EXPLORER) == {}
    page.get_by_label("curve", exact=True).select_option("arch")
    expect(page.locator(".wk-numbers")).to_contain_text("reactions")
    stroke(page, on_canvas(page, 200 + np.linspace(0, 5 + 5j, 9)))
    assert ask(page, "[e.run.status, e.controls['curve'].value]") == ["steady", "arch"]


def test_a_kept_run_is_read_at_the_same_time_and_no_number_is_cut(page):
    page.get_by_role("button", name="Keep").click()
    ask(page, "globals().update(kept=e.run)")
    page.get_by_label("last end").select_option("clamped")
    expect(page.locator(".wk-numbers")).to_contain_text("kept")
    assert page.locator(".wk-numbers").evaluate("line => line.scrollWidth <= line.clientWidth")
    box = page.locator(".wk canvas").bounding_box()
    for across in (0.62, 0.66, 0.69):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + 0.2 * box["height"])
        shown(page)
        words = page.locator(".wk canvas").get_attribute("data-hover")
        t, _, kept = map(float, re.findall(r"\d[\d.e-]*", words.replace("−", "-")))
        rounding = 0.5 * 10 ** (np.floor(np.log10(t)) - 2)  # t is shown with three digits
        times = [float(t - rounding), float(t + rounding)]
        high, low = ask(page, f"__import__('numpy').interp({times}, kept.t, kept.energy).tolist()")
        assert low * (1 - 5e-4) <= kept <= high * (1 + 5e-4)
    page.get_by_role("button", name="Reset").click()


def test_a_saved_notebook_shows_the_picture_under_a_new_kernel(page):
    page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    page.evaluate(f"{lab.KERNEL}.restart()")
    expect(page.get_by_text("Run this cell again")).to_be_visible()
    expect(page.get_by_label("scheme")).to_be_hidden()
    page.reload()
    expect(page.locator(".jp-RenderedImage img")).to_be_visible()
    expect(page.get_by_text("Run this cell to use it")).to_be_visible()
    expect(page.get_by_text("model not found")).to_be_hidden()
    page.wait_for_function(f"{lab.KERNEL}?.status === 'idle'")  # or the server is slow to stop
