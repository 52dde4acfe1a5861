"""Classifies voxels as fluid, grey or white by intensity, and takes regions from the atlas."""

import numpy as np
from scipy import ndimage

from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import GREY, WHITE, Structure
from neurofront.imaging.anatomy.segmentation.extract import grow, largest_piece
from neurofront.imaging.anatomy.segmentation.intensities import (
    fluid_threshold,
    pure_levels,
    relative_to_white,
    rough_levels,
    tissue_priors,
)
from neurofront.imaging.io.grid import Volume, blur, bounding_box, crop, resample
from neurofront.imaging.io.itk import codes_on

# Thalamus, caudate, putamen, pallidum and accumbens, each left and right.
NUCLEI = ((10, 49), (11, 50), (12, 51), (13, 52), (26, 58))
_NUCLEUS_FWHM_MM = 4.0
_MIXED = 0.5  # the share of the voxels around the nuclei that hold more than one tissue
_NUCLEUS_SPREAD = 0.1  # of the intensities within one structure, where white matter is 1


def label_brain(t1: Volume, mask: np.ndarray, warped: Volume) -> np.ndarray:
    """FreeSurfer codes for a bias-free T1, given the atlas's labels in its space."""
    atlas = codes_on(warped, t1)
    mask = mask & grow(atlas.data > 0, t1.affine, 3)
    prior = tissue_priors(atlas, mask)
    rough, variance = rough_levels(t1, mask, prior)
    levels = pure_levels(t1, mask, atlas.data, rough)
    classes = np.zeros(mask.shape, np.uint8)
    means = np.array([2 * fluid_threshold(t1.data[mask], levels) - levels[1], *levels[1:]])
    score = np.log(prior) - (t1.data[mask] - means[:, None]) ** 2 / (2 * variance)
    classes[mask] = np.argmax(score, axis=0)
    codes = _name_regions(classes, t1.data > levels[::2].mean(), atlas)
    if (in_view := np.isin(atlas.data, NUCLEI)).any():
        box = bounding_box(in_view, margin=8 / t1.spacing)
        flat = crop(relative_to_white(t1, mask, atlas.data, rough), box)
        nuclei = _draw_nuclei(flat, warped, levels / levels[2])
        codes[box] = np.where(nuclei > 0, nuclei, codes[box])
    return np.where(largest_piece(codes > 0), codes, 0)


def _name_regions(classes: np.ndarray, bright: np.ndarray, atlas: Volume) -> np.ndarray:
    """Each voxel takes the nearest atlas label of its own tissue. The nuclei are left white."""
    tissue, structure = lookup.tissue(atlas.data), lookup.structure(atlas.data)
    nuclei = np.isin(atlas.data, NUCLEI)
    # A T1 barely shows the borders of the brainstem and the ventral diencephalon.
    drawn = np.isin(structure, (Structure.DEEP_GREY, Structure.BRAINSTEM)) & (tissue == WHITE)
    folded = (tissue == GREY) & (structure != Structure.DEEP_GREY)
    white = _nearest_label(atlas, (tissue == WHITE) & (structure != Structure.DEEP_GREY))
    codes = np.select([classes == GREY, classes == WHITE], [_nearest_label(atlas, folded), white])
    # Voxels that are half fluid and half white look grey: they line the ventricles and the
    # brainstem, where the atlas has no cortex nearby.
    stray = (classes == GREY) & (nuclei | ~grow(folded, atlas.affine, 4))
    codes[stray] = (white * (bright & (atlas.data > 0)))[stray]
    return np.where(drawn & (classes > 0), atlas.data, codes).astype(np.int32)


def _draw_nuclei(t1: Volume, warped: Volume, levels: np.ndarray) -> np.ndarray:
    """The nuclei's codes, and 0 elsewhere. Each has its own brightness, so the T1 moves a border
    where it shows one, and the atlas draws the rest. `t1` is 1 in white matter."""
    atlas = codes_on(warped, t1).data
    prior = _deep_priors(warped, t1)
    near = prior[3:].sum(axis=0) > 0.02
    prior, values = prior[:, near], t1.data[near]
    prior[0] += 0.02  # ventricles can be far wider than the atlas's
    means = np.array([*levels, *nucleus_levels(t1.data, atlas, levels)])
    density = _normal(values - means[:, None], _NUCLEUS_SPREAD)
    # Around the nuclei, voxels that mix other tissues have just the nuclei's brightness.
    mixed = _MIXED / (1 - levels[0])
    density[1:3] = (1 - _MIXED) * density[1:3] + mixed * (values > levels[:2].mean())
    density[0] = _normal(np.maximum(values - levels[0], 0), 2 * _NUCLEUS_SPREAD)
    best = np.argmax(prior * density, axis=0) - 3
    closest = _nearest_label(Volume(atlas, t1.affine), np.isin(atlas, NUCLEI))
    on_right = lookup.hemisphere(closest[near]) > 0
    codes = np.zeros(atlas.shape, np.int32)
    codes[near] = np.where(best >= 0, np.array(NUCLEI)[best, on_right.astype(int)], 0)
    return codes


def _deep_priors(warped: Volume, t1: Volume) -> np.ndarray:
    """Maps of fluid, grey, white and each of the NUCLEI, smoothed before they are sampled."""
    fine = crop(warped, bounding_box(np.isin(warped.data, NUCLEI), margin=8 / warped.spacing))
    tissue = np.where(np.isin(fine.data, NUCLEI), -1, lookup.tissue(fine.data).astype(int))
    masks = [tissue == k for k in range(3)] + [np.isin(fine.data, pair) for pair in NUCLEI]
    maps = (Volume(blur(Volume(m, fine.affine), _NUCLEUS_FWHM_MM), fine.affine) for m in masks)
    return np.nan_to_num([resample(smooth, t1.data.shape, t1.affine) for smooth in maps])


def _normal(deviation: np.ndarray, spread: float) -> np.ndarray:
    return np.exp(-0.5 * (deviation / spread) ** 2) / (spread * np.sqrt(2 * np.pi))


def nucleus_levels(t1: np.ndarray, atlas: np.ndarray, levels: np.ndarray) -> list[float]:
    """The brightness of each of the NUCLEI, from the tissue where the atlas has them."""
    samples = (t1[np.isin(atlas, pair) & (t1 > levels[:2].mean())] for pair in NUCLEI)
    return [float(np.median(s)) if len(s) else float(levels[1]) for s in samples]


def _nearest_label(labels: Volume, source: np.ndarray) -> np.ndarray:
    index = ndimage.distance_transform_edt(
        ~source, labels.spacing, return_distances=False, return_indices=True
    )
    return labels.data[tuple(index)]
