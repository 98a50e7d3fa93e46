"""The linear algebra, against dense NumPy; and the cache of compiled code."""

import os
import subprocess
import sys

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit.compiler.kernels import compiled
from willmore_kit.compiler.vectors import aligned_zeros
from willmore_kit.runs.evolution.tasks import integrator_for
from willmore_kit.runs.settings import Settings
from willmore_kit.solver import band
from willmore_kit.solver.jacobian import Shape, factorise, new_jacobian, solve
from willmore_kit.solver.system import evaluate, linearise


@pytest.mark.parametrize(("size", "width"), [(1, 0), (4, 3), (30, 2), (25, 9)])
def test_band_solve_with_pivoting(size, width):
    rng = np.random.default_rng(size)
    dense = np.triu(np.tril(rng.normal(size=(size, size)), width), -width)
    dense[np.diag_indices(size)] *= 1e-12 if width else 1
    matrix = band.new_band(size, width)
    for i, j in zip(*np.nonzero(dense), strict=True):
        matrix.rows[i, j - i + width] = dense[i, j]
    x = aligned_zeros(size)
    x[:] = rng.normal(size=size)
    expected = np.linalg.solve(dense, x)
    compiled(band.factor_banded)(matrix)
    compiled(band.solve_banded)(matrix, x)
    assert x == pytest.approx(expected, rel=1e-8)
    sides = aligned_zeros(size, 1, 8)
    sides[:] = rng.normal(size=sides.shape)
    expected = np.linalg.solve(dense, sides[:, 0])
    compiled(band.solve_banded_multiple)(matrix, sides)
    assert sides[:, 0] == pytest.approx(expected, rel=1e-8)


def test_a_border_wider_than_the_lanes_is_refused():
    with pytest.raises(ValueError, match="at most 8"):
        new_jacobian(10, Shape(2, 9, 2))


@pytest.mark.parametrize("n", [5, 7, 9, 13, 20])
@pytest.mark.parametrize(
    ("scheme", "flow"),
    [
        (wk.Deckelnick(5), "willmore"),
        (wk.Deckelnick(5), "helfrich"),
        (wk.EqualEdges(), "helfrich"),
        (wk.EqualEdges(), "fixed-area"),
        (wk.BGN(), "willmore"),
    ],
)
def test_jacobian_inverts_finite_differences(scheme, flow, n):
    """Every colouring, the fold and the border: J⁻¹ (F(z + εd) − F(z − εd)) / 2ε = d."""
    rng = np.random.default_rng(n)
    curve = wk.curves.ellipse(1.5, 1, n) + rng.normal(scale=0.02, size=(n, 2))
    integrator = integrator_for(curve, Settings(flow, 1, scheme, dt=1e-3, steps=1))
    system = integrator.system
    system.step["dt"] = 1e-3
    z, d = rng.normal(size=(2, len(system.x)))
    residuals = []
    for shift in (1e-4, -1e-4, 0):
        system.real.z[:] = z + shift * d
        compiled(evaluate)(system)
        residuals.append(system.x.copy())
    compiled(linearise)(system)
    compiled(factorise)(system.jacobian)
    system.x[:] = (residuals[0] - residuals[1]) / 2e-4
    compiled(solve)(system.jacobian, system.x)
    u = d[: system.real.vertices.size].reshape(n, -1)
    assert system.x[system.jacobian.row_of[:, None] + np.arange(u.shape[1])] == pytest.approx(
        u, abs=1e-5
    )
    assert system.x[u.size :] == pytest.approx(d[u.size :], abs=1e-5)


def in_a_new_python(cache, **env):
    """One small compiled function, with its cache in this folder."""
    program = "import willmore_kit as wk; print(wk.relocate(wk.curves.ellipse(n=8)).shape)"
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | env
    assert subprocess.check_output([sys.executable, "-c", program], env=env) == b"(8, 2)\n"


@pytest.mark.slow
def test_accidents_in_the_cache(tmp_path):
    foreign = tmp_path / "kit-00000000" / "00000000"  # of another installation
    foreign.mkdir(parents=True)
    in_a_new_python(tmp_path, NUMBA_DISABLE_JIT="1")
    assert foreign.exists()
    for suffix in ("nbc", "nbi"):
        (cached,) = tmp_path.rglob(f"*.{suffix}")
        cached.write_bytes(b"")
        in_a_new_python(tmp_path)
        assert cached.stat().st_size


@pytest.mark.parametrize("flow", ["fixed-area", "surface-diffusion"])
def test_the_narrow_band_of_a_formula_without_k_holds_its_jacobian(flow):
    """With a term of k that is too small to matter, the band is wide."""
    runs = [
        wk.evolve(wk.curves.star(3, 0.2, 41), flow, energy=wk.Energy(f), dt=1e-3, steps=20)
        for f in ("1 + cos(2*theta)/5 + x/10", "1 + cos(2*theta)/5 + x/10 + 1e-30*k**2")
    ]
    assert runs[0].final == pytest.approx(runs[1].final, abs=1e-12)
    assert runs[0].stats.iterations <= runs[1].stats.iterations + 2
