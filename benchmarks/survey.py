"""Time every public function at its usual size, and at ten times that.

A ratio near 10 is linear, and one near 100 is quadratic. Name some functions to time only those.
"""

import functools
import inspect
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import willmore_kit as wk
from willmore_kit import curves, view

N = 200
#: These take no curve, or are timed through another function.
WITHOUT_A_SIZE = {"answer", "paper_figure", "plot_polygon", "reproduce", "subplots"}


def drawn(plot, *arguments, **options):
    """A figure costs most when it is rendered."""
    plot(*arguments, **options).savefig(os.devnull, format="png")


def jobs(n, folder):
    """The calls by name, on a curve of n points."""
    curve = wk.resample(curves.star(3, 0.25, 50_000), n)
    other = curves.ellipse(n=n)
    noisy = curve + np.random.default_rng(0).normal(0, 0.4 / n, curve.shape)
    run = wk.evolve(other, "helfrich")
    over, sizes = {"c0": [0.5, 1, 2]}, (n // 4, n // 2, n)
    cases = wk.sweep(other, over)
    limits = wk.converge(curves.ellipse(n=50_000), n=sizes, t_end=0.01)
    alphas = {"alpha": [1, 2], "dt": [1e-9, 2e-9]}
    alpha_map = wk.sweep(other, alphas, steps=20, on_failure="ignore")
    rows, columns = np.indices((n // 2, n // 2)) - n // 4
    mask = np.hypot(1.3 * rows, columns) < n / 6
    table, archive = Path(folder, "curve.csv"), Path(folder, "run.npz")
    wk.write_curve(curve, table)
    run.save(archive)
    call, labels = functools.partial, {"xlabel": "x", "ylabel": "y"}
    simple = "area as_curve bending_energy crossings curvature length reduced_area".split()
    return {name: call(getattr(wk, name), curve) for name in simple} | {
        "alpha_window": call(wk.alpha_window, curve, 2, 1e-4),
        "discrete_gradients": call(wk.discrete_gradients, curve, 1.01 * curve),
        "resample": call(wk.resample, other, n),
        "relocate": call(wk.relocate, other, 5, 1e-4 * (30 / n) ** 2, 0.1 * (30 / n) ** 2),
        "distance": call(wk.distance, curve, other),
        "distance, by area": call(wk.distance, curve, other, "area"),
        "evolve": call(wk.evolve, other, "helfrich"),
        "evolve, Spectral": call(wk.evolve, other, "helfrich", scheme=wk.Spectral()),
        "evolve, a formula": call(wk.evolve, other, "fixed-area", energy=wk.Energy("1")),
        "evolve, contact": call(wk.evolve, curves.oval(0.2, n), "helfrich", contact=True),
        "evolve, a rod that rolls up": call(
            wk.evolve,
            curves.segment(n=n),
            "fixed-length",
            ends=("clamped", "free"),
            contact=True,
            c0=9,
        ),
        "sweep": call(wk.sweep, other, over),
        "converge": call(wk.converge, other, n=sizes, t_end=0.01),
        "orders": call(wk.orders, limits.runs[:2], limits.runs[2]),
        "stability": call(wk.stability, run),
        "equilibrium": call(wk.equilibrium, other),
        "continuation": call(wk.continuation, other, "fixed-length", {"pressure": (0, 4)}),
        "smooth": call(wk.smooth, noisy),
        "measure": call(wk.measure, mask),
        "read_curve": call(wk.read_curve, table),
        "read_curves": call(wk.read_curves, table),
        "write_curve": call(wk.write_curve, curve, Path(folder, "one.svg")),
        "write_curves": call(wk.write_curves, [curve, other], Path(folder, "two.geojson")),
        "Run.save": call(run.save, archive),
        "load_run": call(wk.load_run, archive),
        "explore": lambda: wk.explore(other, flow="helfrich", n=n).close(),
        "animate": call(view.animate, run, Path(folder, "run.html")),
        "plot_run": call(drawn, view.plot_run, run),
        "plot_steps": call(drawn, view.plot_steps, run, [0, 10, 20]),
        "plot_history": call(drawn, view.plot_history, run),
        "plot_space_time": call(drawn, view.plot_space_time, run),
        "plot_sweep": call(drawn, view.plot_sweep, cases),
        "plot_alpha_map": call(drawn, view.plot_alpha_map, alpha_map),
        "plot_modes": call(drawn, view.plot_modes, wk.stability(run)),
        "plot_limits": call(drawn, view.plot_limits, limits),
        "plot_curves": call(drawn, view.plot_curves, {"star": curve}),
        "plot_curvature": call(drawn, view.plot_curvature, curve),
        "plot_profile": call(drawn, view.plot_profile, curve),
        "plot_lines": call(drawn, view.plot_lines, {"star": tuple(curve.T)}, **labels),
        "plot_convergence": call(drawn, view.plot_convergence, {"e": np.exp(curve.T)}, **labels),
    }


def seconds(action):
    """The least of up to five times, within about two seconds."""
    times = []
    while len(times) < 5 and sum(times) < 2:
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


def main():
    os.environ["WILLMORE_KIT_QUIET"] = "1"
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        usual, large = jobs(N, first), jobs(10 * N, second)
        public = {n for m in (wk, view) for n in m.__all__ if inspect.isfunction(getattr(m, n))}
        assert not public - set(usual) - WITHOUT_A_SIZE, "a public function is not timed"
        print(f"{'':<30}{f'ms at {N}':>12}{f'at {10 * N}':>12}{'ratio':>8}")
        for name in usual:
            if name in sys.argv[1:] or not sys.argv[1:]:
                a, b = seconds(usual[name]), seconds(large[name])
                print(f"{name:<30}{1e3 * a:>12.3g}{1e3 * b:>12.4g}{b / a:>8.1f}", flush=True)


if __name__ == "__main__":
    main()
