"""Defines polytopal meshes, in which every element is a union of fine cells."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from polyfk.compiled import kernel
from polyfk.geometry.cells import Cell, reference_cell


class Mesh:
    """A mesh of fine cells, which are grouped into polygons or polyhedra.

    Parameters
    ----------
    points : (points, d) array
        Coordinates, with d = 2 or 3. Their unit is the problem's unit of length.
    cells : (cells, corners) array
        Triangles, quadrilaterals, tetrahedra or hexahedra in VTK's corner order, of either
        orientation.
    element : (cells,) array, optional
        Each cell's element, numbered from 0 without gaps. By default every cell is an element.
    neighbours : (cells, faces) array, optional
        The cell across each face, or -1 on the boundary. By default, cells that share a face's
        corners are neighbours. Set both sides to -1 to close a face.

    Raises
    ------
    ValueError
        If the arrays do not fit together.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        element: ArrayLike | None = None,
        neighbours: ArrayLike | None = None,
    ) -> None:
        self.points = np.ascontiguousarray(points, dtype=np.float64)
        self.cells = np.ascontiguousarray(cells, dtype=np.int64)
        if self.points.ndim != 2 or self.cells.ndim != 2 or not self.cells.size:
            raise ValueError("points must be (points, d) and cells (cells, corners)")
        if self.cells.min() < 0 or self.cells.max() >= len(self.points):
            raise ValueError("cells name points that do not exist; points are numbered from 0")
        self.reference: Cell = reference_cell(self.points.shape[1], self.cells.shape[1])
        count = len(self.cells)
        self.element = np.arange(count) if element is None else np.asarray(element, np.int64)
        if self.element.shape != (count,) or not np.bincount(self.element).all():
            raise ValueError("element needs one entry per cell, numbered from 0 without gaps")
        if neighbours is None:
            neighbours = find_neighbours(self.cells, self.reference)
        self.neighbours = np.asarray(neighbours, np.int64)
        if self.neighbours.shape != (count, len(self.reference.faces)):
            raise ValueError("neighbours needs one entry for each face of each cell")

    @classmethod
    def from_polygons(cls, points: ArrayLike, polygons: Sequence[ArrayLike]) -> "Mesh":
        """Make a mesh whose elements are the given polygons.

        Parameters
        ----------
        points : (points, 2) array
            Coordinates.
        polygons : sequence of arrays
            Loops of points, counted from 0.

        Returns
        -------
        Mesh
            Its fine cells are a fan of triangles in each polygon.

        Raises
        ------
        ValueError
            If a polygon is not star-shaped about the mean of its corners.
        """
        corners = np.asarray(points, float)
        loops = [np.asarray(loop, np.int64).ravel() for loop in polygons]
        element = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
        following = np.concatenate([np.roll(loop, -1) for loop in loops])
        fans = np.c_[len(corners) + element, np.concatenate(loops), following]
        corners = np.vstack([corners, [corners[loop].mean(axis=0) for loop in loops]])
        area = np.linalg.det(corners[fans[:, 1:]] - corners[fans[:, :1]])
        folded = np.intersect1d(element[area > 0], element[area < 0])
        if folded.size:
            raise ValueError(f"polygon {folded[0]} is not star-shaped: give Mesh its triangles")
        return cls(corners, fans, element)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def elements(self) -> int:
        return int(self.element.max()) + 1

    @cached_property
    def centres(self) -> np.ndarray:
        """The mean of each fine cell's corners."""
        return _centres(self.points, self.cells)

    @cached_property
    def inner_faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells and their faces across which lies another element."""
        return np.divmod(_inner_faces(self.neighbours, self.element), self.neighbours.shape[1])

    @cached_property
    def vertices(self) -> tuple[np.ndarray, np.ndarray]:
        """Every (element, point) pair once, sorted by element."""
        pairs = np.unique(self.element[:, None] * len(self.points) + self.cells)
        return pairs // len(self.points), pairs % len(self.points)

    @cached_property
    def diameters(self) -> np.ndarray:
        """h_K of each element."""
        element, point = self.vertices
        return _diameters(self.points[point], np.searchsorted(element, range(self.elements + 1)))


def find_neighbours(cells: np.ndarray, reference: Cell) -> np.ndarray:
    """The cell across each face, (cells, faces), or -1."""
    per_cell = len(reference.faces)
    faces = np.sort(cells[:, reference.faces], axis=2).reshape(len(cells) * per_cell, -1)
    order = np.lexsort(faces.T)
    shared = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
    if (shared[1:] & shared[:-1]).any():
        raise ValueError("a face belongs to more than two cells: remove the duplicate cells")
    first, second = order[:-1][shared], order[1:][shared]
    neighbours = np.full(len(faces), -1)
    neighbours[first], neighbours[second] = second // per_cell, first // per_cell
    return neighbours.reshape(-1, per_cell)


@kernel
def _centres(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    centres = np.empty((len(cells), points.shape[1]))
    for cell in range(len(cells)):
        for axis in range(points.shape[1]):
            position = 0.0
            for corner in range(cells.shape[1]):
                position += points[cells[cell, corner], axis]
            centres[cell, axis] = position / cells.shape[1]
    return centres


@kernel
def _inner_faces(neighbours: np.ndarray, element: np.ndarray) -> np.ndarray:
    found, count = np.empty(neighbours.size + 1, np.int64), 0
    for cell in range(len(neighbours)):
        for face in range(neighbours.shape[1]):
            found[count], other = cell * neighbours.shape[1] + face, neighbours[cell, face]
            count += (other >= 0) & (element[other] != element[cell])
    return found[:count]


@kernel
def _diameters(points: np.ndarray, start: np.ndarray) -> np.ndarray:
    squared = np.zeros(len(start) - 1)
    for element in range(len(squared)):
        for i in range(start[element], start[element + 1]):
            for j in range(start[element], i):
                distance = 0.0
                for axis in range(points.shape[1]):
                    distance += (points[i, axis] - points[j, axis]) ** 2
                squared[element] = max(squared[element], distance)
    return np.sqrt(squared)
