"""Stores a solution as polynomials on the elements, and evaluates it at cells and voxels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from neurofront.meshing.domain import Domain
from neurofront.meshing.stored import group_of, grouped

_SAME_PLACE = 1e-4  # mm
_BATCH = 16384  # points
_CONCENTRATION: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "logistic": lambda w: 1 / (1 + np.exp(-w)),
    "exponential": np.exp,
}


@dataclass(frozen=True, eq=False)
class Probes:
    """The cells' centres, then the centres of those voxels that lie apart from their cell's."""

    domain: Domain
    apart: np.ndarray  # (voxels,), boolean

    @classmethod
    def of(cls, domain: Domain) -> "Probes":
        offsets = domain.voxel_points - domain.centres.take(domain.voxel_cell, axis=0)
        return cls(domain, (np.abs(domain.axes @ offsets.T) > _SAME_PLACE).any(axis=0))

    @cached_property
    def x(self) -> np.ndarray:
        """(points, d), in the solver's coordinates."""
        world = self.domain.centres
        if self.apart.any():
            world = np.vstack([world, self.domain.voxel_points[self.apart]])
        return world @ self.domain.axes.T

    @cached_property
    def cell(self) -> np.ndarray:
        own = np.arange(len(self.domain.element))
        return np.r_[own, self.domain.voxel_cell[self.apart]] if self.apart.any() else own

    @cached_property
    def at_voxel(self) -> np.ndarray:
        """The point of each voxel."""
        points = self.domain.voxel_cell.copy()
        points[self.apart] = len(self.domain.element) + np.arange(np.count_nonzero(self.apart))
        return points


class Polynomials(NamedTuple):
    """What `polyfk.Solution.power_series` gives. To import polyfk takes longer than to sum them."""

    variable: np.ndarray
    centre: np.ndarray
    frame: np.ndarray
    powers: np.ndarray
    series: np.ndarray  # (snapshots, elements, terms)

    def rounded(self) -> "Polynomials":
        """To single precision, unless the degree is so high that the terms may cancel."""
        return self._replace(series=self.series.astype("f4" if self.powers.max() <= 3 else "f8"))

    def evaluate(self, x: np.ndarray, element: np.ndarray, out: np.ndarray) -> None:
        """The concentration (snapshots, points) at points (points, d) in the given elements."""
        order = np.argsort(element.astype(np.min_scalar_type(len(self.centre))), kind="stable")
        count, rank = np.bincount(element, minlength=len(self.centre)), np.empty_like(order)
        rank[order] = np.arange(len(order))
        start = np.r_[0, np.cumsum(count)]
        for part in np.array_split(np.arange(len(count)), min(len(x) // _BATCH + 1, len(count))):
            first = start[part[0]]
            terms = self._terms(x.take(order[first : start[part[-1] + 1]], axis=0), part, count)
            for k in part:
                own = terms[:, start[k] - first : start[k + 1] - first]
                out[:, start[k] : start[k + 1]] = self.series[:, k] @ own
        with np.errstate(over="ignore"):
            for row in out:
                row[:] = _CONCENTRATION[self.variable.item()](row).take(rank)

    def _terms(self, x: np.ndarray, elements: np.ndarray, count: np.ndarray) -> np.ndarray:
        centre, frame = (a[elements].repeat(count[elements], 0) for a in (self.centre, self.frame))
        terms = np.ones((len(self.powers), len(x)))
        local = np.einsum("qij,qj->iq", frame, x - centre, order="C")
        for term, powers in zip(terms, self.powers, strict=True):
            for axis in np.repeat(np.arange(len(powers)), powers):
                term *= local[axis]
        return terms


@dataclass(frozen=True, eq=False)
class Snapshots:
    """The concentration at a record's times."""

    probes: Probes
    initial: np.ndarray  # (points,): the data themselves, whose projection may overshoot
    between: Polynomials
    final: np.ndarray  # (points,): what most readers want, and then need no polynomials for

    def at(self, points: np.ndarray | slice) -> np.ndarray:
        """(snapshots, points)."""
        x, element = self.probes.x[points], self.probes.domain.element[self.probes.cell[points]]
        values = np.empty((len(self.between.series) + 2, len(x)), np.float32)
        values[0], values[-1] = self.initial[points], self.final[points]
        self.between.evaluate(x, element, out=values[1:-1])
        return values

    def on_cells(self) -> np.ndarray:
        return self.at(slice(len(self.probes.domain.element)))

    def on_voxels(self) -> np.ndarray:
        return self.at(self.probes.at_voxel)

    @property
    def compact(self) -> bool:
        """Whether the polynomials take less room than their values would."""
        return sum(a.nbytes for a in self.between) < len(self.between.series) * self.final.nbytes

    def pack(self) -> dict[str, np.ndarray]:
        """With the domain, which is small, so that a record opens by itself."""
        return {
            "apart": self.probes.apart,
            "initial": self.initial,
            "final": self.final,
            **grouped("polynomials", self.between._asdict()),
            **grouped("domain", self.probes.domain.packed),
        }

    @classmethod
    def unpack(cls, arrays: Mapping[str, np.ndarray]) -> "Snapshots":
        probes = Probes(Domain.unpack(group_of("domain", arrays)), arrays["apart"])
        between = Polynomials(**group_of("polynomials", arrays))
        return cls(probes, arrays["initial"], between, arrays["final"])
