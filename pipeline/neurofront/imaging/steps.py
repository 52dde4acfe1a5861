"""Reads, computes and writes the files of each imaging stage.

Each stage first checks all of the subject's files, so that a broken PET costs no segmentation.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neurofront.config.schema import Dwi, Fibres, Subject
from neurofront.errors import InputError
from neurofront.imaging.alignment.align import Alignment, align_to_subject
from neurofront.imaging.alignment.overlap import check_fibres, check_t1, near_brain
from neurofront.imaging.anatomy.labels import read_labels
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.imaging.anatomy.tissue import Anatomy, load_anatomy, save_anatomy, save_notes
from neurofront.imaging.checks import check_subject
from neurofront.imaging.fibres import directions
from neurofront.imaging.fibres.coherence import coherence_warning
from neurofront.imaging.fibres.gradients import read_gradients
from neurofront.imaging.io.grid import Volume, resample, save_image
from neurofront.imaging.io.header import open_image, open_volume
from neurofront.imaging.pet.suvr import measure_suvr, own_pet


def write_anatomy(subject: Subject, folder: Path) -> None:
    """Write tissue.nii.gz, work/labels.nii.gz, work/anatomy.json and any work/t1.nii.gz."""
    check_subject(subject)
    t1 = None
    if subject.labels is not None:
        anatomy, source = read_labels(subject.labels)
        if subject.t1 is not None:
            image = open_volume(subject.t1)
            t1 = _on_grid(Volume(image.read_floats(), image.affine), anatomy)
            warnings = (*anatomy.warnings, *image.warnings, *check_t1(image.path, t1, anatomy))
            known = [m for m in (anatomy.surface_to_world, image.surface_to_world) if m is not None]
            anatomy = replace(anatomy, warnings=warnings, surface_to_world=next(iter(known), None))
    elif subject.anatomy is not None:
        anatomy, source = template_anatomy(), "template"
    elif subject.t1 is not None:
        from neurofront.imaging.anatomy.segmentation.segment import segment_t1

        anatomy, t1 = segment_t1(open_volume(subject.t1))
        source = "T1 segmentation"
    else:
        raise InputError("labels", "the subject has no anatomy", "Give `labels` or `t1`.")
    if t1 is not None:
        save_image(folder / "work" / "t1.nii.gz", np.nan_to_num(t1), anatomy.affine)
    else:
        (folder / "work" / "t1.nii.gz").unlink(missing_ok=True)
    save_anatomy(anatomy, folder, source)


def write_fibres(subject: Subject, folder: Path) -> None:
    """Write fibres.nii.gz, work/fibres.json and, given a DWI, work/b0.nii.gz."""
    check_subject(subject)
    anatomy = load_anatomy(folder)
    if subject.dwi is not None:
        path, source = subject.dwi.file, "DWI"
        field, alignment, warnings = _fit_dwi(subject, subject.dwi, anatomy, folder)
    elif subject.fibres is not None:
        path, source = subject.fibres.file, "tensors" if subject.fibres.order else "vectors"
        alignment = Alignment()
        field, warnings = _read_fibres(subject.fibres)
        (folder / "work" / "b0.nii.gz").unlink(missing_ok=True)
    else:
        raise InputError("fibres", "the subject has no fibres", "Give `dwi` or `fibres`.")
    fibres = directions.resample_directions(field, anatomy.tissue > 0, anatomy.affine)
    warnings = [*check_fibres(path, fibres, anatomy), *alignment.warnings, *warnings]
    save_notes(folder, "fibres", source=source, warnings=warnings, **alignment.notes())
    save_image(folder / "fibres.nii.gz", fibres, anatomy.affine)


def _read_fibres(fibres: Fibres) -> tuple[Volume, list[str]]:
    image = directions.open_fibres(fibres)
    field = directions.read_directions(image, fibres)
    to_world = directions.frame_to_world(fibres.frame, image.affine)
    return field, [*image.warnings, *coherence_warning(image.path.name, field, to_world)]


def _fit_dwi(
    subject: Subject, dwi: Dwi, anatomy: Anatomy, folder: Path
) -> tuple[Volume, Alignment, list[str]]:
    from neurofront.imaging.fibres.dwi import fit_directions, mean_b0

    image = open_image(dwi.file)
    gradients = read_gradients(dwi, image.volumes)
    b0 = mean_b0(image, gradients)
    alignment = align_to_subject(subject, dwi.file, b0, anatomy, folder)
    b0 = alignment.place(b0)
    # FSL's frame follows the voxel axes, so the corrected affine turns the fibres with the image.
    placed = replace(image, affine=b0.affine)
    field = fit_directions(placed, gradients, near_brain(b0, anatomy))
    save_image(folder / "work" / "b0.nii.gz", np.nan_to_num(_on_grid(b0, anatomy)), anatomy.affine)
    to_world = directions.frame_to_world("fsl", placed.affine)
    return field, alignment, [*image.warnings, *coherence_warning(dwi.bvec.name, field, to_world)]


def write_suvr(subject: Subject, folder: Path) -> None:
    """Write suvr.nii.gz and work/suvr.json."""
    check_subject(subject)
    if subject.pet is None:
        raise InputError("pet", "the subject has no PET", "Give `pet`.")
    anatomy = load_anatomy(folder)
    pet, tracer, whole_if_late = own_pet(subject, subject.pet)
    suvr, notes = measure_suvr(pet, tracer, subject, anatomy, folder, whole_if_late)
    save_notes(folder, "suvr", **notes)
    save_image(folder / "suvr.nii.gz", suvr, anatomy.affine)


def _on_grid(volume: Volume, anatomy: Anatomy) -> np.ndarray:
    return resample(volume, anatomy.tissue.shape, anatomy.affine)
