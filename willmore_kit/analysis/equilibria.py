"""A stable equilibrium, with its energy extrapolated to a smooth curve."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..errors import CurveError, RunWarning
from ..evolution.driver import evolved
from ..evolution.rest import Rest
from ..evolution.start import open_curve_notes, refuse_crossed
from ..evolution.tasks import integrator_for
from ..geometry import Array
from ..geometry.intersections import is_simple
from ..geometry.resampling import equalised
from ..run import Run
from ..schemes import FLOWS
from ..schemes.base import Integrator
from ..settings import Settings
from ..solver import outcomes
from .modes import Stability, pushed, stability_of

#: N doubles until the bound is below this share of the energy, or N is past the last number.
_AIM = 1e-6
_COARSEST = 32
_COARSEST_IN_CONTACT = 128
_FINEST = 16_384
#: The flow only has to find the valley, so its steps may be long. Newton finds the bottom.
_TOL = 1e-3
#: A polygon that turns by more than this at a vertex is too coarse for a series in h².
_SHARPEST = 0.9
#: Within this of the reduced area 1, the series about the circle is better than any polygon.
_NEARLY_ROUND = 1e-4
_TRIES = 40


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """What :func:`equilibrium` returns.

    Attributes:
        curve: The finest polygon computed.
        energy: B in the limit N → ∞, which is not quite that polygon's.
        error: A bound on the error of ``energy``.
        lam, mu: The multipliers of the length and of the area in that limit; None if it is free.
            −mu is the excess of the pressure outside over that inside.
        message: What there is to know of this answer.
    """

    curve: Array
    energy: float
    error: float
    lam: float | None
    mu: float | None
    message: str
    _rest: Rest | None = field(default=None)

    @functools.cached_property
    def stability(self) -> Stability | None:
        """The six largest rates of ``curve``. None if it touches itself."""
        return None if self._rest is None else stability_of(self._rest, 6)

    def __getstate__(self) -> dict[str, Any]:
        """A Rest holds addresses of this process."""
        return vars(self) | {"stability": self.stability, "_rest": None}

    def __repr__(self) -> str:
        return f"Equilibrium: B = {with_error(self.energy, self.error)}. {self.message}"


def with_error(value: float, error: float) -> str:
    """A value with no more digits than its error leaves, and the error rounded up."""
    if not np.isfinite(error):
        return f"{value:.3g}, with no bound"
    power = int(np.floor(np.log10(max(error, 1e-9 * abs(value), 1e-300))))
    bound = np.ceil(error / 10.0**power) * 10.0**power
    digits = np.log10(abs(value) or 1) - power
    return f"{round(value, -power):z.{max(1, int(digits) + 1)}g} ± {bound:.1g}"


class _Problem(NamedTuple):
    flow: str
    c0: float
    length: float
    area: float

    @property
    def roundness(self) -> float:
        return 4 * np.pi * self.area / self.length**2


def equilibrium(
    curve: ArrayLike, flow: str = "helfrich", *, c0: float = 0.0, contact: bool = False
) -> Equilibrium:
    """A stable equilibrium of the flow, with the length and area of the curve as given.

    The curve flows to rest on a coarse polygon, and is pushed off any saddle. Then N doubles a few
    times, and the energy is extrapolated. It is a local minimum: there may be lower ones.
    A ``ValueError`` tells if there is no equilibrium.

    >>> from willmore_kit import curves
    >>> e = equilibrium(curves.oval(0.6))
    >>> round(2 * 2 * np.pi * e.energy, 3), e.error < 1e-5
    (93.263, True)
    """
    settings = Settings(flow, c0, contact=contact)
    given = geometry.as_curve(curve)
    centre = geometry.middle(given)
    X = given - centre
    problem = _Problem(flow, settings.c0, geometry.length(X), geometry.signed_area(X))
    settings.check_units(problem.length)
    if contact:
        refuse_crossed(given)
    found = _nearly_round(X, problem) or _search(X, problem, contact)
    if found._rest is not None:
        found._rest.centre = found._rest.centre + centre
    notes = [found.message, *map(str, open_curve_notes(curve))]
    if not contact and is_simple(X) and not is_simple(found.curve):
        notes.append("It crosses itself: pass contact=True for a shape that a membrane can take.")
    if FLOWS[flow].length and geometry.is_staircase(X):
        notes.append("It keeps the excess length of a staircase of pixels: use wk.smooth first.")
    if notes[1:]:
        warnings.warn(" ".join(notes), RunWarning, stacklevel=2)
    return dataclasses.replace(found, curve=found.curve + centre, message=" ".join(notes))


def _nearly_round(X: Array, problem: _Problem) -> Equilibrium | None:
    """The Helfrich equilibrium next to the circle, where k = 1 + ε cos 2s with ε² = 6(1 − v)."""
    turns = geometry.turning_number(X)
    L = problem.length
    lack = 1 - turns * problem.roundness
    regular = geometry.is_regular(X) and len(X) >= 20 * turns
    if problem.flow != "helfrich" or not (regular or (turns == 1 and 0 <= lack < _NEARLY_ROUND)):
        return None
    k = 2 * np.pi * turns / L
    bending = L * k * k / 2
    energy = L * (k - problem.c0) ** 2 / 2
    if regular:
        message = (
            "A regular polygon stands for the circle of its length, where λ and μ are not "
            "determined. The bound covers the oval that would have the polygon's area."
        )
        rest = Rest(X, FLOWS["helfrich"], problem.c0)
        error = 3.1 * turns**2 * lack * bending
        return Equilibrium(X, energy, error, np.nan, np.nan, message, rest)
    n = 2 * int(np.clip(2 / np.sqrt(lack + 1e-300), 256, _FINEST / 2))
    s = 2 * np.pi * (np.arange(n) + 0.5) / n
    ripple = np.sqrt(6 * max(lack - np.pi**2 / (3 * n * n), 0))  # the polygon itself lacks some
    z = (X - X.mean(axis=0)) @ np.array([1, 1j])
    edges = np.exp(1j * (s + ripple / 2 * np.sin(2 * s)))
    z = (
        1j * np.exp(0.5j * np.angle((z * z).sum())) * np.cumsum(edges) * L / n
    )  # along the given axis
    oval = np.column_stack([z.real, z.imag])
    oval += X.mean(axis=0) - oval.mean(axis=0)
    rest = Rest(oval, FLOWS["helfrich"], problem.c0)
    lam, mu = 2.5 * k * k + problem.c0**2 / 2, -3 * k**3
    message = "Stable, and within a hair of the circle."
    error = (2 * lack * lack + 1e-13) * bending
    return Equilibrium(oval, energy + 3 * lack * bending, error, lam, mu, message, rest)


def _search(X: Array, problem: _Problem, contact: bool) -> Equilibrium:
    """Flow and push until the shape is stable, on the coarse polygon and on the finest."""
    polygon = _coarse(X, problem, contact)
    for _ in range(_TRIES):
        run = _flow(polygon, problem, contact)
        polygon = run.final
        if np.abs(geometry.turning_angles(polygon)).max() > _SHARPEST or run.cause == "too-coarse":
            polygon = _halved(polygon)
            continue
        touches = run.barrier is not None and run.barrier[-1] > 0
        if (
            nearer := _towards_area(polygon, problem, contact, 1e-9 if touches else 0.03)
        ) is not None:
            polygon = nearer
        elif touches:
            if (lower := _lower_in_contact(run, problem)) is None:
                return _refined_in_contact(run, problem)
            polygon = lower
        elif run.cause == "unstable":
            polygon = _off_the_saddle(
                Rest(polygon, FLOWS[problem.flow], problem.c0), problem, contact
            )
        elif (found := _refined(polygon, problem)) is None or (
            contact and not is_simple(found.curve)
        ):
            polygon = _halved(polygon)
        elif found._rest and found._rest.modes(1, accuracy=1e-3)[2]:
            polygon = _off_the_saddle(found._rest, problem, contact)
        else:
            return found
        if len(polygon) > _FINEST:
            break
    raise ValueError("No stable equilibrium was found. Watch the flow itself, with evolve.")


def _coarse(X: Array, problem: _Problem, contact: bool) -> Array:
    """The coarsest polygon that follows the curve, keeps its loops, and can be as round."""
    fixed = FLOWS[problem.flow]
    turns = geometry.turning_number(X)
    lack = abs(1 - turns * problem.roundness)
    scale = geometry.reference_area(*problem[2:])
    n = _COARSEST_IN_CONTACT if contact else _COARSEST
    while n < _FINEST and (
        abs(problem.c0) * problem.length > n or (all(fixed) and n * n * lack < 13 * turns**2)
    ):
        n *= 2
    while n <= _FINEST:
        with contextlib.suppress(CurveError):
            polygon = equalised(X, n)
            near = abs(geometry.signed_area(polygon) - problem.area) < max(
                0.05 * abs(scale), 1e-3 * problem.length**2
            )
            same = geometry.folds(X).size or geometry.turning_number(polygon) == turns
            if near and same and (is_simple(polygon) or not contact):
                return _to_size(polygon, problem)
        n *= 2
    raise CurveError(
        f"Not even {_FINEST} equal edges follow this curve with its loops. wk.smooth(curve) "
        "unties those that are noise."
    )


def _to_size(polygon: Array, problem: _Problem) -> Array:
    """The polygon scaled to the length or the area that is fixed."""
    fixed = FLOWS[problem.flow]
    L = geometry.length(polygon)
    A = geometry.signed_area(polygon)
    lack = 1 - 4 * np.pi * A / L**2
    if all(fixed) and geometry.turning_number(polygon) == 1 and 0 < lack < 0.02:
        # Too round a start could not tell which way to lose area. An ellipse lacks ⅜ ln²(a/b).
        if (more := 1 - problem.roundness - lack) > lack:
            polygon = equalised(polygon * [np.exp(np.sqrt(8 / 3 * more)), 1], len(polygon))
    if fixed.length:
        return polygon * (problem.length / geometry.length(polygon))
    return (
        polygon * np.sqrt(problem.area / A)
        if fixed.area and 0.5 * A < problem.area < 2 * A
        else polygon
    )


def _flow(polygon: Array, problem: _Problem, contact: bool) -> Run:
    """To rest. A polygon whose area has turned negative keeps its direction."""
    settings = Settings(problem.flow, problem.c0, tol=_TOL, memory_mb=1, contact=contact)
    run = evolved(polygon, settings, True)[0]
    if run.status == "interrupted":
        raise KeyboardInterrupt
    if run.cause == "no-equilibrium":
        raise ValueError(
            f"There is no equilibrium: under the {problem.flow} flow this curve grows for ever. "
            "Pass a c0 other than 0, or a flow that fixes the length."
        )
    return run


def _towards_area(polygon: Array, problem: _Problem, contact: bool, slack: float) -> Array | None:
    """The polygon with the length and area as given, or nearer to them. None if it has them."""
    fixed = FLOWS[problem.flow]
    A = geometry.signed_area(polygon)
    L = problem.length if fixed.length else geometry.length(polygon)
    circle = L * L / (4 * np.pi)
    room = max(
        min(abs(A), abs(circle / max(1, geometry.turning_number(polygon)) - A)), 1e-3 * circle
    )
    off_length = abs(geometry.length(polygon) / L - 1)
    if off_length <= slack and (not fixed.area or abs(problem.area - A) <= slack * room):
        return None
    settings = Settings(problem.flow, problem.c0, tol=1e-2, steps=1, contact=contact)
    for _ in range(10):
        A += np.clip(problem.area - A, -0.05 * room, 0.05 * room)
        moved = _one_step(integrator_for(polygon, settings, held=(L, A)))
        polygon = polygon if moved is None else moved
        if moved is None or abs(problem.area - A) < 1e-12 * circle:
            break
    return polygon


def _one_step(integrator: Integrator) -> Array | None:
    """The curve after the next step, if there is one."""
    while True:
        steps = integrator.advance(1)
        if len(steps.curves):
            return np.asarray(steps.curves[0])
        if steps.outcome != outcomes.PAUSED:
            return None


def _halved(polygon: Array) -> Array:
    """The same polygon, with a vertex in the middle of each edge."""
    middles = (polygon + np.roll(polygon, -1, axis=0)) / 2
    return np.stack([polygon, middles], axis=1).reshape(-1, 2)


def _off_the_saddle(rest: Rest, problem: _Problem, contact: bool) -> Array:
    curve = rest.curve
    mode = rest.modes(1, accuracy=1e-3)[1][0]
    bulge = np.sqrt(abs(1 - problem.roundness)) if problem.flow == "helfrich" else 1.0
    distance = 0.01 * min(1.0, bulge) * geometry.length(curve) / (2 * np.pi)
    while contact and not is_simple(pushed(curve, mode, 2 * distance)):
        distance /= 2
    return pushed(curve, mode, distance)


def _refined(polygon: Array, problem: _Problem) -> Equilibrium | None:
    """Double N and go straight to rest, until Romberg's extrapolation in h² has settled."""
    fixed = FLOWS[problem.flow]
    table = list[list[Array]]()
    changes = [np.inf]
    while True:
        rest = Rest(polygon, fixed, problem.c0)
        if not rest.settle(problem.length, problem.area):
            return None
        row = [rest.values]
        curve = rest.curve
        for j, coarser in enumerate(table[-1] if table else (), start=1):
            row.append(row[-1] + (row[-1] - coarser) / (4**j - 1))
        table.append(row)
        B, lam, mu = row[-1].tolist()
        scale = B + 2 * np.pi**2 / geometry.length(curve)
        if len(row) > 1:
            changes.append(abs(B - row[-2][0]) + 1e-13 * scale)
        if len(row) > 3:
            # The last correction can be small by chance. What the two before it predict cannot.
            error = 2 * (changes[-1] + changes[-2] ** 2 / max(changes[-3:-1]) / 4)
            if error < _AIM * scale / 2 or len(curve) >= _FINEST:
                multipliers = lam if fixed.length else None, mu if fixed.area else None
                message = (
                    f"Stable; extrapolated from N = {len(curve) >> len(row) - 1} to {len(curve)}."
                )
                return Equilibrium(curve, B, float(error), *multipliers, message, rest)
        spectrum = np.fft.rfft(curve, axis=0)
        spectrum[-1] /= 2  # the highest wave stands for two
        polygon = 2 * np.fft.irfft(spectrum, 2 * len(curve), axis=0)


