"""The even spreading of the vertices, with which the paper prepares its curve for a run."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.kernels import compiled
from ..geometry import Array, Records, next_index, update_geometry
from ..support import checks
from .deckelnick import tangential_speed


def relocate(curve: ArrayLike, alpha: float = 5, dt: float = 1e-4, t_end: float = 0.1) -> Array:
    """Spread the vertices evenly, as the paper does before a run: ΔX_i = Δt w_i T_i.

    The vertices slide along their tangents, so the length and the area change slightly.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        alpha: The strength α of the tangential velocity w, in 1/length².
        dt: The time step, in length⁴. If it is unstable for this curve, shorter ones are taken.
        t_end: The duration, in length⁴.

    Returns:
        The relocated polygon, with as many vertices.

    Raises:
        ValueError: If the curve is not valid, or the steps would be too many.

    Example:
        >>> import willmore_kit as wk
        >>> relocated = wk.relocate(wk.curves.paper_curve())
        >>> print(f"{wk.bending_energy(relocated, c0=2, discrete=True):.4f}")
        45.2242
    """
    geometry.require_closed(curve, "relocate")
    points = geometry.as_curve(curve)
    alpha = checks.non_negative("alpha", alpha)
    dt = checks.positive("dt", dt)
    steps = checks.non_negative("t_end", t_end) / dt
    if steps * len(points) > 1e9:
        raise ValueError(
            "The number of steps, t_end / dt, times the number of vertices exceeds the limit of "
            "1e9. Use a larger dt, or get equal edges at once from resample(curve, n)."
        )
    geometry.check_no_folds(points)
    centre = points.mean(axis=0)
    count = int(np.ceil(steps - 1e-9))
    while count * len(points) <= 1e9:
        polygon = geometry.polygon_records(points - centre)
        if compiled(_slide)(polygon, alpha, t_end / max(count, 1), count) < 1:
            return np.asarray(np.column_stack([polygon["x"], polygon["y"]]) + centre)
        # The steps were unstable. Halve them, or go to half the limit for the shortest edge.
        stable_dt = geometry.edge_lengths(points).min() ** 2 / (4 * alpha)
        count = max(2 * count, int(np.ceil(t_end / stable_dt)))
    raise ValueError(
        f"With alpha={alpha:g}, the shortest edge of this curve would need over 1e9/N steps. "
        "Lower alpha or t_end, or use resample(curve, n)."
    )


def _slide(polygon: Records, alpha: float, dt: float, steps: int) -> float:
    """Slide the vertices. Return the largest move relative to its edge; 1 means overtaking."""
    n = len(polygon)
    reach = 0.0
    for _ in range(steps):
        update_geometry(polygon, 0.0)
        for i in range(n):
            p = polygon[i]
            r_next = polygon[next_index(i, n)].r
            move = dt * tangential_speed(alpha, p.r, r_next)
            p.x, p.y = p.x + move * p.Tx, p.y + move * p.Ty
            reach = max(reach, abs(move) / max(p.r, r_next))
        if not reach < 1:
            break
    return reach
