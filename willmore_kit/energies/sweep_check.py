"""The check that a step has not passed over a wall, a well or a pole of a formula unseen.

A step evaluates f only at the old and the new vertices. Interval arithmetic bounds f over the whole
path of a vertex, and over the area that an edge sweeps. Where that bound leaves room for a
surprise, the region is bisected and sampled. So a feature is found however thin it is.

k, θ and u keep their old values. A point of the swept area has two coordinates from 0 to 1: s
along the step, and a along the edge, from vertex i back to vertex i − 1.
"""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Record, named, names
from ..compiler.kernels import inlined, kernel
from ..geometry import Array, Records
from ..gradients import TERMS, VELOCITY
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
    elementary,
    variables_at,
)

#: The results: nothing was missed, a vertex jumped over a feature, or one lies between vertices.
NOTHING, JUMP, GAP = 0.0, 1.0, 2.0
#: A feature counts if its height is the work of the forces on the curve over this fraction of L.
_REACH = 1 / 50
#: An adaptive step that is longer than that may also be shortened for a feature this much lower.
_FINE = 0.02
#: The number of bisections that may be spent on such low features, and on any.
_FEW_BISECTIONS = 6
_MAX_BISECTIONS = 80
_ROUND_OFF = 1e-12

#: The scratch array has a row for each variable and operation, and then one for each piece.
_INTERVAL = names("low high")
#: ``excess`` is how far the bound on f reaches beyond the values that are expected on the piece.
_PIECE = names("s0 s1 a0 a1 excess")


def new_scratch(constants: Array) -> Array:
    """Allocate the scratch array of :func:`check_sweep`."""
    return np.zeros((VARIABLE_COUNT + len(constants) + _MAX_BISECTIONS + 1, len(_PIECE)))


def check_sweep(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    work: Array,
    scratch: Array,
    speed: float,
    is_adaptive: bool,
) -> float:
    """Return NOTHING, JUMP or GAP for a step that has been solved.

    The first five arguments are those of the gradient kernel. ``speed`` is the root mean square of
    the normal speed, which is also the mean force that drives the curve.
    """
    n = len(old)
    V = named(vertices, VELOCITY)
    terms = named(work, TERMS)
    frame = named(constants, FRAME)[0]
    bounds = named(scratch, _INTERVAL)
    reach = _REACH * step.length
    radius = step.length / (2.0 * np.pi)
    mean_force = speed
    for i in range(n):
        mean_force += _norm(terms[i].body_x, terms[i].body_y) / step.length

    found = NOTHING
    for i in range(n):
        k, x, y, theta, u = variables_at(frame, old, i)
        bounds[K].low = bounds[K].high = k
        bounds[THETA].low = bounds[THETA].high = theta
        bounds[U].low = bounds[U].high = u
        scale = frame.length * step.dt
        move = (scale * V[i].Vx, scale * V[i].Vy)
        back = (-frame.length * old[i].ex, -frame.length * old[i].ey)
        twist = (scale * V[i - 1].Vx - move[0], scale * V[i - 1].Vy - move[1])
        area = ((x, move[0], back[0], twist[0]), (y, move[1], back[1], twist[1]))
        low, high = _enclosure(constants, scratch, area, 0.0, 1.0, 0.0, 1.0)

        own_force = max(
            _norm(terms[i].body_x, terms[i].body_y) / terms[i].m,
            _norm(terms[i - 1].body_x, terms[i - 1].body_y) / terms[i - 1].m,
        )
        height = (mean_force + own_force) * reach
        height += _ROUND_OFF * (min(abs(low), abs(high)) + step.rigidity / (radius * radius))
        distance = step.dt * _norm(V[i].Vx, V[i].Vy)
        least = _FINE * height if is_adaptive and distance > reach else height
        if high - low <= least:
            continue
        if _has_feature(constants, scratch, area, distance, 0.0, least, height):
            return JUMP
        if found == NOTHING and not high - low <= 2.0 * height:
            edge = old[i].r
            if _has_feature(constants, scratch, area, distance, edge, 2.0 * height, 2.0 * height):
                found = GAP
    return found


