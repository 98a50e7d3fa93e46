"""The compilation that runs in the background of `willmore-kit lab`."""

import subprocess
import sys

import psutil
import pytest

from willmore_kit import warm_up

#: Stands for the server. Its cache is empty, so that the compilation would take half a minute.
SERVER = """
from willmore_kit import warm_up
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
