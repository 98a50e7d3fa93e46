"""Block Lanczos iteration for the largest eigenvalues of a step's response to a normal force."""

from __future__ import annotations

import enum

import numpy as np

from ..compiler.duals import Number, Record
from ..compiler.kernels import direct, inlined, kernel
from ..compiler.vectors import dot, round_up_to_chunks, subtract_multiple
from ..geometry import Array, count_edges
from ..geometry.records import FREE, INSIDE
from .jacobian import solve
from .system import System

#: A symmetric shape has modes in pairs, and a block finds as many equal values as it has vectors.
_BLOCK = 4
#: Convergence is slow if the Krylov space has grown by this factor.
_PATIENCE = 2


class Shift(enum.Enum):
    """Why the iteration must be repeated with another shift."""

    TOO_LOW = enum.auto()
    TOO_HIGH = enum.auto()


def largest_eigenvalues(
    system: System, excluded: Array, count: int, accuracy: float, neutral: float, clustered: float
) -> tuple[Array, Array] | Shift:
    """Return the largest eigenvalues (gains) of the response, and their vectors.

    These are the ``count`` largest, and further ones down to the first below ``neutral``. The
    motions are orthogonal to the ``excluded`` ones. The Jacobian must be factorised. A count of
    1 gives only the largest. The shift is too low if an eigenvalue is negative. It is too
    high if they are slow to converge, and the largest is within ``clustered`` of 1.

    The norm of a vector measures the drag on its motion. So under surface diffusion it holds the
    fluxes that cause the normal motion, from each vertex to the next. If sliding along the curve is
    a real motion, it has a last entry for that: √(N · drag) times its speed.
    """
    n = len(system.old) + int(system.step[0]["slides"])
    block = 1 if count == 1 else _BLOCK
    first = len(excluded)
    basis = np.zeros((first + block, round_up_to_chunks(n)))
    basis[:, :n] = np.vstack([excluded, np.random.default_rng(0).normal(size=(block, n))])
    overlaps = np.zeros((0, len(basis)))
    size = first_size = 12 + 6 * count  # of the Krylov space; it grows until the pairs are accurate
    while True:
        size = min(size, n + block)
        done, earlier = len(overlaps), overlaps
        basis = np.vstack([basis, np.zeros((size - done, basis.shape[1]))])
        overlaps = np.zeros((size, len(basis)))
        overlaps[:done, : earlier.shape[1]] = earlier
        direct(_extend, system, basis, overlaps, first, done)
        products = overlaps[:, first:].T
        projected = products[:size]
        gains, vectors = np.linalg.eigh((projected + projected.T) / 2)
        if gains[0] < -1e-3:
            return Shift.TOO_LOW
        wanted = 1 if count == 1 else max(count, (gains > neutral).sum() + 1)
        wanted = min(wanted, (gains > 1e-13).sum())  # the rest are motions that are held fixed
        gains = gains[::-1][:wanted]
        vectors = vectors[:, ::-1][:, :wanted]
        residuals = np.linalg.norm(products[size:] @ vectors, axis=0)
        # A gain of 1 is a rate of 0, whose error is measured against the rate that counts as that.
        near_zero = min(1e-4, max(1e4 * (neutral - 1), 1e-7))
        allowed = accuracy * np.minimum(gains, abs(gains - 1) + near_zero)
        if clustered and abs(gains[0] - 1) < 1e-7:  # too near to be told from 1
            return Shift.TOO_HIGH
        if size >= n or (residuals < allowed).all():
            return gains, vectors.T @ basis[first : first + size, : len(system.old)]
        if abs(gains[0] - 1) < clustered and size >= _PATIENCE * first_size:
            return Shift.TOO_HIGH
        size += size // 2


def _extend(system: System, basis: Array, overlaps: Array, first: int, done: int) -> None:
    """Extend the basis by the response to each vector, whose coordinates go to ``overlaps``."""
    old = system.old
    row_of = system.jacobian.row_of
    x = system.x
    n = len(old)
    edges = count_edges(old)
    step = system.step[0]
    ahead = len(basis) - len(overlaps)
    if not done:
        for k in range(ahead):
            _orthonormalise(basis, k, overlaps[0])
    for k in range(done, len(overlaps)):
        for i in range(len(x)):
            x[i] = 0.0
        image = basis[ahead + k, :n]
        for i in range(n):
            image[i] = basis[first + k, i]
        if step.diffuses:
            _integrate(image, -1)
        drive = basis[first + k, n] * np.sqrt(step.drag / edges) if step.slides else 0.0
        for i in range(n):
            r = old[i].r or old[i].next_r
            push = r * image[i] * _factor(step, old[i])
            pull = r * drive * drag_weight(old[i].support)
            x[row_of[i]] = push * old[i].Ty + pull * old[i].Tx
            x[row_of[i] + 1] = -push * old[i].Tx + pull * old[i].Ty
        solve(system.jacobian, x)
        sliding = 0.0
        for i in range(n):
            response = x[row_of[i]] * old[i].Ty - x[row_of[i] + 1] * old[i].Tx
            image[i] = response * _factor(step, old[i])
            along = x[row_of[i]] * old[i].Tx + x[row_of[i] + 1] * old[i].Ty
            sliding += along * drag_weight(old[i].support)
        if step.diffuses:
            _integrate(image, 1)
        if step.slides:
            basis[ahead + k, n] = sliding * np.sqrt(step.drag / edges)
        _orthonormalise(basis, ahead + k, overlaps[k])


@inlined
def drag_weight(support: Number) -> Number:
    """Return the share of an edge's drag that a vertex has: 1 inside, ½ if free, and 0 if held."""
    return (support == INSIDE) + 0.5 * (support == FREE)


@inlined
def _factor(step: Record, vertex: Record) -> float:
    """Return the factor of the normal speed of a vertex in a vector, before any integration."""
    return float(vertex.g if step.diffuses else np.sqrt(drag_weight(vertex.support)))


@kernel
def _integrate(values: Array, direction: int) -> None:
    """Replace values by their cumulative sums, in this direction. Both have their mean removed."""
    _remove_mean(values)
    ordered = values[::direction]
    for i in range(1, len(values)):
        ordered[i] += ordered[i - 1]
    _remove_mean(values)


@kernel
def _remove_mean(values: Array) -> None:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    for i in range(len(values)):
        values[i] -= total / len(values)


@kernel
def _orthonormalise(basis: Array, k: int, overlaps: Array) -> None:
    """Apply Gram–Schmidt twice to row k. A row that depends on the earlier ones becomes 0."""
    n = basis.shape[1]
    before = dot(basis, k * n, basis, k * n, n)
    for j in range(2 * k):
        overlap = dot(basis, k * n, basis, j % k * n, n)
        subtract_multiple(basis, k * n, basis, j % k * n, n, overlap)
        overlaps[j % k] = overlap if j < k else overlaps[j - k] + overlap
    after = dot(basis, k * n, basis, k * n, n)
    scale = 1.0 / np.sqrt(after) if after > 1e-24 * before else 0.0
    overlaps[k] = after * scale
    for i in range(n):
        basis[k, i] *= scale
