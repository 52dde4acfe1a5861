"""Implements van der Vorst's BiCGSTAB in single precision.

SciPy's makes a pass and a temporary for each vector operation, which matters beside products as
cheap as ours. Here they are fused, and work in place.
"""

from collections.abc import Callable

import numpy as np

from polyfk.compiled import bare_kernel

_MOST_PRODUCTS = 600


def bicgstab(
    multiply: Callable[[np.ndarray, np.ndarray], None], right: np.ndarray, tolerance: float
) -> tuple[np.ndarray | None, int]:
    """The solution, or None, and the number of products. `multiply(v, out)` sets out to A v."""
    residual, direction = right.copy(), right.copy()
    x, along, across = np.zeros((3, len(right)), np.float32)
    rho = np.float64(right @ right)
    enough, products = tolerance**2 * rho, 0
    while products < _MOST_PRODUCTS:
        multiply(direction, along)
        alpha = rho / np.float64(right @ along)
        left = _advance(alpha, direction, along, x, residual, right)[0]
        products += 1
        if left <= enough:
            return x, products
        multiply(residual, across)
        omega = np.float64(across @ residual) / np.float64(across @ across)
        before = rho
        left, rho = np.array(_advance(omega, residual, across, x, residual, right))
        products += 1
        if left <= enough:
            return x, products
        if not np.isfinite(left):  # a breakdown has divided by zero
            break
        _update_direction(direction, residual, along, rho / before * alpha / omega, omega)
    return None, products


@bare_kernel
def _advance(
    length: float,
    direction: np.ndarray,
    product: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
    shadow: np.ndarray,
) -> tuple[float, float]:
    """Move x. Returns the new residual's products with itself and with the shadow."""
    step, square, rho = np.float32(length), 0.0, 0.0
    for i in range(len(x)):
        x[i] += step * direction[i]
    for i in range(len(x)):
        left = residual[i] - step * product[i]
        residual[i] = left
        square += left * left
        rho += left * shadow[i]
    return square, rho


@bare_kernel
def _update_direction(
    direction: np.ndarray, residual: np.ndarray, along: np.ndarray, beta: float, omega: float
) -> None:
    for i in range(len(direction)):
        kept = direction[i] - np.float32(omega) * along[i]
        direction[i] = residual[i] + np.float32(beta) * kept
