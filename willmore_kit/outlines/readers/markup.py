"""The XML of TrackMate and of CVAT. Their y points down, and is negated."""

from __future__ import annotations

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...geometry import Array
from ...support.errors import CurveError
from . import size_limits, units
from .found import PIXEL_CORNERS, Label, Outlines, Placement, box, ellipse

_WITHOUT_OUTLINE = "spot with a radius but no outline"


def read(data: bytes) -> Outlines:
    """Return the outlines of the spots or of the annotated shapes, each with its frame."""
    try:
        root = ElementTree.fromstring(data.lstrip())  # fetches no entity, and limits expansion
    except ElementTree.ParseError as error:
        raise CurveError(f"this is not complete XML: {error}. Save it again.") from None
    found = _trackmate(root) if root.tag == "TrackMate" else _cvat(root)
    if not found and not found.skipped:
        raise CurveError("it holds no spot, polygon, box, ellipse or mask. Mark the cells first.")
    return found


def _numbers(element: Element, *names: str) -> Array:
    return np.array([float(element.attrib[name]) for name in names])


def _trackmate(root: Element) -> Outlines:
    """Read the spots. Each lists its outline relative to its centre, in the calibrated unit."""
    model = root.find("Model")
    unit = units.standard_name("pixel" if model is None else model.get("spatialunits", "pixel"))
    image = root.find("Settings/ImageData")
    across, down = (1.0, 1.0) if image is None else _numbers(image, "pixelwidth", "pixelheight")
    knows_pixel = image is not None or unit == units.PIXELS
    found = Outlines(
        placement=Placement(
            0.0, centred=True, unit=unit, pixel=(across, down), knows_pixel=knows_pixel
        ),
        drawn=True,
    )
    for spot in root.iter("Spot"):
        if float(spot.get("VISIBILITY", 1)) == 0:
            found.skip("spot that was filtered out")
            continue
        centre = _numbers(spot, "POSITION_X", "POSITION_Y")
        offsets = np.array((spot.text or "").split(), float).reshape(-1, 2)
        if not len(offsets):
            found.skip(_WITHOUT_OUTLINE)
            continue
        frame = int(float(spot.attrib["FRAME"]))
        found.add_y_down(centre + offsets, spot.get("name") or spot.get("ID"), frame)
    if not found and found.skipped[_WITHOUT_OUTLINE]:
        raise CurveError(
            "its spots have only a radius, and no outline. Detect them with one of "
            "TrackMate's mask or label detectors."
        )
    return found


def _cvat(root: Element) -> Outlines:
    """Read the shapes of each image, and those of each track in each frame."""
    found = Outlines(placement=PIXEL_CORNERS, drawn=True)
    for image in root.iter("image"):
        for number, shape in enumerate(image, start=1):
            _add_shape(shape, f"{shape.get('label')} {number}", int(image.get("id", 0)), found)
    for track in root.iter("track"):
        for shape in track:
            if shape.get("outside") != "1":
                label = f"{track.get('label')} {track.get('id')}"
                _add_shape(shape, label, int(shape.attrib["frame"]), found)
    return found


def _add_shape(shape: Element, label: Label, frame: int, found: Outlines) -> None:
    if shape.tag in ("polygon", "polyline"):
        points = np.array([pair.split(",") for pair in shape.attrib["points"].split(";")], float)
    elif shape.tag == "box":
        points = _rotated(box(_numbers(shape, "xtl", "ytl"), _numbers(shape, "xbr", "ybr")), shape)
    elif shape.tag == "ellipse":
        axes = np.diag(_numbers(shape, "rx", "ry"))
        points = _rotated(ellipse(_numbers(shape, "cx", "cy"), *axes), shape)
    elif shape.tag == "mask":
        _add_mask(shape, label, frame, found)
        return
    else:
        if shape.tag not in ("tag", "attribute"):  # these describe the image or the track
            found.skip(shape.tag)
        return
    if shape.tag == "polyline":
        found.add_line(points * [1, -1], label, frame)
    else:
        found.add_y_down(points, label, frame)


def _rotated(points: Array, shape: Element) -> Array:
    angle = np.radians(float(shape.get("rotation", 0)))
    centre = points.mean(axis=0)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.asarray(centre + (points - centre) @ turn)


def _add_mask(shape: Element, label: Label, frame: int, found: Outlines) -> None:
    """Add a run-length mask. The runs follow the rows of its box, starting with background."""
    from .masks import trace

    left, top, width, height = _numbers(shape, "left", "top", "width", "height").astype(int)
    size_limits.check_pixels(width * height)
    runs = np.array(shape.attrib["rle"].split(","), int)
    if runs.sum() != width * height:
        raise CurveError(f"a mask's runs do not fill {height}×{width} pixels. Export it again.")
    pixels = np.repeat(np.arange(len(runs)) % 2 > 0, runs).reshape(height, width)
    if pixels.any():
        trace(pixels - np.float32(0.5), found, label, (left, top), frame)
    else:
        found.skip("empty mask")
