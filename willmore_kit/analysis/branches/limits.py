"""Extrapolates the points of a branch to a smooth curve.

At a fold or near a branch point, a finer mesh may have no equilibrium at the same value of the
parameter. So all meshes are solved on one plane across the branch, and p is extrapolated too.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...geometry import Array
from ...schemes.linearisation import VALUES
from ..extrapolation import MISSED_ENERGY_FACTOR, Romberg
from .family import Family, along_the_parameter
from .special_points import Located, locate
from .steps import EDGES_PER_MODE, FIRST_STEP, MAX_ANGLE, Event, sharpest_turn

#: The coarsest mesh of a closed and of an open curve. Both have the symmetries of order 2, 3 and 4.
MIN_N = (48, 24)
#: Doubling ends at this N, once there is a bound.
_MAX_N = 1536
#: The number of values of a point: p, and the VALUES.
_SIZE = 1 + len(VALUES)
#: A special point whose bound stays above this, in p, may belong only to the meshes.
_CONFIRMED = 1e-3
#: A row of a branch is accurate enough if its last correction is below this multiple of tol.
_ROW_FACTOR = 4


class Limit(NamedTuple):
    """A point of a branch in the limit N → ∞."""

    values: Array  # p, and then the VALUES
    errors: Array
    state: Array  # on the finest mesh
    coarser: Array  # and on the one before
    curve: Array  # the same vertices, moved onto the smooth curve; relative to the origin

    @property
    def relative_error(self) -> float:
        """The larger of the errors of p, and of the energy relative to its size."""
        return float(max(self.errors[0], self.errors[1] / _energy_scale(self.values, self.state)))


def _energy_scale(values: Array, state: Array) -> float:
    """Return the size against which an error of the energy is measured, as in ``equilibrium``."""
    return float(abs(values[1]) + 2 * np.pi**2 * abs(state[-1, 2]) / values[2])


def _limit(family: Family, romberg: Romberg, errors: Array, states: list[Array]) -> Limit:
    """Return the limit from an extrapolation of the values and of the coarsest mesh's vertices."""
    n, state = family.edge_count(states[0]), states[-1]
    correction = np.zeros(states[0].shape)
    points = romberg.limit[-2 * (len(correction) - 1) :].reshape(-1, 2)
    correction[:-1, :2] = points - family.on_mesh(state, n)[:-1, :2]
    moved = state + family.on_mesh(correction, family.edge_count(state))
    return Limit(romberg.limit[:_SIZE], errors[:_SIZE], state, states[-2], family.curve(moved))


def of_point(
    family: Family, state: Array, direction: Array, tol: float, is_bounded: bool = False
) -> Limit | None:
    """Return the limit of an ordinary point, or None if a finer mesh has none.

    Its errors are only estimates, unless it ``is_bounded``.
    """
    n = family.edge_count(state)
    romberg = Romberg(family.settings.problem)
    states = []
    # The quick iteration keeps its Jacobian, which may fail where a rate is near 0.
    while solved := family.solve(state, direction, False) or family.solve(state, direction):
        state, values = solved.state, solved.values
        states.append(state)
        missed = 0.0
        if is_bounded:
            energy = family.problem_at(values[0]).energy
            missed = energy.missed_energy(family.curve(state) + family.origin)
        vertices = state[: -1 : 1 << (len(states) - 1), :2]
        romberg.add(np.concatenate([values, [missed], vertices.ravel()]))
        scale = _energy_scale(values, state)
        errors = romberg.correction[:_SIZE] / _ROW_FACTOR
        if is_bounded:
            errors = romberg.bound(0.0)[:_SIZE] + 1e-12 * np.abs(values)
            errors[1] += 1e-12 * scale + MISSED_ENERGY_FACTOR * abs(romberg.limit[_SIZE])
        edges = family.edge_count(state)
        is_accurate = edges > 2 * n and max(errors[0], errors[1] / scale) < tol / 2
        if is_accurate or edges >= max(_MAX_N, 8 * n):
            return _limit(family, romberg, errors, states)
        state, direction = family.on_mesh(state, 2 * edges), family.on_mesh(direction, 2 * edges)
    # On the finest mesh, round-off can keep Newton's method from converging where a rate is small.
    is_finest = family.edge_count(state) >= _MAX_N and len(states) >= 4
    return _limit(family, romberg, errors, states) if is_finest else None


