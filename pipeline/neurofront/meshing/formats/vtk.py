"""Reads VTK files with VTK itself, which knows newer versions and more cells than meshio."""

from pathlib import Path

import meshio
import numpy as np
import pyvista

_CORNERS = {"tetra": 4, "triangle": 3}


def read_vtk(path: Path) -> meshio.Mesh:
    """Cells that are no simplices keep their kind's name, and none of their corners."""
    with pyvista.VtkErrorCatcher(raise_errors=True, send_to_logging=False):
        grid = pyvista.read(path).cast_to_unstructured_grid()
    if not grid.n_cells:
        raise ValueError("it has no cells")
    blocks, rows = [], []
    for code in np.unique(grid.celltypes):
        name = pyvista.CellType(code).name.lower()
        kind = next((kind for kind in _CORNERS if kind in name), name.rpartition("_")[2])
        rows.append(np.flatnonzero(grid.celltypes == code))
        corners = np.add.outer(grid.cell_offsets[rows[-1]], np.arange(_CORNERS.get(kind, 1)))
        blocks.append(meshio.CellBlock(kind, grid.cell_connectivity[corners]))
    arrays = {
        name: [np.asarray(values)[r] for r in rows] for name, values in grid.cell_data.items()
    }
    return meshio.Mesh(np.asarray(grid.points), blocks, cell_data=arrays)
