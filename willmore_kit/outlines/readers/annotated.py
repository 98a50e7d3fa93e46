"""The JSON of labelme, COCO and the VGG Image Annotator. Their y points down, and is negated."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...support.errors import CurveError
from . import size_limits
from .found import PIXEL_CORNERS, Outlines, box, ellipse


class _Regions(Outlines):
    """Outlines, some of them traced from masks. The size limit applies to all masks together."""

    _unpacked = 0

    def add_mask(self, pixels: Any, corner: Any, label: Any) -> None:
        from .masks import trace

        self._unpacked += pixels.size
        if self._unpacked > size_limits.MAX_UNPACKED:
            limit = size_limits.MAX_UNPACKED // 10**6
            raise CurveError(f"its masks unpack past the limit of {limit} MB. Split it by image.")
        if pixels.any():
            trace(pixels - np.float32(0.5), self, label, corner)
        else:
            self.skip("empty mask")


def read(document: Any) -> Outlines | None:
    """Return the regions that the document marks, or None if it is not of these kinds."""
    if isinstance(document, list) and any(map(_is_coco_result, document[:1])):
        raise CurveError(
            "this is a list of COCO results, which the kit does not read. Keep those whose score "
            'you trust, and save them as {"annotations": [...]}.'
        )
    if not isinstance(document, Mapping):
        return None
    found = _Regions(placement=PIXEL_CORNERS, drawn=True)
    images = document.get("_via_img_metadata", document).values()
    if "shapes" in document:
        _labelme(document["shapes"], found)
    elif "annotations" in document:
        _coco(document, found)
    elif images and all(isinstance(image, Mapping) and "regions" in image for image in images):
        for image in images:
            prefix = f"{image.get('filename')} " if len(images) > 1 else ""
            _via(image["regions"], prefix, found)
    else:
        return None
    if not found and not found.skipped:
        raise CurveError(
            "it marks no polygon, rectangle, circle, ellipse or mask. Draw the outline as one."
        )
    return found


def _is_coco_result(item: object) -> bool:
    return isinstance(item, Mapping) and "image_id" in item


def _labelme(shapes: Any, found: _Regions) -> None:
    for shape in shapes:
        kind = shape.get("shape_type") or "polygon"
        points = np.array(shape["points"], float)
        if kind == "mask":
            from .image import stack_of

            pixels = stack_of(io.BytesIO(base64.b64decode(shape["mask"])))[0].pixels.any(axis=2)
            found.add_mask(pixels, points.min(axis=0).astype(int), shape.get("label"))
        if kind == "circle":
            points = ellipse(points[0], *np.hypot(*(points[1] - points[0])) * np.eye(2))
        elif kind == "rectangle" and len(points) == 2:
            points = box(*points)
        if kind in ("polygon", "circle", "rectangle", "oriented_rectangle"):
            found.add_y_down(points, shape.get("label"))
        elif kind in ("linestrip", "line"):
            found.add_line(points * [1, -1], shape.get("label"))
        elif kind != "mask":
            found.skip(kind)


def _coco(document: Any, found: _Regions) -> None:
    names = {image.get("id"): image.get("file_name") for image in document.get("images", ())}
    for annotation in document["annotations"]:
        parts = annotation.get("segmentation") or []
        label = annotation.get("id")
        if len(names) > 1:
            label = f"{names.get(annotation.get('image_id'))} {label}"
        if annotation.get("iscrowd"):
            label = f"{label} crowd"
        if not parts:
            found.skip("bounding box" if annotation.get("bbox") else "empty annotation")
        elif isinstance(parts, Mapping):
            size = (int(float(side)) for side in parts["size"])
            found.add_mask(*_decode_run_lengths(parts["counts"], *size), label)
        else:
            for part in parts:
                found.add_y_down(part, label)


def _decode_run_lengths(counts: Any, height: int, width: int) -> tuple[Any, tuple[int, int]]:
    """Decode a column-wise run-length mask. Return its non-empty columns and their offset."""
    runs = np.array(_runs(counts) if isinstance(counts, str) else counts, int)
    size_limits.check_pixels(height * width)
    if runs.sum() != height * width or (runs < 0).any():
        raise CurveError(f"a COCO mask's runs do not fill {height}×{width} pixels. Save it again.")
    left = runs[0] // height
    tail = runs[-1] // height * (len(runs) % 2) * (len(runs) > 1)
    runs[0] -= left * height
    runs[-1] -= tail * height
    return np.repeat(np.arange(len(runs)) % 2 > 0, runs).reshape(-1, height).T, (left, 0)


def _runs(packed: str) -> list[int]:
    """Decode COCO's compressed run lengths.

    A character holds five bits of a signed number, and a sixth bit if another character follows.
    From the fourth number on, each is the difference from the run two places earlier.
    """
    runs = list[int]()
    number = 0
    shift = 0
    for bits in (ord(letter) - ord("0") for letter in packed):
        number = number | (bits & 31) << shift
        shift = min(shift + 5, 60)
        if not bits & 32:
            number -= bool(bits & 16) << shift
            runs.append(number + (runs[-2] if len(runs) > 2 else 0))
            number = shift = 0
    return runs


def _via(regions: Any, image: str, found: Outlines) -> None:
    for number, region in enumerate(
        regions.values() if isinstance(regions, Mapping) else regions, 1
    ):
        s = region["shape_attributes"]
        label = f"{image}{number}" if image else number
        if s["name"] in ("polygon", "polyline"):
            points = np.column_stack([s["all_points_x"], s["all_points_y"]])
        elif s["name"] == "rect":
            points = box((s["x"], s["y"]), (s["x"] + s["width"], s["y"] + s["height"]))
        elif s["name"] in ("circle", "ellipse"):
            cos = np.cos(s.get("theta", 0))
            sin = np.sin(s.get("theta", 0))
            a, b = (s.get(radius, s.get("r")) for radius in ("rx", "ry"))
            points = ellipse((s["cx"], s["cy"]), (a * cos, a * sin), (-b * sin, b * cos))
        else:
            found.skip(s["name"])
            continue
        if s["name"] == "polyline":
            found.add_line(points * [1, -1], label)
        else:
            found.add_y_down(points, label)
