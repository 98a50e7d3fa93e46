"""The barrier that keeps a curve from passing through itself.

With ρ the distance of vertex i from an edge that does not end at i, or from a vertex between two
such edges,

    C = K ρ₀ Σ_i [ Σ_edges φ(ρ/ρ₀) − Σ_vertices φ(ρ/ρ₀) ],    φ(x) = (1 − x)³/x for x < 1, else 0.

Subtracting the vertices leaves no bump where the edges of a flat wall meet. The method follows the
incremental potential contact of Li et al. (2020).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiler.kernels import address, inlined, kernel, stage
from ..geometry import Array, Indices, Records
from ..geometry.intersections import STRAIGHT_GAP, Search, ends_at, find_near, foot, new_search
from .band import Band
from .jacobian import Jacobian

#: ρ₀ as a share of an edge, and K in units of (2π/L)².
RANGE = 0.1
STRENGTH = 30.0
#: One move of the polygon keeps at least this share of its narrowest gap, or of ρ₀.
_KEPT = 0.3
#: A long move is checked at every edge length on its way, but at most so often in the length L.
_STATIONS = 1000
#: Room for so many near pairs of edges, for each vertex. A move that needs more is shortened.
_PAIRS = 32

#: Of the polygon in ``points``: the ``count`` of near pairs, a lower bound on its ``gap``, the
#: barrier's ``energy``, and its ``work`` ∇C·ΔX. ``misfit`` says that a pair lay outside the band.
STATE = np.dtype(
    [(name, float) for name in "horizon K h gap energy work old_gap old_energy".split()]
    + [("count", int), ("on", bool), ("misfit", bool)],
    align=True,
)


class Contact(NamedTuple):
    """The barrier, and three polygons: Newton's iterate, where it is to go, and a place between."""

    state: Records
    points: Array
    target: Array
    trial: Array
    search: Search
    approach: int  # the addresses of the three functions of those names
    add: int
    take_up: int


def new_contact(old: Records, jacobian: Jacobian, x: Array, on: bool) -> Contact:
    """Allocate and compile what the barrier needs; or next to nothing, if it is off."""
    state = np.zeros(1, STATE)
    n = len(old) if on else 1
    state["on"] = on
    points, target, trial = np.zeros((3, n, 2))
    contact = Contact(state, points, target, trial, new_search(n, _PAIRS * n), 0, 0, 0)
    if not on:
        return contact
    return contact._replace(
        approach=address(_approach, (), contact),
        add=address(_add, (), contact, old, jacobian, x, 0.0),
        take_up=address(_take_up, (), contact, old, 0.0),
    )


@stage
def restart(contact: Contact, old: Records) -> None:
    """Go back to the polygon at the start of the step."""
    for i in range(len(old)):
        contact.points[i, 0], contact.points[i, 1] = old[i].x, old[i].y
    state = contact.state[0]
    state.gap = min(state.old_gap, STRAIGHT_GAP * state.h)


def _approach(contact: Contact) -> float:
    """Move the points towards the target, halving the move until it is safe. Return its share."""
    state = contact.state[0]
    points = contact.points
    target = contact.target
    move = 0.0
    for i in range(len(points)):
        far = abs(target[i, 0] - points[i, 0]) + abs(target[i, 1] - points[i, 1])
        if not far <= move:  # which keeps a NaN
            move = far
    if not move < len(points) * state.h:
        return 0.0
    share = 1.0
    count = 0
    gap = state.gap - 2.0 * move
    if not gap > state.horizon:  # else nothing can have come near
        least = _KEPT * min(state.gap, state.horizon)
        for _ in range(50):
            count, gap = _travel(contact, share, move, least)
            if gap > least and count <= len(contact.search.pairs):
                break
            share *= 0.5
        else:
            return 0.0
    _blend(points, target, share, points)
    state.count = count
    state.gap = gap
    return share


@stage
def _travel(contact: Contact, share: float, move: float, least: float) -> tuple[int, float]:
    """The near pairs and the gap at the end of a move. One that crosses on its way has no gap."""
    state = contact.state[0]
    trial = contact.trial
    stations = 1 + int(share * move / (state.h * max(1.0, len(trial) / _STATIONS)))
    for station in range(1, stations + 1):
        _blend(contact.points, contact.target, share * station / stations, trial)
        is_last = station == stations  # before that, only a crossing matters
        margin = STRAIGHT_GAP * state.h if is_last else 1e-300
        enough = least if is_last else 0.0
        count, gap = find_near(trial, margin, state.horizon, enough, contact.search)
        if gap == 0.0:
            break
    return count, gap


@kernel
def _blend(start: Array, end: Array, share: float, out: Array) -> None:
    for i in range(len(out)):
        for axis in range(2):
            out[i, axis] = end[i, axis] - (1.0 - share) * (end[i, axis] - start[i, axis])


