"""Record the README's pictures, docs/explorer.gif and docs/energy.png, from a real JupyterLab."""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests" / "common"))
import lab  # noqa: E402


def record(page):
    """Draw a curve with the mouse, and then step through its flow."""
    picture, frames = page.locator(".wk"), []

    def shoot():
        frames.append(Image.open(io.BytesIO(picture.screenshot())).convert("RGB"))

    page.locator(".wk canvas").press("End")
    shoot()  # which also scrolls it into view
    box, angle = picture.bounding_box(), np.linspace(0.1, 2 * np.pi, 84)
    z = (112 + 36 * np.cos(5 * angle + 0.5) + 14 * np.cos(2 * angle)) * np.exp(1j * angle)
    for i, point in enumerate(z.tolist()):
        page.mouse.move(box["x"] + 255 + 1.1 * point.real, box["y"] + 128 - 0.72 * point.imag)
        if not i:
            page.mouse.down()
        if i % 6 == 5:
            shoot()
    page.mouse.up()
    page.mouse.move(0, 0)
    page.get_by_role("button", name="Pause").wait_for()
    for stop in range(0, 361, 9):
        page.get_by_label("time", exact=True).fill(str(stop))
        shoot()
    return frames


with (
    tempfile.TemporaryDirectory() as folder,
    lab.server(Path(folder)) as (address, token),
    lab.browser() as page,
):
    page.goto(f"{address}?token={token}")
    lab.run_all(page)
    page.wait_for_selector(".wk-numbers:has-text('step')")
    shots = record(page)
    energy = 'wk.Energy("k**2/2 + g*(y + 1) + wall*ramp(-1 - y)**3", g=3.0, wall=1e4)'
    call = f'wk.explore("circle", energy={energy}, flow="fixed-length", controls=["energy"])'
    lab.notebook(Path(folder), "energy.ipynb", call)
    page.goto(f"{address}lab/workspaces/energy/tree/energy.ipynb?token={token}")
    lab.run_all(page)
    page.wait_for_selector(".wk-numbers:has-text('step')")
    page.locator(".jp-OutputArea-output").first.screenshot(path=ROOT / "docs" / "energy.png")
palette = shots[len(shots) // 2].quantize(96)
first, *rest = (shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots)
durations = [90] * len(rest) + [1500]
first.save(
    ROOT / "docs" / "explorer.gif", save_all=True, append_images=rest, duration=durations, loop=0
)
