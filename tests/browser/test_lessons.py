"""Each "What to try", followed from top to bottom in JupyterLab; and the exercises' answers."""

import json
import re
from pathlib import Path

import lab
import numpy as np
import pytest

pytestmark = lab.MARKS
expect = pytest.importorskip("playwright.sync_api").expect
NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
PANEL = "jupyterapp.shell.currentWidget"


@pytest.fixture
def session(scratch_lab):
    return scratch_lab[0]


class Lesson:
    """The explorer of a notebook, used through the browser."""

    def __init__(self, page, number, *needed):
        """Run a notebook's imports, the cells that contain a ``needed`` text, and its explorer."""
        self.page = page
        cells = json.loads(next(NOTEBOOKS.glob(f"{number:02}_*")).read_text("utf-8"))["cells"]
        sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        wanted = ("import willmore_kit", *needed, "wk.explore(")
        program = "\n".join(source for source in sources if any(text in source for text in wanted))
        program = program.replace("wk.explore(", "lesson = wk.explore(") + "\nlesson"
        lab.run_cell(page, f"'lesson' in dir() and lesson.close()\n{program}")
        expect(page.locator(".wk-numbers")).to_contain_text("step")
        self._scroll_to_the_explorer()

    def _scroll_to_the_explorer(self):
        self.page.locator(".jp-OutputArea").first.evaluate("area => area.scrollIntoView(false)")

    def __call__(self, expression):
        """The value of an expression in ``run``, once the browser's changes have been solved."""
        self.page.wait_for_timeout(150)
        return lab.ask(self.page, f"(lambda run: {expression})(lesson.run)")

    def set(self, **values):
        for label, value in values.items():
            label = {"dt": "Δt", "c0": "c₀", "v": "4πA/L²", "adaptive": "adaptive Δt"}.get(
                label, label
            )
            if isinstance(value, bool):
                self.page.get_by_label(label, exact=True).set_checked(value)
            elif isinstance(value, str):
                self.page.get_by_label(label, exact=True).select_option(value)
            else:
                lab.type_in(self.page, label, repr(value))
            self("0")
        return self

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self("0")
        return self

    def shows(self, text):
        expect(self.page.locator(".jp-OutputArea").get_by_text(text).first).to_be_in_viewport()

    def draw(self, z):
        """Draw the points z, which are in pixels from a place beside the middle of the curve."""
        self._scroll_to_the_explorer()
        box = self.page.locator(".wk canvas").bounding_box()
        for i, point in enumerate(z.tolist()):
            x, y = box["x"] + 0.27 * box["width"], box["y"] + 0.49 * box["height"]
            self.page.mouse.move(x + point.real, y - point.imag)
            if not i:
                self.page.mouse.down()
        self.page.mouse.up()
        self("0")


LOOP = 150 * np.cos(np.linspace(0, 6.3, 24)) + 90j * np.sin(np.linspace(0, 6.3, 24))


def test_the_method(session):
    lesson = Lesson(session, 1)
    assert lesson.set(flow="willmore")("[run.cause, bool(abs(run.gamma[1:]).max())]") == [
        None,
        True,
    ]
    assert lesson.set(α=0)("[run.cause, float(abs(run.gamma[1:]).max()) < 1e-6]") == [
        "pile-up",
        True,
    ]


def test_examination_1(session):
    lesson = Lesson(session, 2)
    assert lesson.set(α=60)("[run.cause, run.steps > 1000]") == ["alpha-too-large", True]
    assert lesson.set(dt=5e-5, steps=6000, α=110)("run.cause") is None
    assert lesson.set(α=120)("run.cause") == "alpha-too-large"
    assert lesson.press("Reset").set(α=0)("[run.status, run.cause]") == ["completed", "pile-up"]
    lesson.draw(LOOP)
    assert lesson("lesson.controls['curve'].value") == "your curve"
    lesson.press("Reset")
    assert lesson("run.final.tolist() == wk.paper.run(1).final.tolist()")


