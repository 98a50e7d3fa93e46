"""ImageJ's .roi files and RoiSet .zip archives, through roifile. y is negated."""

from __future__ import annotations

from pathlib import PurePosixPath

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...geometry import Array, distinct_points, spline
from ...support.errors import CurveError
from ...support.files import open_zip
from . import size_limits
from .found import PIXEL_CORNERS, Outlines, label_from

_AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_TRACES = (ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.LINE)


def read(data: bytes) -> Outlines:
    """Read the area selections and the lines."""
    files = [data]
    if data.startswith(b"PK"):
        with open_zip(data, size_limits.MAX_UNPACKED) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".roi")]
            if not names:
                raise CurveError(
                    "this zip archive holds no .roi file. Unpack it, and read what is in it."
                )
            # macOS adds a hidden "._" copy of each file.
            files = [archive.read(n) for n in names if not PurePosixPath(n).name.startswith("._")]
    rois = [ImagejRoi.frombytes(file) for file in files]
    count = len(rois)
    rois = [roi for roi in rois if roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)]
    is_hyperstack = any(roi.t_position for roi in rois)
    placement = PIXEL_CORNERS._replace(is_hyperstack=is_hyperstack)
    found = Outlines(placement=placement, drawn=True)
    found.skip("text or image overlay", count - len(rois))
    for roi in rois:
        if roi.roitype not in _AREAS + _TRACES:
            found.skip(f"{roi.roitype.name.lower()} selection")
            continue
        rings = [np.asarray(outline, float) * [1, -1] for outline in _outlines(roi)]
        position = roi.t_position if is_hyperstack else roi.position or roi.z_position
        frame = position - 1 if position > 0 else None
        if roi.roitype in _TRACES:
            found.add_line(rings[0], label_from(roi.name or None), frame)
        else:
            found.add_nested(rings, label_from(roi.name or None), frame)
    if not found:
        raise CurveError("it holds no ImageJ area or line. Save a polygon, oval or freehand ROI.")
    return found


def _outlines(roi: ImagejRoi) -> list[Array]:
    if roi.options & ROI_OPTIONS.SPLINE_FIT and not roi.composite and roi.n_coordinates > 2:
        points = distinct_points(roi.coordinates(), warns=False)  # only its control points
        return [spline(points, closed=roi.roitype in _AREAS, per_edge=max(2, 512 // len(points)))]
    if roi.composite or roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        try:
            return list(roi.coordinates(multi=True))
        except NotImplementedError:
            raise CurveError(
                "a composite ROI has curved segments. In ImageJ, make it a mask and save that."
            ) from None
    # roifile draws these coarsely, and without their sub-pixel bounds or round corners.
    corner = (float(roi.left), float(roi.top))
    size = np.array([roi.right - roi.left, roi.bottom - roi.top], float)
    if roi.subpixelrect:
        corner = (roi.xd, roi.yd)
        size = np.array([roi.widthd, roi.heightd])
    arc = size if roi.roitype == ROI_TYPE.OVAL else np.minimum(roi.rounded_rect_arc_size, size)
    quarters = []
    for quarter, side in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]):
        angle = np.pi / 2 * (quarter + np.linspace(0, 1, 65))
        quarters.append((size - arc) * side + arc * np.column_stack([np.cos(angle), np.sin(angle)]))
    return [(np.vstack(quarters) + size) / 2 + corner]
