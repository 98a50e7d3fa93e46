"""Many runs at once, over the product of parameter values."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any, overload

from numpy.typing import ArrayLike

from . import geometry
from ._settings import Settings
from ._support import checks
from ._support.progress import Bar, deferred_interrupt
from ._support.table import Table
from .errors import DivergenceError, RunWarning
from .evolution import ON_FAILURE, evolve, starting_polygon
from .evolution._integrator import Integrator
from .run import Run
from .schemes import Deckelnick

__all__ = ["Sweep", "sweep"]

_SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))
MAX_CASES = 100_000


class Sweep(Sequence[Run]):
    """The runs of a :func:`sweep`, in the order of the product: the last parameter varies fastest.

    ``cases[i]`` holds the swept values of run i.
    """

    def __init__(self, cases: Sequence[Mapping[str, Any]], runs: Sequence[Run]) -> None:
        self.cases = tuple(dict(case) for case in cases)
        self._runs = tuple(runs)

    @overload
    def __getitem__(self, index: int) -> Run: ...
    @overload
    def __getitem__(self, index: slice) -> Sweep: ...
    def __getitem__(self, index: int | slice) -> Run | Sweep:
        if isinstance(index, slice):
            return Sweep(self.cases[index], self._runs[index])
        return self._runs[index]

    def __len__(self) -> int:
        return len(self._runs)

    def summary(self) -> Table:
        """A row for each run: its swept values, how it ended, and its last values."""
        names = list(self.cases[0]) if self.cases else []
        last = ("t", "energy", "length", "area", "edge_ratio")
        rows = (
            (*case.values(), run.status, run.cause, run.steps)
            + tuple(float(getattr(run, name)[-1]) for name in last)
            for case, run in zip(self.cases, self, strict=True)
        )
        return Table((*names, "status", "cause", "steps taken", *last), rows)

    def plot(self, ax: Any = None, *, quantity: str = "energy") -> Any:
        """One line a run, of ``quantity`` against time. A cross marks a run in trouble."""
        from .view import plot_sweep

        return plot_sweep(self, ax, quantity=quantity)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def sweep(
    curve: ArrayLike | None,
    over: Mapping[str, Iterable[Any]],
    executor: Executor | None = None,
    **evolve_arguments: Any,
) -> Sweep:
    """Call :func:`evolve` for every combination of the values in ``over``.

    Its keys are arguments of ``evolve``; or "alpha", for the paper's scheme; or "curve", with a
    list of curves or a dict of them by name. Every case is checked before the first one starts.
    The default executor is a thread for each core; any other will do, such as Dask's
    ``client.get_executor()``. A diverged case stays in the result, and so does an interrupted one.

    >>> from willmore_kit import curves
    >>> runs = sweep(curves.ellipse(n=20), {"alpha": [10, 50]}, c0=1, dt=1e-4, steps=5)
    >>> [run.settings.scheme for run in runs]
    [Deckelnick(alpha=10), Deckelnick(alpha=50)]
    """
    on_failure = checks.one_of("on_failure", evolve_arguments.pop("on_failure", "warn"), ON_FAILURE)
    shown = bool(evolve_arguments.pop("progress", True))
    cases, calls = _plan(curve, over, evolve_arguments)
    runs = _execute(calls, executor, shown)
    result = Sweep(cases, runs)
    diverged = [run for run in runs if run.status == "diverged"]
    if diverged and on_failure == "raise":
        raise DivergenceError(f"{len(diverged)} runs diverged. {diverged[0].message}", result)
    troubled = sum(run.cause is not None for run in runs)
    if troubled and on_failure != "ignore":
        message = f"{troubled} of {len(runs)} runs diverged or cannot be trusted. See .summary()."
        warnings.warn(message, RunWarning, stacklevel=2)
    return result


def _plan(
    curve: ArrayLike | None, over: Mapping[str, Iterable[Any]], common: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The label of each case, and its checked arguments for evolve."""
    if not isinstance(over, Mapping) or not over:
        raise ValueError("over must give lists of values by name, such as {'alpha': [0, 10, 50]}.")
    for name in (*over, *common):
        checks.one_of("parameter", name, ("alpha", "curve", *_SETTINGS))
    axes, count = [], 1
    for name, values in over.items():
        if name in common:
            raise ValueError(f"{name} is both swept and fixed. Leave out one of the two.")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"over[{name!r}] must be a list of values, not {values!r}.")
        if name == "curve":
            axes.append(list(values.items() if isinstance(values, Mapping) else enumerate(values)))
        else:
            axes.append([(value, value) for value in itertools.islice(values, MAX_CASES + 1)])
        count *= len(axes[-1])
        if not 0 < count <= MAX_CASES:
            raise ValueError(f"A sweep has 1 to {MAX_CASES} cases. Change the list for {name!r}.")
    cases, calls = [], []
    checked: dict[Any, float] = {}  # the length of each start
    for combination in itertools.product(*axes):
        labels, chosen = zip(*combination, strict=True)
        call = {"curve": curve, **common, **dict(zip(over, chosen, strict=True))}
        if "alpha" in call:
            scheme = call.get("scheme", Deckelnick(0))
            if not isinstance(scheme, Deckelnick):
                raise ValueError(f"{scheme} has no alpha. Leave out scheme to sweep Deckelnick's.")
            call["scheme"] = dataclasses.replace(scheme, alpha=call.pop("alpha"))
        settings = Settings(**{name: call[name] for name in call if name != "curve"})
        start = id(call["curve"]), settings.n, type(settings.scheme)
        if start not in checked:
            polygon, origin, _ = starting_polygon(geometry.as_curve(call["curve"]), settings)
            Integrator(polygon, origin, settings)  # compiles, so that workers find the cache full
            checked[start] = geometry.length(call["curve"])
        settings._check_units(checked[start])
        cases.append(dict(zip(over, labels, strict=True)))
        calls.append(call)
    return cases, calls


def _execute(calls: list[dict[str, Any]], executor: Executor | None, shown: bool) -> list[Run]:
    with contextlib.ExitStack() as stack:
        interrupt = stack.enter_context(deferred_interrupt())
        bar = stack.enter_context(Bar("sweep", "run", shown))
        stop = None
        if executor is None:
            # The compiled loop releases the GIL, so threads use every core and copy nothing.
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
            executor = stack.enter_context(ThreadPoolExecutor(cores or os.cpu_count()))
            stop = interrupt
        futures: list[Future[Run]] = [executor.submit(_one, call, stop) for call in calls]
        pending = set(futures)
        while pending and not interrupt.is_set():
            pending = wait(pending, timeout=0.1).not_done
            bar.update(len(futures) - len(pending), len(futures))
        # After an interrupt, a case that never started becomes a run of no steps.
        cancelled = {future for future in pending if future.cancel()}
        return [
            _one(call, interrupt) if future in cancelled else future.result()
            for call, future in zip(calls, futures, strict=True)
        ]


def _one(call: dict[str, Any], stop: threading.Event | None) -> Run:
    return evolve(**call, on_failure="ignore", progress=lambda _: bool(stop and stop.is_set()))
