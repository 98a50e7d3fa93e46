"""EqualEdges and Spectral against BGN/BDF2 and BDF3, to the same error in the length.

A side on polygons may choose N, its number of steps, and how the steps are graded; EqualEdges may
also adapt them. The error counted is that in space plus that in time, each without its sign, so
that the two cannot cancel. With extrapolation, a side runs again at 2N, with a quarter of the error
in time, and pays for both. Spectral chooses only tol, and never extrapolates.

`equal_error.py evolve` runs the one comparison that goes through `evolve`.
"""

import functools
import itertools
import sys
import time

import numpy as np
from bgn_bdf import bdf

import willmore_kit as wk
from willmore_kit import curves, exact
from willmore_kit.runs.evolution.tasks import integrator_for
from willmore_kit.runs.settings import Settings
from willmore_kit.schemes.spectral.solution import take_steps
from willmore_kit.solver.outcomes import REACHED_TIME

#: The circle's error in area at t = 0.25, as read from Figure 7(a) of Jiang, Su and Zhang.
PUBLISHED = {0.05: 2.28e-2, 0.0125: 1.11e-3, 0.005: 1.69e-4}
SIZES = [round(32 * 2 ** (i / 2)) for i in range(21)]
COUNTS = [round(4 * 2 ** (i / 2)) for i in range(21)]
#: The error to reach, and whether the sides on polygons extrapolate.
TARGETS = [(1e-4, False), (1e-4, True), (1e-6, False), (1e-6, True), (1e-8, True)]
TOLS = [10 ** (-i / 4) for i in range(8, 49)]


def check_bdf2():
    rows = []
    for dt, published in PUBLISHED.items():
        circle, true = curves.circle(n=10_000), np.pi * np.sqrt(1.5)
        theirs = [wk.area(bdf(circle, [dt] * round(0.25 / dt), sweeps=k)) - true for k in (4, 1)]
        assert abs(theirs[0] / published - 1) < 0.01, "this BDF2 is not the published scheme"
        rows.append(
            (dt, published, *theirs, abs(wk.evolve(circle, dt=dt, t_end=0.25).area[-1] - true))
        )
    sizes = (20, 40, 80)
    lengths = [bdf3("lemniscate", 256, count, 2) for count in sizes]
    order = np.log2((lengths[0] - lengths[1]) / (lengths[1] - lengths[2]))
    assert order > 2.7, f"BDF3 has the order {order}"
    print(wk.Table(["Δt", "BDF2, published", "here", "here, linearised", "EqualEdges"], rows, 3))


@functools.cache
def start(name, n):
    if name == "lemniscate":
        return curves.lemniscate(n=n)
    return wk.resample(CURVES[name](200_000), n)


CURVES = {
    "paper's curve": curves.paper_curve,
    "ellipse": lambda n: curves.ellipse(2, 1, n),
    "flower": lambda n: curves.star(6, 0.3, n),
}
#: The flow, c0 and the end.
CASES = {
    "lemniscate": ("willmore", 0.0, 0.1),
    "paper's curve": ("willmore", 2.0, 0.01),
    "ellipse": ("surface-diffusion", 0.0, 0.25),
    "flower": ("surface-diffusion", 0.0, 0.001),
}


def bdf2(name, n, count, grading, order=2):
    flow, c0, end = CASES[name]
    dts = np.diff(end * np.linspace(0, 1, count + 1) ** grading)
    X = bdf(start(name, n), dts, c0, order, flow=flow)
    return np.hypot(*(X - np.roll(X, 1, axis=0)).T).sum()


def bdf3(name, n, count, grading):
    return bdf2(name, n, count, grading, order=3)


def ours(name, n, count, grading):
    """The solver alone, as theirs is. A grading of 0 stands for adaptive steps."""
    flow, c0, end = CASES[name]
    steps = {"dt": end / count} if grading else {"tol": np.clip(0.03 / count**3, 1e-10, 1e-2)}
    solver = integrator_for(start(name, n), Settings(flow, c0=c0, t_end=end, **steps))
    dts = np.diff(np.linspace(0, 1, count + 1) ** grading) * count * solver.control["dt"]
    for dt in dts if grading > 1 else ():
        solver.control["dt"], solver.control["origin"], solver.control["steps"] = (
            dt,
            solver.control["t"],
            0,
        )
        history, _, outcome, *_ = solver.advance(1)
        if outcome:
            break
    while grading <= 1:
        history, _, outcome, *_ = solver.advance(64)
        if outcome:
            break
    return history["length"][-1] if outcome == REACHED_TIME else np.nan


