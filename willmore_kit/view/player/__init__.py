"""The JavaScript that draws and plays a run, in the explorer and in a web page.

A widget or a page must be a single script. So the modules are concatenated in the order of their
dependencies, without their imports. Their top-level names must therefore be distinct.
"""

import re
from pathlib import Path

_MODULES = "scene drawing panels curve picture gestures player controls widget".split()
_IMPORT = re.compile(r"^import [^;]*;\n", re.MULTILINE)


def _source(module: str) -> str:
    text = Path(__file__).with_name(f"{module}.js").read_text(encoding="utf-8")
    return _IMPORT.sub("", text)


SCRIPT = "\n".join(map(_source, _MODULES))
