"""Reads the user's own mesh file, and the tissue tags in it."""

import contextlib
import io
from pathlib import Path

import meshio
import numpy as np

from neurofront.config.schema import UserMesh
from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import GREY, WHITE
from neurofront.meshing.formats.fenics import read_dolfin_hdf5, read_dolfin_xml
from neurofront.meshing.formats.side_files import is_dolfin_xml
from neurofront.meshing.formats.xdmf import read_xdmf
from neurofront.phrases import listing

_CORNERS = {"tetra": 4, "triangle": 3}
_OTHER_SOLIDS = ("hexahedron", "wedge", "pyramid", "polyhedron", "voxel", "prism")


def read_mesh(source: UserMesh) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Points (n, 3), triangles or tetrahedra, and the cell arrays that could be tags."""
    mesh = _open(source.file)
    shapes = [_shape(block.type) if len(block) else "" for block in mesh.cells]
    kind = "tetra" if "tetra" in shapes else "triangle"
    others = _OTHER_SOLIDS if kind == "tetra" else (*_OTHER_SOLIDS, "quad", "polygon", "pixel")
    blocks = [i for i, shape in enumerate(shapes) if shape == kind]
    if not blocks or any(shape.startswith(others) for shape in shapes):
        cause = f"holds {', '.join(sorted(set(shapes) - {''})) or 'no'} cells"
        remedy = (
            "Give triangles or tetrahedra: neurofront agglomerates them into polyhedra itself. "
            "ParaView's Tetrahedralize filter splits other cells."
        )
        raise InputError(source.file, cause, remedy)
    cells = np.concatenate([mesh.cells[i].data[:, : _CORNERS[kind]] for i in blocks]).astype(
        np.int64
    )
    points = np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1])))
    if cells.min() < 0 or cells.max() >= len(points) or not np.isfinite(points[cells]).all():
        raise InputError(source.file, "has cells without valid points", "Export the mesh again.")

    arrays = {
        name: np.concatenate([np.ravel(values[i]) for i in blocks])
        for name, values in mesh.cell_data.items()
    }
    numbers = {n: a for n, a in arrays.items() if len(a) == len(cells) and a.dtype.kind in "biuf"}
    tags = {name: a for name, a in numbers.items() if (a == np.round(a)).all()}
    # Some exporters repeat a point for every cell that uses it.
    used, cells = np.unique(cells, return_inverse=True)
    points, merged = np.unique(points[used], axis=0, return_inverse=True)
    return points, merged.ravel()[cells].reshape(-1, _CORNERS[kind]), tags


def _open(path: Path) -> meshio.Mesh:
    try:
        # meshio prints its errors and exits.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return _read(path)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        detail = "" if isinstance(error, SystemExit) else f" ({str(error)[:200]})"
        remedy = "Check that it is whole, with any file that it refers to, and in a meshio format."
        raise InputError(path, f"cannot be read as a mesh{detail}", remedy) from error


def _read(path: Path) -> meshio.Mesh:
    suffix = path.suffix.lower()
    if is_dolfin_xml(path):
        return read_dolfin_xml(path)
    if suffix in (".h5", ".hdf5"):
        return read_dolfin_hdf5(path)
    if suffix in (".pvd", ".pvtu", ".vtm"):
        remedy = "Give the .vtu file that it lists, or save its pieces as one from ParaView."
        raise InputError(path, "is a list of other files", remedy)
    try:
        return meshio.read(path)
    except (Exception, SystemExit):
        if suffix in (".xdmf", ".xmf"):
            return read_xdmf(path)
        if suffix in (".vtu", ".vtk"):
            from neurofront.meshing.formats.vtk import read_vtk

            return read_vtk(path)
        raise


def _shape(cell_type: str) -> str:
    """The shape of a cell of any order: tetra10 and VTK_LAGRANGE_TETRAHEDRON are both tetra."""
    shape = cell_type.lower().rpartition("_")[2].rstrip("0123456789")
    return "tetra" if shape == "tetrahedron" else shape


def tagged_tissue(source: UserMesh, tags: dict[str, np.ndarray]) -> np.ndarray:
    """GREY, WHITE or 0 for each cell, from the tags that the configuration names."""
    codes = [*(source.grey or []), *(source.white or [])]
    if source.tags is not None:
        names = [source.tags] if source.tags in tags else []
    else:
        names = [name for name in tags if np.isin(codes, tags[name]).all()] or list(tags)
    if len({tags[name].tobytes() for name in names}) != 1:
        cause = f"has {'several' if names else 'no'} cell arrays that could hold the tissue's tags"
        remedy = f"Set `mesh.tags` to one of: {', '.join(names or tags)}."
        raise InputError(source.file, cause, remedy if tags else "Give `labels` instead.")
    values = tags[names[0]]
    if missing := np.setdiff1d(codes, values).tolist():
        cause = f"has no cell tagged {missing[0]} in '{names[0]}'"
        raise InputError(source.file, cause, f"Its tags are {describe_tags(values)}.")
    masks = [np.isin(values, source.grey or []), np.isin(values, source.white or [])]
    return np.select(masks, [GREY, WHITE]).astype(np.uint8)


def describe_tags(values: np.ndarray) -> str:
    return listing(np.unique(values).astype(int), 12, ", ")
