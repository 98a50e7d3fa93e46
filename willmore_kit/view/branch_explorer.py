"""The widget of ``Diagram.explore``: a slider that walks along a branch."""

import base64
import io

import ipywidgets as widgets
import numpy as np
from IPython.display import display

from ..analysis import Diagram
from ..analysis.branches.diagram import Quantity
from . import style, supports
from .branches import colour_of, heights, plot_branches
from .dashboard import FrameRenderer
from .description import SENSITIVE
from .explorer import layout
from .panels import curve_axes, path_of

#: Hides the still picture and its caption for as long as the widget itself is shown.
_HIDING = """<style>
.jp-OutputArea-child:has(.wk-still):has(+ * + * .wk-branches),
.jp-OutputArea-child:has(.wk-still) + :has(+ * .wk-branches) { display: none }
</style>"""


class _Picture(FrameRenderer):
    """The diagram with a dot on one row, and the shape of that row."""

    def __init__(self, diagram: Diagram, y: Quantity) -> None:
        super().__init__(9.6, 3.9)
        self._diagram = diagram
        self._heights = heights(diagram, y)
        left = self.figure.add_axes((0.08, 0.14, 0.42, 0.8))
        plot_branches(diagram, left, y)
        (self._dot,) = left.plot([], [], "o", color="black", ms=8, zorder=6)
        self._shape = style.axes(self.figure.add_axes((0.71, 0.14, 0.28, 0.8)))
        curve_axes(self._shape)
        (self._curve,) = self._shape.plot([], [], lw=1.6, gid=SENSITIVE)
        points = np.vstack([curve for branch in diagram.branches for curve in branch.curves])
        self._bounds = points.min(axis=0), points.max(axis=0)

    def png(self, branch: int, row: int) -> bytes:
        """Return the picture for a row of a branch."""
        table, family = self._diagram.branches[branch], self._diagram.family
        curve = table.curves[row]
        low, high = self._bounds
        if (high - low).max() > 5 * np.ptp(curve, axis=0).max():  # the curve would be a speck
            low, high = curve.min(axis=0), curve.max(axis=0)
        half = 0.6 * (high - low).max()
        for axis, middle in zip("xy", (low + high) / 2, strict=True):
            style.set_scale(self._shape, axis, False, middle - half, middle + half)
        self._dot.set_data([table["value"][row]], [self._heights[branch][row]])
        self._curve.set(data=path_of(curve), color=colour_of(branch))
        for symbol in list(self._shape.collections):
            symbol.remove()
        ends = family.ends_at(self._diagram.rows[branch][row].limit.values[0])
        supports.draw(self._shape, curve, ends)
        file = io.BytesIO()
        self.render([self._dot, self._shape]).save(file, "png", compress_level=1)
        return file.getvalue()


class BranchExplorer(widgets.VBox):
    """The widget. ``controls`` has the list "branch" and the slider "point", which is a row."""

    def __init__(self, diagram: Diagram, y: Quantity) -> None:
        self._diagram = diagram
        self._picture = _Picture(diagram, y)
        self._image = widgets.Image(format="png", layout={"max_width": "960px", "width": "100%"})
        self._status = widgets.HTML()
        branch = widgets.Dropdown(
            options=range(len(diagram.branches)), description="branch", layout={"width": "160px"}
        )
        point = widgets.IntSlider(
            max=len(diagram.branches[0]) - 1, description="point", layout={"flex": "0 1 600px"}
        )
        self.controls = {"branch": branch, "point": point}
        super().__init__([self._image, widgets.HBox([branch, point]), self._status])
        self.add_class("wk-branches")
        branch.observe(self._on_branch, "value")
        point.observe(self._show, "value")
        self._show()

    def _on_branch(self, _: object) -> None:
        self.controls["point"].value = 0
        self.controls["point"].max = len(self._diagram.branches[self.controls["branch"].value]) - 1
        self._show()

    def _show(self, _: object = None) -> None:
        with style.RENDERING:  # a callback may run on another thread
            self._image.value = self._picture.png(*self._chosen())
            self._status.value = _HIDING + layout.text(self._in_words())

    def _chosen(self) -> tuple[int, int]:
        branch = self.controls["branch"].value
        return branch, min(self.controls["point"].value, len(self._diagram.branches[branch]) - 1)

    def _in_words(self) -> str:
        branch, row = self._chosen()
        value, energy, _, _, unstable, crosses, *_ = self._diagram.branches[branch].rows[row]
        state = f"{unstable} unstable mode{'s' * (unstable > 1)}" if unstable else "stable"
        if kind := self._diagram.rows[branch][row].kind:
            state = f"a {kind}"
        numbers = f"{self._diagram.family.name} = {value:z.5g}, energy {round(energy, 9):z.5g}"
        return f"Branch {branch} at {numbers}: {state}{', crossing itself' * crosses}."

    def __repr__(self) -> str:
        count, name = len(self._diagram.branches), self._diagram.family.name
        return f"Diagram explorer: {count} branch{'es' * (count > 1)} over {name}"

    def _ipython_display_(self) -> None:
        """Display a still picture for readers without a kernel, as the explorer of runs does."""
        checked = f"{self._in_words()}\n{self._picture.figure!r}"  # by nbval
        display({"text/html": layout.CAPTION, "text/plain": checked}, raw=True)
        display({"image/png": base64.b64encode(self._image.value).decode()}, raw=True)
        display({**self._repr_mimebundle_(), "text/plain": repr(self)}, raw=True)
