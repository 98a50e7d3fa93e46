"""The check that a step has not passed over a wall, a well or a pole of a formula unseen.

A step evaluates f only at the old and the new vertices. Interval arithmetic bounds f over the whole
path of a vertex, and over the area that an edge sweeps. Where that bound does not rule
out a feature, the region is bisected and sampled. So a feature is found however thin it is.

k, θ and u keep their old values; a second search moves only k. A point of the swept area has two
coordinates from 0 to 1: s along the step, and a along the edge, from vertex i back to vertex i − 1.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..compiler.duals import Record, named, names
from ..compiler.kernels import inlined, kernel
from ..geometry import Array, Records, curvature_terms, next_index
from ..geometry.records import INSIDE
from ..gradients import TERMS, VELOCITY, moved_edge
from .rules import (
    ADD,
    AFFINE,
    COS,
    FRAME,
    MULTIPLY,
    OPERATION,
    SIN,
    THETA,
    VARIABLE_COUNT,
    K,
    U,
    X,
    Y,
    angle_at,
    elementary,
    variables_at,
)

#: The results: nothing was missed, a vertex jumped over a feature, or one lies between vertices.
NOTHING, JUMP, GAP = 0.0, 1.0, 2.0
#: A feature is high if it exceeds the work of the forces on the curve over this fraction of L.
_REACH = 1 / 50
#: On the path of a vertex, features down to this fraction of that height are looked for.
_LOWEST = 1e-6
#: Bisection halves the overestimate of interval arithmetic. What shrinks less than this is real.
_PERSISTENT = 0.6
#: A long adaptive step is shortened if f leaves its parabola by this fraction of that height.
_FINE = 0.02
#: Edges are searched once the curve travels this fraction of L in the time so far. On one that
#: stands still the forces vanish, and any ripple would count as high.
_TRAVEL = 2e-4
_MAX_BISECTIONS = 80
_ROUND_OFF = 1e-12

#: The scratch array has a row for each variable and operation, and then one for each piece.
_INTERVAL = names("low high")
#: ``excess`` is how far the bound on f reaches beyond the values that are expected on the piece.
_PIECE = names("excess s0 s1 a0 a1")
_PATH_PIECE = names("excess s0 s1 f0 f1")

#: The coefficients of 1, s, a and sa in each of x, y and k.
Area: TypeAlias = tuple[tuple[float, ...], ...]


def new_scratch(constants: Array) -> Array:
    """Allocate the scratch array of :func:`find_wall`."""
    return np.zeros((VARIABLE_COUNT + len(constants) + _MAX_BISECTIONS + 1, len(_PIECE)))


def find_wall(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    work: Array,
    scratch: Array,
    drive: float,
    travel: float,
    is_adaptive: bool,
) -> float:
    """Return NOTHING, JUMP or GAP for a step that has been solved.

    The first five arguments are those of the gradient kernel. ``drive`` is the mean force that
    drives the curve. ``travel`` is its mean speed, times the time after the step.
    """
    n = len(old)
    V = named(vertices, VELOCITY)
    terms = named(work, TERMS)[:n]
    frame = named(constants, FRAME)[0]
    bounds = named(scratch, _INTERVAL)
    reach = _REACH * step.length
    radius = step.length / (2.0 * np.pi)
    mean_force = drive
    for i in range(n):
        mean_force += _norm(terms[i].body_x, terms[i].body_y) / step.length

    found = NOTHING
    for i in range(n):
        k, x, y, u = variables_at(frame, old, i)
        bounds[THETA].low = bounds[THETA].high = angle_at(frame, old[i], 0)
        bounds[U].low = bounds[U].high = u
        if frame.has_function_of_k and old[i].support == INSIDE:
            if _jumps_in_k(step, constants, old, V, scratch, i):
                return JUMP
        if not frame.has_position:
            continue
        scale = frame.length * step.dt
        move = (scale * V[i].Vx, scale * V[i].Vy)
        back = (-frame.length * old[i].ex, -frame.length * old[i].ey)
        twist = (scale * V[i - 1].Vx - move[0], scale * V[i - 1].Vy - move[1])
        area = (
            (x, move[0], back[0], twist[0]),
            (y, move[1], back[1], twist[1]),
            (k, 0.0, 0.0, 0.0),
        )
        force = mean_force + max(
            _norm(terms[i].body_x, terms[i].body_y) / terms[i].m,
            _norm(terms[i - 1].body_x, terms[i - 1].body_y) / terms[i - 1].m,
        )
        distance = step.dt * _norm(V[i].Vx, V[i].Vy)
        low, high = _enclosure(constants, scratch, area, 0.0, 1.0, 0.0, 0.0)
        noise = _ROUND_OFF * (min(abs(low), abs(high)) + step.rigidity / (radius * radius))
        height = force * reach + noise
        least = _LOWEST * height + noise
        change = step.dt * (terms[i].body_x * V[i].Vx + terms[i].body_y * V[i].Vy) / terms[i].m
        if not high - low <= abs(change) + least:
            if _has_peak(constants, scratch, area, force * distance, least, height):
                return JUMP
        if distance > reach:
            allowed = _FINE * height + noise if is_adaptive else height
            if _leaves_parabola(constants, scratch, area, allowed):
                return JUMP

        if found == NOTHING and old[i].r > 0.0 and travel > _TRAVEL * step.length:
            low, high = _enclosure(constants, scratch, area, 0.0, 1.0, 0.0, 1.0)
            if not high - low <= 2.0 * height:
                # The smooth curve lies this far outside the middle of the edge.
                bulge = 0.0625 * (old[i].k + old[i - 1].k) * old[i].r
                sagitta = (-bulge * back[1], bulge * back[0])
                if _has_gap(constants, scratch, area, sagitta, distance / old[i].r, 2.0 * height):
                    found = GAP
    return found


@inlined
def _jumps_in_k(
    step: Record, constants: Array, old: Records, V: Records, scratch: Array, i: int
) -> bool:
    """Return whether f has a steep peak or dip between the old and the new k of vertex i."""
    frame = named(constants, FRAME)[0]
    k, x, y, _ = variables_at(frame, old, i)
    edge = moved_edge(old, V, step.dt, i)
    following = moved_edge(old, V, step.dt, next_index(i, len(old)))
    change = curvature_terms(edge.ex, edge.ey, following.ex, following.ey)[3] - old[i].k
    area = ((x, 0.0, 0.0, 0.0), (y, 0.0, 0.0, 0.0), (k, change / frame.length, 0.0, 0.0))
    first = _sample(constants, scratch, area, 0.0, 0.0)
    last = _sample(constants, scratch, area, 1.0, 0.0)
    radius = step.length / (2.0 * np.pi)
    stress = step.rigidity / (radius * radius)
    # A convex f stays within about this of its chord.
    work = abs(last - first) + stress * radius * abs(change) * (1.0 + radius * abs(change))
    least = _LOWEST * stress + _ROUND_OFF * abs(first)
    return _has_peak(constants, scratch, area, 4.0 * work, least, stress + work)


@inlined
def _norm(x: float, y: float) -> float:
    return float(np.sqrt(x * x + y * y))


@inlined
def _sample(constants: Array, scratch: Array, area: Area, s: float, a: float) -> float:
    return _enclosure(constants, scratch, area, s, s, a, a)[0]


@inlined
def _largest_excess(pieces: Records, count: int) -> int:
    """Return the index of the piece to bisect next."""
    largest = 0
    for j in range(count):
        if pieces[j].excess > pieces[largest].excess:
            largest = j
    return largest


@inlined
def _excess(low: float, high: float, expected: tuple[float, ...]) -> float:
    """Return how far an interval reaches beyond some values. It is infinite for a NaN."""
    return max(high - max(expected), min(expected) - low) if low <= high else np.inf


@kernel
def _has_peak(
    constants: Array, scratch: Array, area: Area, work: float, least: float, height: float
) -> bool:
    """Return whether f has a peak or a dip on the path of a vertex that is steeper than the forces.

    Such a one can hold the curve, however low it is. ``work`` is that of the forces over the path.
    """
    pieces = named(scratch, _PATH_PIECE)[VARIABLE_COUNT + len(constants) :]
    whole = pieces[0]
    whole.s0, whole.s1 = 0.0, 1.0
    whole.f0 = _sample(constants, scratch, area, 0.0, 0.0)
    whole.f1 = _sample(constants, scratch, area, 1.0, 0.0)
    low, high = _enclosure(constants, scratch, area, 0.0, 1.0, 0.0, 0.0)
    whole.excess = _excess(low, high, (whole.f0, whole.f1))
    for count in range(1, _MAX_BISECTIONS + 1):
        piece = pieces[_largest_excess(pieces, count)]
        before = piece.excess
        if before <= least:
            break
        s = 0.5 * (piece.s0 + piece.s1)
        f = _sample(constants, scratch, area, s, 0.0)
        if not abs(f - 0.5 * (piece.f0 + piece.f1)) <= work * (piece.s1 - piece.s0) + least:
            return True
        other = pieces[count]
        other.s0, other.s1, other.f0, other.f1 = s, piece.s1, f, piece.f1
        piece.s1, piece.f1 = s, f
        for half in (piece, other):
            low, high = _enclosure(constants, scratch, area, half.s0, half.s1, 0.0, 0.0)
            excess = _excess(low, high, (half.f0, half.f1))
            half.excess = excess if excess > min(_PERSISTENT * before, height) else 0.0
    return False


@inlined
def _leaves_parabola(constants: Array, scratch: Array, area: Area, allowed: float) -> bool:
    """Return whether f is far from a parabola on the path of a vertex, as across a cliff."""
    parabola = _parabola(constants, scratch, area, 0.0)
    for s in (0.25, 0.75):
        deviation = _sample(constants, scratch, area, s, 0.0) - _expected(
            parabola, parabola, s, 0.0
        )
        if not abs(deviation) <= allowed:
            return True
    return False


@inlined
def _has_gap(
    constants: Array,
    scratch: Array,
    area: Area,
    sagitta: tuple[float, float],
    aspect: float,
    height: float,
) -> bool:
    """Return whether f differs by over ``height`` from its interpolant between the ends of an edge.

    ``aspect`` is the length of the move over that of the edge.
    """
    near = _parabola(constants, scratch, area, 0.0)
    far = _parabola(constants, scratch, area, 1.0)
    pieces = named(scratch, _PIECE)[VARIABLE_COUNT + len(constants) :]
    whole = pieces[0]
    whole.s0, whole.s1, whole.a0, whole.a1 = 0.0, 1.0, 0.0, 1.0
    whole.excess = _excess_on(constants, scratch, area, near, far, whole)
    for count in range(1, _MAX_BISECTIONS + 1):
        piece = pieces[_largest_excess(pieces, count)]
        if piece.excess <= height:
            break
        s, a = 0.5 * (piece.s0 + piece.s1), 0.5 * (piece.a0 + piece.a1)
        expected = _expected(near, far, s, a)
        # A NaN does not count, since an edge may cut the rim of a barrier on which its ends rest.
        # Nor does a valley that the smooth curve follows, although the straight edge leaves it.
        if abs(_sample(constants, scratch, area, s, a) - expected) > height:
            x, y, k = area
            dx, dy = 4.0 * a * (1.0 - a) * sagitta[0], 4.0 * a * (1.0 - a) * sagitta[1]
            curved = ((x[0] + dx, x[1], x[2], x[3]), (y[0] + dy, y[1], y[2], y[3]), k)
            if abs(_sample(constants, scratch, curved, s, a) - expected) > height:
                return True
        other = pieces[count]
        other.s0, other.s1, other.a0, other.a1 = piece.s0, piece.s1, piece.a0, piece.a1
        if aspect * (piece.s1 - piece.s0) >= piece.a1 - piece.a0:
            piece.s1 = other.s0 = s
        else:
            piece.a1 = other.a0 = a
        for half in (piece, other):
            half.excess = _excess_on(constants, scratch, area, near, far, half)
    return False


@kernel
def _excess_on(
    constants: Array,
    scratch: Array,
    area: Area,
    near: tuple[float, ...],
    far: tuple[float, ...],
    piece: Record,
) -> float:
    """Return how far the bound on f, over part of a swept edge, exceeds the interpolated f."""
    low, high = _enclosure(constants, scratch, area, piece.s0, piece.s1, piece.a0, piece.a1)
    corners = (
        _expected(near, far, piece.s0, piece.a0),
        _expected(near, far, piece.s0, piece.a1),
        _expected(near, far, piece.s1, piece.a0),
        _expected(near, far, piece.s1, piece.a1),
    )
    return _excess(low, high, corners)


@inlined
def _parabola(constants: Array, scratch: Array, area: Area, a: float) -> tuple[float, float, float]:
    """Return the coefficients of 1, s and s² in the parabola through f at s = 0, ½ and 1."""
    first = _sample(constants, scratch, area, 0.0, a)
    middle = _sample(constants, scratch, area, 0.5, a) - first
    last = _sample(constants, scratch, area, 1.0, a) - first
    return first, 4.0 * middle - last, 2.0 * last - 4.0 * middle


@inlined
def _expected(near: tuple[float, ...], far: tuple[float, ...], s: float, a: float) -> float:
    """Return f at a point of a swept edge, interpolated between its two vertices' parabolas."""
    here = near[0] + s * (near[1] + s * near[2])
    return here + a * (far[0] + s * (far[1] + s * far[2]) - here)


