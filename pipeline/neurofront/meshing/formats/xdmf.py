"""Reads XDMF as DOLFINx writes it, with one grid for the mesh and one for each set of tags."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import meshio
import numpy as np

from neurofront.errors import InputError

UNTAGGED = -1
# The start of a topology's name, with meshio's name and the number of corners; solids first.
_SIMPLICES = {"tet": ("tetra", 4), "tri": ("triangle", 3)}
_LINES_AND_POINTS = ("polyline", "edge", "polyvertex")


def read_xdmf(path: Path) -> meshio.Mesh:
    grids = [g for g in ElementTree.parse(path).getroot().iter("Grid") if g.find("Grid") is None]
    shapes = {_shape(grid) for grid in grids} - {""}
    start = next((key for key in _SIMPLICES if any(s.startswith(key) for s in shapes)), None)
    if start is None or not all(s.startswith((*_SIMPLICES, *_LINES_AND_POINTS)) for s in shapes):
        cause = f"holds {', '.join(sorted(shapes)) or 'no'} cells"
        raise InputError(path, cause, "Give triangles or tetrahedra.")
    kind, corners = _SIMPLICES[start]
    # A grid without a topology or a geometry of its own includes the mesh's.
    grids = [grid for grid in grids if _shape(grid)[:3] in (start, "")]
    geometries = [_array(path, i) for g in grids for i in g.iterfind("Geometry/DataItem")]
    if not geometries:
        raise InputError(path, "holds tags, but no points", "Write the mesh into the same file.")
    if not all(np.array_equal(points, geometries[0]) for points in geometries):
        raise InputError(path, "holds several meshes", "Write one mesh to a file of its own.")
    own = [_cells(path, grid, corners) for grid in grids]
    cells = max((rows for rows in own if rows is not None), key=len)
    tags: dict[str, list[np.ndarray]] = {}
    for grid, rows in zip(grids, own, strict=True):
        rows = cells if rows is None else rows
        for attribute in grid.iterfind("Attribute[@Center='Cell']"):
            name = attribute.get("Name", grid.get("Name", "tags"))
            if name not in tags and (item := attribute.find("DataItem")) is not None:
                values = _array(path, item)
                if values.size == len(rows):
                    tags[name] = [tags_by_corners(cells, rows, values)]
    return meshio.Mesh(geometries[0], {kind: cells}, cell_data=tags)


def tags_by_corners(cells: np.ndarray, tagged: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The value of each cell, where `tagged` lists some of the cells in any order."""
    corners = np.sort(np.concatenate([cells, tagged]), axis=1)
    identity = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    tags = np.full(identity.max() + 1, float(UNTAGGED))
    tags[identity[len(cells) :]] = np.where(values < 2**31, values.astype(float), UNTAGGED).ravel()
    return tags[identity[: len(cells)]]


def _shape(grid: Element) -> str:
    topology = grid.find("Topology")
    if topology is None:
        return ""
    return topology.get("TopologyType", topology.get("Type", "")).lower()


def _cells(path: Path, grid: Element, corners: int) -> np.ndarray | None:
    item = grid.find("Topology/DataItem")
    return None if item is None else _array(path, item)[:, :corners].astype(np.int64)


def _array(path: Path, item: Element) -> np.ndarray:
    text, storage = (item.text or "").strip(), item.get("Format", "XML")
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    if storage == "XML":
        return np.array(text.split(), float).reshape(shape)
    if storage != "HDF":
        raise InputError(path, f"has arrays in {storage} format", "Write it with HDF5 arrays.")
    name, _, dataset = text.partition(":")
    if not (store := path.parent / name).is_file():
        cause = f"keeps its arrays in {name}, which does not exist"
        raise InputError(path, cause, "Copy that file along with it, under the same name.")
    with h5py.File(store, "r") as file:
        return np.reshape(file[dataset][()], shape)
