"""Evaluates the change of variable c = u(w), and the mobility that it gives the equation."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from polyfk.compiled import inline
from polyfk.lanes import by_precision, exp, maximum, where_below

LOGISTIC, EXPONENTIAL, IDENTITY = range(3)
CODES = {"logistic": LOGISTIC, "exponential": EXPONENTIAL}
_NEGLIGIBLE = 1e-33  # beside 1; a smaller unit would leave the range of single precision


class Weighting(NamedTuple):
    """How a step averages over its two ends."""

    variable: int
    secant: bool = False
    theta: float = 1.0


class Values(NamedTuple):
    """Over a step, at a block of points, divided by the unit. Derivatives are by the new w."""

    mobility: Any  # stands for u'(w)
    d_mobility: Any
    gain: Any  # the change in c
    d_gain: Any
    growth: Any  # stands for c (1 - c)
    d_growth: Any
    small: Any  # c at theta, or 1 - c where the sign is -1


def concentration(w: np.ndarray, variable: int) -> np.ndarray:
    return (expit, np.exp, np.asarray)[variable](w)


def unknown(c: np.ndarray | float, variable: int) -> np.ndarray:
    """w, which is not finite where c is out of the variable's range."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (logit, np.log, np.asarray)[variable](c)


@inline
def scaling(mean: float, variable: int, least: float) -> tuple[float, float]:
    """Brings an element's terms near 1, since c spans far more than single precision does.

    Returns a sign, which is -1 where 1 - c is the small quantity, and the logarithm of the unit:
    the mobility at the mean w, but no lower than `least`.
    """
    sign = -1.0 if variable == LOGISTIC and mean > 0 else 1.0
    return sign, 0.0 if variable == IDENTITY else max(sign * mean, least)


@inline
def evaluate(old: Any, change: Any, sign: float, unit: float, weighting: Weighting) -> Values:
    """`old` is sign w - log(unit) at the old time, and `change` is that of w over the step."""
    variable, secant, theta = weighting
    if variable == IDENTITY:
        zero = 0 * change
        return Values(zero + 1, zero, zero, zero, zero, zero, zero)
    bounded, unit = variable == LOGISTIC, unit if unit > _NEGLIGIBLE else 0.0
    step, saturation = sign * change, unit if bounded else 0.0
    e1, e0 = exp(old + step), exp(old)
    rest1, rest0 = 1 / (1 + saturation * e1), 1 / (1 + saturation * e0)
    c1, c0 = e1 * rest1, e0 * rest0
    tangent, filled = c1 * rest1, saturation * c1

    # (e1 - e0) / step and its derivative, by their series where they would cancel.
    size, short, inverse = maximum(step, -1 * step), by_precision(step, 0.2, 0.01), 1 / step
    series = 1 / 6 + step * (1 / 24 + step * (1 / 120 + step * (1 / 720)))
    d_series = 1 / 3 + step * (1 / 8 + step * (1 / 30 + step * (1 / 144)))
    mean = where_below(size, short, e0 * (1 + step * (0.5 + step * series)), (e1 - e0) * inverse)
    d_mean = where_below(size, short, e0 * (0.5 + step * d_series), (e1 - mean) * inverse)
    chord = mean * rest1 * rest0
    d_chord = d_mean * rest1 * rest0 - chord * filled

    c = theta * c1 + (1 - theta) * c0
    vacancy = theta * rest1 + (1 - theta) * rest0 if bounded else 1 - unit * c
    if not secant:
        mobility, d_mobility = tangent, tangent * (rest1 - filled)
        growth, d_growth = c * vacancy, theta * tangent * (vacancy - unit * c)
    elif bounded:  # the logistic mobility is c (1 - c) itself
        mobility, d_mobility, growth, d_growth = chord, d_chord, chord, d_chord
    else:
        mobility, d_mobility = chord, d_chord
        growth, d_growth = chord * vacancy, d_chord * vacancy - chord * (theta * unit * tangent)
    return Values(mobility, sign * d_mobility, chord * change, tangent, growth, sign * d_growth, c)
