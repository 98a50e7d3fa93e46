"""A type checker accepts the manual's examples, and catches a user's likely mistakes."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import willmore_kit as wk

ROOT = Path(__file__).parents[1]
START = "import willmore_kit as wk\ncurve = wk.curves.ellipse()\nrun = wk.evolve(curve, steps=1)\n"
MISTAKES = [
    "wk.evolv(curve)",
    'wk.evolve(curve, flow="helfirch")',
    'print(run.status == "stedy")',
    'wk.distance(curve, curve, kind="hausdorf")',
    'run.plot().savefg("a.png")',
    "wk.view.plot_curvez(curve)",
]
CORRECT = [
    'data: bytes = run.animate("a.gif").gif',
    'run.plot().savefig("a.png")',
    "a: wk.Convergence = wk.converge(curve, t_end=1)",
    "b: wk.Equilibrium = wk.equilibrium(curve)",
    "c: wk.Smoothed = wk.smooth(curve)",
    "d: wk.Stability = wk.stability(run)",
    "wk.evolve(c, steps=1)",
]


@pytest.mark.slow
def test_mypy_reports_the_mistakes_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "mistakes.py").write_text(START + "\n".join(MISTAKES))
    (tmp_path / "correct.py").write_text(START + "\n".join(CORRECT))
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        (tmp_path / f"manual_{page.stem}.py").write_text("\n".join(blocks), encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--strict-equality", "--allow-untyped-defs"]
    files = sorted(map(str, tmp_path.glob("*.py")))
    output = subprocess.run([*command, *files], cwd=ROOT, capture_output=True, text=True).stdout
    errors = set(re.findall(r"(\w+)\.py:(\d+): error", output))
    assert errors == {("mistakes", str(4 + i)) for i in range(len(MISTAKES))}, output


@pytest.mark.parametrize("module", [wk, wk.curves, wk.exact, wk.paper, wk.view])
def test_completion_offers_only_public_names(module):
    assert sorted(dir(module)) == sorted(module.__all__)


def test_completion_on_a_run():
    names = dir(wk.evolve(wk.curves.ellipse(), steps=1))
    assert {"t", "final", "status", "resume"} <= set(names)
    assert not any(name.startswith("_") for name in names)


def test_alpha_points_to_the_papers_scheme():
    with pytest.raises(TypeError, match=r"scheme=wk.Deckelnick\(alpha=50\)"):
        wk.evolve(wk.curves.ellipse(), alpha=50)
