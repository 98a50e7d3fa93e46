"""Warnings and passing notices. In a notebook they leave the same output on every machine."""

from __future__ import annotations

import io
import sys
import warnings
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


class PassingLine(io.StringIO):
    """A stream that shows the last text written to it in the notebook, until it is closed.

    Whether it appears depends on the machine. So it has no text form, which nbval would compare.
    """

    encoding = "utf-8"
    _label: Any = None
    _output: Any = None

    def write(self, text: str) -> int:
        if self._label is None:
            from IPython.display import display
            from ipywidgets import Label

            self._label = Label()
            bundle = self._label._repr_mimebundle_()
            del bundle["text/plain"]
            self._output = display(bundle, raw=True, display_id=True)
        self._label.value = text.strip()
        return len(text)

    def close(self) -> None:
        if self._label is not None:
            self._output.update({}, raw=True)
            self._label.close()
            self._label = None
