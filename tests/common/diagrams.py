"""Seeded problems for ``continuation``, checked by closed forms or by shooting.

Each family draws a unit of length, an origin, an angle and a direction of the points. It returns
its faults: a special point that is missed or invented, a false bound, or a row on another branch.
"""

import numpy as np

import willmore_kit as wk
from willmore_kit import curves


class Frame:
    """A random similarity. Lengths are multiplied by ``size``."""

    def __init__(self, rng, turns=True):
        self.size = 10 ** rng.uniform(-2, 2)
        self.angle = rng.uniform(-2, 2) * turns
        self.origin = self.size * rng.normal(size=2) * rng.choice([0, 10, 1e3])
        self.order = rng.choice([1, -1])

    def vector(self, points):
        c, s = np.cos(self.angle), np.sin(self.angle)
        return np.asarray(points) @ np.array([[c, s], [-s, c]])

    def curve(self, points):
        return (self.size * self.vector(points) + self.origin)[:: self.order]

    def clamp(self, angle):
        return wk.Clamped(self.angle + angle + np.pi * (self.order < 0))


def compared(diagram, branch, kind, true):
    """The faults of the special points of one kind, against their true values."""
    rows = [row for row in diagram.points.rows if (row[0], row[3]) == (kind, branch)]
    if len(rows) != len(true):
        return [f"{kind}s at {[row[1] for row in rows]}, and not at {list(true)}"]
    pairs = zip(sorted(row[1:3] for row in rows), sorted(true), strict=True)
    return [
        f"{kind} {value} ± {error} is at {right}"
        for (value, error), right in pairs
        if not abs(value - right) <= error < 1e-3 * max(map(abs, diagram.branches[0]["value"]))
    ]


def ring(rng):
    """A ring buckles into j lobes at (j² − 1)/R³, with 2(j − 2) unstable modes."""
    frame = Frame(rng)
    # The range may end just before or just after a branch point.
    top = rng.choice([3, 8, 15, 24]) * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -0.7))
    start = frame.curve(curves.circle(n=int(rng.choice([64, 100, 999]))))
    unit = (2 * np.pi / wk.length(start)) ** 3
    diagram = wk.continuation(start, "fixed-length", {"pressure": (0, top * unit)})
    true = [p * unit for p in (3, 8, 15, 24) if p < top]
    faults = compared(diagram, 0, "branch point", true)
    counts = [set(branch["unstable"]) for branch in diagram.branches[1:]]
    if counts != [{2 * j} for j in range(len(true))]:
        faults.append(f"unstable modes {counts}")
    if any(branch["value"][-1] != top * unit for branch in diagram.branches):
        faults.append("a branch ends early")
    contacts = [v / unit for kind, v, *_ in diagram.points.rows if kind == "contact"]
    if [round(p, 2) for p in contacts] != [p for p in (5.25, 21.65) if p < top]:
        faults.append(f"contacts at {contacts}")
    return faults


def foundation(rng):
    """A rod on springs buckles at the tensions −q² − K/q², two of which lie close together."""
    frame = Frame(rng, turns=False)
    L, (_, y) = frame.size, frame.origin
    K = 4 * np.pi**4 * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -0.5)) / L**4
    energy = wk.Energy("k**2/2 + T + K*(y - y0)**2/2", T=0, K=K, y0=y)
    over = {"T": (0, -rng.uniform(70, 120) / L**2)}
    start = frame.curve(curves.segment())
    diagram = wk.continuation(start, "willmore", over, energy=energy, ends="pinned", switch=0)
    q = np.pi / L * np.arange(1, 6)
    true = -(q**2) - K / q**2
    faults = compared(diagram, 0, "branch point", true[true > over["T"][1]])
    branch = diagram.branches[0]
    for value, count in zip(branch["value"], branch["unstable"], strict=True):
        if count != (value < true - 1e-4 / L**2).sum() and np.abs(value - true).min() > 1e-3 / L**2:
            faults.append(f"{count} unstable modes at {value}")
    return faults


