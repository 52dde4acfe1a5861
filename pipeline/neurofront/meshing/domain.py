"""Holds the fine mesh and its agglomerates, as the later stages read them.

A stored domain leaves out what follows from its lattice and its image's affine, and keeps only the
rows that differ from that: closed faces, smoothed points, voxels at a rim. Format 1 has all rows.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.meshing.cubes import Cubes
from neurofront.meshing.stored import (
    defer,
    group_of,
    grouped,
    is_made_by,
    lazy,
    read_arrays,
    read_notes,
    write_arrays,
)

FORMAT_VERSION = 2
_ROUNDING = 1e-10  # mm, or mm^3


@lazy
@dataclass(frozen=True)
class Domain:
    """Fine cells and their agglomerates, in world RAS millimetres.

    The voxel arrays are empty for a user's mesh that comes without images.
    """

    points: np.ndarray  # (points, 3), for a slice too
    cells: np.ndarray  # (cells, corners), in VTK's order
    cell_type: str  # meshio's name: triangle, quad, tetra or hexahedron
    neighbours: np.ndarray  # (cells, faces): the cell across each face; -1 where no flux passes
    axes: np.ndarray  # (2 or 3, 3): orthonormal directions that span the domain
    volume: np.ndarray  # (cells,), in mm^2 for a slice
    tissue: np.ndarray  # (cells,): 1 grey, 2 white
    label: np.ndarray  # (cells,): anatomical code, 0 where unknown
    element: np.ndarray  # (cells,): agglomerate, from 0
    voxels: np.ndarray  # (voxels, 3): indices of the image's voxels that lie in the domain
    voxel_cell: np.ndarray  # (voxels,): the cell at each of them
    voxel_points: np.ndarray  # (voxels, 3): their centres, projected onto a slice
    notes: dict[str, Any]  # "warnings": sentences; "islands": dropped volumes; "closed_faces"
    cubes: Cubes | None = None  # the lattice that the cells were made from
    affine: np.ndarray | None = None  # of the image that `voxels` indexes
    zones: np.ndarray | None = None  # (cells,): parts that no element may mix; never stored

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @cached_property
    def elements(self) -> int:
        return int(self.element.max()) + 1

    @property
    def regular(self) -> Cubes | None:
        """The lattice, where the cells are known to be exactly its cubes."""
        return self.cubes if self.cubes and self.cubes.makes(self) else None

    @cached_property
    def centres(self) -> np.ndarray:
        """(cells, 3): the mean of each cell's corners."""
        if self.regular:
            return self.regular.centres()
        return np.column_stack([axis[self.cells].mean(axis=1) for axis in self.points.T])

    def save(self, path: Path) -> None:
        write_arrays(path, FORMAT_VERSION, self.packed)

    @classmethod
    def load(cls, path: Path) -> "Domain":
        return cls.unpack(read_arrays(path, FORMAT_VERSION))

    @cached_property
    def packed(self) -> Mapping[str, np.ndarray]:
        """The arrays of the stored file."""
        arrays = {name: np.asarray(getattr(self, name)) for name in _PLAIN}
        arrays["notes"] = np.array(json.dumps(self.notes))
        arrays["voxel_steps"] = _narrow(np.diff(self.voxels.T, prepend=0))
        arrays["element"] = _narrow(self.element)
        if self.affine is not None:
            arrays["affine"] = self.affine
        if self.cubes:
            arrays |= grouped("cubes", {f.name: getattr(self.cubes, f.name) for f in fields(Cubes)})
        expected = _expectations(self)
        for name in _DERIVED:
            if name not in expected:
                arrays[name] = getattr(self, name)
            elif not is_made_by(self, name, expected[name]):
                arrays |= _differences(name, getattr(self, name), expected[name]())
        return arrays

    @classmethod
    def unpack(cls, arrays: Mapping[str, np.ndarray]) -> "Domain":
        lattice = group_of("cubes", arrays)
        content: dict[str, Any] = {field.name: arrays.get(field.name) for field in fields(cls)}
        content |= {
            "cell_type": arrays["cell_type"].item(),
            "element": arrays["element"].astype(np.int64),
            "notes": read_notes(arrays),
            "cubes": Cubes(**lattice) if lattice else None,
        }
        if "voxel_steps" in arrays:
            content["voxels"] = defer(partial(_add_up, arrays["voxel_steps"]))
        domain = cls(**content)
        for name, expected in _expectations(domain).items():
            if changes := group_of(name, arrays):
                vars(domain)[name] = defer(partial(_patch, expected, **changes))
            elif name not in arrays:
                vars(domain)[name] = defer(expected)
        vars(domain)["packed"] = arrays
        return domain


_PLAIN = "cell_type", "axes", "tissue", "label"
_DERIVED = "points", "cells", "neighbours", "volume", "voxel_points", "voxel_cell"


def _expectations(domain: Domain) -> dict[str, Callable[[], np.ndarray]]:
    expected: dict[str, Callable[[], np.ndarray]] = {}
    if (affine := domain.affine) is not None:
        expected["voxel_points"] = partial(_voxel_centres, domain, affine)
    if cubes := domain.cubes:
        expected |= {name: getattr(cubes, name) for name in _DERIVED[:4]}
        expected["voxel_cell"] = partial(_voxel_cells, domain, cubes)
    return expected


def _voxel_centres(domain: Domain, affine: np.ndarray) -> np.ndarray:
    points = domain.voxels.astype(float) @ affine[:3, :3].T
    points += affine[:3, 3]
    return points


def _voxel_cells(domain: Domain, cubes: Cubes) -> np.ndarray:
    return cubes.cell_at(domain.voxel_points)


def _differences(name: str, actual: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    if actual.shape != expected.shape:
        return {name: actual}
    entries = np.flatnonzero(actual != expected)
    entries = entries[np.abs(actual.flat[entries] - expected.flat[entries]) > _ROUNDING]
    if not len(entries):
        return {}
    gaps = _narrow(np.diff(entries, prepend=0))
    return grouped(name, {"gaps": gaps, "values": actual.flat[entries]})


def _patch(expected: Callable[[], np.ndarray], gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
    array = expected().copy()
    array.flat[np.cumsum(gaps, dtype=np.int64)] = values
    return array


def _add_up(steps: np.ndarray) -> np.ndarray:
    return np.cumsum(steps, axis=1, dtype=np.int64).T


def _narrow(integers: np.ndarray) -> np.ndarray:
    largest = max(integers.max(initial=0), -integers.min(initial=0))
    return integers.astype(np.min_scalar_type(-int(largest) - 1), order="C")
