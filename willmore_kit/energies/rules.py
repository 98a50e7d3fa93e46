"""The discrete gradient of E = Σ f(k, x, y, θ, u) r̂ + pA − F·X, by automatic differentiation.

θ belongs to the edges. So if f has θ, each vertex counts once for the half of each of its edges.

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

#: ``uses`` has the bit OF_EDGE if the result depends on θ, and OF_VERTEX for the other variables.
OPERATION = names("code a b factor offset uses")
OF_EDGE, OF_VERTEX = 1, 2
#: The solver's origin and unit of length, in the user's units; the factor that converts f to the
#: solver's units; the pressure in those; whether f depends on θ, on the position, and on k other
#: than as a polynomial; and whether it is the built-in (k − c0)²/2, which needs no interpreter.
#: The forces on the first and the last end follow, in the solver's units.
FRAME = names(
    "x y length factor pressure has_theta has_position has_function_of_k is_built_in "
    "first_x first_y last_x last_y"
)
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
    start = 0 if is_open else -1
    for i in range(start, n):
        if is_open and i == n - 1:
            following = moved_ghost(old, V, step.dt, n - 1)
        else:
            following = moved_edge(old, V, step.dt, next_index(i, n))
        vertex = _vertex(step, constants, old, V, work, i % n, edge, following, i == start)
        if i >= 0:
            collect_terms(terms[i], edge, vertex, previous)
        edge = following
        previous = vertex
    frame = named(constants, FRAME)[0]
    if is_open:
        remove_ghosts(old, V, step.dt, terms, previous)
        first, last = terms[0], terms[n - 1]
        first.body_x, first.body_y = first.body_x - frame.first_x, first.body_y - frame.first_y
        last.body_x, last.body_y = last.body_x - frame.last_x, last.body_y - frame.last_y
    if frame.pressure:
        _add_pressure(frame.pressure, step.dt, old, V, terms)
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
    is_first: bool,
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
    # The sums of f and of its slopes over both half edges, each times its length.
    m = H = f_k = f_x = f_y = 0.0 * k
    before_x = before_y = after_x = after_y = 0.0 * k  # further forces on the two edges
    for side in range(2 if frame.has_theta else 1):
        is_after = is_after_vertex(o, side)
        e = following if is_after else edge
        old_x, old_y = (o.next_ex, o.next_ey) if is_after else (o.ex, o.ey)
        # The slots still hold the vertex from side 0, and the edge from the vertex before.
        changed = OF_EDGE if side else OF_EDGE | OF_VERTEX if is_first else OF_VERTEX
        load_vertex(frame, slots, old, i, side, changed)
        if changed & OF_VERTEX:
            slots[K].new = k * (1.0 / frame.length)
            slots[X].new = slots[X].new + frame.length * step.dt * V[i].Vx
            slots[Y].new = slots[Y].new + frame.length * step.dt * V[i].Vy
        weight = 0.25 * (edge.r + following.r + (o.r + o.next_r))
        if frame.has_theta:
            weight = 0.25 * (following.r + o.next_r if side else edge.r + o.r)
            if changed & OF_EDGE:  # Δθ = slope · det[ē, Δe]
                cross = old_x * e.ey - old_y * e.ex
                slots[THETA].slope_a = _turn_ratio(cross, old_x * e.ex + old_y * e.ey)
                slots[THETA].new = slots[THETA].new + slots[THETA].slope_a * cross
        result = interpret(step, constants, slots, changed)
        f = 0.5 * frame.factor * (slots[result].old + slots[result].new)
        m = m + weight
        f_k = f_k + weight * slots[K].adjoint
        f_x = f_x + weight * slots[X].adjoint
        f_y = f_y + weight * slots[Y].adjoint
        if frame.has_theta:
            torque = 0.5 * frame.factor * weight * slots[THETA].adjoint * slots[THETA].slope_a
            Fx, Fy = -torque * (old_y + e.ey), torque * (old_x + e.ex)
            if side:  # H is that of the other half edge
                after_x = Fx + 0.5 * (f - H) * following.tau_x
                after_y = Fy + 0.5 * (f - H) * following.tau_y
            else:
                before_x, before_y = Fx, Fy
        if not side:
            H = f

    moment = frame.factor / frame.length * f_k * reciprocal(m)
    moment = moment + step.eta * step.convexity * (k - o.k)
    v = vertex_terms(o, edge, following, curvature, H, moment)
    terms = named(work, TERMS)[i]
    terms.body_x = frame.factor * frame.length * f_x
    terms.body_y = frame.factor * frame.length * f_y
    # The edge before the vertex gets the force Y/2 − Z, and the one after it gets Y/2 + Z.
    Yx, Yy = v.Yx + (after_x + before_x), v.Yy + (after_y + before_y)
    Zx, Zy = v.Zx + 0.5 * (after_x - before_x), v.Zy + 0.5 * (after_y - before_y)
    return Vertex(v.m, v.area_x, v.area_y, v.H, Yx, Yy, Zx, Zy)


@inlined
def is_after_vertex(vertex: Record, side: int) -> bool:
    """Return whether side 0 or 1 of a vertex has the θ of the next edge. A ghost edge has none."""
    return bool(vertex.next_r > 0.0 if side else vertex.r == 0.0)


@inlined
def angle_at(frame: Record, vertex: Record, side: int) -> float:
    """Return θ on side 0 or 1 of a vertex, or 0 if f has no θ."""
    is_after = is_after_vertex(vertex, side)
    ex, ey = (vertex.next_ex, vertex.next_ey) if is_after else (vertex.ex, vertex.ey)
    return math.atan2(ey, ex) if frame.has_theta else 0.0


@inlined
def variables_at(frame: Record, old: Records, i: int) -> tuple[float, float, float, float]:
    """Return k, x, y and u at vertex i, in the user's units."""
    o = old[i]
    x, y = frame.x + frame.length * o.x, frame.y + frame.length * o.y
    return o.k / frame.length, x, y, i / count_edges(old)


@inlined
def load_vertex(
    frame: Record, slots: Records, old: Records, i: int, side: int, changed: int
) -> None:
    """Set the ``changed`` variables, old and new, to those on one side of vertex i."""
    if changed & OF_EDGE:
        slots[THETA].old = slots[THETA].new = angle_at(frame, old[i], side)
    if changed & OF_VERTEX:
        k, x, y, u = variables_at(frame, old, i)
        for j, number in ((K, k), (X, x), (Y, y), (U, u)):
            slots[j].old = slots[j].new = number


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
def interpret(step: Record, constants: Array, slots: Records, changed: int) -> int:
    """Evaluate the formula and its slopes from the variables in ``slots``. Return f's slot.

    An operation that uses none of the ``changed`` variables keeps its last result.
    """
    operations = named(constants, OPERATION)[1:]
    for j in range(VARIABLE_COUNT):
        slots[j].adjoint = 0.0
    for j in range(len(operations)):
        operation = operations[j]
        a = slots[int(operation.a)]
        b = slots[int(operation.b)]
        c = slots[VARIABLE_COUNT + j]
        c.adjoint = 0.0
        if not int(operation.uses) & changed:
            continue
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
