"""What was released keeps working: its module paths, names, arguments and defaults."""

import functools
import importlib
import inspect
import json
from pathlib import Path

import pytest

#: "module:name" with the [name, kind, default] of each argument. Never regenerate these files.
RELEASES = sorted((Path(__file__).parent / "data").glob("names-*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_names_and_arguments(release):
    for key, released in json.loads(release.read_text()).items():
        path, _, name = key.partition(":")
        module = importlib.import_module(f"willmore_kit.{path}".rstrip("."))
        found = functools.reduce(getattr, filter(None, name.split(".")), module)
        if released is None:
            continue
        now = inspect.signature(found).parameters
        for place, (argument, kind, *default) in enumerate(released):
            assert now[argument].kind.name == kind, (key, argument)
            assert not default or repr(now[argument].default) == default[0], (key, argument)
            assert "POSITIONAL" not in kind or list(now)[place] == argument, (key, argument)
        for argument in now.keys() - {row[0] for row in released}:
            assert now[argument].default is not inspect.Parameter.empty, (key, argument)
