"""Rasterises a domain on upright cubic pixels, whatever its cells and their orientation."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from neurofront.imaging.io.grid import Volume
from neurofront.meshing.cubes import pick_nearest
from neurofront.meshing.domain import Domain
from neurofront.results.drawing.planes import Plane
from neurofront.results.measures.run import Run

_MOST_PIXELS = {2: 500_000, 3: 6_000_000}


@dataclass(frozen=True)
class Grid:
    """Cubic pixels along the rows of `frame`: the world's axes, or those of a `Plane`."""

    frame: np.ndarray  # (3, 3)
    first: np.ndarray  # (3,): the first pixel's centre, along the frame's axes
    spacing: float
    shape: tuple[int, ...]

    @classmethod
    def around(
        cls, points: np.ndarray, frame: np.ndarray, spacing: float, corner: np.ndarray
    ) -> "Grid":
        """Covers world `points` with a margin, and has a pixel's corner at the world `corner`."""
        local, phase = frame @ points.T, frame @ corner + spacing / 2
        low, high = local.min(axis=1), local.max(axis=1)
        margin = 0.04 * (high - low).max() + spacing
        first = phase + np.floor((low - margin - phase) / spacing) * spacing
        shape = np.ceil((high + margin - first) / spacing).astype(int) + 1
        return cls(frame, first, spacing, tuple(shape.tolist()))

    @property
    def affine(self) -> np.ndarray:
        return from_matvec(self.frame.T * self.spacing, self.frame.T @ self.first)

    def sample(self, image: Volume, outside: int = 0) -> np.ndarray:
        """The nearest voxel's value at every pixel."""
        between = np.linalg.solve(image.affine, self.affine)
        return pick_nearest(image.data, between[:3, :3], between[:3, 3], self.shape, outside)


@dataclass(frozen=True)
class Lattice:
    """The pixels that lie in a domain. A slice is one pixel thick."""

    grid: Grid
    inside: np.ndarray  # of the grid's shape
    source: np.ndarray  # (pixels inside,): the domain's voxel or cell at each
    on_voxels: bool

    def choose(self, on_cells: np.ndarray, on_voxels: np.ndarray) -> np.ndarray:
        """Whichever of a record's two samplings `source` indexes."""
        return on_voxels if self.on_voxels else on_cells


def rasterise(run: Run, coarsening: float = 1) -> Lattice:
    """Pixels fine enough to show every voxel or cell, times `coarsening`."""
    domain, anatomy = run.domain, run.anatomy
    dimension = domain.dimension
    frame = np.eye(3) if dimension == 3 else Plane.of(domain).frame
    # Cells show a slice's smoothed or oblique outline better than its voxels do.
    on_voxels = anatomy is not None and dimension == 3
    spacing = float(np.median(domain.volume)) ** (1 / dimension) / 2
    if anatomy is None:
        corner = domain.points[domain.cells[0, 0]]
    else:
        voxel = float(Volume(anatomy.tissue, anatomy.affine).spacing.min())
        spacing = voxel if on_voxels else min(spacing, voxel)
        corner = apply_affine(anatomy.affine, np.full(3, -0.5))
    extremes = _extremes(domain, frame)
    box = (extremes[1] - extremes[0])[:dimension].prod()
    spacing = coarsening * max(spacing, float(box / _MOST_PIXELS[dimension]) ** (1 / dimension))
    grid = Grid.around(extremes @ frame, frame, spacing, corner)
    if dimension == 2:
        first = np.append(grid.first[:2], Plane.of(domain).at)
        grid = Grid(frame, first, spacing, (*grid.shape[:2], 1))
    if anatomy is not None and on_voxels:
        numbers = np.full(anatomy.tissue.shape, -1, np.int32)
        numbers[tuple(domain.voxels.T)] = np.arange(len(domain.voxels))
        source = grid.sample(Volume(numbers, anatomy.affine), outside=-1)
    else:
        source = _locate(domain, grid)
    return Lattice(grid, source >= 0, source[source >= 0], on_voxels)


def _extremes(domain: Domain, frame: np.ndarray) -> np.ndarray:
    """(2, 3): the lowest and highest coordinates along the frame's axes."""
    if cubes := domain.regular:
        local, reach = frame @ domain.centres.T, np.abs(frame @ cubes.steps.T).sum(axis=1) / 2
    else:
        local, reach = frame @ domain.points.T, 0
    return np.array([local.min(axis=1) - reach, local.max(axis=1) + reach])


def _locate(domain: Domain, grid: Grid) -> np.ndarray:
    """The cell at every pixel, or -1."""
    if cubes := domain.regular:
        pixels = apply_affine(grid.affine, np.indices(grid.shape).reshape(3, -1).T)
        return cubes.cell_at(pixels).reshape(grid.shape)
    import pyvista as pv  # slow to import

    points = apply_affine(np.linalg.inv(grid.affine), domain.points)
    points[:, domain.dimension :] = 0
    mesh = pv.UnstructuredGrid({pv.CellType[domain.cell_type.upper()]: domain.cells}, points)
    mesh.cell_data["number"] = np.arange(1, len(domain.cells) + 1, dtype=np.int32)
    found = pv.ImageData(dimensions=grid.shape).sample(mesh, tolerance=1e-6, mark_blank=False)
    return np.asarray(found["number"]).reshape(grid.shape, order="F") - 1
