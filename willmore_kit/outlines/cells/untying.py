"""Removing pinches, spurs and small loops from an outline."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import crossing_points


def without_loops(curve: Array, width: float) -> tuple[Array | None, float, Array]:
    """Return the simple outline or None, and the size and the position of the largest loop removed.

    The inside is where the winding number is positive, so a spur disappears. Two lobes that meet in
    a point or along a line get a neck of this width. A bay that is closed in that way gets a
    channel of this width.
    """
    ring = shapely.LineString(np.vstack([curve, curve[:1]]))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.node(ring))))
    turns = np.array([_winding(curve, face) for face in faces], int)
    lobes = shapely.get_parts(shapely.union_all(faces[turns > 0]))
    lost = list(faces[(turns < 0) | (turns > 1)])
    if not len(lobes):
        return None, np.inf, curve[0]
    places = shapely.multipoints(crossing_points(curve))
    doubled = ring.difference(shapely.multipolygons(lobes).boundary.buffer(1e-6 * width))
    seams = shapely.get_parts(
        shapely.union(places.buffer(width / 2, 4), doubled.buffer(width / 2, 4))
    )
    large = [lobe for lobe in lobes if _size(lobe) > 2 * width] or list(lobes)
    necks = [seam for seam in seams if shapely.intersects(seam, large).sum() > 1]
    shape = shapely.union_all([*large, *necks])
    for bay in [hole for part in shapely.get_parts(shape) for hole in part.interiors]:
        if _size(bay) > 4 * width:
            shape = shape.difference(shapely.union_all(seams[shapely.intersects(seams, bay)]))
    *others, body = sorted(shapely.get_parts(shape), key=lambda part: part.area)
    worst = max([*lost, *others, *body.interiors], key=_size, default=body.centroid)
    place = shapely.get_coordinates(shapely.shortest_line(places, worst))[0]
    return geometry.standard_curve(body), _size(worst), place


def _size(shape: Any) -> float:
    return float(2 * shapely.minimum_bounding_radius(shape))


def _winding(curve: Array, face: Any) -> int:
    """Return the winding number of the curve about a face."""
    z = (curve - shapely.get_coordinates(face.point_on_surface())[0]) @ np.array([1, 1j])
    return round(np.angle(z * np.roll(z, 1).conj()).sum() / (2 * np.pi))