def test_examination_2(session):
    lesson = Lesson(session, 3)
    assert lesson.set(α=35)("run.cause") == "alpha-too-large"
    assert lesson.set(c0=1.5)("run.cause") is None
    assert lesson.set(c0=0)("run.cause") == "pile-up"
    assert lesson.set(α=60)("run.cause") is None
    assert lesson.set(steps=200_000)("run.cause") is None
    assert lesson("min((run.final**2).sum(axis=1) ** 0.5)") > 1.1 * np.hypot(
        2, 1
    )  # beyond the corners


def test_examination_3(session):
    lesson = Lesson(session, 4).set(steps=200)
    assert all(lesson.set(α=alpha)("run.cause") for alpha in (50, 100, 150))
    lesson.press("Reset").set(α=0)
    assert lesson("[run.cause, bool(run.energy[-1] < run.energy[0] / 2)]") == ["pile-up", True]


def test_examination_4(session):
    lesson = Lesson(session, 5)
    end = lesson("run.t[-1]")
    assert lesson.set(ε=1e-8)("run.cause") == "gamma-singular"
    assert lesson.press("Reset").set(dt=5e-5)("run.t[-1]") < end


def test_examination_5(session):
    lesson = Lesson(session, 6)
    dt, eps, *end = lesson("[run.settings.dt, run.settings.stop_eps, run.t[-1], run.gamma[-1]]")
    lesson.set(dt=dt / 2, ε=eps / 2)
    assert lesson("[run.t[-1], run.gamma[-1]]") == pytest.approx(end, rel=0.01)
    expect(session.locator(".wk-numbers")).to_contain_text(re.compile(r"γ.=.−1\.2"))
    lesson.press("Reset")
    assert lesson.set(N=90)("run.cause") == "pile-up"
    assert lesson.set(α=140)("run.cause") is None
    assert lesson.set(N=140)("run.cause") == "alpha-too-large"
    assert lesson.set(dt=1e-6)("run.cause") is None


def test_choosing_alpha(session):
    lesson = Lesson(session, 7, "def relaxation").press("Keep")
    for scheme in ("EqualEdges", "Deckelnick"):
        assert lesson.set(scheme=scheme)("run.t[-1]") == pytest.approx(0.01)
        lesson.shows("kept")
        expect(session.locator(".wk-numbers")).not_to_contain_text("ended")
    assert lesson.set(scheme="Tangential", flow="helfrich")("run.edge_ratio[-1]") > 3  # no


def test_verification(session):
    lesson = Lesson(session, 8)
    schemes = ("Spectral", "Deckelnick", "BGN", "EqualEdges")
    errors = [abs(lesson.set(scheme=name)("run.length[-1]") - 7.416) for name in schemes]
    assert errors[0] == min(errors) and max(errors) < 0.1
    lesson.set(adaptive=False, dt=0.01)
    assert [bool(lesson.set(scheme=name)("run.cause")) for name in schemes] == [0, 1, 1, 0]


def test_vesicles(session):
    lesson = Lesson(session, 9)
    assert [lesson.set(v=v)("bool(run.curvature_at(-1).min() > 0)") for v in (0.9, 0.8)] == [1, 0]
    assert [lesson.set(v=v)("bool(run.barrier[-1] > 0)") for v in (0.3, 0.24)] == [False, True]
    assert lesson.set(contact=False)("run.cause") == "self-crossing"
    lesson.shows("passed through itself")
    expect(lesson.press("Reset").field("4πA/L²")).to_have_value("0.6")
    expect(lesson.field("pressure")).to_be_hidden()
    lesson.set(flow="fixed-length")
    shape = "[round(wk.reduced_area(run.final), 1), bool(run.barrier[-1])]"
    shapes = [lesson.set(pressure=p)(shape) for p in (2.9, 3.5, 6)]
    assert shapes == [[1, False], [0.8, False], [0.3, True]]


