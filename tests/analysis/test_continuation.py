"""``continuation``, against references from AUTO-07p, from shooting and from closed forms."""

import os
import pickle
import signal

import diagrams
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipk

import willmore_kit as wk
from willmore_kit import Clamped, Energy, Free, continuation, curves, exact

pytestmark = pytest.mark.filterwarnings("error")
RING = curves.circle(n=200_000)


def assert_points(diagram, *expected, digits=6):
    """Each expected point is (kind, value, unstable before, unstable after)."""
    assert len(diagram.points) == len(expected), diagram
    for (kind, value, error, _, *counts), right in zip(diagram.points.rows, expected, strict=True):
        assert (kind, *counts) == (right[0], *right[2:])
        assert abs(value - right[1]) <= error + 10.0**-digits and error < 1e-5 * max(abs(value), 1)


def tip_load(P):
    return "clamped", Free((-P, 0))


@pytest.fixture(scope="module")
def ring():
    return continuation(RING, "fixed-length", {"pressure": (0, 16)})


def test_the_ring_has_double_branch_points_and_a_contact(ring):
    assert_points(
        ring,
        ("branch point", 3, 0, 2),
        ("branch point", 8, 2, 4),
        ("branch point", 15, 4, 6),
        ("contact", 5.246887, 0, 0),
    )
    assert [set(branch["unstable"]) for branch in ring.branches[1:]] == [{0}, {2}, {4}]
    assert [branch["value"][-1] for branch in ring.branches] == [16] * 4
    lobes = ring.branches[1]
    assert lobes.columns == ("value", "energy", "length", "area", "unstable", "crosses", "lam")
    assert lobes["crosses"] == [value > 5.24689 for value in lobes["value"]]


def test_rows_and_curves_are_those_of_the_smooth_curve(ring):
    lobes = ring.branches[1]
    for (p, energy, L, A, _, crosses, _), curve in zip(
        lobes.rows[2:], lobes.curves[2:], strict=True
    ):
        if not crosses:
            bending = exact.vesicle(4 * np.pi * A / L**2).energy / (2 * L)
            assert energy == pytest.approx(bending + p * A, rel=2e-6)
            assert wk.area(curve) == pytest.approx(A, abs=1e-3)


def test_at_gives_each_branch_with_its_bound_and_its_stability(ring):
    circle, lobes = ring.at(3.5)
    assert abs(circle.energy - 4.5 * np.pi) < circle.error + 1e-8
    assert circle.stability.rates[0] == pytest.approx(3 * 0.5, rel=1e-4)
    found = wk.equilibrium(RING, "fixed-length", pressure=3.5, tol=1e-9)
    assert abs(lobes.energy - found.energy) < lobes.error < 2e-5
    assert lobes.lam == pytest.approx(found.lam, rel=1e-5)
    assert [len(ring.at(p)) for p in (0, 2.9999, 3.0001, 16)] == [1, 1, 2, 4]
    assert [e.stability.unstable for e in ring.at(3.0001)] == [2, 0]
    assert ring.at(ring.points["value"][0])[0].message.startswith("A branch point")
    with pytest.raises(ValueError, match="outside the range"):
        ring.at(17)


