"""Puts the model's coefficients on the fine cells, among them the fibre diffusion tensor."""

from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from neurofront.config.schema import Degrees, Model, PerTissue
from neurofront.imaging.anatomy.lookup import WHITE
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, load_saved, nearest
from neurofront.meshing.domain import Domain
from neurofront.meshing.subject import nearest_tissue
from neurofront.regions.parcellation import Parcellation


def by_tissue(value: PerTissue | Degrees, tissue: np.ndarray) -> np.ndarray:
    return np.where(tissue == WHITE, value.white, value.grey)


def diffusion_tensor(
    domain: Domain, model: Model, anatomy: Anatomy | None, fibres: Path | np.ndarray
) -> np.ndarray:
    """D = d_ext I + d_axn n (x) n. A slice takes its in-plane block, without renormalising n.

    `fibres` is their image, or the subject's folder that holds it.
    """
    d = domain.dimension
    tensor = np.zeros((len(domain.tissue), d, d))
    np.einsum("cii->ci", tensor)[:] = by_tissue(model.d_ext, domain.tissue)[:, None]
    if model.d_axn.grey or model.d_axn.white:
        assert anatomy is not None
        cell, voxel = cell_voxels(domain, anatomy)
        if isinstance(fibres, Path):
            fibres = load_saved(fibres / "fibres.nii.gz").data
        axonal = (by_tissue(model.d_axn, domain.tissue) / np.bincount(cell))[cell]
        used = np.flatnonzero(axonal)
        fibre = domain.axes @ fibres[tuple(index[used] for index in voxel)].astype(float).T
        cell, axonal = cell[used], axonal[used]
        for i, j in np.ndindex(d, d):
            np.add.at(tensor[:, i, j], cell, axonal * (fibre[i] * fibre[j]))
    return tensor


def cell_means(image: np.ndarray, domain: Domain, anatomy: Anatomy) -> np.ndarray:
    """Of an image on the anatomy's grid."""
    cell, voxel = cell_voxels(domain, anatomy)
    return np.bincount(cell, image[voxel]) / np.bincount(cell)


def cell_codes(domain: Domain, atlas: Parcellation) -> np.ndarray:
    """Each cell's region of an atlas, or 0."""
    codes, found = atlas.codes[tuple(domain.voxels.T)], np.zeros_like(domain.label)
    if len(found) > len(codes) and domain.affine is not None:  # cells are smaller than the voxels
        return nearest(Volume(atlas.codes, domain.affine), domain.centres)
    found[domain.voxel_cell[codes > 0]] = codes[codes > 0]
    return found


def cell_voxels(domain: Domain, anatomy: Anatomy) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Cells and the voxels to average for them: those of their tissue inside, else the nearest."""
    alike = anatomy.tissue[tuple(domain.voxels.T)] == domain.tissue[domain.voxel_cell]
    cell, voxel = domain.voxel_cell[alike], [index[alike] for index in domain.voxels.T]
    empty = np.flatnonzero(np.bincount(cell, minlength=len(domain.tissue)) == 0)
    if not len(empty):
        return cell, tuple(voxel)
    centres = domain.centres[empty]
    index = apply_affine(np.linalg.inv(anatomy.affine), centres)
    closest = np.clip(np.rint(index).astype(int), 0, np.subtract(anatomy.tissue.shape, 1))
    if (outside := anatomy.tissue[tuple(closest.T)] == 0).any():  # at a smooth mesh's rim
        closest[outside] = nearest_tissue(anatomy, centres[outside])
    return np.r_[cell, empty], tuple(np.hstack([voxel, closest.T]))
