"""Every speed figure of docs/performance.md, each beside its baseline. `make bench` runs this.

Name some of the functions in MEASURES to run only those.
"""

import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import baseline
import numba
import numpy as np

import willmore_kit as wk
from willmore_kit import curves, exact, paper

EXAMINATION_1 = {"c0": 2, "scheme": wk.Deckelnick(50), "dt": 1e-4, "steps": 3000}
PROGRAM = "import willmore_kit as wk\n"
RUN_1 = "wk.evolve(wk.paper.start(), c0=2, scheme=wk.Deckelnick(50), dt=1e-4, steps=3000)\n"


def seconds(action, repeats=5):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def report(name, value, unit, bar, goal=None, detail="", higher=False):
    def met(target):
        return value >= target if higher else value <= target

    verdict = "MISSES THE BAR" if not met(bar) else "goal met" if goal and met(goal) else "bar met"
    targets = f"bar {bar:g}" + (f", goal {goal:g}" if goal else "")
    print(f"{name:<44}{value:>9.4g} {unit:<3} {targets:<20} {verdict:<15} {detail}", flush=True)


def fresh_python(program, **env):
    return subprocess.check_output([sys.executable, "-c", PROGRAM + program], env=os.environ | env)


def against_scipy():
    start, found = paper.start(), []
    run = wk.evolve(start, **EXAMINATION_1)
    ours = seconds(lambda: wk.evolve(start, **EXAMINATION_1), 15)
    theirs = seconds(lambda: found.append(baseline.willmore(start, 2, 50, 1e-4, 3000)), 1)
    gap = np.abs(found[0] - run.final).max()
    assert gap < 1e-3, "the baseline solves another problem"
    detail = f"{ours:.3f} s against {theirs:.1f} s; the curves differ by {gap:.0e}"
    report("Examination 1 against NumPy + SciPy", theirs / ours, "x", 300, 1000, detail, True)


def fastest(scheme):
    """The least time to a relative length error of 1e-4, with its N and its number of steps."""
    results = []
    for n in (384, 448, 512, 640, 768, 896, 1024, 1280):
        start = curves.lemniscate(n=n)

        def solve(steps, start=start):
            return wk.evolve(start, scheme=scheme, dt=0.1 / steps, t_end=0.1, memory_mb=1)

        for steps in np.unique(np.geomspace(8, 30_000, 120).astype(int)):
            if scheme == wk.BGN() and steps < 4000:
                continue  # its error in time alone is larger there; checked just below
            if abs(solve(steps).length[-1] / exact.lemniscate_length(0.1) - 1) <= 1e-4:
                assert scheme != wk.BGN() or steps > 4500, "start the search at fewer steps"
                results.append((seconds(lambda steps=steps: solve(steps), 3), n, int(steps)))
                break
    return min(results)


def against_bgn():
    ours, theirs = fastest(wk.EqualEdges()), fastest(wk.BGN())
    detail = " against ".join("{:.3f} s (N={}, {} steps)".format(*best) for best in (ours, theirs))
    report("Lemniscate to 1e-4 against BGN", theirs[0] / ours[0], "x", 30, 100, detail, True)


def scaling():
    starts = [wk.resample(curves.paper_curve(n), n) for n in (1000, 10_000)]
    rounds = [  # in turns, so that a change in the machine's load meets both
        [wk.evolve(start, "helfrich", c0=2, steps=40).stats.seconds / 40 for start in starts]
        for _ in range(7)
    ]
    times, peaks = np.median(rounds, axis=0), []
    for start in starts:
        tracemalloc.start()  # sees everything, since the compiled code allocates nothing
        wk.evolve(start, "helfrich", c0=2, steps=40)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    detail = f"{1e3 * times[1]:.1f} ms against {1e3 * times[0]:.2f} ms"
    report("Time of a step, N=10,000 over N=1,000", times[1] / times[0], "x", 15, 10, detail)
    detail = f"{peaks[1]:.1f} MB against {peaks[0]:.2f} MB"
    report("Memory, N=10,000 over N=1,000", peaks[1] / peaks[0], "x", 15, 10, detail)