def test_your_own_curve(session, tmp_path):
    lesson = Lesson(session, 10, "demo = ", "table = wk.measure(image)", "label, cell = ")
    automatic = lesson("wk.smooth(cell).wavelength")
    expect(lesson.field("wavelength")).to_have_value(f"≈{automatic:.3g}")
    assert lesson("len(lesson.controls['picture'].scene['raw']) == 16 * len(cell)")
    energy = lesson("run.energy[0]")
    assert lesson.set(wavelength=3 * round(automatic))("run.energy[0]") < energy
    turn = np.linspace(0, 2 * np.pi, 50)
    np.save(tmp_path / "three.npy", [np.c_[a * np.cos(turn), np.sin(turn)] for a in (2, 3, 4)])
    session.locator(".wk input[type=file]").set_input_files(tmp_path / "three.npy")
    lesson.shows("3 outlines")
    expect(session.get_by_label("outline")).to_be_visible()
    expect(session.get_by_label("contact", exact=True)).to_be_checked()


def test_equilibria_and_stability(session):
    lesson = Lesson(session, 11)
    lesson.shows("saddle")
    lesson.shows("Leave the saddle")
    saddle = lesson("run.energy[-1]")
    assert lesson.set(N=121)("run.energy[-1]") < saddle / 2
    angle = np.linspace(0, 2 * np.pi, 90)
    lesson.set(contact=True).draw((115 + 95 * np.cos(6 * angle)) * np.exp(1j * angle))
    assert lesson("[run.settings.contact, run.crossing, bool(run.barrier.any())]") == [1, None, 1]


def test_the_slider_walks_along_a_branch(session):
    program = "wk.continuation(wk.curves.circle(), 'fixed-length', {'pressure': (0, 6)}).explore()"
    lab.run_cell(session, f"import willmore_kit as wk; {program}")
    status, picture = (
        session.locator(".wk-branches [role=status]"),
        session.locator(".wk-branches img"),
    )
    expect(status).to_contain_text("Branch 0 at pressure = 0,")
    expect(session.locator(".wk-still")).to_be_hidden()
    expect(session.locator(".jp-RenderedImage")).to_be_hidden()
    first = picture.screenshot()
    session.get_by_label("branch", exact=True).select_option("1")
    expect(status).to_contain_text("a branch point")
    session.locator(".wk-branches .noUi-handle").press("ArrowRight")
    expect(status).to_contain_text("stable")
    assert picture.screenshot() != first


def test_your_own_scheme(session):
    lesson = Lesson(session, 12, "def semi_implicit").press("Keep")
    lesson("globals().update(kept=run)")
    for scheme in ("EqualEdges", "Deckelnick", "BGN"):
        error = lesson.set(scheme=scheme, dt=1e-2)("wk.distance(run, kept)")
        assert lesson("run.t[-1]") == pytest.approx(0.1) and error < 0.01
        expect(session.locator(".wk-numbers")).not_to_contain_text("ended")
    assert lesson.set(scheme="Stepper")("wk.distance(run, kept)") > 0.04


def test_your_own_energy(session):
    lesson = Lesson(session, 13, "heavy = ")
    height = lesson("np.ptp(run.final[:, 1])")
    assert lesson.set(g=5)("np.ptp(run.final[:, 1])") < 0.9 * height
    assert [lesson.set(g=g)("run.cause") for g in (7, 4.5)] == ["self-crossing", None]
    formula = session.get_by_label("formula")
    formula.fill("k**2/2 + g*(y + 1")
    formula.press("Enter")
    lesson.shows("Unclosed '(' at position 12")
    assert lesson("run.settings.energy.parameters") == {"g": 4.5, "wall": 1e4}
    formula.fill("k**2/2 + g*(y + 1)")
    formula.press("Enter")
    lesson.shows("still moving away")
    lesson.set(energy="crystal (Wulff shape)").shows("Reached equilibrium")
    lesson.press("Copy as code").shows("Copied")
    exec(session.evaluate("navigator.clipboard.readText()"), names := {})
    assert names["copied_run"].energy[-1] == pytest.approx(lesson("run.energy[-1]"))
    lesson.set(e=0.07).shows(re.compile("ill-posed"))