#: The gradings. Adaptive steps are searched apart, since their count only stands for a tolerance.
SIDES = {ours: [(0,), (1, 2, 3, 4, 5)], bdf2: [(1, 2, 3, 4, 5)], bdf3: [(1, 1.5, 2, 3, 4, 5, 6)]}


@functools.cache
def length(side, name, n, count, grading):
    return side(name, n, count, grading)


@functools.cache
def in_time(side, name, count, grading):
    """The length after these steps with no error in space, by Romberg's rule."""
    coarse, middle, fine = (length(side, name, n, count, grading) for n in (256, 512, 1024))
    return (64 * fine - 20 * middle + coarse) / 45


@functools.cache
def spectral_start(name, tol):
    """An integrator at the start. Like the others' resampling, this is not timed."""
    flow, c0, end = CASES[name]
    settings = Settings(flow, c0=c0, t_end=end, scheme=wk.Spectral(), tol=tol, n=2048)
    return integrator_for(dense(name), settings)


@functools.cache
def dense(name):
    return curves.lemniscate(n=200_000) if name == "lemniscate" else CURVES[name](1_000_000)


def spectral(name, tol):
    """The solver alone, which ends with the modes of the last curve."""
    solver = spectral_start(name, tol)
    state, clocks = solver._state, solver._controls.copy()
    while not clocks[0]["outcome"]:
        state, rows, *_ = take_steps(state, solver._flow, clocks, 64, 1)
    return rows[-1, 2] * solver._units.length


def loosest_tol(name, target):
    """Three in a row must meet the target, so that none is luck."""
    for i, tol in enumerate(TOLS):
        if all(abs(spectral(name, t) / truth(name) - 1) < target for t in TOLS[i : i + 3]):
            return tol
    raise AssertionError("Spectral does not reach the target.")


@functools.cache
def truth(name):
    """check_the_truth confirms Spectral's by the polygons."""
    if name == "lemniscate":
        return exact.lemniscate_length(CASES[name][2])
    return spectral(name, 1e-12)


def result(side, value, extrapolate, n, count):
    more = round(count * 4 ** (1 / 3)) if side is bdf3 else 2 * count
    return (4 * value(2 * n, more) - value(n, count)) / 3 if extrapolate else value(n, count)


def timed(side, name, extrapolate, n, count, grading):
    began = time.perf_counter()
    found = result(side, lambda n, count: side(name, n, count, grading), extrapolate, n, count)
    return time.perf_counter() - began, found / truth(name) - 1


def fastest(side, *case):
    """The N, steps and grading that reach the target soonest; or None."""
    found = [trial for gradings in SIDES[side] for trial in trials(side, gradings, *case)]
    return min(found, default=[None] * 3)[2]


def trials(side, gradings, name, target, extrapolate):
    """The time, the error and the settings of the likeliest runs that reach the target."""
    true, found = truth(name), []

    def error(n, count, grading):
        """That in time plus that in space, which past N = 1024 is taken to fall as 1/N²."""

        def in_space(n, count):
            limit, m = in_time(side, name, count, grading), min(n, 1024)
            return (length(side, name, m, count, grading) - limit) * (m / n) ** 2

        late = result(side, lambda _, c: in_time(side, name, c, grading), extrapolate, n, count)
        space = result(side, in_space, extrapolate, n, count) if n else 0.0
        return (abs(late - true) + abs(space)) / true

    # Two sizes, and two counts of steps, in a row must meet the target, so that neither is luck.
    for count, more in itertools.pairwise(COUNTS):
        for grading in gradings:
            if error(0, count, grading) < target and error(0, more, grading) < target:
                fits = (
                    p[0]
                    for p in itertools.pairwise(SIZES)
                    if all(error(n, count, grading) < target for n in p)
                )
                found += [(n, count, grading) for n in itertools.islice(fits, 1)]
        if found and count >= 2 * found[0][1]:
            break
    found.sort(key=lambda f: f[0] * f[1])
    repeats = 3 if found and found[0][0] * found[0][1] < 1e5 else 1
    runs = [
        (*min(timed(side, name, extrapolate, *f) for _ in range(repeats)), f)
        for f in found[: 3 * repeats]
    ]
    return [run for run in runs if abs(run[1]) < target]


