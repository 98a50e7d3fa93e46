"""The paper's own way: a plain vectorised NumPy residual under scipy.optimize.root.

It follows the appendix symbol by symbol and shares no code with the kit, so the benchmark also
uses it as a check.
"""

import numpy as np
from scipy.optimize import root


def ahead(a):
    return np.roll(a, -1, axis=0)


def behind(a):
    return np.roll(a, 1, axis=0)


def d1(a):
    return (ahead(a) - behind(a)) / 2


def d2(a):
    return ahead(a) - 2 * a + behind(a)


def quantities(X, c0):
    e, first, second = X - behind(X), d1(X), d2(X)
    r, g = np.hypot(*e.T)[:, None], np.hypot(*first.T)[:, None]
    det = first[:, :1] * second[:, 1:] - first[:, 1:] * second[:, :1]
    k = det / g**3
    return e, r, first, second, g, det, k, ((k - c0) ** 2 + behind(k - c0) ** 2) / 4


def residual(unknowns, old, known, wT, c0, dt):
    X, gamma = unknowns[:-1].reshape(-1, 2), unknowns[-1]
    e, r, first, second, g, det, k, C = quantities(X, c0)
    e0, r0, first0, second0, g0, det0, k0, C0 = known
    pull = (C + C0) / 2 * (e + e0) / (r + r0)
    m = (r + r0 + ahead(r + r0)) / 4
    E = m / 2 * (k + k0 - 2 * c0)
    mean = (g**-3 + g0**-3) / 4
    H, J = mean * (second + second0)[:, ::-1] * [1, -1], mean * (first + first0)[:, ::-1] * [-1, 1]
    L = (
        -(g * g + g * g0 + g0 * g0)
        * (det + det0)
        / (2 * (g * g0) ** 3 * (g + g0))
        * (first + first0)
    )
    dB = (pull - ahead(pull) - d1(E * (H + L)) + d2(E * J)) / m
    move = X - old - dt * (-(1 - gamma) * dB + wT)
    return np.append(move, dt * np.sum(m * dB * (wT + gamma * dB)))


def willmore(X, c0, alpha, dt, steps):
    """The curve after ``steps`` steps, each solved to the paper's tolerance of 1e-6."""
    gamma = 0.0
    for _ in range(steps):
        known = e, r, *_ = quantities(X, c0)
        T = e / r + ahead(e / r)
        wT = alpha * (1 / r - 1 / ahead(r)) * T / np.hypot(*T.T)[:, None]
        solution = root(residual, np.append(X, gamma), (X, known, wT, c0, dt), tol=1e-6).x
        X, gamma = solution[:-1].reshape(-1, 2), solution[-1]
    return X
