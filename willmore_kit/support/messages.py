"""Warnings and passing notices. In a notebook they leave the same output on every machine."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any

#: A warning is attributed to the first caller outside these packages.
_INTERNAL = (__name__.partition(".")[0], "contextlib", "ipywidgets", "traitlets")


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points to the user's call of the kit."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INTERNAL:
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<string>")
    file = frame.f_code.co_filename
    if in_notebook():  # a cell's file has another path in each kernel, and nbval compares the text
        file = "<cell>" if module == "__main__" else f"<{module}>"
    registry = frame.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(message, category, file, frame.f_lineno, module, registry)


@contextlib.contextmanager
def passing(widget: Any) -> Iterator[None]:
    """Show a widget in the notebook for the duration of a block, and leave no output behind.

    Whether it appears depends on the machine. So it has no text form, which nbval would compare.
    """
    from IPython.display import DisplayHandle

    bundle = widget._repr_mimebundle_()
    del bundle["text/plain"]
    handle: Any = DisplayHandle
    place = handle()
    place.display(bundle, raw=True)
    try:
        yield
    finally:
        place.update({}, raw=True)
        widget.close()
