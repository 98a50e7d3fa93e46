"""Seeded rough curves, for the tests and for benchmarks/robustness.py."""

import numpy as np
import shapely

KINDS = ("wavy", "pixelated", "self-crossing")


def rough_curve(seed):
    """A curve, its scale (1e-6 to 1e4), and a number of edges (60 to 300)."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % 3]
    t = np.linspace(0, 2 * np.pi, rng.integers(200, 1500), endpoint=False)
    if kind == "self-crossing":
        modes = np.arange(-5, 6)
        weights = (rng.normal(size=11) + 1j * rng.normal(size=11)) / (1 + np.abs(modes))
        z = np.exp(1j * np.outer(t, modes)) @ weights
    else:
        modes = np.arange(2, rng.integers(5, 30))
        waves = np.cos(np.outer(t, modes) + rng.uniform(0, 2 * np.pi, len(modes)))
        z = np.exp(waves @ (rng.normal(size=len(modes)) * 0.45 / modes**0.8) + 1j * t)
    if kind == "pixelated":
        z = np.round(z * rng.uniform(8, 60))
    scale = 10 ** rng.uniform(-6, 4)
    z = z / np.abs(z).max() * scale
    return np.column_stack([z.real, z.imag]), scale, int(rng.integers(60, 301))


def narrow_curve(seed):
    """A simple curve with necks, fingers or a spiral, and a reduced area of 0.05 or more."""
    rng = np.random.default_rng(seed)
    while True:
        t = np.linspace(0, 1, 400)
        if seed % 3 == 0:  # lobes on a bent neck
            path = t + 1j * rng.uniform(0, 0.25) * np.sin(rng.uniform(2, 8) * t + rng.uniform(0, 6))
            lobes = np.cos(np.pi * rng.integers(1, 4) * t) ** 8
            half = rng.uniform(0.002, 0.02) + rng.uniform(0.03, 0.12) * lobes
            parts = [
                shapely.Point(z.real, z.imag).buffer(r) for z, r in zip(path, half, strict=True)
            ]
            parts.append(line(path).buffer(half.min()))
        elif seed % 3 == 1:  # crooked fingers on a palm
            parts = [shapely.Point(0, 0).buffer(rng.uniform(0.1, 0.4))]
            for way in rng.uniform(0, 2 * np.pi, rng.integers(3, 7)):
                path = rng.uniform(0.5, 1) * t * np.exp(1j * (way + rng.normal() * 0.6 * t))
                parts.append(line(path).buffer(rng.uniform(0.015, 0.07)))
        else:
            wound = rng.uniform(0.8, 2.2) * t
            parts = [
                line((0.55 + wound) * np.exp(2j * np.pi * wound)).buffer(rng.uniform(0.1, 0.49))
            ]
        ring = shapely.union_all(parts).exterior
        if 4 * np.pi * shapely.Polygon(ring).area / ring.length**2 >= 0.05:
            z = np.array(ring.coords) @ [1, 1j] * np.exp(rng.normal(0, 3) + 6j * rng.random())
            return np.roll(np.column_stack([z.real, z.imag])[:-1], rng.integers(1000), axis=0)


def line(z):
    return shapely.LineString(np.column_stack([z.real, z.imag]))
