"""Seeded trials.

Name some of `rough spectral narrow bounds verdicts branches smoothing stacks large`.
"""

import itertools
import sys
import tempfile
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import shapely
import tifffile

import willmore_kit as wk
from willmore_kit.runs import evolution, settings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "common"))
import audit  # noqa: E402
import cells  # noqa: E402
import diagrams  # noqa: E402
import known  # noqa: E402
from helpers import drift, identity_defect  # noqa: E402
from rough import narrow_curve, rough_curve  # noqa: E402


def measured(run):
    held = [
        drift(v) for v, fixed in ((run.length, run.lam), (run.area, run.mu)) if fixed is not None
    ]
    rise = np.diff(run.energy).max() / run.energy[0]
    return run.status == "steady", run.steps, identity_defect(run), max(held, default=0.0), rise


def one_rough(flow, seed):
    curve, scale, n = rough_curve(seed)
    c0 = 2 / scale if flow == "willmore" else 0
    try:
        run = wk.evolve(curve, flow, c0=c0, n=n, progress=False, on_failure="ignore")
    except wk.CurveError as error:
        print(f"Seed {seed} is refused under {flow}, and is resampled first: {error}")
        run = wk.evolve(wk.resample(curve, n), flow, c0=c0, progress=False, on_failure="ignore")
    return measured(run)


def rough():
    rows = []
    for flow in ("helfrich", "willmore", "fixed-length"):
        with ThreadPoolExecutor(2) as pool:
            steady, steps, *errors = np.transpose(
                list(pool.map(one_rough, [flow] * 300, range(300)))
            )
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


def spectral():
    """The same rough curves under Spectral, with the same n and with all their points."""
    rows = []
    for flow, all_points in itertools.product(("helfrich", "willmore", "fixed-length"), (0, 1)):
        found = []
        for seed in range(300):
            curve, scale, n = rough_curve(seed)
            arguments = {"c0": 2 / scale if flow == "willmore" else 0, "on_failure": "ignore"}
            try:
                run = wk.evolve(
                    curve, flow, scheme=wk.Spectral(), n=None if all_points else n, **arguments
                )
            except wk.CurveError as error:
                print(flow, seed, "refused:", error)
                continue
            if run.status != "steady":
                print(flow, seed, run.message)
            held = drift(run.area) if run.mu is not None else 0.0
            rise = np.max(np.diff(run.energy) / run.energy[:-1])
            found.append((run.status == "steady", run.steps, run.stats.seconds, held, rise))
        steady, steps, *worst = np.transpose(found)
        rows.append(
            (
                flow,
                bool(all_points),
                steady.sum(),
                np.median(steps),
                steps.max(),
                *np.max(worst, axis=1),
            )
        )
    names = ["flow", "all points", "at rest of 300", "median steps", "most", "most seconds"]
    print(wk.Table([*names, "drift of A", "largest rise of B"], rows, digits=4))
    return all(row[-2] < 1e-11 and row[-1] <= 1e-14 for row in rows)


def large():
    settings.MAX_N = evolution.start.MAX_N = 10**6
    for n in (30, 256, 2048, 8192, 32_768, 50_000, 65_536):
        for flow in ("helfrich", "willmore"):
            run = wk.evolve(
                wk.curves.paper_curve(n), flow, c0=2, progress=False, on_failure="ignore"
            )
            _, steps, identity, held, _ = measured(run)
            print(
                f"N={n:<6} {flow:<9} {run.status} after {steps} steps, "
                f"{run.stats.rejected} rejected; identity {identity:.0e}, drift {held:.0e}, "
                f"B = {run.energy[-1]:.7g}",
                flush=True,
            )
    facets = wk.Energy("1 + 0.2*cos(4*theta) + 0.02*k**2")
    for n, energy in itertools.product((1000, 16_000, 50_000), (None, facets)):
        start = wk.curves.ellipse(2, 1, n=60_000)
        run = wk.evolve(start, "surface-diffusion", n=n, energy=energy, progress=False)
        _, steps, identity, held, _ = measured(run)
        print(
            f"N={n:<6} surface diffusion of {energy or 'the length'}: {run.status} after {steps} "
            f"steps; identity {identity:.0e}, drift {held:.0e}",
            flush=True,
        )
    return True


def one_narrow(seed):
    curve = narrow_curve(seed)
    try:
        run = wk.evolve(curve, "helfrich", n=200, contact=True, steps=3000, on_failure="ignore")
    except wk.CurveError as error:
        print(f"seed {seed}: {error}")
        return False, 0, False, 0, 0, 0, wk.reduced_area(curve)
    simple = shapely.is_simple(shapely.linearrings(run.curves)).all()
    total, held = run.energy + run.barrier, max(drift(run.length), drift(run.area))
    if run.status != "steady" or run.steps > 1000:
        print(f"seed {seed}: {run.message}")
    rise = (np.diff(total) / total[1:]).max()
    return (
        run.status == "steady",
        run.steps,
        simple,
        run.barrier.any(),
        held,
        rise,
        wk.reduced_area(curve),
    )


