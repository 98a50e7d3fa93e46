"""A real JupyterLab on 127.0.0.1, and a real browser that drives it."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
KERNEL = "jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel"


@contextlib.contextmanager
def server(folder):
    """Start `willmore-kit lab`, with all of Jupyter's state in ``folder``. Yield its address."""
    token, state = secrets.token_hex(16), folder / "state"
    homes = ("CONFIG", "DATA", "RUNTIME")
    env = os.environ | {f"JUPYTER_{home}_DIR": str(state / home) for home in homes}
    command = [
        *(sys.executable, "-m", "willmore_kit", "lab", str(folder / "notebooks")),
        *("--no-browser", "--port=0", f"--IdentityProvider.token={token}"),
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with open(folder / "server.log", "w") as log:
        process = subprocess.Popen(command, env=env, stdout=log, stderr=log)
    try:
        about = state / "RUNTIME" / f"jpserver-{process.pid}.json"
        for _ in range(1200):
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
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM)
        page = chromium.new_page(viewport={"width": 1400, "height": 1200})
        page.set_default_timeout(180_000)
        yield page
        chromium.close()


def run_all(page):
    page.wait_for_function(f"window.jupyterapp && {KERNEL}?.status === 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
