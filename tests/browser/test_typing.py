"""Typing, resetting and exporting in a real JupyterLab, also on a page that stalls."""

import lab
import numpy as np
import pytest

import willmore_kit as wk

pytestmark = lab.MARKS
expect = pytest.importorskip("playwright.sync_api").expect
#: Blocks the page for 2.5 s when anywidget next starts its timer of 2 s for a model.
STALL = """() => {
  const create = URL.createObjectURL;
  URL.createObjectURL = (blob) => {
    URL.createObjectURL = create;
    for (const end = performance.now() + 2500; performance.now() < end; );
    window.hasStalled = true;
    return create(blob);
  };
}"""
PIXELS = "document.querySelector('.wk canvas').toDataURL()"


@pytest.fixture
def page(scratch_lab):
    return scratch_lab[0]


def explore(page, arguments):
    lab.run_cell(page, f"import willmore_kit as wk; e = wk.explore({arguments}); e")
    expect(page.locator(".wk-numbers")).to_contain_text("step")


def pixels(page):
    """The picture, once the kernel has answered and the browser has drawn it."""
    lab.ask(page, "e.code")
    page.mouse.move(0, 0)
    page.wait_for_timeout(300)
    return page.evaluate(PIXELS)


def test_an_awkward_number_in_every_field_reaches_the_run(page):
    explore(page, "wk.curves.ellipse(), energy=wk.Energy('b*(k - c0)**2', b=1), t_end=1e-4, n=30")
    page.get_by_text("More controls").click()
    typed = set()

    def check(label, number, expression):
        lab.type_in(page, label, repr(number))
        assert lab.ask(page, f"(lambda run: {expression})(e.run)") == number, label
        expect(page.get_by_label(label, exact=True)).to_have_value(repr(number))
        typed.add(label)

    check("wavelength", 2.3456789, "float(e.code.split('wavelength=')[1].partition(')')[0])")
    check("b", 12345.678901234567, "run.settings.energy.parameters['b']")
    check("b", 0.0123, "run.settings.energy.parameters['b']")
    check("c₀", -7.654321, "run.settings.c0")
    check("end time", 3.21e-05, "run.t[-1]")
    page.get_by_label("curve", exact=True).select_option("oval")
    check("4πA/L²", 0.612345, "round(wk.reduced_area(run.initial), 10)")
    page.get_by_label("curve", exact=True).select_option("arch")
    check("chord", 0.612345, "round(wk.geometry.chord(run.initial), 10)")
    check("pressure", 1.2345678, "run.settings.pressure")
    lab.type_in(page, "pressure", "0")
    page.get_by_label("last end").select_option("free")
    check("tip force x", -1.234567, "run.settings.ends[1].force[0]")
    check("tip force y", 0.0765432, "run.settings.ends[1].force[1]")
    page.get_by_label("curve", exact=True).select_option("rectangle")
    check("N", 601, "len(run.final)")
    check("N", 30, "len(run.final)")
    page.get_by_label("scheme").select_option("Deckelnick")
    check("Δt", 7.5e-06, "run.t[1]")
    check("α", 345.678, "run.settings.scheme.alpha")
    page.get_by_label("run until").select_option("a number of steps")
    check("steps", 10007, "run.steps")
    page.get_by_label("run until").select_option("the paper's rule")
    check("ε", 0.0345678, "run.settings.stop_eps")
    assert typed == set(page.locator(".wk-number label:not(:empty)").all_text_contents()) - {"\xa0"}

    lab.handle(page, "α").press("ArrowRight")  # the slider has followed the number
    expect(page.get_by_label("α", exact=True)).to_have_value("348")
    lab.type_in(page, "α", "3,5")
    expect(page.get_by_text("'3,5' is not a number")).to_be_visible()
    assert lab.ask(page, "e.run.settings.scheme.alpha") == 348


def test_a_run_that_ends_does_not_disturb_the_typing(page):
    explore(page, "'paper curve', n=30, scheme='Deckelnick', steps=3")
    alpha, dt = (page.get_by_label(label, exact=True) for label in ("α", "Δt"))
    dt.click()
    page.keyboard.press("Control+a")
    before = dt.input_value()
    lab.ask(page, "setattr(e.controls['n'], 'value', 300), e.code")
    expect(dt).not_to_have_value(before)
    same = dt.input_value()
    page.keyboard.type(f"{same}\n")  # the selection has lasted, and the same number now counts
    alpha.fill("25")
    lab.ask(page, "setattr(e.controls['n'], 'value', 40), e.code")
    expect(page.get_by_label("N", exact=True)).to_have_value("40")
    page.wait_for_timeout(200)
    page.keyboard.type("0.5\n")
    assert lab.ask(page, "e.run.settings.scheme.alpha, e.run.settings.dt") == [250.5, float(same)]


