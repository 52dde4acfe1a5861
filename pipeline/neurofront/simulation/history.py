"""Holds the concentration before a solve begins, as a subject's scans have shown it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class History:
    """A forecast is solved from the latest scan. Until then, its record follows the scans."""

    years: np.ndarray  # (times,), rising from 0 to the year in which the solve begins
    fields: np.ndarray  # (times, cells); the last is the solve's initial condition

    def at(self, year: float) -> np.ndarray:
        """Interpolated linearly, for a year before the last."""
        after = int(np.searchsorted(self.years, year, "right"))
        share = (year - self.years[after - 1]) / (self.years[after] - self.years[after - 1])
        return (1 - share) * self.fields[after - 1].astype(float) + share * self.fields[after]

    def activation(self, threshold: float) -> np.ndarray:
        """When each cell first exceeded the threshold, or NaN."""
        return first_crossing(self.years, self.fields - threshold)


def first_crossing(years: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """When `excess` (years, ...) first exceeds 0, interpolated linearly; NaN if it never does."""
    after = (excess > 0).argmax(axis=0)
    before = np.maximum(after - 1, 0)
    high, low = (np.take_along_axis(excess, at[None], 0)[0] for at in (after, before))
    share = high / np.maximum(high - low, 1e-30)
    crossed = years[after] - (years[after] - years[before]) * np.minimum(share, 1)
    return np.where(high > 0, crossed, np.nan)


def logit(c: np.ndarray | float) -> np.ndarray:
    """Logistic growth is linear in it, so crossings are interpolated in it. It stays finite."""
    inside = np.clip(c, 1e-4, 1 - 1e-4)
    return np.log(inside / (1 - inside))
