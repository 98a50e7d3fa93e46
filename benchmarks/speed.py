"""The speed figures of docs/performance.md, each beside its baseline. `make bench` runs this.

Name some of the functions in MEASURES to run only those.
"""

import contextlib
import functools
import itertools
import os
import platform
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import baseline
import numba
import numpy as np
from scipy.integrate import solve_bvp

import willmore_kit as wk
from willmore_kit import curves, exact, paper
from willmore_kit.analysis.branches import steps
from willmore_kit.analysis.branches.first_point import family_of, first_state
from willmore_kit.runs.evolution import diagnosis, driver, recorder

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests" / "common"))
import cells  # noqa: E402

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
    ours = seconds(lambda: wk.evolve(start, **EXAMINATION_1), 45)
    theirs = seconds(lambda: found.append(baseline.willmore(start, 2, 50, 1e-4, 3000)), 1)
    ours = (ours + seconds(lambda: wk.evolve(start, **EXAMINATION_1), 45)) / 2
    gap = np.abs(found[0] - run.final).max()
    assert gap < 1e-3, "the baseline solves another problem"
    detail = f"{ours:.3f} s against {theirs:.1f} s; the curves differ by {gap:.0e}"
    report("Examination 1 against NumPy + SciPy", theirs / ours, "x", 1000, 2000, detail, True)


def in_turns(*actions, repeats=9):
    """The median time of each. They take turns, so that a change in the load meets them all."""
    return np.median(
        [[seconds(action, 1) for action in actions] for _ in range(repeats + 1)][1:], axis=0
    )


RELEASE = "8f230a8"
#: Jobs that the last release can run too.
JOBS = {
    "Examination 1": "wk.evolve(START, c0=2, scheme=wk.Deckelnick(50), dt=1e-4, steps=3000)",
    "Ellipse, N=64": "wk.evolve(curves.ellipse(), 'helfrich')",
    "Paper's curve, N=256": "wk.evolve(curves.paper_curve(256), 'helfrich', c0=2)",
    "Paper's curve, N=2560": "wk.evolve(curves.paper_curve(2560), 'helfrich', c0=2)",
    "Typed bending energy": "wk.evolve(curves.paper_curve(256), 'helfrich', energy=BENDING)",
    "Heavy ring": "wk.evolve(curves.circle(n=100), 'fixed-length', energy=HEAVY)",
    "Falling ring": "wk.evolve(curves.circle(n=200) + [5, 20], 'fixed-length', energy=BOWL)",
    "Crystal": "wk.evolve(curves.ellipse(n=200), 'fixed-area', energy=CRYSTAL)",
    "Contact": "wk.evolve(curves.oval(0.2, n=200), 'helfrich', contact=True)",
    "BGN": "wk.evolve(curves.ellipse(n=200), scheme=wk.BGN(), dt=1e-4, steps=200)",
    "Spectral": "wk.evolve(curves.paper_curve(256), 'helfrich', scheme=wk.Spectral())",
    "equilibrium": "wk.equilibrium(VESICLE)",
    "equilibrium with Spectral": "wk.equilibrium(VESICLE, scheme=wk.Spectral())",
}
#: A process that times each line that it is sent.
TIMER = """
import os, sys, time, willmore_kit as wk
from willmore_kit import curves
if hasattr(os, "sched_setaffinity"):  # the cores of a virtual machine differ in speed
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
START, VESICLE, BENDING = wk.paper.start(), curves.oval(0.6), wk.Energy("(k - 2)**2/2")
HEAVY = wk.Energy("k**2/2 + 3*(y + 1) + 1e4*ramp(-1 - y)**3")
BOWL = wk.Energy("k**2/2 + y + x**2/20 + 1e4*ramp(-1 - y)**3")
CRYSTAL = wk.Energy("1 + 0.2*cos(4*theta) + 0.02*k**2")
for line in sys.stdin:
    began = time.perf_counter()
    eval(line)
    print(time.perf_counter() - began, flush=True)
"""


