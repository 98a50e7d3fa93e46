"""EqualEdges against BGN/BDF2, to the same error in the length. `make bench` does not run this.

Each side may choose N, its number of steps, and how the steps are graded; EqualEdges may also adapt
them. The error counted is that in space plus that in time, each without its sign, so that the two
cannot cancel. With extrapolation, a side runs at (N, steps) and (2N, 2·steps) and pays for both.
"""

import functools
import itertools
import time
import warnings

import numpy as np
from rival import bdf2

import willmore_kit as wk
from willmore_kit import curves, exact

#: The circle's error in area at t = 0.25, as read from Figure 7(a) of Jiang, Su and Zhang.
PUBLISHED = {0.05: 2.28e-2, 0.0125: 1.11e-3, 0.005: 1.69e-4}
SIZES = [round(32 * 2 ** (i / 2)) for i in range(17)]
COUNTS = [round(4 * 2 ** (i / 2)) for i in range(21)]
TARGETS = (1e-4, 1e-6)


def check_the_rival():
    rows = []
    for dt, published in PUBLISHED.items():
        circle, true = curves.circle(n=10_000), np.pi * np.sqrt(1.5)
        theirs = wk.area(bdf2(circle, [dt] * round(0.25 / dt)))
        ours = wk.evolve(circle, dt=dt, t_end=0.25).area[-1]
        rows.append((dt, published, abs(theirs - true), abs(ours - true)))
    print(wk.Table(["Δt", "BDF2, published", "BDF2, here", "EqualEdges"], rows, 3), flush=True)


@functools.cache
def start(name, n):
    if name == "lemniscate":
        return curves.lemniscate(n=n)
    return wk.resample(curves.paper_curve(200_000), n)


#: The name, c0 and the end. By then the paper's curve has lost 85% of its energy.
CASES = {"lemniscate": (0.0, 0.1), "paper's curve": (2.0, 0.01)}


def theirs(name, n, count, grading):
    c0, end = CASES[name]
    X = bdf2(start(name, n), np.diff(end * np.linspace(0, 1, count + 1) ** grading), c0)
    return np.hypot(*(X - np.roll(X, 1, axis=0)).T).sum()


def ours(name, n, count, grading):
    """Through the public ``evolve``, with its checks. A grading of 0 stands for adaptive steps."""
    c0, end = CASES[name]
    steps = {"dt": end / count} if grading else {"tol": np.clip(0.3 / count**3, 1e-10, 1e-2)}
    run = wk.evolve(start(name, n), c0=c0, t_end=end, on_failure="ignore", memory_mb=1, **steps)
    return run.length[-1] if run.status == "completed" else np.nan


SIDES = {ours: (0, 1), theirs: (1, 2, 3, 4)}


@functools.cache
def length(side, name, n, count, grading):
    return side(name, n, count, grading)


@functools.cache
def in_space(side, name, n):
    """The length at this N with no error in time."""
    if side is ours:
        return ours(name, n, 1500, 0)
    coarse, fine = (theirs(name, n, count, 3) for count in (1000, 2000))
    return fine + (fine - coarse) / 3


def truth(name):
    if name == "lemniscate":
        return exact.lemniscate_length(CASES[name][1])
    coarse, fine = (in_space(ours, name, n) for n in (1024, 2048))
    return fine + (fine - coarse) / 3


def fastest(side, name, target, extrapolate):
    """The least time to the target, with its N, steps and grading."""
    true, found = truth(name), []

    def combined(value, n, count):
        return (4 * value(2 * n, 2 * count) - value(n, count)) / 3 if extrapolate else value(n, count)

    def space(n):
        if n * (1 + extrapolate) > 1024 and not extrapolate:  # by then it falls as 1/N²
            return space(1024) * (1024 / n) ** 2
        return combined(lambda n, _: in_space(side, name, n) / true - 1, n, 0)

    def total(n, count, grading):
        whole = combined(lambda n, count: length(side, name, n, count, grading) / true - 1, n, count)
        return abs(space(n)) + abs(whole - space(n))

    # Two sizes, and two counts of steps, in a row must meet the target, so that neither is luck.
    sizes = [*SIZES, 11585, 16384, 23170]
    first = next(i for i, n in enumerate(sizes) if max(abs(space(m)) for m in sizes[i : i + 2]) < 0.9 * target)
    for n, grading in itertools.product(sizes[first : first + 2], SIDES[side]):
        for count, more in itertools.pairwise(COUNTS):
            if found and n * count > 2 * min(f[1] * f[2] for f in found) * (8 if side is ours else 1):
                break
            if total(n, count, grading) < target and total(n, more, grading) < target:
                times = []
                for _ in range(5):
                    began = time.perf_counter()
                    combined(lambda n, count, g=grading: side(name, n, count, g), n, count)
                    times.append(time.perf_counter() - began)
                found.append((min(times), n, count, grading))
                break
    return min(found, default=(np.nan, 0, 0, 0))


def timed(side, name, extrapolate, _, n, count, grading):
    began = time.perf_counter()
    for k in (1, 2)[: 1 + extrapolate]:
        side(name, k * n, k * count, grading)
    return time.perf_counter() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check_the_rival()
    print("Their time over ours. The bar is 2, and the goal 10. (N, steps, grading)")
    for name, target, extrapolate in itertools.product(CASES, TARGETS, (False, True)):
        best = {side: fastest(side, name, target, extrapolate) for side in SIDES}
        turns = [[timed(side, name, extrapolate, *best[side]) for side in SIDES] for _ in range(7)]
        mine, rival = np.median(turns, axis=0)  # in turns, so that the machine's load meets both
        print(
            f"{name:<14}{target:<7.0e}{'extrapolated' * extrapolate:<13}{rival / mine:5.2f}x   "
            f"{mine:.4f} s {best[ours][1:]} against {rival:.4f} s {best[theirs][1:]}",
            flush=True,
        )
