"""Loads a subject's anatomy, if there is one, and finds the tissue nearest to a point."""

from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from neurofront.config.schema import Subject
from neurofront.imaging.anatomy.tissue import Anatomy, load_anatomy


def subject_anatomy(subject: Subject, folder: Path) -> Anatomy | None:
    return load_anatomy(folder) if subject.has_anatomy else None


def nearest_tissue(anatomy: Anatomy, points: np.ndarray) -> np.ndarray:
    """The indices (n, 3) of the voxel of tissue nearest to each point."""
    from scipy.spatial import KDTree

    voxels = np.argwhere(anatomy.tissue)
    tree = KDTree(apply_affine(anatomy.affine, voxels), balanced_tree=False, compact_nodes=False)
    return voxels[tree.query(points)[1]]
