"""A real JupyterLab on 127.0.0.1, and a real browser that drives it."""

import ast
import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKS = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")]
#: The Python that runs JupyterLab and its kernels. CI also tries that of the conda environment.
PYTHON = os.environ.get("LAB_PYTHON", sys.executable)
KERNEL = "jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel"


@contextlib.contextmanager
def server(folder):
    """Start `willmore-kit lab`, with all of Jupyter's state in ``folder``. Yield its address."""
    token, state = secrets.token_hex(16), folder / "state"
    homes = ("CONFIG", "DATA", "RUNTIME")
    env = os.environ | {f"JUPYTER_{home}_DIR": str(state / home) for home in homes}
    command = [
        *(PYTHON, "-m", "willmore_kit", "lab", str(folder / "notebooks")),
        *("--no-browser", "--port=0", f"--IdentityProvider.token={token}"),
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LanguageServerManager.autodetect=False",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with open(folder / "server.log", "w") as log:
        process = subprocess.Popen(command, env=env, stdout=log, stderr=log)
    try:
        about = state / "RUNTIME" / f"jpserver-{process.pid}.json"
        for _ in range(3000):
            if process.poll() is not None or (about.exists() and about.stat().st_size):
                break
            time.sleep(0.1)
        assert about.exists(), (folder / "server.log").read_text()
        yield json.loads(about.read_text())["url"], token
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


@contextlib.contextmanager
def browser(width=1366, height=768):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        size, allowed = {"width": width, "height": height}, ["clipboard-read", "clipboard-write"]
        page = chromium.new_context(viewport=size, permissions=allowed).new_page()
        page.set_default_timeout(60_000)
        yield page
        chromium.close()


def run_all(page, waits=True):
    page.wait_for_function(f"window.jupyterapp && {KERNEL}?.status === 'idle'")
    command = "jupyterapp.commands.execute('notebook:run-all-cells')"
    page.evaluate(command if waits else f"void {command}")


def run_cell(page, source):
    """Replace the one cell of the open notebook, run it, and wait for the kernel."""
    cell = "jupyterapp.shell.currentWidget.content.widgets[0]"
    page.evaluate(f"code => {cell}.model.sharedModel.setSource(code)", source)
    run_all(page)
    ask(page, "0")


def notebook(folder, name, first, *others):
    """Put a notebook with these cells beside the kit's."""
    (folder / "notebooks").mkdir(exist_ok=True)
    about = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = list(map(nbformat.v4.new_code_cell, [f"import willmore_kit as wk; {first}", *others]))
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=about), folder / "notebooks" / name
    )


def ask(page, expression):
    """The value of an expression in the kernel, by way of JSON."""
    script = f"""async code => (await {KERNEL}.requestExecute(
        {{code: "", silent: true, user_expressions: {{it: code}}}}).done
    ).content.user_expressions.it"""
    answer = page.evaluate(script, f"__import__('json').dumps(({expression}))")
    assert answer["status"] == "ok", answer
    return json.loads(ast.literal_eval(answer["data"]["text/plain"]))


def handle(page, label):
    """The handle of the slider with this label."""
    control = page.locator(".wk-number").filter(has=page.get_by_text(label, exact=True))
    return control.locator(".noUi-handle")


def type_in(page, label, text):
    """Replace the text of the field with this label, and press Enter."""
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")
