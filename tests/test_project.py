"""The command, the packaging, the layering, and the code in the manual."""

import ast
import graphlib
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit.cli.command import START, main

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: The support code and the three rings. A module may import only from its own folder or from what
#: stands before it. The shortcuts on the results alone may import upward, when they are called.
SUPPORT = "support compiler".split()
METHOD = "geometry gradients energies solver schemes".split()
RUNS = "curves exact runs analysis paper".split()
ADD_ONS = "outlines view".split()
LAYERS = [*SUPPORT, *METHOD, *RUNS, *ADD_ONS, "__init__", "__version__", "cli", "__main__"]
RESULTS = (
    "Diagram",
    "Equilibrium",
    "Run",
    "Sweep",
    "Stability",
    "Convergence",
    "Orders",
    "Smoothed",
)


@pytest.mark.slow
def test_reproduce(tmp_path):
    assert main(["reproduce", str(tmp_path)]) == 0
    for number in range(1, 23):
        stem = tmp_path / f"figure_{number:02}"
        assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert len(stem.with_suffix(".csv").read_text().splitlines()) > 5
    energy = np.genfromtxt(tmp_path / "figure_06.csv", delimiter=",", names=True)["energy"]
    assert np.array_equal(energy, wk.paper.run(1).energy)
    assert "2569" in (tmp_path / "comparison.csv").read_text(encoding="utf-8")


def test_reproduce_replaces_only_what_it_wrote(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(wk.paper, "FIGURES", {1: wk.paper.FIGURES[1]})
    monkeypatch.setattr(wk.paper, "comparison", lambda: wk.Table(["a"], [[1]]))
    mine = tmp_path / "comparison.csv"
    mine.write_text("my table")
    assert main(["reproduce", str(tmp_path)]) == 1
    assert "comparison.csv exists" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "my table"
    mine.unlink()
    assert main(["reproduce", str(tmp_path)]) == 0
    assert main(["reproduce", str(tmp_path), "--no-title"]) == 0
    mine.write_text("my edits")
    assert main(["reproduce", str(tmp_path)]) == 1 and mine.read_text() == "my edits"


def test_measure_replaces_no_image(tmp_path, monkeypatch):
    from PIL import Image

    monkeypatch.chdir(tmp_path)
    masks = ["cell-0000.png", "cell-0001.png"]
    for name in masks:
        Image.fromarray(np.hypot(*(np.indices((60, 60)) - 30)) < 20).save(name)
    before = Path(masks[0]).read_bytes()
    assert main(["measure", *masks, "--overlay", "cell.png"]) == 1
    assert main(["measure", "-o", *masks]) == 1
    assert Path(masks[0]).read_bytes() == before
    assert [main(["measure", *masks, "--overlay", "drawn.png"]) for _ in range(2)] == [0, 0]


def test_lab_never_overwrites(tmp_path, capsys):
    (tmp_path / START).write_text("my edits")
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    assert (tmp_path / START).read_text() == "my edits"
    assert "Kept your" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.glob("*.ipynb")) == [p.name for p in NOTEBOOKS]
    for page in [*tmp_path.glob("*.ipynb"), *tmp_path.glob("manual/*.md")]:
        test_links(page)
    assert main(["lab", str(tmp_path / START), "--copy-only"]) == 1


