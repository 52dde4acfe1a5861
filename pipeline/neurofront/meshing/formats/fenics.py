"""Reads the XML and HDF5 meshes of legacy FEniCS."""

import gzip
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np

from neurofront.errors import InputError
from neurofront.meshing.formats.side_files import dolfin_side_files
from neurofront.meshing.formats.xdmf import UNTAGGED, tags_by_corners

_CELLS = {"triangle": ("triangle", 3), "tetrahedron": ("tetra", 4)}
_MARKERS = ("mesh_function", "meshfunction", "mesh_value_collection")


def read_dolfin_xml(path: Path) -> meshio.Mesh:
    """With the cell tags of its `domains` and of its side files. Facet tags are passed over."""
    mesh = next(_parse(path).iter("mesh"), None)
    if mesh is None:
        cause = "holds no FEniCS mesh"
        raise InputError(
            path, cause, "Give mesh.xml: tags in mesh_NAME.xml are read along with it."
        )
    shape = mesh.attrib["celltype"]
    if shape not in _CELLS:
        raise InputError(path, f"holds {shape} cells", "Give triangles or tetrahedra.")
    kind, corners = _CELLS[shape]
    points = _by_index(mesh, "vertex", list("xyz"[: int(mesh.attrib["dim"])]))
    cells = _by_index(mesh, shape, [f"v{corner}" for corner in range(corners)]).astype(np.int64)
    tags = {}
    for name, side in {"domains": path, **dolfin_side_files(path)}.items():
        try:
            root = mesh if side == path else _parse(side)
            # A second mesh, such as mesh_fine.xml, is no side file.
            if side == path or root.find("mesh") is None:
                tags[name] = _cell_tags(side, root, corners - 1, len(cells))
        except (ElementTree.ParseError, OSError, EOFError, ValueError, KeyError) as error:
            cause = f"cannot be read as the tags of {path.name} ({error})"
            raise InputError(side, cause, "Write it again, or move it away.") from error
    found = {name: [values] for name, values in tags.items() if values is not None}
    return meshio.Mesh(points, {kind: cells}, cell_data=found)


def _parse(path: Path) -> ElementTree.Element:
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        return ElementTree.parse(file).getroot()


def _by_index(mesh: ElementTree.Element, tag: str, keys: list[str]) -> np.ndarray:
    rows = np.array(
        [[row.attrib[key] for key in ("index", *keys)] for row in mesh.iter(tag)], float
    )
    return rows[np.argsort(rows[:, 0]), 1:]


def _cell_tags(path: Path, root: ElementTree.Element, dim: int, cells: int) -> np.ndarray | None:
    markers = (node for node in root.iter() if node.tag in _MARKERS and node.get("dim") == str(dim))
    if (marker := next((node for node in markers if node.get("type") != "bool"), None)) is None:
        return None
    rows = [(row.get("cell_index", row.get("index")), row.get("value")) for row in marker.iter()]
    index, values = np.array([row for row in rows if row[1] is not None], float).reshape(-1, 2).T
    listed_whole = marker.find("entity") is not None
    if (index >= cells).any() or (listed_whole and len(index) != cells):
        cause = f"tags {len(index):,} cells, and its mesh has {cells:,}"
        raise InputError(path, cause, "Write it again with the mesh, or move it away.")
    tags = np.full(cells, float(UNTAGGED))
    tags[index.astype(int)] = np.where(values < 2**31, values, UNTAGGED)  # unset is the largest
    return tags


def read_dolfin_hdf5(path: Path) -> meshio.Mesh:
    """What HDF5File writes: a group for the mesh, and one for each mesh function."""
    with h5py.File(path, "r") as file:
        groups = {name: group for name, group in file.items() if isinstance(group, h5py.Group)}
        shaped = {name: group for name, group in groups.items() if "topology" in group}
        meshes = [group for group in shaped.values() if "coordinates" in group]
        meshes = [group for group in meshes if "values" not in group]
        if len(meshes) != 1 or meshes[0]["topology"].shape[1] not in (3, 4):
            cause = "holds no single FEniCS mesh of triangles or tetrahedra"
            raise InputError(path, cause, "If an .xdmf file refers to it, give that.")
        points, cells = meshes[0]["coordinates"][()], meshes[0]["topology"][()]
        tags = {
            name: [tags_by_corners(cells, group["topology"][()], group["values"][()])]
            for name, group in shaped.items()
            if "values" in group and group["topology"].shape[1] == cells.shape[1]
        }
    if cells.shape[1] > points.shape[1] + 1:
        raise InputError(path, "holds quadrilateral cells", "Give triangles or tetrahedra.")
    return meshio.Mesh(points, {("triangle", "tetra")[cells.shape[1] - 3]: cells}, cell_data=tags)
