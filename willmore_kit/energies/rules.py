"""The discrete gradient of E = Σ f(k, x, y, θ, u) r̂ + pA, by automatic differentiation.

Write Δa for the new value of a minus the old. Each operation c of the formula has slopes for which
Δc = (slope of a) Δa + (slope of b) Δb holds exactly. Multiplying the slopes backwards through the
operations, as reverse-mode differentiation does, gives Δf = f_k Δk + f_x Δx + f_y Δy + f_θ Δθ.
This is the automatic discrete differentiation of Ishikawa and Yaguchi; see also Matsubara, Ishikawa
and Yaguchi, arXiv:1905.08604.

One compiled interpreter serves every formula. It reads the formula from the array ``constants``:
row 0 is a FRAME, and each further row is an OPERATION.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.duals import Number, Record, named, names, reciprocal, value
from ..compiler.kernels import inlined, kernel
from ..geometry import Array, Records, count_edges, curvature_terms, next_index
from ..geometry.records import CLAMPED, INSIDE
from ..gradients import (
    TERMS,
    VELOCITY,
    Edge,
    Vertex,
    bending_terms,
    collect_terms,
    moved_edge,
    vertex_terms,
)
from .ghosts import moved_ghost, remove_ghosts

AFFINE, ADD, MULTIPLY, RECIPROCAL, SQRT, POWER, EXP, LOG, SIN, COS, TANH, ABS, RAMP = range(13)
#: The numbers of the variables. The results of the operations follow them.
K, X, Y, THETA, U = range(5)
VARIABLE_COUNT = 5

OPERATION = names("code a b factor offset")
#: The solver's origin and unit of length, in the user's units; the factor that converts f to the
#: solver's units; the pressure in those; whether f depends on θ, on the position, and on k other
#: than as a polynomial; and whether it is the built-in (k − c0)²/2, which needs no interpreter.
FRAME = names("x y length factor pressure has_theta has_position has_function_of_k is_built_in")
#: After the TERMS of the vertices, the work array has a row of these for each variable and each
#: operation. ``adjoint`` is the slope of f.
SLOT = names("old new slope_a slope_b adjoint")

#: The two points of the Gauss rule on [0, 1].
_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_ROUND_OFF = 2 * np.finfo(float).eps
#: Below this tangent of a turn, the series of its arctangent is exact to round-off.
_SMALL_TURN = 1e-2


def work_shape(n: int, constants: Array) -> tuple[int, int]:
    """Return the rows and the columns of the work array of a gradient kernel, for n vertices."""
    return n + VARIABLE_COUNT + len(constants), len(TERMS)


def formula_gradient(
    step: Record, constants: Array, old: Records, vertices: Array, work: Array
) -> float:
    """Store the TERMS of a formula in ``work``, as ``bending_gradient`` does for B."""
    V = named(vertices, VELOCITY)
    terms = named(work, TERMS)
    n = len(old)
    is_open = count_edges(old) < n
    edge = moved_ghost(old, V, step.dt, 0) if is_open else moved_edge(old, V, step.dt, n - 1)
    previous = _zero_vertex(edge)
    # On a closed curve the last vertex comes first too, since edge 0 needs its terms.
    for i in range(0 if is_open else -1, n):
        if is_open and i == n - 1:
            following = moved_ghost(old, V, step.dt, n - 1)
        else:
            following = moved_edge(old, V, step.dt, next_index(i, n))
        vertex = _vertex(step, constants, old, V, work, i % n, edge, following)
        if i >= 0:
            collect_terms(terms[i], edge, vertex, previous)
        edge = following
        previous = vertex
    if is_open:
        remove_ghosts(old, V, step.dt, terms, previous)
    pressure = named(constants, FRAME)[0].pressure
    if pressure:
        _add_pressure(pressure, step.dt, old, V, terms)
    return 0.0


@inlined
def _add_pressure(pressure: float, dt: float, old: Records, V: Records, terms: Records) -> None:
    """Add p δA to the forces of the edges. ā is the difference of their midpoints."""
    first_edge = len(old) - count_edges(old)
    if first_edge:  # the ends take the place of two midpoints, and the first is the origin here
        last = terms[len(old) - 1]
        last.body_x = last.body_x + pressure * (old[-1].y - old[0].y)
        last.body_y = last.body_y - pressure * (old[-1].x - old[0].x)
    for i in range(first_edge, len(old)):
        x = (old[i].x - old[0].x) - 0.5 * old[i].ex + 0.25 * dt * (V[i].Vx + V[i - 1].Vx)
        y = (old[i].y - old[0].y) - 0.5 * old[i].ey + 0.25 * dt * (V[i].Vy + V[i - 1].Vy)
        terms[i].force_x = terms[i].force_x - pressure * y
        terms[i].force_y = terms[i].force_y + pressure * x


@inlined
def _zero_vertex(edge: Edge) -> Vertex:
    zero = 0.0 * edge.r  # of the same type as the edge: a float or a dual number
    return Vertex(zero, zero, zero, zero, zero, zero, zero, zero)


@inlined
def _vertex(
    step: Record,
    constants: Array,
    old: Records,
    V: Records,
    work: Array,
    i: int,
    edge: Edge,
    following: Edge,
) -> Vertex:
    """Return the terms that vertex i contributes to its edges, and store its body force."""
    n = len(old)
    frame = named(constants, FRAME)[0]
    slots = named(work, SLOT)[n:]
    o = old[i]
    curvature = curvature_terms(edge.ex, edge.ey, following.ex, following.ey)
    k = curvature[3]
    if frame.is_built_in:
        H, moment = bending_terms(o.k, k, step.c0, step.eta)
        stiffness = frame.factor / (frame.length * frame.length)
        terms = named(work, TERMS)[i]
        terms.body_x = terms.body_y = 0.0
        return vertex_terms(o, edge, following, curvature, stiffness * H, stiffness * moment)
    load_vertex(frame, slots, old, i)
    slots[K].new = k * (1.0 / frame.length)
    slots[X].new = slots[X].new + frame.length * step.dt * V[i].Vx
    slots[Y].new = slots[Y].new + frame.length * step.dt * V[i].Vy
    side = _side(o, i)
    ratio = mean_x = mean_y = 0.0 * k
    if frame.has_theta:
        old_x, old_y = _direction(side, o.ex, o.ey, o.next_ex, o.next_ey)
        new_x, new_y = _direction(side, edge.ex, edge.ey, following.ex, following.ey)
        mean_x, mean_y = 0.5 * (old_x + new_x), 0.5 * (old_y + new_y)
        cross = old_x * new_y - old_y * new_x
        ratio = _turn_ratio(cross, old_x * new_x + old_y * new_y)
        slots[THETA].new = slots[THETA].new + ratio * cross

    result = interpret(step, constants, slots)
    H = 0.5 * frame.factor * (slots[result].old + slots[result].new)
    f_k = frame.factor / frame.length * slots[K].adjoint + step.eta * step.convexity * (k - o.k)
    v = vertex_terms(o, edge, following, curvature, H, f_k)
    terms = named(work, TERMS)[i]
    terms.body_x = frame.factor * frame.length * v.m * slots[X].adjoint
    terms.body_y = frame.factor * frame.length * v.m * slots[Y].adjoint
    # Δθ = ratio · det[ā, Δa], which adds to Y, and at an end also to Z.
    torque = frame.factor * v.m * slots[THETA].adjoint * ratio
    Fx, Fy = -torque * mean_y, torque * mean_x
    return Vertex(
        v.m, v.area_x, v.area_y, v.H, v.Yx + Fx, v.Yy + Fy, v.Zx + side * Fx, v.Zy + side * Fy
    )


@inlined
def _side(vertex: Record, i: int) -> float:
    """Return 0 if θ is that of both edges, ½ if it is that of the next, and −½ for the previous.

    A pinned or free end takes θ from its real edge. With that of its ghost, the first two edges
    would have unequal weights in the energy, and only bending would keep them from a zigzag.
    """
    if vertex.support == INSIDE or vertex.support == CLAMPED:
        return 0.0
    return -0.5 if i else 0.5


@inlined
def _direction(
    side: float, ex: Number, ey: Number, next_ex: Number, next_ey: Number
) -> tuple[Number, Number]:
    """Return the vector a whose angle is θ."""
    before, after = 0.5 - side, 0.5 + side
    return before * ex + after * next_ex, before * ey + after * next_ey


@inlined
def variables_at(frame: Record, old: Records, i: int) -> tuple[float, float, float, float, float]:
    """Return k, x, y, θ and u at vertex i, in the user's units."""
    o = old[i]
    x, y = frame.x + frame.length * o.x, frame.y + frame.length * o.y
    ax, ay = _direction(_side(o, i), o.ex, o.ey, o.next_ex, o.next_ey)
    theta = math.atan2(ay, ax) if frame.has_theta else 0.0
    return o.k / frame.length, x, y, theta, i / count_edges(old)


