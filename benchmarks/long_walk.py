"""A long walk over the explorer's controls in Chromium: `python benchmarks/long_walk.py 200 1`.

The arguments are the number of moves and the seed. It prints what goes wrong, and fails if any.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "common"))
import lab  # noqa: E402
import walk  # noqa: E402


def main(moves=200, seed=1):
    with (
        tempfile.TemporaryDirectory() as folder,
        lab.server(Path(folder)) as (address, token),
        lab.browser() as page,
    ):
        page.goto(f"{address}?token={token}")
        lab.run_all(page)
        page.wait_for_selector(".wk-numbers:has-text('step')")
        faults = 0
        for fault in walk.walk(page, walk.LATEST, moves, seed):
            print(*fault, flush=True)
            faults += 1
    print(f"{moves} moves, {faults} faults")
    return faults


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
