"""One smooth curve of the spectral scheme: its points, curvature, speed and stability."""

from __future__ import annotations

import functools

import numpy as np

from ...compiler.kernels import direct
from ...geometry import Array, Complex
from ...solver.saddles import NEUTRAL_RATE
from . import angles, exponential
from .angles import MODES, FlowConstants

#: The stability problem uses at most this many wave numbers. Its matrix is dense.
_MAX_WAVES = 512


class SmoothCurve:
    """A state of angles.py, evaluated at n points of equal arc length."""

    round_off = 0.0

    def __init__(self, state: Complex, flow: FlowConstants, n: int) -> None:
        self.state = state
        self._flow = flow
        self._n = n
        self._radius = angles.radius(state)

    @functools.cached_property
    def _description(self) -> tuple[dict[str, float], Array]:
        row = np.full(len(exponential.ROW), np.nan)
        spectrum = np.zeros(self._n, complex)
        direct(exponential.describe, self.state, self._flow, row, spectrum, allocates=True)
        points = np.fft.ifft(spectrum, norm="forward")[:, None].view(float)
        return dict(zip(exponential.ROW.names, row.tolist(), strict=True)), points

    @property
    def values(self) -> dict[str, float]:
        """The energy, length, area, multipliers and root mean square speed, by name."""
        return self._description[0]

    @property
    def curve(self) -> Array:
        """The points, of shape (n, 2)."""
        return self._description[1]

    def resampled(self, n: int) -> SmoothCurve:
        """Return the same curve, evaluated at another number of points."""
        return SmoothCurve(self.state, self._flow, n)

    def curvature(self) -> Array:
        """Return the curvature at each point."""
        return np.asarray((self._flow.turns + self._angles(self._n)[1]) / self._radius)

    def speed(self) -> Array:
        """Return the outward normal speed of the flow at each point."""
        size = 4 * (len(self.state) - MODES - 1)  # twice the solver's grid, against aliasing
        V, _ = self._scaled_speed(self._angles(size))
        return _evaluate(np.fft.rfft(V, norm="forward")[:-1], self._n) / self._radius**3

    def _angles(self, count: int) -> Array:
        """Return θ − Wξ and its first three derivatives by ξ, as rows of ``count`` values."""
        modes = self.state[MODES:]
        return _evaluate(modes * (1j * np.arange(len(modes))) ** np.arange(4)[:, None], count)

    def _conserved(self, ripple: Array) -> Array:
        """Return the normal motions that would change what the flow conserves, as rows.

        On a circle the length alone fixes the area.
        """
        flow = self._flow
        rows = np.array([flow.turns + ripple, np.ones(len(ripple))])
        if flow.fix_length and flow.fix_area and not is_circle(self.state):
            rows[0] = ripple  # spans the same space, and is well conditioned near a circle
            return rows
        return rows[[flow.fix_length, flow.fix_area and not flow.fix_length]]

    def _scaled_speed(self, derivatives: Array) -> tuple[Array, float]:
        """Return R³V for the result of :meth:`_angles`, and the coefficient p of θ_ξ in it."""
        flow = self._flow
        if flow.diffuses:
            return derivatives[3], 0.0
        ripple = derivatives[1]
        k = flow.turns + ripple
        p = 0.0 if flow.fix_length else -0.5 * (flow.c0 * self._radius) ** 2
        V = derivatives[3] + 0.5 * k * k * k + p * k - flow.pressure * self._radius**3
        rows = self._conserved(ripple)  # they are orthogonal
        multipliers = -(rows @ V) / (rows * rows).sum(axis=1)
        return V + multipliers @ rows, multipliers[0] if flow.fix_length else p

    def modes(self, count: int, accuracy: float = 1e-7) -> tuple[Array, Array, int]:
        """Return the largest growth rates, their normal motions, and how many rates are positive.

        For R = 1, a normal displacement φ of an equilibrium has the second variation

            Q(φ) = ⟨φ″² − (5k²/2 + p) φ′² + (4kk″ + 3k′² + (3k²/2 + p) k²) φ²⟩.

        The rates are minus its eigenvalues, which Galerkin's method finds in a Fourier basis.
        Surface diffusion is at rest only on a circle, where mode j has the rate −j²(j² − W²).
        """
        amplitudes = np.abs(self.state[MODES:])
        bandwidth = np.flatnonzero(amplitudes > 0.1 * accuracy).max(initial=0)
        largest = amplitudes[1:].argmax() + 1  # a saddle with j lobes has about 2j unstable modes
        waves = min(bandwidth + count // 2 + (largest if bandwidth else 0) + 6, _MAX_WAVES)
        size = 4 * waves
        angle, ripple, k1, k2 = derivatives = self._angles(size)
        k = self._flow.turns + ripple
        _, p = self._scaled_speed(derivatives)

        basis, slopes, numbers = _fourier_basis(waves)
        tension = 2.5 * k * k + p
        potential = 4 * k * k2 + 3 * k1 * k1 + (1.5 * k * k + p) * k * k
        Q = ((basis * potential) @ basis.T - (slopes * tension) @ slopes.T) / size
        Q += np.diag(numbers**4.0)
        if self._flow.diffuses:
            Q = np.diag(numbers**2.0 * (numbers**2 - self._flow.turns**2))

        excluded = np.vstack([self._conserved(ripple), self._rigid_motions(angle)]) @ basis.T
        admissible = np.linalg.qr(excluded.T, mode="complete")[0][:, len(excluded) :]
        eigenvalues, vectors = np.linalg.eigh(admissible.T @ Q @ admissible)
        unstable = int((-eigenvalues > NEUTRAL_RATE).sum())
        motions = []
        for coefficients in (admissible @ vectors[:, :count]).T:
            cosines, sines = coefficients[1:].reshape(2, -1) / np.sqrt(2)
            motions.append(_evaluate(np.append(coefficients[0], cosines - 1j * sines), self._n))
        return -eigenvalues[:count] / self._radius**4, np.array(motions), unstable

    def _rigid_motions(self, angle: Array) -> Array:
        """Return the normal parts of the translations and, except on a circle, of the rotation."""
        count = len(angle)
        xi = 2 * np.pi * np.arange(count) / count
        tangent = np.exp(1j * (self._flow.turns * xi + angle))
        waves = np.fft.fftfreq(count, 1 / count)
        waves[0] = np.inf
        position = np.fft.ifft(np.fft.fft(tangent) / waves) / 1j
        rotation = (position * tangent.conj()).real
        motions = [tangent.imag, -tangent.real]
        return np.array(motions if is_circle(self.state) else [*motions, rotation])


def is_circle(state: Complex) -> bool:
    """Return whether the curvature of a state is constant to 1 part in 10⁵."""
    modes = state[MODES:]
    return bool(np.abs(modes * np.arange(len(modes))).max() < 1e-5)


def _evaluate(modes: Complex, count: int) -> Array:
    """Evaluate c_0 + 2 Re Σ c_j exp(ijξ) exactly at ``count`` points, for each row of modes."""
    *rows, known = modes.shape
    folded = np.zeros((*rows, -(-known // count) * count), complex)
    folded[..., :known] = modes
    folded[..., 0] /= 2
    return 2 * np.fft.ifft(folded.reshape(*rows, -1, count).sum(axis=-2), norm="forward").real


@functools.lru_cache(maxsize=4)
def _fourier_basis(waves: int) -> tuple[Array, Array, Array]:
    """Return 1, √2 cos jξ and √2 sin jξ on 4 · waves points; their derivatives; and each j."""
    j = np.arange(1, waves + 1)[:, None]
    angle = j * (2 * np.pi * np.arange(4 * waves) / (4 * waves))
    cosines, sines = np.sqrt(2) * np.cos(angle), np.sqrt(2) * np.sin(angle)
    constant = np.ones(4 * waves)
    basis = np.vstack([constant, cosines, sines])
    slopes = np.vstack([0 * constant, -j * sines, j * cosines])
    return basis, slopes, np.concatenate([[0], j[:, 0], j[:, 0]])
