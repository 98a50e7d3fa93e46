"""What the vertices of a polygon miss of a formula, found by sampling it along the edges."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from ..geometry import Array


def along_edges(
    density: Callable[..., Array],
    at_vertices: dict[str, Array],
    varied: Collection[str],
    total: int,
) -> Array:
    """Return f along each edge, in a column that runs from vertex i to vertex i + 1.

    The ``varied`` variables change linearly, and the others have their mean on the edge. There are
    about ``total`` samples. Those outside the domain are NaN.
    """
    intervals = 2 * max(2, total // (2 * len(at_vertices["k"])))
    fractions = np.linspace(0, 1, intervals + 1)[:, None]
    change = {name: np.roll(values, -1) - values for name, values in at_vertices.items()}
    change["theta"] = (change["theta"] + np.pi) % (2 * np.pi) - np.pi
    change["u"] %= 1
    f = density(
        **{
            name: values + (fractions if name in varied else 0.5) * change[name]
            for name, values in at_vertices.items()
        }
    )
    return np.where(np.isfinite(f), f, np.nan)


def mean_deviations(f: Array) -> Array:
    """Return the mean of each column minus that of its two ends, by Simpson's rule.

    A NaN counts as no deviation, since an edge may cut the rim of a barrier on which its ends rest.
    """
    intervals = len(f) - 1
    deviations = np.nan_to_num(f - np.linspace(f[0], f[-1], intervals + 1))
    total = 4 * deviations[1::2].sum(axis=0) + 2 * deviations[::2].sum(axis=0)
    return np.asarray(total / (3 * intervals))


def highest_peak(f: Array) -> float:
    """Return the furthest that any column rises above both of its ends."""
    return float(np.nan_to_num(np.fmax.reduce(f) - np.maximum(f[0], f[-1])).max())
