"""Turns a PET series into an image of SUVR."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy  # loads scipy.ndimage on first use

from neurofront.config.schema import Pet, Subject
from neurofront.errors import InputError
from neurofront.imaging.alignment.align import align_to_subject
from neurofront.imaging.alignment.overlap import check_coverage
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import Structure
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, resample
from neurofront.imaging.io.header import ImageFile, open_image
from neurofront.imaging.pet import reference as regions
from neurofront.imaging.pet.sidecar import (
    check_corrections,
    tracer_name,
    tracer_warnings,
    with_tracer,
)
from neurofront.imaging.pet.timing import Average, choose_frames
from neurofront.tracers import Tracer, find_tracer
from neurofront.tracers.scans import target_of

DEFAULT_REFERENCE = "whole_cerebellum"
_MASKED_MM3 = 2000  # no reconstruction leaves a patch of exact zeros this large inside a head


def own_pet(subject: Subject, pet: Pet) -> tuple[Pet, Tracer | None, bool]:
    """A subject's `pet` as suvr.nii.gz reads it, with its tracer and `whole_if_late`.

    Only a `tracer` key brings the tracer's reference, and its window for a late scan: release
    0.1.0 had no such key, and its configurations keep their SUVR.
    """
    pet = with_tracer(pet, subject.tracer)
    if not pet.tracer:
        pet = pet.model_copy(update={"reference": pet.reference or DEFAULT_REFERENCE})
    return pet, find_tracer(tracer_name(pet) or ""), not pet.tracer


def check_pet(pet: Pet, tracer: Tracer | None, whole_if_late: bool = False) -> ImageFile:
    """Raise InputError for whatever the header and the sidecars show to be wrong."""
    return _open(pet, tracer, whole_if_late)[0]


def _open(pet: Pet, tracer: Tracer | None, whole_if_late: bool) -> tuple[ImageFile, Average]:
    image = open_image(pet.file)
    average = choose_frames(pet, tracer, image.volumes, whole_if_late)
    check_corrections(pet, int(np.count_nonzero(average.weights)))
    regions.check_reference(_reference(pet, tracer))
    return image, average


def _reference(pet: Pet, tracer: Tracer | None) -> regions.Reference:
    return pet.reference or (tracer.reference if tracer else DEFAULT_REFERENCE)


def measure_suvr(
    pet: Pet,
    tracer: Tracer | None,
    subject: Subject,
    anatomy: Anatomy,
    folder: Path,
    whole_if_late: bool = False,
) -> tuple[np.ndarray, dict[str, Any]]:
    """SUVR on the anatomy's grid, NaN where the scan saw nothing, and notes on how it was found.

    The window and the reference are by default the tracer's. The notes' `usual_reference` says
    whether the tracer's floor, ceiling and conversion hold for this SUVR.
    """
    image, average = _open(pet, tracer, whole_if_late)
    reference = _reference(pet, tracer)
    mask = regions.reference_mask(anatomy, reference)
    uptake = _mean_uptake(image, average.weights)
    alignment = align_to_subject(subject, image.path, uptake, anatomy, folder)
    placed = resample(
        alignment.place(_without_padding(uptake)), anatomy.tissue.shape, anatomy.affine
    )
    seen = np.isfinite(placed[anatomy.tissue > 0])
    coverage = check_coverage(image.path, seen, "brain", "the rest starts without disease")
    mean, cut = regions.reference_uptake(image.path, reference, placed[mask])
    findings = [*cut, *average.warnings, *tracer_warnings(pet), *image.warnings]
    if (tracer.protein if tracer else target_of(tracer_name(pet))) in ("amyloid", None):
        findings += _contrast_warnings(image.path, placed, anatomy)
    notes = {
        "source": "PET",
        "warnings": [*coverage, *alignment.warnings, *findings],
        "tracer": tracer.name if tracer else tracer_name(pet),
        "reference": str(reference),
        "reference_mean": mean,
        "cerebellar_reference": regions.is_cerebellar(anatomy, mask),
        "usual_reference": bool(
            tracer and regions.is_usual(anatomy, reference, mask, tracer.reference)
        ),
        "frame_weights": average.weights,
        "minutes": average.minutes,
        **alignment.notes(),
    }
    # Negative values are the reconstruction's noise: they count in the mean, but are no uptake.
    return np.maximum(placed / mean, 0), notes


def _contrast_warnings(path: Path, uptake: np.ndarray, anatomy: Anatomy) -> list[str]:
    """Late amyloid scans are brighter in white matter than in the cerebellar cortex, in anyone."""
    structure, seen = lookup.structure(anatomy.labels), np.isfinite(uptake)
    white, cerebellum = (
        uptake[seen & (structure == part)]
        for part in (Structure.CEREBRAL_WHITE, Structure.CEREBELLAR_CORTEX)
    )
    if not (white.size and cerebellum.size) or np.median(white) >= 0.9 * np.median(cerebellum):
        return []
    return [
        f"{path.name} is darker in white matter than in the cerebellar cortex, unlike a late "
        "amyloid scan. Check that it is not FDG, an early phase or without attenuation correction."
    ]


def _mean_uptake(image: ImageFile, weights: list[float]) -> Volume:
    """The weighted mean of the frames; NaN where a frame that counts has no value."""
    uptake = np.zeros(image.shape, np.float32)
    for frame in np.flatnonzero(weights).tolist():
        uptake += np.float32(weights[frame]) * image.read_floats(frame)
    if not (uptake > 0).any():
        raise InputError(image.path, "has no positive value", "Check the PET image.")
    return Volume(uptake, image.affine)


def _without_padding(uptake: Volume) -> Volume:
    """NaN for the zeros that reslicing leaves at the image's edge, and for those of a mask."""
    blank = (uptake.data == 0) | np.isnan(uptake.data)
    pieces, _ = scipy.ndimage.label(np.pad(blank, 1, constant_values=True))
    is_padding = np.bincount(pieces.ravel()) * uptake.spacing.prod() > _MASKED_MM3
    is_padding[[0, pieces[0, 0, 0]]] = False, True
    padding = is_padding[pieces[1:-1, 1:-1, 1:-1]]
    return Volume(np.where(padding, np.nan, uptake.data), uptake.affine)
