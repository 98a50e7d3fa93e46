"""What differs on other systems, played here with mocks and forced settings."""

import errno
import io
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import anywidget._util
import nbformat
import numpy as np
import pytest
from packaging.requirements import Requirement
from PIL import Image

import willmore_kit as wk
from willmore_kit.cli.command import main
from willmore_kit.view import film

ROOT = Path(__file__).parents[1]
#: Compiles one small function, after some lines that break the system.
PROGRAM = """
import builtins, errno, os, pathlib, tempfile
import willmore_kit as wk
def failing(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")
{}
print(wk.relocate(wk.curves.ellipse(n=8)).shape)
"""


def python(program, **env):
    env = os.environ | {"WILLMORE_KIT_QUIET": "0"} | {name: str(v) for name, v in env.items()}
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    full = "os.replace = failing; tempfile.TemporaryFile = None"
    done = python(PROGRAM.format(full), NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout == "(8, 2)\n" and "No space left on device" in done.stderr
    assert not list(tmp_path.rglob("*.nb*"))


@pytest.mark.slow
def test_a_cache_folder_that_cannot_be_made_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    done = python(PROGRAM.format(""), NUMBA_CACHE_DIR=tmp_path / "file")
    assert done.stdout == "(8, 2)\n" and "Set NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.slow
def test_compiling_for_a_formula_gives_no_warning(tmp_path):
    program = """
import warnings, willmore_kit as wk
X = wk.curves.ellipse(n=8)
wk.discrete_gradients(X, X)
warnings.simplefilter("error")
wk.Energy("k**2").gradient(X, X)
"""
    python(program, NUMBA_CACHE_DIR=tmp_path)


@pytest.mark.parametrize("machine, has_wheels", [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels(machine, has_wheels):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    numbas = [r for r in map(Requirement, project["dependencies"]) if r.name == "numba"]
    bounds = [r.specifier for r in numbas if r.marker is None or r.marker.evaluate(mac)]
    assert all("0.62.1" in bound for bound in bounds)
    assert all("0.63.0" in bound for bound in bounds) == has_wheels


def write_masks(folder, *names):
    folder.mkdir(exist_ok=True)
    disc = np.hypot(*(np.indices((50, 50)) - 25)) < 18
    for name in names:
        Image.fromarray(255 * disc.astype(np.uint8)).save(folder / name)


def test_measure_expands_a_pattern_itself(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_masks(tmp_path / "day [1]", "c10.tif", "c2.tif", "other.png")
    assert main(["measure", "day [1]/c*.tif", "-o", "table.csv"]) == 0
    rows = Path("table.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    assert [Path(row.partition(",")[0]).name for row in rows] == ["c2.tif", "c10.tif"]
    assert main(["measure", "*.roi"]) == 1
    assert "no file matches *.roi" in capsys.readouterr().err


@pytest.mark.parametrize("code_page", ["cp1252", "cp932"])
def test_measure_prints_in_any_code_page(code_page, tmp_path, monkeypatch):
    write_masks(tmp_path, "細胞 é.png")
    monkeypatch.setattr(sys, "stdout", redirected := io.TextIOWrapper(io.BytesIO(), code_page))
    assert main(["measure", str(tmp_path), "--pixel-size", "0.5", "--unit", "µm"]) == 0
    redirected.seek(0)
    printed = redirected.read().encode("ascii", "backslashreplace").decode("unicode_escape")
    assert "細胞 é.png" in printed and "µm" in printed


def test_ffmpegs_message_survives_a_broken_pipe_on_windows(monkeypatch):
    start = subprocess.Popen

    class Pipe(io.BytesIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    def giving_up(command, stdin, stderr):
        process = start([sys.executable, "-c", "exit('Unknown encoder')"], stderr=stderr)
        process.stdin = Pipe()
        return process

    monkeypatch.setattr(film, "_ffmpeg", lambda: "ffmpeg")
    monkeypatch.setattr(subprocess, "Popen", giving_up)
    with pytest.raises(ValueError, match="Unknown encoder"):
        film.mp4([Image.new("RGB", (2, 2))], (2, 2), 1)


def test_the_explorer_has_the_metadata_that_colab_needs(monkeypatch):
    explorer = wk.explore("ellipse", n=20, steps=1)
    wanted = {"application/vnd.jupyter.widget-view+json": {"colab": {"url": "manager.js"}}}
    monkeypatch.setattr(anywidget._util, "get_repr_metadata", lambda: wanted)
    bundle, metadata = explorer._repr_mimebundle_()
    assert metadata == wanted and {*wanted, "image/png"} < set(bundle)

    displayed = []
    monkeypatch.setattr(wk.view.explorer.widget, "display", lambda _, **k: displayed.append(k))
    explorer._ipython_display_()
    assert displayed[-1]["metadata"] == wanted


@pytest.mark.slow
def test_a_notebook_that_nbconvert_executes_keeps_its_picture_in_latex(monkeypatch):
    from nbconvert import LatexExporter
    from nbconvert.preprocessors import ExecutePreprocessor

    monkeypatch.setenv(
        "PATH", os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    cell = nbformat.v4.new_code_cell("import willmore_kit as wk; wk.explore(n=20, steps=1)")
    notebook, _ = ExecutePreprocessor(timeout=300).preprocess(
        nbformat.v4.new_notebook(cells=[cell])
    )
    latex, resources = LatexExporter().from_notebook_node(notebook)
    (picture,) = resources["outputs"]
    assert picture.endswith(".png") and picture in latex
