"""Seeded rough curves, for the tests and for benchmarks/robustness.py."""

import numpy as np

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
