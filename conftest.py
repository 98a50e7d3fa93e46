"""The examples in docstrings write files, so each runs in an empty folder."""

import importlib.util

import pytest

#: An example that contains this text needs this optional package.
OPTIONAL = {".mp4": "imageio_ffmpeg", "to_pandas": "pandas"}


@pytest.fixture(autouse=True)
def doctest_folder(request):
    if not isinstance(request.node, pytest.DoctestItem):
        return
    source = "".join(example.source for example in request.node.dtest.examples)
    for text, package in OPTIONAL.items():
        if text in source and importlib.util.find_spec(package) is None:
            pytest.skip(f"{package} is not installed")
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
