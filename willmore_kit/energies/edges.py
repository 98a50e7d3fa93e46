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
    is_curved: bool = False,
) -> Array:
    """Return f along each edge, in a column that runs from vertex i to vertex i + 1.

    The ``varied`` variables change linearly, and the others have their mean on the edge. If
    ``is_curved``, the position follows an arc instead. There are about ``total`` samples. Those
    outside the domain are NaN.
    """
    intervals = 2 * max(2, total // (2 * len(at_vertices["k"])))
    fractions = np.linspace(0, 1, intervals + 1)[:, None]
    change = {name: np.roll(values, -1) - values for name, values in at_vertices.items()}
    change["theta"] = (change["theta"] + np.pi) % (2 * np.pi) - np.pi
    change["u"] %= 1
    between = {
        name: values + (fractions if name in varied else 0.5) * change[name]
        for name, values in at_vertices.items()
    }
    if is_curved:
        bulge = fractions * (1 - fractions) * between["k"] * np.hypot(change["x"], change["y"]) / 2
        between["x"] = between["x"] + bulge * change["y"]
        between["y"] = between["y"] - bulge * change["x"]
    f = density(**between)
    is_finite = np.isfinite(f)
    return f if is_finite.all() else np.where(is_finite, f, np.nan)  # f is large, so avoid a copy


def deviations(f: Array) -> Array:
    """Return each column minus the straight line between its ends.

    A NaN becomes 0, since an edge may cut the rim of a barrier on which its ends rest.
    """
    fractions = np.linspace(0, 1, len(f))[:, None]
    differences = fractions * (f[0] - f[-1])  # changed in place, since f is large
    differences -= f[0]
    differences += f
    differences[np.isnan(differences)] = 0.0
    return np.asarray(differences)


def mean_deviations(f: Array) -> Array:
    """Return the mean distance of each column from the line between its ends, by Simpson's rule.

    With a sign, the errors on either side of a step in f could cancel, but their effects do not.
    """
    values = deviations(f)
    np.abs(values, out=values)
    total = 4 * values[1::2].sum(axis=0) + 2 * values[::2].sum(axis=0)
    return np.asarray(total / (3 * (len(f) - 1)))


def highest_peak(f: Array) -> float:
    """Return the furthest that any column rises above both of its ends."""
    return float(np.nan_to_num(np.fmax.reduce(f) - np.maximum(f[0], f[-1])).max())
