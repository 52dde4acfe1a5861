"""Gives the template's anatomy to a subject who has no MRI."""

import numpy as np

from neurofront.imaging.anatomy.tissue import Anatomy, from_freesurfer
from neurofront.imaging.io.grid import Volume, bounding_box, crop
from neurofront.imaging.io.header import open_volume
from neurofront.imaging.io.templates import template_labels


def template_anatomy() -> Anatomy:
    """FreeSurfer's average brain in MNI space, on voxels of 2 mm."""
    image = open_volume(template_labels())
    labels = Volume(image.read()[::2, ::2, ::2].astype(np.int32), image.affine * [2, 2, 2, 1])
    labels = crop(labels, bounding_box(labels.data > 0, margin=6))
    return from_freesurfer(labels.data, labels.affine)
