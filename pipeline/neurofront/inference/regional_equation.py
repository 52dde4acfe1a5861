"""Advances the Fisher-Kolmogorov equation for regional means, by Strang splitting."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from scipy.special import logit

TERMS = 12
_LEAST_START = 0.01  # from which growth can stand in for a source
_LARGEST_X = 0.995  # of the interpolation's variable: about 100 time scales
_EXCHANGE, _MOST_STEPS = 4, 40
_STEP = 2.5  # the most growth in one step, as alpha times years


class Rates(NamedTuple):
    """Factors on the scenario's rates, with a row for each state that is advanced."""

    growth: np.ndarray  # (states, regions); below 0, the logistic curve runs backwards
    transport: np.ndarray  # (states,)
    connectome: np.ndarray
    clearance: np.ndarray  # of the treatments that the person received
    source: np.ndarray  # no factor: the concentration that is added a year, up to the capacity


class TreatmentCourse(NamedTuple):
    """A treatment, in years from the first visit."""

    begin: float
    end: float
    clearance: float  # a year
    received: bool = True  # or else a what-if


@dataclass(frozen=True)
class Propagator:
    """Maps regional means to those after diffusion, as a Chebyshev series in the time."""

    series: np.ndarray  # (terms * regions, outputs)
    time_scale: float  # in years

    @staticmethod
    def times(time_scale: float) -> np.ndarray:
        """The times at which `from_matrices` needs the matrices."""
        x = (chebpts2(TERMS) + 1) / 2 * _LARGEST_X
        return time_scale * x**2 / (1 - x**2)

    @classmethod
    def from_matrices(cls, matrices: np.ndarray, time_scale: float) -> "Propagator":
        """From a matrix (regions, outputs) for each of `times`."""
        inverse = np.linalg.inv(chebvander(chebpts2(TERMS), TERMS - 1)).astype(matrices.dtype)
        series = inverse @ matrices.reshape(TERMS, -1)
        return cls(series.reshape(-1, matrices.shape[-1]), time_scale)

    def __call__(self, c: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Each row of `c` (states, regions) after its own time."""
        x = np.minimum(np.sqrt(years / (years + self.time_scale)) / _LARGEST_X, 1)
        weights = np.cos(np.arccos(2 * x - 1)[:, None] * np.arange(TERMS))
        other = years != years[0]
        if other.mean() > 0.5:
            # Draws need no double precision, as finite differences do.
            return self._each(c, weights, self._single if len(c) > 8 else self.series)
        # Finite differences mostly share their time, and then share one matrix.
        result = c @ (weights[0] @ self.series.reshape(TERMS, -1)).reshape(c.shape[1], -1)
        result[other] = self._each(c[other], weights[other], self.series)
        return result

    @cached_property
    def _single(self) -> np.ndarray:
        return self.series.astype(np.float32)

    @staticmethod
    def _each(c: np.ndarray, weights: np.ndarray, series: np.ndarray) -> np.ndarray:
        terms = weights.astype(series.dtype)[:, :, None] * c.astype(series.dtype)[:, None]
        return (terms.reshape(len(c), len(series)) @ series).astype(float)


@dataclass(frozen=True)
class RegionalEquation:
    alpha: np.ndarray  # (regions,), a year
    diffusion: Propagator
    clearance: np.ndarray | float = 0.0
    capacity: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))  # (years, regions)
    capacity_years: np.ndarray = field(default_factory=lambda: np.zeros(1))
    keeps_excess: bool = False  # whether what lies above the capacity stays, as tangles do
    exchange: np.ndarray | None = None  # (regions, regions): c_t = exchange @ c along connections
    courses: tuple[TreatmentCourse, ...] = ()

    def advance(self, c: np.ndarray, rates: Rates, begin: float, end: float) -> np.ndarray:
        """The states (states, regions) of year `begin`, in year `end`."""
        exchange = 0 if self.exchange is None else -self.exchange.diagonal().mean()
        count = min(
            int((self.alpha.max() + _EXCHANGE * exchange) * (end - begin) / _STEP) + 1, _MOST_STEPS
        )
        for now, then in pairwise(np.linspace(begin, end, count + 1).tolist()):
            middle, half = (now + then) / 2, rates.connectome * (then - now) / 2
            c = self._exchange(self.react(c, rates, now, middle), half)
            c = np.clip(self.diffusion(c, rates.transport * (then - now)), 0, 1)
            c = self.react(self._exchange(c, half), rates, middle, then)
        return c

    def react(self, c: np.ndarray, rates: Rates, begin: float, end: float) -> np.ndarray:
        """Growth and clearance are solved exactly, and the source to first order."""
        edges = {year for course in self.courses for year in course[:2] if begin < year < end}
        for now, then in pairwise(sorted({begin, end, *edges})):
            middle, growth = (now + then) / 2, rates.growth * self.alpha
            c = np.maximum(c, 0)
            net = growth - self.clearance
            for course in self.courses:
                if course.begin <= middle < course.end:
                    net = net - course.clearance * rates.clearance[:, None] ** course.received
            capacity = self.capacity_at(middle)
            if capacity.min() < 1:  # negative growth would run away above the capacity
                capacity = np.where(
                    (growth < 0) | self.keeps_excess, np.maximum(capacity, c), capacity
                )
            c, response = logistic_step(
                c, net * (then - now), growth * c * ((then - now) / capacity)
            )
            if rates.source.any():
                added = rates.source[:, None] * (then - now) * response
                # It is added evenly, until little room is left below the capacity.
                headroom = np.maximum(capacity - c, 1e-9)
                c = c + added / np.sqrt(1 + (np.maximum(added, 0) / headroom) ** 2)
        return c

    def without_source(
        self, first: np.ndarray, last: np.ndarray, rates: Rates, begin: float, end: float
    ) -> tuple[np.ndarray, Rates]:
        """A start near `first`, and one row of rates whose growth alone takes it to `last`."""
        start = np.clip(first, np.clip(last / 10, 0, _LEAST_START), 1)
        rates, exponent = rates._replace(source=np.zeros(1)), self.alpha * (end - begin) + 1e-9
        for _ in range(6):
            reached, wanted = np.clip(
                [self.advance(start[None], rates, begin, end)[0], last], 1e-3, 0.999
            )
            missing = np.clip(logit(wanted) - logit(reached), -2, 2) / exponent
            rates = rates._replace(growth=np.clip(rates.growth + missing, -20, 8))
        return start, rates

    def capacity_at(self, year: float) -> np.ndarray:
        if len(self.capacity) == 1:
            return self.capacity[0]
        shares = [np.interp(year, self.capacity_years, k) for k in np.eye(len(self.capacity))]
        return shares @ self.capacity

    def _exchange(self, c: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The matrix exponential by uniformisation, which takes another time for each state."""
        if self.exchange is None or not (fastest := -self.exchange.diagonal().min()) > 0:
            return c
        jumps = np.minimum(fastest * years, 200)[:, None]
        step = np.eye(c.shape[1]) + self.exchange.T / fastest
        weight, most = np.exp(-jumps), float(jumps.max())
        total, result = weight, weight * c
        for k in range(1, int(most + 5 * np.sqrt(most)) + 4):
            c, weight = c @ step, weight * jumps / k
            total, result = total + weight, result + weight * c
        return result / total


def logistic_step(
    c: np.ndarray, exponent: np.ndarray, crowding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solves c_t = r c - b c^2 over a time t, with `exponent` r t and `crowding` b c t.

    Also returns what has become of a small amount that was added evenly over that time.
    """
    exponent = np.minimum(exponent, 200) + 1e-30
    gain = np.expm1(exponent)
    mean_gain = gain / exponent
    slowing = 1 / np.maximum(1 + crowding * mean_gain, 1e-12)
    return c * (1 + gain) * slowing, mean_gain * slowing
