"""With default arguments, ordinary points give the problem that the user meant."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import willmore_kit as wk
from willmore_kit import Clamped, Energy, Free, curves, equilibrium, evolve

pytestmark = pytest.mark.filterwarnings("error")
FLOW = "fixed-length"
ROD = curves.segment()
HEAVY = Energy("k**2/2 + 5*y")
CANTILEVER = {"flow": FLOW, "ends": ("clamped", "free"), "energy": HEAVY}
L_SHAPE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


def noisy(curve, size, seed=0):
    return np.asarray(curve) + np.random.default_rng(seed).normal(0, size, curve.shape)


def test_a_drawing_gets_a_mesh():
    run = evolve([(0, 0), (2, 0), (2, 2), (1, 3), (0, 2)], t_end=0.1)
    assert len(run.final) == 515 and run.energy[-1] == pytest.approx(2.560, abs=1e-3)
    assert len(evolve([(0, 0), (2, 0), (2, 2), (0, 2)], steps=1).final) == 512
    assert len(evolve(curves.oval(n=16), steps=1).final) == 16
    assert len(evolve(L_SHAPE, scheme=wk.BGN(), dt=1e-6, steps=1).final) == 6
    assert evolve(curves.paper_curve(), "helfrich").energy[-1] == pytest.approx(10.88, abs=5e-3)


@pytest.mark.parametrize("n", [None, 23, 50, 301])
@pytest.mark.parametrize("flow", ["helfrich", FLOW, "fixed-area", "surface-diffusion"])
def test_what_is_conserved_is_that_of_the_curve_as_given(flow, n):
    run = evolve(np.add(L_SHAPE, 100), flow, n=n, steps=5)
    assert run.edge_ratio.max() < 1 + 1e-9
    assert flow == FLOW or np.allclose(run.area, 3, rtol=1e-11, atol=0)
    assert flow not in ("helfrich", FLOW) or np.allclose(run.length, 8, rtol=1e-11, atol=0)


@pytest.mark.parametrize("flow", ["helfrich", "fixed-area"])
def test_an_open_curve_keeps_its_area_too(flow):
    tent = wk.OpenCurve([(0, 0), (1, 1), (3, 0)])
    run = evolve(tent, flow, ends="pinned", n=31, steps=3)
    assert np.allclose(run.area, -1.5, rtol=1e-11) and (run.final[[0, -1]] == tent[[0, -1]]).all()


def test_a_circle_keeps_its_length_where_it_cannot_keep_its_area():
    circle = curves.circle(n=1000)
    assert evolve(circle, "helfrich", n=64).length[0] == pytest.approx(wk.length(circle), 1e-13)


def test_the_curvature_of_uneven_points_converges():
    angles = np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, 500))
    points = np.c_[np.cos(angles), np.sin(angles)]
    assert np.allclose(wk.curvature(points), 1, atol=2e-3)
    for energy in (wk.bending_energy, Energy("k**2/2")):
        assert energy(points) == pytest.approx(np.pi, abs=1e-3)
        assert energy(points, discrete=True) < 2
    even = curves.star()
    assert np.allclose(wk.curvature(even), wk.curvature(even, discrete=True), rtol=1e-11)


def test_a_clamp_is_right_to_a_hundredth_or_is_refused():
    rng = np.random.default_rng(0)
    accepted = 0
    for seed in range(150):
        n, angle = rng.choice([20, 50, 200, 1000]), rng.uniform(-3, 3)
        bend, wave = rng.normal(0, [2, 0.3])
        s = np.linspace(0, 1, 20_001)
        z = np.cumsum(np.exp(1j * (angle + bend * s + wave * np.sin(5 * s)))) / 20_000
        kept = np.linspace(0, 20_000, n + 1) + rng.uniform(-0.4, 0.4, n + 1) * 20_000 / n
        z = z[np.r_[0, kept[1:-1].astype(int), -1]]
        points = noisy(np.c_[z.real, z.imag], 10 ** rng.uniform(-6, -2.5), seed)
        try:
            run = evolve(points, FLOW, ends=("clamped", "free"), steps=0, on_failure="ignore")
        except ValueError as error:
            assert "Clamped" in str(error)
        else:
            assert abs(run.settings.ends[0].angle - angle) < 0.01
            accepted += 1
    assert accepted > 75


@pytest.mark.parametrize("points", [[(0, 0), (1, 0), (1, 1)], [(0, 0), *curves.arch() + [1, 0]]])
def test_a_straight_side_gives_the_direction_of_its_clamp(points):
    assert evolve(points, FLOW, ends=("clamped", "free"), steps=0).settings.ends[0] == Clamped(0)


def test_the_gallery_and_a_run_remember_their_ends():
    found = equilibrium(curves.arch(n=20), FLOW, ends="clamped")
    assert abs(found.energy - 4 * wk.exact.elastica(0.5).energy) < found.error
    curve = curves.segment(n=20)
    for g in range(0, 20, 2):
        energy = Energy("k**2/2 + g*y", g=g)
        run = evolve(curve, **CANTILEVER | {"energy": energy})
        curve = pickle.loads(pickle.dumps(run.final))
    assert run.settings.ends == (Clamped(0), "free")
    for same in (curve, curve.copy(), run.curves[-1], pickle.loads(pickle.dumps(run)).curves[-1]):
        assert energy(same) == pytest.approx(run.energy[-1], abs=1e-13)
    curve[:] = curve[:, ::-1].copy()
    assert wk.geometry.known_supports(curve) is wk.geometry.known_supports(2 * run.final) is None


def test_noise_is_warned_of_and_smoothing_removes_it():
    clean = curves.arch(200, 150, 200)
    points = wk.OpenCurve(noisy(clean, 0.3))
    with pytest.warns(wk.RunWarning, match="wk.smooth"):
        evolve(points, FLOW, ends="pinned", steps=1)
    with pytest.warns(wk.RunWarning, match="wk.smooth"):
        evolve(noisy(curves.circle(30, 200), 0.2), FLOW, steps=1)
    smoothed = wk.smooth(points)
    assert isinstance(smoothed.curve, wk.OpenCurve)
    assert (smoothed.curve[[0, -1]] == points[[0, -1]]).all()
    assert wk.length(smoothed) == pytest.approx(200, rel=0.005)
    assert wk.distance(smoothed, clean) < 0.6
    for corners in (curves.rectangle(), curves.star(), L_SHAPE):
        evolve(corners, FLOW, steps=1)


def test_smoothing_an_open_curve_halves_a_ripple_of_the_wavelength():
    x = np.linspace(0, 40, 4001)
    kept = []
    for k in (np.pi / 2, np.pi * 1.025, 2.1 * np.pi):
        X = wk.smooth(wk.OpenCurve(np.c_[x, 1e-3 * np.sin(k * x)]), wavelength=2).curve[20:-20]
        kept.append(2e3 * np.mean((X[:, 1] - X[:, 1].mean()) * np.sin(k * X[:, 0])))
    assert kept == pytest.approx([1, 0.5, 0], abs=0.1)


def test_open_and_closed_are_not_confused():
    assert not isinstance(curves.circle() + curves.arch()[-1:], wk.OpenCurve)
    run = evolve(ROD, **CANTILEVER)
    plain = np.array(run.final)
    assert max(wk.distance(run, plain), wk.distance(plain, run.final)) < 1e-15
    for function in (wk.length, wk.area, wk.curvature, wk.bending_energy, wk.crossings, HEAVY):
        with pytest.warns(UserWarning, match="OpenCurve"):
            function(plain)
        function(np.vstack([plain, plain[:1]]))


def test_spectral_starts_from_the_polygon_as_given():
    assert evolve(curves.star(), scheme=wk.Spectral(), t_end=0.01).energy[-1] == pytest.approx(
        8.401, abs=4e-3
    )
    box = curves.rectangle(5.6, 0.8)
    for tol, error in ((1e-5, 4e-4), (1e-9, 1e-5)):
        run = evolve(box, "surface-diffusion", scheme=wk.Spectral(), t_end=0.2, tol=tol)
        assert run.length[-1] == pytest.approx(9.82805, abs=error)


def test_an_angle_in_degrees_is_refused():
    with pytest.raises(ValueError, match=r"radians.*Clamped\(0.523599\)"):
        Clamped(30)


def test_a_tip_force_has_its_reaction_and_its_moment():
    errors = []
    for n in (50, 100):
        run = evolve(curves.segment(n=n), FLOW, ends=("clamped", Free(force=(0, -10))))
        assert np.allclose(run.reactions, [[0, 10], [0, 0]], atol=1e-4)
        assert np.allclose(-np.diff(run.energy), run.dissipation[1:], rtol=0, atol=1e-13)
        assert run.moments == pytest.approx([10 * run.final[-1, 0], 0], abs=1e-4)
        errors.append(np.abs([run.moments[0] - 4.450044, run.curvature_at(-1)[0] + 4.450044]))
    assert errors[0] / errors[1] == pytest.approx([4, 4], rel=0.05)
    swapped = equilibrium(ROD[::-1], FLOW, ends=(Free(force=(0, -10)), "clamped"))
    assert swapped.moments == pytest.approx([0, 4.450044], abs=1e-6)
    assert evolve(curves.circle(), steps=1).moments is None


def test_a_rod_on_a_pin_swings_into_the_force():
    stiff = Energy("1e3*k**2")
    run = evolve(ROD + [1e3, -50], FLOW, ends=("pinned", Free(force=(3, 4))), energy=stiff)
    assert np.allclose(run.final[-1] - run.final[0], [0.6, 0.8], atol=1e-4)
    assert wk.stability(run).rates[0] == pytest.approx(-15, rel=0.01)  # 3F/L² for a rigid rod
    assert run.energy[-1] == pytest.approx(-run.final[-1] @ [3, 4], abs=1e-6)


def test_forces_are_saved_and_an_open_run_needs_its_ends(tmp_path):
    run = evolve(ROD, FLOW, ends=("clamped", Free(force=(1, -2))), steps=20)
    run.save(path := tmp_path / "run.npz")
    assert wk.load_run(path).settings == run.settings
    assert wk.load_run(path).resume().reactions[0] == pytest.approx([-1, 2], abs=1e-4)

    def with_ends(ends):
        arrays = dict(np.load(path))
        about = json.loads(str(arrays["about"]))
        about["settings"]["ends"] = ends
        np.savez(path, **arrays | {"about": json.dumps(about), "format_version": 5})
        return wk.load_run(path)

    assert with_ends([4 * np.pi + 0.1, "free"]).settings.ends[0].angle == pytest.approx(0.1)
    with pytest.raises(wk.CurveError, match="damaged"):
        with_ends(None)


def test_theta_on_the_edges_makes_the_area_and_the_height_exact():
    curve = noisy(curves.ellipse(), 0.01) + 7
    assert Energy("x*sin(theta)")(curve) == pytest.approx(wk.area(curve), 1e-12)
    line = wk.OpenCurve(curve[:20])
    assert Energy("sin(theta)")(line) == pytest.approx(line[-1, 1] - line[0, 1], 1e-12)
    typed = evolve(curves.ellipse(), FLOW, energy=Energy("k**2/2 + x*sin(theta)/2"))
    built_in = evolve(curves.ellipse(), FLOW, pressure=0.5)
    assert typed.at_rest and np.allclose(typed.final, built_in.final, atol=1e-4)
    floor = Energy("k**2/2 + (2 - y)*x*sin(theta) + 3*y + 1e4*ramp(-1 - y)**3")
    assert evolve(curves.circle(), FLOW, energy=floor).at_rest


def test_the_curvature_of_a_string_converges_at_its_pins():
    tension = Energy("1 + 0.05*cos(4*theta)")
    defects = []
    for n in (50, 200):
        run = evolve(curves.arch(1, 0.9, n), "fixed-area", ends="pinned", energy=tension)
        theta = np.arctan2(*(run.final[2] - run.final[0])[::-1])
        defects.append(run.curvature_at(-1)[1] * (1 - 0.75 * np.cos(4 * theta)) / run.mu[-1] - 1)
    assert np.abs(defects).max() < 1e-4


def test_stop_eps_does_not_depend_on_the_zero_of_the_energy():
    ends = [evolve(ROD + [0, y], stop_eps=1e-6, **CANTILEVER).t[-1] for y in (0, 1, -7)]
    assert ends == pytest.approx([ends[0]] * 3, rel=1e-3) and ends[0] > 0.1


@pytest.mark.parametrize(("mode", "size"), [(2, 1e-6), (3, 1e-3), (7, 1e-4)])
def test_a_small_ripple_decays_at_its_rate(mode, size):
    angles = 2 * np.pi * np.arange(600) / 600
    ring = (1 + size * np.cos(mode * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    run = evolve(ring, FLOW, t_end=3 / (mode**2 - 1) ** 2)
    first, last = (abs(np.fft.fft(np.hypot(*X.T))[mode]) for X in (run.initial, run.final))
    assert last / first == pytest.approx(np.exp(-3), rel=0.01)


@pytest.mark.parametrize(("bend", "push"), [(1e-9, 0), (0, 1e-9)])
def test_an_imperfect_column_buckles_on_time(bend, push):
    column = np.c_[ROD[:, 0], bend * ROD[:, 0] ** 2]
    times = []
    for tol in (1e-5, 1e-9):
        run = evolve(column, FLOW, ends=(Clamped(0), Free(force=(-5, push))), tol=tol)
        times.append(brentq(lambda t, run=run: run.curve_at(t=t)[-1, 1] - 0.1, 0, run.t[-1]))
    assert times[0] == pytest.approx(times[1], rel=0.01)


def test_the_speed_at_the_end():
    usual, tight = (evolve(curves.ellipse(), "helfrich", t_end=0.2, tol=t) for t in (1e-5, 1e-10))
    speed = tight.speed_at(-1)
    assert np.abs(usual.speed_at(-1) - speed).max() < 0.02 * np.abs(speed).max()


def test_tips_that_butt_are_unstable():
    run = evolve(ROD, FLOW, ends="free", contact=True, c0=9, on_failure="ignore")
    assert run.cause == "unstable" and run.energy[-1] > 2
    assert evolve(curves.oval(0.2), "helfrich", contact=True).cause is None


@pytest.mark.parametrize(("angle", "stays"), [(0.177, True), (0.178, True), (0.179, False)])
def test_an_arch_snaps_only_beyond_its_fold(angle, stays):
    """The fold is at 0.1782314 (Gomez, Moulton and Vella, 2017)."""
    arch = evolve(curves.arch(1, 0.99) * [1, -1], FLOW, ends=Clamped(0)).final
    found = equilibrium(arch, FLOW, ends=(Clamped(angle), Clamped(0)))
    assert (found.curve[:, 1].mean() < 0) == stays


def test_round_off_does_not_hide_a_rate():
    ends = ("clamped", Free(force=(-2.5, 0)))
    run = evolve(curves.segment(n=10_000), FLOW, ends=ends, on_failure="ignore")
    found = wk.stability(run)
    assert run.cause == "unstable" and found.rates[0] == pytest.approx(0.178, abs=1e-3)
    assert found.modes.shape == (6, 10_001) and found.modes[0, -1] == 1


def test_a_nearly_neutral_equilibrium_is_not_called_stable():
    angles = 4 * np.arctan(np.exp((np.arange(200) - 99.5) / 7.5))
    z = np.append(0, np.cumsum(np.exp(1j * angles))) / 200
    found = equilibrium(np.c_[z.real, z.imag], FLOW, ends="pinned")
    assert "too nearly neutral to tell" in found.message and "Stable" not in found.message


@pytest.mark.parametrize("side", [1, -1])
def test_a_chain_hangs_from_any_start(side):
    found = equilibrium(curves.arch(1, 0.8) * [1, side], FLOW, ends="pinned", energy=Energy("y"))
    assert found.curve[:, 1].min() == pytest.approx(-0.265438, abs=1e-5)
    assert found.reactions[1] == pytest.approx([0.338202, 0.5], abs=1e-6)


def test_orders_refuses_a_reference_with_other_supports():
    def run(curve=ROD, ends=("clamped", "free")):
        return evolve(curve, FLOW, ends=ends, c0=1, t_end=1e-3)

    others = [run(ends=(Clamped(0.1), "free")), run(ends=("clamped", Free(force=(0, 1))))]
    for other in (*others, others[0].final, run(ROD + 1), np.array(run(ROD + 1).final)):
        with pytest.raises(ValueError, match="differ in their ends"):
            wk.orders([run()], other)
    assert wk.orders([run()], run().final)["energy"] == pytest.approx([0], abs=1e-14)


def test_smoothing_does_not_hide_that_a_clamp_is_uncertain():
    x = np.linspace(0, 1, 100)
    line = wk.smooth(wk.OpenCurve(noisy(np.c_[x, 0.15 * np.sin(2 * np.pi * x)], 3e-3, 1)))
    with pytest.raises(ValueError, match="Clamped"):
        evolve(pickle.loads(pickle.dumps(line)), FLOW, ends="clamped")
    run = evolve(wk.smooth(curves.arch()), FLOW, ends="clamped", steps=0)
    assert run.settings.ends == (Clamped(0), Clamped(0))


@pytest.mark.parametrize("count", range(6, 30))
def test_a_few_samples_of_a_smooth_curve_are_no_straight_sides(count):
    x = np.linspace(0, 1, count)
    try:
        run = evolve(np.c_[x, 0.2 * np.sin(np.pi * x) ** 2], FLOW, ends="clamped", steps=0)
    except ValueError as error:
        assert "Clamped" in str(error)
    else:
        assert abs(run.settings.ends[0].angle) < 0.01


def test_noise_that_equal_edges_cannot_follow_is_sent_to_smooth():
    with pytest.raises(wk.CurveError, match="keep the area.*wk.smooth"):
        evolve(noisy(curves.ellipse(n=400), 0.03), "helfrich", steps=1)
    x = np.linspace(0, 1, 400)
    with pytest.raises(wk.CurveError, match=r"wk.smooth\(wk.OpenCurve"):
        evolve(noisy(np.c_[x, 0.15 * np.sin(2 * np.pi * x)], 3e-3), FLOW, ends="pinned", steps=1)


@pytest.mark.parametrize("top", [[(-0.3, 0.5), (1.3, 0.5)], [(0.8, 0.5), (0.5, 0.9), (0.2, 0.5)]])
def test_a_chain_keeps_no_loop(top):
    start = wk.OpenCurve([(0, 0), *top, (1, 0)])
    found = equilibrium(start, FLOW, ends="pinned", energy=Energy("y"))
    a = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - wk.length(start), 0.05, 5)
    assert found.reactions[1, 0] == pytest.approx(a, rel=1e-4)


def test_the_explorer_keeps_a_tip_force_and_says_that_it_estimates_a_clamp():
    ends = ("clamped", Free(force=(0, -10)))
    explorer = wk.explore("segment", ends=ends)
    assert explorer.run.moments[0] == pytest.approx(4.45, abs=0.01)
    exec(explorer.code, names := {})
    assert names["copied_run"].settings == explorer.run.settings
    explorer = wk.explore(noisy(curves.arch(), 1e-3), ends="clamped", steps=3)
    assert "only roughly" in explorer.controls["notice"].value
    assert explorer.run.settings.ends[0] == explorer.controls["first_end"].value


def test_a_few_blunt_corners_are_neither_sides_nor_samples():
    with pytest.raises(ValueError, match=r"Clamped\(angle=1.571\)"):
        evolve([(0, 0), (0, 1), (1, 2), (2, 2), (3, 1), (3, 0)], FLOW, ends="clamped")


def test_the_estimate_for_a_smoothed_curve_is_its_own_direction():
    angles = np.linspace(0.3, 2, 400)
    line = wk.smooth(wk.OpenCurve(noisy(np.c_[np.cos(angles), np.sin(angles)], 3e-3)))
    with pytest.raises(ValueError, match="Clamped") as refusal:
        evolve(line, FLOW, ends="clamped")
    assert refusal.value.finding.fixes[0]["ends"][0].angle == pytest.approx(1.871, abs=0.03)


@pytest.mark.parametrize("n", [200, 333, 1000])
@pytest.mark.parametrize("ends", [None, "pinned"])
def test_a_finer_mesh_does_not_see_the_old_vertices_as_corners(n, ends):
    s = np.linspace(0, 1, 5000)
    wave = wk.OpenCurve(np.column_stack([s, 0.2 * np.sin(2 * np.pi * s)]))
    mesh = wk.resample(wave if ends else wk.curves.ellipse(n=5000), 128) + 1e4
    run = wk.evolve(mesh, "fixed-length", ends=ends, n=n, steps=0)
    assert run.energy[0] == pytest.approx(wk.bending_energy(mesh), rel=0.01)
    assert run.length[0] == pytest.approx(wk.length(mesh), rel=1e-12)


def test_a_refined_mesh_flows_as_its_polygon_does():
    mesh = wk.resample(wk.curves.ellipse(n=5000), 32)
    fine = wk.evolve(mesh, n=1024, t_end=0.1, tol=1e-8)
    smooth = wk.evolve(mesh, scheme=wk.Spectral(), t_end=0.1, tol=1e-9)
    assert fine.area[-1] == pytest.approx(smooth.area[-1], rel=1e-4)  # its own h² is 6e-3
