"""BGN/BDF2 of Jiang, Su and Zhang (SIAM J. Sci. Comput. 46, 2024, arXiv:2402.03641), compiled.

One step of the first-order scheme predicts a polygon. With its stiffness matrix S, masses m and
weighted normals ω, and with k³ linearised about the predicted k:

    ω_i·(3/2 X − 2 X̃ + 1/2 X̃̃)_i/Δt + (S k)_i − ½ m_i (k_i³ − c0² k_i) = 0,    k_i ω_i − (S X)_i = 0

Each system is assembled directly, in the folded order, and goes to the kit's own band LU.
"""

import numba
import numpy as np

from willmore_kit.compiler.vectors import roomy
from willmore_kit.solver.band import factor, new_band, solve

_FAST = {"error_model": "numpy", "nogil": True, "_nrt": False}


@numba.njit(**_FAST)
def _linear_step(shape, k_about, base, rate, c0, band, x, place, X, k):
    """Solve ω·(X − base)·rate + S k − … = 0 on the polygon ``shape``, into X and k.

    The unknown is X − shape, so that no digits are lost. Rows and unknowns are in the order that
    makes the diagonal large, and so spares the pivoting.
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
        rows[p + 2, w] -= 0.5 * m * (3.0 * about * about - c0 * c0)
        x[p], x[p + 1] = fx * right - ex * left, fy * right - ey * left
        behind = wx * (base[i, 0] - shape[i, 0]) + wy * (base[i, 1] - shape[i, 1])
        x[p + 2] = rate * behind - m * about * about * about
        ex, ey, r, left = fx, fy, s, right
    factor(band)
    solve(band, x)
    for i in range(n):
        p = place[i]
        X[i, 0], X[i, 1], k[i] = shape[i, 0] + x[p], shape[i, 1] + x[p + 1], x[p + 2]


@numba.njit(**_FAST)
def _march(X, k, older, guess, base, dts, c0, sweeps, band, x, place):
    for step, dt in enumerate(dts):
        for _ in range(sweeps):
            _linear_step(X, k, X, 1.0 / dt, c0, band, x, place, guess, k)
        ratio = dt / dts[step - 1] if step else 0.0  # 1 gives 3/2, −2 and 1/2
        lead = (1.0 + 2.0 * ratio) / (1.0 + ratio)
        for i in range(len(X)):
            for a in range(2):
                base[i, a] = ((1 + ratio) * X[i, a] - ratio**2 / (1 + ratio) * older[i, a]) / lead
                older[i, a], X[i, a] = X[i, a], guess[i, a]
        for _ in range(sweeps if step else 0):
            _linear_step(guess, k, base, lead / dt, c0, band, x, place, X, k)


def bdf2(curve, dts, c0=0.0, sweeps=1):
    """The Willmore flow of a polygon through these steps. The first is of order 1.

    Several ``sweeps`` solve for k³ by Newton's method, as the authors do. One is faster.
    """
    X, i = np.array(curve), np.arange(len(curve))
    e = X - np.roll(X, 1, axis=0)
    t, chord = e / np.hypot(*e.T)[:, None], (e + np.roll(e, -1, axis=0)) / 2
    turn = t - np.roll(t, -1, axis=0)
    k = (turn[:, 0] * chord[:, 1] - turn[:, 1] * chord[:, 0]) / (chord**2).sum(axis=1)
    place, size = 3 * np.minimum(2 * i, 2 * (len(X) - i) - 1), 3 * len(X)
    work = np.array([X, X, X])
    _march(
        X,
        k,
        *work,
        np.asarray(dts, float),
        float(c0),
        sweeps,
        new_band(size, 6),
        roomy(size),
        place,
    )
    return X
