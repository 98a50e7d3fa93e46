"""The exercises' answers in a real JupyterLab, which unfolds the output of each cell it runs."""

import lab
import pytest

pytestmark = pytest.mark.skipif(not lab.CHROMIUM, reason="no Chromium on the PATH")
expect = pytest.importorskip("playwright.sync_api").expect
CHAPTER = "03_examination_2_willmore_rectangle.ipynb"
PANEL = "jupyterapp.shell.currentWidget"


def test_run_all_gives_no_answer_away(tmp_path):
    with lab.server(tmp_path) as (address, token), lab.browser() as page:
        page.goto(f"{address}lab/tree/{CHAPTER}?token={token}")
        page.wait_for_function(f"window.jupyterapp && {PANEL}?.isRevealed")
        page.evaluate(f"Promise.all([jupyterapp.restored, {PANEL}.sessionContext.ready])")
        lab.run_all(page)
        assert "# Solution 2" in lab.ask(page, "In[-1]")

        # JupyterLab draws only the cells that are near the window.
        page.evaluate(f"(book => book.scrollToItem(book.widgets.length - 1))({PANEL}.content)")
        output = page.locator(".jp-CodeCell", has_text="# Solution 2").locator(".jp-OutputArea")
        expect(output.get_by_text("Answer")).to_be_visible(timeout=30_000)
        expect(output.get_by_text("60%")).to_be_hidden()
        output.get_by_text("Answer").click()
        expect(output.get_by_text("60%")).to_be_visible()
