"""Holds a meshed brain under one scenario, and maps values between regions, voxels and cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from neurofront.config.schema import Scenario
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import load_saved
from neurofront.meshing.domain import Domain
from neurofront.meshing.steps import agglomerate_by_tissue
from neurofront.regions.parcellation import Parcellation
from neurofront.simulation.case import Case, build_case
from neurofront.simulation.fitted_state import FittedState
from neurofront.simulation.solve import solve_case
from neurofront.simulation.vulnerability import read_vulnerability
from neurofront.visits.interpolation import Interpolation, VoxelGrid
from neurofront.visits.regions_of_interest import RegionsOfInterest, rois_at

_MOST_KEPT = 8  # of the results that `memoised` holds


@dataclass(frozen=True)
class Brain:
    scenario: Scenario
    anatomy: Anatomy
    domain: Domain
    regions: Parcellation
    fibres: Path | np.ndarray  # their image, or the subject's folder that holds it
    threads: int = 1
    _memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def rois(self) -> RegionsOfInterest:
        return rois_at(self.anatomy, self.regions, self.domain.voxels)

    @cached_property
    def grid(self) -> VoxelGrid:
        return VoxelGrid(self.rois, self.anatomy.affine)

    def memoised(self, key: Any, make: Callable[[], Any]) -> Any:
        """The result of `make`, which is cached under `key`. The least recently used is dropped."""
        self._memo[key] = self._memo.pop(key) if key in self._memo else make()
        if len(self._memo) > _MOST_KEPT:
            del self._memo[next(iter(self._memo))]
        return self._memo[key]

    def interpolation(self, chosen: np.ndarray, spares: bool = True) -> Interpolation:
        key = Interpolation, chosen.tobytes(), spares
        return self.memoised(key, lambda: Interpolation(self.rois, self.grid, chosen, spares))

    @cached_property
    def voxels_to_cells(self) -> csr_array:
        """(cells, voxels): averages values at the domain's voxels over each cell.

        `simulation.coefficients.cell_means` does so for a whole image. The two differ in a cell
        with no voxel of its own tissue: that takes the image's voxel at the cell's centre, and this
        the voxels that the cell holds, or else the domain's nearest.
        """
        domain, cell = self.domain, self.domain.voxel_cell
        alike = self.anatomy.tissue[tuple(domain.voxels.T)] == domain.tissue[cell]
        pairs = cell, np.arange(len(cell))
        held = np.bincount(cell, minlength=len(domain.volume)) > 0
        if not held.all():  # cells that are smaller than the voxels
            from scipy.spatial import KDTree

            empty = np.flatnonzero(~held)
            nearest = KDTree(domain.voxel_points).query(domain.centres[empty])[1]
            pairs = np.r_[cell, empty], np.r_[pairs[1], nearest]
            alike = np.r_[alike, np.ones(len(empty), bool)]
        # Voxels of the other tissue count only in a cell that holds none of its own.
        return averaging(np.where(alike, 1, 1e-9), *pairs, (len(held), len(cell)))

    @cached_property
    def region_means(self) -> csr_array:
        """(regions, cells): takes the mean of each of the regions of interest."""
        region, cell = self.rois.region, self.domain.voxel_cell
        shape, inside = (len(self.rois.codes), len(self.domain.volume)), region >= 0
        return averaging(np.ones(inside.sum()), region[inside], cell[inside], shape)

    @cached_property
    def vulnerability(self) -> tuple[np.ndarray, list[str]]:
        """Its value at each voxel, which is NaN where none is given, and warnings."""
        if not (given := self.scenario.model.vulnerability):
            return np.full(len(self.domain.voxels), np.nan), []
        image, warnings = read_vulnerability(given, self.anatomy, self.regions)
        return image[tuple(self.domain.voxels.T)], warnings

    def growth(self, interpolation: Interpolation | None) -> np.ndarray:
        """Each cell's factor on alpha. Tissue outside the regions takes the nearest region's."""
        given = self.vulnerability[0]
        factor = np.nan_to_num(given, nan=1.0)
        if interpolation is not None:
            factor = np.where(np.isfinite(given), factor, factor[interpolation.source])
            factor *= ~interpolation.spared
        return self.voxels_to_cells @ factor

    @cached_property
    def _fibre_image(self) -> np.ndarray:
        """Read once, because a fit may take many solves. It is empty if the model uses none."""
        if not isinstance(self.fibres, Path):
            return self.fibres
        if not self.scenario.needs_fibres:
            return np.zeros(0)
        return load_saved(self.fibres / "fibres.nii.gz").data

    def case(self, state: FittedState, scenario: Scenario | None = None) -> Case:
        settings, fibres = scenario or self.scenario, self._fibre_image
        return build_case(settings, self.domain, self.anatomy, fibres, state, self.regions)

    def solve(
        self, state: FittedState, years: Sequence[float], dt: float | None = None
    ) -> tuple[np.ndarray, list[str]]:
        """The concentration (years, cells) from polyfk, and the warnings of its check."""
        solver = self.scenario.solver.model_copy(update={"dt": self.scenario.solver.dt or dt})
        changes = {"years": max(years), "estimate_error": False, "solver": solver}
        scenario = self.scenario.model_copy(update=changes)
        case = self.case(state, scenario)
        record = solve_case(case, self.domain, scenario, None, self.threads, times=years)
        rows = np.abs(record.times - np.array(years)[:, None]).argmin(axis=1)
        return record.cell_concentration[rows].astype(float), record.notes["warnings"]

    def coarsened(self, count: int) -> Domain:
        """The domain with about so many elements, unless it has no more than that."""
        domain = self.domain
        if domain.elements <= 1.1 * count:
            return domain
        cells = domain.neighbours, domain.tissue, domain.label, domain.volume
        return replace(domain, element=agglomerate_by_tissue(*cells, count, domain.cubes))


def least_concentration(scenario: Scenario) -> float:
    """The floor of a start, too low to turn positive even if growth is twice as fast."""
    alpha = max(scenario.model.alpha.grey, scenario.model.alpha.white)
    return scenario.initial.floor or float(1e-3 * np.exp(-min(2 * alpha * scenario.years, 500)))


def plain_state(start: np.ndarray, growth: np.ndarray, scenario: Scenario) -> FittedState:
    """A state with this start and factor on alpha in each cell, and the scenario's other rates."""
    floor = least_concentration(scenario)
    return FittedState(np.clip(start, floor, 1), growth, 1.0, {"floor": floor, "warnings": []})


def averaging(
    weight: np.ndarray, row: np.ndarray, column: np.ndarray, shape: tuple[int, int]
) -> csr_array:
    """A sparse matrix in which each row takes the weighted mean of its columns."""
    total = np.bincount(row, weight, shape[0])
    return csr_array((weight / total[row], (row, column)), shape=shape)