def test_the_copied_code_has_a_number_that_was_typed_just_before(page):
    explore(page, "'ellipse', n=20, steps=3")
    page.get_by_label("N", exact=True).fill("23")
    page.get_by_role("button", name="Copy as code").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    assert "n=23" in page.evaluate("navigator.clipboard.readText()")
    lab.ask(page, "setattr(e.controls['adaptive'], 'value', False), e.code")
    lab.ask(page, "setattr(e.controls['steps'], 'value', 10**7)")
    page.get_by_role("button", name="Copy as code").click()
    expect(page.get_by_text("no finished run to copy")).to_be_visible()
    page.get_by_role("button", name="Stop").click()
    assert "steps=3," in page.evaluate("navigator.clipboard.readText()")


def test_the_picture_lives_on_a_page_that_stalled_while_it_loaded(page):
    page.evaluate(STALL)
    explore(page, "'ellipse', n=20, steps=3")
    assert page.evaluate("window.hasStalled")
    lab.type_in(page, "N", "21")
    lab.ask(page, "setattr(e.controls['steps'], 'value', 4)")
    expect(page.locator(".wk-numbers")).to_contain_text("of 4")
    page.get_by_role("button", name="Copy as code").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    assert "n=21" in page.evaluate("navigator.clipboard.readText()")


def test_the_remedy_is_in_view_and_the_rest_unfolds(page):
    explore(page, "preset='Examination 3', alpha=0, controls=['alpha']")
    expect(page.get_by_text("Raise α.")).to_be_in_viewport(ratio=1)
    status = page.get_by_role("status").filter(has_text="pile up")
    assert "passed through itself" not in status.inner_text()
    page.get_by_text("1 more warning").click()
    assert "passed through itself" in status.inner_text()
    expect(status).to_be_in_viewport(ratio=1)


def test_reset_restores_the_picture(page):
    explore(page, "'star', n=41, controls=['n']")
    opening = pixels(page)
    for button in ("Keep", "+", "Pan", "Curvature"):
        page.get_by_role("button", name=button, exact=True).click()
    page.get_by_label("log time").uncheck()
    page.locator(".wk canvas").press("Home")
    assert pixels(page) != opening
    page.get_by_role("button", name="Reset").click()
    assert pixels(page) == opening
    expect(page.get_by_role("button", name="Pan")).to_have_attribute("aria-pressed", "false")
    assert lab.ask(page, "[e.controls[c].value for c in ('keep', 'log_time', 'time')]") == [
        0,
        1,
        360,
    ]


def test_an_example_gets_a_view_of_its_own(page):
    explore(page, "'circle', n=30, energy=wk.Energy('k**2 + y'), controls=['energy']")
    page.get_by_role("button", name="−").click()
    page.get_by_label("energy").select_option("crystal (Wulff shape)")
    expect(page.get_by_text("Reached equilibrium")).to_be_visible()
    page.locator(".wk canvas").press("End")
    before = pixels(page)
    page.get_by_role("button", name="Fit").click()
    assert pixels(page) == before


def test_a_frame_exported_during_play_is_the_one_in_view(page, scratch_lab):
    (scratch_lab[1] / "frame.csv").unlink(missing_ok=True)  # another test exports one too
    explore(page, "preset='Examination 1', controls=['files']")
    page.locator("select").filter(has_text="history as CSV").select_option("frame in view as CSV")
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("document.querySelector('.wk input[type=range]').value > 20")
    page.get_by_role("button", name="Export").click()
    expect(page.get_by_text("Saved frame.csv")).to_be_visible()
    step = int(page.locator(".wk-numbers").inner_text().split()[1])
    assert 0 < step < 3000
    saved = wk.read_curve(scratch_lab[1] / "frame.csv")
    assert np.array_equal(saved, lab.ask(page, f"e.run.curve_at({step}).tolist()"))
