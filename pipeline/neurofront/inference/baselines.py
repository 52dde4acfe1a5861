"""Makes the simple forecasts that the model is compared with, each as (years, regions)."""

from itertools import pairwise

import numpy as np

from neurofront.inference.regional_equation import logistic_step
from neurofront.inference.series import Series

_MOST_ITERATIONS, _TOLERANCE = 1000, 1e-5
_FASTEST = 5.0  # times alpha: from a nearly healthy start, noise would ask for any rate


def last_scan(series: Series, years: np.ndarray) -> np.ndarray:
    """Each region's latest value from before the year; NaN where there is none."""
    carried = np.vstack([np.full(len(series.names), np.nan), series.values])
    for earlier, later in pairwise(carried):
        np.copyto(later, earlier, where=np.isnan(later))
    return carried[np.searchsorted(series.years, years - 1e-9)]


def first_values(series: Series) -> np.ndarray:
    """Each region's earliest value."""
    first = np.isfinite(series.values).argmax(axis=0)
    return series.values[first, np.arange(len(first))]


def local_growth(series: Series, start: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Logistic growth from the first scan, without transport, at its best rate by least squares."""
    first, start = first_values(series), np.clip(start, 0, 1)

    def values(growth: np.ndarray, years: np.ndarray) -> np.ndarray:
        exponent = growth[:, None, None] * years[:, None] * series.equation.alpha
        return first + series.span * (logistic_step(start, exponent, exponent * start)[0] - start)

    best = np.ones(1)
    if len(series.years) > 1:
        tried = np.r_[0, np.geomspace(0.02, _FASTEST, 20)]
        for _ in range(3):
            errors = values(tried, series.years[1:]) - series.values[1:]
            k = int(np.nansum(errors**2, axis=(1, 2)).argmin())
            best = tried[k : k + 1]
            tried = np.linspace(tried[max(k - 1, 0)], tried[min(k + 1, len(tried) - 1)], 15)
    return values(best, years)[0]


def fit_mixed_model(sums: np.ndarray) -> np.ndarray:
    """A random intercept and slope for each region, by maximum likelihood with EM.

    `sums` is (6, people, regions), from `scan_sums`. The result is (6, regions): the mean intercept
    and slope, their variances and covariance, and the noise's variance.
    """
    n, t, tt, y, ty, yy = sums
    present, count = n > 0, np.maximum(n.sum(axis=0), 1)
    people, mean = np.maximum(present.sum(axis=0), 1), y.sum(axis=0) / count
    spread = np.maximum(yy.sum(axis=0) / count - mean**2, 1e-8)
    fit = np.array([mean, 0 * mean, spread, 0 * mean, spread / 100, spread / 4])
    for _ in range(_MOST_ITERATIONS):
        a, b, aa, ab, bb = _random_effects(fit, sums)
        moments = np.array([a, b, aa + a * a, ab + a * b, bb + b * b])
        squares = yy - 2 * (a * y + b * ty) + n * moments[2] + 2 * t * moments[3] + tt * moments[4]
        a, b, aa, ab, bb = (moments * present).sum(axis=1) / people
        noise = np.maximum(squares.sum(axis=0) / count, 1e-10)
        old, fit = fit, np.array([a, b, aa - a * a + 1e-12, ab - a * b, bb - b * b + 1e-14, noise])
        if np.abs(fit[5] / old[5] - 1).max() < _TOLERANCE:
            break
    return fit


def mixed_model(fit: np.ndarray, series: Series, years: np.ndarray) -> np.ndarray:
    """The best linear unbiased prediction, from a fit to concentrations."""
    intercept, slope, *_ = _random_effects(fit, scan_sums(series))
    return series.floor + series.span * (intercept + years[:, None] * slope)


def scan_sums(series: Series) -> np.ndarray:
    """Over each region's scans, of 1, t, t^2, c, t c and c^2: (6, regions)."""
    seen, t = np.isfinite(series.values), series.years[:, None]
    c = np.nan_to_num(series.concentration)
    return np.array([seen, seen * t, seen * t**2, c, t * c, c**2]).sum(axis=1)


def _random_effects(fit: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, ...]:
    """The posterior means of the intercept a and the slope b, and their covariance."""
    (a, b, aa, ab, bb, noise), (n, t, tt, y, ty, _) = fit, sums
    determinant = (aa * bb - ab**2) / noise
    scale = 1 + (n * aa + 2 * t * ab + tt * bb + determinant * (n * tt - t**2)) / noise
    aa, ab, bb = ((v + determinant * s) / scale for v, s in ((aa, tt), (ab, -t), (bb, n)))
    level, trend = (y - a * n - b * t) / noise, (ty - a * t - b * tt) / noise
    return a + aa * level + ab * trend, b + ab * level + bb * trend, aa, ab, bb
