"""The JavaScript that draws and plays a run, in the explorer and in a page of its own.

A widget or a page must be one script. So the modules are joined in the order in which they need
each other, less their imports. No two may use one name at their top level.
"""

import re
from pathlib import Path

_MODULES = ("scene", "drawing", "panels", "curve", "picture", "gestures", "player", "widget")
_IMPORT = re.compile(r"^import [^;]*;\n", re.MULTILINE)


def _source(module: str) -> str:
    text = Path(__file__).with_name(f"{module}.js").read_text(encoding="utf-8")
    return _IMPORT.sub("", text)


SCRIPT = "\n".join(map(_source, _MODULES))