def imperfect_column(rng):
    """A slightly slanted load has no branch point. The stable branch turns aside near π²/4."""
    frame = Frame(rng)
    slant, top = rng.choice([-1, 1]) * 10 ** rng.uniform(-8, -1), rng.uniform(2.6, 12)

    def ends(P):
        force = frame.vector([-P, P * slant]) / frame.size**2
        return (frame.clamp(0), wk.Free(tuple(force)))[:: frame.order]

    start = frame.curve(curves.segment())
    diagram = wk.continuation(start, "fixed-length", {"P": (0, top)}, ends=ends)
    (branch, *others), across = diagram.branches, frame.vector([0, np.sign(slant)])
    faults = ["an invented point"] * (len(diagram.points) + len(others))
    tips = [(X[-1] - X[0]) @ across * frame.order / frame.size for X in branch.curves]
    if any(branch["unstable"]) or min(tips) < -1e-6 or tips[-1] < 0.3 or branch["value"][-1] != top:
        faults.append("a jump to another branch")
    return faults


def column(rng):
    """A column buckles at (2j − 1)²π²/4. The range is very wide, or narrow about such a load."""
    frame = Frame(rng)
    loads = (np.pi * (np.arange(4) + 0.5)) ** 2
    low, high = -(10 ** rng.uniform(0, 4)), rng.uniform(3, 100)
    if rng.random() < 0.5:
        low, high = rng.choice(loads[:2]) * (1 + [-1, 1] * 10 ** rng.uniform(-5, -1, 2))

    def ends(P):
        return (frame.clamp(0), wk.Free(tuple(frame.vector([-P, 0]) / frame.size**2)))[
            :: frame.order
        ]

    start = frame.curve(curves.segment())
    diagram = wk.continuation(start, "fixed-length", {"P": (low, high)}, ends=ends)
    true = loads[(low < loads) & (loads < high)]
    faults = compared(diagram, 0, "branch point", true)
    if [branch["value"][-1] for branch in diagram.branches] != [high] * (1 + len(true)):
        faults.append("a branch is missing, or ends early")
    return faults


def close_folds(rng):
    """Circles under this energy have p = k² − 1/3k² − ck, with two folds near k = 1 if c > 8/3."""
    frame = Frame(rng)
    R, c = frame.size, 8 / 3 * (1 + rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-4, -1.5))
    energy = wk.Energy("c + (R*k)**-3/12 + R*k*(log(R*k) - 1)", c=c, R=R)

    def pressure(k):
        return (k**2 - 1 / (3 * k**2) - c * k) / R

    over = {"pressure": (pressure(1.6), pressure(0.65))}
    diagram = wk.continuation(frame.curve(curves.circle(0.6)), "willmore", over, energy=energy)
    roots = np.roots([2, -c, 0, 0, 2 / 3])
    return compared(diagram, 0, "fold", pressure(roots[roots.imag == 0].real))


def shoot(first, unknowns, pressure, steps=800):
    """Integrate a rod of length 1 from θ, k and its tension at the first end. Return x, y, θ, k."""
    zero = 0 * unknowns[0]
    angle, k = (unknowns[0], zero) if first is None else (first + zero, unknowns[0])
    u = np.array([zero, zero, angle, k, unknowns[1], unknowns[2]])

    def slope(u):
        c, s = np.cos(u[2]), np.sin(u[2])
        return np.array([c, s, u[3], u[4] * s - u[5] * c, pressure * s, -pressure * c])

    for _ in range(steps):
        a = slope(u)
        b = slope(u + a / (2 * steps))
        c = slope(u + b / (2 * steps))
        u = u + (a + 2 * b + 2 * c + slope(u + c / steps)) / (6 * steps)
    return u[:4]


