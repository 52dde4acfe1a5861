"""Places the user's own triangles or tetrahedra in the world, and gives them their tissue."""

import numpy as np
from nibabel.affines import apply_affine

from neurofront.config.schema import Slice, UserMesh
from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import GREY
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, nearest
from neurofront.meshing.fine import FineMesh, plane_of, voxels_on_plane
from neurofront.meshing.mesh_file import describe_tags, read_mesh, tagged_tissue
from neurofront.meshing.subject import nearest_tissue
from polyfk import Mesh, cell_volumes, locate

_GOOD_OVERLAP, _LEAST_OVERLAP = 0.8, 0.5
_GEOMETRIC_TAGS = "gmsh:geometrical", "gmsh:dim_tags", "vtkGhostType"


def place_user_mesh(source: UserMesh, anatomy: Anatomy | None, cut: Slice | None) -> FineMesh:
    points, cells, tags = read_mesh(source)
    warnings: list[str] = []
    if (extent := np.ptp(points, axis=0).max()) < 5 or extent > 1000:
        warnings.append(f"The mesh is {extent:.3g} across, and is read in millimetres.")
    if cut is not None and cells.shape[1] == 3 and not points[:, 2].any():
        normal, axes = plane_of(cut)  # a mesh in two coordinates lies in the scenario's slice
        points = points[:, :2] @ axes + cut.at * normal
    points = _to_world(source, anatomy, points, cells, warnings)

    tissue = None
    if source.grey or source.white:
        tissue = tagged_tissue(source, tags)
        if not tissue.all():
            warnings.append(f"{(tissue == 0).sum():,} cells have other tags, and are left out.")
    elif anatomy is None:
        tissue = _one_tissue(source, tags, len(cells))
        warnings.append("The mesh has no tissue tags and there are no labels: all of it is grey.")
    if cut is not None and cells.shape[1] == 4:
        points, cells, parent = _section(points, cells, cut)
        tissue = None if tissue is None else tissue[parent]

    axes = np.eye(3) if cells.shape[1] == 4 else _plane_axes(source, points, cut)
    try:
        mesh = Mesh(points @ axes.T, cells)
    except ValueError as error:
        raise InputError(source.file, str(error), "Then export the mesh again.") from error
    label, voxels, voxel_points = np.zeros(len(cells), np.int32), np.zeros((0, 3), int), points[:0]
    if anatomy is not None:
        at = tuple(nearest_tissue(anatomy, points[cells].mean(axis=1)).T)
        label, tissue = anatomy.labels[at], anatomy.tissue[at] if tissue is None else tissue
        voxels, voxel_points = _voxels_around(anatomy, points, axes)
    assert tissue is not None

    volume = cell_volumes(mesh)
    flat = volume <= 1e-12 * np.median(volume)
    if flat.any():
        warnings.append(f"{flat.sum():,} cells have no volume, and are left out.")
    keep = np.flatnonzero((tissue > 0) & ~flat)
    solid = Mesh(mesh.points, cells[keep])
    holder = locate(solid, voxel_points @ axes.T) if len(voxels) else np.zeros(0, int)
    whole = FineMesh(
        *(points, solid.cells, solid.neighbours, axes, tissue[keep], label[keep]),
        *(voxels, holder, voxel_points, tuple(warnings)),
    )
    return whole.subset(np.ones(len(keep), bool))


