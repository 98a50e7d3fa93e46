"""Spectral where it meets the rest of the kit. The reported points must not matter."""

from pathlib import Path

import numpy as np
import pytest
from conformance import polar, zero_area

import willmore_kit as wk
from willmore_kit import curves, exact, view
from willmore_kit.runs.evolution.symmetry import lost_symmetry
from willmore_kit.view.scene import scene

SPECTRAL = wk.Spectral()
DATA = Path(__file__).parents[1] / "data"


def evolve(curve, flow="willmore", **arguments):
    return wk.evolve(curve, flow, scheme=SPECTRAL, **arguments)


@pytest.mark.parametrize("sides", [5, 6, 7])
def test_a_regular_polygon_relaxes_to_the_vesicle_of_its_length_and_area(sides):
    polygon = curves.circle(n=sides)
    with pytest.warns(wk.RunWarning, match=f"rounding.*multiple of {sides}"):
        run = evolve(polygon, "helfrich", n=128)
    vesicle = exact.vesicle(wk.reduced_area(polygon)).energy / (2 * wk.length(polygon))
    assert run.energy[-1] == pytest.approx(vesicle, rel=1e-9)
    with pytest.warns(wk.RunWarning, match="saddle"):
        saddle = evolve(polygon, "helfrich", n=20 * sides)
    assert wk.stability(saddle).unstable == 2 * (sides - 2)


@pytest.mark.parametrize("tol", [1e-5, 1e-8])
def test_a_symmetry_is_kept(tol):
    with pytest.warns(wk.RunWarning, match="saddle"):
        run = evolve(curves.star(3, 0.6, 120), "helfrich", t_end=2, tol=tol)
    assert (run.cause, round(run.energy[-1], 3)) == ("unstable", 12.533)


@pytest.mark.parametrize("memory_mb", [128, 1e-3])
def test_dense_output_is_as_accurate_as_the_steps(memory_mb):
    run = evolve(curves.circle(n=150), c0=0.5, t_end=1, tol=1e-10, memory_mb=memory_mb)
    for t in (0.013, 0.5, 0.97):
        radius = exact.circle_radius(t, run.length[0] / (2 * np.pi), 0.5)
        assert np.hypot(*run.curve_at(t=t).T) == pytest.approx(radius, rel=1e-9)

    arguments = {"c0": 1, "n": 48, "tol": 1e-10}
    run = evolve(curves.paper_curve(500), "helfrich", t_end=0.01, memory_mb=memory_mb, **arguments)
    for t in (1e-7, 3e-4, 0.006):
        direct = evolve(curves.paper_curve(500), "helfrich", t_end=t, **arguments)
        assert run.curve_at(t=t) == pytest.approx(direct.final, abs=1e-8)


def test_the_player_and_the_panels_show_the_smooth_solution():
    run = evolve(curves.circle(n=20), n=10, t_end=1, tol=1e-10)
    shown, stops = scene(run, log_time=False)
    radius = ((run.length[0] / (2 * np.pi)) ** 4 + 2 * stops) ** 0.25
    _, length, area, *_ = np.frombuffer(shown["numbers"]).reshape(-1, 5).T
    assert len(stops) > 300 > 10 * run.steps
    assert length == pytest.approx(2 * np.pi * radius, rel=1e-9)
    assert 4 * np.pi * area / length**2 == pytest.approx(1, rel=1e-9)
    assert np.frombuffer(shown["curvatures"])[::10] == pytest.approx(1 / radius, rel=1e-9)
    t, energy = view.plot_history(run, log_time=False).axes[0].lines[1].get_data()
    assert np.interp(stops, t, energy) == pytest.approx(np.pi / radius, rel=1e-9)


