"""The definitions of the examinations and figures, and their runs."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import curves
from ..geometry import Array
from ..runs.run import Run
from ..runs.sweeps import Sweep, sweep
from ..schemes import relocate
from ..support import checks


class Experiment(NamedTuple):
    """One sweep of an examination. ``over`` has the varied parameter, ``fixed`` the others."""

    examination: int
    title: str
    curve: str  # a name that :func:`start` knows
    over: Mapping[str, tuple[float, ...]]  # one of "alpha", "dt" and "n"
    fixed: Mapping[str, Any]
    featured: float  # the value that the paper discusses most

    def arguments(self, value: float | None = None) -> dict[str, Any]:
        """Return all parameters of one case, by default of the featured one."""
        return {**self.fixed, next(iter(self.over)): self.featured if value is None else value}


_WILLMORE = {"flow": "willmore", "c0": 2, "dt": 1e-4}
_HELFRICH = {"flow": "helfrich", "c0": 2, "dt": 1e-4}
EXPERIMENTS = {
    "1": Experiment(
        1, "Willmore flow, four values of α", "relocated",
        {"alpha": (0, 10, 50, 200)}, {**_WILLMORE, "n": 30, "steps": 3000}, 50,
    ),
    "2": Experiment(
        2, "Willmore flow of a rectangle", "rectangle",
        {"alpha": (30,)}, {**_WILLMORE, "n": 40, "steps": 10_000}, 30,
    ),
    "3": Experiment(
        3, "Helfrich flow, four values of α", "relocated",
        {"alpha": (0, 10, 100, 200)}, {**_HELFRICH, "n": 30, "steps": 100}, 100,
    ),
    "4": Experiment(
        4, "Helfrich flow of a rectangle", "rectangle",
        {"alpha": (100,)}, {**_HELFRICH, "n": 40, "stop_eps": 1e-5}, 100,
    ),
    "5a": Experiment(
        5, "γ against Δt", "relocated",
        {"dt": (1e-6, 2.5e-6, 5e-6, 7.5e-6, 1e-5)},
        {"flow": "helfrich", "c0": 2, "alpha": 100, "n": 50, "stop_eps": 1e-5}, 1e-5,
    ),
    "5b": Experiment(
        5, "γ against N", "relocated",
        {"n": (30, 40, 50, 60, 70)},
        {**_HELFRICH, "dt": 1e-5, "alpha": 100, "stop_eps": 1e-4}, 50,
    ),
}  # fmt: skip


class Figure(NamedTuple):
    """One of the paper's figures. ``view.paper_figure`` draws it."""

    kind: str  # "sampled", "start", "panels", "overlay", "energy", "gamma", "drift", "last gamma"
    experiment: str
    caption: str
    value: float | None = None  # the case, if not the featured one
    steps: tuple[int, ...] = ()


FIGURES = {
    1: Figure("sampled", "1", "The paper's curve, as sampled"),
    2: Figure("start", "1", "The paper's curve, relocated"),
    3: Figure("panels", "1", "Willmore flow, α = 0", 0, (0, 5, 10, 22)),
    4: Figure("panels", "1", "Willmore flow, α = 10", 10, (0, 10, 20, 30)),
    5: Figure("overlay", "1", "Willmore flow, α = 50", 50, (0, 10, 50, 100, 300, 500, 1000, 3000)),
    6: Figure("energy", "1", "Energy, Willmore flow, α = 50"),
    7: Figure("gamma", "1", "γ, Willmore flow, α = 50"),
    8: Figure("panels", "1", "Willmore flow, α = 200", 200, (0, 5, 6, 7)),
    9: Figure("start", "2", "The rectangle"),
    10: Figure("overlay", "2", "Willmore flow, α = 30", 30, (0, 50, 500, 1000, 2500, 5000, 10_000)),
    11: Figure("energy", "2", "Energy, Willmore flow of the rectangle"),
    12: Figure("panels", "3", "Helfrich flow, α = 0", 0, (0, 5, 10, 15)),
    13: Figure("panels", "3", "Helfrich flow, α = 10", 10, (0, 5, 12, 16)),
    14: Figure("panels", "3", "Helfrich flow, α = 100", 100, (0, 10, 20, 100)),
    15: Figure("energy", "3", "Energy, Helfrich flow, α = 100"),
    16: Figure("drift", "3", "Relative error of the length and the area, Helfrich flow, α = 100"),
    17: Figure("panels", "3", "Helfrich flow, α = 200", 200, (0, 8, 9, 10)),
    18: Figure("overlay", "4", "Helfrich flow, α = 100", 100, (0, 10, 50, 100, 300, 500, 1000)),
    19: Figure("energy", "4", "Energy, Helfrich flow of the rectangle"),
    20: Figure("drift", "4", "Relative error of the length and the area, from the rectangle"),
    21: Figure("last gamma", "5a", "γ at the stop, against Δt"),
    22: Figure("last gamma", "5b", "γ at the stop, against N"),
}


def start(name: str = "relocated", n: int = 30) -> Array:
    """Return a starting curve of the paper.

    The paper shows its rectangle only as a picture. The size 4 × 2 is inferred from the step at
    which Examination 4 stops.

    Args:
        name: "relocated" for the paper's own curve after relocation, or "rectangle".
        n: The number of vertices.

    Returns:
        An array of shape (n, 2).

    Raises:
        ValueError: If ``name`` is unknown, or ``n`` does not suit it.

    Example:
        >>> import willmore_kit as wk
        >>> wk.paper.start("rectangle", 40).shape
        (40, 2)
    """
    if checks.one_of("curve", name, ("relocated", "rectangle")) == "rectangle":
        return curves.rectangle(n=n)
    return relocate(curves.paper_curve(n))


def runs(experiment: int | str) -> Sweep:
    """Return all cases of one experiment. They are computed once in each process.

    Args:
        experiment: 1, 2, 3, 4, "5a" or "5b". ``EXPERIMENTS`` has their definitions.

    Returns:
        The sweep over α, Δt or N.

    Raises:
        ValueError: If the experiment is unknown.

    Example:
        >>> import willmore_kit as wk
        >>> [case["alpha"] for case in wk.paper.runs(3).cases]
        [0, 10, 100, 200]
    """
    return _runs(checks.one_of("experiment", str(experiment), EXPERIMENTS))


def run(experiment: int | str, value: float | None = None) -> Run:
    """Return one case of an experiment.

    Args:
        experiment: 1, 2, 3, 4, "5a" or "5b".
        value: The value of its swept parameter. By default, the one that the paper discusses most.

    Returns:
        The run.

    Raises:
        ValueError: If the experiment is unknown, or does not have that value.

    Example:
        >>> import willmore_kit as wk
        >>> wk.paper.run(3, 200).cause
        'alpha-too-large'
    """
    cases = runs(experiment)
    about = EXPERIMENTS[str(experiment)]
    ((name, values),) = about.over.items()
    if value is not None and value not in values:
        raise ValueError(
            f"Experiment {experiment} has {name} in {values}. For {value}, use evolve."
        )
    return cases[values.index(about.featured if value is None else value)]


@functools.cache
def _runs(name: str) -> Sweep:
    about = EXPERIMENTS[name]
    fixed = {**about.fixed, "on_failure": "ignore"}
    if "n" in about.over:  # each N has a curve of its own, not a resampled one
        starts = {n: start(about.curve, int(n)) for n in about.over["n"]}
        return sweep(None, {"curve": starts}, **fixed)
    return sweep(start(about.curve, fixed.pop("n")), about.over, **fixed)
