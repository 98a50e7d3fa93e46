"""A notebook that is run and saved in JupyterLab passes nbval, and fails once a result changes."""

import os
import re
import subprocess
import sys

import lab
import nbformat
import pytest

pytestmark = lab.MARKS
expect = pytest.importorskip("playwright.sync_api").expect
#: What takes over a second when it is saved, and so shows a bar, takes no time under nbval.
CELLS = [
    """import os, time
os.environ["WILLMORE_KIT_QUIET"] = "0"
def slow(curve, dt, settings):
    time.sleep(0 if "UNDER_NBVAL" in os.environ else 0.3)
    return 0.99 * curve
wk.evolve(wk.curves.circle(), scheme=wk.Stepper(slow), dt=1, steps=12)""",
    "run = wk.evolve(wk.curves.oval(0.2), 'helfrich')",
    "wk.Energy('k**2', unused=1)",
    """rest = wk.equilibrium(wk.curves.ellipse())
cases = wk.sweep(wk.curves.ellipse(), {"c0": [1, 2]}, steps=3)
limit = wk.converge(wk.curves.ellipse(n=500), n=(16, 32, 64), t_end=0.01)
display(rest, rest.stability, cases, cases.summary(), limit, wk.smooth(wk.curves.star()))
display(wk.Tangential(lambda curve, dt: 0), run.plot(), run.animate(frames=2, panels=False))""",
    "wk.explore('ellipse', n=30, c0=1)",
]


def nbval(path):
    """The numbers of the cells that fail."""
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-rf", path.name]
    env = os.environ | {"UNDER_NBVAL": "1"}
    done = subprocess.run(command, cwd=path.parent, env=env, capture_output=True, text=True)
    failed = [int(number) for number in re.findall(r"FAILED \S+::Cell (\d+)", done.stdout)]
    assert f"{len(CELLS) - len(failed)} passed" in done.stdout, done.stdout
    print(done.stdout)
    return failed


def test_a_saved_notebook_passes_nbval_until_a_result_changes(jupyter):
    first, address, token, folder = jupyter
    path = folder / "mine.ipynb"
    lab.notebook(folder.parent, path.name, *CELLS)
    page = first.context.new_page()
    page.goto(f"{address}lab/workspaces/mine/tree/{path.name}?token={token}")
    lab.run_all(page, waits=False)
    expect(page.locator(".widget-label", has_text="evolve:")).to_be_attached()
    lab.ask(page, "0")
    page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.evaluate("(book => book.scrollToItem(4))(jupyterapp.shell.currentWidget.content)")
    expect(page.get_by_text("Run this cell again")).to_be_visible()
    page.close()

    saved = nbformat.read(path, 4)
    assert "RunWarning" in saved.cells[1].outputs[0].text
    assert any(list(output.data) == ["image/png"] for output in saved.cells[4].outputs)
    assert nbval(path) == []
    saved.cells[4].source = saved.cells[4].source.replace("c0=1", "c0=1.01")
    saved.cells[1].source = saved.cells[1].source.replace("helfrich'", "helfrich', n=70")
    nbformat.write(saved, path)
    assert nbval(path) == [1, 3, 4]