def test_curvature_and_speed_do_not_depend_on_the_reported_points():
    few = evolve(curves.ellipse(n=20_000), "helfrich", n=30, tol=1e-9)
    assert np.abs(few.speed_at(-1)).max() < 5e-6
    for step in (0, 40, -1):
        if step == -1:
            outline = few._solution.final_outline(30 * 1024)
            assert few.curvature_at(-1) == pytest.approx(wk.curvature(outline)[::1024], abs=1e-5)
        s, k = view.timeline.profile(few, few.t[step])
        assert np.mean(k**2) * few.length[step] / 2 == pytest.approx(few.energy[step], rel=1e-9)
        assert few.curvature_at(step) == pytest.approx(k[:: len(s) // 30])

    t, dt = 1e-3, 1e-7
    velocity = (few.curve_at(t=t + dt) - few.curve_at(t=t - dt)) / (2 * dt)
    normals = wk.geometry.normals(
        evolve(
            curves.ellipse(n=20_000), "helfrich", n=30, tol=1e-9, t_end=t
        )._solution.final_outline(30 * 256)
    )
    speed = (velocity * normals[::256]).sum(axis=1)
    assert few.speed_at(t=t) == pytest.approx(speed, abs=1e-3 * np.abs(speed).max())


def test_a_crossing_is_that_of_the_smooth_curve():
    runs = [evolve(curves.oval(0.25, 500), "helfrich", n=n, on_failure="ignore") for n in (10, 200)]
    assert [run.cause for run in runs] == ["self-crossing"] * 2
    assert evolve(curves.oval(0.3, 500), "helfrich", n=11).cause is None


@pytest.mark.parametrize("dt", [1e-2, 1e-3, 1e-4])
def test_a_fixed_step_is_subdivided_until_it_meets_tol(dt):
    run = evolve(curves.star(n=6000), c0=2, n=128, dt=dt, t_end=0.1)
    assert run.energy[-1] == pytest.approx(2.6418, abs=1e-3)  # EqualEdges, extrapolated
    assert dt < 1e-2 or "subdivided" in run.message


@pytest.mark.parametrize("flow", ["willmore", "fixed-length", "fixed-area"])
def test_the_start_is_given_only_what_the_flow_conserves(flow):
    ripple = polar(lambda angle: 1 + 0.01 * np.cos(2 * angle), 256)
    run = evolve(ripple, flow, t_end=0.1)
    first, last = (np.ptp(np.hypot(*curve.T)) / 2 for curve in (run.initial, run.final))
    assert first == pytest.approx(0.01, rel=1e-3)
    assert flow != "willmore" or last == pytest.approx(0.00505, abs=1e-5)
    assert flow != "fixed-area" or run.area[0] == pytest.approx(wk.area(ripple), rel=1e-14)
    assert flow != "fixed-length" or run.length[0] == pytest.approx(wk.length(ripple), rel=1e-14)


@pytest.mark.parametrize("n, c0", [(8, 0), (32, 0), (64, 200)])
def test_stability_does_not_depend_on_the_reported_points(n, c0):
    found = wk.stability(evolve(curves.oval(0.6, 4000), "helfrich", n=n, c0=c0))
    polygon = wk.stability(wk.evolve(curves.oval(0.6, 2000), "helfrich"))
    assert (round(found.rates[0], 2), found.unstable, found.modes.shape) == (-25.97, 0, (6, n))
    assert found.rates == pytest.approx(polygon.rates, rel=1e-3)


@pytest.mark.parametrize("flow, c0", [("fixed-length", 0), ("fixed-area", 1), ("willmore", 1)])
def test_the_rates_of_a_circle(flow, c0):
    smooth = wk.stability(evolve(curves.circle(n=2000), flow, c0=c0, n=16))
    polygon = wk.stability(wk.evolve(curves.circle(n=2000), flow, c0=c0))
    assert smooth.rates == pytest.approx(polygon.rates, rel=1e-3)


def test_a_curve_of_zero_area_rests_alike_under_both_schemes():
    for scheme in (SPECTRAL, wk.EqualEdges()):
        for curve in (zero_area(400), zero_area(400)[::-1]):
            run = wk.evolve(curve, c0=2, scheme=scheme)
            expected = 0 if wk.geometry.turning_number(wk.as_curve(curve)) > 0 else 8 * np.pi
            assert run.energy[-1] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("reduced_area", [0.3, 0.6, 0.9, 0.999])
def test_equilibrium_and_converge_bound_their_errors(reduced_area):
    start = curves.oval(reduced_area, 128) * 3 + [40, 7]
    true = exact.vesicle(reduced_area).energy / (12 * np.pi)
    found = wk.equilibrium(start, scheme=SPECTRAL)
    assert abs(found.energy - true) < found.error < 1e-10 * true
    assert -found.mu * 27 == pytest.approx(exact.ring(reduced_area).pressure, rel=1e-5)
    assert found.stability.curve.mean(axis=0) == pytest.approx([40, 7]) == found.curve.mean(axis=0)
    limit = wk.converge(start, "helfrich", scheme=SPECTRAL).energy
    assert abs(limit.value - true) < limit.error < 1e-10 * true


def test_equilibrium_leaves_a_saddle_or_says_why_there_is_none():
    square = curves.rectangle(2, 2, 120)
    true = exact.vesicle(np.pi / 4).energy / 16
    assert wk.equilibrium(square, scheme=SPECTRAL).energy == pytest.approx(true, rel=1e-10)
    with pytest.raises(ValueError, match="still growing"):
        wk.equilibrium(curves.lemniscate(), "fixed-area", scheme=SPECTRAL)
    with pytest.raises(ValueError, match="contact"):
        wk.equilibrium(square, scheme=SPECTRAL, contact=True)
    with pytest.raises(ValueError, match=r"EqualEdges\(\) or Spectral\(\)"):
        wk.equilibrium(square, scheme=wk.BGN())


@pytest.mark.parametrize("steps", [{}, {"dt": 0.01}])
def test_converge_bounds_the_error_of_a_moving_curve(steps):
    found = wk.converge(curves.lemniscate(n=20_000), t_end=0.1, scheme=SPECTRAL, **steps).length
    assert abs(found.value - exact.lemniscate_length(0.1)) < found.error < 1e-5
    arguments = {"c0": 1, "t_end": 0.02}
    smooth = wk.converge(curves.rectangle(), scheme=SPECTRAL, on_failure="ignore", **arguments)
    fine = evolve(curves.rectangle(), n=4096, tol=1e-9, **arguments)
    assert abs(smooth.energy.value - fine.energy[-1]) < smooth.energy.error


def test_nearly_equal_runs_are_compared_on_few_points(monkeypatch):
    circle = curves.circle(n=600)
    a = evolve(circle, t_end=0.1, tol=1e-13)
    b = evolve(np.roll(circle, 7, axis=0), t_end=0.1 + 1e-9, tol=1e-13)
    gap = (b.length[-1] - a.length[-1]) / (2 * np.pi)
    monkeypatch.setattr(wk.analysis.distances, "_MAX_SAMPLES", 2**11)
    assert wk.distance(a, b) == pytest.approx(gap, rel=1e-3)
    assert wk.distance(a, b, "area") == pytest.approx(gap * a.length[-1], rel=1e-3)


def test_a_file_of_version_3_gives_smooth_values_or_warns(tmp_path):
    old = wk.load_run(DATA / "run-70d261a-spectral.npz")
    with np.load(DATA / "run-70d261a-spectral.npz") as saved:
        assert np.array_equal(old.curves, saved["curves"])
    step = old.steps // 2
    just_before = old.t[step] * (1 - 1e-10)
    assert old.curve_at(t=just_before) == pytest.approx(old.curve_at(step), abs=1e-6)

    coarse = wk.load_run(DATA / "run-70d261a-spectral-coarse.npz")
    coarse.resume(on_failure="ignore").save(tmp_path / "run.npz")
    resumed = wk.load_run(tmp_path / "run.npz")
    assert np.abs(resumed.speed_at(-1)).max() < 1e-5
    with pytest.warns(wk.RunWarning, match="format version 3"):
        resumed.curvature_at(0)


@pytest.mark.parametrize("missing", ["carried", "state_sizes"])
def test_a_file_without_its_state_is_damaged(tmp_path, missing):
    evolve(curves.ellipse(), steps=2).save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as saved:
        np.savez(tmp_path / "cut.npz", **{name: saved[name] for name in saved if name != missing})
    with pytest.raises(wk.CurveError, match="damaged"):
        wk.load_run(tmp_path / "cut.npz")


def test_a_lost_mirror_symmetry_is_reported():
    angle = 2 * np.pi * np.arange(64) / 64

    def run_to(phase):
        """A run whose one step gives a curve that has a mirror symmetry only for the phase 0."""
        curves = [
            (1 + 0.2 * np.cos(2 * angle) + 0.1 * np.cos(3 * angle + shift))[:, None]
            * np.column_stack([np.cos(angle), np.sin(angle)])
            for shift in (0, phase)
        ]
        return wk.evolve(curves[0], scheme=wk.Stepper(lambda *_: curves[1]), dt=1, steps=1)

    def finding_for(phase):
        run = run_to(phase)
        return lost_symmetry(run._solution, run.settings.problem)

    assert finding_for(0) is None
    assert "mirror" in finding_for(0.8).fact