def arch(rng):
    """An arch under pressure, pinned or clamped. The determinant of shooting changes its sign
    wherever the number of unstable modes changes by one, and vanishes at each special point."""
    chord, is_pinned = rng.uniform(0.55, 0.97), rng.random() < 0.4
    first, last = rng.uniform(0, 0.3) * np.array([1, -1])
    last += rng.choice([0, 1e-4, 1e-2, 0.2]) * (not is_pinned)
    frame = Frame(rng)
    frame.order = 1
    ends = "pinned" if is_pinned else (frame.clamp(first), frame.clamp(last))
    over = {"pressure": (0, -300 / frame.size**3)}
    start = wk.OpenCurve(frame.curve(curves.arch(chord=chord, n=2000)))
    L = wk.length(start)
    diagram = wk.continuation(start, "fixed-length", over, ends=ends, switch=0)
    branch = diagram.branches[0]
    p = np.array(branch["value"]) * L**3
    reactions = np.c_[branch["reaction_first_x"], branch["reaction_first_y"]]
    tensions = -reactions @ frame.vector(np.eye(2)).T * L**2
    edges = np.array([X[1] - X[0] for X in branch.curves]) @ frame.vector(np.eye(2)).T
    guess = np.arctan2(*edges.T[::-1]) if is_pinned else -np.array(branch["moment_first"]) * L

    def residual(unknowns, p):
        x, y, angle, k = shoot(None if is_pinned else first, unknowns, p)
        return np.array([x - chord * frame.size / L, y, k if is_pinned else angle - last])

    def jacobian(unknowns, p):
        moved = unknowns[:, None] + 1e-30j * np.eye(3)[:, :, None]
        return np.moveaxis(residual(moved, p).imag / 1e-30, 2, 0)

    unknowns = np.array([guess, *tensions.T])
    # Within tol of a fold, there may be no solution at exactly the row's pressure.
    gaps = np.subtract.outer(branch["value"], diagram.points["value"])
    is_special = (np.abs(gaps) < 1e-6 * abs(over["pressure"][1])).any(axis=1)
    for _ in range(8):
        inverse = np.linalg.pinv(jacobian(unknowns, p))
        change = np.einsum("nij,jn->in", inverse, residual(unknowns, p))
        unknowns = unknowns - change * ~is_special
    faults = []
    if np.abs(residual(unknowns, p)[:, ~is_special]).max() > 1e-6:
        faults.append("a row is no equilibrium")
    determinants = np.linalg.det(jacobian(unknowns, p))
    parities = np.sign(determinants) * (-1) ** np.array(branch["unstable"])
    is_clear = ~is_special & (np.abs(determinants) > 1e-3 * np.abs(determinants).max())
    if len(set(parities[is_clear])) > 1:
        faults.append("a special point is missed or invented")
    for kind, value, error, *_ in diagram.points.rows:
        if kind != "contact":
            row = branch["value"].index(value)
            find = _fold if kind == "fold" else _branch_point
            true = find(residual, jacobian, unknowns[:, row], p[row]) / L**3
            if not abs(true - value) <= error + 1e-9 * abs(value):
                faults.append(f"{kind} {value} ± {error} is at {true}")
    return faults


def _branch_point(residual, jacobian, unknowns, p):
    """Return the zero of the determinant, from six solutions around it."""
    offsets = 2e-3 * np.arange(-5, 6, 2)
    near, pressures = np.outer(unknowns, np.ones(6)), p * (1 + offsets)
    for _ in range(6):
        inverse = np.linalg.inv(jacobian(near, pressures))
        near = near - np.einsum("nij,jn->in", inverse, residual(near, pressures))
    determinant = np.polynomial.Polynomial.fit(offsets, np.linalg.det(jacobian(near, pressures)), 5)
    return p * (1 + min(determinant.roots(), key=abs).real)


def _fold(residual, jacobian, unknowns, p):
    """Solve residual = 0 and det = 0 by Newton's method."""
    z = np.append(unknowns, p)
    for _ in range(6):
        points = z[:, None] + 1e-5 * np.c_[np.zeros(4), np.eye(4), -np.eye(4)]
        matrices = jacobian(points[:3], points[3])
        sizes = np.linalg.svd(matrices[0], compute_uv=False)
        values = np.vstack(
            [residual(points[:3], points[3]), np.linalg.det(matrices) / sizes[:2].prod()]
        )
        slopes = (values[:, 1:5] - values[:, 5:]) / 2e-5
        scale = np.abs(slopes).max(axis=1)
        z = z - np.linalg.lstsq(slopes / scale[:, None], values[:, 0] / scale, 1e-6)[0]
    return z[3]


FAMILIES = (ring, foundation, imperfect_column, close_folds, arch, column)


def faults_of(seed):
    """Return the name of the family of this seed, and its faults."""
    family = FAMILIES[seed % len(FAMILIES)]
    return family.__name__, family(np.random.default_rng(seed))