def against_the_release():
    """The release comes from git. Each side has its own process, and starts with no cache."""

    def timed(process, job):
        print(job, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        unpack = f"git archive {RELEASE} willmore_kit | tar -x -C {shlex.quote(str(folder))}"
        if subprocess.run(unpack, shell=True, cwd=HERE.parent).returncode:
            print(f"Skipped: this checkout does not hold release {RELEASE}.")
            return
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        options["env"] = os.environ | {"NUMBA_CACHE_DIR": str(folder), "OMP_NUM_THREADS": "1"}
        sides = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", TIMER], cwd=cwd, **options))
            for cwd in (HERE.parent, folder)
        ]
        compiling = np.zeros(2)
        for name, job in JOBS.items():
            first, *times = [[timed(side, job) for side in sides] for _ in range(32)]
            ours, theirs = np.median(times, axis=0)
            compiling += np.subtract(first, (ours, theirs))
            ratio = np.median(np.divide(*np.transpose(times)))
            detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms"
            bar = 1.1 if "energy=" in job else 1.03  # what the checks of the verdicts may add
            report(f"Over the release: {name}", ratio, "x", bar, detail=detail)
        detail = "{:.1f} s against {:.1f} s".format(*compiling)
        report("Over the release: compiling", np.divide(*compiling), "x", 1, detail=detail)


def against_evolver():
    """Evolver's time is its own clock's, without starting the program."""
    if not (program := shutil.which("evolver-nox-d") or shutil.which("evolver")):
        print("Skipped: Surface Evolver is not installed (Debian's evolver-nox).")
        return
    command, start, rounds = (
        [program, "-x", "-f", "vesicle.cmd", "vesicle.fe"],
        curves.oval(0.6, 32),
        [],
    )
    true = exact.vesicle(0.6).energy
    assert abs(4 * np.pi * wk.equilibrium(start).energy / true - 1) < 1e-6
    found = wk.equilibrium(start, scheme=wk.Spectral())
    assert abs(found.energy - true / (4 * np.pi)) < found.error < 1e-10 * found.energy
    for _ in range(9):
        printed = subprocess.run(command, cwd=HERE, input="", text=True, capture_output=True).stdout
        energies, clocks = np.array(
            re.findall(r"(?m)^RESULT.* LB (\S+).* cpu (\S+)", printed), float
        ).T
        limits = energies[1:] + np.diff(energies) / 3
        extrapolated = clocks[1 + np.argmax(np.abs(limits / true - 1) < 1e-6)]
        by_polygons = seconds(lambda: wk.equilibrium(start), 3)
        by_modes = seconds(lambda: wk.equilibrium(start, scheme=wk.Spectral()), 9)
        rounds.append((by_polygons, clocks[-1], extrapolated, by_modes))
    ours, plain, extrapolated, smooth = np.median(rounds, axis=0)
    detail = f"{ours:.3f} s against {plain:.3f} s, to {abs(energies[-1] / true - 1):.1e}"
    report("equilibrium to 1e-6 against Evolver", plain / ours, "x", 1.5, 5, detail, True)
    report(
        "  Evolver extrapolated to 1e-6 too",
        extrapolated / ours,
        "x",
        1.5,
        5,
        f"{extrapolated:.3f} s",
        True,
    )
    detail = f"{1e3 * smooth:.1f} ms against {1e3 * extrapolated:.0f} ms"
    report("  Spectral to 1e-10 against that", extrapolated / smooth, "x", 20, None, detail, True)


def own_velocity():
    def speed(curve, dt):
        r = np.hypot(*(curve - np.roll(curve, 1, axis=0)).T)
        return 50 * (1 / r - 1 / np.roll(r, -1))

    start, own = paper.start(), EXAMINATION_1 | {"scheme": wk.Tangential(speed)}
    whole, function = in_turns(
        lambda: wk.evolve(start, **own), lambda: [speed(start, 1) for _ in range(3000)]
    )
    report(
        "Examination 1 with Tangential", whole, "s", 0.5, detail=f"{function:.3f} s in the function"
    )


