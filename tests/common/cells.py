"""Smooth cells whose measures are known, and their masks. For the tests and the benchmarks."""

import io

import numpy as np
from scipy.spatial import KDTree

import willmore_kit as wk


def cell(seed, radius):
    """The radius of a cell with waves 2 to 5, as a function of the angle; and its centre."""
    rng = np.random.default_rng(seed)
    modes = np.arange(2, 6)
    sizes, phases = rng.uniform(0, 0.3, 4) / modes, rng.uniform(0, 2 * np.pi, 4)

    def reach(angle):
        return radius * (1 + np.cos(np.multiply.outer(angle, modes) + phases) @ sizes)

    return reach, 1.45 * radius + 2 + rng.uniform(0, 1, 2)


def mask(seed, radius):
    reach, centre = cell(seed, radius)
    rows, columns = np.indices([int(2.9 * radius) + 6] * 2)
    z = columns - centre[0] + 1j * (rows - centre[1])
    return np.abs(z) < reach(np.angle(z))


def traced(pixels):
    np.save(file := io.BytesIO(), pixels)
    return wk.read_curve(io.BytesIO(file.getvalue()))


def errors(seed, radius):
    """The relative errors of the smoothed length, energy and (root mean square) curvature."""
    (reach, centre), pixels = cell(seed, radius), mask(seed, radius)
    angle = np.linspace(0, 2 * np.pi, 8000, endpoint=False)
    z = reach(angle) * np.exp(1j * angle)
    true = np.column_stack([z.real + centre[0] + 0.5, len(pixels) - 0.5 - z.imag - centre[1]])
    found = wk.smooth(traced(pixels)).curve
    k = wk.curvature(true)[KDTree(true).query(found)[1]]
    return (
        abs(wk.length(found) / wk.length(true) - 1),
        abs(wk.bending_energy(found) / wk.bending_energy(true) - 1),
        np.sqrt(((wk.curvature(found) - k) ** 2).mean() / (k * k).mean()),
    )


def sheet(count, radius):
    """A label image of so many cells."""
    columns = int(np.ceil(np.sqrt(count)))
    tiles = [(i + 1) * mask(i, radius) * (i < count) for i in range(columns**2)]
    return np.block([tiles[i : i + columns] for i in range(0, columns**2, columns)]).astype(
        np.uint16
    )
