"""Defines the likelihood: one person's latent variables, and the scans that they predict.

A scan is the healthy level plus the concentration, shifted as a whole, with noise in each region.
The regional equation carries the concentration from scan to scan. docs/inference.md has the
equations.
"""

from itertools import accumulate

import numpy as np

from neurofront.inference.regional_equation import Rates
from neurofront.inference.series import RATES, Series

_STEP = 1e-6  # of finite differences


class Likelihood:
    """Predicts a person's scans from their latent variables, with the derivatives.

    The latent variables are a vector, or rows of vectors, and `at` gives each one's slice:

    `start` is the concentration at the first scan, and `uneven` the regional random effect on
    growth. Then come the factors on the rates, and a steady `source`. `loss` and `onset` are sudden
    changes between two scans. `healthy` is the level without protein, `drift` its change a year,
    and `shift` the error of a whole scan.
    """

    def __init__(self, series: Series, onset_pattern: np.ndarray) -> None:
        self.series, self.onset_pattern = series, onset_pattern
        scans, regions = series.values.shape
        sizes = {"start": regions, "uneven": regions, **dict.fromkeys(RATES, 1), "source": 1}
        sizes |= {"loss": scans - 1, "onset": scans - 1}
        sizes |= {"healthy": regions, "drift": regions, "shift": scans}
        ends = list(accumulate(sizes.values()))
        self.at = {
            name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)
        }
        self.at["rates"] = slice(self.at[RATES[0]].start, self.at[RATES[-1]].stop)
        self.size, self._dynamic = ends[-1], self.at["onset"].stop
        self.scan, self.region = np.nonzero(np.isfinite(series.values))
        self.observed = series.values[self.scan, self.region]
        self.unit = series.floor if series.is_suvr else np.ones(regions)

    def rates(self, latent: np.ndarray) -> Rates:
        growth = latent[:, self.at["growth"]] + latent[:, self.at["uneven"]]
        transport, connectome, clearance = np.exp(latent[:, self.at["rates"]][:, 1:]).T
        return Rates(growth, transport, connectome, clearance, latent[:, self.at["source"].start])

    def advance(self, c: np.ndarray, rates: Rates, begin: float, end: float) -> np.ndarray:
        """Advance the part of `c` within [0, 1]. Any part outside that is carried unchanged."""
        inside = np.clip(c, 0, 1)
        return c - inside + self.series.equation.advance(inside, rates, begin, end)

    def states(self, latent: np.ndarray) -> np.ndarray:
        """The regional equation's concentration at each scan, (scans, rows, regions)."""
        years, rates = self.series.years.tolist(), self.rates(latent)
        loss, onset = latent[:, self.at["loss"]], latent[:, self.at["onset"]]
        states = [latent[:, self.at["start"]]]
        for k in range(len(years) - 1):
            c = self.advance(states[-1], rates, years[k], years[k + 1])
            states.append(c * (1 + loss[:, k, None]) + onset[:, k, None] * self.onset_pattern)
        return np.array(states)

    def state_derivatives(self, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states (scans, regions), and their slopes (scans, first latents, regions)."""
        rows = np.tile(latent[: self._dynamic], (self._dynamic + 1, 1))
        rows[1:] += _STEP * np.eye(self._dynamic)
        states = self.states(rows)
        return states[:, 0], (states[:, 1:] - states[:, :1]) / _STEP

    def corrected(self, c: np.ndarray, latent: np.ndarray, years: np.ndarray) -> np.ndarray:
        """`c` (years, rows, regions), with what full solves add to it."""
        correction = self.series.correction
        return c + correction(latent[:, self.at["rates"]], years) if correction else c

    def healthy(self, latent: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The level without protein, (years, rows, regions)."""
        change = latent[:, self.at["healthy"]] + years[:, None, None] * latent[:, self.at["drift"]]
        return self.series.floor + self.unit * change

    def noise_scale(self, level: np.ndarray) -> np.ndarray:
        """The factor on the noise at this level: an SUVR's errors are proportional to it."""
        return np.maximum(level, 0.3) if self.series.is_suvr else np.ones_like(level)

    def linearise(self, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each observed value: its mean, its derivatives (values, latents), its noise scale."""
        series, scan, region, at = self.series, self.scan, self.region, self.at
        states, slopes = self.state_derivatives(latent)
        c = self.corrected(states[:, None], latent[None], series.years)
        if series.correction:
            slopes[:, at["rates"]] += series.correction.slopes.swapaxes(0, 1)
        level = (self.healthy(latent[None], series.years) + series.span * c)[scan, 0, region]
        scale, value = self.noise_scale(level), np.arange(len(scan))
        jacobian = np.zeros((len(scan), self.size))
        jacobian[:, : self._dynamic] = slopes[scan, :, region] * series.span[region, None]
        jacobian[value, at["healthy"].start + region] = self.unit[region]
        jacobian[value, at["drift"].start + region] = self.unit[region] * series.years[scan]
        # A shift scales with the scan's mean, or it could be mistaken for a regional pattern.
        jacobian[value, at["shift"].start + scan] = mean = self._scan_means(scale)
        # The noise scales with the observed mean, so that competing fits have the same noise.
        noise = scale / mean * self._scan_means(self.noise_scale(self.observed))
        return level + scale * latent[at["shift"]][scan], jacobian, noise

    def _scan_means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.scan, values)[self.scan] / np.bincount(self.scan)[self.scan]