def own_energy():
    typed = wk.Energy("(k-2)**2/2")
    per_step = {}
    for n in (256, 2560):
        start = curves.paper_curve(n)
        flows = [
            functools.partial(wk.evolve, start, "helfrich", **how)
            for how in ({"energy": typed}, {"c0": 2})
        ]
        ours, built_in = in_turns(*flows)
        per_step[n] = ours / flows[0]().steps
        detail = f"{ours:.3f} s against {built_in:.3f} s"
        report(f"Typed over built-in energy, N={n}", ours / built_in, "x", 3, 1.5, detail)
    report("  A step at N=2560 over N=256", per_step[2560] / per_step[256], "x", 20, 10)

    explorer = wk.explore("circle", energy=typed, flow="fixed-length")
    formulas = (f"k**2/2 + {g}*(y + 1) + 1e4*ramp(-1 - y)**3" for g in range(1, 10))

    def type_another():
        explorer.controls["formula"].value = next(formulas)
        assert explorer.run.status == "steady"

    report("A new formula to its picture's data, N=100", seconds(type_another, 9), "s", 0.2)


def surface_diffusion():
    """The time of an adaptive step, against the L² flows of the same energy and of B."""
    flows = {
        "diffusion": {"flow": "surface-diffusion"},
        "curve shortening": {"flow": "fixed-area", "energy": wk.Energy("1")},
        "the built-in flow": {"flow": "fixed-area"},
    }
    per_step = {}
    for n in (256, 2560):
        start = wk.resample(curves.star(3, 0.3, 20_000), n)
        runs = [functools.partial(wk.evolve, start, steps=50, **how) for how in flows.values()]
        per_step[n], *others = in_turns(*runs) / [run().steps for run in runs]
        for name, other in zip(list(flows)[1:], others, strict=True):
            report(f"Diffusion over {name}, N={n}", per_step[n] / other, "x", 2)
    report("  A step at N=2560 over N=256", per_step[2560] / per_step[256], "x", 20, 10)


def cantilever_equations(P):
    """θ″ = P cos θ, θ(0) = 0 and θ′(1) = 0, with the energy as a third unknown."""

    def derivative(s, y):
        return np.array([y[1], P * np.cos(y[0]), y[1] ** 2 / 2 + P * np.sin(y[0])])

    def conditions(first, last):
        return np.array([first[0], last[1], first[2]])

    return derivative, conditions


def cantilever_by_collocation(tol):
    """The energy of a cantilever with a tip load of 10."""
    s = np.linspace(0, 1, 11)
    guess = np.array([-1.4 * s * (2 - s), -2.8 * (1 - s), 0 * s])
    return solve_bvp(*cantilever_equations(10), s, guess, tol=tol, max_nodes=10**5).y[2, -1]


def open_curves():
    per_step = {}
    typed = wk.Energy("k**2/2 + x**2/100")
    for n, energy in itertools.product((256, 2560), (None, typed)):
        common = {"flow": "fixed-length", "steps": 50, "energy": energy}
        runs = [
            functools.partial(wk.evolve, curves.arch(6, 3, n), ends="pinned", **common),
            functools.partial(wk.evolve, wk.resample(curves.star(3, 0.3, 20_000), n), **common),
        ]
        per_step[n], closed = in_turns(*runs) / [run().steps for run in runs]
        name = "typed" if energy else "built in"
        report(f"An open step over a closed one, {name}, N={n}", per_step[n] / closed, "x", 1.2)
    report("  A step at N=2560 over N=256", per_step[2560] / per_step[256], "x", 20, 10)

    true = cantilever_by_collocation(1e-9)
    load = {"ends": ("clamped", wk.Free(force=(0, -10)))}

    def ours(tol):
        return wk.equilibrium(curves.segment(), "fixed-length", tol=tol, **load).energy

    calls = []
    for side in (ours, cantilever_by_collocation):  # the loosest tol from which all are accurate
        tols = 10.0 ** -np.arange(2, 8)
        misses = [tol for tol in tols if abs(side(tol) / true - 1) > 1e-6]
        calls.append(functools.partial(side, min(misses, default=0.1) / 10))
    mine, theirs = in_turns(*calls)
    detail = f"{1e3 * mine:.1f} ms against {1e3 * theirs:.1f} ms; tol {calls[0].args[0]:g}"
    report("A cantilever over solve_bvp", mine / theirs, "x", 3, 1, detail)


