"""The directions in which an open curve leaves its ends, for the supports "clamped"."""

from __future__ import annotations

import numpy as np

from ..support.errors import InputError
from .arrays import Array, known_ends
from .ends import Clamped, Ends
from .polygon import edge_lengths, edges, is_noisy

#: A direction that is uncertain by more than this, in radians, is refused.
MAX_UNCERTAINTY = 0.01
#: A fit that is this certain is not improved further.
_CERTAIN = 1e-4
#: A polygon that turns by more than this at a vertex has a corner there, unless that is noise.
_CORNER = 0.5
#: Among few points, a smaller turn than this may as well be one of a smooth curve.
_CORNER_OF_FEW = 1.1
#: A straight side is this many times as long as the next edges, and over this fraction of L.
_SIDE = (4, 1 / 16)
#: Fewer edges than this cannot be told from a polygon with corners.
_MIN_EDGES = 5
#: The noise is measured in up to this many blocks of this many edges.
_BLOCKS = 8
_BLOCK = 12
#: A fit over many points has missed the shape if they scatter by this multiple of the noise.
_MISFIT = 1.25


def with_angles(ends: Ends, curve: Array) -> Ends:
    """Replace each "clamped" by the direction that the curve remembers, or that fits its points."""
    known = known_ends(curve)
    measured = None if known is None else known.measured
    if measured is not None and known_ends(measured):
        return with_angles(ends, measured)
    found = list(ends)
    uncertainties = [0.0, 0.0]
    for i in (i for i, end in enumerate(ends) if end == "clamped"):
        if known and isinstance(known.ends[i], Clamped):
            found[i] = known.ends[i]
        else:
            inward = slice(None, None, -1 if i else 1)
            angle, uncertainties[i] = _first_direction(curve[inward])
            if measured is not None:  # smoothing hides the noise, but cannot undo it
                own, uncertainties[i] = _first_direction(measured[inward])
                angle = angle if uncertainties[i] > MAX_UNCERTAINTY else own
            elif known:  # a run's polygon has no noise
                uncertainties[i] = 0.0
            found[i] = Clamped(float(np.angle(np.exp(1j * angle) * (-1 if i else 1))))
    if max(uncertainties) > MAX_UNCERTAINTY:
        i = int(np.argmax(uncertainties))
        rounded = tuple(Clamped(round(e.angle, 3)) if isinstance(e, Clamped) else e for e in found)
        written = ", ".join(repr(e) if isinstance(e, str) else f"wk.{e!r}" for e in rounded)
        raise InputError(
            f"The points are too noisy or too few to give the direction of the clamp at the "
            f"{'last' if i else 'first'} end: it is uncertain by {uncertainties[i]:.2g} rad.",
            f"Pass the angle in radians. The best estimate is ends=({written}).",
            {"ends": rounded},
        )
    return found[0], found[1]


def _first_direction(curve: Array) -> tuple[float, float]:
    """Return the angle of the tangent at the first point, and its uncertainty.

    The integral of the angle over the arc length is the sideways position in the unrolled curve.
    So it has the noise of the points, and a polynomial through it gives the angle as its slope.
    """
    r = edge_lengths(curve)[1:]
    angles = np.unwrap(np.arctan2(*edges(curve)[1:].T[::-1]))
    turns = np.abs(np.diff(angles))
    least = max(_CORNER, 8 * np.median(turns)) if len(turns) >= _BLOCK else _CORNER_OF_FEW
    corners = np.flatnonzero(turns > (np.inf if is_noisy(curve) else least))
    count = corners[0] + 1 if len(corners) else len(r)
    if count < _MIN_EDGES or r[0] > max(_SIDE[0] * r[1:4].max(), _SIDE[1] * r.sum()):
        return float(angles[0]), 0.0
    if len(turns) < _BLOCK and turns[0] > _CORNER:  # a side, or a chord of a smooth curve
        return float(angles[0]), float(turns[0] / 2)
    s = np.append(0, np.cumsum(r[:count]))
    sideways = np.append(0, np.cumsum(r * (angles - angles[0]))[:count])
    blocks = [slice(i, i + _BLOCK + 1) for i in range(0, count - _BLOCK + 1, _BLOCK)][:_BLOCKS]
    scatters = [_fit(s[block], sideways[block], 8)[2] for block in blocks]
    noise = np.sqrt(np.mean(np.square(scatters))) if blocks else 0.0
    best = (np.inf, 0.0)
    for size in np.unique(np.geomspace(_MIN_EDGES, count, 12).round().astype(int)) + 1:
        fits = [_fit(s[:size], sideways[:size], degree) for degree in range(3, min(size, 10))]
        for i, (slope, gain, scatter) in enumerate(fits[:-2]):
            # Three standard errors, and the largest change that two further powers make.
            change = max(abs(better - slope) for better, _, _ in fits[i + 1 : i + 3])
            if scatter < _MISFIT * noise or size < 2 * _BLOCK:
                best = min(best, (3 * gain * max(noise, scatter) + change, slope))
        if best[0] < _CERTAIN:
            break
    if count < 2 * _BLOCK and best[0] > abs(angles[1] - angles[0]) / 4 > MAX_UNCERTAINTY:
        # Too few points for a polynomial. The circle through three of them is a better guess.
        return float(angles[0] - (angles[1] - angles[0]) * r[0] / s[2]), float(best[0])
    return float(angles[0] + best[1]), float(best[0])


def _fit(s: Array, values: Array, degree: int) -> tuple[float, float, float]:
    """Fit a polynomial. Return its first slope, how that amplifies noise, and the scatter."""
    powers = np.vander((s - s[0]) / (s[-1] - s[0]), degree + 1, increasing=True)
    inverse = np.linalg.pinv(powers)
    weights = inverse[1] / (s[-1] - s[0])
    scatter = (
        np.linalg.norm(values - powers @ (inverse @ values)) / max(1, len(s) - degree - 1) ** 0.5
    )
    return float(weights @ values), float(np.linalg.norm(weights)), float(scatter)
