"""The value and the scales of a formula on a polygon, and whether its flow is well-posed."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Record, named, value
from ..geometry import Array, Records, next_index
from .rules import FRAME, SLOT, THETA, K, X, Y, interpret, load_vertex

#: A modulus is negative if it is below this fraction of the largest terms in it.
_NEGATIVE = -1e-7


def monitor(step: Record, constants: Array, old: Records, work: Array, tension: float) -> float:
    """Measure the polygon ``old``, store the results in ``step``, and return the energy.

    The results are the ``energy``; the ``energy_size`` to which ``stop_eps`` refers; the
    ``rigidity``; the ``convexity``, which is the mean of ∂²f/∂k²; and the two ways in which the
    flow can be ill-posed, ``not_convex`` and ``negative_tension``.

    Args:
        step: The STEP record.
        constants: The formula, as rules.py reads it.
        old: The polygon.
        work: The work array of dual numbers, which give the second derivatives of f.
        tension: The multiplier λ of the length, or NaN if it is not known.
    """
    n = len(old)
    frame = named(constants, FRAME)[0]
    slots = named(work, SLOT)[n:]
    raw = work[n:]  # by slot, field and lane
    new, adjoint = 1, 4  # the fields of a SLOT
    radius = step.length / (2.0 * np.pi)
    energy = lost_digits = mean_stress = mean_moment = stiffness = convexity = size = 0.0
    least_convexity = least_tension = np.inf
    most_convexity = 0.0
    for i in range(n):
        load_vertex(frame, slots, old, i)
        raw[K, new, 1] = raw[THETA, new, 2] = 1.0
        f = frame.factor * value(slots[interpret(step, constants, slots)].old)
        # A slope is f′ halfway to the new value, so its derivative is half of f″.
        f_k = frame.factor / frame.length * raw[K, adjoint, 0]
        f_kk = 2.0 * frame.factor / (frame.length * frame.length) * raw[K, adjoint, 1]
        f_theta_theta = 2.0 * frame.factor * raw[THETA, adjoint, 2]
        force = frame.factor * frame.length * np.hypot(raw[X, adjoint, 0], raw[Y, adjoint, 0])
        stress = f - old[i].k * f_k
        ds = 0.5 * (old[i].r + old[next_index(i, n)].r)
        term = f * ds + lost_digits  # Kahan summation
        lost_digits = term - ((energy + term) - energy)
        energy += term
        weight = ds / step.length
        work[i, 0, 0] = stress
        work[i, 1, 0] = f_k
        mean_stress += weight * stress
        mean_moment += weight * f_k
        stiffness += weight * (abs(f_kk) / (radius * radius) + abs(f_theta_theta) + radius * force)
        convexity += weight * f_kk
        size += weight * abs(f)
        least_convexity = min(least_convexity, f_kk)
        most_convexity = max(most_convexity, abs(f_kk))
        least_tension = min(least_tension, stress + f_theta_theta)

    # A constant moment exerts no force. Nor does a constant stress, if the length is fixed.
    idle_stress = mean_stress if step.fix_length else 0.0
    for i in range(n):
        stiffness += (
            abs(work[i, 0, 0] - idle_stress) + abs(work[i, 1, 0] - mean_moment) / radius
        ) / n
    if not stiffness > 1e-12 * size:  # the energy is constant, so any scale will do
        stiffness = size if size > 0.0 else step.rigidity / (radius * radius)
    step.energy = energy
    step.rigidity = stiffness * radius * radius
    step.convexity = max(convexity, 0.0)
    step.energy_size = min(abs(energy), stiffness * step.length)
    step.left_domain = False
    step.not_convex = most_convexity > 0.0 and least_convexity < _NEGATIVE * most_convexity
    # On a polygon, a term that is linear in k has a slight stiffness of either sign.
    needed = _NEGATIVE * (size + stiffness) + 1e-3 * abs(mean_moment) / radius
    step.negative_tension = most_convexity == 0.0 and least_tension - tension < needed
    return energy
