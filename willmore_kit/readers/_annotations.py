"""The JSON of labelme, COCO and the VGG Image Annotator. Their y points down, and is negated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import CurveError
from ._found import PIXEL_CORNERS, Found, box, ellipse


def read(document: Any) -> Found | None:
    """The regions that the document marks, if it is of one of these kinds."""
    if not isinstance(document, Mapping):
        return None
    found = Found(frame=PIXEL_CORNERS, drawn=True)
    images = document.get("_via_img_metadata", document).values()
    if "shapes" in document:
        _labelme(document["shapes"], found)
    elif "annotations" in document:
        _coco(document, found)
    elif images and all(isinstance(image, Mapping) and "regions" in image for image in images):
        for image in images:
            _via(image["regions"], f"{image.get('filename')} " * (len(images) > 1), found)
    else:
        return None
    if not found:
        raise CurveError(
            "it marks no polygon, rectangle, circle or ellipse. Draw the outline as one."
        )
    return found


def _labelme(shapes: Any, found: Found) -> None:
    for shape in shapes:
        kind, points = shape.get("shape_type") or "polygon", np.array(shape["points"], float)
        if kind == "mask":
            raise CurveError(
                "a labelme shape is a mask. Export a label image with labelme_export_json."
            )
        if kind == "circle":
            points = ellipse(points[0], *np.hypot(*(points[1] - points[0])) * np.eye(2))
        elif kind == "rectangle" and len(points) == 2:
            points = box(*points)
        if kind in ("polygon", "circle", "rectangle", "oriented_rectangle"):
            found.add_from_above(points, shape.get("label"))


def _coco(document: Any, found: Found) -> None:
    names = {image.get("id"): image.get("file_name") for image in document.get("images", ())}
    for annotation in document["annotations"]:
        parts, label = annotation.get("segmentation") or [], annotation.get("id")
        if isinstance(parts, Mapping):
            raise CurveError(
                f"COCO annotation {label} is a run-length mask, which the kit does not read. "
                "Decode it with pycocotools' annToMask, and save that with numpy.save."
            )
        if len(names) > 1:
            label = f"{names.get(annotation.get('image_id'))} {label}"
        for part in parts:
            found.add_from_above(part, label)


def _via(regions: Any, image: str, found: Found) -> None:
    for number, region in enumerate(
        regions.values() if isinstance(regions, Mapping) else regions, 1
    ):
        s = region["shape_attributes"]
        if s["name"] == "polygon":
            points = np.column_stack([s["all_points_x"], s["all_points_y"]])
        elif s["name"] == "rect":
            points = box((s["x"], s["y"]), (s["x"] + s["width"], s["y"] + s["height"]))
        elif s["name"] in ("circle", "ellipse"):
            cos, sin = np.cos(s.get("theta", 0)), np.sin(s.get("theta", 0))
            a, b = (s.get(radius, s.get("r")) for radius in ("rx", "ry"))
            points = ellipse((s["cx"], s["cy"]), (a * cos, a * sin), (-b * sin, b * cos))
        else:
            continue
        found.add_from_above(points, f"{image}{number}" if image else number)
