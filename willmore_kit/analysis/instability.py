"""The check that a growing mode has not amplified the errors of the runs of ``converge``.

Near a saddle, a disturbance grows as exp(rate · t), and the rate of a polygon has an error of order
h². Unless that error times t is small, extrapolation in h² is not valid. All polygons may then stay
near the saddle, and agree with each other, while the smooth curve leaves it.
"""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..geometry.resampling import with_equal_edges
from ..runs.evolution.diagnosis import linearised, touches
from ..runs.run import Run
from ..schemes.linearisation import PolygonLinearisation
from ..solver.saddles import NEUTRAL_RATE, Linearisation
from ..support.errors import CurveError
from .extrapolation import extrapolated

#: A curve is near an equilibrium if no vertex is further from it than this fraction of L/2π.
_NEAR = 0.1
#: It also is if it moves by less than this fraction of L/2π in the natural time.
_SLOW = 0.01
#: The largest error in rate · t that the finest run may have.
_MAX_EXPONENT_ERROR = 0.1


def instability(coarse: Run, fine: Run) -> str | None:
    """Return a warning if the two finest runs end where the smooth curve may not stay."""
    if (rates := _largest_rates(coarse, fine)) is None:
        return None
    (limit,) = extrapolated([1 / coarse._n, 1 / fine._n], rates, [2])
    t = fine.t[-1]
    if fine.cause == "unstable":
        if max(limit, rates[1]) * ((fine.settings.t_end or 0) - t) > 1:
            return "The runs stopped on a saddle, which a tiny disturbance leaves before t_end."
        return None
    if limit * fine.settings.problem.scales(fine.final).slowest_time <= NEUTRAL_RATE:
        return None
    if fine.at_rest and fine.status == "steady":
        return "The polygons are stable, but their limit is not. Use larger n, or wk.equilibrium."
    if abs(limit - rates[1]) * t > _MAX_EXPONENT_ERROR:
        return (
            f"The runs end near a saddle, where a disturbance grows at the rate {limit:.2g}, but "
            f"at {rates[1]:.2g} for N={fine._n}. Use larger n, an earlier t_end, or wk.equilibrium."
        )
    return None


def _largest_rates(coarse: Run, fine: Run) -> list[float] | None:
    """Return the largest growth rate on each mesh, of an equilibrium near the end of the runs."""
    if any(touches(run._solution.trajectory) for run in (coarse, fine)):
        return None
    rates = []
    for run in (coarse, fine):
        # A fine run that has begun to leave the saddle could lead to another equilibrium.
        rest = linearised(run._solution, run.settings) if run.at_rest else _near(coarse, run)
        if rest is None:
            return None
        rates.append(rest.modes(1, accuracy=1e-3)[0][0])
    return rates


def _near(coarse: Run, run: Run) -> Linearisation | None:
    """Return an equilibrium near the end of the coarse run, on the mesh of ``run``; or None."""
    if run.settings.scheme.is_smooth:  # whose rates have no error of order h²
        return None
    problem = run.settings.problem
    scales = problem.scales(coarse.final)
    centre = geometry.box_centre(coarse.final)
    smooth = geometry.spline(coarse.final - centre, closed=not problem.ends, per_edge=8)
    try:
        start = with_equal_edges(geometry.like(coarse.final, smooth), run._n) + centre
    except CurveError:
        return None
    rest = PolygonLinearisation(start, problem, run.length[0])
    if rest.solve_equilibrium(run.length[-1], run.area[-1]):
        if np.hypot(*(rest.curve - start).T).max() < _NEAR * scales.radius:
            return rest
    # Newton's method can fail where a rate is nearly 0.
    if coarse.at_rest or coarse._solution.final_rms_speed() * scales.time < _SLOW * scales.radius:
        return PolygonLinearisation(start, problem, run.length[0])
    return None
