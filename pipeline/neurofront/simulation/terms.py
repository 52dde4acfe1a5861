"""Puts capacity, clearance, treatments and long-range connections on the fine cells."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from neurofront.config.schema import Scenario, Values
from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.domain import Domain
from neurofront.regions.parcellation import Parcellation
from neurofront.simulation.coefficients import by_tissue, cell_codes, cell_means
from neurofront.simulation.fitted_state import FittedState
from polyfk import Clearance, Coupling

_FASTEST_EXCHANGE = 1000.0  # a year: a step is under half its inverse


@dataclass(frozen=True)
class Terms:
    """Rates are per year, and times are in years from year 0."""

    region: np.ndarray  # (cells,): its row of regions.tsv, as a number from 0
    capacity: np.ndarray  # (cells,)
    clearance: np.ndarray  # (cells,), without the treatments
    # Rows of from, until and clearance, which add up.
    treatments: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    connections: np.ndarray | None = None  # A, (regions, regions)

    @cached_property
    def coupling(self) -> Coupling | None:
        if self.connections is None:
            return None
        connected = (self.connections + self.connections.T).sum(axis=1) > 0
        return Coupling(np.where(connected[self.region], self.region, -1), self.connections)

    @cached_property
    def exchange(self) -> np.ndarray:
        """(cells,): the rate at which each follows other regions."""
        if self.connections is None:
            return np.zeros(len(self.region))
        return self.connections.sum(axis=1)[self.region]

    @cached_property
    def loss(self) -> np.ndarray:
        """(cells,): the rate at which c would decay, without a treatment."""
        return self.clearance + self.exchange

    @cached_property
    def zones(self) -> np.ndarray | None:
        """(cells,): the parts between which the rates jump, if they go by region."""
        zone = np.zeros(self.region.max() + 1)
        zone[self.region] = self.capacity
        if not np.allclose(zone[self.region], self.capacity):
            zone[:] = 0
        if self.coupling:
            linked = np.unique(self.coupling.region[self.coupling.region >= 0])
            zone[linked] = 2 + linked
        return np.unique(zone, return_inverse=True)[1][self.region] if np.ptp(zone) else None

    def periods(self, begin: float, end: float) -> list[tuple[float, float]]:
        """The end of each stretch in which the treatments' clearance is constant, and that rate."""
        start, until, rate = self.treatments.T
        times = np.r_[start, until]
        inner = np.unique(times[(times > begin) & (times < end)]).tolist()
        return [
            (b, float(rate[(start <= a) & (a < until)].sum()))
            for a, b in pairwise([begin, *inner, end])
        ]

    def arguments(self) -> dict[str, Any]:
        """Those of `polyfk.Problem`."""
        return {
            "capacity": self.capacity,
            "clearance": self.clearance,
            "coupling": self.coupling,
            "reactions": [Clearance(rate, a, b) for a, b, rate in self.treatments.tolist()],
        }

    def arrays(self) -> list[np.ndarray]:
        """All that a solution depends on."""
        arrays = [self.region, self.capacity, self.clearance, self.treatments.ravel()]
        return arrays if self.connections is None else [*arrays, self.connections]

    def describe(self) -> dict[str, Any]:
        """For a record's notes."""
        return {
            "capacity": [float(self.capacity.min()), float(self.capacity.max())],
            "clearance": [float(self.clearance.min()), float(self.clearance.max())],
            "treatments": [
                {"from": a, "until": b if np.isfinite(b) else None, "clearance": rate}
                for a, b, rate in self.treatments.tolist()
            ],
            "connected_regions": len(np.setdiff1d(self.coupling.region, -1))
            if self.coupling
            else 0,
            "fastest_exchange": float(self.exchange.max()),
        }


def build_terms(
    scenario: Scenario,
    domain: Domain,
    anatomy: Anatomy | None,
    regions: Parcellation | None,
    state: FittedState | None,
    warnings: list[str],
) -> Terms | None:
    """None if each has its default. Adds to `warnings`."""
    model = scenario.model
    clearance = by_tissue(model.clearance, domain.tissue).astype(float)
    capacity = np.full(len(clearance), model.capacity if isinstance(model.capacity, float) else 1.0)
    if state and state.clearance.size:
        clearance += state.clearance
    if state and state.capacity.size:
        capacity = state.capacity.astype(float)
    elif isinstance(model.capacity, Values) and anatomy and regions:
        from neurofront.simulation.vulnerability import read_capacity

        image, more = read_capacity(model.capacity, anatomy, regions)
        # The equation is linear in 1 / K.
        capacity = np.minimum(1 / cell_means(1 / np.nan_to_num(image, nan=1.0), domain, anatomy), 1)
        warnings += more
    treatments = _treatments(scenario, state)
    if not (model.connectome or capacity.min() < 1 or clearance.any() or len(treatments)):
        return None

    code = cell_codes(domain, regions) if regions and regions.own_codes else domain.label
    codes, region = np.unique(np.where(code, code, -domain.tissue.astype(int)), return_inverse=True)
    connections = None
    if model.connectome and regions:
        from neurofront.simulation.connectome import read_connectome

        rates, more = read_connectome(model.connectome, regions, codes)
        rates *= state.connectome if state else 1
        warnings += more
        if (fastest := rates.sum(axis=1).max()) > _FASTEST_EXCHANGE:
            cause = f"`{regions.names[codes[rates.sum(axis=1).argmax()]]}` would follow the others"
            remedy = "Lower the rates, or take the logarithm of the weights plus 1."
            raise InputError("model.connectome", f"{cause} at {fastest:,.0f} a year", remedy)
        connections = rates if rates.any() else None
    return Terms(region, capacity, clearance, treatments, connections)


def _treatments(scenario: Scenario, state: FittedState | None) -> np.ndarray:
    """Those that have any effect."""
    rows = np.zeros((0, 3))
    if state and (state.start.size or state.treatments.size):
        rows = state.treatments.astype(float).reshape(-1, 3)
    elif scenario.treatment:
        rows = np.array([scenario.treatment.course])
    start, until, rate = rows.T
    return rows[(rate > 0) & (np.maximum(start, 0) < np.minimum(until, scenario.years))]
