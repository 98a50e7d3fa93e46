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

from ..compiler.kernels import address, inlined, inlined_in_ir, kernel
from ..geometry import Array, Indices, Records, count_edges
from ..geometry.intersections import (
    STRAIGHT_GAP,
    Search,
    closest_point,
    ends_at,
    find_near,
    is_common_end,
    new_search,
)
from ..geometry.records import INSIDE, PINNED
from .band import Band
from .jacobian import Jacobian

#: ρ₀ as a fraction of an edge, and K in units of (2π/L)².
RANGE = 0.1
STRENGTH = 30.0
#: One move of the polygon keeps at least this fraction of its narrowest gap, or of ρ₀.
_KEPT_GAP = 0.3
#: A long move is checked for crossings after each edge length, but at most this often per length L.
_MAX_CHECKS = 1000
#: The capacity for pairs of close edges, per vertex. A move that needs more is shortened.
_PAIRS = 32

#: The state of the barrier. ``cutoff`` is ρ₀. For the polygon in ``points`` it holds the ``count``
#: of close pairs, a lower bound on the ``gap``, the ``energy`` C and the ``work`` ∇C·ΔX.
#: ``first_x`` to ``last_y`` hold ∇C at held ends, which their supports bear.
#: ``outside_band`` is set if a pair of vertices does not fit into the band of the Jacobian.
STATE = np.dtype(
    [(name, float) for name in "cutoff K h gap energy work old_gap old_energy".split()]
    + [(name, float) for name in "first_x first_y last_x last_y".split()]
    + [("count", int), ("on", bool), ("outside_band", bool)],
    align=True,
)


class Contact(NamedTuple):
    """The barrier, and three polygons: Newton's iterate, its target, and a trial between them."""

    state: Records
    points: Array
    target: Array
    trial: Array
    search: Search
    approach: int  # the addresses of the three functions of those names
    add: int
    load_polygon: int


def new_contact(old: Records, jacobian: Jacobian, x: Array, on: bool) -> Contact:
    """Allocate and compile the barrier. If it is off, allocate only a placeholder."""
    state = np.zeros(1, STATE)
    n = len(old) if on else 1
    state["on"] = on
    points, target, trial = np.zeros((3, n, 2))
    search = new_search(n, _PAIRS * n, bool(old[0]["support"] != INSIDE))
    contact = Contact(state, points, target, trial, search, 0, 0, 0)
    if not on:
        return contact
    return contact._replace(
        approach=address(_approach, (), contact),
        add=address(_add, (), contact, old, jacobian, x, 0.0),
        load_polygon=address(_load_polygon, (), contact, old, 0.0),
    )


@inlined_in_ir
def restart(contact: Contact, old: Records) -> None:
    """Reset Newton's iterate to the polygon at the start of the step."""
    for i in range(len(old)):
        contact.points[i, 0], contact.points[i, 1] = old[i].x, old[i].y
    state = contact.state[0]
    state.gap = min(state.old_gap, STRAIGHT_GAP * state.h)


def _approach(contact: Contact) -> float:
    """Move towards the target, halving the move until it is safe. Return the fraction moved."""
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
    fraction = 1.0
    count = 0
    gap = state.gap - 2.0 * move
    if not gap > state.cutoff:  # otherwise no pair can have come within the cutoff
        least = _KEPT_GAP * min(state.gap, state.cutoff)
        for _ in range(50):
            count, gap = _check_path(contact, fraction, move, least)
            if gap > least and count <= len(contact.search.pairs):
                break
            fraction *= 0.5
        else:
            return 0.0
    _blend(points, target, fraction, points)
    state.count = count
    state.gap = gap
    return fraction


@inlined_in_ir
def _check_path(contact: Contact, fraction: float, move: float, least: float) -> tuple[int, float]:
    """Return the number of close pairs and the gap after a move. The gap is 0 if it crosses."""
    state = contact.state[0]
    trial = contact.trial
    checks = 1 + int(fraction * move / (state.h * max(1.0, len(trial) / _MAX_CHECKS)))
    for check in range(1, checks + 1):
        _blend(contact.points, contact.target, fraction * check / checks, trial)
        is_last = check == checks  # before that, only a crossing matters
        margin = STRAIGHT_GAP * state.h if is_last else 1e-300
        enough = least if is_last else 0.0
        count, gap = find_near(trial, margin, state.cutoff, enough, contact.search)
        if gap == 0.0:
            break
    return count, gap


@kernel
def _blend(start: Array, end: Array, fraction: float, out: Array) -> None:
    for i in range(len(out)):
        for axis in range(2):
            out[i, axis] = end[i, axis] - (1.0 - fraction) * (end[i, axis] - start[i, axis])


def _load_polygon(contact: Contact, old: Records, length: float) -> float:
    """Find the close pairs of a new polygon, and return its narrowest gap, up to one edge.

    ρ₀ decreases when the curve shrinks, but does not increase when it grows, since that would raise
    C.
    """
    state = contact.state[0]
    state.h = length / count_edges(old)
    state.cutoff = min(state.cutoff, RANGE * state.h)
    restart(contact, old)
    count, gap = find_near(contact.points, state.h, state.cutoff, -1.0, contact.search)
    state.count = min(count, len(contact.search.pairs))
    return gap