def _take_up(contact: Contact, old: Records, length: float) -> float:
    """Take up a new polygon. Find its near pairs, and return its narrowest gap up to one edge.

    ρ₀ follows a curve that shrinks, but not one that grows, since that would raise C.
    """
    state = contact.state[0]
    state.h = length / len(old)
    state.horizon = min(state.horizon, RANGE * state.h)
    restart(contact, old)
    count, gap = find_near(contact.points, state.h, state.horizon, -1.0, contact.search)
    state.count = min(count, len(contact.search.pairs))
    return gap


def _add(contact: Contact, old: Records, jacobian: Jacobian, x: Array, hessian: float) -> float:
    """Add ∇C to the residual x or, if ``hessian`` is not 0, that multiple of ∇²C to the band."""
    place = jacobian.place
    state = contact.state[0]
    X = contact.points
    pairs = contact.search.pairs
    state.energy = 0.0
    state.work = 0.0
    # A pair of edges has four terms: the end i of either, against the other edge j or its end.
    for term in range(4 * state.count):
        pair = term // 4
        side = term % 2
        of_edge = term % 4 < 2
        i = pairs[pair, side]
        j = pairs[pair, 1 - side]
        if ends_at(j, i, len(X)) or (not of_edge and ends_at(i, j, len(X))):
            continue
        s = 1.0  # where along edge j the nearest point is
        dx, dy = X[i, 0] - X[j, 0], X[i, 1] - X[j, 1]
        if of_edge:
            s, dx, dy, _ = foot(X, i, j)
        d = np.sqrt(dx * dx + dy * dy)
        if d >= state.horizon:
            continue
        energy, slope, bend = _potential(d, state.horizon, state.K if of_edge else -state.K)
        state.energy += energy
        vertices = (i, j - 1, j)
        weights = (1.0, s - 1.0, -s)
        nx, ny = dx / d, dy / d
        if hessian:
            turn = _turning(X, j, nx, ny) if 0.0 < s < 1.0 else 0.0
            gap = (d, nx, ny, turn)
            fits = _add_hessian(
                jacobian.band, place, vertices, weights, gap, hessian * slope, hessian * bend
            )
            state.misfit |= not fits
            continue
        for k in range(3):
            v = vertices[k]
            Fx, Fy = slope * weights[k] * nx, slope * weights[k] * ny
            x[place[v]] += Fx
            x[place[v] + 1] += Fy
            state.work += Fx * (X[v, 0] - old[v].x) + Fy * (X[v, 1] - old[v].y)
    return float(state.energy)


@inlined
def _potential(d: float, horizon: float, K: float) -> tuple[float, float, float]:
    """K ρ₀ φ(ρ/ρ₀), and its first two derivatives by ρ."""
    x = d / horizon
    y = 1.0 - x
    slope = -y * y * (1.0 + 2.0 * x) / (x * x)
    curve = 2.0 * (1.0 - x * x * x) / (x * x * x)
    return K * horizon * y * y * y / x, K * slope, K * curve / horizon


@inlined
def _turning(X: Array, j: int, nx: float, ny: float) -> float:
    """How fast edge j turns as its end moves along n: 1 over its length along t = (−ny, nx)."""
    return float(1.0 / (nx * (X[j, 1] - X[j - 1, 1]) - ny * (X[j, 0] - X[j - 1, 0])))


@kernel
def _add_hessian(
    band: Band,
    place: Indices,
    who: tuple[int, int, int],
    w: tuple[float, float, float],
    gap: tuple[float, float, float, float],
    slope: float,
    curve: float,
) -> bool:
    """One term's Hessian, if it fits into the band. The distance d has the gradient w_a n.

    From a point, d has the Hessian w_a w_b t tᵀ/d. From a line that turns at the rates v, it has
    −w_a v_b t nᵀ − v_a w_b n tᵀ − d v_a v_b n nᵀ.
    """
    d, nx, ny, turn = gap
    n = (nx, ny)
    t = (-ny, nx)
    v = (0.0, -turn, turn)
    for a in range(3):
        for b in range(3):
            if abs(place[who[a]] - place[who[b]]) >= band.width:
                return False
            nn = curve * w[a] * w[b] - slope * d * v[a] * v[b]
            tt = 0.0 if turn else slope * w[a] * w[b] / d
            tn = -slope * w[a] * v[b]
            nt = -slope * v[a] * w[b]
            for e in range(2):
                for f in range(2):
                    row = place[who[a]] + e
                    column = place[who[b]] + f
                    entry = (nn * n[e] + tn * t[e]) * n[f] + (tt * t[e] + nt * n[e]) * t[f]
                    band.rows[row, column - row + band.width] += entry
                    band.ends[row] = max(band.ends[row], column)
    return True
