"""A closed polygon and its length, area, curvature and bending energy (section 3.1 of the paper).

Edge i runs from vertex i−1 to vertex i. The parameter step Δu cancels from every quantity, so it
is 1 throughout.
"""

from ..compiler.duals import Record
from .intersections import crossings
from .measures import area, bending_energy, curvature, length, reduced_area
from .points import MAX_POINTS, SIZE_RANGE, as_curve, as_points, distinct_points, labelled
from .polygon import (
    Array,
    Complex,
    Indices,
    area_deficit,
    bounds,
    box_centre,
    centroid,
    check_no_folds,
    cross,
    direction,
    edge_lengths,
    edges,
    extent,
    folds,
    is_regular,
    is_staircase,
    normals,
    open_end,
    perimeter,
    pile_ups,
    reference_area,
    shortest_edge,
    signed_area,
    spline,
    turning_angles,
    turning_number,
)
from .records import (
    POLYGON,
    STEP,
    Records,
    curvature_terms,
    energy_density,
    next_index,
    polygon_records,
    signed_curvature,
    update_geometry,
)

__all__ = ["area", "as_curve", "bending_energy", "crossings", "curvature", "length", "reduced_area"]