def _lower_in_contact(run: Run, problem: _Problem) -> Array | None:
    """Warp the plane a little, which breaks any symmetry but makes no crossing, and flow again."""
    X = run.final
    radius = run.length[-1] / (2 * np.pi)
    warp = radius * np.sin(X[:, ::-1] / radius * [2.3, 1.7] + X / radius * [0.9, -1.3] + [1, 2])
    for size in 0.01 / 2 ** np.arange(12):
        with contextlib.suppress(CurveError):
            warped = _towards_area(_flow(X + size * warp, problem, True).final, problem, True, 0)
            again = _flow(X if warped is None else warped, problem, True)
            scale = run.energy[-1] + np.pi / radius
            return again.final if again.energy[-1] < run.energy[-1] - 2e-3 * scale else None
    return None


def _refined_in_contact(run: Run, problem: _Problem) -> Equilibrium:
    """Flow at 2N and 4N. The gap adds an error of order h to that of order h²."""
    runs = [run]
    for _ in range(2):
        runs.append(_flow(_halved(runs[-1].final), problem, True))
    last = runs[-1]
    if last.status != "steady":
        raise ValueError(f"No equilibrium was found. {last.message}")
    coarse, middle, fine = (r.energy[-1] for r in runs)
    B = (8 * fine - 6 * middle + coarse) / 3
    # Creeping makes the series uneven, so the whole way from the finest polygon counts as error.
    error = abs(B - fine) + abs(fine - middle) / 2 + 1e-4 * fine
    series = [[r.series[name][-1] for r in runs if name in r.series] for name in ("lam", "mu")]
    lam, mu = (float(v[2] + (v[2] - v[1]) / 3) if v else None for v in series)
    message = (
        "It touches itself, and a small disturbance did not lower it; extrapolated from "
        f"N = {len(run.final)} to {len(last.final)}."
    )
    return Equilibrium(last.final, float(B), float(error), lam, mu, message)
