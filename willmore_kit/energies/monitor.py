"""The value and the scales of a formula on a polygon, and whether its flow is well-posed."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Record, named, value
from ..compiler.kernels import inlined, kernel
from ..geometry import Array, Records, count_edges
from ..geometry.records import INSIDE
from .rules import FRAME, OF_EDGE, OF_VERTEX, SLOT, THETA, K, X, Y, interpret, load_vertex

#: A modulus is negative if it is below this fraction of the largest terms in it.
_NEGATIVE = -1e-7
#: A part of the energy that is weaker than the whole by more than this factor has its own scale.
_CONTRAST = 10.0
#: A part below the first fraction of the whole is round-off. No scale is below the second.
_NEGLIGIBLE = 1e-13
_WEAKEST = 1e-7
#: The longest wave on an open curve is 4L and not L, so it is this much slower.
_OPEN_SOFTNESS = 4.0**-4
#: f_kk may be singular, as that of |k|^1.5 is at 0. Where it is this many times f_k, it counts at
#: most as its mean over a range of k, which reaches this fraction of 2π/L to either side.
_SINGULAR = 1e3
_SPREAD = 0.01

#: The monitor leaves the derivatives of f at vertex i in ``work[i]``, in the user's units. Row K,
#: X, Y or THETA has the first derivative by that variable, and then half of the four second ones.
DERIVATIVES = 4
_VALUE, _STRESS, _MOMENT, _LOCAL = 4, 5, 6, 7  # further rows of ``work[i]``
_NEW, _ADJOINT = 1, 4  # the fields of a SLOT


def monitor(step: Record, constants: Array, old: Records, work: Array, tension: float) -> float:
    """Measure the polygon ``old``, store the results in ``step``, and return the energy.

    The results are the ``energy``; the ``energy_size`` of a typical change of it; the
    ``rigidity`` and the ``least_rigidity``; the ``convexity``, which is the mean of ∂²f/∂k²; and
    the two ways in which the flow can be ill-posed, ``not_convex`` and ``negative_tension``.

    Args:
        step: The STEP record.
        constants: The formula, as rules.py reads it.
        old: The polygon.
        work: The work array of dual numbers, which give the second derivatives of f.
        tension: The multiplier λ of the length, or NaN if it is not known.
    """
    n = len(old)
    frame = named(constants, FRAME)[0]
    radius = step.length / (2.0 * np.pi)
    energy = lost_digits = mean_stress = mean_moment = stiffness = convexity = size = 0.0
    least_convexity = least_stiffness = np.inf
    most_convexity = external = 0.0
    for i in range(n):
        at = work[i]
        _differentiate(step, constants, old, work, i, old[i].k)
        f, f_k, f_kk, f_theta_theta = _moduli(frame, at)
        force = frame.factor * frame.length * np.hypot(at[X, 0], at[Y, 0])
        stress = f - old[i].k * f_k
        ds = 0.5 * (old[i].r + old[i].next_r)
        area = 0.5 * ((old[i].x - old[0].x) * old[i].ey - (old[i].y - old[0].y) * old[i].ex)
        term = f * ds + frame.pressure * area + lost_digits  # Kahan summation
        lost_digits = term - ((energy + term) - energy)
        energy += term
        weight = ds / step.length
        at[_STRESS, 0] = stress
        at[_MOMENT, 0] = f_k
        mean_stress += weight * stress
        mean_moment += weight * f_k
        bending = abs(f_kk) / (radius * radius)
        if frame.has_function_of_k and bending > _SINGULAR * abs(f_k) / radius:
            mean = _mean_convexity(step, constants, old, work, i, _SPREAD / radius)
            bending = mean / (radius * radius) if 0.0 < mean < abs(f_kk) else bending
        elastic = bending + abs(f_theta_theta)
        stiffness += weight * (elastic + radius * force)
        external += weight * (radius * force + frame.factor * abs(at[THETA, 0]))
        convexity += weight * f_kk
        size += weight * abs(f)
        at[_LOCAL, 0] = elastic + abs(stress)
        least_convexity = min(least_convexity, f_kk)
        most_convexity = max(most_convexity, abs(f_kk))

    for i, Fx, Fy in ((0, frame.first_x, frame.first_y), (n - 1, frame.last_x, frame.last_y)):
        energy -= Fx * (frame.x / frame.length + old[i].x) + Fy * (
            frame.y / frame.length + old[i].y
        )
        stiffness += np.hypot(Fx, Fy)
        external += np.hypot(Fx, Fy)
    stiffness += radius * abs(frame.pressure)
    # A constant moment exerts no force, except on an end. Nor does a constant stress, if the length
    # is fixed.
    is_open = count_edges(old) < n
    idle_moment = 0.0 if is_open else mean_moment
    idle_stress = mean_stress if step.fix_length else 0.0
    for i in range(n):
        stiffness += (
            abs(work[i, _STRESS, 0] - idle_stress) + abs(work[i, _MOMENT, 0] - idle_moment) / radius
        ) / n
    if not stiffness > 1e-12 * size:  # the energy is constant, so any scale will do
        stiffness = size if size > 0.0 else step.rigidity / (radius * radius)
    # The stiffness does not resist a rigid motion, and a stiff part does not hasten a soft one.
    for i in range(n):
        if work[i, _LOCAL, 0] > _NEGLIGIBLE * stiffness:
            least_stiffness = min(least_stiffness, work[i, _LOCAL, 0])
    weakest = stiffness
    for part in (external, least_stiffness):
        if part > _NEGLIGIBLE * stiffness:
            weakest = min(weakest, max(_CONTRAST * part, _WEAKEST * stiffness))
    step.energy = energy
    step.rigidity = stiffness * radius * radius
    step.least_rigidity = weakest * radius * radius * (_OPEN_SOFTNESS if is_open else 1.0)
    step.convexity = max(convexity, 0.0)
    step.energy_size = stiffness * step.length
    step.left_domain = False
    step.not_convex = most_convexity > 0.0 and least_convexity < _NEGATIVE * most_convexity
    # On a polygon, a term that is linear in k has a slight stiffness of either sign.
    needed = tension + _NEGATIVE * (size + stiffness) + 1e-3 * abs(mean_moment) / radius
    step.negative_tension = False
    for i in range(n):
        f, f_k, f_kk, f_theta_theta = _moduli(frame, work[i])
        if old[i].support != INSIDE:  # the tension vanishes at a free end
            continue
        if f_kk == 0.0 and (f_k != 0.0 or f + f_theta_theta < needed):
            step.negative_tension |= _tension(step, constants, old, work, i) < needed
    return energy


@kernel
def _differentiate(
    step: Record, constants: Array, old: Records, work: Array, i: int, k: float
) -> None:
    """Store f and its derivatives in ``work[i]``, for vertex i with the curvature k."""
    frame = named(constants, FRAME)[0]
    slots = named(work, SLOT)[len(old) :]
    raw = work[len(old) :]  # by slot, field and lane
    o = old[i]
    for side in range(2 if frame.has_theta else 1):
        changed = OF_EDGE if side else OF_EDGE | OF_VERTEX
        load_vertex(frame, slots, old, i, side, changed)
        slots[K].old = slots[K].new = k / frame.length
        for variable in range(DERIVATIVES):
            raw[variable, _NEW, 1 + variable] = 1.0
        f = value(slots[interpret(step, constants, slots, changed)].old)
        share = o.next_r / (o.r + o.next_r)  # of side 1, in the mean over both half edges
        work[i, _VALUE, 0] = _mixed(work[i, _VALUE, 0], f, share) if side else f
        for variable in range(DERIVATIVES):
            # A slope is f′ halfway, so its derivative is f″/2.
            for lane in range(1 + DERIVATIVES):
                slope = raw[variable, _ADJOINT, lane]
                earlier = work[i, variable, lane]
                work[i, variable, lane] = _mixed(earlier, slope, share) if side else slope


@inlined
def _mixed(a: float, b: float, share: float) -> float:
    return a + share * (b - a)


@inlined
def _moduli(frame: Record, at: Array) -> tuple[float, float, float, float]:
    """Return f, f_k, f_kk and f_θθ in the solver's units, from a row of the work array."""
    return (
        frame.factor * at[_VALUE, 0],
        frame.factor / frame.length * at[K, 0],
        2.0 * frame.factor / (frame.length * frame.length) * at[K, 1 + K],
        2.0 * frame.factor * at[THETA, 1 + THETA],
    )


