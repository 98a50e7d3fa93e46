"""Surface diffusion: its identities, its exact solutions, its orders and its singularities."""

import re

import numpy as np
import pytest
import scipy.linalg
import shapely
from helpers import drift, identity_defect
from rough import narrow_curve, rough_curve

import willmore_kit as wk
from willmore_kit import Energy, curves, exact

FLOW = "surface-diffusion"
ELLIPSE = curves.ellipse(2, 1, n=20_000)
ANGLE = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
LIMACON = (0.5 + np.cos(ANGLE))[:, None] * np.column_stack([np.cos(ANGLE), np.sin(ANGLE)])
both_schemes = pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Spectral()], ids=str)


def evolve(start, **arguments):
    return wk.evolve(start, FLOW, on_failure="ignore", **arguments)


@pytest.mark.parametrize("dt", [1e-12, 1e-4, 0.1, 3, None])
@pytest.mark.parametrize(
    "formula",
    [None, "1 + 0.2*cos(4*theta) + 0.02*k**2", "2 + cos(2*pi*u)*y/3 + x**2 + sqrt(1 + k**2)"],
)
def test_the_energy_identity_and_the_area_hold_for_any_step(formula, dt):
    energy = formula and Energy(formula)
    start = evolve(3 * curves.star(3, 0.03, 40), energy=energy, t_end=30).final + [0.01, 0]
    start = start * [1.002, 1]
    run = evolve(start, energy=energy, dt=dt, steps=5)
    assert run.steps == 5 and (run.dissipation[1:] > 0).all()
    assert identity_defect(run) < 1e-14 and drift(run.area) < 1e-14
    assert run.edge_ratio.max() < 1 + 1e-12


def test_the_dissipation_is_that_of_the_flux_which_moves_the_vertices():
    run = evolve(5 * curves.star(3, 0.2, 60), dt=1e-2, steps=1)
    old, new = run.curves
    gradients = wk.discrete_gradients(new, old)
    flux = np.cumsum(gradients.weights * (gradients.area * (new - old)).sum(axis=1)) / 1e-2
    assert run.dissipation[1] == pytest.approx(1e-2 * run.length.mean() * flux.var(), rel=1e-9)


def test_the_orders_are_2_and_the_limit_is_that_of_spectral():
    smooth = evolve(ELLIPSE, scheme=wk.Spectral(), n=256, tol=1e-10, t_end=0.25)
    assert smooth.length[-1] == pytest.approx(9.101828, abs=1e-6) == smooth.energy[-1]
    runs = wk.sweep(ELLIPSE, {"n": [64, 128]}, flow=FLOW, tol=1e-8, t_end=0.25, energy=Energy("1"))
    assert wk.orders(runs, smooth).rows[-1][-3:] == pytest.approx([2, 2, 2], abs=0.05)
    assert runs[1].mu[-1] == pytest.approx(smooth.mu[-1], rel=1e-3)
    start = runs[0].final
    *runs, fine = wk.sweep(start, {"dt": [0.02, 0.01, 0.0005]}, flow=FLOW, t_end=0.2)
    assert wk.orders(runs, fine)["energy_order"][-1] == pytest.approx(2, abs=0.05)


def test_the_schemes_agree_on_the_position_and_the_speed_of_an_asymmetric_curve():
    radii = 1 + 0.3 * np.cos(2 * ANGLE) + 0.2 * np.sin(3 * ANGLE)
    start = radii[:, None] * np.column_stack([np.cos(ANGLE), np.sin(ANGLE)])
    polygon, smooth = (
        evolve(4 * start, n=400, scheme=scheme, t_end=10, tol=1e-7)
        for scheme in (wk.EqualEdges(), wk.Spectral())
    )
    assert wk.distance(polygon, smooth) < 1e-3
    for run in (polygon, smooth):
        plotted = wk.view.plot_history(run, "speed").axes[0].lines[1].get_ydata()[-1]
        assert plotted == pytest.approx(np.sqrt(np.mean(smooth.speed_at(-1) ** 2)), rel=0.03)


@both_schemes
@pytest.mark.parametrize("radius", [1e-3, 4])
def test_the_rates_on_a_circle(scheme, radius):
    run = evolve(curves.circle(radius, n=400), scheme=scheme)
    found = wk.stability(run)
    assert found.rates * radius**4 == pytest.approx([-12, -12, -72, -72, -240, -240], rel=1e-3)
    spectrum = np.abs(np.fft.rfft(found.modes[::2]))
    assert (spectrum.argmax(axis=1) == [2, 3, 4]).all()
    assert run.mu[-1] == pytest.approx(1 / radius, rel=1e-4)


