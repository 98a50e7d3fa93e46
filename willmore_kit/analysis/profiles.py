"""The curvature and the normal speed along a run's curve."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..geometry import Array, Complex
from ..run import Run
from ..schemes import FLOWS


def curvature_at(run: Run, step: int | None, t: float | None) -> Array:
    """See :meth:`Run.curvature_at`."""
    curve = run.curve_at(step, t=t)
    if run.settings.scheme.is_smooth:
        return _smooth_curvature(_modes(curve))
    e = geometry.edges(curve)
    _, _, _, k = geometry.bend(*e.T, *np.roll(e, -1, axis=0).T)
    return np.asarray(k)


def speed_at(run: Run, step: int | None, t: float | None) -> Array:
    """See :meth:`Run.speed_at`."""
    curve = run.curve_at(step, t=t)
    if run.settings.scheme.is_smooth:  # its steps are too long to take differences of
        return _smooth_speed(_modes(curve), run)
    time = float(run.t[int(step or 0)] if t is None else t)
    if time > run.t[-1] * (1 + 1e-9):  # the run is at rest, or curve_at would have refused
        return np.zeros(len(curve))
    if not run.steps:
        raise ValueError("A run without steps has no speed. Take one: run.resume(steps=1).")
    middle = int(np.abs(run.t - time).argmin())
    first = max(0, min(middle - 1, run.steps - 2))
    near = range(first, min(first + 3, run.steps + 1))
    ages = run.t[near] - time
    moves = np.array([run.curve_at(i) - curve for i in near])
    scale = np.ptp(ages)
    polynomial = np.linalg.solve(
        np.vander(ages / scale, increasing=True), moves.reshape(len(near), -1)
    )
    velocity = polynomial[1].reshape(-1, 2) / scale
    return np.asarray((velocity * geometry.normals(curve)).sum(axis=1))


def _modes(curve: Array) -> Complex:
    """Those of x + iy. Derivatives would magnify what is only rounding, so that is dropped."""
    modes = np.fft.fft(curve[:, 0] + 1j * curve[:, 1])
    modes[np.abs(modes) < 1e-15 * np.abs(modes).max()] = 0
    return modes


def _derivative(modes: Complex, order: int) -> Complex:
    waves = np.fft.fftfreq(len(modes), 1 / len(modes))
    return np.fft.ifft(modes * (1j * waves) ** order)


def _smooth_curvature(modes: Complex) -> Array:
    first = _derivative(modes, 1)
    return np.asarray((first.conj() * _derivative(modes, 2)).imag / np.abs(first) ** 3)


def _smooth_speed(modes: Complex, run: Run) -> Array:
    """V = k_ss + ½k³ − ½c0²k, less its parts along k and 1 where L and A are fixed."""
    k = _smooth_curvature(modes)
    first = _derivative(modes, 1)
    # At equal arc length, the fourth derivative of X by s has the part k_ss − k³ across the curve.
    across = (first.conj() * _derivative(modes, 4)).imag / np.abs(first) ** 5
    V = across + 1.5 * k**3 - 0.5 * run.settings.c0**2 * k
    held = np.column_stack([k, np.ones(len(k))])[:, list(FLOWS[run.settings.flow])]
    return np.asarray(V - held @ np.linalg.lstsq(held, V, rcond=1e-9)[0])
