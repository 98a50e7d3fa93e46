"""BGN/BDF2 and BDF3 of Jiang, Su and Zhang (SIAM J. Sci. Comput. 46, 2024, arXiv:2402.03641).

One step of the first-order scheme predicts a polygon. With its stiffness matrix S, masses m and
weighted normals ω, and with k³ linearised about the predicted k:

    ω_i·(3/2 X − 2 X̃ + 1/2 X̃̃)_i/Δt + (S k)_i − ½ m_i (k_i³ − c0² k_i) = 0,    k_i ω_i − (S X)_i = 0

BDF3 does the same once more, on the polygon that BDF2 predicts, with one more term. Surface
diffusion has the same equations without the term in k³ − c0² k.

Each system is assembled directly, in the folded order, and goes to the kit's own band LU.
"""

import numba
import numpy as np

from willmore_kit.compiler.vectors import aligned_zeros
from willmore_kit.solver.band import factor_banded, new_band, solve_banded

_FAST = {"error_model": "numpy", "nogil": True, "_nrt": False}


@numba.njit(**_FAST)
def _linear_step(shape, k_about, base, rate, c0, cubic, band, x, place, X, k):
    """Solve ω·(X − base)·rate + S k − … = 0 on the polygon ``shape``, into X and k.

    The unknown is X − shape, so that no digits are lost. Rows and unknowns are in the order that
    makes the diagonal large, and so spares the pivoting. ``cubic`` is the factor of k³ − c0² k.
    """
    n, w, rows = len(shape), band.width, band.rows
    for i in range(n):
        for e in range(3):
            row = rows[place[i] + e]
            for j in range(len(row)):
                row[j] = 0.0
    ex, ey = shape[0, 0] - shape[-1, 0], shape[0, 1] - shape[-1, 1]
    r = np.sqrt(ex * ex + ey * ey)
    left = 1.0 / r
    for i in range(n):
        j = i + 1 if i + 1 < n else 0
        fx, fy = shape[j, 0] - shape[i, 0], shape[j, 1] - shape[i, 1]
        s = np.sqrt(fx * fx + fy * fy)
        right, m, wx, wy = 1.0 / s, 0.5 * (r + s), 0.5 * (ey + fy), -0.5 * (ex + fx)
        p, about = place[i], k_about[i]
        before, ahead = w + place[i - 1] - p, w + place[j] - p
        for e in range(3):
            rows[p + e, before], rows[p + e, w], rows[p + e, ahead] = -left, left + right, -right
        rows[p, w + 2], rows[p + 1, w + 1] = -wx, -wy
        rows[p + 2, w - 2], rows[p + 2, w - 1] = rate * wx, rate * wy
        rows[p + 2, w] -= cubic * m * (3.0 * about * about - c0 * c0)
        x[p], x[p + 1] = fx * right - ex * left, fy * right - ey * left
        behind = wx * (base[i, 0] - shape[i, 0]) + wy * (base[i, 1] - shape[i, 1])
        x[p + 2] = rate * behind - 2.0 * cubic * m * about * about * about
        ex, ey, r, left = fx, fy, s, right
    factor_banded(band)
    solve_banded(band, x)
    for i in range(n):
        p = place[i]
        X[i, 0], X[i, 1], k[i] = shape[i, 0] + x[p], shape[i, 1] + x[p + 1], x[p + 2]


@numba.njit(**_FAST)
def _weights(ages, order, weights):
    """The derivative now of the polynomial through now and these ages. Return the weight of now."""
    now = 0.0
    for a in range(order):
        now += 1.0 / ages[a]
        weights[a] = -1.0 / ages[a]
        for b in range(order):
            if b != a:
                weights[a] *= ages[b] / (ages[b] - ages[a])
    return now


@numba.njit(**_FAST)
def _march(past, k, work, dts, c0, cubic, order, sweeps, numbers, band, x, place):
    """``past`` holds the latest polygons, the newest first."""
    ages, weights = numbers[0], numbers[1]
    shape, new, base = work[0], work[1], work[2]
    for step, dt in enumerate(dts):
        for a in range(order - 1, 0, -1):
            ages[a] = ages[a - 1] + dt
        ages[0] = dt
        predicted = past[0]
        for level in range(1, min(order, step + 1) + 1):
            rate = _weights(ages, level, weights)
            for i in range(len(k)):
                for axis in range(2):
                    total = 0.0
                    for a in range(level):
                        total += weights[a] * past[a, i, axis]
                    base[i, axis] = -total / rate
            for _ in range(sweeps):
                _linear_step(predicted, k, base, rate, c0, cubic, band, x, place, new, k)
            shape, new = new, shape
            predicted = shape
        for i in range(len(k)):
            for axis in range(2):
                for a in range(order - 1, 0, -1):
                    past[a, i, axis] = past[a - 1, i, axis]
                past[0, i, axis] = predicted[i, axis]


def bdf(curve, dts, c0=0.0, order=2, sweeps=1, flow="willmore"):
    """The flow of a polygon through these steps. The first ones are of lower order.

    Several ``sweeps`` solve for k³ by Newton's method, as the authors do. One is faster.
    """
    X, i = np.array(curve), np.arange(len(curve))
    e = X - np.roll(X, 1, axis=0)
    t, chord = e / np.hypot(*e.T)[:, None], (e + np.roll(e, -1, axis=0)) / 2
    turn = t - np.roll(t, -1, axis=0)
    k = (turn[:, 0] * chord[:, 1] - turn[:, 1] * chord[:, 0]) / (chord**2).sum(axis=1)
    place, size = 3 * np.minimum(2 * i, 2 * (len(X) - i) - 1), 3 * len(X)
    past, work = np.array([X] * order), np.array([X] * 3)
    room = np.zeros((2, order)), new_band(size, 6), aligned_zeros(size), place
    cubic = {"willmore": 0.5, "surface-diffusion": 0.0}[flow]
    _march(past, k, work, np.asarray(dts, float), float(c0), cubic, order, sweeps, *room)
    return past[0]
