"""Files into and out of the explorer."""

from __future__ import annotations

import ast
import io
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path

from ...readers import read_curves
from ...run import Run
from .request import OwnCurve

EXPORTS: dict[str, tuple[str, Callable[[Run, Path], object]]] = {
    "last curve as CSV": ("curve.csv", Run.export_curve),
    "last curve as SVG": ("curve.svg", Run.export_curve),
    "history as CSV": ("history.csv", Run.export_history),
    "animation as GIF": ("animation.gif", Run.animate),
    "whole run as .npz": ("run.npz", Run.save),
}


def export(run: Run, what: str) -> Path:
    """Write one of the ``EXPORTS`` into the working folder, under a name that is free."""
    name, write = EXPORTS[what]
    numbered = (Path(name.replace(".", f"-{i}.")) for i in itertools.count(2))
    path = next(path for path in itertools.chain([Path(name)], numbered) if not path.exists())
    write(run, path)
    return path


def uploaded(name: str, content: bytes, typed: str) -> tuple[OwnCurve, str]:
    """The largest outline of an upload, and what to tell of it. ``typed`` holds options."""
    try:
        call = ast.parse(f"read({typed})", mode="eval").body
        if not isinstance(call, ast.Call) or call.args or not all(k.arg for k in call.keywords):
            raise ValueError
        options = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        raise ValueError(
            "Write the file options as in Python: columns=(0, 1), decimal=','"
        ) from None
    file = io.BytesIO(content)
    file.name = name
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        outlines = read_curves(file, **options)
    which = f"the largest of its {len(outlines)} outlines" if outlines[1:] else "its outline"
    told = [f"Read {name}: {which} has {len(outlines[0])} points.", *(w.message for w in caught)]
    arguments = "".join(f", {key}={value!r}" for key, value in options.items())
    return OwnCurve(outlines[0], f"wk.read_curve({name!r}{arguments})"), " ".join(map(str, told))
