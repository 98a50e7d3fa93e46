"""A notebook as a chapter of the book: its explorer plays, and one figure stands for it."""

import base64
import contextlib
import html
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import nbformat

import willmore_kit as wk
from willmore_kit.view.scene import embedded

_CAPTION = "This is the run that the explorer opens with. Its controls work in JupyterLab."
_INSTRUCTIONS = (
    r"Choose \*\*Run ▸ Run All Cells\*\*\. ",
    r" Drag the dashed curve, or draw your own\.",
    r" Change any number and run the notebook again: [^.]*\.",
    r" Put your own file's name in `image`[^.]*\.",
)


class Chapter(NamedTuple):
    """What the front page needs of a chapter."""

    name: str
    title: str
    thumbnail: bytes
    player: str


def write_chapter(path: Path, folder: Path) -> Chapter:
    """Write the notebook to the folder, with a player in place of its explorer's still picture."""
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    pictured = next(cell for cell in cells if "thumbnail" in cell.metadata.get("tags", []))
    images = [output.get("data", {}).get("image/png") for output in pictured.outputs]
    thumbnail = base64.b64decode(next(filter(None, reversed(images))))

    place = next(i for i, cell in enumerate(cells) if "wk.explore(" in cell.source)
    explorer = _explorer_of([cell.source for cell in cells[: place + 1]])
    assert explorer.run is not None, explorer
    player = embedded(explorer.controls["picture"].scene | {"play": True})
    caption = f"<p class='caption'>{html.escape(explorer.run.message)} {_CAPTION}</p>"
    cells[place].outputs = [nbformat.v4.new_output("display_data", {"text/html": player + caption})]

    for cell in notebook.cells:  # a reader of the site has no cells to run
        for instruction in _INSTRUCTIONS:
            cell.source = re.sub(instruction, "", cell.source)

    # The book folds each solution whole. Keep its answer as plain text, or the reader would have
    # to open a second fold inside the first.
    for cell in cells:
        if "solution" in cell.metadata.get("tags", []):
            del cell.outputs[-1].data["text/html"]
    for cell in cells:  # of a diagram's explorer, only the still picture remains
        if re.search(r"(?<!wk)\.explore\(", cell.source):
            words, picture, _ = cell.outputs[-3:]
            picture.data["text/plain"] = words.data["text/plain"]
            cell.outputs[-3:] = [picture]
    for cell in cells:  # the text form of a figure serves as its alternative text
        for data in (output.get("data", {}) for output in cell.outputs):
            if "image/png" in data:
                cell.metadata["mystnb"] = {"image": {"alt": " ".join(data["text/plain"].split())}}
    nbformat.write(notebook, folder / path.name)

    title = notebook.cells[0].source.splitlines()[0].removeprefix("# ")
    return Chapter(path.stem, title, thumbnail, player)


def _explorer_of(sources: list[str]) -> wk.view.Explorer:
    """Run these cells, the last of which ends in a call of ``wk.explore``."""
    program = "\n".join(sources).replace("wk.explore(", "explorer = wk.explore(")
    names: dict[str, wk.view.Explorer] = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        exec(program, names)
    return names["explorer"]
