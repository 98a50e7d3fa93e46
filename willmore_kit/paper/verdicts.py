"""The comparison of the paper's statements with the computed results.

Only what does not depend on rounding is given in digits. Round-off is given as a bound that is
checked, and the step at which a solver gives up on a collapsed mesh is given only as a range.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import geometry
from ..runs.run import Run
from ..support import checks
from ..support.table import Table
from .examinations import EXPERIMENTS, run

Rows = Iterator[tuple[str, str, str, str]]
_PLOTTED = "plotted, no values"
_NEITHER = "not comparable"
#: The paper reads its places off its plots, to 0.05. A pile-up this near to them agrees.
_SAME_PLACE = 0.1


def _verdict(agrees: Any) -> str:
    return "agrees" if agrees else "differs"


def _below(value: float, bound: float) -> tuple[str, str]:
    words = f"below {bound:g}" if value < bound else f"{value:.1e}, ABOVE {bound:g}"
    return words, _verdict(value < bound)


def _pile_ups(run: Run, step: int, *theirs: tuple[float, float]) -> tuple[str, str, str]:
    places = list(map(tuple, geometry.pile_ups(run.curve_at(step), len(theirs))))
    where = ", ".join(f"({x:.2f}, {y:.2f})" for x, y in sorted(places))
    near = np.hypot(*np.subtract(sorted(places), theirs).T).max() < _SAME_PLACE
    found = f"{where}; edge ratio {run.edge_ratio[step]:.0f}"
    return f"near {', '.join(map(str, theirs))}", found, _verdict(near)


def _radius(run: Run) -> tuple[str, str]:
    """Return the last radius, which agrees with the paper if it is within 3% of 0.5 and falling."""
    radius = np.hypot(*(run.final - run.final.mean(axis=0)).T).mean()
    return f"{radius:.4f}", _verdict(0.5 < radius < 0.515 and run.length[-1] < run.length[-2])


def _ending(run: Run, status: str, steps: int) -> tuple[str, str]:
    words = f"{run.status} after {run.steps} steps" + (f" ({run.cause})" if run.cause else "")
    return words, _verdict((run.status, run.steps) == (status, steps))


def _energy(run: Run, label: str, steps: tuple[int, ...]) -> Rows:
    values = ", ".join(f"{run.energy[step]:.5g}" for step in steps)
    yield f"{label}B at steps {', '.join(map(str, steps))}", _PLOTTED, values, _NEITHER
    assert run.dissipation is not None
    defect = np.abs(np.diff(run.energy) + run.dissipation[1:]).max() / run.energy[0]
    yield f"{label}error of the energy identity", "exact in theory", *_below(defect, 1e-12)


def _drift(run: Run, label: str) -> Rows:
    drift = max(np.abs(values / values[0] - 1).max() for values in (run.length, run.area))
    yield f"{label}relative drift of L and A", "conserved", *_below(drift, 1e-11)


def _gamma(run: Run) -> float:
    assert run.gamma is not None
    return float(run.gamma[-1])


def _first() -> Rows:
    yield "α=0: pile-ups at step 22", *_pile_ups(run(1, 0), 22, (-0.25, -0.5), (0.8, 0.6))
    yield "α=10: pile-ups at step 30", *_pile_ups(run(1, 10), 30, (-0.75, -0.75), (0.8, 0.6))
    yield "α=50: outcome", "converges for 3000 steps", *_ending(run(1), "completed", 3000)
    yield "α=50: last radius", "approaches 0.5", *_radius(run(1))
    yield from _energy(run(1), "α=50: ", (1, 10, 100, 1000, 3000))
    yield "α=50: last |γ|", "approaches 0", *_below(abs(_gamma(run(1))), 1e-6)
    yield "α=200: outcome", "solver gives up at step 7", *_ending(run(1, 200), "diverged", 7)


def _second() -> Rows:
    yield "outcome", "10000 steps shown", *_ending(run(2), "completed", 10_000)
    yield "last radius", "approaches 0.5", *_radius(run(2))
    yield from _energy(run(2), "", (0, 50, 1000, 10_000))


def _third() -> Rows:
    yield "α=0: pile-up at step 15", *_pile_ups(run(3, 0), 15, (-0.4, -0.45))
    yield "α=0: outcome", "solver gives up at step 15", *_ending(run(3, 0), "diverged", 15)
    yield "α=10: pile-up at step 16", *_pile_ups(run(3, 10), 16, (-0.4, -0.5))
    lost = run(3, 10)
    ending, verdict = _ending(lost, "diverged", 16)
    if 20 <= lost.steps <= 35:
        ending = f"lasts longer: {lost.status} between steps 20 and 35 ({lost.cause})"
    yield "α=10: outcome", "solver gives up at step 16", ending, verdict
    yield "α=100: outcome", "converges for 100 steps", *_ending(run(3), "completed", 100)
    yield from _energy(run(3), "α=100: ", (1, 10, 20, 100))
    yield from _drift(run(3), "α=100: ")
    yield "α=100: last γ", "not given", f"{_gamma(run(3)):.4g}", _NEITHER
    yield "α=200: outcome", "solver gives up at step 10", *_ending(run(3, 200), "diverged", 10)


def _fourth() -> Rows:
    yield "stopping rule", "met at step 2567", *_ending(run(4), "steady", 2567)
    yield from _energy(run(4), "", (0, 100, 1000, run(4).steps))
    yield from _drift(run(4), "")
    yield "last γ", "not given", f"{_gamma(run(4)):.4g}", _NEITHER


def _fifth() -> Rows:
    trends = (("5a", "Δt", "shrinks with Δt", 1), ("5b", "N", "shrinks as N grows", -1))
    for name, symbol, claim, sign in trends:
        values = next(iter(EXPERIMENTS[name].over.values()))
        verdict = _verdict((sign * np.diff([abs(_gamma(run(name, v))) for v in values]) > 0).all())
        for value in values:
            case = run(name, value)
            found = f"{_gamma(case):.4g} at step {case.steps}, B = {case.energy[-1]:.5g}"
            yield f"{symbol}={value:g}: γ at the stop", claim, found, verdict


ROWS = {1: _first, 2: _second, 3: _third, 4: _fourth, 5: _fifth}


def comparison(examination: int | None = None) -> Table:
    """Compare the statements of the paper with the results computed here.

    Args:
        examination: A number from 1 to 5. By default, all five.

    Returns:
        A table with the quantity, what the paper says, what is computed, and a verdict.

    Raises:
        ValueError: If there is no such examination.

    Example:
        >>> import willmore_kit as wk
        >>> wk.paper.comparison(3)["verdict"][0]
        'agrees'
    """
    columns = ("quantity", "paper says", "computed here", "verdict")
    if examination is not None:
        return Table(columns, ROWS[checks.integer("examination", examination, 1, 5)]())
    return Table(("examination", *columns), ((k, *row) for k in ROWS for row in ROWS[k]()))