@inlined
def _range_of(
    c: tuple[float, ...], s0: float, s1: float, a0: float, a1: float
) -> tuple[float, float]:
    """Return the range of the coordinate c[0] + c[1] s + c[2] a + c[3] s a over a piece."""
    corners = (
        c[0] + c[1] * s0 + (c[2] + c[3] * s0) * a0,
        c[0] + c[1] * s0 + (c[2] + c[3] * s0) * a1,
        c[0] + c[1] * s1 + (c[2] + c[3] * s1) * a0,
        c[0] + c[1] * s1 + (c[2] + c[3] * s1) * a1,
    )
    return min(corners), max(corners)


@kernel
def _enclosure(
    constants: Array,
    scratch: Array,
    area: Area,
    s0: float,
    s1: float,
    a0: float,
    a1: float,
) -> tuple[float, float]:
    """Return bounds on f over a piece, in the solver's units, or NaN if f may be undefined."""
    bounds = named(scratch, _INTERVAL)
    bounds[X].low, bounds[X].high = _range_of(area[0], s0, s1, a0, a1)
    bounds[Y].low, bounds[Y].high = _range_of(area[1], s0, s1, a0, a1)
    bounds[K].low, bounds[K].high = _range_of(area[2], s0, s1, 0.0, 0.0)
    operations = named(constants, OPERATION)[1:]
    low = high = 0.0
    for j in range(len(operations)):
        operation = operations[j]
        a = bounds[int(operation.a)]
        b = bounds[int(operation.b)]
        factor = operation.factor
        if operation.code == AFFINE:
            low, high = _ordered(factor * a.low, factor * a.high)
            low, high = low + operation.offset, high + operation.offset
        elif operation.code == ADD:
            low, high = _ordered(factor * b.low, factor * b.high)
            low, high = a.low + low, a.high + high
        elif operation.code == MULTIPLY:
            products = (a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
            low, high = min(products), max(products)
            if operation.a == operation.b and low < 0.0:  # a square
                low = 0.0
        else:
            low, high = _function_range(int(operation.code), factor, a.low, a.high)
        if not low <= high:
            return np.nan, np.nan
        bounds[VARIABLE_COUNT + j].low, bounds[VARIABLE_COUNT + j].high = low, high
    factor = named(constants, FRAME)[0].factor
    return factor * low, factor * high


@inlined
def _ordered(a: float, b: float) -> tuple[float, float]:
    return (a, b) if a <= b else (b, a)


@inlined
def _function_range(code: int, exponent: float, start: float, end: float) -> tuple[float, float]:
    """Return the range of an elementary function. Except sin and cos, it can turn only at 0."""
    first = elementary(code, exponent, start)[0]
    if start == end:
        return first, first
    low, high = _ordered(first, elementary(code, exponent, end)[0])
    if code == SIN or code == COS:
        peak = 0.25 if code == SIN else 0.0  # in turns
        begin, finish = start / (2.0 * np.pi) - peak, end / (2.0 * np.pi) - peak
        high = 1.0 if np.floor(begin) < np.floor(finish) else high
        low = -1.0 if np.floor(begin + 0.5) < np.floor(finish + 0.5) else low
    elif start < 0.0 < end and low <= high:
        at_zero = elementary(code, exponent, 0.0)[0]
        if not np.isfinite(at_zero):  # a pole, of either sign
            return np.nan, np.nan
        low, high = min(low, at_zero), max(high, at_zero)
    return low, high