def against_auto():
    """The branch point and the fold of an arch. AUTO's time is the CPU time of its two runs."""
    if not (shutil.which("gfortran") and Path("/usr/lib/auto-07p").exists()):
        print("Skipped: AUTO-07p is not installed (Debian's auto-07p and gfortran).")
        return
    start, times = curves.arch(chord=0.8), {"pinned": [], "clamped": []}
    for _ in range(5):
        printed = subprocess.check_output([sys.executable, HERE / "auto" / "run.py"], text=True)
        for name, *numbers in re.findall(
            r"(\w+): branch point (\S+), fold (\S+), (\S+) s", printed
        ):
            *points, theirs = map(float, numbers)
            over = {"pressure": (0, -1.05 * points[1])}
            ends = wk.Clamped(0) if name == "clamped" else name
            ours = functools.partial(
                wk.continuation, start, "fixed-length", over, ends=ends, switch=0
            )
            assert np.allclose(np.negative(ours().points["value"]), points, rtol=1e-5)
            times[name].append((seconds(ours, 3), theirs))
    for name, pairs in times.items():
        ours, theirs = np.median(pairs, axis=0)
        detail = f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms"
        report(f"continuation over AUTO, {name} arch", ours / theirs, "x", 1, 0.5, detail)


def load_deflection():
    """A cantilever's curve for tip loads up to 10, against solve_bvp from each last solution."""

    def ours():
        def ends(P):
            return "clamped", wk.Free(force=(0, -P))

        diagram = wk.continuation(curves.segment(), "fixed-length", {"P": (0, 10)}, ends=ends)
        return diagram.branches[0]

    def theirs(tol):
        s, y, energies = np.linspace(0, 1, 11), np.zeros((3, 11)), []
        for P in branch["value"]:
            found = solve_bvp(*cantilever_equations(P), s, y, tol=tol)
            s, y = found.x, found.y
            energies.append(y[2, -1])
        return np.array(energies)

    branch, size = ours(), 2 * np.pi**2
    true = theirs(1e-7)
    assert np.abs(branch["energy"] - true).max() < 1e-6 * size
    tol = next(t for t in 10.0 ** -np.arange(1, 7) if np.abs(theirs(t) - true).max() < 1e-6 * size)
    mine, other = in_turns(ours, functools.partial(theirs, tol))
    detail = f"{1e3 * mine:.0f} ms against {1e3 * other:.0f} ms, for {len(branch)} loads"
    report("A load-deflection curve over solve_bvp", mine / other, "x", 1, detail=detail)


def point_of_a_branch():
    """One step along the branch of an arch, with its stability, on two meshes."""
    terms = {"c0": 0.0, "energy": None, "pressure": 0.0}
    over = {"pressure": (0, -50)}
    family, p, _ = family_of(curves.arch(chord=0.8), "fixed-length", over, terms, "pinned", {})
    start = first_state(family, p, lambda _: None).starts[0]

    def step(state, tangent):
        solved = family.solve(state + 0.02 * tangent, tangent)
        return steps.point_at(family, solved, 0.02, 0.02, 0)

    calls, peaks = [], []
    for n in (96, 768):
        tracemalloc.start()
        here = family.solve(*(family.on_mesh(array, n) for array in start[:2]))
        calls.append(functools.partial(step, *here[:2]))
        calls[-1]()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    coarse, fine = in_turns(*calls)
    detail = f"{1e3 * fine:.1f} ms against {1e3 * coarse:.2f} ms"
    report("Time of a point of a branch, N=768 over N=96", fine / coarse, "x", 12, 8, detail)
    detail = f"{peaks[1]:.1f} MB against {peaks[0]:.2f} MB"
    report("  Its memory", peaks[1] / peaks[0], "x", 12, 8, detail)


def large_inputs():
    a, b = curves.ellipse(n=20_000), curves.circle(n=20_000)
    report("distance of two curves of 20,000 points", seconds(lambda: wk.distance(a, b)), "s", 0.1)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "large.csv"), curves.ellipse(n=200_000), delimiter=",")
        ours, theirs = in_turns(
            lambda: wk.read_curve(path), lambda: np.loadtxt(path, delimiter=",")
        )
    detail = f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms"
    report("A CSV of 200,000 points over np.loadtxt", ours / theirs, "x", 2, detail=detail)


