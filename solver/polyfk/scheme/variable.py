"""Evaluates the change of variable c = u(w), and the mobility u'(w) that it brings."""

from typing import Any

import numpy as np
from numba.core import types
from scipy.special import expit, logit

from polyfk.compiled import inline, intrinsic

LOGISTIC, EXPONENTIAL, IDENTITY = range(3)
CODES = {"logistic": LOGISTIC, "exponential": EXPONENTIAL}

# A kernel's scratch array holds these values of point i at slot(i) + NEW and so on. In blocks of
# 64 points the offsets are constants, which lets LLVM vectorise `evaluate`.
NEW, OLD, MOBILITY, D_MOBILITY, GAIN, D_GAIN, GROWTH, D_GROWTH = range(0, 512, 64)
MIDDLE = OLD  # once a reacting point is evaluated, c_theta takes the place of the old w


def scratch(points: int) -> np.ndarray:
    return np.zeros(8 * (points + 64))


@inline
def slot(point: int) -> int:
    return (point >> 6 << 9) + (point & 63)


def concentration(w: np.ndarray, variable: int) -> np.ndarray:
    return (expit, np.exp, np.asarray)[variable](w)


def unknown(c: np.ndarray | float, variable: int) -> np.ndarray:
    """w, which is not finite where c is out of the variable's range."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (logit, np.log, np.asarray)[variable](c)


@intrinsic
def _power_of_two(_: Any, exponent: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer = values[0].type
        bits = builder.shl(builder.add(values[0], integer(1023)), integer(52))
        return builder.bitcast(bits, context.get_value_type(types.float64))

    return types.float64(types.int64), emit


@inline
def exp(x: float) -> float:
    """To a relative 1e-13 on [-700, 300]. Unlike the C library's, it vectorises."""
    x = min(max(x, -700.0), 300.0)
    n = np.floor(x * 1.4426950408889634 + 0.5)
    r = x - n * 0.6931471805599453
    s = r * r
    low = 1 + r + s * (1 / 2 + r * (1 / 6) + s * (1 / 24 + r * (1 / 120)))
    high = 1 / 720 + r * (1 / 5040) + s * (1 / 40320 + r * (1 / 362880))
    top = 1 / 3628800 + r * (1 / 39916800) + s * (1 / 479001600)
    return (low + s * s * s * (high + s * s * top)) * _power_of_two(np.int64(np.int32(n)))


@inline
def evaluate(
    at: np.ndarray, count: int, variable: int, secant: bool, theta: float, reacting: bool
) -> None:
    """From w at the new and old times, fill in the rest of the first `count` points.

    MOBILITY stands for u'(w), GAIN for the change in c, and GROWTH for c (1 - c). The
    D_ values are their derivatives with respect to the new w. Unless `reacting`, only the
    mobility is filled in.
    """
    bounded = 1.0 if variable == LOGISTIC else 0.0
    for first in range(0, count, 64):
        block, points = at[8 * first :], min(64, (count - first + 7) & -8)
        if variable == IDENTITY:
            for q in range(MOBILITY, 512):
                block[q] = 1.0 if q < D_MOBILITY else 0.0
        elif reacting:
            for q in range(points):
                _evaluate(block, q, bounded, secant, theta, True)
        elif secant:  # constant arguments let the compiler drop what is not needed
            for q in range(points):
                _evaluate(block, q, bounded, True, theta, False)
        else:
            for q in range(points):
                _evaluate(block, q, bounded, False, theta, False)


@inline
def _evaluate(
    at: np.ndarray, q: int, bounded: float, secant: bool, theta: float, reacting: bool
) -> None:
    new, old = at[q + NEW], at[q + OLD]
    change, e1, e0 = new - old, exp(new), exp(old)
    rest1, rest0 = 1 / (1 + bounded * e1), 1 / (1 + bounded * e0)
    c1, c0 = e1 * rest1, e0 * rest0
    tangent = c1 * rest1

    # (e1 - e0) / change and its derivative, by their series where they would cancel.
    small, inverse = abs(change) < 1e-2, 1 / change
    series = 1 / 6 + change * (1 / 24 + change * (1 / 120 + change * (1 / 720)))
    d_series = 1 / 3 + change * (1 / 8 + change * (1 / 30 + change * (1 / 144)))
    mean = e0 * (1 + change * (0.5 + change * series)) if small else (e1 - e0) * inverse
    d_mean = e0 * (0.5 + change * d_series) if small else (e1 - mean) * inverse
    chord = mean * rest1 * rest0
    d_chord = d_mean * rest1 * rest0 - bounded * chord * c1

    c = theta * c1 + (1 - theta) * c0
    vacancy = theta * rest1 + (1 - theta) * rest0 if bounded else 1 - c
    if secant:
        mobility, d_mobility = chord, d_chord
        # The logistic mobility is c (1 - c) itself, and the exponential one c.
        factor = 1.0 if bounded else vacancy
        growth = chord * factor
        d_growth = d_chord * factor - (1 - bounded) * chord * (theta * tangent)
    else:
        mobility, d_mobility = tangent, tangent * (rest1 - bounded * c1)
        growth, d_growth = c * vacancy, theta * tangent * (vacancy - c)
    at[q + MOBILITY], at[q + D_MOBILITY] = mobility, d_mobility
    if reacting:
        at[q + GAIN], at[q + D_GAIN] = chord * change, tangent
        at[q + GROWTH], at[q + D_GROWTH] = growth, d_growth
        at[q + MIDDLE] = c
