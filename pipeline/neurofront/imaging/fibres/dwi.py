"""Fits diffusion tensors to a DWI."""

import numpy as np
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel

from neurofront.errors import InputError
from neurofront.imaging.fibres.directions import frame_to_world, principal_direction
from neurofront.imaging.fibres.gradients import Gradients
from neurofront.imaging.io.grid import Volume
from neurofront.imaging.io.header import ImageFile


def mean_b0(image: ImageFile, gradients: Gradients) -> Volume:
    unweighted = gradients.volumes[gradients.bvals == 0]
    total = np.zeros(image.shape, np.float32)
    for volume in unweighted:
        total += np.nan_to_num(image.read_floats(volume))
    if not (total > 0).any():
        raise InputError(image.path, "has no signal at b = 0", "Check the image and its bvals.")
    return Volume(total / len(unweighted), image.affine)


def fit_directions(image: ImageFile, gradients: Gradients, mask: np.ndarray) -> Volume:
    """World vectors as long as the fractional anisotropy, by weighted least squares in `mask`."""
    signal = np.stack([image.read_floats(volume)[mask] for volume in gradients.volumes], axis=1)
    unweighted = gradients.bvals == 0
    usable = np.isfinite(signal).all(axis=1) & (signal[:, unweighted].mean(axis=1) > 0)
    signal = signal[usable]
    vectors = np.zeros((len(usable), 3), np.float32)
    if usable.any():
        level = np.median(signal[:, unweighted])
        if np.median(signal[:, ~unweighted]) > level:
            cause = "is brighter in its weighted volumes than in those that the bvals call b = 0"
            raise InputError(image.path, cause, "Check that the bvals are in the volumes' order.")
        world = gradients.bvecs @ frame_to_world("fsl", image.affine).T
        table = gradient_table(gradients.bvals, bvecs=world)
        model = TensorModel(table, fit_method="WLS", min_signal=1e-3 * level)
        vectors[usable] = principal_direction(model.fit(signal).quadratic_form)
    field = np.zeros((*image.shape, 3), np.float32)
    field[mask] = vectors
    return Volume(field, image.affine)
