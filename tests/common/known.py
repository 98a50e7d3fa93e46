"""Seeded cases with known answers, for the error bounds. The benchmarks use them too."""

import numpy as np
import shapely

import willmore_kit as wk
from willmore_kit import curves, exact

SHAPES = ("smooth", "wavy", "cornered", "pixelated")
SCHEMES = [
    (wk.EqualEdges(), None),
    (wk.EqualEdges(), 4e-3),
    (wk.BGN(), 1e-3),
    (wk.Deckelnick("auto"), 2e-4),
]
LEMNISCATE = curves.lemniscate(n=20_000)


def outline(rng, shape):
    """A simple curve whose reduced area is from 0.35 to 0.97, of any size, anywhere."""
    while True:
        t = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
        if shape == "cornered":
            t = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(4, 12)))
        modes = np.arange(2, 5 if shape == "smooth" else rng.integers(6, 25))
        waves = np.cos(np.outer(t, modes) + rng.uniform(0, 2 * np.pi, len(modes)))
        z = np.exp(waves @ (rng.normal(size=len(modes)) * 0.4 / modes) + 1j * t)
        if shape == "pixelated":
            z = np.round(z * rng.uniform(15, 60))
        z = (z + rng.normal()) * 10 ** rng.uniform(-3, 3)
        curve = np.column_stack([z.real, z.imag])
        if shape == "pixelated" and len(wk.crossings(curve)):
            curve = largest(curve)
        if not len(wk.crossings(curve)) and 0.35 < wk.reduced_area(curve) < 0.97:
            return curve


def largest(curve):
    parts = shapely.get_parts(shapely.Polygon(curve).buffer(0))
    return np.array(max(parts, key=lambda part: part.area).exterior.coords)


def at_rest(curve, flow, c0):
    """The energy, length and area of the equilibrium."""
    L, A = wk.length(curve), wk.area(curve)
    if flow == "helfrich":
        return (
            exact.vesicle(4 * np.pi * A / L**2).energy / (2 * L) - 2 * np.pi * c0 + c0**2 * L / 2,
            L,
            A,
        )
    R = {
        "willmore": 1 / abs(c0 or 1),
        "fixed-length": L / (2 * np.pi),
        "fixed-area": np.sqrt(A / np.pi),
    }[flow]
    return np.pi * R * (1 / R - c0) ** 2, 2 * np.pi * R, np.pi * R * R


def in_motion(rng):
    """A circle or a lemniscate under any scheme: the arguments of converge, and the truth."""
    t, (scheme, dt) = rng.uniform(0.02, 0.2), SCHEMES[rng.integers(len(SCHEMES))]
    arguments = {"scheme": scheme, "dt": dt, "t_end": t}
    if rng.random() < 0.5 and not isinstance(scheme, wk.Deckelnick):
        L = exact.lemniscate_length(t)
        return LEMNISCATE, arguments, (18 * np.pi / L, L, 0.0)
    R = exact.circle_radius(t, 1, c0 := rng.uniform(-2, 2))
    truth = np.pi * R * (1 / R - c0) ** 2, 2 * np.pi * R, np.pi * R * R
    return curves.circle(n=50_000), {**arguments, "c0": c0}, truth


def case(seed):
    """The tool, the kind of curve, and the true error and the bound of each result."""
    rng = np.random.default_rng(seed)
    ns = rng.integers(24, 50) * np.array([1, 2, 4])
    if seed % 5 == 4:
        shape, flow, (curve, arguments, truth) = "exact motion", "willmore", in_motion(rng)
    else:
        shape = SHAPES[seed % 5]
        curve = outline(rng, shape)
        flow = rng.choice(["helfrich", "helfrich", "willmore", "fixed-length", "fixed-area"])
        size = wk.length(curve) / (2 * np.pi)
        c0 = (
            rng.choice([-1, 1])
            * rng.uniform(0.5, 2)
            / size
            * (flow == "willmore" or rng.random() < 0.3)
        )
        arguments, truth = (
            {"c0": c0 * (flow != "fixed-area")},
            at_rest(curve, flow, c0 * (flow != "fixed-area")),
        )
        if seed % 2:
            e = wk.equilibrium(curve, flow, **arguments)
            return "equilibrium", shape, [(abs(e.energy - truth[0]), e.error)]
    c = wk.converge(curve, flow, n=ns, on_failure="ignore", **arguments)
    held = (
        False,
        flow in ("helfrich", "fixed-length"),
        flow in ("helfrich", "fixed-area") or not truth[2],
    )
    found = zip((c.energy, c.length, c.area), truth, held, strict=True)
    return (
        "converge",
        shape,
        [(abs(q.value - true), q.error) for q, true, skip in found if not skip],
    )


def falling_on_a_wall(rng):
    """converge for a ring that falls on a thin wall, against a much finer polygon."""
    height, steepness, drop = (10 ** rng.uniform(*span) for span in ((1.5, 3), (1.5, 3), (0, 1.5)))
    energy = wk.Energy(f"k**2/2 + y + {height}*exp(-{steepness}*(y + 2)**2)")
    start = curves.circle(n=20_000)
    arguments = {"flow": "fixed-length", "energy": energy, "on_failure": "ignore"}
    # The references start just above the wall, so that no step of theirs could jump it.
    coarse, fine = (wk.evolve(start - [0, 0.3], n=n, tol=1e-4, **arguments) for n in (512, 1024))
    found = wk.converge(start + [0, drop], t_end=drop + 20, **arguments).energy
    return [(abs(found.value - (4 * fine.energy[-1] - coarse.energy[-1]) / 3), found.error)]


def long_ellipse(rng):
    """converge for an ellipse that the coarsest polygon hardly resolves, against Spectral."""
    start = curves.ellipse(rng.uniform(3, 5), 1, n=6000)
    arguments = {"c0": rng.uniform(0.3, 0.8), "t_end": rng.uniform(0.3, 0.8)}
    true = wk.evolve(start, scheme=wk.Spectral(), n=512, tol=1e-9, **arguments)
    found = wk.converge(start, on_failure="ignore", **arguments)
    estimates = {name: getattr(found, name) for name in ("energy", "length", "area")}
    return [(abs(q.value - getattr(true, name)[-1]), q.error) for name, q in estimates.items()]


def soft_patches(rng):
    """A ring with two narrow patches of stiffness β, whose energy at rest is 2π²/∮ds/β."""
    depth, steepness = 1 - 10 ** rng.uniform(-2, -0.02), 10 ** rng.uniform(1, 2.7)
    phase = rng.uniform(0, np.pi)
    energy = wk.Energy(f"(1 - {depth}*exp(-({steepness}*sin(2*pi*u - {phase}))**8))*k**2/2")
    angle = np.linspace(0, np.pi, 500_000, endpoint=False)
    true = np.pi / np.mean(1 / (1 - depth * np.exp(-((steepness * np.sin(angle)) ** 8))))
    start = curves.circle(n=50_000)
    if rng.random() < 0.5:
        found = wk.converge(start, "fixed-length", energy=energy, on_failure="ignore").energy
        return [(abs(found.value - true), found.error)]
    rest = wk.equilibrium(start, "fixed-length", energy=energy)
    return [(abs(rest.energy - true), rest.error)]


#: Families in which the coarse runs are apt to mislead.
TRAPS = (falling_on_a_wall, long_ellipse, soft_patches)
