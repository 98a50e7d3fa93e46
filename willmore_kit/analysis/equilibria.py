"""A stable equilibrium, with its energy extrapolated to a smooth curve."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..energies import Energy
from ..geometry import EndsLike
from ..geometry.intersections import is_simple
from ..runs.evolution.driver import ProgressCallback
from ..runs.evolution.start import check_simple, prepare_problem, problem_notes
from ..runs.settings import Settings
from ..schemes import EqualEdges, Scheme, Spectral
from ..solver.problem import Flow
from ..support import checks
from ..support.errors import RunWarning
from ..support.messages import warn
from ..support.progress import Bar, Progress, callback_requests_stop
from .equilibrium_result import Equilibrium
from .near_circle import nearly_round, rigid_arc
from .search import Target, polygon_search, smooth_search

#: The default of ``tol``, and its range.
_DEFAULT_TOL = 1e-6
_TOL_RANGE = (1e-12, 1e-2)
#: Within this of the reduced area 1, the series about the circle is better than any polygon.
_NEARLY_ROUND = 1e-4
#: The same for Spectral. The error of the series is then below 1e-12.
_NEARLY_ROUND_SMOOTH = 5e-7


def equilibrium(
    curve: ArrayLike,
    flow: Flow = "helfrich",
    *,
    c0: float = 0.0,
    contact: bool = False,
    scheme: Scheme = EqualEdges(),
    energy: Energy | None = None,
    pressure: float = 0.0,
    ends: EndsLike = None,
    tol: float = _DEFAULT_TOL,
    progress: bool | ProgressCallback = True,
) -> Equilibrium:
    """Find a stable equilibrium with the length and the area of a curve, where they are fixed.

    The curve flows to rest, and is perturbed off any saddle. With ``EqualEdges``, N is then doubled
    until the extrapolated energy meets ``tol``. ``Spectral`` gives about 1e-10 for any ``tol``. The
    result is a local minimum, and there may be lower ones.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        flow: As for :func:`evolve`.
        c0: The spontaneous curvature, in 1/length.
        contact: Whether to keep the curve from passing through itself (``EqualEdges`` only).
        scheme: ``EqualEdges()`` or ``Spectral()``.
        energy: An :class:`Energy` to take the place of the bending energy (``EqualEdges`` only).
        pressure: As for :func:`evolve`.
        ends: As for :func:`evolve`.
        tol: The error to aim at, from 1e-12 to 1e-2. It is relative to the size of the energy: its
            absolute value, plus that of a typical change. If the bound stays larger, the message
            says so. For a ``tol`` below the default there is then also a warning.
        progress: Whether to show a progress bar after one second; or a function that gets a
            :class:`Progress` with the steps so far, and returns True to interrupt.

    Returns:
        The equilibrium, with its energy and a bound on the error of that.

    Raises:
        CurveError: If the curve is not valid, or too rough to resolve.
        ValueError: If an argument is not valid, or no stable equilibrium is found.
        KeyboardInterrupt: If the search is interrupted.

    Example:
        >>> import willmore_kit as wk
        >>> import math
        >>> found = wk.equilibrium(wk.curves.oval(0.6), scheme=wk.Spectral())
        >>> round(4 * math.pi * found.energy, 8), found.error < 1e-9
        (93.26334695, True)
    """
    if not isinstance(scheme, EqualEdges | Spectral):
        raise ValueError(f"equilibrium needs the scheme EqualEdges() or Spectral(), not {scheme}.")
    terms: dict[str, Any] = {"energy": energy, "pressure": pressure, "ends": ends}
    settings = Settings(flow, c0, scheme, contact=contact, **terms)
    tol = checked_tol(tol)
    given, settings, doubts = prepare_problem(curve, settings)
    problem = settings.problem
    # A formula is evaluated in the user's own coordinates.
    stays = problem.energy.depends_on("x", "y") or problem.ends
    centre = np.zeros(2) if stays else geometry.box_centre(given)
    X = given - centre
    length = geometry.perimeter(X)
    settings.check_units(length)
    if contact:
        check_simple(given)
    problem.check_start(X, centre)
    with Bar("equilibrium", "step", progress is True) as bar:
        target = Target(settings, length, geometry.signed_area(X), tol, reporter(bar, progress))
        if isinstance(scheme, Spectral):
            found = nearly_round(X, target, _NEARLY_ROUND_SMOOTH) or smooth_search(X, target)
        elif problem.ends:
            found = rigid_arc(X, target) or polygon_search(X, target)
        else:
            found = nearly_round(X, target, _NEARLY_ROUND) or polygon_search(X, target)
    notes = [found.message]
    problems = list(map(str, doubts + problem_notes(given, settings)))
    if not contact and is_simple(X) and not is_simple(found.curve):
        problems.append(
            "It crosses itself: pass contact=True for a shape that a membrane can take."
        )
    if found.error > tol * target.energy_scale(found.energy, found.curve):
        (problems if tol < _DEFAULT_TOL else notes).append(f"The bound does not meet tol={tol:g}.")
    message = " ".join(notes + problems)
    if problems:
        warn(message, RunWarning)
    points = found.curve + centre
    held = geometry.held_vertices(problem.ends)
    points[held] = given[held]  # without the rounding of the solver's units
    if problem.ends:
        points = geometry.with_known_ends(points, problem.ends)
    return dataclasses.replace(found, curve=points, message=message, _settings=settings)


def checked_tol(tol: float) -> float:
    """Return the argument ``tol`` as a float, or raise a ValueError."""
    tol = checks.positive("tol", tol)
    if not _TOL_RANGE[0] <= tol <= _TOL_RANGE[1]:
        raise ValueError("tol must be from {:g} to {:g}, not {:g}.".format(*_TOL_RANGE, tol))
    return tol


def reporter(bar: Bar, progress: bool | ProgressCallback) -> Callable[[int], None]:
    """Return a function that adds steps to the progress shown, and raises if the user stops."""
    total = 0

    def report(steps: int) -> None:
        nonlocal total
        total += steps
        bar.update(total, None)
        if callable(progress) and callback_requests_stop(progress, Progress(total, np.nan, None)):
            raise KeyboardInterrupt

    return report
