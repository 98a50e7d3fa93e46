"""EqualEdges against BGN/BDF2, to the same error in the length.

Each side may choose N, its number of steps, and how the steps are graded; EqualEdges may also adapt
them. The error counted is that in space plus that in time, each without its sign, so that the two
cannot cancel. With extrapolation, a side runs at (N, steps) and (2N, 2·steps) and pays for both.
"""

import functools
import itertools
import sys
import time

import numpy as np
from rival import bdf2

import willmore_kit as wk
from willmore_kit import curves, exact
from willmore_kit.evolution.tasks import integrator_for
from willmore_kit.settings import Settings
from willmore_kit.solver.outcomes import REACHED_TIME

#: The circle's error in area at t = 0.25, as read from Figure 7(a) of Jiang, Su and Zhang.
PUBLISHED = {0.05: 2.28e-2, 0.0125: 1.11e-3, 0.005: 1.69e-4}
SIZES = [round(32 * 2 ** (i / 2)) for i in range(21)]
COUNTS = [round(4 * 2 ** (i / 2)) for i in range(19)]
TARGETS = (1e-4, 1e-6)


def check_the_rival():
    rows = []
    for dt, published in PUBLISHED.items():
        circle, true = curves.circle(n=10_000), np.pi * np.sqrt(1.5)
        theirs = [wk.area(bdf2(circle, [dt] * round(0.25 / dt), sweeps=k)) - true for k in (4, 1)]
        assert abs(theirs[0] / published - 1) < 0.01, "the rival is not the published scheme"
        rows.append(
            (dt, published, *theirs, abs(wk.evolve(circle, dt=dt, t_end=0.25).area[-1] - true))
        )
    print(wk.Table(["Δt", "BDF2, published", "here", "here, linearised", "EqualEdges"], rows, 3))


@functools.cache
def start(name, n):
    if name == "lemniscate":
        return curves.lemniscate(n=n)
    return wk.resample(curves.paper_curve(200_000), n)


#: The name, c0 and the end.
CASES = {"lemniscate": (0.0, 0.1), "paper's curve": (2.0, 0.01)}


def theirs(name, n, count, grading):
    c0, end = CASES[name]
    X = bdf2(start(name, n), np.diff(end * np.linspace(0, 1, count + 1) ** grading), c0)
    return np.hypot(*(X - np.roll(X, 1, axis=0)).T).sum()


def ours(name, n, count, grading):
    """The solver alone, as theirs is. A grading of 0 stands for adaptive steps."""
    c0, end = CASES[name]
    steps = {"dt": end / count} if grading else {"tol": np.clip(0.03 / count**3, 1e-10, 1e-2)}
    solver = integrator_for(start(name, n), Settings(c0=c0, t_end=end, **steps))
    dts = np.diff(np.linspace(0, 1, count + 1) ** grading) * count * solver.clock["dt"]
    for dt in dts if grading > 1 else ():
        solver.clock["dt"], solver.clock["origin"], solver.clock["steps"] = dt, solver.clock["t"], 0
        history, _, outcome, _ = solver.advance(1)
        if outcome:
            break
    while grading <= 1:
        history, _, outcome, _ = solver.advance(64)
        if outcome:
            break
    return history["length"][-1] if outcome == REACHED_TIME else np.nan


#: The gradings. Adaptive steps are searched apart, since their count only stands for a tolerance.
SIDES = {ours: [(0,), (1, 2, 3, 4, 5)], theirs: [(1, 2, 3, 4, 5)]}


@functools.cache
def length(side, name, n, count, grading):
    return side(name, n, count, grading)


@functools.cache
def in_time(side, name, count, grading):
    """The length after these steps with no error in space, by Romberg's rule."""
    coarse, middle, fine = (length(side, name, n, count, grading) for n in (256, 512, 1024))
    return (64 * fine - 20 * middle + coarse) / 45


def truth(name):
    if name == "lemniscate":
        return exact.lemniscate_length(CASES[name][1])
    coarse, fine = (in_time(ours, name, count, 4) for count in (256, 512))
    return fine + (fine - coarse) / 3


def result(value, extrapolate, n, count):
    return (4 * value(2 * n, 2 * count) - value(n, count)) / 3 if extrapolate else value(n, count)


def timed(side, name, extrapolate, n, count, grading):
    began = time.perf_counter()
    found = result(lambda n, count: side(name, n, count, grading), extrapolate, n, count)
    return time.perf_counter() - began, found / truth(name) - 1


def fastest(side, *race):
    """The N, steps and grading that reach the target soonest; or None."""
    found = [trial for gradings in SIDES[side] for trial in trials(side, gradings, *race)]
    return min(found, default=[None] * 3)[2]


def trials(side, gradings, name, target, extrapolate):
    """The time, the error and the settings of the likeliest runs that reach the target."""
    true, found = truth(name), []

    def error(n, count, grading):
        """That in time plus that in space, which past N = 1024 is taken to fall as 1/N²."""

        def in_space(n, count):
            limit, m = in_time(side, name, count, grading), min(n, 1024)
            return (length(side, name, m, count, grading) - limit) * (m / n) ** 2

        late = result(lambda _, c: in_time(side, name, c, grading), extrapolate, n, count)
        space = result(in_space, extrapolate, n, count) if n else 0.0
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


if __name__ == "__main__":
    check_the_rival()
    print("Their time over ours. The bar is 2, and the goal 10. (N, steps, grading)", flush=True)
    for name, target, extrapolate in itertools.product(
        sys.argv[1:] or CASES, TARGETS, (False, True)
    ):
        best = [fastest(side, name, target, extrapolate) for side in SIDES]
        if None in best:
            print(
                f"{name}, {target:.0e}, extrapolated {extrapolate}: not reached {best}", flush=True
            )
            continue
        turns = [  # in turns, so that a change in the machine's load meets both
            [timed(side, name, extrapolate, *f)[0] for side, f in zip(SIDES, best, strict=True)]
            for _ in range(11 if best[1][0] * best[1][1] < 2e5 else 3)
        ]
        mine, rival = np.median(turns, axis=0)
        print(
            f"{name:<14}{target:<7.0e}{'extrapolated' * extrapolate:<13}{rival / mine:5.2f}x   "
            f"{mine:.4f} s {best[0]} against {rival:.4f} s {best[1]}",
            flush=True,
        )
