"""Time AUTO-07p on an arch under pressure: python run.py [CHORD]

It needs Debian's auto-07p and gfortran. It drives the executable through its fort.* files, since
Debian's Python front end fails with NumPy 2. With fewer intervals, NTST, it can miss a point.
"""

import glob
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

CHORD = float(sys.argv[1]) if len(sys.argv) > 1 else 0.8
SOURCE = Path(__file__).resolve().with_name("rod.f90")
CONSTANTS = {
    "NDIM": 6,
    "IPS": 4,
    "IRS": 0,
    "ILP": 1,
    "NTST": 20,
    "NCOL": 4,
    "NBC": 7,
    "IAD": 3,
    "ISP": 2,
    "ISW": 1,
    "IPLT": 0,
    "NINT": 0,
    "NMX": 600,
    "NPR": 1000,
    "IID": 0,
    "ITMX": 20,
    "ITNW": 7,
    "NWTN": 3,
    "JAC": 1,
    "EPSL": 1e-7,
    "EPSU": 1e-7,
    "EPSS": 1e-5,
    "DS": 0.1,
    "DSMIN": 1e-6,
    "DSMAX": 1.0,
    "IADS": 1,
    "NPAR": 6,
}
KINDS = {5: "LP", 6: "BP", -4: "UZ"}


def cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def follow(kind, start=None, **constants):
    """Return the first point of this kind: its restart data, its parameters and the CPU time."""
    if start:
        Path("fort.3").write_text(start[0])
        constants["IRS"] = start[1]
    Path("fort.2").write_text("".join(f"{k} = {v!r}\n" for k, v in (CONSTANTS | constants).items()))
    began = cpu()
    subprocess.run(["./rod"], capture_output=True, check=True)
    seconds = cpu() - began
    for row in map(str.split, Path("fort.7").read_text().splitlines()):
        code = int(row[2]) if row and row[0] != "0" else 0
        if KINDS.get(code % 10 if code > 0 else -(-code % 10)) == kind:
            values = [row[4], *row[len(row) - len(constants["ICP"]) + 1 :]]
            return (Path("fort.8").read_text(), int(row[3])), list(map(float, values)), seconds
    raise SystemExit(f"AUTO found no {kind}.")


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.environ["OMP_NUM_THREADS"] = "1"
    objects = glob.glob("/usr/lib/auto-07p/lib/*.o")
    subprocess.run(["gfortran", "-O2", "-fopenmp", SOURCE, *objects, "-o", "rod"], check=True)
    for case, name in enumerate(("pinned", "clamped")):
        os.environ["ROD_CASE"] = str(case)
        buckling, _, _ = follow("BP", ICP=[3, 1], PAR={4: case}, STOP=["BP1"])
        arch, (*_, area), _ = follow(
            "UZ", buckling, ICP=[3, 1, 5], ISW=-1, DSMAX=0.1 + 0.4 * case, UZSTOP={1: CHORD}
        )
        loading = {"ICP": [2, 3, 5], "DS": 0.1 if area > 0 else -0.1, "DSMAX": 2.0 + 6 * case}
        _, (sway, *_), first = follow("BP", arch, STOP=["BP1"], **loading)
        tight = {"EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7}
        _, (fold, *_), second = follow("LP", arch, ISP=0, STOP=["LP1"], **tight, **loading)
        print(f"{name}: branch point {abs(sway):.7f}, fold {abs(fold):.7f}, {first + second:.3f} s")