def test_conda_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(r"- (\S+>=\S+)", (ROOT / "environment.yml").read_text())
    checks = [
        name for name in project["optional-dependencies"]["test"] if re.match("nbval|pytest>", name)
    ]
    everywhere = [name for name in project["dependencies"] if ";" not in name]
    assert set(listed) == {*everywhere, *checks, f"python{project['requires-python']}"}


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {wk.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.slow
def test_running_and_saving_load_no_add_on(tmp_path):
    program = """
import sys, willmore_kit as wk
wk.evolve(wk.curves.ellipse(), steps=1).save("run.npz")
wk.load_run("run.npz").export_history("history.csv")
wk.paper.run(3)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=tmp_path)
    unwanted = {f"willmore_kit.{name}" for name in ADD_ONS}
    assert set(loaded.split()) & {*unwanted, "matplotlib", "ipywidgets", "PIL", "shapely"} == set()


def test_only_the_compiler_folder_uses_numbas_internals():
    for path in (ROOT / "willmore_kit").rglob("*.py"):
        used = re.findall(
            r"^(?:from|import) ((?:numba\.|llvmlite)\S*)", path.read_text("utf-8"), re.M
        )
        assert path.parent.name == "compiler" or used == [], path


def test_no_file_name_starts_with_an_underscore():
    assert list((ROOT / "willmore_kit").rglob("_[a-z]*.py")) == []


def imports(node, package, inside=()):
    """Each module of the kit that is imported, with the classes and functions round the import."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and child.level:
            base = [*package[: len(package) + 1 - child.level], *filter(None, [child.module])]
            yield from ((".".join([*base, name.name]), inside) for name in child.names)
        elif isinstance(child, ast.Import | ast.ImportFrom):
            assert "willmore_kit" not in ast.unparse(child)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            named = isinstance(child, ast.ClassDef | ast.FunctionDef)
            yield from imports(child, package, (*inside, child.name) if named else inside)


def test_imports_point_one_way():
    package, graph = ROOT / "willmore_kit", {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        found = imports(ast.parse(path.read_text(encoding="utf-8")), parts[:-1])
        targets = [t for t, inside in found if len(inside) < 2 or inside[0] not in RESULTS]
        graph[".".join(parts).removesuffix(".__init__")] = targets
        for target in targets:
            assert LAYERS.index(target.split(".")[0]) <= LAYERS.index(parts[0]), (path, target)
    for module, targets in graph.items():
        graph[module] = {t if t in graph else t.rpartition(".")[0] for t in targets}
    graphlib.TopologicalSorter(graph).prepare()  # raises for a circle, inside a folder too


@pytest.mark.parametrize("module", [wk, wk.curves, wk.exact, wk.paper, wk.view])
def test_public_names_are_documented(module):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert re.search(rf"\b{name}\b", manual), name
        assert inspect.getdoc(getattr(module, name))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_executed_and_checked(path):
    text = path.read_text(encoding="utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert path.stat().st_size < 1.5e6
    assert not re.search(r'nbval[-_]|"stderr"|widget-view', text, re.IGNORECASE)


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.stem)
def test_links(page):
    links = re.findall(r"\]\((?!http|#)([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def programs(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if programs(p)], ids=lambda page: page.stem)
def test_code_in_the_manual(page, tmp_path):
    """Each page is one program. A printed line must be what the comment after the print says."""
    program = "\n".join(programs(page))
    (tmp_path / "page.py").write_text(program, encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "-W", "error::RuntimeWarning", "page.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    assert printed.splitlines() == re.findall(r"print\(.*\)  # (.*)", program)


def test_the_manual_has_the_current_comparison():
    manual = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    rows = wk.paper.comparison().rows
    verdicts = [row[-1] for row in rows]
    agree, not_printed = verdicts.count("agrees"), verdicts.count("not comparable")
    assert f"Of {len(rows)} rows, {agree} agree, and {not_printed} are" in manual
    for *row, verdict in rows:
        assert (f"| {' | '.join(map(str, row))} |" in manual) == (verdict == "differs")


@pytest.mark.parametrize("examination", range(1, 6))
def test_a_notebooks_own_calls_are_the_papers_experiments(examination):
    (path,) = (path for path in NOTEBOOKS if f"examination_{examination}" in path.name)
    cells = ["".join(cell["source"]) for cell in json.loads(path.read_text("utf-8"))["cells"]]
    experiments = [name for name in wk.paper.EXPERIMENTS if name[0] == str(examination)]
    calls = [cell for cell in cells if re.match("starts? = ", cell)]
    for name, call in zip(experiments, calls, strict=True):
        exec(call, names := {"wk": wk, "view": wk.view})
        found = next(v for v in names.values() if isinstance(v, wk.Run | wk.Sweep))
        runs = [found] if isinstance(found, wk.Run) else found
        for own, defined in zip(runs, wk.paper.runs(name), strict=True):
            assert own.settings == defined.settings
            assert np.array_equal(own.initial, defined.initial)
    assert not any(re.search(r"paper_figure\(\d+\)", cell) for cell in cells)


@pytest.mark.skipif(not shutil.which("make"), reason="no make on the PATH")
def test_make_remakes_a_half_made_or_foreign_environment(tmp_path):
    def remakes(*arguments):
        command = ["make", "-n", "-C", ROOT, f"VENV={tmp_path}", "lab", *arguments]
        plain = {
            name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "PYTHON")
        }
        return b"venv --clear" in subprocess.check_output(command, env=plain)

    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "python").touch()
    assert remakes()
    (tmp_path / ".python").write_text(" ".join(map(str, [sys.base_prefix, *sys.version_info[:2]])))
    assert not remakes() and not remakes(f"PYTHON={sys.executable}")
    (tmp_path / ".python").write_text("/elsewhere 3 12")
    assert not remakes() and remakes(f"PYTHON={sys.executable}")
