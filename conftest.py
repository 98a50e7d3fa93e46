"""The order of the tests, and an empty folder for each example in a docstring."""

import gc
import importlib.util

import pytest

#: An example that contains this text needs this optional package.
OPTIONAL = {".mp4": "imageio_ffmpeg", "to_pandas": "pandas"}


def pytest_collection_modifyitems(items):
    """Start the files that take longest first, so that the workers finish together."""

    def rank(item):
        module = item.getparent(pytest.Module)
        if module is not None and module.get_closest_marker("slow"):
            return 0
        return 1 if item.path.suffix == ".ipynb" else 2

    items.sort(key=rank)
    gc.freeze()  # the garbage collector need not scan the modules and the tests again and again


@pytest.fixture(autouse=True)
def doctest_folder(request):
    if not isinstance(request.node, pytest.DoctestItem):
        return
    source = "".join(example.source for example in request.node.dtest.examples)
    for text, package in OPTIONAL.items():
        if text in source and importlib.util.find_spec(package) is None:
            pytest.skip(f"{package} is not installed")
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
