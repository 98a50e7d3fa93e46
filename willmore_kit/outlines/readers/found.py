"""The result of a reader: the outlines, and what the file says about them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...geometry import Array, chord, extent
from . import size_limits

#: The name or number of an outline in its file.
Label: TypeAlias = str | int | float | None
#: What a file says of a curve's ends. A "loop" is a line whose ends nearly meet, a "rod" is one
#: that the kit wrote as open, and a table says nothing. A "filled" line shows as closed.
Kind: TypeAlias = Literal["outline", "filled", "loop", "line", "rod", "table"]


class Placement(NamedTuple):
    """The relation between the coordinates of ``read_curves`` and those of the file."""

    top: float | None = None  # if y points down in the file, the file's y is top − y
    centred: bool = False  # whether the file's integers are pixel centres, not pixel corners
    inset: float = 0.0  # subtracted from both coordinates to get the file's
    size: tuple[int, int] | None = None  # of the image, in columns and rows
    scale: tuple[float, float] | None = None  # the calibration: the size of 1 along x and along y
    unit: str = "file units"
    page: Mapping[str, str] | None = None  # of a drawing: its width, height and viewBox
    pixel: tuple[float, float] = (1.0, 1.0)  # the size of a pixel, in the file's coordinates
    knows_pixel: bool = True  # false if the coordinates are calibrated, but ``pixel`` is not stated
    is_hyperstack: bool = False  # its ImageJ selections count their frames along the axis T

    def to_file(self, points: Array) -> Array:
        """Convert points to the file's coordinates."""
        return points if self.top is None else points * [1, -1] + [0, self.top] - self.inset


class Origin(NamedTuple):
    """Where a measured outline came from: the placement of its file, and its frame, if any."""

    placement: Placement
    frame: int | None


#: For formats that give positions on an image, without the image itself.
PIXEL_CORNERS = Placement(0.0, unit="px")
PIXEL_CENTRES = Placement(0.0, centred=True, unit="px")


class Outlines(list[Array]):
    """Outlines with their labels.

    ``drawn`` says that the format itself closes and separates them. ``skipped`` counts the
    objects that were left out, by the reason.
    """

    def __init__(
        self,
        outlines: Iterable[Array] = (),
        placement: Placement = Placement(),
        drawn: bool = False,
    ) -> None:
        super().__init__()
        self.placement = placement
        self.drawn = drawn
        self.skipped: Counter[str] = Counter()
        self.note: str | None = None  # for every row of the table of measure
        #: The option that gives the other kind of curve, if the kind was in doubt.
        self.alternative: dict[str, bool] = {}
        self.labels: list[Label] = []
        self.kinds: list[Kind] = []
        self.holes: list[bool] = []
        self.planes: list[int] = []  # along z, from 0
        self.frames: list[int | None] = []  # from 0, where the format gives one for each outline
        for outline in outlines:
            self.add(outline)

    def add(
        self,
        points: ArrayLike,
        label: Label = None,
        hole: bool = False,
        frame: int | None = None,
        plane: int = 0,
        kind: Kind | None = None,
    ) -> None:
        """Append an outline, unless that exceeds the limit on their number."""
        size_limits.check_outlines(len(self) + 1)
        self.append(np.asanyarray(points, float))
        self.labels.append(label)
        self.kinds.append(kind or ("outline" if self.drawn else "table"))
        self.holes.append(hole)
        self.frames.append(frame)
        self.planes.append(plane)

    def add_y_down(self, points: ArrayLike, label: Label = None, frame: int | None = None) -> None:
        """Append an outline whose y axis points down."""
        self.add(np.asarray(points, float).reshape(-1, 2) * [1, -1], label, frame=frame)

    def add_line(
        self, line: ArrayLike, label: Label = None, frame: int | None = None, plane: int = 0
    ) -> None:
        """Append a curve that the format does not close."""
        points = np.asarray(line, float)
        self.add(points, label, False, frame, plane, "loop" if ends_meet(points) else "line")

    def skip(self, reason: str, count: int = 1) -> None:
        """Count objects that give no outline. ``reason`` names their kind, such as "point"."""
        if count:
            self.skipped[reason] += count

    def add_nested(
        self,
        rings: list[Array],
        label: Label = None,
        frame: int | None = None,
        kinds: Sequence[Kind] = (),
    ) -> None:
        """Append the rings of one shape. A ring inside an odd number of others is a hole."""
        depth = np.zeros(len(rings), int)
        if len(rings) > 1:
            import shapely

            areas = np.array([shapely.Polygon(ring if len(ring) > 3 else None) for ring in rings])
            areas = shapely.make_valid(areas)
            outer, inner = shapely.STRtree(areas).query(areas, "contains_properly")
            depth = np.bincount(inner[outer != inner], minlength=len(rings))
        for i, ring in enumerate(rings):
            self.add(ring, label, bool(depth[i] % 2), frame, kind=kinds[i] if kinds else None)


def ends_meet(line: Array) -> bool:
    """Return whether the gap between the ends of a line is tiny, or could be one more edge."""
    if len(line) < 4:
        return False
    steps = np.hypot(*np.diff(line, axis=0).T)
    return bool(chord(line) <= max(min(1.5 * steps.max(), 0.15 * steps.sum()), 0.05 * extent(line)))


def label_from(name: Label) -> Label:
    """Convert a name such as "3" to that number, so that a label survives a text format."""
    if isinstance(name, str) and re.fullmatch(r"0|-?[1-9]\d{0,17}", name, re.ASCII):
        return int(name)
    return name


def ellipse(centre: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """Return 256 points of centre + a cos θ + b sin θ. The area is right to 1e-4."""
    angle = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None]
    return np.asarray(
        np.asarray(centre) + np.cos(angle) * np.asarray(a) + np.sin(angle) * np.asarray(b)
    )


def box(corner: ArrayLike, opposite: ArrayLike) -> Array:
    """Return the axis-aligned rectangle with these opposite corners."""
    left, top = np.asarray(corner)
    right, bottom = np.asarray(opposite)
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)