def _to_world(
    source: UserMesh,
    anatomy: Anatomy | None,
    points: np.ndarray,
    cells: np.ndarray,
    warnings: list[str],
) -> np.ndarray:
    placed = {"world": points}
    if anatomy is not None and anatomy.surface_to_world is not None:
        placed["surface"] = apply_affine(anatomy.surface_to_world, points)
    frame = source.frame or "world"
    if frame not in placed:
        cause = "is in surface RAS, which only an image on FreeSurfer's own grid can place"
        raise InputError(source.file, cause, "Give the subject's aseg.mgz or the like as `labels`.")
    if anatomy is None:
        return points

    tissue = Volume(anatomy.tissue, anatomy.affine)
    size = np.prod(np.linalg.svd(points[cells[:, 1:]] - points[cells[:, :1]])[1], axis=1)
    overlap = {
        name: float(np.average(nearest(tissue, x[cells].mean(axis=1)) > 0, weights=size))
        for name, x in placed.items()
    }
    best = max(overlap, key=lambda name: overlap[name])
    fit = f"{overlap[frame]:.0%} of the mesh lies in the labelled brain in the {frame} frame"
    if overlap[best] > overlap[frame] + 0.005:
        fit += f", and {overlap[best]:.0%} in the {best} frame"
        if source.frame is None:
            raise InputError(source.file, fit, "Set `mesh.frame` to world or surface.")
        warnings.append(f"{fit}. Check `mesh.frame`.")
    elif overlap[frame] < _GOOD_OVERLAP:
        warnings.append(f"Only {fit}.")
    if overlap[frame] < _LEAST_OVERLAP:
        raise InputError(source.file, f"only {fit}", "Check its subject, units and `mesh.frame`.")
    return placed[frame]


def _one_tissue(source: UserMesh, tags: dict[str, np.ndarray], cells: int) -> np.ndarray:
    for name, values in tags.items():
        if name not in _GEOMETRIC_TAGS and 1 < len(np.unique(values)) < cells:
            cause = f"has the tags {describe_tags(values)} in '{name}', of unknown tissue"
            raise InputError(source.file, cause, "Write mesh: {file: F, grey: [1], white: [2]}.")
    return np.full(cells, GREY, np.uint8)


def _plane_axes(source: UserMesh, points: np.ndarray, cut: Slice | None) -> np.ndarray:
    """Two directions that span the triangles: world axes where they can be."""
    extent = np.ptp(points, axis=0)
    slack = 1e-5 * extent.max()
    if cut is not None:
        normal, axes = plane_of(cut)
        if np.abs(points @ normal - cut.at).max() > max(slack, 0.5):
            cause = f"its triangles do not lie in the slice {cut.axis} = {cut.at:g}"
            raise InputError(source.file, cause, "Remove `slice`: the mesh is one already.")
        return axes
    if extent.min() <= slack:
        return np.delete(np.eye(3), extent.argmin(), axis=0)
    directions = np.linalg.eigh(np.cov(points.T))[1].T
    if np.ptp(points @ directions[0]) > slack:
        raise InputError(source.file, "is a curved surface", "Give tetrahedra, or a flat section.")
    return directions[:0:-1].copy()


def _section(
    points: np.ndarray, cells: np.ndarray, cut: Slice
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Triangles where the plane cuts the tetrahedra, and the tetrahedron of each."""
    import pyvista

    normal = plane_of(cut)[0]
    grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: cells}, points)
    grid.cell_data["parent"] = np.arange(len(cells))
    # Off the plane by a hair, so that no corner or face lies in it.
    section = grid.slice(
        normal=normal.tolist(), origin=((cut.at + 1e-3) * normal).tolist(), generate_triangles=True
    )
    if not section.n_cells:
        low, high = (points @ normal).min(), (points @ normal).max()
        cause = f"the plane {cut.axis} = {cut.at:g} misses the mesh"
        raise InputError("slice.at", cause, f"The mesh lies from {low:.0f} to {high:.0f} mm.")
    corners = np.where(normal, cut.at, np.asarray(section.points, float))
    return corners, np.asarray(section.regular_faces), np.asarray(section.cell_data["parent"])


def _voxels_around(
    anatomy: Anatomy, points: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    index = apply_affine(np.linalg.inv(anatomy.affine), points)
    low = np.maximum(np.floor(index.min(axis=0)), 0).astype(int)
    high = np.minimum(np.ceil(index.max(axis=0)) + 1, anatomy.tissue.shape).astype(int)
    voxels = low + np.argwhere(np.ones(high - low, bool))
    if len(axes) == 3:
        return voxels, apply_affine(anatomy.affine, voxels)
    normal = np.cross(*axes)
    return voxels_on_plane(voxels, anatomy.affine, normal, points[0] @ normal)
