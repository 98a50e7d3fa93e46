"""Seeded formulas of the kind that users write, and an independent check of each verdict on them.

Each family knows from a closed form, or from the physics, what can become of its curve. A run may
always say that it has no reliable result, but only where the family counts that as fair.
"""

import re
import warnings

import numpy as np
import shapely
from scipy.special import ellipe, ellipk

import willmore_kit as wk
from willmore_kit import curves, exact

#: The causes with which a run says that it has no reliable result.
GIVES_UP = ("too-coarse", "too-stiff", "dt-too-large", "no-equilibrium")
#: A run is interrupted after this many steps. It then has no verdict, which is counted apart.
PATIENCE = 10_000


def log_uniform(rng, low, high):
    return float(f"{10 ** rng.uniform(np.log10(low), np.log10(high)):.3g}")


class Case:
    """A random unit of energy and a random origin, and the faults that are found with them."""

    def __init__(self, rng):
        self.unit = log_uniform(rng, 1e-6, 1e6)
        self.origin = np.round(rng.normal(size=2) * rng.choice([0, 10, 1e4]))
        self.n = int(rng.choice([48, 64, 100, 150]))
        self.faults = []
        self.run = None

    def evolve(self, formula, start, flow="fixed-length", **arguments):
        """Run a formula in x and y about the origin. Times and energies are in the case's unit."""
        for name, offset in zip("xy", self.origin, strict=True):
            formula = re.sub(rf"\b{name}\b", f"({name} - {offset})", formula)
        for name in {"t_end", "dt"} & arguments.keys():
            arguments[name] /= self.unit
        if "pressure" in arguments:
            arguments["pressure"] *= self.unit
        self.run = wk.evolve(
            start + self.origin,
            flow,
            energy=wk.Energy(f"{self.unit}*({formula})"),
            progress=lambda now: now.steps > PATIENCE and "dt" not in arguments,
            **arguments,
        )
        self.final = self.run.final - self.origin
        self.energy = self.run.energy[-1] / self.unit
        return self.run

    def check(self, holds, fault):
        if not holds:
            self.faults.append(fault)

    def claims(self, causes=(None,), may_give_up=False):
        """Check the cause against those that are true. Return whether the run claims a result."""
        run = self.run
        if run.status == "interrupted":
            return False
        if run.cause in GIVES_UP:
            self.check(may_give_up, "a needless warning")
            return False
        self.check(run.cause in causes, f"the false cause {run.cause}")
        return run.cause in causes


def wall(case, rng):
    """A heavy ring falls on a barrier that it cannot pass, and must come to rest on it."""
    b, width = log_uniform(rng, 1, 1e6), log_uniform(rng, 0.003, 0.2)
    height = log_uniform(rng, 20, 1e4)
    barrier, floor = [
        (f"{width}*exp(-(500*y/{width})**2)", 0),
        (f"{height}*exp(-(y/{width})**2)", 0),
        (f"{height}*(1 + tanh(-y/{width}))", -width),
        (f"{height}*ramp(1 - (y/{width})**2)**3", 0),
        (f"{width}**2/y**2", 0),
        (f"-{width}*log(y)", 0),
        (f"{100 * height}*ramp(-y)**3", -0.1),
    ][rng.integers(7)]
    start = curves.ellipse(rng.uniform(1, 1.3), 1, case.n) + [0, 2 + log_uniform(rng, 0.1, 100)]
    run = case.evolve(f"{b}*k**2/2 + y + {barrier}", start)
    case.check((run.curves[..., 1] - case.origin[1]).min() > floor, "passed through a wall")
    # A stiff polygon rolls from vertex to vertex, and may balance on one.
    if case.claims((None, "unstable"), may_give_up=b > 1e4):
        # The tail of the tanh has the force of the weight at this height.
        reach = width / 2 * np.log(4 * height / width) * ("tanh" in barrier)
        case.check(run.at_rest and case.final[:, 1].min() < max(0.6, reach), "at rest in mid-air")