def check_the_truth(name):
    coarse, fine = (in_time(ours, name, count, 4) for count in (256, 512))
    off = abs((fine + (fine - coarse) / 3) / truth(name) - 1)
    print(f"{name}: extrapolated EqualEdges is {off:.0e} from the reference")
    assert off < 1e-7


def in_turns(calls, turns=11):
    """The median time of each. They take turns, so that a change in the load meets them all."""
    times = []
    for _ in range(turns):
        for call in calls:
            began = time.perf_counter()
            call()
            times.append(time.perf_counter() - began)
        if sum(times) > 10 and len(times) >= 3 * len(calls):
            break
    return np.median(np.reshape(times, (-1, len(calls))), axis=0)


def compare(name, target, extrapolate):
    best = {side: fastest(side, name, target, extrapolate) for side in SIDES}
    best = {side: found for side, found in best.items() if found}
    tol = loosest_tol(name, target)
    calls = [functools.partial(timed, side, name, extrapolate, *f) for side, f in best.items()]
    *others, mine = in_turns([*calls, functools.partial(spectral, name, tol)])
    times = dict.fromkeys(SIDES, np.inf) | dict(zip(best, others, strict=True))
    other = min(bdf2, bdf3, key=times.get)
    if other not in best:
        print(f"{name}, {target:.0e}: BGN does not get there. Spectral takes {mine:.4f} s,")
        print(f"and EqualEdges {times[ours]:.3f} s {best.get(ours)}.")
        return
    print(
        f"{name:<14}{target:<7.0e}{'extrapolated' * extrapolate:<13}"
        f"Spectral {times[other] / mine:6.1f}x ({1e3 * mine:.3f} ms, tol {tol:.1e})  "
        f"EqualEdges {times[other] / times[ours]:.2f}x, "
        f"against BDF2 {times[bdf2] / times[ours]:.2f}x "
        f"{best.get(ours)}  {other.__name__} {1e3 * times[other]:.2f} ms {best.get(other)}",
        flush=True,
    )


def through_evolve(target=1e-6):
    """Spectral against two extrapolated runs of EqualEdges, each with its fastest arguments."""
    curve = curves.paper_curve(20_000)
    run = functools.partial(wk.evolve, curve, c0=2, t_end=0.01, on_failure="ignore")
    true = run(scheme=wk.Spectral(), n=4096, tol=1e-12).length[-1]

    def smooth(n, tol):
        return run(scheme=wk.Spectral(), n=n, tol=tol).length[-1]

    def polygons(n, tol):
        return (4 * run(n=2 * n, tol=tol / 8).length[-1] - run(n=n, tol=tol).length[-1]) / 3

    calls = []
    for side in (smooth, polygons):
        meets = functools.cache(lambda n, tol, side=side: abs(side(n, tol) / true - 1) < target)
        found = []
        for n, more in itertools.pairwise(SIZES[2:11]):  # the next n and tol must meet it too
            for tol, less in itertools.pairwise(TOLS[8:25]):
                if meets(n, tol) and meets(n, less) and meets(more, less):
                    found.append(functools.partial(side, n, tol))
                    break
        calls.append(found[np.argmin(in_turns(found, 3))])
    mine, theirs = in_turns(calls)
    print(f"Through evolve: {theirs / mine:.1f}x, {mine:.4f} s {calls[0].args}", end=" ")
    print(f"against {theirs:.4f} s {calls[1].args}")


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*CASES, "evolve"]
    if "evolve" in chosen:
        through_evolve()
    for name in [name for name in CASES if name in chosen]:
        check_bdf2()
        check_the_truth(name)
        print("The best time of BGN with BDF2 or BDF3, over ours. (N, steps, grading)", flush=True)
        for target, extrapolate in TARGETS:
            if CASES[name][0] == "willmore" or target >= 1e-6:
                compare(name, target, extrapolate)