def test_surface_diffusion(session):
    lesson = Lesson(session, 14).press("Keep")
    length = lesson("run.length[-1]")
    assert lesson.set(scheme="Spectral")("run.length[-1]") == pytest.approx(length, rel=0.01)
    lesson.shows("kept")
    lesson.set(curve="lemniscate").shows("shrinks to a point")
    lab.type_in(session, "formula", "1 + 0.01*k**2")
    lesson.shows("the scheme is now EqualEdges")
    assert lesson("[run.settings.flow, run.at_rest, run.cause]") == [
        "surface-diffusion",
        True,
        None,
    ]


def test_open_curves(session):
    lesson = Lesson(session, 15)
    numbers = session.locator(".wk-numbers")
    lesson.set(chord=0.99)
    expect(numbers).to_contain_text(re.compile(r"reactions.\(9\.9\d*,.0\),.\([−-]9\.9"))
    pinned = lesson.set(chord=0.5)("run.energy[-1]")
    lesson.set(**{"first end": "clamped", "last end": "clamped"})
    assert lesson("run.energy[-1]") == pytest.approx(4 * pinned, rel=0.01)
    assert lesson.set(**{"last end": "free"})("run.energy[-1]") < 1e-9
    lesson.set(energy="column")
    expect(lesson.field("chord")).to_be_hidden()
    assert lesson("run.final[-1, 1]") > 0.5
    assert round(lesson.set(**{"tip force x": -2})("run.final[-1, 1]"), 2) == 0.02


def test_a_drawn_or_dragged_curve_stays_open_and_is_copied_with_its_ends(session):
    lesson = Lesson(session, 15)
    state = "[lesson.controls['curve'].value, run.settings.ends, len(run.final)]"
    lesson.draw(LOOP[:13] + 60 - 90j)
    assert lesson(state) == ["your curve", ["pinned", "pinned"], 101]
    assert lesson("wk.geometry.chord(run.initial) / run.length[0]") == pytest.approx(0.78, abs=0.05)
    lesson.press("Copy as code").shows("Copied")
    exec(session.evaluate("navigator.clipboard.readText()"), names := {})
    assert names["copied_run"].energy[-1] == pytest.approx(lesson("run.energy[-1]"))

    lesson.press("Reset").set(energy="cantilever").set(**{"g": 0, "tip force y": 0}).press("Fit")
    lesson.draw(np.linspace(0, 60j, 6))
    assert lesson("[lesson.controls['curve'].value, run.settings.ends[1]]") == [
        "your curve",
        "free",
    ]
    assert lesson("run.initial[[0, -1]].round(2).tolist()") == [[0, 0], [1, 0]]
    assert lesson("run.initial[:, 1].max()") > 0.05


def test_run_all_gives_no_answer_away(session):
    page = session
    chapter = "03_examination_2_willmore_rectangle.ipynb"
    page.evaluate(f"void jupyterapp.commands.execute('docmanager:open', {{path: '{chapter}'}})")
    page.wait_for_function(f"{PANEL}?.context.path === '{chapter}' && {PANEL}.isRevealed")
    page.evaluate(f"{PANEL}.sessionContext.ready")
    lab.run_all(page)
    assert "# Solution 2" in lab.ask(page, "In[-1]")

    # JupyterLab draws only the cells that are near the window.
    page.evaluate(f"(book => book.scrollToItem(book.widgets.length - 1))({PANEL}.content)")
    output = page.locator(".jp-CodeCell", has_text="# Solution 2").locator(".jp-OutputArea")
    expect(output.get_by_text("Answer")).to_be_visible(timeout=30_000)
    expect(output.get_by_text("of 10000 steps")).to_be_hidden()
    output.get_by_text("Answer").click()
    expect(output.get_by_text("of 10000 steps")).to_be_visible()
    page.evaluate(f"{PANEL}.dispose()")  # the other tests use the same page
    page.wait_for_function(f"{PANEL}?.context.path === 'scratch.ipynb'")
