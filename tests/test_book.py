"""The check that `make book` ends with, and what it asks of the notebooks."""

import json
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
faults = runpy.run_path(ROOT / "docs" / "book" / "links.py")["faults"]


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        ('<a href="other.html#there"><a href="#"><a href="https://example.org">', None),
        ('<a href="missing.html">', "does not exist"),
        ('<img src="missing.png">', "does not exist"),
        ('<a href="other.html#elsewhere">', "no such place"),
        ('<script src="https://example.org/formulas.js">', "from the network"),
        ('<link href="//example.org/fonts.css">', "from the network"),
    ],
)
def test_the_check_of_links(markup, fault, tmp_path):
    (tmp_path / "other.html").write_text('<p id="there">')
    (tmp_path / "index.html").write_text(markup)
    assert [fault in found for found in faults(tmp_path)] == ([True] if fault else [])


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb"))[1:], ids=lambda p: p.stem)
def test_a_chapter_ends_with_folded_solutions(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    solutions = [cell for cell in cells if "solution" in cell["metadata"].get("tags", [])]
    assert len(solutions) in (2, 3) and solutions[-1] is cells[-1]
    for cell in solutions:
        assert "hide-cell" in cell["metadata"]["tags"]
        (output,) = cell["outputs"]
        assert output["data"]["text/html"][0].startswith("<details><summary>Answer")
        assert cell["metadata"]["jupyter"] == {"outputs_hidden": True, "source_hidden": True}