def automatic_checks():
    """The time in the two checks, over the time outside them."""
    spent = []

    def clocked(function):
        def call(*arguments):
            began, answer = time.perf_counter(), function(*arguments)
            spent.append(time.perf_counter() - began)
            return answer

        return call

    cases = {"Examination 1": (paper.start(), EXAMINATION_1)}
    cases |= {
        f"paper's curve, N={n}": (curves.paper_curve(n), {"flow": "helfrich"})
        for n in (64, 256, 1000)
    }
    cases["ellipse, N=64"] = curves.ellipse(), {"flow": "helfrich"}
    with contextlib.ExitStack() as stack:
        for module, name in (
            (diagnosis, "_saddle"),
            (recorder, "first_crossed"),
            (driver, "is_simple"),
        ):
            stack.enter_context(mock.patch.object(module, name, clocked(getattr(module, name))))
        for name, (start, arguments) in cases.items():
            shares = []
            for _ in range(15):
                spent.clear()
                whole = seconds(
                    functools.partial(wk.evolve, start, **arguments, on_failure="ignore"), 1
                )
                shares.append(100 * sum(spent) / (whole - sum(spent)))
            report(f"The checks add, {name}", np.median(shares), "%", 15)


def contact():
    def run(start, **more):
        return wk.evolve(start, "helfrich", on_failure="ignore", **more)

    far = curves.paper_curve(256)
    held, free = in_turns(lambda: run(far, contact=True), lambda: run(far), repeats=21)
    report("Far from contact, over no contact", held / free, "x", 1.25)
    starts = [curves.oval(0.15, n) for n in (400, 4000)]
    runs = [[run(start, contact=True) for start in starts] for _ in range(3)]
    small, large = np.median([[r.stats.seconds / r.steps for r in pair] for pair in runs], axis=0)
    detail = f"{1e3 * large:.1f} ms against {1e3 * small:.2f} ms; {runs[0][1].status}"
    report("A step in contact, N=4,000 over N=400", large / small, "x", 20, detail=detail)
    if not (name := os.environ.get("OUTLINE")):
        print("Skipped: OUTLINE names no file to relax with contact, such as a mask of a horse.")
        return
    outline = wk.read_curve(name)
    held, free = in_turns(lambda: run(outline, n=200, contact=True), lambda: run(outline, n=200))
    report(
        f"{Path(name).name} to rest, N=200",
        held,
        "s",
        1,
        detail=f"{held / free:.1f} times as long as without",
    )


def cell_measures():
    outline, sheet = cells.traced(cells.mask(1, 30)), cells.sheet(500, 25)
    wk.smooth(outline)
    report("smooth, a cell of radius 30", seconds(lambda: wk.smooth(outline), 9), "s", 0.1)
    report("measure, 500 cells of radius 25", seconds(lambda: wk.measure(sheet), 1), "s", 30)
    noise = np.random.default_rng(0).integers(0, 60_000, (1024, 1024), np.uint16)
    with contextlib.suppress(wk.CurveError):
        began = time.perf_counter()
        wk.measure(noise, labels=True)
        raise AssertionError("the noise was read")
    report("Refusing 1024² pixels of noise as labels", time.perf_counter() - began, "s", 5)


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


def two_cores():
    over, start = {"c0": np.linspace(0.5, 2, 16)}, curves.paper_curve(256)
    times = {1: [], 2: []}
    for workers in (1, 2) * 5:
        with ThreadPoolExecutor(workers) as pool:
            times[workers].append(
                seconds(lambda p=pool: wk.sweep(start, over, p, on_failure="ignore"), 1)
            )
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


MEASURES = [
    against_scipy,
    against_the_release,
    against_evolver,
    own_velocity,
    own_energy,
    surface_diffusion,
    open_curves,
    against_auto,
    load_deflection,
    point_of_a_branch,
    large_inputs,
    automatic_checks,
    contact,
    cell_measures,
    scaling,
    equilibrium,
    two_cores,
    start_up,
    files,
]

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
