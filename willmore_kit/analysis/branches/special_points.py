"""Locates a fold, a branch point or a contact on one mesh.

Newton's method is singular at a branch point, so it is never applied there. Four equilibria around
the point are computed instead, and the point is found on the cubic through them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import is_simple
from .family import Family, Solved, parameter_of

#: The four equilibria lie at these multiples of a spacing. The cubic is trusted up to _TRUSTED.
_NODES = np.array([-3.0, -1.0, 1.0, 3.0])
_TRUSTED = 5.0
_CUBIC = np.linalg.inv(polynomial.polyvander(_NODES, 3))
_MAX_ROUNDS = 20
#: For a contact, each edge is replaced by this many on a spline.
_PER_EDGE = 32


class Test(NamedTuple):
    """What marks a special point: a quantity of each equilibrium, and its zero on a cubic."""

    measure: Callable[[Solved], Array | float]
    zero: Callable[[Array, float], float]  # from the coefficients, and the furthest place to look
    modes: int = 0  # how many rates it computes


class Located(NamedTuple):
    """A special point on one mesh."""

    state: Array
    tangent: Array
    values: Array  # as in Solved
    shift: float  # along the branch, from the first guess
    error: Array  # of the values, from the interpolation and from round-off


def turn() -> Test:
    """Return the test for a point at which the parameter turns back."""
    return Test(lambda solved: solved.values[0], lambda c, far: _zero(c[1:] * [1, 2, 3], far))


def neutral(family: Family, mode: Array, count: int) -> Test:
    """Return the test for a point at which this mode, one of the first ``count``, has the rate 0.

    The mode is recognised by its shape, since the order of the rates may change near the point.
    """

    def rate(solved: Solved) -> float:
        rates, modes = family.rates(solved.mesh, solved.state, count, accuracy=1e-4)
        n, own_n = family.edge_count(solved.state), len(mode) - family.is_open
        found = overlaps(modes[:, :: max(1, n // own_n)], mode[None, :: max(1, own_n // n)])
        return float(rates[found.argmax()])

    return Test(rate, _zero, count)


def overlaps(modes: Array, others: Array) -> Array:
    """Return the absolute cosine between each of some modes and each of the others."""
    sizes = np.outer(np.linalg.norm(modes, axis=1), np.linalg.norm(others, axis=1))
    return np.asarray(np.abs(modes @ others.T) / sizes)


def contact(family: Family, is_simple_before: bool) -> Test:
    """Return the test for a point at which the curve begins or ceases to cross itself."""

    def outline(solved: Solved) -> Array:
        return geometry.spline(solved.state[:-1, :2], not family.is_open, _PER_EDGE)

    def zero(coefficients: Array, far: float) -> float:
        low, high = -far, far
        while high - low > 1e-7:
            middle = (low + high) / 2
            points = (middle ** np.arange(4) @ coefficients).reshape(-1, 2)
            is_before = is_simple(geometry.like(family.given, points)) == is_simple_before
            low, high = (middle, high) if is_before else (low, middle)
        return low

    return Test(lambda solved: outline(solved).ravel(), zero)


def _zero(coefficients: Array, far: float) -> float:
    """Return the root of a cubic that is nearest to 0 or, if none is near, a Newton step."""
    guess = -coefficients[0] / (coefficients[1] or 1e-300)
    for root in sorted(polynomial.polyroots(coefficients), key=abs):
        if not root.imag and abs(root) <= _TRUSTED:
            return float(root.real)
    return float(np.clip(guess, -far, far))


def locate(
    family: Family, test: Test, guess: Array, tangent: Array, step: float, tol: float
) -> Located | None:
    """Find the special point near ``guess``. The branch is smooth over the distance ``step``."""
    ratio = (min(tol, 1e-6) * min(family.size_of(parameter_of(guess)), 1)) ** 0.25
    spacing = ratio * step
    shift = 0.0
    for attempt in range(_MAX_ROUNDS):
        states, values, measures, methods = [], [], [], set()
        normal = tangent * family.metric(guess)
        near = guess + _NODES[0] * spacing * tangent
        for _ in _NODES:
            solved = family.solve(near, tangent)
            if solved is None or (cosine := np.vdot(solved.tangent, normal)) < 0.5:
                return None
            # From so near, Newton's method adds no rigid motion that would spoil the cubic.
            near = solved.state + 2 * spacing / cosine * solved.tangent
            states.append(solved.state.ravel())
            values.append(solved.values)
            measures.append(test.measure(solved))
            methods.add(solved.mesh.slow_motions)
        assert solved is not None
        if test.modes and len(methods) > 1:  # rates by two methods do not lie on one cubic
            spacing /= 3
            continue
        of_state, of_values, of_test = (_CUBIC @ np.array(a) for a in (states, values, measures))
        zero = test.zero(of_test, 0.5 * 1.3**attempt / ratio)
        powers = zero ** np.arange(4)
        slopes = np.arange(4) * np.append(0, powers[:3])
        if abs(zero) > _TRUSTED:  # so far away, the last term would be mostly round-off
            powers[3] = slopes[3] = 0.0
        guess = (powers @ of_state).reshape(guess.shape)
        shift += zero * spacing
        if abs(zero) <= _TRUSTED:
            # The first term that the cubic lacks is about ``ratio`` times its last one.
            missing = ratio * max(9.0, abs(np.prod(zero - _NODES)))
            error = missing * np.abs(of_values[3])
            if test.modes:
                uncertain = missing * abs(of_test[3]) + solved.mesh.rate_noise
                error += np.abs(slopes @ of_values) * uncertain / abs(slopes @ of_test)
            return Located(guess, tangent, powers @ of_values, shift, error)
        tangent = (slopes @ of_state).reshape(guess.shape)
        tangent /= family.norm(tangent, guess)
    return None
