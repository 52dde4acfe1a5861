"""Approximates the start's prior, a mixture over classes of burden, by one normal."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import softmax

from neurofront.inference.likelihood import Likelihood

_LOW_SLOPE = 0.1  # c (1 - c): up to here, a class's own pattern tells it from a healthy brain


class FirstScan(NamedTuple):
    likelihood: Likelihood
    level: np.ndarray  # (regions,): the mean healthy level
    healthy: np.ndarray  # its covariance
    noise: np.ndarray  # that of the noise, before its scale
    is_learnt: bool

    def start(
        self, shares: list[float], levels: np.ndarray, regional: np.ndarray, whole: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The classes' probabilities, the normal's mean, and the covariance between classes.

        `levels` (classes, regions) are the mean concentrations. Within a class, the logits have a
        `regional` covariance and a `whole`-brain SD. As in expectation propagation, the normal is
        chosen so that the first scan then gives the burden the mixture's own posterior.
        """
        series, slopes = self.likelihood.series, levels * (1 - levels)
        seen = np.flatnonzero(np.isfinite(series.values[0]))
        excess, span = (series.values[0] - self.level)[seen], series.span[seen]
        scale = self.likelihood.noise_scale(series.values[0, seen].mean())
        others, spans = (self.healthy + scale**2 * self.noise)[seen][:, seen], np.outer(span, span)

        def read(
            mean: np.ndarray, covariance: np.ndarray, *more: np.ndarray
        ) -> tuple[float, np.ndarray]:
            """The scan's log probability, and these vectors whitened: its residual, its covariance
            with the burden, and its slope along any `more`."""
            factor = np.linalg.cholesky(others + spans * covariance[seen][:, seen])
            columns = [span * each[seen] for each in (covariance.mean(axis=0), *more)]
            white = lapack.dtrtrs(
                factor, np.transpose([excess - span * mean[seen], *columns]), lower=1
            )[0].T
            return -white[0] @ white[0] / 2 - np.log(factor.diagonal()).sum(), white

        prior, stretches = np.log(np.add(shares, 1e-9)), [np.outer(s, s) for s in slopes]
        patterns = stretches
        if not self.is_learnt:
            # The regional variance is only assumed, so the scan's mean chooses the least of it.
            # Otherwise an evenly raised scan would pass for a healthy one, just because it is even.
            moves = (span * slopes[:, seen]).mean(axis=1)
            spread = others.mean() + (regional.mean() + whole**2) * moves**2
            squares = (excess - span * levels[:, seen]).mean(axis=1) ** 2 / spread
            rough = softmax(prior - (squares + np.log(spread)) / 2)
            least = (rough * slopes.T) @ slopes
            patterns = [np.maximum(least, np.minimum(own, _LOW_SLOPE**2)) for own in stretches]
        found = [
            read(c, pattern * regional + stretch * whole**2)
            for c, pattern, stretch in zip(levels, patterns, stretches, strict=True)
        ]
        classes = softmax(prior + [evidence for evidence, _ in found])

        mean = classes @ levels
        apart = (levels - mean).mean(axis=1)
        variance = classes @ apart**2 + 1e-12
        direction = (classes * apart) @ (levels - mean) / variance
        within = (classes * slopes.T) @ slopes * (regional + whole**2)
        residual, burden, slope = read(mean, within, direction)[1]
        # Within its class, the scan moves the burden too.
        missing = classes @ [white[0] @ white[1] for _, white in found] - burden @ residual
        wanted = missing / max(1 - burden @ slope, 0.1)
        precision = max(1 / variance - slope @ slope, 0.1 / variance)
        offset = wanted + slope @ (wanted * slope - residual) / precision
        return classes, mean + offset * direction, np.outer(direction, direction) / precision
