"""The order of the tests, and an empty folder for each example in a docstring."""

import gc
import importlib.util

import pytest

#: An example that contains this text needs this optional package.
OPTIONAL = {".mp4": "imageio_ffmpeg", "to_pandas": "pandas"}
BROWSER = "tests/browser/"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """With ``--dist loadfile``, give all browser tests to one worker, which starts one server."""
    from xdist.scheduler import LoadFileScheduling

    class Scheduling(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return BROWSER if nodeid.startswith(BROWSER) else super()._split_scope(nodeid)

    return Scheduling(config, log) if config.getvalue("dist") == "loadfile" else None


def pytest_collection_modifyitems(items):
    """Start the files that take longest first, so that the workers finish together."""

    with_slow_tests = {item.path for item in items if item.get_closest_marker("slow")}

    def rank(item):
        module = item.getparent(pytest.Module)
        is_slow = module is not None and module.get_closest_marker("slow") is not None
        return not is_slow, item.path.suffix != ".ipynb", item.path not in with_slow_tests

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
