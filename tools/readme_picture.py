"""Draw docs/flows.png, the picture in the README."""

from pathlib import Path

import willmore_kit as wk
from willmore_kit import curves, view

figure, row = view.subplots(3, 10, 3.2)
cases = {
    "Willmore flow": (curves.paper_curve(300), "willmore", 2),
    "Helfrich flow": (curves.paper_curve(300), "helfrich", 0),
    "Fixed area": (curves.star(n=300), "fixed-area", 0),
}
for ax, (title, (curve, flow, c0)) in zip(row, cases.items(), strict=True):
    run = wk.evolve(curve, flow, c0=c0)
    times = [0, 1e-4, 4e-4, 1.5e-3, 6e-3, 0.025, run.t[-1]]
    view.plot_curves({t: run.curve_at(t=t) for t in times}, ax, vertices=False, ordered=True)
    ax.get_legend().remove()
    ax.set_axis_off()
    ax.set_title(title)
figure.savefig(Path(__file__).parents[1] / "docs" / "flows.png", metadata={"Software": None})