def test_the_rates_under_a_formula_are_those_of_the_decay():
    """The slowest mode turns a wheel in a well, so it slides, and has the drag of the start."""
    energy = Energy("1 + 0.5*cos(2*pi*u)*y + y**2 + x**2 + k**2")
    run = evolve(curves.ellipse(3, 0.7), energy=energy, tol=1e-8)
    middles, speeds = (run.t[1:] + run.t[:-1]) / 2, run.series["rms_speed"][1:]
    late = (0.3 * run.t[-1] < middles) & (middles < 0.6 * run.t[-1])
    decay = np.polyfit(middles[late], np.log(speeds[late]), 1)[0]
    assert wk.stability(run).rates[0] == pytest.approx(decay, rel=5e-3)


def test_the_rates_of_a_crystal_are_those_of_a_dense_eigenproblem():
    """On the Wulff shape, in the angle θ, the second variation is ∫(φ′² − φ²) dθ."""
    theta, m = np.arange(400) * np.pi / 200, np.arange(1, 25)[:, None]
    radii = 1 - 15 * 0.04 * np.cos(4 * theta)  # of curvature, which is f + f″
    waves = np.exp(1j * m * theta)
    basis = np.vstack([waves.real, waves.imag]) / radii  # these keep the area
    spectra = np.fft.fft(basis)
    slopes = np.fft.ifft(1j * np.fft.fftfreq(400, 1 / 400) * spectra).real
    fluxes = np.vstack([(waves / (1j * m)).real, (waves / (1j * m)).imag])
    fluxes -= (fluxes @ radii / radii.sum())[:, None]
    true = -scipy.linalg.eigh(slopes @ slopes.T - basis @ basis.T, fluxes * radii @ fluxes.T)[0]
    start = curves.circle(np.sqrt(1 - 7.5 * 0.04**2), n=600)
    found = wk.stability(evolve(start, energy=Energy("1 + 0.04*cos(4*theta)")), 4)
    assert found.rates == pytest.approx(true[2:6], rel=3e-3)


def test_a_formula_with_u_does_not_depend_on_the_unit_of_length():
    def final(size):
        energy = Energy("1 + 0.5*cos(2*pi*u)*y/R + (R*k)**2", R=size)
        return evolve(size * curves.ellipse(), energy=energy, t_end=3 * size**4).final / size

    assert final(5) == pytest.approx(final(1), abs=1e-8)


@both_schemes
def test_the_lemniscate_shrinks_and_vanishes(scheme):
    run = evolve(curves.lemniscate(n=20_000), scheme=scheme, n=200, tol=1e-7)
    length = wk.length(run.curve_at(t=0.03))
    assert length == pytest.approx(exact.lemniscate_length(0.03, flow=FLOW), rel=2e-3)
    assert run.cause == "vanished" and run.t[-1] == pytest.approx(1 / 24, rel=2e-3)
    assert run.resume(on_failure="ignore").cause == "vanished"
    with pytest.raises(ValueError, match="vanishes at t = 0.0416667"):
        exact.lemniscate_length(0.05, flow=FLOW)


@both_schemes
@pytest.mark.parametrize("dt", [None, 1e-3])
def test_a_loop_ends_in_a_cusp(scheme, dt):
    run = evolve(LIMACON, scheme=scheme, n=200, dt=dt)
    assert run.cause == "vanished" and "cusp" in run.message
    assert run.t[-1] == pytest.approx(0.008, abs=2e-4 + (dt or 0))
    assert run.resume(on_failure="ignore").cause == "vanished"


@pytest.mark.parametrize("size", [1e-3, 100])
def test_the_remedy_for_a_cusp_works(size):
    formula = re.search(r"Energy\('(.*)'\)", evolve(size * LIMACON, n=100).message)[1]
    run = evolve(size * LIMACON, n=100, energy=Energy(formula))
    assert run.cause is None and run.energy[-1] < 1.5 * run.length[-1]


@pytest.mark.parametrize("dt", [0.01, 0.04])
def test_a_curve_that_vanishes_only_after_the_end_is_not_said_to(dt):
    assert evolve(curves.lemniscate(n=200), dt=dt, t_end=0.04).cause == "dt-too-large"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 50, 65])
def test_the_schemes_agree_on_the_fate_of_a_rough_curve(seed):
    curve, _, n = rough_curve(seed)
    polygon, smooth = (evolve(curve, n=n, scheme=s) for s in (wk.EqualEdges(), wk.Spectral()))
    assert polygon.cause == smooth.cause in (None, "vanished") and smooth.steps < 1000


def test_long_steps_that_leave_a_ripple_are_reported():
    causes = [evolve(curves.ellipse(), dt=dt, t_end=20).cause for dt in (0.02, 1, 10)]
    assert causes == [None, "dt-too-large", "dt-too-large"]


