"""The result of ``continuation``."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import geometry
from ...geometry import Array
from ...schemes.linearisation import VALUES
from ...support import checks
from ...support.table import Table
from ..equilibrium_result import Equilibrium, equilibrium_with
from . import limits, steps
from .family import Family
from .limits import Limit
from .rows import Row, Special, Traced

if TYPE_CHECKING:
    from ...view.style import Axes, Figure

#: What to plot against the parameter: the name of a column, or a function of the curve.
Quantity = str | Callable[[Array], float]
_COMPLETE = "Every branch was followed to the end of the range."


class Branch(Table):
    """One branch of a :class:`Diagram`: a :class:`Table` with a row for each point along it.

    The values are extrapolated to a smooth curve, to about ``tol``. Special points are rows too.

    Attributes:
        columns: "value", "energy", "length", "area", "unstable" and "crosses". Then come "lam" and
            "mu" if they exist, and for an open curve the reactions and the moments.
        curves: For each row, points on the smooth curve at equal arc length.

    Example:
        >>> import willmore_kit as wk
        >>> diagram = wk.continuation(wk.curves.circle(), "fixed-length", {"pressure": (0, 4)})
        >>> diagram.branches[0]["unstable"][-1], diagram.branches[1]["unstable"][-1]
        (2, 0)
    """

    def __init__(self, family: Family, rows: list[Row]) -> None:
        fixed = family.settings.problem.fixed
        names = ["lam"] * fixed.length + ["mu"] * fixed.area + list(VALUES[5:]) * family.is_open
        table = []
        for before, row in zip([*rows[:1], *rows], rows, strict=False):
            p, *numbers = row.limit.values.tolist()
            values = dict(zip(VALUES, numbers, strict=True))
            # At a special point the neutral mode is not unstable, and touching is not crossing.
            sides = (before, row) if row.kind else (row,)
            state = min(side.unstable for side in sides), all(side.crosses for side in sides)
            table.append((family.value(p), *numbers[:3], *state, *map(values.get, names)))
        super().__init__(("value", *VALUES[:3], "unstable", "crosses", *names), table, digits=7)
        self.curves = [_curve_of(family, row.limit) for row in rows]


class Diagram:
    """The result of :func:`continuation`.

    Attributes:
        branches: A list of :class:`Branch` tables. The first passes through the starting shape.
        points: A :class:`Table` of the special points. Its columns are "kind", "value", "error",
            "branch", "unstable_before" and "unstable_after". The kind is "fold", "branch point", or
            "contact", where a simple curve first touches itself. The error is a bound on that of
            the value, and is estimated, not proved. Before and after follow the rows of the branch.
        message: Why each branch ends, and any warning.

    Example:
        >>> import willmore_kit as wk
        >>> diagram = wk.continuation(wk.curves.circle(), "fixed-length", {"pressure": (0, 4)})
        >>> len(diagram.branches), diagram.points["unstable_after"]
        (2, [2])
    """

    def __init__(self, family: Family, traced: list[Traced], tol: float, notes: list[str]) -> None:
        self.family = family
        self.rows = [branch.rows for branch in traced]
        self._tol = tol
        self._sizes = [branch.n for branch in traced]
        self.branches = [Branch(family, rows) for rows in self.rows]
        self.special_rows: list[tuple[int, int]] = []  # the branch and the row of each point
        listed: list[Special] = []
        table = []
        for number, branch in enumerate(traced):
            for special in branch.specials:
                if not any(map(special.coincides_with, listed)):
                    listed.append(special)
                    row = [row.limit is special.limit for row in branch.rows].index(True)
                    self.special_rows.append((number, row))
                    (p, *_), (error, *_) = special.limit[:2]
                    where = family.value(float(p)), float(error) * family.unit, number
                    table.append((special.event.kind, *where, special.before, special.after))
        columns = ("kind", "value", "error", "branch", "unstable_before", "unstable_after")
        self.points = Table(columns, table, digits=7)
        self.message = " ".join([*_endings(family, traced, tol), *notes]) or _COMPLETE

    def at(self, value: float) -> list[Equilibrium]:
        """Return the equilibria at one value of the parameter.

        Args:
            value: A value in the range.

        Returns:
            An :class:`Equilibrium` for each time that a branch passes there, in the order of the
            branches. Each has its error bound and its ``stability``.

        Raises:
            ValueError: If the value is outside the range, or two branches are so near each other
                there that the meshes cannot tell them apart.

        Example:
            >>> import willmore_kit as wk
            >>> diagram = wk.continuation(wk.curves.circle(), "fixed-length", {"pressure": (0, 4)})
            >>> [found.stability.unstable for found in diagram.at(3.5)]
            [2, 0]
        """
        family = self.family
        p = (checks.real("value", value) - family.low) / family.unit
        if not -1e-9 <= p / family.span <= 1 + 1e-9:
            raise ValueError(
                f"{family.name} = {value:g} is outside the range of this diagram, which is from "
                f"{family.low:g} to {family.high:g}."
            )
        family.check_unchanged()
        found = []
        for number, (rows, n) in enumerate(zip(self.rows, self._sizes, strict=True)):
            gaps = [row.limit.values[0] - p for row in rows]
            gaps = [0.0 if abs(gap) < 1e-11 else gap for gap in gaps]
            for i, row in enumerate(rows):
                other = rows[i + 1 if i + 1 < len(rows) else i - 1]
                if gaps[i] == 0 and (row.kind or other is row):
                    unstable = self.branches[number]["unstable"][i]
                    found.append(_equilibrium(family, row.limit, unstable, number, row.kind))
                elif gaps[i] == 0 or (i + 1 < len(rows) and gaps[i] * gaps[i + 1] < 0):
                    around = row.limit, other.limit, row.turns or other.turns
                    limit = limits.between(family, *around, n, p, self._tol, is_bounded=True)
                    found.append(_equilibrium(family, limit, row.unstable, number, None))
        return found

    def plot(self, ax: Axes | None = None, *, y: Quantity = "energy") -> Figure:
        """Plot the branches: solid where they are stable, and dashed where they are not.

        Args:
            ax: The axes to draw on. By default, a new figure is made.
            y: The name of a column of the branches, or a function of the curve.

        Returns:
            The figure. Each special point is marked, with a small picture of its shape.

        Raises:
            ValueError: If there is no such column.

        Example:
            >>> import willmore_kit as wk
            >>> diagram = wk.continuation(wk.curves.circle(), "fixed-length", {"pressure": (0, 6)})
            >>> figure = diagram.plot(y="area")
        """
        from ...view.branches import plot_branches

        return plot_branches(self, ax, y)

    def explore(self, y: Quantity = "energy") -> Any:
        """Open a widget whose slider walks along a branch, with the shape beside the diagram.

        Args:
            y: As for :meth:`plot`.

        Returns:
            The widget, which displays itself in a notebook. Its ``controls`` are "branch" and
            "point".

        Example:
            >>> import willmore_kit as wk
            >>> wk.continuation(wk.curves.circle(), "fixed-length", {"pressure": (0, 4)}).explore()
            Diagram explorer: 2 branches over pressure
        """
        from ...view.branch_explorer import BranchExplorer

        return BranchExplorer(self, y)

    def __dir__(self) -> list[str]:
        """Offer only the public names for completion."""
        return ["at", "branches", "explore", "message", "plot", "points"]

    def __repr__(self) -> str:
        return f"{self.points!r}\n{self.message}"

    def _repr_html_(self) -> str:
        return f"{self.points._repr_html_()}<p>{html.escape(self.message)}</p>"


def _endings(family: Family, traced: list[Traced], tol: float) -> list[str]:
    """Return a sentence for each end of a branch that does not simply leave the range."""
    sentences = []
    for number, branch in enumerate(traced):
        for reason, row in zip(branch.reasons, branch.rows[-1:] + branch.rows[:1], strict=False):
            if reason != steps.LEAVES:
                where = f"{family.name} = {family.value(row.limit.values[0]):z.4g}"
                sentences.append(f"Branch {number} ends at {where}, where {reason}.")
        error = max((r.limit.relative_error for r in branch.rows if not r.kind), default=0)
        if error > 10 * tol:
            sentences.append(f"Some rows of branch {number} are accurate only to {error:.0e}.")
        if any(_misses(family, special.limit, 10 * tol) for special in branch.specials):
            sentences.append(f"The error of a special point of branch {number} exceeds tol.")
    return sentences


def _misses(family: Family, limit: Limit, tol: float) -> bool:
    """Return whether the error bound of a special point exceeds tol, relative to its value."""
    return bool(limit.errors[0] > tol * family.size_of(limit.values[0]))


class _InTheLimit:
    """The linearisation about a point of a branch, with its rates extrapolated from two meshes."""

    round_off = 0.0

    def __init__(self, family: Family, limit: Limit, unstable: int) -> None:
        self.curve = _curve_of(family, limit)
        self._unstable = unstable
        states = limit.coarser, limit.state
        coarse, fine = (family.rates_at(state, max(6, unstable + 1)) for state in states)
        count = min(len(coarse[0]), len(fine[0]))
        self._change = (fine[0][:count] - coarse[0][:count]) / 3
        self._rates, self._modes = fine[0][:count] + self._change, fine[1]

    @property
    def agrees_with_its_branch(self) -> bool:
        """Whether each rate has the sign that the branch predicts, or is too small to tell."""
        signs = np.where(np.arange(len(self._rates)) < self._unstable, 1, -1)
        slack = np.abs(self._change) / 10 + 1e-8 * np.abs(self._rates).max()
        return bool((signs * self._rates > -slack).all())

    def modes(self, count: int, accuracy: float = 0.0) -> tuple[Array, Array, int]:
        return self._rates[:count], self._modes[:count], self._unstable


def _equilibrium(
    family: Family, limit: Limit | None, unstable: int, branch: int, kind: str | None
) -> Equilibrium:
    """Return the result of ``at`` for one point of a branch."""
    rest = limit and _InTheLimit(family, limit, unstable)
    if limit is None or rest is None or not (kind or rest.agrees_with_its_branch):
        raise ValueError(
            f"At this value, the meshes disagree on branch {branch}, as where it passes very near "
            "another one. Try a value nearby, or take a row of diagram.branches."
        )
    verdict = f"A saddle with {unstable} unstable mode{'s' * (unstable > 1)}"
    verdict = f"A {kind}" if kind else verdict if unstable else "Stable"
    settings = dataclasses.replace(family.settings_at(limit.values[0]), steps=None)
    message = f"{verdict}, on branch {branch}."
    return equilibrium_with(limit.values[1:].tolist(), limit.errors[1], message, rest, settings)


def _curve_of(family: Family, limit: Limit) -> Array:
    """Return points on the smooth curve, in the user's coordinates. They know their supports."""
    curve = limit.curve + family.origin
    if not family.is_open:
        return curve
    ends = family.ends_at(limit.values[0])
    held = geometry.held_vertices(ends)
    curve[held] = family.held_at(limit.values[0])[held]
    return geometry.with_known_ends(curve, ends)
