"""Sphinx's settings for the book. build.py gathers the pages that they apply to."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.inspect import TypeAliasForwardRef

import willmore_kit

project = html_title = "willmore_kit"
release = willmore_kit.__version__
copyright = "2026 The willmore_kit contributors"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",  # copies MathJax and its fonts into the site
]
nb_execution_mode = "off"  # the outputs are committed, and nbval checks them
nb_code_prompt_show = "Show the solution"
nb_code_prompt_hide = "Hide the solution"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # or --option would get a dash
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
python_use_unqualified_type_names = True
autodoc_type_aliases = {"ArrayLike": "ArrayLike"}  # its definition is a long union
# Inside a union, Sphinx would print the repr of its placeholder for that name.
TypeAliasForwardRef.__repr__ = lambda self: self.name
autodoc_member_order = "bysource"
add_module_names = False
napoleon_use_ivar = True
highlight_language = "none"  # a block that names no language is plain text

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_favicon = "static/icon.svg"
html_copy_source = False

_API = (Path(__file__).parents[1] / "api.md").read_text(encoding="utf-8")


def _skip_internals(
    _: Sphinx, what: str, name: str, member: object, skip: bool, *__: object
) -> bool:
    """A member is public only if the API's page names it."""
    is_a_bare_field = str(member.__doc__).startswith("Alias for field")  # of a NamedTuple
    return skip or is_a_bare_field or not re.search(rf"[`.]{name}\b", _API)


def _escape_bars(*arguments: list[str]) -> None:
    """In a docstring |x| is the size of x, where Sphinx would see a substitution."""
    lines = arguments[-1]
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("autodoc-skip-member", _skip_internals)
