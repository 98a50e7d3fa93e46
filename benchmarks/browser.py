"""The explorer in a real JupyterLab and Chromium, in a window of 1366 × 768."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from speed import report

import willmore_kit as wk

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import lab  # noqa: E402

#: Pictures drawn in a second, and messages sent to the kernel, while playing or scrubbing.
RATE = f"""async scrub => {{
  const slider = document.querySelector(".wk input[type=range]"), kernel = {lab.KERNEL};
  const g = document.querySelector(".wk canvas").getContext("2d"), clear = g.clearRect;
  let pictures = 0, sent = 0;
  const count = (_, message) => sent += message.direction === "send";
  kernel.anyMessage.connect(count);
  g.clearRect = (...box) => (pictures++, clear.apply(g, box));
  const began = performance.now();
  while (performance.now() - began < 3000) {{
    if (scrub) slider.value = (Number(slider.value) + 7) % slider.max;
    if (scrub) slider.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
  }}
  g.clearRect = clear;
  kernel.anyMessage.disconnect(count);
  return [1000 * pictures / (performance.now() - began), sent];
}}"""
#: Milliseconds from the next key press to the frame that shows other numbers.
DELAY = """() => void (window.delay = new Promise(done => {
  const numbers = document.querySelector(".wk-numbers"), before = numbers.textContent;
  addEventListener("keydown", key => {
    new MutationObserver((_, observer) => {
      if (numbers.textContent === before) return;
      observer.disconnect();
      done(performance.now() - key.timeStamp);
    }).observe(numbers, {childList: true});
  }, {once: true, capture: true});
}))"""


def opened(page, address, name):
    """Seconds from Run All to the first picture."""
    page.goto(address.format(name))
    page.wait_for_function(f"window.jupyterapp && {lab.KERNEL}?.status === 'idle'")
    page.wait_for_timeout(3000)
    began = time.perf_counter()
    lab.run_all(page)
    page.wait_for_selector(".wk-numbers:has-text('step')")
    return time.perf_counter() - began


def main(folder):
    lab.notebook(folder, "keys.ipynb", "wk.explore(preset='Examination 1', alpha=30)")
    for n in (100, 2000):
        lab.notebook(folder, f"{n}.ipynb", f"wk.explore(n={n})")
    with lab.server(folder) as (root, token), lab.browser() as page:
        address = f"{root}lab/workspaces/w{{0:.3}}/tree/{{0}}?token={token}"
        report("Run All to a moving curve", opened(page, address, "00_start_here.ipynb"), "s", 5)
        outline = wk.curves.ellipse()
        np.savez(folder / "large.npz", outline=outline, ballast=np.ones(12_500_000))
        began = time.perf_counter()
        page.locator(".wk input[type=file]").set_input_files(folder / "large.npz")
        page.wait_for_selector("text=Read large.npz")
        report("Upload of 100 MB", time.perf_counter() - began, "s", 60)
        for n in (100, 2000):
            opened(page, address, f"{n}.ipynb")
            for scrub in (False, True):
                page.locator(".wk canvas").press("Home")
                page.wait_for_timeout(500)
                if not scrub:
                    page.get_by_role("button", name="Play").click()
                rate, sent = page.evaluate(RATE, scrub)
                detail = f"{sent} messages to the kernel"
                report(f"{'Scrub' if scrub else 'Play'}, N={n}", rate, "/s", 50, None, detail, True)
        opened(page, address, "keys.ipynb")
        page.locator(".wk canvas").press("End")
        delays = []
        for _ in range(21):
            page.wait_for_timeout(400)
            page.evaluate(DELAY)
            lab.handle(page, "α").press("ArrowRight")
            delays.append(page.evaluate("window.delay"))
        solved = page.get_by_text("Solved in").inner_text().rpartition("Solved")[2]
        report(
            "Key press to picture, Examination 1",
            statistics.median(delays),
            "ms",
            100,
            None,
            f"solved{solved}",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
