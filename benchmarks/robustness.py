"""300 rough curves to equilibrium with default settings. With `large`, the largest N."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import willmore_kit as wk
from willmore_kit import _settings, evolution

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import drift, identity_defect  # noqa: E402
from rough import rough_curve  # noqa: E402


def measured(run):
    held = [
        drift(v) for v, fixed in ((run.length, run.lam), (run.area, run.mu)) if fixed is not None
    ]
    rise = np.diff(run.energy).max() / run.energy[0]
    return run.status == "steady", run.steps, identity_defect(run), max(held, default=0.0), rise


def rough(flow, seed):
    curve, scale, n = rough_curve(seed)
    c0 = 2 / scale if flow == "willmore" else 0
    return measured(wk.evolve(curve, flow, c0=c0, n=n, progress=False))


def rough_curves():
    rows = []
    for flow in ("helfrich", "willmore", "fixed-length"):
        with ThreadPoolExecutor(2) as pool:
            steady, steps, *errors = np.transpose(list(pool.map(rough, [flow] * 300, range(300))))
        rows.append(
            (flow, int(steady.sum()), np.median(steps), steps.max(), *np.max(errors, axis=1))
        )
    names = [
        "flow",
        "steady of 300",
        "median steps",
        "most",
        "identity",
        "drift",
        "largest change of B",
    ]
    print(wk.Table(names, rows, digits=3))
    return all(row[1] == 300 and max(row[4:6]) < 1e-12 and row[6] <= 0 for row in rows)


def large():
    _settings.MAX_N = evolution._evolve.MAX_N = 10**6
    for n in (30, 256, 2048, 8192, 32_768, 50_000, 65_536):
        for flow in ("helfrich", "willmore"):
            run = wk.evolve(wk.curves.paper_curve(n), flow, c0=2, progress=False)
            _, steps, identity, held, _ = measured(run)
            print(
                f"N={n:<6} {flow:<9} {run.status} after {steps} steps, "
                f"{run.stats.rejected} rejected; identity {identity:.0e}, drift {held:.0e}, "
                f"B = {run.energy[-1]:.7g}",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:] == ["large"]:
        large()
    elif not rough_curves():
        sys.exit("Some runs failed.")