@inlined
def _norm(x: float, y: float) -> float:
    return float(np.sqrt(x * x + y * y))


@kernel
def _has_feature(
    constants: Array,
    scratch: Array,
    area: tuple[tuple[float, ...], ...],
    distance: float,
    edge: float,
    least: float,
    height: float,
) -> bool:
    """Return whether a sample of f differs by over ``least`` from what the vertices lead to expect.

    That is a parabola in s, and linear in a. With an ``edge`` of 0, only the path of the vertex is
    searched. The piece with the largest excess is bisected first, until none is above ``height``.
    """
    near = _parabola(constants, scratch, area, 0.0)
    far = _parabola(constants, scratch, area, 1.0) if edge else near
    pieces = named(scratch, _PIECE)[VARIABLE_COUNT + len(constants) :]
    whole = pieces[0]
    whole.s0, whole.s1, whole.a0, whole.a1 = 0.0, 1.0, 0.0, 1.0 if edge else 0.0
    whole.excess = np.inf  # a steep slope has no excess, but the samples of the halves show it
    for count in range(1, _MAX_BISECTIONS + 1):
        piece = pieces[0]
        for j in range(count):
            if pieces[j].excess > piece.excess:
                piece = pieces[j]
        if piece.excess <= (least if count <= _FEW_BISECTIONS else height):
            break
        other = pieces[count]
        other.s0, other.s1, other.a0, other.a1 = piece.s0, piece.s1, piece.a0, piece.a1
        if distance * (piece.s1 - piece.s0) >= edge * (piece.a1 - piece.a0):
            piece.s1 = other.s0 = 0.5 * (piece.s0 + piece.s1)
        else:
            piece.a1 = other.a0 = 0.5 * (piece.a0 + piece.a1)
        for half in (piece, other):
            s, a = 0.5 * (half.s0 + half.s1), 0.5 * (half.a0 + half.a1)
            sample = _enclosure(constants, scratch, area, s, s, a, a)[0]
            deviation = abs(sample - _expected(near, far, s, a))
            # An edge may cut slightly across the rim of a barrier on which its vertices rest.
            if deviation > least or not (edge or deviation < np.inf):
                return True
            low, high = _enclosure(constants, scratch, area, half.s0, half.s1, half.a0, half.a1)
            corners = (
                _expected(near, far, half.s0, half.a0),
                _expected(near, far, half.s0, half.a1),
                _expected(near, far, half.s1, half.a0),
                _expected(near, far, half.s1, half.a1),
            )
            half.excess = max(high - max(corners), min(corners) - low)
            if np.isnan(half.excess):
                half.excess = np.inf
    return False


@inlined
def _parabola(
    constants: Array, scratch: Array, area: tuple[tuple[float, ...], ...], a: float
) -> tuple[float, float, float]:
    """Return the coefficients of 1, s and s² in the parabola through f at s = 0, ½ and 1."""
    first = _enclosure(constants, scratch, area, 0.0, 0.0, a, a)[0]
    middle = _enclosure(constants, scratch, area, 0.5, 0.5, a, a)[0] - first
    last = _enclosure(constants, scratch, area, 1.0, 1.0, a, a)[0] - first
    return first, 4.0 * middle - last, 2.0 * last - 4.0 * middle


@inlined
def _expected(near: tuple[float, ...], far: tuple[float, ...], s: float, a: float) -> float:
    """Interpolate between the parabolas of the two vertices."""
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
    area: tuple[tuple[float, ...], ...],
    s0: float,
    s1: float,
    a0: float,
    a1: float,
) -> tuple[float, float]:
    """Return bounds on f over a piece, in the solver's units, or NaN if f may be undefined."""
    bounds = named(scratch, _INTERVAL)
    bounds[X].low, bounds[X].high = _range_of(area[0], s0, s1, a0, a1)
    bounds[Y].low, bounds[Y].high = _range_of(area[1], s0, s1, a0, a1)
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
