"""Checks that labels have the tissues of a brain, in their usual arrangement.

Phantoms are never refused, and a slab only by what its cut cannot explain.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.affines import voxel_sizes

from neurofront.errors import InputError
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import GREY, LEFT, OUTSIDE, RIGHT, WHITE, Structure
from neurofront.imaging.anatomy.shape import is_cut, is_geometric, neighbours, sample_box
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, world_points

_SMALLEST_BRAIN_ML, _LARGEST_BRAIN_ML = 300, 3000  # a newborn's, and twice a large adult's
_WHOLE_BRAIN = "Give a segmentation of the whole brain, such as aparc+aseg.mgz, or a T1 as `t1`."
_WHICH_IS_WHICH = (
    "Check `grey` and `white`: they are c1 and c2 for SPM, pve_1 and pve_2 or the codes 2 and 3 "
    "for FSL's FAST, and the codes 1 and 2 for BIDS."
)


@dataclass(frozen=True)
class _Sample:
    path: Path
    tissue: np.ndarray
    labels: np.ndarray
    voxel_ml: float

    def millilitres(self, mask: np.ndarray) -> float:
        return np.count_nonzero(mask) * self.voxel_ml


def check_labels(anatomy: Anatomy, path: Path, chosen: bool) -> tuple[InputError | None, list[str]]:
    """The fault that would make the map wrong, if any, and the warnings.

    `chosen` says that the user listed the codes, so that what is left out is meant to be.
    """
    box = sample_box(Volume(anatomy.tissue > 0, anatomy.affine))
    affine = anatomy.affine * [*(side.step for side in box), 1]
    spacing, voxel_ml = voxel_sizes(affine), abs(np.linalg.det(affine)) / 1000
    sample = _Sample(path, anatomy.tissue[box], anatomy.labels[box], voxel_ml)
    inside = sample.tissue > 0
    warnings = _mirror_warning(sample, affine)
    if not inside.any():
        return None, warnings
    volume, cut = sample.millilitres(inside), is_cut(inside)
    swapped = _white_outside(sample)
    if is_geometric(inside):
        if swapped and volume > _SMALLEST_BRAIN_ML:
            warnings.append(f"{path.name}: {swapped.cause}.")
        return None, warnings
    fault = None if chosen or cut else _missing_tissue(sample)
    if volume > _SMALLEST_BRAIN_ML:
        fault = fault or swapped or (None if cut else _missing_layer(sample))
    elif swapped and np.median(spacing * inside.shape) > 100:  # a section of the whole brain
        warnings.append(f"{path.name}: {swapped.cause}.")
    if volume > _LARGEST_BRAIN_ML:
        cause = f"holds {volume / 1000:.1f} litres of grey and white matter, too much for a brain"
        fault = InputError(path, cause, "Check its voxel size, and that no code is the head's.")
    elif volume < _SMALLEST_BRAIN_ML and not (fault or cut or chosen) and len(anatomy.names) > 20:
        warnings.append(f"{path.name}: the brain is only {volume:.0f} mL; check its voxel size.")
    return fault, warnings


def _missing_tissue(sample: _Sample) -> InputError | None:
    kind, side = lookup.structure(sample.labels), lookup.hemisphere(sample.labels)
    inside = sample.tissue > 0
    # Grey matter of no known structure may well be cortex.
    cortex = (sample.tissue == GREY) & np.isin(kind, (Structure.CORTEX, Structure.UNKNOWN))
    white = (sample.tissue == WHITE) & np.isin(kind, (Structure.CEREBRAL_WHITE, Structure.UNKNOWN))
    volume = sample.millilitres(inside)
    anatomical = (
        volume > _SMALLEST_BRAIN_ML
        or (volume > 3 and len(np.unique(sample.labels[inside])) >= 4)
        or (10 < volume < 50 and (kind[inside] == Structure.BRAINSTEM).all())
    )
    if anatomical and sample.millilitres(cortex) < 0.1 * volume:
        cause = f"has next to no cerebral cortex, so its {volume:,.0f} mL of tissue are no brain"
        return InputError(sample.path, cause, _WHOLE_BRAIN)
    for where, half in (
        ("", inside),
        (" on the left", side != RIGHT),
        (" on the right", side != LEFT),
    ):
        outer, inner = sample.millilitres(cortex & half), sample.millilitres(white & half)
        if inner > 100 and outer < 0.25 * inner:
            return InputError(sample.path, f"lacks most of the cortex{where}", _WHOLE_BRAIN)
        if outer > 100 and inner < 0.15 * outer:
            remedy = f"{_WHOLE_BRAIN} An atlas of regions belongs under the subject's `atlas`."
            return InputError(sample.path, f"lacks the cerebral white matter{where}", remedy)
    return None


def _has_both_tissues(sample: _Sample) -> bool:
    _, grey, white = np.bincount(sample.tissue.ravel(), minlength=3)
    return bool(min(grey, white) > 0.12 * (grey + white))


def _white_outside(sample: _Sample) -> InputError | None:
    """Seen from outside, a brain is nearly all grey, except where it was cut."""
    shares = []
    for axis in range(3):
        met = []
        for step in (1, -1):
            lines = np.moveaxis(sample.tissue, axis, 0)[::step]
            depth = np.argmax(lines > 0, axis=0)
            met.append(np.take_along_axis(lines, depth[None], 0)[0][depth > 0])
        surface = np.concatenate(met)
        if len(surface) > np.count_nonzero(lines.any(axis=0)):  # most of the two faces
            shares.append((surface == WHITE).mean())
    if not _has_both_tissues(sample) or len(shares) < 2 or min(shares) < 0.6:
        return None
    cause = (
        f"its white matter lies outside its grey ({np.mean(shares):.0%} of the surface is white), "
        "so the two may be swapped"
    )
    return InputError(sample.path, cause, _WHICH_IS_WHICH)


def _missing_layer(sample: _Sample) -> InputError | None:
    """White matter is wrapped in grey, unless one of the two is really the fluid."""
    if sample.voxel_ml > 0.07:  # in voxels over 4 mm, the cortex has gaps anyway
        return None
    first, second = neighbours(sample.tissue)
    beside_white = np.concatenate([first[second == WHITE], second[first == WHITE]])
    if not _has_both_tissues(sample) or (bare := (beside_white == OUTSIDE).mean()) < 0.35:
        return None
    cause = (
        f"{bare:.0%} of its white matter's border touches no grey matter, "
        "so one of the two is another tissue"
    )
    return InputError(sample.path, cause, _WHICH_IS_WHICH)


def _mirror_warning(sample: _Sample, affine: np.ndarray) -> list[str]:
    side, path = lookup.hemisphere(sample.labels), sample.path
    left, right = (world_points(side == s, affine)[:, 0] for s in (LEFT, RIGHT))
    if len(left) and len(right) and left.mean() > right.mean():
        return [f"{path.name}: the left labels lie on the right; its header may be mirrored."]
    return []
