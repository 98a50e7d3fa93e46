import lab
import pytest


@pytest.fixture(scope="package")
def jupyter(tmp_path_factory):
    """A page of a browser, the address and the token of a JupyterLab, and its notebooks' folder."""
    folder = tmp_path_factory.mktemp("lab")
    lab.notebook(folder, "scratch.ipynb", "")
    pytest.importorskip("playwright.sync_api").expect.set_options(timeout=30_000)
    with lab.server(folder) as (address, token), lab.browser() as page:
        yield page, address, token, folder / "notebooks"


@pytest.fixture(scope="package")
def scratch_lab(jupyter):
    """A page of JupyterLab with a notebook of one cell, and the folder of that notebook."""
    first, address, token, folder = jupyter
    page = first.context.new_page()
    page.set_default_timeout(60_000)
    page.set_viewport_size({"width": 1366, "height": 1000})
    page.emulate_media(reduced_motion="reduce")  # a run that plays keeps a core busy
    page.goto(f"{address}lab/workspaces/scratch/tree/scratch.ipynb?token={token}")
    page.wait_for_function(f"window.jupyterapp && {lab.KERNEL}?.status === 'idle'")
    return page, folder
