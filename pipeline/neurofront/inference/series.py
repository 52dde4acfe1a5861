"""Holds what a fit reads: one person's regional values, and the equation that links them."""

from dataclasses import dataclass, field

import numpy as np

from neurofront.inference.regional_equation import RegionalEquation

RATES = "growth", "transport", "connectome", "clearance"
SPATIAL = "own", "pair", "near"  # the ways in which a regional effect is shared among regions
_NEIGHBOURHOOD_MM = 25.0


@dataclass(frozen=True)
class Correction:
    """What full solves add to the regional equation, linear in the rates about their estimate."""

    years: np.ndarray  # (years,); after the last, it stays as it is
    offset: np.ndarray  # (years, regions)
    about: np.ndarray  # (rates,): growth, and the logarithms of the others
    slopes: np.ndarray  # (rates, years, regions)

    def __call__(self, rates: np.ndarray, years: np.ndarray) -> np.ndarray:
        """(years, states, regions), for `rates` (states, rates)."""
        known = self.offset[:, None] + (rates - self.about) @ self.slopes.swapaxes(0, 1)
        shares = [np.interp(years, self.years, row) for row in np.eye(len(self.years))]
        return np.tensordot(np.transpose(shares), known, 1)


@dataclass(frozen=True)
class Series:
    """Values are in the visits' own unit: `floor` when healthy, and `span` more when saturated."""

    years: np.ndarray  # (scans,), rising from 0
    values: np.ndarray  # (scans, regions); NaN where missing
    floor: np.ndarray  # (regions,)
    span: np.ndarray
    is_suvr: bool  # or else concentrations
    names: tuple[str, ...]
    correlations: np.ndarray  # (3, regions, regions), in the order of SPATIAL
    equation: RegionalEquation
    fitted: tuple[str, ...] = ()  # among RATES
    spread: float = 0.0  # the SD of growth among people, where the scenario gives it
    noise: float | None = None  # a regional value's SD, if it is known
    exact_start: bool = False  # the first scan is an image of concentrations
    correction: Correction | None = field(default=None, repr=False)

    @property
    def concentration(self) -> np.ndarray:
        return (self.values - self.floor) / self.span


def spatial_correlations(centres: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """For regions at these centres (regions, 3), of which mirror images share a number in `pairs`.

    Nearness is measured with the left hemisphere laid on the right.
    """
    folded = centres.copy()
    folded[:, 0] = np.abs(centres[:, 0] - np.median(centres[:, 0]))
    distance = np.linalg.norm(folded[:, None] - folded, axis=-1)
    return np.array(
        [np.eye(len(pairs)), pairs[:, None] == pairs, np.exp(-distance / _NEIGHBOURHOOD_MM)]
    )
