"""What a reader hands back: outlines, and what the file says about them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Array
from . import size_limits

#: What a file calls an outline.
Label: TypeAlias = str | int | float | None


class Placement(NamedTuple):
    """How the coordinates of ``read_curves`` lie in the file's own."""

    top: float | None = None  # if y points down in the file, it is top − y
    centred: bool = False  # whole numbers are the centres of pixels in the file, not their corners
    inset: float = 0.0  # taken from both of the file's coordinates
    size: tuple[int, int] | None = None  # of the image, in columns and rows
    scale: tuple[float, float] | None = None  # the calibration: the size of 1 along x and along y
    unit: str = "file units"
    page: Mapping[str, str] | None = None  # of a drawing: its width, height and viewBox
    pixel: tuple[float, float] = (1.0, 1.0)  # the size of the image's, in the file's coordinates
    is_hyperstack: bool = False  # its ImageJ selections count their frames along the axis T

    def own(self, points: Array) -> Array:
        """The points in the file's own coordinates."""
        return points if self.top is None else points * [1, -1] + [0, self.top] - self.inset


class Origin(NamedTuple):
    """Where a measured outline came from: its file's placement, and its frame there, if any."""

    placement: Placement
    frame: int | None


#: Formats that give places on an image, which is not at hand.
PIXEL_CORNERS = Placement(0.0, unit="px")
PIXEL_CENTRES = Placement(0.0, centred=True, unit="px")


class Found(list[Array]):
    """Outlines with their labels. ``drawn`` says that the format closes and separates them."""

    def __init__(
        self,
        outlines: Iterable[Array] = (),
        placement: Placement = Placement(),
        drawn: bool = False,
    ) -> None:
        super().__init__()
        self.placement = placement
        self.drawn = drawn
        self.labels: list[Label] = []
        self.holes: list[bool] = []
        self.frames: list[int | None] = []  # from 0, where the format gives one for each outline
        for outline in outlines:
            self.add(outline)

    def add(
        self, points: ArrayLike, label: Label = None, hole: bool = False, frame: int | None = None
    ) -> None:
        """One more outline. The limit on their number is checked as they come."""
        size_limits.check_outlines(len(self) + 1)
        self.append(np.asarray(points, float))
        self.labels.append(label)
        self.holes.append(hole)
        self.frames.append(frame)

    def add_from_above(
        self, points: ArrayLike, label: Label = None, frame: int | None = None
    ) -> None:
        """One whose y points down."""
        self.add(np.asarray(points, float).reshape(-1, 2) * [1, -1], label, frame=frame)

    def add_nested(self, rings: list[Array], label: Label = None, frame: int | None = None) -> None:
        """The rings of one shape. A ring inside an odd number of the others is a hole."""
        depth = np.zeros(len(rings), int)
        if len(rings) > 1:
            import shapely

            areas = np.array([shapely.Polygon(ring if len(ring) > 3 else None) for ring in rings])
            areas = shapely.make_valid(areas)
            outer, inner = shapely.STRtree(areas).query(areas, "contains_properly")
            depth = np.bincount(inner[outer != inner], minlength=len(rings))
        for ring, inside in zip(rings, depth.tolist(), strict=True):
            self.add(ring, label, bool(inside % 2), frame)


def ellipse(centre: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """256 points of centre + a cos θ + b sin θ, which keep the area within 1e-4."""
    angle = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None]
    return np.asarray(
        np.asarray(centre) + np.cos(angle) * np.asarray(a) + np.sin(angle) * np.asarray(b)
    )


def box(corner: ArrayLike, opposite: ArrayLike) -> Array:
    """The upright rectangle with these corners."""
    left, top = np.asarray(corner)
    right, bottom = np.asarray(opposite)
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)
