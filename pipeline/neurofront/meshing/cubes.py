"""Represents a lattice of squares or cubes, whose points and neighbours follow from a mask."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neurofront.meshing.stored import is_made_by

_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
_CORNERS = {2: _SQUARE, 3: [[*corner, z] for z in (0, 1) for corner in _SQUARE]}  # as in VTK


@dataclass(frozen=True, eq=False)
class Cubes:
    """Cells and points are numbered in C order. Stored domains rely on that."""

    corner: np.ndarray  # (3,), in the world
    steps: np.ndarray  # (d, 3): a cell's edges
    filled: np.ndarray  # d axes: the places that hold a cell

    def __len__(self) -> int:
        return len(self._places)

    def makes(self, mesh: object) -> bool:
        """Whether a mesh's points and cells are these very arrays, or are deferred to them."""
        return all(
            is_made_by(mesh, name, getattr(self, name))
            or vars(mesh)[name] is vars(self).get(f"_{name}")
            for name in ("points", "cells")
        )

    def subset(self, keep: np.ndarray) -> "Cubes":
        filled = np.zeros(self.filled.shape, bool)
        filled[self.filled] = keep
        return replace(self, filled=filled)

    def centres(self) -> np.ndarray:
        return self._positions(self.filled, 0.5)

    def volume(self) -> np.ndarray:
        return np.full(len(self), np.sqrt(np.linalg.det(self.steps @ self.steps.T)))

    def points(self) -> np.ndarray:
        return self._points

    def cells(self) -> np.ndarray:
        return self._cells

    @cached_property
    def _points(self) -> np.ndarray:
        return self._positions(self._nodes.reshape(self._padded_shape), -1)

    @cached_property
    def _cells(self) -> np.ndarray:
        number = np.cumsum(self._nodes, dtype=np.int32) - 1
        return self._around(number, self._strides @ np.transpose(_CORNERS[self.filled.ndim]))

    def neighbours(self) -> np.ndarray:
        """Across the low and then the high face of each axis; -1 where there is no cell."""
        return self._around(self._number, np.outer(self._strides, [-1, 1]).ravel())

    def cell_at(self, points: np.ndarray) -> np.ndarray:
        """The cell that holds each world point, or -1."""
        inverse, place = np.linalg.pinv(self.steps), np.zeros(len(points))
        for axis, size, stride in zip(inverse.T, self._padded_shape, self._strides, strict=True):
            index = points @ axis + (1 + 1e-4 - self.corner @ axis)
            place += np.floor(index.clip(0, size - 1, out=index), out=index) * stride
        return self._number[place.astype(np.int64)].astype(np.int64)

    def blocks(self, edge: int) -> np.ndarray:
        """For each cell, a number that it shares with those of its block of `edge` ** d places."""
        index = np.nonzero(self.filled)
        return np.ravel_multi_index([i // edge for i in index], self.filled.shape)

    # With a margin of empty places around the lattice, a step in any direction is one addition.

    @property
    def _padded_shape(self) -> tuple[int, ...]:
        return tuple(size + 2 for size in self.filled.shape)

    @property
    def _strides(self) -> np.ndarray:
        return np.cumprod([1, *self._padded_shape[:0:-1]])[::-1]

    @cached_property
    def _places(self) -> np.ndarray:
        return np.flatnonzero(np.pad(self.filled, 1))

    @cached_property
    def _number(self) -> np.ndarray:
        number = np.full(np.prod(self._padded_shape), -1, np.int32)
        number[self._places] = np.arange(len(self))
        return number

    @cached_property
    def _nodes(self) -> np.ndarray:
        """The places whose lowest corner belongs to a cell."""
        nodes = np.pad(self.filled, 1).ravel()
        for stride in self._strides:
            nodes[stride:] |= nodes[:-stride]
        return nodes

    def _around(self, number: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        table = np.empty((len(self), len(offsets)), np.int64)
        for first in range(0, len(self), 8192):  # rows that stay in the processor's cache
            rows = slice(first, first + 8192)
            table[rows] = number.take(self._places[rows] + offsets[:, None]).T
        return table

    def _positions(self, chosen: np.ndarray, shift: float) -> np.ndarray:
        index = np.array(np.nonzero(chosen), float)
        index += shift
        positions = index.T @ self.steps
        positions += self.corner
        return positions


def pick_nearest(
    image: np.ndarray, slopes: np.ndarray, first: np.ndarray, shape: tuple[int, ...], outside: int
) -> np.ndarray:
    """The voxel nearest to `first + slopes @ index`, for every index of an array of `shape`.

    Mostly each axis of the image follows one of the array's, which makes this quick.
    """
    index, voxel, beyond = np.ix_(*map(np.arange, shape)), [], np.zeros(shape, bool)
    for start, row, size in zip(first, slopes, image.shape, strict=True):
        along = sum(s * i for s, i in zip(row, index, strict=True) if abs(s) > 1e-9)
        nearest = np.floor(start + along + 0.5001).astype(np.int32)
        beyond |= (nearest < 0) | (nearest >= size)
        voxel.append(np.broadcast_to(nearest.clip(0, size - 1), shape))
    picked = image[tuple(voxel)]
    picked[beyond] = outside
    return picked
