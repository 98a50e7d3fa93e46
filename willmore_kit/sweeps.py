"""Many runs at once, over the product of parameter values."""

from __future__ import annotations

import dataclasses
import html
import itertools
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import geometry
from .energies import Energy
from .errors import DivergenceError, Finding, RunWarning
from .evolution import ON_FAILURE, ProgressCallback, starting_polygon
from .evolution.driver import compute_run, exception_of, needs_warning
from .evolution.start import open_curve_notes
from .geometry import Array
from .run import Run
from .schemes import SCHEMES, Scheme
from .settings import Settings
from .support import checks
from .support.pool import call_all
from .support.progress import Bar, Progress
from .support.table import Table

if TYPE_CHECKING:
    from .view.style import Axes, Figure

__all__ = ["Sweep", "sweep"]

_SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))
MAX_CASES = 100_000


class Sweep(Sequence[Run]):
    """The result of :func:`sweep`: a sequence of runs, in which the last parameter varies fastest.

    Attributes:
        cases: For each run, a dict of its swept values.

    Example:
        >>> import willmore_kit as wk
        >>> runs = wk.sweep(wk.curves.ellipse(), {"c0": [1, 2]}, steps=2)
        >>> len(runs), runs.cases[1], runs[1].settings.c0
        (2, {'c0': 2}, 2.0)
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
        """Tabulate the runs.

        Returns:
            A table with a row for each run: its swept values, how it ended, and its last values.

        Example:
            >>> import willmore_kit as wk
            >>> wk.sweep(wk.curves.ellipse(), {"c0": [1, 2]}, steps=2).summary()["status"]
            ['completed', 'completed']
        """
        names = list(self.cases[0]) if self.cases else []
        last = ("t", "energy", "length", "area", "edge_ratio")
        rows = (
            (*case.values(), run.status, run.cause, run.steps)
            + tuple(float(getattr(run, name)[-1]) for name in last)
            for case, run in zip(self.cases, self, strict=True)
        )
        return Table((*names, "status", "cause", "steps taken", *last), rows)

    def plot(self, ax: Axes | None = None, *, quantity: str = "energy") -> Figure:
        """Plot a quantity against time for each run. A cross marks a run with a problem.

        Args:
            ax: The axes to draw on. By default, a new figure is made.
            quantity: The series to plot, as for ``view.plot_history``.

        Returns:
            The figure.

        Raises:
            ValueError: If a run does not have that quantity.

        Example:
            >>> import willmore_kit as wk
            >>> figure = wk.sweep(wk.curves.ellipse(), {"c0": [1, 2]}, steps=5).plot()
        """
        from .view import plot_sweep

        return plot_sweep(self, ax, quantity=quantity)

    def __repr__(self) -> str:
        return "\n".join([*self._energy_note(), repr(self.summary())])

    def _repr_html_(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self._energy_note()]
        return "".join([*notes, self.summary()._repr_html_()])

    def _energy_note(self) -> list[str]:
        """Return a line that names the formula of the runs, if they share one."""
        energies = {run.settings.energy for run in self}
        formulas = {energy.formula if energy else None for energy in energies}
        if len(formulas) != 1 or None in formulas:
            return []
        return [f"The energy is {energies.pop() if len(energies) == 1 else formulas.pop()}."]


def sweep(
    curve: ArrayLike | None,
    over: Mapping[str, Iterable[Any]],
    executor: Executor | None = None,
    **evolve_arguments: Any,
) -> Sweep:
    """Call :func:`evolve` for every combination of some values.

    Every case is validated before the first one starts. A case that diverges, fails or is
    interrupted stays in the result, and can be resumed.

    Args:
        curve: The starting curve, or None if ``over`` has the key "curve".
        over: Lists of values by name. A name is an argument of ``evolve``; a parameter of the
            ``energy``, or of a scheme, such as "alpha"; or "curve", with a list of curves or a dict
            of them by name.
        executor: Any ``concurrent.futures`` executor, such as Dask's ``client.get_executor()``. By
            default, one thread for each core.
        **evolve_arguments: The arguments of :func:`evolve` that are the same for all cases.

    Returns:
        The runs, in the order of the product. The last parameter varies fastest.

    Raises:
        ValueError: If any case is not valid, or there are more than 100,000.
        DivergenceError: If a case diverges, and ``on_failure`` is "raise".

    Example:
        >>> import willmore_kit as wk
        >>> runs = wk.sweep(wk.curves.ellipse(n=20), {"alpha": [10, 50]}, c0=1, dt=1e-4, steps=5)
        >>> [run.settings.scheme for run in runs]
        [Deckelnick(alpha=10), Deckelnick(alpha=50)]
    """
    on_failure = checks.one_of("on_failure", evolve_arguments.pop("on_failure", "warn"), ON_FAILURE)
    progress = evolve_arguments.pop("progress", True)
    for name in ("curve", "energy"):
        if isinstance(over, Mapping) and isinstance(over.get(name), Iterator):
            over = {**over, name: list(over[name])}  # it is read twice
    cases, calls = plan(curve, over, evolve_arguments)
    if on_failure != "ignore":
        _warn_of_open_curves(over.get("curve", [curve]))
    runs = execute(calls, executor, progress)
    result = Sweep(cases, runs)
    diverged = [run for run in runs if run.status == "diverged"]
    if diverged and on_failure == "raise":
        message = f"{len(diverged)} runs diverged. {diverged[0].message}"
        raise DivergenceError(message, result) from exception_of(diverged[0])
    warned = sum(map(needs_warning, runs))
    if warned and on_failure != "ignore":
        message = f"{warned} of {len(runs)} runs diverged or have a warning. See each .message."
        warnings.warn(message, RunWarning, stacklevel=2)
    return result


def _warn_of_open_curves(curves: Iterable[Any]) -> None:
    for curve in curves.values() if isinstance(curves, Mapping) else curves:
        for note in open_curve_notes(curve):
            warnings.warn(str(note), RunWarning, stacklevel=3)


def plan(
    curve: ArrayLike | None, over: Mapping[str, Iterable[Any]], common: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[tuple[Array, Settings]]]:
    """Return the swept values of each case, and its validated curve and settings."""
    if not isinstance(over, Mapping) or not over:
        raise ValueError("over must give lists of values by name, such as {'alpha': [0, 10, 50]}.")
    parameters = dict.fromkeys(name for kind in SCHEMES.values() for name in kind.parameters)
    for energy in _energies(over, common):
        parameters |= dict.fromkeys(energy.parameters)
    for name in (*over, *common):
        checks.one_of("parameter", name, ("curve", *_SETTINGS, *parameters))
    for name in over:
        if name in common:
            raise ValueError(f"{name} is both swept and fixed. Leave out one of the two.")
    cases = []
    calls = []
    clean: dict[Hashable, Array] = {}  # by the id of the curve as given
    lengths: dict[Hashable, float] = {}  # of each start that has been checked
    for combination in itertools.product(*_axes(over)):
        labels, chosen = zip(*combination, strict=True)
        call = {"curve": curve, **common, **dict(zip(over, chosen, strict=True))}
        given = call.pop("curve")
        settings = _settings(call)
        form = (id(given), settings.energy is not None and settings.energy._uses("u"))
        if form not in clean:
            clean[form] = settings.checked_curve(given)
        points = clean[form]
        start: tuple[Hashable, ...] = (form, settings.n, type(settings.scheme), settings.contact)
        if settings.energy is not None:  # whose domain must hold the start
            start += (settings.energy, settings.c0, settings.flow)
        if start not in lengths:
            starting_polygon(points, settings)
            lengths[start] = geometry.length(points)
        settings.check_units(lengths[start])
        settings.scheme.check(settings.n or len(points))
        cases.append(dict(zip(over, labels, strict=True)))
        calls.append((points, settings))
    return cases, calls


def _energies(over: Mapping[str, Iterable[Any]], common: dict[str, Any]) -> list[Energy]:
    """Return the energies that are swept or fixed."""
    swept = over.get("energy")
    given = [common.get("energy"), *(swept if isinstance(swept, Iterable) else ())]
    return [energy for energy in given if isinstance(energy, Energy)]


def _axes(over: Mapping[str, Iterable[Any]]) -> list[list[tuple[object, object]]]:
    """Return for each swept parameter its (label, value) pairs. The label goes into ``cases``."""
    axes = []
    count = 1
    for name, values in over.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"over[{name!r}] must be a list of values, not {values!r}.")
        if name == "curve":
            axes.append(list(values.items() if isinstance(values, Mapping) else enumerate(values)))
        else:  # an endless iterator must not hang
            axes.append([(value, value) for value in itertools.islice(values, MAX_CASES + 1)])
        count *= len(axes[-1])
        if not 0 < count <= MAX_CASES:
            raise ValueError(f"A sweep has 1 to {MAX_CASES} cases. Change the list for {name!r}.")
    return axes


def _scheme_with(parameter: str) -> type[Scheme] | None:
    return next((kind for kind in SCHEMES.values() if parameter in kind.parameters), None)


def _settings(call: dict[str, Any]) -> Settings:
    """Return the settings of a case, with each parameter put into its scheme or its energy."""
    extra = {name: call.pop(name) for name in list(call) if name not in _SETTINGS}
    if of_energy := {name: extra.pop(name) for name in list(extra) if _scheme_with(name) is None}:
        energy = call.get("energy")
        if not isinstance(energy, Energy) or not of_energy.keys() <= energy.parameters.keys():
            raise ValueError(f"The energy {energy} lacks {', '.join(of_energy)}. Sweep it apart.")
        call["energy"] = energy._with(**of_energy)
    for name in extra:
        scheme: Any = call.get("scheme")
        kind: Any = _scheme_with(name)
        if scheme is not None and name not in getattr(scheme, "parameters", ()):
            raise ValueError(
                f"{scheme} has no {name}. Leave out scheme to sweep {kind.__name__}'s."
            )
        if scheme is None:
            scheme = kind(**{key: parameter.usual for key, parameter in kind.parameters.items()})
        call["scheme"] = dataclasses.replace(scheme, **{name: extra[name]})
    return Settings(**call)


def execute(
    calls: list[tuple[Array, Settings]],
    executor: Executor | None,
    progress: bool | ProgressCallback,
) -> list[Run]:
    """Return the run of each case. One that raised an exception has no steps."""
    if executor is not None:  # compile here, so that the workers find the cache full
        one_of_each_kind = {(type(s.scheme), s.contact, not s.energy): (X, s) for X, s in calls}
        for points, settings in one_of_each_kind.values():
            compute_run(points, settings, lambda _: True)

    def callback(done: int) -> bool | None:
        return callable(progress) and progress(Progress(done, np.nan, done / len(calls)))

    results = call_all(
        compute_run, calls, executor, Bar("sweep", "run", progress is True), callback
    )
    for i, error in enumerate(results):
        if isinstance(error, BaseException):
            run = compute_run(*calls[i], lambda _: True)
            if isinstance(error, Exception):
                message = f"Failed with {type(error).__name__}: {error}. run.resume() tries again."
                findings = (Finding(message, cause="error", exception=error),)
                run = dataclasses.replace(
                    run, status="diverged", cause="error", message=message, findings=findings
                )
            results[i] = run
    return results