@inlined
def load_vertex(frame: Record, slots: Records, old: Records, i: int) -> None:
    """Set the old and the new variables to those of vertex i."""
    values = variables_at(frame, old, i)
    for j in range(VARIABLE_COUNT):
        slots[j].old = slots[j].new = values[j]


@inlined
def _turn_ratio(cross: Number, dot: Number) -> Number:
    """Return atan2(cross, dot) / cross, which is smooth where ``cross`` is 0."""
    c, d = value(cross), value(dot)
    if abs(c) < _SMALL_TURN * d:
        inverse = reciprocal(dot)
        z = cross * cross * inverse * inverse
        return inverse * (1.0 - z * (1.0 / 3.0 - z * (1.0 / 5.0 - z * (1.0 / 7.0))))
    scale = 1.0 / (c * c + d * d)
    turn = math.atan2(c, d) + (d * scale) * (cross - c) - (c * scale) * (dot - d)
    return turn * reciprocal(cross)


@inlined
def interpret(step: Record, constants: Array, slots: Records) -> int:
    """Evaluate the formula and its slopes from the variables in ``slots``. Return f's slot."""
    operations = named(constants, OPERATION)[1:]
    for j in range(VARIABLE_COUNT):
        slots[j].adjoint = 0.0
    for j in range(len(operations)):
        operation = operations[j]
        a = slots[int(operation.a)]
        b = slots[int(operation.b)]
        c = slots[VARIABLE_COUNT + j]
        c.adjoint = 0.0
        c.slope_b = 0.0
        if operation.code == AFFINE:
            c.old = operation.factor * a.old + operation.offset
            c.new = operation.factor * a.new + operation.offset
            c.slope_a = operation.factor
        elif operation.code == ADD:
            c.old = a.old + operation.factor * b.old
            c.new = a.new + operation.factor * b.new
            c.slope_a = 1.0
            c.slope_b = operation.factor
        elif operation.code == MULTIPLY:
            c.old = value(a.old) * value(b.old)
            c.new = a.new * b.new
            c.slope_a = 0.5 * (b.old + b.new)
            c.slope_b = 0.5 * (a.old + a.new)
        else:
            g_old, g_new, derivative, slope, slope_derivative = _secant(
                int(operation.code), operation.factor, value(a.old), value(a.new)
            )
            differential = a.new - value(a.new)  # the derivatives of a dual number, and the value 0
            c.old = g_old
            c.new = g_new + derivative * differential
            c.slope_a = slope + slope_derivative * differential
            if not math.isfinite(g_new) and math.isfinite(value(a.new)):
                step.left_domain = True

    result = VARIABLE_COUNT + len(operations) - 1
    slots[result].adjoint = 1.0
    for j in range(len(operations) - 1, -1, -1):
        c = slots[VARIABLE_COUNT + j]
        a = slots[int(operations[j].a)]
        a.adjoint = a.adjoint + c.adjoint * c.slope_a
        if operations[j].code == ADD or operations[j].code == MULTIPLY:
            b = slots[int(operations[j].b)]
            b.adjoint = b.adjoint + c.adjoint * c.slope_b
    return result


