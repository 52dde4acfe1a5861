"""A meshed brain with its regions: how values pass between voxels, cells and regions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from neurofront.config.accuracy import RESOLUTIONS
from neurofront.config.schema import Scenario
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.coefficients import by_tissue
from neurofront.simulation.scheme import choose_scheme
from neurofront.simulation.seed import Seed
from neurofront.visits.paint import Canvas, Painter
from neurofront.visits.sites import Sites
from polyfk import Method

_TOLERANCE = 1e-2  # Newton's, in w: the differences between solves must outweigh its errors


@dataclass(frozen=True)
class Brain:
    anatomy: Anatomy
    domain: Domain
    sites: Sites
    diffusion: np.ndarray  # (cells, d, d)
    vulnerability: np.ndarray  # (voxels,); NaN where none is given

    @cached_property
    def canvas(self) -> Canvas:
        return Canvas(self.sites, self.anatomy.affine)

    @cached_property
    def _cell_means(self) -> csr_array:
        domain, cell = self.domain, self.domain.voxel_cell
        alike = self.anatomy.tissue[tuple(domain.voxels.T)] == domain.tissue[cell]
        pairs = cell, np.arange(len(cell))
        held = np.bincount(cell, minlength=len(domain.volume)) > 0
        if not held.all():  # cells that are smaller than the voxels
            from scipy.spatial import KDTree

            empty = np.flatnonzero(~held)
            centres = domain.centres[empty]
            nearest = KDTree(domain.voxel_points).query(centres)[1]
            pairs = np.r_[cell, empty], np.r_[pairs[1], nearest]
            alike = np.r_[alike, np.ones(len(empty), bool)]
        # Voxels of the other tissue count only in a cell that holds none of its own.
        return _averaging(np.where(alike, 1, 1e-9), *pairs, (len(held), len(cell)))

    def on_cells(self, values: np.ndarray) -> np.ndarray:
        """From a value for each of the domain's voxels."""
        return self._cell_means @ values

    def region_means(self, chosen: np.ndarray) -> csr_array:
        """(regions, cells): takes the means of those of the sites' regions."""
        region, cell = self.sites.region, self.domain.voxel_cell
        shape = len(self.sites.codes), len(self.domain.volume)
        inside = region >= 0
        return _averaging(np.ones(inside.sum()), region[inside], cell[inside], shape)[chosen]

    def growth(self, painter: Painter | None) -> np.ndarray:
        """Each cell's factor on alpha. Painted tissue takes that of its source."""
        factor = np.nan_to_num(self.vulnerability, nan=1.0)
        if painter is not None:
            given = np.isfinite(self.vulnerability)
            factor = np.where(given, factor, painter.extend(factor)) * ~painter.spared
        return self.on_cells(factor)

    def case(self, scenario: Scenario, growth: np.ndarray, start: np.ndarray) -> Case:
        alpha = by_tissue(scenario.model.alpha, self.domain.tissue) * growth
        seed = Seed(start, {}, [])
        return Case(self.diffusion, alpha, seed, scenario.years, scenario.model.threshold)

    def method(self, scenario: Scenario, case: Case) -> Method:
        """A fit takes differences between solves, so all of each is converged alike."""
        method = choose_scheme(scenario, self.domain, case).method
        return replace(method, tolerance=scenario.solver.tolerance or _TOLERANCE, newton="whole")

    def largest_step(self, scenario: Scenario, case: Case) -> float:
        step = RESOLUTIONS[scenario.accuracy, self.domain.dimension].step
        return scenario.solver.dt or step / max(float(case.alpha.max()), 0.1)


def _averaging(
    weight: np.ndarray, row: np.ndarray, column: np.ndarray, shape: tuple[int, int]
) -> csr_array:
    total = np.bincount(row, weight, shape[0])
    return csr_array((weight / total[row], (row, column)), shape=shape)
