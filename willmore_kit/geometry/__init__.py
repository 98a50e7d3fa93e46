"""A polygon and its length, area, curvature and bending energy (section 3.1 of the paper).

Edge i runs from vertex i−1 to vertex i. The parameter step Δu cancels from every quantity, so it
is 1 throughout.
"""

from ..compiler.duals import Record
from .arrays import (
    MAX_POINTS,
    Array,
    OpenCurve,
    as_points,
    is_open,
    known_supports,
    like,
    with_known_ends,
)
from .ends import Clamped, Ends, EndsLike, Free, held_vertices
from .intersections import crossing_points, crossings
from .measures import area, bending_energy, curvature, length, reduced_area
from .points import SIZE_RANGE, as_curve, distinct_points, labelled, require_closed, standard_curve
from .polygon import (
    Complex,
    Indices,
    area_deficit,
    bounds,
    box_centre,
    central_chords,
    centroid,
    check_no_folds,
    chord,
    cross,
    direction,
    edge_count,
    edge_lengths,
    edge_pairs,
    edges,
    extent,
    folds,
    is_noisy,
    is_regular,
    looks_open,
    normals,
    open_end,
    perimeter,
    pile_ups,
    reference_area,
    shortest_edge,
    signed_area,
    spline,
    turning_angles,
    turning_change,
    turning_number,
    weights,
)
from .records import (
    POLYGON,
    STEP,
    Records,
    count_edges,
    curvature_terms,
    energy_density,
    even_curvature,
    next_index,
    polygon_records,
    signed_curvature,
    update_geometry,
)

__all__ = ["area", "as_curve", "bending_energy", "crossings", "curvature", "length", "reduced_area"]
