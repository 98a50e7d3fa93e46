"""The stopping rules, which every scheme applies after each step."""

from __future__ import annotations

from ..compiler.duals import Record
from ..compiler.kernels import inlined
from . import outcomes


@inlined
def stopping_outcome(
    limits: Record, t: float, energy_drop: float, energy: float, speed: float, length: float
) -> int:
    """Return the outcome of the first stopping rule that is met, or PAUSED if none is.

    Args:
        limits: Any object with the attributes t_end, stop_eps, steady_speed and max_length.
        t: The time after the step.
        energy_drop: The absolute change of the energy in the step.
        energy: The size of the energy before the step.
        speed: The root mean square of the normal speed, made dimensionless.
        length: The length after the step.
    """
    if t >= limits.t_end:  # first, because a shortened last step says nothing about steadiness
        return outcomes.REACHED_TIME
    if energy_drop < limits.stop_eps * energy:
        return outcomes.SMALL_DROP
    if speed < limits.steady_speed:
        return outcomes.EQUILIBRIUM
    if length > limits.max_length:
        return outcomes.UNBOUNDED
    return outcomes.PAUSED