def narrow():
    """Up to 3000 steps each; a run that takes more than 1000 is printed."""
    with ThreadPoolExecutor(2) as pool:
        steady, steps, simple, touched, held, rise, v = np.transpose(
            list(pool.map(one_narrow, range(300)))
        )
    print(
        f"{steady.sum():.0f} of 300 at rest, {simple.sum():.0f} simple in every step, "
        f"{touched.sum():.0f} touched. Reduced area {v.min():.3f} to {v.max():.2f}. Steps: median "
        f"{np.median(steps):.0f}, most {steps.max():.0f}. Drift {held.max():.1e}; largest change "
        f"of B + C {rise.max():.1e}."
    )
    return steady.all() and simple.all() and held.max() < 1e-11 and rise.max() < 1e-14


def bounds():
    warnings.simplefilter("ignore", wk.RunWarning)
    cases, rows = [known.case(seed) for seed in range(1000, 1600)], []
    for trap, seed in itertools.product(known.TRAPS, range(1000, 1100)):
        cases.append(("trap", trap.__name__, trap(np.random.default_rng(seed))))
    totals = [("equilibrium",), ("converge",), ()]
    for group in [*sorted({case[:2] for case in cases}), *totals]:
        chosen = [results for *kind, results in cases if tuple(kind[: len(group)]) == group]
        error, bound = np.concatenate(chosen).T
        ratios = bound / np.maximum(error, 1e-300)
        inside = sum(all(e <= b for e, b in results) for results in chosen)
        rows.append(
            (
                ", ".join(group) or "all",
                len(chosen),
                inside,
                ratios.min(),
                np.median(ratios),
                np.isinf(bound).sum(),
            )
        )
    print(
        wk.Table(
            ["", "cases", "inside the bound", "least bound/error", "median", "no bound"], rows, 3
        )
    )
    return rows[-1][1] == rows[-1][2] and rows[-1][4] < 100


def verdicts():
    with ProcessPoolExecutor(2) as pool:
        cases = list(pool.map(one_audit, range(1000, 1000 + 100 * len(audit.FAMILIES))))
    rows = []
    for family in audit.FAMILIES:
        own = [(cause, faults) for name, cause, faults in cases if name == family.__name__]
        gave_up = sum(cause in audit.GIVES_UP for cause, _ in own)
        too_slow = sum(cause == "interrupted" for cause, _ in own)
        false = sum(bool(faults) for _, faults in own)
        rows.append((family.__name__, len(own), gave_up, too_slow, false))
    print(wk.Table(["family", "cases", "no reliable result", "too slow", "false verdicts"], rows))
    return not any(faults for *_, faults in cases)


def one_audit(seed):
    name, case = audit.audited(seed)
    if case.faults:
        print(f"Seed {seed}: {', '.join(case.faults)}. {case.run.message}")
    return name, case.run.cause or case.run.status, case.faults


def branches():
    with ProcessPoolExecutor(2) as pool:
        cases = list(pool.map(diagrams.faults_of, range(1000, 1000 + 100 * len(diagrams.FAMILIES))))
    for seed, (name, faults) in enumerate(cases, 1000):
        if faults:
            print(f"Seed {seed}, {name}: {'; '.join(faults)}")
    failed = sum(bool(faults) for _, faults in cases)
    print(f"{failed} of {len(cases)} diagrams have a fault.")
    return not failed


def stacks():
    """The peak of Python's memory while 20 and 200 frames of 512 × 512 are measured."""
    frame = np.zeros((512, 512), np.uint16)
    sheet = cells.sheet(4, 20)
    frame[: len(sheet), : len(sheet)] = sheet
    wk.measure(frame)
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        for name, write in (("stack.tif", tifffile.imwrite), ("stack.npy", np.save)):
            peaks = []
            for count in (20, 200):
                write(Path(folder, name), np.broadcast_to(frame, (count, 512, 512)))
                tracemalloc.start()
                table = wk.measure(Path(folder, name))
                results, peak = tracemalloc.get_traced_memory()
                tracemalloc.stop()
                peaks.append(peak - results)
            print(f"{name}: {len(table)} rows, {np.divide(peaks, 1e6).round(1)} MB beside them")
            passed &= peaks[1] < 1.5 * peaks[0]
    return passed


def smoothing():
    for radius, count in ((12, 500), (30, 2000), (100, 200), (300, 50)):
        errors = 100 * np.array([cells.errors(seed, radius) for seed in range(1000, 1000 + count)])
        for name, values in (("median", np.median(errors, axis=0)), ("worst", errors.max(axis=0))):
            print(
                "radius {}, {}: length {:.2g}%, energy {:.2g}%, curvature {:.3g}%".format(
                    radius, name, *values
                )
            )
    return True


if __name__ == "__main__":
    trials = {
        trial.__name__: trial
        for trial in (rough, spectral, narrow, bounds, verdicts, branches, smoothing, stacks, large)
    }
    passed = [trials[name]() for name in sys.argv[1:] or ("rough", "narrow", "bounds", "verdicts")]
    if not all(passed):
        sys.exit("Some runs failed.")