def long_steps(case, rng):
    """Fixed steps carry a ring towards a thin wall."""
    width, dt = log_uniform(rng, 0.003, 0.1), log_uniform(rng, 0.003, 1)
    start = curves.circle(n=case.n) + [0, rng.uniform(2, 6)]
    case.evolve(f"k**2/2 + y + 100*exp(-(y/{width})**2)", start, dt=dt, t_end=8)
    if case.claims(may_give_up=True):
        case.check(0 < case.final[:, 1].min() < 0.4, "passed through a wall")


def peg(case, rng):
    """A ring falls on a peg, which may be narrower than an edge. It must not get inside."""
    width = log_uniform(rng, 0.002, 0.4)
    start = curves.circle(n=case.n) + [rng.uniform(-0.3, 0.3), rng.uniform(2.5, 20)]
    run = case.evolve(f"5*k**2 + y + 300*exp(-(x**2 + y**2)/{width}**2)", start, t_end=30)
    if case.claims(may_give_up=width < 2 * np.pi / case.n):
        # It slides off, and passes the peg on one side.
        case.check(abs(case.final[:, 0].mean()) > 0.9, "passed through a peg")
        rings = shapely.polygons(run.curves)
        case.check(not shapely.contains_xy(rings, *case.origin).any(), "swallowed a peg")


def well(case, rng):
    """A ring in a weak quadratic potential moves as a rigid body, at the rate 4c."""
    b = log_uniform(rng, 1e2, 1e9)
    cx, cy = rng.choice([-1, 1, 1], 2) * rng.uniform(0.2, 1, 2).round(2)
    offset = rng.normal(size=2) * rng.choice([0, 1, 30]) * (np.array([cx, cy]) > 0)
    run = case.evolve(f"{b}*k**2/2 + {cx}*x**2 + {cy}*y**2", curves.circle(n=case.n) + offset)
    is_a_hill = min(cx, cy) < 0
    causes = ("unstable", "unbounded") if is_a_hill else (None,)
    if case.claims(causes, may_give_up=b > 1e7) and run.at_rest:
        case.check(np.abs(case.final.mean(axis=0)).max() < 1e-2, "at rest on a slope")
        rates = wk.stability(run, 2).rates / case.unit
        case.check(np.allclose(rates, sorted([-4 * cx, -4 * cy])[::-1], 0.02), "wrong rates")


def slope(case, rng):
    """A stiff ring falls at the speed 2, for ever."""
    start = curves.ellipse(rng.choice([1, 1.3]), 1, case.n)
    end = {"t_end": 3} if rng.random() < 0.5 else {}
    b = log_uniform(rng, 1e3, 1e12)
    run = case.evolve(f"{b}*k**2/2 + y", start, **end)
    case.check(not run.at_rest, "at rest while it falls")
    if case.claims((None,) if end else ("unbounded",), may_give_up=b > 1e7) and end:
        case.check(abs(case.final[:, 1].mean() + 6) < 0.05, "the wrong speed")


def pattern(case, rng):
    """A ring whose stiffness β has two-fold symmetry rests with k ∝ 1/β, so E = 2π²/∮ds/β."""
    contrast, phase = log_uniform(rng, 0.1, 1e6), round(rng.uniform(0, 6), 2)
    power = int(rng.choice([2, 3]))
    stiffness = f"1 + {contrast}*ramp(cos(4*pi*u - {phase}))**{power}"
    run = case.evolve(f"({stiffness})*k**2/2", curves.ellipse(1.2, 1, 2 * case.n))
    if case.claims():
        u = np.arange(2 * case.n) / (2 * case.n)
        beta = 1 + contrast * np.maximum(np.cos(4 * np.pi * u - phase), 0) ** power
        true = 2 * np.pi**2 / (run.length[0] * np.mean(1 / beta))
        case.check(run.at_rest and abs(case.energy / true - 1) < 0.01, "the wrong energy at rest")


