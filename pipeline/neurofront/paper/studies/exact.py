"""Defines the problems whose exact solutions are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from polyfk import Evolving, Mesh, Problem

WAVE_BOX = ((0.0, 5.0), (0.0, 1.0))
TANH_BOX = ((-1.0, 3.0), (0.0, 1.0))
_DIFFUSIVITY = 1e-3  # of both fronts, which have alpha = 1
_SPEED = 0.1  # of test 2's


@dataclass(frozen=True)
class Case:
    problem: Problem
    exact: Evolving
    gradient: Evolving


def cosines(mesh: Mesh, scale: float = 1.0) -> Case:
    """Test 1: c = scale (2 + cos(pi x) cos(pi y)) exp(-t), with a third cosine in 3D."""
    alpha, d = 0.1, mesh.dimension

    def exact(x: np.ndarray, t: float) -> np.ndarray:
        return scale * (2 + np.cos(np.pi * x).prod(axis=1)) * np.exp(-t)

    def gradient(x: np.ndarray, t: float) -> np.ndarray:
        along = np.eye(d, dtype=bool)
        factors = np.where(along, -np.pi * np.sin(np.pi * x)[:, None], np.cos(np.pi * x)[:, None])
        return scale * factors.prod(axis=2) * np.exp(-t)

    def forcing(x: np.ndarray, t: float) -> np.ndarray:
        c = exact(x, t)
        return -c + d * np.pi**2 * (c - 2 * scale * np.exp(-t)) - alpha * c * (1 - c)

    problem = Problem(mesh, 1.0, alpha, lambda x: exact(x, 0), forcing, dirichlet=exact)
    return Case(problem, exact, gradient)


@cache
def _wave_profile() -> CubicSpline:
    """log psi and its derivative, so that a tail of 1e-20 keeps its digits."""

    def slopes(_: float, state: np.ndarray) -> list[float]:
        log, slope = state
        return [slope, (np.expm1(log) - _SPEED * slope) / _DIFFUSIVITY - slope**2]

    # A spline is far quicker to evaluate than the integrator's own dense output.
    xi = np.linspace(*WAVE_BOX[0], 20_001)
    profile = solve_ivp(slopes, WAVE_BOX[0], [0, -1e-2], "DOP853", xi, rtol=1e-11, atol=1e-13)
    return CubicSpline(xi, profile.y, axis=1)


def travelling_wave(mesh: Mesh, dirichlet: bool = False) -> Case:
    """Test 2: c = psi(x - t / 10). The boundary has those values, or else no flux."""
    profile = _wave_profile()

    # Backwards the equation blows up, so psi is 1 behind its start.
    def exact(x: np.ndarray, t: float) -> np.ndarray:
        return np.exp(profile(np.maximum(x[:, 0] - _SPEED * t, 0))[0])

    def gradient(x: np.ndarray, t: float) -> np.ndarray:
        xi = x[:, 0] - _SPEED * t
        log, slope = profile(np.maximum(xi, 0))
        return np.outer(np.exp(log) * slope * (xi > 0), [1, 0])

    boundary = exact if dirichlet else None
    problem = Problem(mesh, _DIFFUSIVITY, 1.0, lambda x: exact(x, 0), dirichlet=boundary)
    return Case(problem, exact, gradient)


def wave_raster() -> np.ndarray:
    """The centres of pixels that cover the wave's box, (rows, columns, 2)."""
    lines = [np.arange(low + 0.005, high, 0.01) for low, high in WAVE_BOX]
    return np.stack(np.meshgrid(*lines), axis=-1)


def tanh_front(mesh: Mesh) -> Case:
    """The front in closed form with which the lymph library checks its solver; no flux."""
    steepness = np.sqrt(1 / (24 * _DIFFUSIVITY))

    def root(x: np.ndarray, t: float) -> np.ndarray:
        """(1 + tanh z) / 2, without its cancellation in the tail."""
        return 1 / (1 + np.exp(-2 * (8 + 5 * t / 12 - steepness * x[:, 0])))

    def exact(x: np.ndarray, t: float) -> np.ndarray:
        return root(x, t) ** 2

    def gradient(x: np.ndarray, t: float) -> np.ndarray:
        return np.outer(-4 * steepness * exact(x, t) * (1 - root(x, t)), [1, 0])

    return Case(Problem(mesh, _DIFFUSIVITY, 1.0, lambda x: exact(x, 0)), exact, gradient)
