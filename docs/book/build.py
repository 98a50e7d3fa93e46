"""Build the book into build/book, from the notebooks, the manual and the docstrings.

`make book` runs this. It fails on any warning of Sphinx, and on any broken link.
"""

import functools
import html
import inspect
import re
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import links
from chapters import Chapter, write_chapter
from sphinx.cmd.build import build_main

import willmore_kit as wk

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SOURCE = ROOT / "build" / "book-source"
SITE = ROOT / "build" / "book"
MODULES = (wk, wk.curves, wk.exact, wk.paper, wk.view)
#: Only the kit makes these, so their arguments are left out.
RESULTS = """
    Animation Convergence Diagram Equilibrium Explorer Film Page Run Smoothed Stability Sweep
""".split()


def gather() -> None:
    """Lay the pages out as they are in the checkout, so that their links hold."""
    for folder in ("docs", "notebooks", "reference", "thumbnails"):
        (SOURCE / folder).mkdir(parents=True)
    for page in (ROOT / "docs").glob("*.md"):
        shutil.copy(page, SOURCE / "docs")
    for page in (SOURCE / "docs" / "api.md", SOURCE / "docs" / "guides.md"):
        page.write_text(with_links(page.read_text(encoding="utf-8")), encoding="utf-8")
    with ProcessPoolExecutor(2) as pool:
        write = functools.partial(write_chapter, folder=SOURCE / "notebooks")
        chapters = list(pool.map(write, sorted((ROOT / "notebooks").glob("*.ipynb"))))
    for module in MODULES:
        page = SOURCE / "reference" / f"{module.__name__}.rst"
        page.write_text(reference(module.__name__), encoding="utf-8")

    front = (HERE / "index.md").read_text(encoding="utf-8")
    front = front.replace("{{player}}", chapters[0].player)
    front = front.replace("{{gallery}}", "\n".join(map(card, chapters[1:])))
    (SOURCE / "index.md").write_text(front, encoding="utf-8")


def with_links(page: str) -> str:
    """Link each public name in backticks, such as `evolve(...)`, to its entry in the reference."""
    targets = {}
    for module in reversed(MODULES):  # so that a name of the top level wins
        prefix = module.__name__.removeprefix("willmore_kit").lstrip(".")
        for name in module.__all__:
            if callable(getattr(module, name)):
                targets[name] = targets[f"{prefix}.{name}"] = f"{module.__name__}.{name}"
    for name in ("run", "runs", "start"):  # on the page these are also variables
        del targets[name]

    def linked(match: re.Match[str]) -> str:
        target = targets.get(match[1] or "")
        return f"{{py:obj}}`{match[0].strip('`')} <{target}>`" if target else match[0]

    return re.sub(r"(?s)```.*?```|`([\w.]+)(?:\([^`\n]*\))?`|`[^`]*`", linked, page)


def card(chapter: Chapter) -> str:
    """Write a chapter's thumbnail, and return its place in the gallery."""
    (SOURCE / "thumbnails" / f"{chapter.name}.png").write_bytes(chapter.thumbnail)
    picture = f'<img alt="" src="_static/{chapter.name}.png">'
    return f'<a href="notebooks/{chapter.name}.html">{picture}{html.escape(chapter.title)}</a>'


def reference(module_name: str) -> str:
    """The page of a module's public names."""
    module = sys.modules[module_name]
    lines = [module_name, "=" * len(module_name), "", f".. automodule:: {module_name}", ""]
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if inspect.isclass(member):
            shown = f"{name}()" if name in RESULTS else name
            lines += [f".. autoclass:: {shown}", "   :members:", ""]
        elif callable(member):
            lines += [f".. autofunction:: {name}", ""]
    return "\n".join(lines)


def remove_back_links() -> None:
    """Remove the links from the source to the reference. For re-exported names they are wrong."""
    for page in (SITE / "_modules").rglob("*.html"):
        text = re.sub(r'<a class="viewcode-back"[^>]*>\[docs\]</a>', "", page.read_text("utf-8"))
        page.write_text(text, encoding="utf-8")


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    gather()
    strict = ["--fail-on-warning", "--keep-going", "--quiet"]
    folders = ["--conf-dir", HERE, "--doctree-dir", SOURCE / "cache" / "doctrees", SOURCE, SITE]
    status = build_main([*strict, *map(str, folders)])
    shutil.copytree(SOURCE / "thumbnails", SITE / "_static", dirs_exist_ok=True)
    remove_back_links()
    faults = list(links.faults(SITE))
    print("\n".join(faults) or f"The book begins at {SITE / 'index.html'}")
    return 1 if status or faults else 0


if __name__ == "__main__":
    sys.exit(main())
