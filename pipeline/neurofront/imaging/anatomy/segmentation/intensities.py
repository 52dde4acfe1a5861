"""Estimates how bright pure fluid, grey and white matter are in a T1 whose voxels mix them."""

import numpy as np
from scipy import ndimage

from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import GREY, WHITE, Structure
from neurofront.imaging.io.grid import Volume, blur

_PRIOR_FWHM_MM = 5.0  # about the error of the registration
_PRIOR_FLOOR = 0.1  # lets intensity overrule the atlas, whose folds are not the subject's
_LATERAL_VENTRICLES = (4, 43)


def tissue_priors(atlas: Volume, mask: np.ndarray) -> np.ndarray:
    """What the atlas expects in the voxels of `mask`: (3, n) for fluid, grey and white."""
    tissue = lookup.tissue(atlas.data)
    maps = [blur(Volume(tissue == k, atlas.affine), _PRIOR_FWHM_MM)[mask] for k in range(3)]
    return np.array(maps) + _PRIOR_FLOOR


def rough_levels(t1: Volume, mask: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, float]:
    """The means (3,) and the variance of three Gaussians, which mixed voxels draw together."""
    values = t1.data[mask]
    stride = max(1, len(values) // 100_000)
    levels, variance = _fit_mixture(values[::stride].astype(float), prior[:, ::stride])
    # Most dark voxels are slivers of sulci, part grey. Pure fluid is where they are thick.
    pure = ndimage.binary_erosion(mask & (t1.data < levels[:2].mean()), np.ones((3, 3, 3), bool))
    if pure.sum() > 100:
        levels[0] = np.median(t1.data[pure])
    return levels, variance


def _fit_mixture(values: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, float]:
    """Expectation-maximisation. One shared variance keeps mixed voxels from swelling a class."""
    weights = prior / prior.sum(axis=0)
    for _ in range(30):
        means = weights @ values / weights.sum(axis=1)
        squares = (values - means[:, None]) ** 2
        variance = max((weights * squares).sum() / len(values), 1e-6 * means.max() ** 2)
        weights = prior * np.exp((squares.min(axis=0) - squares) / (2 * variance))
        weights /= weights.sum(axis=0)
    return means, variance


def pure_levels(t1: Volume, mask: np.ndarray, atlas: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """The intensities (3,) of unmixed tissue. Halfway between two, a voxel is half of each.

    Mixed voxels spread over the range between two tissues. They move a tissue's mean, but hardly
    its most common intensity. Pure fluid is rare outside the ventricles, so it is measured there.
    """
    levels = rough.copy()
    ventricles = t1.data[np.isin(atlas, _LATERAL_VENTRICLES) & mask & (t1.data < rough[:2].mean())]
    if len(ventricles) > 20:
        levels[0] = min(levels[0], np.percentile(ventricles, 25))
    structure = lookup.structure(atlas)
    for tissue, kind in ((GREY, Structure.CORTEX), (WHITE, Structure.CEREBRAL_WHITE)):
        counts, edges = np.histogram(t1.data[mask & (structure == kind)], 256, (0, 1.3 * rough[2]))
        # A quarter of the contrast merges noise, and keeps the two tissues' peaks apart.
        density = ndimage.gaussian_filter1d(1.0 * counts, np.ptp(rough[1:]) / 4 / edges[1])
        centres = edges[:-1] + edges[1] / 2
        density[np.abs(centres - rough[tissue]) > np.ptp(rough[1:]) / 2] = 0
        if density.any():
            levels[tissue] = centres[np.argmax(density)]
    return levels if levels[0] < levels[1] < levels[2] else rough


def fluid_threshold(values: np.ndarray, levels: np.ndarray) -> float:
    """The intensity under which as many voxels lie as their shares of fluid add up to.

    A sulcus is thinner than a voxel. If each voxel went to its larger share, most would close.
    """
    share = np.clip((levels[1] - values) / (levels[1] - levels[0]), 0, 1)
    return float(np.quantile(values, share.mean()))


def relative_to_white(t1: Volume, mask: np.ndarray, atlas: np.ndarray, rough: np.ndarray) -> Volume:
    """The T1 over the brightness of the white matter nearby.

    N4 takes the deep nuclei for a dark patch, and brightens them and all around them.
    """
    white = ndimage.binary_erosion(lookup.tissue(atlas) == WHITE)
    white &= mask & (t1.data > rough[1:].mean())
    if not white.any():
        return Volume(t1.data / rough[2], t1.affine)
    white &= t1.data >= np.percentile(t1.data[white], 25)
    total, weight = (blur(Volume(data, t1.affine), fwhm=28) for data in (t1.data * white, white))
    local = (total + 1e-3 * np.median(t1.data[white])) / (weight + 1e-3)
    return Volume(t1.data / local, t1.affine)
