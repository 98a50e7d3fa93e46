"""Compilation for ``willmore-kit lab``, in other processes, so that no notebook has to wait."""

from __future__ import annotations

import contextlib
import importlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import curves
from ..analysis import equilibrium
from ..compiler.cache import cache_folder
from ..energies import Bending, Energy
from ..geometry import crossings
from ..geometry.intersections import first_crossed
from ..gradients import discrete_gradients
from ..runs.evolution import evolve
from ..schemes import BGN, Deckelnick, EqualEdges, Spectral, Tangential, relocate
from ..schemes.linearisation import PolygonLinearisation
from ..solver.problem import FLOWS, Problem
from ..solver.system import new_system
from ..solver.units import Units

#: A file of this name in the cache says that the solver is compiled; or the rest as well.
_SOLVER_DONE = "complete"
_REST_DONE = "complete-rest"


def compile_solver(everything: bool = False) -> None:
    """Compile what the first notebook needs, or everything, in two processes, and wait for them."""
    folder = cache_folder()
    done = (_SOLVER_DONE, _REST_DONE) if everything else (_SOLVER_DONE,)
    if folder is None or (folder / done[-1]).exists():
        return
    print("Compiling the solver, once…", end=" ", flush=True)
    began = time.perf_counter()
    jobs = [["_compile_time_loop", "_compile_formulas"], ["_compile_schemes", "_compile_spectral"]]
    workers = [_start(*job[: len(done)]) for job in jobs]
    statuses = [worker.wait() for worker in workers]
    if any(statuses):
        print("failed. The first run will try again.")
        return
    for name in done:
        _mark(name)
    print(f"{time.perf_counter() - began:.0f} s.")


@contextlib.contextmanager
def compiling_the_rest() -> Iterator[None]:
    """Compile ``Energy`` and ``Spectral`` in the background, until this block or process ends."""
    folder = cache_folder()
    if folder is None or (folder / _REST_DONE).exists():
        yield
        return
    silent = subprocess.DEVNULL
    with _start("_compile_rest", stdin=subprocess.PIPE, stdout=silent, stderr=silent) as worker:
        try:
            yield
        finally:
            worker.kill()


def _start(*functions: str, **options: Any) -> subprocess.Popen[bytes]:
    """Call some functions of this module, one after another, in a new process."""
    program = "; ".join(f"from {__name__} import {name}; {name}()" for name in functions)
    quiet = os.environ | {"WILLMORE_KIT_QUIET": "1"}
    # Without -P, a file such as random.py in the user's folder would be imported.
    return subprocess.Popen([sys.executable, "-P", "-c", program], env=quiet, **options)


def _compile_time_loop() -> None:
    # This run needs little but the loop. The other process compiles the checks meanwhile.
    evolve(curves.lemniscate(n=24), steps=1, on_failure="ignore")
    X = curves.ellipse(n=24)
    evolve(X, "helfrich", on_failure="ignore")
    evolve(X, scheme=Deckelnick(1, "scipy"), dt=1e-6, steps=1, on_failure="ignore")


def _compile_schemes() -> None:
    X = relocate(curves.circle(n=12))
    discrete_gradients(X, X)
    crossings(X)
    problem = Problem(Bending(0.0), FLOWS["willmore"])
    for scheme in (Tangential(lambda curve, dt: curve[:, 0]), BGN(), Deckelnick(1), EqualEdges()):
        shape = scheme.shape(problem)
        new_system(problem, Units(X, np.zeros(2)), type(scheme).equations, shape, contact=True)
    first_crossed(X[None])
    PolygonLinearisation(X, Problem(Bending(1.0), FLOWS["willmore"])).modes(1)


def _compile_rest() -> None:
    # On Windows, a thread that waits for standard input stalls the loading of OpenBLAS, of which
    # SciPy has its own copy (NumPy's issue 24290).
    importlib.import_module("scipy.linalg")
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    if hasattr(os, "nice"):  # the user's notebooks come first
        os.nice(10)
    _compile_formulas()
    _compile_spectral()
    _mark(_REST_DONE)


def _compile_formulas() -> None:
    evolve(curves.ellipse(n=24), "helfrich", energy=Energy("k**2 + x**2"), on_failure="ignore")


def _compile_spectral() -> None:
    X = curves.ellipse(n=24)
    run = evolve(X, "helfrich", scheme=Spectral(), on_failure="ignore")
    run.speed_at(t=run.t[1] / 2)
    equilibrium(X, scheme=Spectral())


def _mark(name: str) -> None:
    with contextlib.suppress(OSError):  # on a full disk, the next start compiles again
        if (folder := cache_folder()) is not None:
            (folder / name).touch()


def _exit_with_the_parent() -> None:
    """Wait until the parent's end of standard input closes. It does even if that one is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