def between(
    family: Family,
    a: Limit,
    b: Limit,
    turns: bool,
    n: int,
    p: float,
    tol: float,
    is_bounded: bool = False,
) -> Limit | None:
    """Return the point between two others at which the extrapolated parameter is p.

    It is found by the secant rule, on meshes from n edges up. ``turns`` says that p turns back at
    one of the two, or very near it.
    """
    if is_bounded:  # where p hardly changes along the branch, a small error in it is a large move
        tol *= np.clip(abs(b.values[0] - a.values[0]) / FIRST_STEP, 0.01, 1)
    first, last = (_coarse_state(family, limit, n) for limit in (a, b))
    normal = family.without_drift(last - first, first)
    if turns:  # a plane that is tilted in p would also cut the branch from which this one leaves
        normal[-1, 0] = 0.0
    low, high = 0.0, 1.0
    (s, earlier), (t, later) = (low, a), (high, b)
    slope = (b.values - a.values) / (b.values[0] - a.values[0])
    for _ in range(30):
        guess = t + (t - s) * (p - later.values[0]) / (later.values[0] - earlier.values[0])
        guess = np.clip(guess, low, high) if later is b or low < guess < high else (low + high) / 2
        limit = of_point(family, first + guess * (last - first), normal, tol, is_bounded)
        if limit is None:
            break
        miss = p - limit.values[0]
        low, high = (guess, high) if miss * (b.values[0] - a.values[0]) > 0 else (low, guess)
        # On these meshes, the plane through a or b may give a slightly different p.
        low, high = low - 0.25 * (high == 0), high + 0.25 * (low == 1)
        if abs(miss) < tol / 10 or (high - low < 1e-6 and abs(miss) < 1e-4):
            errors = limit.errors + 2 * np.abs(slope) * (limit.errors[0] + abs(miss))
            return limit._replace(values=limit.values + slope * miss, errors=errors)
        (s, earlier), (t, later) = (t, later), (guess, limit)
    if turns or not is_bounded:
        return None
    # A plane across a tiny loop can miss it on another mesh. With p fixed, Newton's method may
    # instead reach the other branch, so this is only for Diagram.at, which checks the stability.
    state = first + (p - a.values[0]) / (b.values[0] - a.values[0]) * (last - first)
    return of_point(family, state, along_the_parameter(state), tol, is_bounded)


def _coarse_state(family: Family, limit: Limit, n: int) -> Array:
    """Return the extrapolated curve of a point as a state with n edges."""
    state = limit.state.copy()
    state[:-1, :2], state[-1, 0] = limit.curve, limit.values[0]
    return family.on_mesh(state, n)


def of_event(family: Family, event: Event, tol: float) -> tuple[Limit, float] | None:
    """Return the limit of a special point, and how far along the branch it is from the event.

    The round-off in a rate grows as N⁴, so the meshes begin as coarse as the shape allows.
    """
    state = event.located.state
    own = n = family.edge_count(state)
    least = max(MIN_N[family.is_open], 2 * EDGES_PER_MODE * event.test.modes - 1)
    while n > least and sharpest_turn(family, state) * own / n < MAX_ANGLE / 2:
        n //= 2
    while n <= own:
        if found := _of_event_from(family, event, n, tol):
            return found
        n *= 2
    return None


def _of_event_from(family: Family, event: Event, n: int, tol: float) -> tuple[Limit, float] | None:
    """Locate a special point with n, 2n, … edges, for as long as that lowers the bound."""
    romberg, shifts = Romberg(family.settings.problem), Romberg(family.settings.problem)
    located: Located | None = event.located
    best: tuple[Limit, float] | None = None
    states: list[Array] = []
    shift = 0.0
    while located and (best is None or family.edge_count(states[-1]) < _MAX_N):
        edges = n << len(states)
        if edges == family.edge_count(event.located.state):
            located, shift = event.located, 0.0
        else:
            guess, tangent = (family.on_mesh(array, edges) for array in located[:2])
            # If one of the four equilibria falls on the singular point, another spacing misses it.
            find = functools.partial(locate, family, event.test, guess, tangent, tol=tol)
            if not (located := find(event.step) or find(0.7 * event.step)):
                break
            shift += located.shift
        states.append(located.state)
        romberg.add(np.append(located.values, family.on_mesh(located.state, n)[:-1, :2]))
        shifts.add(np.array([shift]))
        errors = romberg.bound(0.0)[:_SIZE] + 3 * located.error + 1e-11
        if errors[0] < (best[0].errors[0] if best else np.inf):
            best = _limit(family, romberg, errors, states), float(shifts.limit[0])
        elif best and located.error[0] > errors[0] / 10:  # round-off has taken over
            break
        if errors[0] < tol * family.size_of(romberg.limit[0]):
            return best
    return best if best and best[0].errors[0] < _CONFIRMED else None
