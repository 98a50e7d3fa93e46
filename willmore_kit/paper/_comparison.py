"""What the paper says beside what the runs give.

Only what does not depend on rounding is given in digits. Round-off is given as a bound that is
checked, and the step at which a solver gives up on a collapsed mesh is not given at all.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import geometry
from .._support import checks
from .._support.table import Table
from ..run import Run
from ._examinations import EXPERIMENTS, run

Rows = Iterator[tuple[str, str, str]]
_PLOTTED = "plotted, no values"


def _below(value: float, bound: float) -> str:
    return f"below {bound:g}" if value < bound else f"{value:.1e}, ABOVE {bound:g}"


def _pile_ups(run: Run, step: int, count: int) -> str:
    """The places of the shortest edges, each at least three edges from those before it."""
    curve = run.curve_at(step)
    r, places = geometry.edge_lengths(curve), []
    for _ in range(count):
        i = int(r.argmin())
        places.append(tuple((curve[i] + curve[i - 1]) / 2))
        r[np.arange(i - 2, i + 3) % len(r)] = np.inf
    where = ", ".join(f"({x:.2f}, {y:.2f})" for x, y in sorted(places))
    return f"{where}; edge ratio {run.edge_ratio[step]:.0f}"


def _radius(run: Run) -> str:
    return f"{np.hypot(*(run.final - run.final.mean(axis=0)).T).mean():.4f}"


def _ending(run: Run) -> str:
    return f"{run.status} after {run.steps} steps" + (f" ({run.cause})" if run.cause else "")


def _energy(run: Run, label: str, steps: tuple[int, ...]) -> Rows:
    values = ", ".join(f"{run.energy[step]:.5g}" for step in steps)
    yield f"{label}B at steps {', '.join(map(str, steps))}", _PLOTTED, values
    assert run.dissipation is not None
    defect = np.abs(np.diff(run.energy) + run.dissipation[1:]).max() / run.energy[0]
    yield f"{label}error of the energy identity", "exact in theory", _below(defect, 1e-12)


def _drift(run: Run, label: str) -> Rows:
    drift = max(np.abs(values / values[0] - 1).max() for values in (run.length, run.area))
    yield f"{label}relative drift of L and A", "conserved", _below(drift, 1e-11)


def _gamma(run: Run) -> float:
    assert run.gamma is not None
    return float(run.gamma[-1])


def _first() -> Rows:
    yield "α=0: pile-ups at step 22", "(-0.25, -0.5), (0.8, 0.6)", _pile_ups(run(1, 0), 22, 2)
    yield "α=10: pile-ups at step 30", "(-0.75, -0.75), (0.8, 0.6)", _pile_ups(run(1, 10), 30, 2)
    yield "α=50: outcome", "converges for 3000 steps", _ending(run(1))
    yield "α=50: last radius", "approaches 0.5", _radius(run(1))
    yield from _energy(run(1), "α=50: ", (1, 10, 100, 1000, 3000))
    yield "α=50: last |γ|", "approaches 0", _below(abs(_gamma(run(1))), 1e-6)
    yield "α=200: outcome", "solver gives up at step 7", _ending(run(1, 200))


def _second() -> Rows:
    yield "outcome", "10000 steps shown", _ending(run(2))
    yield "last radius", "approaches 0.5", _radius(run(2))
    yield from _energy(run(2), "", (0, 50, 1000, 10_000))


def _third() -> Rows:
    yield "α=0: pile-up at step 15", "(-0.4, -0.45)", _pile_ups(run(3, 0), 15, 1)
    yield "α=0: outcome", "solver gives up at step 15", _ending(run(3, 0))
    yield "α=10: pile-up at step 16", "(-0.4, -0.5)", _pile_ups(run(3, 10), 16, 1)
    lost = run(3, 10)
    ending = f"{lost.status} {'after' if lost.steps > 16 else 'by'} step 16 ({lost.cause})"
    yield "α=10: outcome", "solver gives up at step 16", ending
    yield "α=100: outcome", "converges for 100 steps", _ending(run(3))
    yield from _energy(run(3), "α=100: ", (1, 10, 20, 100))
    yield from _drift(run(3), "α=100: ")
    yield "α=100: last γ", "not given", f"{_gamma(run(3)):.4g}"
    yield "α=200: outcome", "solver gives up at step 10", _ending(run(3, 200))


def _fourth() -> Rows:
    yield "stopping rule", "met at step 2567", _ending(run(4))
    yield from _energy(run(4), "", (0, 100, 1000, run(4).steps))
    yield from _drift(run(4), "")
    yield "last γ", "not given", f"{_gamma(run(4)):.4g}"


def _fifth() -> Rows:
    for name, symbol, claim in (("5a", "Δt", "shrinks with Δt"), ("5b", "N", "shrinks as N grows")):
        for value in next(iter(EXPERIMENTS[name].over.values())):
            case = run(name, value)
            found = f"{_gamma(case):.4g} at step {case.steps}, B = {case.energy[-1]:.5g}"
            yield f"{symbol}={value:g}: γ at the stop", claim, found


ROWS = {1: _first, 2: _second, 3: _third, 4: _fourth, 5: _fifth}


def comparison(examination: int | None = None) -> Table:
    """What the paper says beside what is computed here: ``comparison(3)``, or all five."""
    columns = ("quantity", "paper says", "computed here")
    if examination is not None:
        return Table(columns, ROWS[checks.whole("examination", examination, 1, 5)]())
    return Table(("examination", *columns), ((k, *row) for k in ROWS for row in ROWS[k]()))
