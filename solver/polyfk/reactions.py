"""Defines the terms beyond diffusion and logistic growth. A new one subclasses `Term`.

Nothing here is compiled: the kernels only read the coefficients that the terms give them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from polyfk.fields import Field, sample

SMALLEST = 1e-280  # a c whose w is still safe to exponentiate


class Rates(NamedTuple):
    """Coefficients that add constant + linear c + quadratic c^2 to c_t.

    The exact solution stays within (0, 1) if `constant` is at least 0, and the sum of the three is
    at most 0.

    Attributes
    ----------
    constant, linear, quadratic : float or (points,) array
        Per time. The solver makes an array read-only, and skips it if it is returned again.
    """

    constant: float | np.ndarray = 0.0
    linear: float | np.ndarray = 0.0
    quadratic: float | np.ndarray = 0.0


class Quadrature(NamedTuple):
    """The points at which a solver wants the rates.

    Attributes
    ----------
    x : (points, d) array
        Their positions.
    cell : (points,) array
        The fine cell of each.
    weight : (points,) array
        An integral over the mesh is `weight @ values`.
    alpha : (points,) array
        The rate of growth there.
    """

    x: np.ndarray
    cell: np.ndarray
    weight: np.ndarray
    alpha: np.ndarray

    def sample(self, field: Field) -> np.ndarray:
        """A field's value at each point."""
        return np.broadcast_to(sample("a reaction's field", field, self.x, self.cell), len(self.x))


RateFunction = Callable[[float, np.ndarray], Rates]


class Term(ABC):
    """The base of a reaction, local or not. A subclass needs only `bind`.

    Any function of c can be one, since its rates may depend on c. Newton's method differentiates
    the quadratic with the rates held fixed, and iterates on the rest.
    """

    reads_c = True  # if not, the solver spares that work, and the rates are given an empty c

    @abstractmethod
    def bind(self, at: Quadrature) -> RateFunction:
        """Prepare the term for a solver.

        Parameters
        ----------
        at : Quadrature
            The points of that solver.

        Returns
        -------
        callable
            It takes a step's middle time and its mean c (points,), and returns `Rates`.
        """

    @property
    def fields(self) -> tuple[Field, ...]:
        """Coefficients that may be rough within an element. Compressed quadrature keeps them."""
        return ()

    @property
    def partition(self) -> np.ndarray | None:
        """The same for a region of each fine cell, between which the rates may jump."""
        return None

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which the rates jump. Steps land on them."""
        return ()


@dataclass(frozen=True, eq=False)
class Capacity(Term):
    """Turns the growth alpha c (1 - c) into alpha c (1 - c / capacity)."""

    capacity: Field
    reads_c = False

    @property
    def fields(self) -> tuple[Field, ...]:
        capacity = self.capacity
        with np.errstate(divide="ignore"):
            return ((lambda x: 1 / capacity(x)) if callable(capacity) else np.divide(1, capacity),)

    def bind(self, at: Quadrature) -> RateFunction:
        rates = Rates(quadratic=at.alpha * (1 - at.sample(self.fields[0])))
        return lambda time, c: rates

    def __post_init__(self) -> None:
        known = np.asarray(1 if callable(self.capacity) else self.capacity)
        if not ((known > 0) & (known <= 1)).all():
            raise ValueError("capacity must lie in (0, 1]")


@dataclass(frozen=True, eq=False)
class Clearance(Term):
    """The reaction -rate c, which may last for a time.

    Parameters
    ----------
    rate : field
        Per time, and not negative.
    start, end : float
        It acts from `start` until `end`, and steps land on both.

    Raises
    ------
    ValueError
        If the rate is negative, or it does not end after it starts.
    """

    rate: Field
    start: float = -np.inf
    end: float = np.inf
    reads_c = False

    @property
    def fields(self) -> tuple[Field, ...]:
        return (self.rate,)

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.start, self.end

    def bind(self, at: Quadrature) -> RateFunction:
        rate = at.sample(self.rate)
        # The constant ends a long decay before c underflows.
        rates = Rates(SMALLEST * float(rate.max()), -rate)
        return lambda time, c: rates if self.start <= time < self.end else Rates()

    def __post_init__(self) -> None:
        if not (callable(self.rate) or (np.asarray(self.rate) >= 0).all()):
            raise ValueError("clearance must not be negative")
        if not self.start < self.end:
            raise ValueError("a clearance must end after it starts")


@dataclass(frozen=True, eq=False)
class Coupling(Term):
    """The reaction sum over j of rates[i, j] (the mean of c in region j - c), in region i.

    Parameters
    ----------
    region : (cells,) array
        Each fine cell's row of `rates`, or -1 for none.
    rates : (regions, regions) array
        Per time, and not negative. A region without cells has no effect.

    Raises
    ------
    ValueError
        If a rate is negative or not finite, or a region has no row.
    """

    region: np.ndarray
    rates: np.ndarray

    @property
    def partition(self) -> np.ndarray:
        return np.asarray(self.region)

    def bind(self, at: Quadrature) -> RateFunction:
        region, count = self.partition[at.cell], len(self.rates)
        points = np.flatnonzero(region >= 0)
        volume = np.bincount(region[points], at.weight[points], count)
        shares = at.weight[points] / volume[region[points]]
        means = csr_array((shares, (region[points], points)), shape=(count, len(region)))
        inflow = np.vstack([self.rates, np.zeros(count)]) * (volume > 0)  # row -1 is of no region
        outflow = -inflow.sum(axis=1)[region]
        return lambda time, c: Rates((inflow @ (means @ c)).take(region), outflow)

    def __post_init__(self) -> None:
        region, rates = self.partition, np.asarray(self.rates, float)
        if rates.ndim != 2 or len(rates) != rates.shape[1]:
            raise ValueError(f"a coupling's rates have shape {rates.shape}; expected a square")
        if not (np.isfinite(rates) & (rates >= 0)).all():
            raise ValueError("a coupling's rates must be finite, and not negative")
        if region.dtype.kind not in "iu" or region.min() < -1 or region.max() >= len(rates):
            raise ValueError(f"region must be whole numbers from -1 to {len(rates) - 1}")