def test_noise_does_not_distort_the_start_of_spectral():
    noisy = ELLIPSE[::20] * (1 + 0.003 * np.random.default_rng(0).normal(size=(1000, 1)))
    runs = [wk.evolve(X, FLOW, n=100, scheme=wk.Spectral(), t_end=0.01) for X in (noisy, ELLIPSE)]
    assert wk.distance(*runs) < 0.003


def test_a_loop_of_three_vertices_is_too_coarse():
    radii = 1 + 0.2 * np.cos(ANGLE)
    start = radii[:, None] * np.column_stack([np.cos(2 * ANGLE), np.sin(2 * ANGLE)])
    assert evolve(start, n=64, energy=Energy("1 + 1e-4*k**2")).cause == "too-coarse"


def test_contact_keeps_a_neck_open():
    start = curves.rectangle(120, 1, n=244)
    assert evolve(start).cause == "self-crossing"
    run = evolve(start, contact=True)
    assert run.cause is None and run.barrier.any() and drift(run.area) < 1e-13
    assert shapely.is_simple(shapely.linearrings(run.curves)).all()
    assert (np.diff(run.energy + run.barrier) < 1e-13 * run.energy[0]).all()


@both_schemes
def test_equilibrium_and_converge(scheme):
    found = wk.equilibrium(narrow_curve(1), FLOW, scheme=scheme)
    radius = np.sqrt(wk.area(narrow_curve(1)) / np.pi)
    assert abs(found.energy - 2 * np.pi * radius) < found.error < 1e-5 * radius
    assert found.stability.rates[0] * radius**4 == pytest.approx(-12, rel=1e-3)
    assert repr(found).startswith("Equilibrium: L =")
    limit = wk.converge(ELLIPSE, FLOW, scheme=scheme, t_end=0.25, on_failure="ignore").length
    assert abs(limit.value - 9.1018279) < limit.error < 2e-3
    with pytest.raises(ValueError, match=r"No equilibrium was found \(vanished\)"):
        wk.equilibrium(LIMACON, FLOW, scheme=scheme)


def test_the_wulff_shape():
    found = wk.equilibrium(ELLIPSE, FLOW, energy=Energy("1 + 0.05*cos(4*theta)"))
    true = 2 * np.sqrt(np.pi * wk.area(ELLIPSE) * (1 - 7.5 * 0.05**2))
    assert abs(found.energy - true) < found.error < 1e-5


def bgn(curve, dt, settings):
    """The scheme of Barrett, Garcke and Nürnberg for surface diffusion, with dense matrices."""
    n = len(curve)
    difference = np.eye(n) - np.roll(np.eye(n), -1, axis=1)
    edges = difference @ curve
    S = difference.T / np.hypot(*edges.T) @ difference
    ax, ay = (edges + np.roll(edges, -1, axis=0)).T / 2
    wx, wy, zero = np.diag(ay), np.diag(-ax), np.zeros((n, n))
    matrix = np.block([[S, zero, -wx], [zero, S, -wy], [wx, wy, dt * S]])
    move = np.linalg.solve(matrix, np.append(-(S @ curve).T, np.zeros(n)))
    return curve + move[: 2 * n].reshape(2, n).T


def test_a_users_scheme_is_measured_against_spectral():
    reference = evolve(ELLIPSE, scheme=wk.Spectral(), n=128, t_end=0.1, tol=1e-9)
    steps = {"scheme": wk.Stepper(bgn), "t_end": 0.1}
    runs = [evolve(ELLIPSE, n=n, dt=8 / n**2 / 1.25, **steps) for n in (64, 128)]
    assert runs[0].energy == pytest.approx(runs[0].length, rel=1e-14)
    assert wk.orders(runs, reference)["energy_order"][-1] == pytest.approx(2, abs=0.15)
    speed = np.sqrt(np.mean(reference.speed_at(-1) ** 2))
    assert runs[1].series["rms_speed"][-1] == pytest.approx(speed, rel=0.05)
    with pytest.raises(ValueError, match="differ in their flow or c0, or in their energy"):
        wk.orders([wk.evolve(ELLIPSE, n=16, dt=0.05, **steps)], reference)


def test_a_users_scheme_that_leaves_the_domain_is_stopped():
    falling = wk.Stepper(lambda curve, dt, settings: curve - [0, dt])
    run = evolve(curves.circle(), scheme=falling, energy=Energy("log(y + 2)"), dt=0.3, steps=9)
    assert (run.cause, run.steps) == ("out-of-domain", 3)


def test_c0_is_reported_to_have_no_effect():
    with pytest.warns(wk.RunWarning, match="no effect, since the energy is the length"):
        wk.evolve(curves.ellipse(), FLOW, c0=2, steps=1)