def _add(contact: Contact, old: Records, jacobian: Jacobian, x: Array, hessian: float) -> float:
    """Add ∇C to the residual x or, if ``hessian`` is not 0, that multiple of ∇²C to the band."""
    row_of = jacobian.row_of
    state = contact.state[0]
    X = contact.points
    pairs = contact.search.pairs
    state.energy = 0.0
    state.work = 0.0
    state.first_x = state.first_y = state.last_x = state.last_y = 0.0
    # A pair of edges has four terms: the end i of either, against the other edge j or its end.
    for term in range(4 * state.count):
        pair = term // 4
        side = term % 2
        of_edge = term % 4 < 2
        i = pairs[pair, side]
        j = pairs[pair, 1 - side]
        if ends_at(j, i, len(X)) or (not of_edge and ends_at(i, j, len(X))):
            continue
        if contact.search.is_open and not _is_term_of_open_curve(X, i, j, of_edge):
            continue
        s = 1.0  # where along edge j the nearest point is
        dx, dy = X[i, 0] - X[j, 0], X[i, 1] - X[j, 1]
        if of_edge:
            s, dx, dy, _ = closest_point(X, i, j)
        d = np.sqrt(dx * dx + dy * dy)
        if d >= state.cutoff:
            continue
        energy, slope, bend = _potential(d, state.cutoff, state.K if of_edge else -state.K)
        state.energy += energy
        vertices = (i, j - 1, j)
        weights = (1.0, s - 1.0, -s)
        nx, ny = dx / d, dy / d
        if hessian:
            turn = _turning_rate(X, j, nx, ny) if 0.0 < s < 1.0 else 0.0
            gap = (d, nx, ny, turn)
            fits = _add_hessian(
                jacobian.band, row_of, old, vertices, weights, gap, hessian * slope, hessian * bend
            )
            state.outside_band |= not fits
            continue
        for k in range(3):
            v = vertices[k]
            Fx, Fy = slope * weights[k] * nx, slope * weights[k] * ny
            if old[v].support < PINNED:
                x[row_of[v]] += Fx
                x[row_of[v] + 1] += Fy
            elif v == 0:
                state.first_x, state.first_y = state.first_x + Fx, state.first_y + Fy
            else:
                state.last_x, state.last_y = state.last_x + Fx, state.last_y + Fy
            state.work += Fx * (X[v, 0] - old[v].x) + Fy * (X[v, 1] - old[v].y)
    return float(state.energy)


@inlined
def _is_term_of_open_curve(X: Array, i: int, j: int, of_edge: bool) -> bool:
    """Return whether edge j exists, or vertex j has two edges, and vertex i is no part of those."""
    last = len(X) - 1
    if j == 0 or is_common_end(X, i, j, True):
        return False
    return of_edge or not (j == last or is_common_end(X, i, j + 1, True))


@inlined
def _potential(d: float, cutoff: float, K: float) -> tuple[float, float, float]:
    """Return K ρ₀ φ(ρ/ρ₀), and its first two derivatives with respect to ρ."""
    x = d / cutoff
    y = 1.0 - x
    slope = -y * y * (1.0 + 2.0 * x) / (x * x)
    curve = 2.0 * (1.0 - x * x * x) / (x * x * x)
    return K * cutoff * y * y * y / x, K * slope, K * curve / cutoff


@inlined
def _turning_rate(X: Array, j: int, nx: float, ny: float) -> float:
    """Return the rate at which edge j turns as its end moves along n: 1/(e·t), t = (−ny, nx)."""
    return float(1.0 / (nx * (X[j, 1] - X[j - 1, 1]) - ny * (X[j, 0] - X[j - 1, 0])))


@kernel
def _add_hessian(
    band: Band,
    row_of: Indices,
    old: Records,
    vertices: tuple[int, int, int],
    w: tuple[float, float, float],
    gap: tuple[float, float, float, float],
    slope: float,
    curve: float,
) -> bool:
    """Add the Hessian of one term to the band, and return whether it fits.

    The distance d has the gradient w_a n. If it is measured from a point, its Hessian is w_a w_b t
    tᵀ/d. From a line that turns at the rates v, it is −w_a v_b t nᵀ − v_a w_b n tᵀ − d v_a v_b n
    nᵀ.
    """
    d, nx, ny, turn = gap
    n = (nx, ny)
    t = (-ny, nx)
    v = (0.0, -turn, turn)
    for a in range(3):
        if old[vertices[a]].support >= PINNED:  # its rows say V = 0
            continue
        for b in range(3):
            if abs(row_of[vertices[a]] - row_of[vertices[b]]) >= band.width:
                return False
            nn = curve * w[a] * w[b] - slope * d * v[a] * v[b]
            tt = 0.0 if turn else slope * w[a] * w[b] / d
            tn = -slope * w[a] * v[b]
            nt = -slope * v[a] * w[b]
            for e in range(2):
                for f in range(2):
                    row = row_of[vertices[a]] + e
                    column = row_of[vertices[b]] + f
                    entry = (nn * n[e] + tn * t[e]) * n[f] + (tt * t[e] + nt * n[e]) * t[f]
                    band.rows[row, column - row + band.width] += entry
                    band.ends[row] = max(band.ends[row], column)
    return True
