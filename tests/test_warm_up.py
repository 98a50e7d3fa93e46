"""The compilation that runs in the background of `willmore-kit lab`."""

import subprocess
import sys

import psutil
import pytest

from willmore_kit.cli import warm_up

#: Stands for the server. Its cache is empty, so that the compilation would take half a minute.
SERVER = """
from willmore_kit.cli import warm_up
with warm_up.compiling_the_rest():
    print(flush=True)
    input()
"""


@pytest.mark.slow
@pytest.mark.parametrize("is_killed", [False, True])
def test_the_compilation_ends_with_the_server(is_killed, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SERVER], **pipes) as server:
        server.stdout.readline()
        (worker,) = psutil.Process(server.pid).children()
        server.kill() if is_killed else server.communicate(b"\n")
    for _ in range(600):
        if not psutil.wait_procs([worker], 0.1)[1] or worker.status() == psutil.STATUS_ZOMBIE:
            break
    else:
        worker.kill()
        pytest.fail("The compilation outlived the server.")
    assert not list(tmp_path.rglob(warm_up._REST_DONE))


def test_a_worker_imports_nothing_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "random.py").write_text("raise SystemExit(3)")
    assert warm_up._start("cache_folder").wait() == 0


def test_a_failure_is_reported_and_not_marked(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(
        warm_up, "_start", lambda *_: subprocess.Popen([sys.executable, "-c", "1/0"])
    )
    warm_up.compile_solver()
    assert "failed" in capsys.readouterr().out and not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", ["numba.__version__", "sys.version"])
def test_another_version_has_another_cache(version, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    before = warm_up.cache_folder.__wrapped__()
    monkeypatch.setattr(version, "0.1")
    assert warm_up.cache_folder.__wrapped__() != before and not before.exists()


def test_openblas_is_loaded_before_a_thread_waits_for_input():
    program = """
import sys, threading
from willmore_kit.cli import warm_up
threading.Thread.start = lambda _: sys.exit("scipy.linalg._fblas" not in sys.modules)
warm_up._compile_rest()
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