@kernel
def _secant(
    code: int, exponent: float, old: float, new: float
) -> tuple[float, float, float, float, float]:
    """Return g(old), g(new), g′(new), the slope S with Δg = S Δa, and dS/d(new)."""
    g_old = elementary(code, exponent, old)[0]
    g_new, derivative, _ = elementary(code, exponent, new)
    has_pole = code == RECIPROCAL or (code == POWER and exponent < 0.0)
    if has_pole and not old * new > 0.0:  # a step may not jump over the pole
        return g_old, np.nan, np.nan, np.nan, np.nan
    if code == RECIPROCAL:
        return g_old, g_new, derivative, -g_old * g_new, -g_old * derivative
    if code == SQRT and g_old + g_new != 0.0:
        slope = 1.0 / (g_old + g_new)
        return g_old, g_new, derivative, slope, -slope * slope * derivative

    # The difference quotient loses digits for a small change. The mean of g′ is then exact.
    change = new - old
    slope = slope_derivative = 0.0
    for fraction in _GAUSS:
        _, first, second = elementary(code, exponent, old + fraction * change)
        slope += 0.5 * first
        slope_derivative += 0.5 * fraction * second
    round_off = _ROUND_OFF * (abs(g_old) + abs(g_new))
    if abs(slope * change - (g_new - g_old)) > round_off:
        slope = (g_new - g_old) / change
        slope_derivative = (derivative - slope) / change
    return g_old, g_new, derivative, slope, slope_derivative


@kernel
def elementary(code: int, exponent: float, a: float) -> tuple[float, float, float]:
    """Return g(a), g′(a) and g″(a). An infinite derivative of a power at 0 is replaced by 0."""
    if code == RAMP:
        return (0.0, 0.0, 0.0) if a <= 0.0 else (a, 1.0, 0.0)
    if code == ABS:
        return abs(a), np.sign(a), 0.0
    if code == EXP:
        g = np.exp(a)
        return g, g, g
    if code == LOG:
        return np.log(a), 1.0 / a, -1.0 / (a * a)
    if code == SIN:
        return np.sin(a), np.cos(a), -np.sin(a)
    if code == COS:
        return np.cos(a), -np.sin(a), -np.cos(a)
    if code == TANH:
        g = np.tanh(a)
        return g, 1.0 - g * g, -2.0 * g * (1.0 - g * g)
    if code == RECIPROCAL:
        g, exponent = 1.0 / a, -1.0
    elif code == SQRT:
        g, exponent = np.sqrt(a), 0.5
    else:
        g = a**exponent
    if a == 0.0:
        return g, 0.0, 0.0
    return g, exponent * g / a, exponent * (exponent - 1.0) * (g / a) / a
