import numpy as np
import pytest
from helpers import distance, edge_lengths, slope
from rough import rough_curve

import willmore_kit as wk
from willmore_kit import curves
from willmore_kit.geometry import turning_angles, turning_number

hypothesis = pytest.importorskip("hypothesis")
given, st = hypothesis.given, hypothesis.strategies
seeded = hypothesis.settings(derandomize=True, max_examples=60, deadline=None, database=None)


@st.composite
def polygon_pairs(draw):
    """A star-shaped polygon and a large move of it."""
    n, rng = draw(st.integers(3, 40)), np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    old = curves.circle(n=n) * rng.uniform(0.7, 1.3, (n, 1))
    return old + rng.uniform(-1, 1, (n, 2)) * 0.6 / n, old


@seeded
@given(polygon_pairs(), st.floats(0, 5), st.sampled_from([1, -1]))
def test_discrete_chain_rule(pair, c0, direction):
    new, old = (curve[::direction] for curve in pair)
    g = wk.discrete_gradients(new, old, c0)
    energies = (lambda X: wk.bending_energy(X, c0, discrete=True), wk.length, wk.area)
    for energy, gradient in zip(energies, (g.bending, g.length, g.area), strict=True):
        terms = gradient * (new - old) * g.weights[:, None]
        size = energy(new) + energy(old) + np.abs(terms).sum()
        assert abs(energy(new) - energy(old) - terms.sum()) < 1e-13 * size


@seeded
@given(polygon_pairs(), st.floats(0, 7), st.floats(-6, 6), st.integers(0, 40), st.floats(-9, 9))
def test_invariance(pair, angle, power, shift, offset):
    scale = 10**power
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved = [np.roll(scale * (X @ turn + offset), shift, axis=0) for X in pair]
    assert wk.length(moved[0]) == pytest.approx(scale * wk.length(pair[0]), rel=1e-12)
    assert wk.area(moved[0]) / scale**2 == pytest.approx(wk.area(pair[0]), rel=1e-12)
    energy = wk.bending_energy(moved[0], 2 / scale) * scale
    assert energy == pytest.approx(wk.bending_energy(pair[0], 2), rel=1e-10)
    g, h = wk.discrete_gradients(*pair, 2), wk.discrete_gradients(*moved, 2 / scale)
    for before, after, dimension in zip(g[:3], h[:3], (3, 1, 0), strict=True):
        expected = np.roll(before @ turn, shift, axis=0)
        assert np.abs(after * scale**dimension - expected).max() < 1e-9 * np.abs(expected).max()


def test_gradient_of_a_circle_converges_to_the_corrected_law():
    ns, c0 = [32, 64, 128], 2
    speeds = [
        -wk.discrete_gradients(X, X, c0).bending[0, 0] for X in map(curves.circle, [1] * 3, ns)
    ]
    assert slope(ns, np.array(speeds) - (1 - c0**2) / 2) == pytest.approx(-2, abs=0.05)


def test_curvature_of_a_regular_polygon():
    assert wk.curvature(curves.circle(2, 7)) == pytest.approx(1 / (2 * np.cos(np.pi / 7) ** 2))


def test_curvature_follows_the_order_given():
    curve = curves.paper_curve()
    assert wk.curvature(curve[::-1]) == pytest.approx(wk.curvature(curve)[::-1])


def test_paper_curve_and_relocation():
    sampled = curves.paper_curve()
    expected = [(55.836614, 5.544249, 1.060973), (45.224173, 5.545764, 1.061705)]
    for X, values in zip((sampled, wk.relocate(sampled)), expected, strict=True):
        assert (wk.bending_energy(X, 2, discrete=True), wk.length(X), wk.area(X)) == pytest.approx(
            values, abs=1e-6
        )


def test_unstable_relocation_is_refused():
    with pytest.raises(ValueError, match="use resample"):
        wk.relocate(curves.paper_curve(20_000), dt=1e-2)


@pytest.mark.parametrize("name", sorted(set(curves.__all__) - {"arch", "segment"}))
def test_gallery(name):
    curve = getattr(curves, name)(n=96)
    assert curve.shape == (96, 2)
    assert np.array_equal(wk.as_curve(curve), curve)
    assert turning_number(curve) == {"lemniscate": 0, "wound_circle": 2}.get(name, 1)


def test_gallery_shapes_are_what_they_say():
    assert wk.reduced_area(curves.oval(0.37)) == pytest.approx(0.37, abs=1e-10)
    x, y = curves.lemniscate(a=2).T
    assert np.abs((x * x + y * y) ** 2 - 4 * (x * x - y * y)).max() < 1e-10
    assert sorted(set(edge_lengths(curves.rectangle()).round(12))) == [0.2, 0.4]
    with pytest.raises(ValueError, match="multiple of 4"):
        curves.rectangle(n=30)


ANGLES = np.linspace(0, 2 * np.pi, 400, endpoint=False)
HARD = {
    "staircase": wk.as_curve(np.round(20 * curves.ellipse(n=2000))),
    "cusps": np.column_stack([np.cos(ANGLES) ** 3, np.sin(ANGLES) ** 3]),
    "crossing": rough_curve(2)[0] / rough_curve(2)[1],
    "hairs": np.array(
        [(0, 0), (4, 0), (4, 2), (7, 2), (4, 2), (4, 4), (2, 4), (2, 2), (2, 4), (0, 4.0)]
    ),
    "triangle": np.array([(0, 0), (1, 0), (0, 1.0)]),
}


@pytest.mark.parametrize("n", [17, 64, 201, 1000])
@pytest.mark.parametrize("name", HARD)
def test_resample(name, n):
    curve = wk.resample(HARD[name], n)
    r = edge_lengths(curve)
    assert len(curve) == n
    assert np.ptp(r) < 20 * np.spacing(np.abs(curve).max())
    assert distance(curve, HARD[name]) < 0.5 * r.mean()
    assert np.abs(turning_angles(curve)).max() < np.pi - 0.05
    assert name == "crossing" or turning_number(curve) == 1


def test_resample_keeps_vertices_on_a_smooth_curve():
    curve = curves.paper_curve(500)
    assert distance(wk.resample(curve, 77), curve) < 1e-12