@inlined
def _mean_convexity(
    step: Record, constants: Array, old: Records, work: Array, i: int, spread: float
) -> float:
    """Return the mean of f_kk over the curvatures within ``spread`` of that of vertex i."""
    frame = named(constants, FRAME)[0]
    change = 0.0
    for side in (1.0, -1.0, 0.0):  # the last restores ``work[i]``
        _differentiate(step, constants, old, work, i, old[i].k + side * spread)
        change += side * _moduli(frame, work[i])[1]
    return change / (2.0 * spread)


@inlined
def _tension(step: Record, constants: Array, old: Records, work: Array, i: int) -> float:
    """Return what resists short ripples at a vertex with f_kk = 0, or ∞ if a ripple has stiffness.

    For f = a + kb, integration by parts turns kb into a density without k. The tension is then
    a + a_θθ + 2 ∂b/∂n, if b does not depend both on θ and on the position.
    """
    frame = named(constants, FRAME)[0]
    o = old[i]
    at = work[i]
    tension = np.inf
    is_linear = True
    for k in (1.0 / o.r, -1.0 / o.r, 0.0, o.k):  # the last restores ``work[i]``
        _differentiate(step, constants, old, work, i, k)
        f, _, f_kk, f_theta_theta = _moduli(frame, at)
        is_linear &= not f_kk > 0.0
        if k == 0.0:
            across = 2.0 * frame.factor * (o.Ty * at[K, 1 + X] - o.Tx * at[K, 1 + Y])
            tension = f + f_theta_theta + 2.0 * across
    return tension if is_linear else np.inf