def crystal(case, rng):
    """A surface tension 1 + e cos mθ has a Wulff shape if e (m² − 1) < 1, and else no flow."""
    m = int(rng.choice([2, 3, 4, 6]))
    strength = rng.uniform(0.05, 0.85) if rng.random() < 0.6 else rng.uniform(1.3, 2.9)
    e = round(strength / (m * m - 1), 5)
    # Neither of the last two terms changes the energy of a smooth convex curve, on its left half.
    extra = ["0", "0", "ramp(x)**2*k**2", f"{log_uniform(rng, 0.01, 3)}*k*cos(theta)"]
    term = extra[rng.integers(4)]
    end = {"t_end": 1} if "ramp" in term else {}
    run = case.evolve(f"1 + {e}*cos({m}*theta) + {term}", curves.circle(n=96), "fixed-area", **end)
    causes = ("ill-posed",) if strength > 1 else (None, "unstable")
    if case.claims(causes, may_give_up=term != "0") and strength < 1 and not end:
        true = 2 * np.sqrt(np.pi * run.area[0] * (1 - (m * m - 1) * e * e / 2))
        case.check(abs(case.energy / true - 1) < 0.01, "not the Wulff shape")


def linear_term(case, rng):
    """A term ck adds only 2πc to the energy of a smooth vesicle, but favours kinks in a polygon."""
    c = log_uniform(rng, 0.1, 1e3) * rng.choice([-1, 1])
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    radii = (
        1 + 0.2 * np.cos(2 * angle) + rng.uniform(0, 0.2) * np.sin(rng.integers(3, 7) * angle + 1)
    )
    start = radii[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    run = case.evolve(f"k**2/2 + {c}*k", start, "helfrich", n=case.n)
    L = run.length[0]
    if case.claims((None, "unstable"), may_give_up=abs(c) * L > case.n / 2) and not run.cause:
        bending = wk.evolve(run.initial, "helfrich").energy[-1]  # with the same error of order h²
        allowed = 0.03 * (bending + 2 * np.pi * abs(c))
        case.check(abs(case.energy - bending - 2 * np.pi * c) < allowed, "a crumpled result")


def kink(case, rng):
    """A formula with a kink gives a result, or soon names a smoothed formula that does."""
    a = log_uniform(rng, 0.3, 3)
    formula, flow = [
        (f"abs(cos(theta)) + {a}*abs(sin(theta))", "fixed-area"),
        (f"1 + {a}*abs(sin(theta))", "fixed-area"),
        (f"k**2/2 + y + {50 * a}*ramp(-1 - y)", "fixed-length"),
        (f"k**2/2 + y + {50 * a}*ramp(-1.5 - y)", "fixed-length"),
        (f"k**2/2 + {a}*abs(y)", "fixed-length"),
    ][rng.integers(5)]
    run = case.evolve(formula, curves.circle(n=case.n), flow)
    if case.claims((None, "unstable"), may_give_up=True):
        case.check(run.at_rest, "no result")
    elif smoothed := re.search(r"formula '(.*?)'", run.message):
        again = wk.evolve(run.initial, flow, energy=wk.Energy(smoothed[1]))
        case.check(again.at_rest and again.cause in (None, "unstable"), "a remedy that fails")
    else:
        case.check(False, "no smoothed formula")


def large_circle(case, rng):
    """Under k²/2 + c the curve rests as a circle of radius 1/√(2c), however large that is."""
    c = log_uniform(rng, 1e-9, 1e6)
    run = case.evolve(f"k**2/2 + {c}", curves.ellipse(1.2, 1, case.n), "willmore")
    if run.cause == "unbounded":
        case.check(c < 1e-6 and "for ever" not in run.message, "a false theorem")
    elif case.claims():
        case.check(
            abs(run.length[-1] * np.sqrt(2 * c) / (2 * np.pi) - 1) < 0.01, "the wrong radius"
        )


def buckling(case, rng):
    """A ring of radius R buckles at pR³ = 3, and then has a shape that shooting gives."""
    v, radius = rng.uniform(0.4, 0.97), log_uniform(rng, 0.01, 100)
    ring = exact.ring(v)
    is_high = rng.random() < 0.6
    pressure = ring.pressure if is_high else 2.9 - log_uniform(rng, 0.1, 1e4)
    start = wk.resample(curves.ellipse(rng.choice([1, 1.1]), 1, 1200), 2 * case.n)
    is_round = np.ptp(np.hypot(*start.T)) < 0.01
    start = curves.circle(n=2 * case.n) if is_round else start
    start *= 2 * np.pi * radius / wk.length(start)
    run = case.evolve("k**2/2", start, pressure=pressure / radius**3)
    # Far from the origin, the rounding of a round start may be enough to buckle it.
    if case.claims((None, "unstable") if is_high and is_round else (None,)):
        has_buckled = is_high and run.cause is None
        true = ring.energy / (4 * np.pi) + pressure * np.pi * v
        true = true if has_buckled else np.pi * (1 + pressure)
        error = abs(case.energy * radius - true) / (np.pi * (1 + abs(pressure)))
        case.check(run.at_rest and error < 0.02, "the wrong energy at rest")


def balloon(case, rng):
    """A free ring rests with R³ = 1/2p under a pressure from outside, and else grows for ever."""
    pressure = log_uniform(rng, 1e-6, 1e6) * rng.choice([-1, 1])
    start = curves.ellipse(1.05, 1, case.n) * abs(pressure) ** (-1 / 3) * log_uniform(rng, 0.01, 1)
    run = case.evolve("k**2/2", start, "willmore", pressure=pressure)
    if case.claims((None,) if pressure > 0 else ("unbounded",)) and pressure > 0:
        radius = run.length[-1] / (2 * np.pi)
        case.check(abs(2 * pressure * radius**3 - 1) < 0.03, "the wrong radius")


def diffusing_crystal(case, rng):
    """Surface diffusion takes a simple curve of any size to the Wulff shape, if there is one."""
    m = int(rng.choice([2, 3, 4, 6]))
    strength = rng.uniform(0, 0.85) if rng.random() < 0.7 else rng.uniform(1.3, 2.9)
    e = round(strength / (m * m - 1), 5)
    start = curves.star(int(rng.integers(2, 7)), rng.uniform(0, 0.4), 2 * case.n)
    start *= log_uniform(rng, 1e-2, 1e3)
    run = case.evolve(f"1 + {e}*cos({m}*theta)", start, "surface-diffusion")
    if case.claims(("ill-posed",) if strength > 1 else (None,)) and strength < 1:
        true = 2 * np.sqrt(np.pi * run.area[0] * (1 - (m * m - 1) * e * e / 2))
        case.check(run.at_rest and abs(case.energy / true - 1) < 0.01, "not the Wulff shape")


def diffusing_loop(case, rng):
    """A figure eight or a limaçon cannot become a circle, so surface diffusion ends it."""
    angle = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    if rng.random() < 0.5:
        start = curves.lemniscate(n=1000)
        start[:, 1] *= 1 + rng.choice([0, log_uniform(rng, 1e-8, 0.5)]) * start[:, 0]
    else:
        radii = rng.uniform(0.2, 0.6) + np.cos(angle)
        start = radii[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    size = log_uniform(rng, 0.1, 1e3)
    steps = {"dt": size**4 * log_uniform(rng, 1e-4, 1e-2)} if rng.random() < 0.3 else {}
    run = case.evolve("1", size * start, "surface-diffusion", n=case.n, **steps)
    case.claims(("vanished",), may_give_up=bool(steps))
    case.check(run.status == "diverged", "passed through a cusp")


def column(case, rng):
    """A clamped column of length L with a load P on its free top buckles at PL² = π²/4."""
    length = log_uniform(rng, 0.01, 100)
    m = rng.uniform(0.02, 0.8)  # the parameter of its elastica
    is_high = rng.random() < 0.6
    load = ellipk(m) ** 2 if is_high else np.pi**2 / 4 - log_uniform(rng, 0.05, 100)
    tilt = rng.choice([0, 1e-3])
    start = curves.segment(length, case.n)[:, ::-1]
    start[:, 0] += tilt * start[:, 1] ** 2 / length
    formula = f"k**2/2 + {load / length**2}*sin(theta)"
    run = case.evolve(formula, start, ends=(wk.Clamped(np.pi / 2), "free"))
    if case.claims((None, "unstable") if is_high and not tilt else (None,)):
        height = 2 * ellipe(m) / ellipk(m) - 1 if is_high and run.cause is None else 1
        case.check(run.at_rest and abs(case.final[-1, 1] / length - height) < 0.01, "the wrong tip")


def pinned_arch(case, rng):
    """A pinned arch rests as Euler's elastica, and its pins push with the load of that."""
    length, chord = log_uniform(rng, 0.01, 100), 1 - log_uniform(rng, 1e-4, 0.7)
    run = case.evolve("k**2/2", curves.arch(length, chord * length, case.n), ends="pinned")
    if case.claims():
        load = run.reactions[0, 0] * length**2 / case.unit
        case.check(run.at_rest and abs(load / exact.elastica(chord).load - 1) < 0.01, "wrong load")


def hanging_rod(case, rng):
    """A heavy rod of any stiffness hangs straight down from a pin, which carries its weight."""
    stiffness, angle = log_uniform(rng, 1e-2, 1e6), rng.uniform(-1.2, 1.2)
    start = curves.segment(1, case.n)[:, [0, 0]] * [np.cos(angle), np.sin(angle)]
    run = case.evolve(f"{stiffness}*k**2/2 + y", start, ends=("pinned", "free"))
    if case.claims(may_give_up=stiffness > 1e5):
        case.check(np.allclose(case.final[-1], [0, -1], atol=0.01), "at rest on a slope")
        case.check(np.allclose(run.reactions[0] / case.unit, [0, 1], atol=0.01), "wrong reaction")


def untidy(case, rng):
    """Uneven, coarse, noisy or reversed points give the result of the clean ones."""
    is_open = rng.random() < 0.5
    size = log_uniform(rng, 0.01, 100)
    clean = curves.arch(1, rng.uniform(0.5, 0.9), 4000) if is_open else curves.oval(0.7, 4000)
    count = int(rng.choice([40, 100, 400]))
    places = np.linspace(0, len(clean) - 1, count + 1)
    places[1:-1] += rng.uniform(-0.45, 0.45, count - 1) * len(clean) / count
    points = np.asarray(clean)[places.round().astype(int)][:: rng.choice([1, -1])]
    points = points + rng.normal(0, log_uniform(rng, 1e-7, 1e-4), points.shape)
    arguments = {"ends": "clamped"} if is_open else {"flow": "helfrich"}
    try:
        case.evolve("k**2/2", size * points, **arguments)
    except ValueError as error:
        case.check(is_open and "Clamped" in str(error), "a needless refusal")
        case.evolve("k**2/2", size * clean, n=case.n, **arguments)
    if case.claims():
        n = len(case.final) - is_open
        true = wk.evolve(clean, n=n, **{"flow": "fixed-length"} | arguments).energy[-1]
        case.check(abs(case.energy * size / true - 1) < 0.03, "not the clean result")


FAMILIES = [
    wall,
    well,
    long_steps,
    peg,
    slope,
    pattern,
    crystal,
    linear_term,
    kink,
    large_circle,
    buckling,
    balloon,
    diffusing_crystal,
    diffusing_loop,
    column,
    pinned_arch,
    hanging_rod,
    untidy,
]


def audited(seed):
    """Return the name of the seed's family, and its case with the faults found."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    case = Case(rng)
    with warnings.catch_warnings(action="ignore", category=wk.RunWarning):
        family(case, rng)
    return family.__name__, case
