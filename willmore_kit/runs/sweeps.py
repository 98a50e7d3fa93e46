"""Many runs at once, over the product of parameter values."""

from __future__ import annotations

import dataclasses
import html
import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..energies import Energy, with_parameters
from ..geometry import Array, Ends
from ..schemes import SCHEMES, Scheme
from ..support import checks
from ..support.errors import DivergenceError, Finding, RunWarning
from ..support.messages import warn
from ..support.pool import call_all
from ..support.progress import Bar, Progress
from ..support.table import Table
from .evolution import ON_FAILURE, ProgressCallback
from .evolution.driver import compute_run, exception_of, needs_warning
from .evolution.start import prepare_problem, starting_polygon
from .run import Run
from .settings import Settings

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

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
            A result that has the name of a swept value gets a prefix, as in "last energy".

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
        results = ("status", "cause", "steps taken", *last)
        return Table((*names, *(f"last {r}" if r in names else r for r in results)), rows)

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
        from ..view import plot_sweep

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
            of them by name. If the energy has a parameter of that name, the parameter is meant.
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
    if not isinstance(over, Mapping) or not over:
        raise ValueError("over must give lists of values by name, such as {'alpha': [0, 10, 50]}.")
    if isinstance(over.get("energy"), Iterator):
        over = {**over, "energy": list(over["energy"])}  # it is read twice
    cases, calls, notes = plan(curve, over, evolve_arguments)
    for note in notes if on_failure != "ignore" else ():
        warn(note, RunWarning)
    runs = execute(calls, executor, progress)
    result = Sweep(cases, runs)
    diverged = [run for run in runs if run.status == "diverged"]
    if diverged and on_failure == "raise":
        message = f"{len(diverged)} runs diverged. {diverged[0].message}"
        raise DivergenceError(message, result) from exception_of(diverged[0])
    warned = sum(map(needs_warning, runs))
    if warned and on_failure != "ignore":
        message = f"{warned} of {len(runs)} runs diverged or have a warning. See each .message."
        warn(message, RunWarning)
    return result


def plan(
    curve: ArrayLike | None, over: Mapping[str, Iterable[Any]], common: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[tuple[Array, Settings]], list[str]]:
    """Return the swept values of each case, its validated curve and settings, and any warnings.

    A key of ``over`` means a parameter of the energy, if there is one of that name. A key of
    ``common`` means one only if it is no argument of ``evolve`` and no parameter of a scheme.
    """
    of_schemes = [name for kind in SCHEMES.values() for name in kind.parameters]
    parameters = _energy_parameters(over, common)
    arguments = ["curve", *_SETTINGS, *of_schemes]
    for name in (*over, *common):
        checks.one_of("parameter", name, dict.fromkeys([*arguments, *parameters]))
    common_parameters = {name: common[name] for name in common if name not in arguments}
    common_arguments = {name: common[name] for name in common if name in arguments}
    for name in over:
        if name in (common_parameters if name in parameters else common_arguments):
            raise ValueError(f"{name} is both swept and fixed. Leave out one of the two.")
    cases = []
    calls = []
    notes: list[str] = []
    clean: dict[Hashable, tuple[Array, Ends | None]] = {}  # by the id of the curve as given
    sizes: dict[Hashable, tuple[float, int]] = {}  # L and N of each start that has been checked
    for combination in itertools.product(*_axes(over, parameters)):
        call = {"curve": curve, **common_arguments}
        of_energy = dict(common_parameters)
        for name, (_, value) in zip(over, combination, strict=True):
            (of_energy if name in parameters else call)[name] = value
        given = call.pop("curve")
        settings = _settings(call, of_energy)
        form = (id(given), settings.problem.energy.depends_on("u"), settings.ends)
        if form not in clean:
            points, clamped, doubts = prepare_problem(given, settings)
            notes += map(str, doubts)
            clean[form] = points, clamped.ends
        points, ends = clean[form]
        if ends != settings.ends:
            settings = dataclasses.replace(settings, ends=ends)
        start: tuple[Hashable, ...] = (form, settings.n, type(settings.scheme), settings.contact)
        if settings.energy or settings.ends:  # which the start must suit
            start += (settings.problem, settings.dt, settings.t_end)
        if start not in sizes:
            sizes[start] = geometry.perimeter(points), starting_polygon(points, settings).n
        settings.check_units(sizes[start][0])
        settings.scheme.check(sizes[start][1])
        cases.append({name: label for name, (label, _) in zip(over, combination, strict=True)})
        calls.append((points, settings))
    return cases, calls, notes


def _energy_parameters(over: Mapping[str, Iterable[Any]], common: dict[str, Any]) -> list[str]:
    """Return the names of the parameters of the fixed energy, or of the swept ones."""
    if isinstance(fixed := common.get("energy"), Energy):
        return list(fixed.parameters)
    swept = over.get("energy")
    energies = [e for e in swept if isinstance(e, Energy)] if isinstance(swept, Iterable) else []
    return [name for energy in energies for name in energy.parameters if name != "energy"]


def _axes(
    over: Mapping[str, Iterable[Any]], parameters: Collection[str]
) -> list[list[tuple[object, object]]]:
    """Return for each swept parameter its (label, value) pairs. The label goes into ``cases``."""
    axes = []
    count = 1
    for name, values in over.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"over[{name!r}] must be a list of values, not {values!r}.")
        if name == "curve" and name not in parameters:
            axes.append(list(values.items() if isinstance(values, Mapping) else enumerate(values)))
        else:  # an endless iterator must not hang
            axes.append([(value, value) for value in itertools.islice(values, MAX_CASES + 1)])
        count *= len(axes[-1])
        if not 0 < count <= MAX_CASES:
            raise ValueError(
                f"A sweep must have 1 to {MAX_CASES} cases, but the list for {name!r} is empty or "
                "gives too many. Change that list."
            )
    return axes


def _scheme_with(parameter: str) -> type[Scheme] | None:
    return next((kind for kind in SCHEMES.values() if parameter in kind.parameters), None)


def _settings(call: dict[str, Any], of_energy: dict[str, Any]) -> Settings:
    """Return the settings of a case, with each parameter put into its scheme or its energy."""
    extra = {name: call.pop(name) for name in list(call) if name not in _SETTINGS}
    if of_energy:
        energy = call.get("energy")
        if not isinstance(energy, Energy) or not of_energy.keys() <= energy.parameters.keys():
            raise ValueError(
                f"The energy {energy} does not have all of the parameters {', '.join(of_energy)}. "
                "Give it a sweep of its own."
            )
        call["energy"] = with_parameters(energy, of_energy)
    for name in extra:
        scheme: Any = call.get("scheme")
        kind: Any = _scheme_with(name)
        if scheme is not None and name not in getattr(scheme, "parameters", ()):
            raise ValueError(
                f"{scheme} has no parameter {name}. Leave out scheme, and {kind.__name__} is used."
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
        one_of_each_kind = {
            (type(s.scheme), s.contact, type(s.problem.energy)): (X, s) for X, s in calls
        }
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
