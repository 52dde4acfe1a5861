"""Simulates a DWI and an amyloid PET of the template's anatomy."""

from collections.abc import Callable

import numpy as np
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation

from neurofront.demo.tracts import synthetic_fibres
from neurofront.imaging.anatomy.lookup import (
    GREY,
    WHITE,
    Structure,
    known_labels,
    structure,
    tissue,
)
from neurofront.imaging.io.grid import Volume, blur, resample, upright_grid, world_points
from neurofront.imaging.io.header import open_volume
from neurofront.imaging.io.templates import template_labels

Simulation = Callable[[], Volume]

_DIRECTIONS = 20
_B_VALUE = 1000.0  # s/mm²
# Where amyloid appears first, and where last.
_EARLY_CORTEX = ("precuneus", "cingulate", "orbitofrontal", "frontal", "inferiorparietal")
_LATE_CORTEX = ("precentral", "postcentral", "paracentral", "pericalcarine", "entorhinal")


def _motion(degrees: list[float], millimetres: list[float]) -> np.ndarray:
    return from_matvec(Rotation.from_rotvec(degrees, degrees=True).as_matrix(), millimetres)


# From the anatomy's world to each scan's.
DWI_MOTION = _motion([3, 0, -2], [2, -3, 1])
PET_MOTION = _motion([-4, 1, 2], [-3, 2, 4])


def bvals() -> np.ndarray:
    return np.r_[0, np.full(_DIRECTIONS, _B_VALUE)]


def bvecs() -> np.ndarray:
    """A golden-angle spiral over a hemisphere, in FSL's frame, after the b = 0 volume."""
    height = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(_DIRECTIONS)
    radius = np.sqrt(1 - height**2)
    return np.vstack([np.zeros(3), np.c_[radius * np.cos(angle), radius * np.sin(angle), height]])


def _labels() -> Volume:
    image = open_volume(template_labels())
    padding = 12
    shift = from_matvec(np.eye(3), [-padding] * 3)
    return Volume(np.pad(image.read(), padding), image.affine @ shift)


def _scanned(labels: Volume, values: np.ndarray, fwhm: float, spacing: float) -> Volume:
    """`values` on the labels' grid as a scanner with this resolution would record them."""
    shape, affine = upright_grid(world_points(labels.data > 0, labels.affine), spacing, margin=10)
    smooth = Volume(blur(Volume(values, labels.affine), fwhm), labels.affine)
    return Volume(np.nan_to_num(resample(smooth, shape, affine)), affine)


def simulate_dwi() -> Volume:
    """Fluid, isotropic grey matter and one tensor for white matter, with Rician noise."""
    labels = _labels()
    kind = tissue(labels.data)
    head = blur(Volume(labels.data > 0, labels.affine), fwhm=5) > 0.25
    fluid, grey, white = (
        _scanned(labels, mask, fwhm=2.0, spacing=2.0)
        for mask in (head & (kind == 0), kind == GREY, kind == WHITE)
    )
    fibres = np.zeros((*white.data.shape, 3), np.float32)
    brain = grey.data + white.data > 0.01
    fibres[brain] = synthetic_fibres(labels, world_points(brain, white.affine))
    # The grid is RAS, with a positive determinant, so FSL's first axis is reversed.
    cosines = fibres @ (bvecs() * [-1, 1, 1]).T.astype(np.float32)
    b = 1e-3 * bvals().astype(np.float32)  # diffusivities below are in 1e-3 mm²/s
    signal = (
        2000 * fluid.data[..., None] * np.exp(-3.0 * b)
        + 1100 * grey.data[..., None] * np.exp(-b * (0.75 + 0.15 * cosines**2))
        + 800 * white.data[..., None] * np.exp(-b * (0.35 + 1.25 * cosines**2))
    )
    noise = 12 * np.random.default_rng(0).standard_normal((2, *signal.shape), np.float32)
    measured = np.hypot(signal + noise[0], noise[1])
    return Volume(np.rint(measured).astype(np.int16), DWI_MOTION @ white.affine)


def simulate_pet() -> Volume:
    """Non-specific binding in white matter, and amyloid in the neocortex and striatum."""
    labels = _labels()
    kind = structure(labels.data)
    uptake = np.array([0.1, 1.0, 1.8], np.float32)[tissue(labels.data)]
    uptake[kind == Structure.CORTEX] = 2.1
    for words, level in (
        (_EARLY_CORTEX, 2.7),
        (_LATE_CORTEX, 1.5),
        (("Caudate", "Putamen", "Accumbens"), 2.1),
    ):
        codes = [
            code
            for code, label in known_labels().items()
            if label.tissue == GREY and any(word in label.name for word in words)
        ]
        uptake[np.isin(labels.data, codes)] = level
    scan = _scanned(labels, uptake, fwhm=6.0, spacing=2.0)
    noise = np.random.default_rng(1).standard_normal(scan.data.shape)
    noisy = scan.data + 0.15 * np.sqrt(scan.data) * blur(Volume(noise, scan.affine), fwhm=4.0)
    return Volume(np.rint(5000 * noisy).astype(np.int16), PET_MOTION @ scan.affine)
