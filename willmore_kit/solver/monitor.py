"""After each step under an ``Energy``: its value, its scales, and the ways in which a run can end.

The bending energy has the rigidity 1, so a shape of radius R changes in the time R⁴. For another
energy the rigidity is the size of the stresses in the curve, times R². It takes the place of that 1
in the first step, the test for rest and the barrier.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import geometry
from ..compiler.duals import LANES, Record, named, value
from ..compiler.kernels import address, compiled
from ..compiler.vectors import aligned_zeros
from ..energies import Energy
from ..energies.rules import FRAME, SLOT, THETA, K, X, Y, interpret, load_vertex
from ..geometry import Array, Records, next_index
from . import outcomes
from .stepping import TIME_CONTROL
from .system import STEP, System, work_shape

#: A modulus is negative if it is below this fraction of the largest terms in it.
_NEGATIVE = -1e-7
#: The curve has reached the edge of the domain if that limits a step to this fraction of L.
_MIN_MOVE = 1e-7
#: A step below this fraction of the time no longer advances it.
_MIN_STEP = 1e-15


class Scales(NamedTuple):
    """The scales of an energy on one curve, in the user's units."""

    rigidity: float
    radius: float  # L/2π

    @property
    def time(self) -> float:
        """The time in which the shape changes."""
        return self.radius**4 / self.rigidity

    @property
    def energy(self) -> float:
        """The typical size of a change of the energy. For B it is that of the circle."""
        return np.pi * self.rigidity / self.radius


def scales_of(energy: Energy | None, curve: Array, c0: float, fix_length: bool) -> Scales:
    """Return the scales of an energy, or of the bending energy, on a polygon."""
    length = float(geometry.edge_lengths(curve).sum())
    if energy is None:
        return Scales(1.0, length / (2 * np.pi))
    step = np.zeros(1, STEP)
    step["fix_length"] = fix_length
    step["length"] = length
    step["rigidity"] = 1.0
    centre = geometry.box_centre(curve)
    polygon = geometry.polygon_records(curve - centre)
    compiled(geometry.update_geometry)(polygon, 0.0)
    constants = energy._constants(c0, centre, 1.0, 1.0)
    work = aligned_zeros(*work_shape(len(curve), constants), LANES)
    compiled(monitor)(
        step[0], np.zeros(1, TIME_CONTROL)[0], constants, polygon, work, np.nan, np.nan
    )
    return Scales(float(step["rigidity"][0]), length / (2 * np.pi))


def start_monitor(system: System, control: Record) -> tuple[int, int]:
    """Measure the starting polygon. Return the address of :func:`monitor`, and the outcome."""
    tension = np.nan if system.step[0]["fix_length"] else 0.0  # only a step gives the multiplier
    arguments = (system.step[0], control, system.constants, system.old, system.dual.work)
    place = address(monitor, (), *arguments, tension, np.nan)
    return place, int(compiled(monitor)(*arguments, tension, np.nan))


def monitor(
    step: Record,
    control: Record,
    constants: Array,
    old: Records,
    work: Array,
    tension: float,
    rate: float,
) -> float:
    """Store the energy of ``old`` and its scales in ``step``, and return an outcome.

    Args:
        step: The STEP record.
        control: The TIME_CONTROL record.
        constants: The formula, as rules.py reads it.
        old: The polygon.
        work: The work array of dual numbers, which give the second derivatives of f.
        tension: The multiplier λ of the length, or NaN if it is not known.
        rate: The rate of dissipation in the last step, or NaN at the start.
    """
    n = len(old)
    frame = named(constants, FRAME)[1]
    slots = named(work, SLOT)[n:]
    raw = work[n:]  # by slot, field and lane
    new, adjoint = 1, 4  # the fields of a SLOT
    radius = step.length / (2.0 * np.pi)
    left_domain = step.left_domain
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

    if most_convexity > 0.0 and least_convexity < _NEGATIVE * most_convexity:
        return float(outcomes.NOT_CONVEX)
    # On a polygon, a term that is linear in k has a slight stiffness of either sign.
    needed = _NEGATIVE * (size + stiffness) + 1e-3 * abs(mean_moment) / radius
    if most_convexity == 0.0 and least_tension - tension < needed:
        return float(outcomes.NEGATIVE_TENSION)
    if step.length < control.min_length:
        return float(outcomes.VANISHED)
    distance = np.hypot(old[0].x - control.start_x, old[0].y - control.start_y)
    is_creeping = control.t > control.max_time * max(control.start_time, radius**4 / step.rigidity)
    if distance > control.max_distance or is_creeping or energy < control.min_energy:
        return float(outcomes.UNBOUNDED)
    if left_domain and np.sqrt(rate / step.length) * step.dt < _MIN_MOVE * step.length:
        return float(outcomes.OUT_OF_DOMAIN)
    if rate > 0.0 and control.dt < _MIN_STEP * control.t:
        return float(outcomes.NO_SOLUTION)
    return float(outcomes.PAUSED)
