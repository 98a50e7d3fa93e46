import lab
import pytest


@pytest.fixture(scope="module")
def scratch_lab(tmp_path_factory):
    """A page of JupyterLab with a notebook of one cell, and the folder of that notebook."""
    folder = tmp_path_factory.mktemp("lab")
    lab.notebook(folder, "scratch.ipynb", "")
    pytest.importorskip("playwright.sync_api").expect.set_options(timeout=30_000)
    with lab.server(folder) as (address, token), lab.browser(height=1000) as page:
        page.emulate_media(reduced_motion="reduce")  # a run that plays keeps a core busy
        page.goto(f"{address}lab/tree/scratch.ipynb?token={token}")
        page.wait_for_function(f"window.jupyterapp && {lab.KERNEL}?.status === 'idle'")
        yield page, folder / "notebooks"