def equilibrium():
    for n, bar, goal, repeats in ((256, 0.2, 0.05, 9), (10_000, 15, 3, 3)):
        runs, start = [], curves.paper_curve(n)
        taken = seconds(lambda r=runs, X=start: r.append(wk.evolve(X, "helfrich", c0=2)), repeats)
        assert runs[0].status == "steady"
        report(f"Helfrich equilibrium, N={n:,}", taken, "s", bar, goal, f"{runs[0].steps} steps")
    if sys.platform == "linux":
        program = "wk.evolve(wk.curves.paper_curve(10_000), 'helfrich', c0=2)\n"
        status = fresh_python(program + "print(open('/proc/self/status').read())").decode()
        peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6
        report("  peak memory of the whole process", peak, "MB", 500)


def sliders():
    explorer = wk.explore(preset="Examination 1")

    def move(name, value):
        explorer.controls[name].value = value
        assert explorer.run.steps == 3000  # waits until the picture is drawn

    for name, label, values, targets in (
        ("alpha", "Slider to picture, Examination 1", iter(range(25, 50)), (300, 100)),
        ("time", "A scrubbed frame", iter(range(25, 50)), (60,)),
    ):
        taken = seconds(lambda name=name, values=values: move(name, next(values)), 25)
        report(label, 1e3 * taken, "ms", *targets)


def two_cores():
    over, start = {"c0": np.linspace(0.5, 2, 16)}, curves.paper_curve(256)
    times = {1: [], 2: []}
    for workers in (1, 2) * 5:
        with ThreadPoolExecutor(workers) as pool:
            times[workers].append(seconds(lambda p=pool: wk.sweep(start, over, p), 1))
    one, two = map(statistics.median, times.values())
    detail = f"{two:.2f} s against {one:.2f} s"
    report("16-case sweep, 2 cores against 1", one / two, "x", 1.7, 1.95, detail, True)


def start_up():
    others = "for s in wk.EqualEdges(), wk.BGN():\n"
    others += "    wk.evolve(wk.curves.circle(), scheme=s, dt=1e-4, steps=1)"
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(lambda: fresh_python(RUN_1, NUMBA_CACHE_DIR=cache), 1)
        again = seconds(lambda: fresh_python(RUN_1, NUMBA_CACHE_DIR=cache))
    with tempfile.TemporaryDirectory() as cache:
        everything = seconds(lambda: fresh_python(RUN_1 + others, NUMBA_CACHE_DIR=cache), 1)
    report("First-ever import and Examination 1", first, "s", 30)
    report("First-ever compilation, all schemes", everything, "s", 45, 15)
    report("Import and Examination 1, once compiled", again, "s", 2)


def files():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "willmore_kit", "reproduce", folder]
        report(
            "willmore-kit reproduce", seconds(lambda: subprocess.check_output(command), 1), "s", 60
        )
        times = []
        for n in (100_000, 1_000_000):
            wk.write_curve(curves.ellipse(n=n), path := Path(folder, "large.csv"))
            times.append(seconds(lambda path=path: wk.read_curve(path), 3))
    detail = f"{times[1] / times[0]:.1f} times as long as 100,000"
    report("Reading 1,000,000 points of CSV", times[1], "s", 5, detail=detail)


MEASURES = [against_scipy, against_bgn, scaling, equilibrium, sliders, two_cores, start_up, files]

if __name__ == "__main__":
    os.environ["WILLMORE_KIT_QUIET"] = "1"
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    print(
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}; Python {platform.python_version()}, "
        f"NumPy {np.__version__}, Numba {numba.__version__}"
    )
    for scheme in (wk.EqualEdges(), wk.Deckelnick(1), wk.BGN()):
        wk.evolve(curves.circle(), scheme=scheme, dt=1e-4, steps=1)
    for measure in MEASURES:
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            measure()