@pytest.mark.parametrize(
    ("ends", "sway", "fold"),
    [("pinned", 63.510109, 144.819748), (Clamped(0), 140.92381, 227.20618)],
)
def test_an_arch_sways_and_snaps(ends, sway, fold):
    diagram = continuation(
        curves.arch(chord=0.8), "fixed-length", {"pressure": (0, -250)}, ends=ends
    )
    assert_points(diagram, ("branch point", -sway, 0, 1), ("fold", -fold, 1, 2), digits=5)
    assert len(diagram.branches) == 2 and set(diagram.branches[1]["unstable"][1:]) == {1}
    main = diagram.branches[0]
    lift = np.add(main["reaction_first_y"], main["reaction_last_y"])
    assert lift == pytest.approx(-0.8 * np.array(main["value"]), abs=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_turning_one_clamp_snaps_an_arch_through(side):
    def ends(angle):
        return Clamped(angle), Clamped(0)

    start = curves.arch(chord=0.99) * [1, -side]
    diagram = continuation(start, "fixed-length", {"angle": (0, 0.2 * side)}, ends=ends)
    assert_points(diagram, ("fold", 0.1782314 * side, 0, 1), digits=7)
    assert [e.stability.unstable for e in diagram.at(0.1782 * side)] == [0, 1]
    assert diagram.at(0.1 * side)[0].moments.shape == (2,)


def test_a_column_buckles_at_eulers_loads():
    diagram = continuation(
        curves.segment(), "fixed-length", {"P": (0, 25)}, ends=tip_load, switch=0
    )
    loads = np.pi**2 / 4 * np.array([1, 9])
    assert_points(diagram, ("branch point", loads[0], 0, 1), ("branch point", loads[1], 1, 2))
    assert len(diagram.branches) == 1


def test_a_parameter_of_the_energy_need_not_enter_linearly():
    energy = Energy("k**2/2 + w**3*x", w=1)
    over, ends = {"w": (0.5, 2.5)}, ("clamped", "free")
    diagram = continuation(curves.segment(), "fixed-length", over, energy=energy, ends=ends)
    assert_points(diagram, ("branch point", 7.837347 ** (1 / 3), 0, 1))  # Greenhill's


def test_a_pinned_arch_becomes_unstable_when_its_ends_pass():
    diagram = continuation(curves.arch(), "fixed-length", {"chord": (-0.2, 0.9)}, ends="pinned")
    assert sorted(diagram.points["kind"]) == ["branch point", "contact"]
    assert np.abs(diagram.points["value"]).max() < 1e-7 and len(diagram.branches) == 1
    (found,) = diagram.at(0.3)
    assert abs(found.energy - exact.elastica(0.3).energy) < found.error
    assert np.hypot(*(found.curve[-1] - found.curve[0])) == pytest.approx(0.3, abs=1e-12)


@pytest.mark.parametrize("start", [curves.circle(), curves.oval(0.8)])
def test_the_vesicles_from_the_circle_to_contact(start):
    diagram = continuation(start, "helfrich", {"reduced_area": (1, 0.25)})
    (branch,) = diagram.branches
    assert sorted(diagram.points["value"]) == pytest.approx([0.2709477, 1], abs=2e-7)
    for value, energy, L, *_ in branch.rows:
        if 0.3 < value < 0.99:
            assert 2 * L * energy == pytest.approx(exact.vesicle(value).energy, rel=2e-6)


def test_a_buckled_start_finds_its_way_back_to_the_circle():
    start = curves.ellipse(n=2000) * 2 * np.pi / wk.length(curves.ellipse(n=2000))
    diagram = continuation(start, "fixed-length", {"pressure": (0, 5)}, pressure=4)
    assert_points(diagram, ("branch point", 3, 0, 0))
    circle = diagram.branches[1]
    assert sorted(circle["value"])[:: len(circle) - 1] == [0, 5]
    assert circle["unstable"] == [2 * (p > 3.00001) for p in circle["value"]]


@pytest.mark.parametrize(("middle", "width"), [(8, 0.01), (3, 1e-4)])
def test_a_narrow_range_has_the_point_that_the_coarse_mesh_puts_outside(middle, width):
    diagram = continuation(RING, "fixed-length", {"pressure": (middle - width, middle + width)})
    before = 2 * (middle == 8)
    assert_points(diagram, ("branch point", middle, before, before + 2))
    assert [branch["value"][-1] for branch in diagram.branches] == [middle + width] * 2
    assert len(diagram.branches[0]) > 10


def test_a_narrow_range_has_its_fold():
    diagram = continuation(
        curves.arch(chord=0.99) * [1, -1],
        "fixed-length",
        {"angle": (0.178, 0.1785)},
        ends=lambda angle: (Clamped(angle), Clamped(0)),
    )
    assert_points(diagram, ("fold", 0.1782314, 0, 1), digits=7)
    assert diagram.branches[0]["value"][0] == diagram.branches[0]["value"][-1] == 0.178


@pytest.mark.parametrize("loads", [(-3000, 10), (-1e4, 20)])
def test_a_wide_range_has_eulers_load(loads):
    diagram = continuation(curves.segment(), "fixed-length", {"P": loads}, ends=tip_load)
    ((_, value, error, *_),) = diagram.points.rows
    assert abs(value - np.pi**2 / 4) < error < 1e-4 and len(diagram.branches) == 2


def test_the_shape_just_beyond_a_branch_point():
    diagram = continuation(curves.segment(), "fixed-length", {"P": (0, 30)}, ends=tip_load)
    excess = 1e-4  # to first order, the tip then deflects by (4/π) √(2 excess)
    _, buckled = diagram.at(np.pi**2 / 4 * (1 + excess))
    assert abs(buckled.curve[-1, 1]) == pytest.approx(4 / np.pi * np.sqrt(2 * excess), rel=1e-3)


@pytest.mark.parametrize("loads", [(-5, 5), (-20, 8)])
def test_a_pinned_rod_topples_under_any_load(loads):
    diagram = continuation(
        curves.segment(), "fixed-length", {"P": loads}, ends=lambda P: ("pinned", Free((-P, 0)))
    )
    assert_points(diagram, ("branch point", 0, 0, 1), digits=9)


def test_a_fold_beside_a_branch_point_is_found():
    energy = Energy("k**2/2 + b*k**3/6 + k**4/20", b=0.01)
    over = {"P": (0, 6)}
    diagram = continuation(curves.segment(), "fixed-length", over, energy=energy, ends=tip_load)
    assert diagram.points["kind"] == ["branch point", "fold"]
    assert 5e-5 < np.pi**2 / 4 - diagram.points["value"][1] < 6e-5


@pytest.mark.parametrize(("winding", "top"), [(1, 36), (2, 13)])
def test_each_branch_of_a_ring_is_new_and_is_found_once(winding, top):
    diagram = continuation(curves.wound_circle(winding), "fixed-length", {"pressure": (0, top)})
    circle, *others = [branch["energy"][-1] for branch in diagram.branches]
    assert len(others) == 5 and (np.diff([*others, circle]) > 1e-3).all()


@pytest.mark.parametrize(
    ("angle", "top", "fold"),
    [(0.25, 640, 349.92810), (0.2, 600, 547.26914), (0.3, 450, 242.73055)],
)
def test_a_nearly_perfect_arch_has_its_fold(angle, top, fold):
    """The polygon's own imperfection has the other sign on coarse meshes. Folds are by shooting."""
    t = np.linspace(-angle, angle, 101)
    arc, over = wk.OpenCurve(np.c_[np.sin(t), np.cos(t)]), {"pressure": (0, -top)}
    diagram = continuation(arc, "fixed-length", over, ends="pinned", c0=-1, switch=0)
    kind, value, error, *_ = diagram.points.rows[1]
    assert kind == "fold" and abs(value + fold) < error + 1e-5


@pytest.mark.parametrize("pressures", [(0, 10), (7.999, 8.001)])
def test_at_just_beyond_a_double_point(pressures):
    """At a pitchfork, the critical rate is −2 times that of the circle. The shape grows as √δ."""
    diagram = continuation(RING, "fixed-length", {"pressure": pressures})
    for excess in (1e-4, 3e-4, 9e-4):
        circle, *_, lobed = diagram.at(8 + excess)
        assert np.ptp(wk.curvature(lobed.curve)) == pytest.approx(np.sqrt(12 * excess), rel=0.01)
        assert circle.stability.rates[2] == pytest.approx(8 * excess, abs=5e-5)
        assert lobed.stability.rates[2] == pytest.approx(-16 * excess, abs=5e-5)


def test_at_inside_a_small_loop():
    """The load rises to 0.4% above Euler's, and falls again."""

    def ends(s):
        return tip_load(np.pi**2 / 4 + 0.01 - (s - 1.1) ** 2)

    diagram = continuation(curves.segment(), "fixed-length", {"s": (0, 3)}, ends=ends)
    for s in (1.09, 1.12):
        straight, bent = diagram.at(s)
        load = -ends(s)[1].force[0]
        m = brentq(lambda m, load=load: ellipk(m) ** 2 - load, 0, 0.5, xtol=1e-15)
        assert (straight.stability.unstable, bent.stability.unstable) == (1, 0)
        assert bent.moments[0] ** 2 == pytest.approx(4 * m * load, rel=1e-4)


def test_a_branch_ends_where_the_meshes_disagree():
    t = np.linspace(-0.1, 0.1, 101)
    arc, over = wk.OpenCurve(np.c_[np.sin(t), np.cos(t)]), {"pressure": (0, -4000)}
    with pytest.warns(wk.RunWarning, match="meshes disagree"):
        diagram = continuation(arc, "fixed-length", over, ends="pinned", c0=-1, switch=0)
    assert min(diagram.branches[0]["value"]) == pytest.approx(-2191.7785, abs=0.5)  # its fold


@pytest.mark.slow
def test_the_mesh_resolves_the_unstable_modes():
    diagram = continuation(RING, "fixed-length", {"pressure": (570, 580)}, switch=0)
    assert_points(diagram, ("branch point", 575, 44, 46))


def test_a_fold_beside_a_double_point_is_found():
    energy = Energy("(1 + 0.3*cos(6*pi*u))*k**2/2")
    diagram = continuation(RING, "fixed-length", {"pressure": (0, 4)}, energy=energy)
    assert diagram.points["kind"][:2] == ["branch point", "fold"]
    assert diagram.points["value"][1] == pytest.approx(2.99323, abs=2e-5)  # by shooting


def test_a_branch_that_is_cut_by_the_range_has_no_other_reason():
    diagram = continuation(curves.arch(), "fixed-length", {"chord": (0.2, 0.999)}, ends="pinned")
    assert diagram.message == "Every branch was followed to the end of the range."


def test_a_crystal_of_fixed_area_has_its_wulff_energy():
    energy = Energy("1 + e*cos(4*theta)", e=0.02)
    (branch,) = continuation(RING, "fixed-area", {"e": (0, 0.05)}, energy=energy).branches
    true = 2 * np.pi * np.sqrt(1 - 7.5 * np.square(branch["value"]))
    assert branch["energy"] == pytest.approx(true, rel=2e-6) and "mu" in branch.columns


def test_a_branch_that_runs_away_keeps_its_points():
    with pytest.warns(wk.RunWarning, match="grows without bound"):
        diagram = continuation(RING, "willmore", {"pressure": (-1, 1)}, c0=1)
    assert_points(diagram, ("fold", -(27**-0.5), 1, 0))


def test_a_branch_ends_where_the_formula_fails():
    energy = Energy("k**2/2 - k**3/60")
    with pytest.warns(wk.RunWarning, match="Branch 0 ends at chord"):
        diagram = continuation(
            curves.arch(chord=0.9)[::-1],
            "fixed-length",
            {"chord": (0.95, -0.9)},
            ends=Clamped(np.pi),
            energy=energy,
            switch=0,
        )
    assert len(diagram.branches[0]) > 5


@pytest.mark.parametrize("by_signal", [False, True])
def test_an_interrupt_keeps_the_points(by_signal):
    def progress(now):
        if now.steps == 10 and by_signal:
            os.kill(os.getpid(), signal.SIGINT)
        return now.steps == 10 and not by_signal

    diagram = continuation(RING, "fixed-length", {"pressure": (0, 16)}, progress=progress)
    assert "interrupted" in diagram.message and 5 < len(diagram.branches[0]) < 15
    assert diagram.points["value"][0] == pytest.approx(3) and "Every" not in diagram.message


def test_a_diagram_can_be_pickled(ring):
    copy = pickle.loads(pickle.dumps(ring))
    assert copy.at(4)[1].energy == pytest.approx(ring.at(4)[1].energy, rel=1e-9)


def test_a_function_of_a_changed_variable_is_noticed():
    side = [0.1]
    diagram = continuation(
        curves.segment(),
        "fixed-length",
        {"P": (0, 1)},
        ends=lambda P: ("clamped", Free((-P, side[0]))),
    )
    side[0] = 0.2
    with pytest.raises(ValueError, match="has changed"):
        diagram.at(0.5)


@pytest.mark.parametrize(
    ("flow", "over", "arguments", "words"),
    [
        ("surface-diffusion", {"c0": (0, 1)}, {}, "fixed-area"),
        ("fixed-length", {"pressure": (0, 1)}, {"contact": True}, "wk.equilibrium"),
        ("fixed-length", {"pressure": (0, 1)}, {"scheme": wk.Spectral()}, "Leave out scheme"),
        ("fixed-length", {"pressure": (0, 1), "c0": (0, 1)}, {}, "one name"),
        ("fixed-length", {"pressure": (1, 1)}, {}, "two different ends"),
        ("fixed-length", {"presure": (0, 1)}, {}, "Unknown parameter"),
        ("fixed-length", {"chord": (0, 1)}, {}, "two ends"),
        ("fixed-length", {"reduced_area": (0.5, 1)}, {}, "helfrich"),
        ("fixed-area", {"pressure": (0, 1)}, {}, "no effect"),
        ("fixed-length", {"c0": (0, 1)}, {"energy": Energy("k**2")}, "does not use c0"),
        ("helfrich", {"c0": (0, 1)}, {}, "rigid"),
    ],
)
def test_refusals(flow, over, arguments, words):
    with pytest.raises(ValueError, match=words):
        continuation(curves.circle(), flow, over, **arguments)


def test_the_plot_is_solid_where_a_branch_is_stable(ring):
    (ax,) = ring.plot(y=wk.area).axes
    lines = [line for line in ax.lines if line.get_label() == "_0"]
    assert [line.get_linestyle() for line in lines] == ["-", "--"]
    assert lines[0].get_xdata()[-1] == lines[1].get_xdata()[0] == pytest.approx(3)
    assert len(ax.child_axes) == 4 and ax.get_ylabel() == "area"
    with pytest.raises(ValueError, match="Unknown column"):
        ring.plot(y="height")


def test_the_slider_walks_along_a_branch(ring):
    explorer = ring.explore()
    first = explorer.children[0].value
    explorer.controls["branch"].value = 2
    explorer.controls["point"].value = explorer.controls["point"].max
    assert "Branch 2 at pressure = 16" in explorer.children[2].value
    assert "2 unstable modes" in explorer.children[2].value
    assert explorer.children[0].value != first


def test_the_text_that_nbval_checks_follows_the_diagram(capsys):
    texts = []
    for stiffness in (1, 1.05):
        energy = Energy("B*k**2/2", B=stiffness)
        over = {"P": (0, 4)}
        diagram = continuation(curves.segment(), "fixed-length", over, ends=tip_load, energy=energy)
        diagram.explore()._ipython_display_()
        texts.append(capsys.readouterr().out.partition("image/png")[0])
    assert "branch point" in texts[0] and texts[0] != texts[1]


@pytest.mark.parametrize("seed", [*range(12), 17, 189, 197, 1072, 1402])
def test_no_special_point_is_missed_or_invented(seed):
    assert diagrams.faults_of(seed)[1] == []
