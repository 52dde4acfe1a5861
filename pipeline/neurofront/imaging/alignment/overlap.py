"""Checks that an image covers the brain."""

from pathlib import Path

import numpy as np
import scipy  # loads scipy.ndimage on first use

from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import GREY, WHITE
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, in_view, voxel_indices, world_points


def check_coverage(
    path: Path,
    covered: np.ndarray,
    part: str,
    consequence: str,
    least: float = 0.25,
    enough: float = 0.95,
) -> list[str]:
    """Refuse an image that covers no more than `least` of a part's voxels; warn below `enough`."""
    share = float(covered.mean()) if covered.size else 1.0
    if share <= least:
        cause = f"does not overlap the anatomy: it covers {share:.0%} of the {part}"
        remedy = "Check that it is this subject's, and that its header places it on the anatomy."
        raise InputError(path, cause, remedy)
    if share < enough:
        return [f"Poor overlap: {path.name} covers {share:.0%} of the {part}; {consequence}."]
    return []


def check_fibres(path: Path, fibres: np.ndarray, anatomy: Anatomy) -> list[str]:
    white = anatomy.tissue == WHITE
    part, mask = ("white matter", white) if white.any() else ("brain", anatomy.tissue > 0)
    consequence = "where it gives no direction, diffusion is isotropic"
    return check_coverage(
        path, np.linalg.norm(fibres[mask], axis=1) > 0, part, consequence, 0.05, 0.9
    )


def check_t1(path: Path, t1: np.ndarray, anatomy: Anatomy) -> list[str]:
    """A T1 that comes with labels must lie on them, since the other scans are aligned to it."""
    seen = np.isfinite(t1) & (t1 != 0)
    warnings = check_coverage(path, seen[anatomy.tissue > 0], "brain", "check the report", 0.5, 0.9)
    grey, white = (t1[seen & (anatomy.tissue == code)] for code in (GREY, WHITE))
    if grey.size and white.size and (white > np.median(grey)).mean() < 0.85:
        warnings.append(
            f"Poor overlap: {path.name} is not clearly brighter in the labels' white matter than "
            "in their grey, so the two may not be aligned. If so, leave out `t1`."
        )
    return warnings


def near_brain(scan: Volume, anatomy: Anatomy) -> np.ndarray:
    """The scan's voxels that interpolation at the brain's voxels reads."""
    indices = voxel_indices(scan.affine, world_points(anatomy.tissue > 0, anatomy.affine))
    holding = np.floor(indices[:, in_view(scan.data.shape, indices)] + 0.5).astype(int)
    mask = np.zeros(scan.data.shape, bool)
    mask[tuple(holding)] = True
    return scipy.ndimage.maximum_filter(mask, size=3)
