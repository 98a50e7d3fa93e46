"""The notebooks stay true when a reader changes what the text invites, and lose no file."""

import contextlib
import io
import tempfile
from pathlib import Path

import nbformat
import numpy as np
import pytest
import tifffile
from PIL import Image

import willmore_kit as wk

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::willmore_kit.RunWarning")]
NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a notebook with some text of one cell replaced. Return its names, and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(wk.view, "answer", print)

    def run(number, cell_with, changes, pasted=False):
        cells = nbformat.read(next(NOTEBOOKS.glob(f"{number:02}_*")), 4).cells
        sources = [cell.source for cell in cells if cell.cell_type == "code"]
        (place,) = (i for i, source in enumerate(sources) if cell_with in source)
        for old, new in changes.items():
            assert old in sources[place]
            sources[place] = sources[place].replace(old, new)
        names = {}
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            for source in sources:
                if "wk.explore(" not in source:
                    exec(source, names)
                elif pasted:
                    exec(wk.explore("ellipse", n=20, steps=3).code, names)
        return names, printed.getvalue()

    return run


def test_examination_1_with_other_numbers(execute):
    changes = {"c0=2": "c0=1", "n=30": "n=24", "steps=3000": "steps=40"}
    _, printed = execute(2, "runs = ", changes)
    radius = 1 / np.cos(np.pi / 24) ** 2
    assert f"radius {radius:.5f}. The formula gives {radius:.5f}" in printed
    assert "never rests" in execute(2, "runs = ", changes | {"c0=2": "c0=0"})[1]


@pytest.mark.parametrize("c0", [0, -1])
def test_examination_2_with_other_numbers(execute, c0):
    changes = {"c0=2": f"c0={c0}", "n=40": "n=32", "dt=1e-4": "dt=2e-4", "10_000": "30"}
    names, printed = execute(3, "paper_figure(9", changes, pasted=True)
    assert names["caption"].settings.c0 == c0 and names["caption"].settings.dt == 2e-4
    assert f"is {(12 / 32) ** 2 / 4e-4:.1f} at the start" in printed
    assert (f"radius {1 / np.cos(np.pi / 32) ** 2:.4f}" in printed) == bool(c0)
    assert f"in 1 of {names['run'].steps} steps" in printed


def test_examination_3_with_other_numbers(execute):
    changes = {"c0=2": "c0=1", "steps=100": "steps=50", "[0, 10,": "[60, 10,"}
    names, printed = execute(4, "runs = ", changes)
    assert f"With α = 60 the energy is {names['none'].energy[-1]:.2f} after 50 steps" in printed
    assert "Asked for 100 steps, the run has completed" in printed and "At no step" in printed
    constant = wk.length(names["start"]) / 2 - 2 * np.pi
    assert f"Predicted {constant:.4f}, and found {constant:.4f}" in printed


def test_examination_4_with_other_numbers(execute):
    changes = {"c0=2": "c0=0", "width=4": "width=2.5", "stop_eps=1e-5": "stop_eps=1e-4"}
    names, printed = execute(5, "print(run.message)", changes, pasted=True)
    run = names["run"]
    assert 0.9 * run.energy[-1] < names["rest"].energy[-1] < run.energy[-1]
    assert names["others"][1].steps == run.steps and "2.5 × 2" in names["shapes"]
    assert names["halved"].t[-1] == pytest.approx(run.t[-1], rel=0.02)
    assert ("not convex" in printed) == (wk.reduced_area(names["start"]) < 0.819469)


def test_examination_4_draws_no_conclusion_from_a_failed_run(execute):
    _, printed = execute(5, "print(run.message)", {"width=4, height=2": "width=10, height=1"})
    assert "has failed" in printed and "at the stop" not in printed and "ε/Δt" not in printed


def own_file(kind):
    """Write two cells with the labels 20 and 31, under a name that the notebook also uses."""
    rows, columns = np.indices((90, 150))
    z = columns + 1j * rows
    labels = 20 * (abs(z - 40 - 45j) < 25) + 31 * (np.hypot(columns - 110, (rows - 45) / 2) < 15)
    path = Path(
        "RoiSet.zip" if kind == "outlines" else f"cells.{'png' if kind == 'png' else 'tif'}"
    )
    if kind == "png":
        Image.fromarray(np.uint8(labels)).save(path)
    elif kind == "folder":
        Path("masks").mkdir()
        for name in ("a.tif", "b.tif"):
            tifffile.imwrite(path := Path("masks", name), np.uint16(labels))
    elif kind == "outlines":
        wk.write_curves(wk.measure(labels), path)
    else:
        frames = np.uint16([labels, labels[::-1]] if kind == "stack" else labels)
        tifffile.imwrite(path, frames, imagej=True)
    return path


@pytest.mark.parametrize("kind", ["tif", "png", "stack", "outlines", "folder"])
def test_your_own_curve_runs_on_your_file_and_leaves_it(execute, kind):
    path = own_file(kind)
    before = path.read_bytes()
    names, printed = execute(10, "image = demo", {"image = demo": f"image = {path.parts[0]!r}"})
    assert path.read_bytes() == before
    assert set(map(int, names["table"]["label"])) == {20, 31} and "Cell 31 has" in printed
    assert names["relaxed"].area[-1] == pytest.approx(np.pi * 15 * 30, rel=0.02)
    assert [file for file in Path().iterdir() if file.is_file()] in ([path], [])
