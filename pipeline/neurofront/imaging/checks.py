"""Finds faults in a subject's image files before any long work."""

from nibabel.affines import apply_affine

from neurofront.config.schema import Subject
from neurofront.errors import InputError
from neurofront.imaging.anatomy.dseg import read_table, table_path
from neurofront.imaging.anatomy.labels import label_files
from neurofront.imaging.fibres.directions import open_fibres
from neurofront.imaging.fibres.gradients import read_gradients
from neurofront.imaging.io.header import ImageFile, corners, open_image, open_volume
from neurofront.imaging.pet.sidecar import tracer_name, with_tracer
from neurofront.imaging.pet.suvr import check_pet, own_pet
from neurofront.tracers import find_tracer


def check_subject(subject: Subject) -> None:
    """Raise InputError for whatever the headers and the small text files show to be wrong."""
    anatomical = []
    if subject.labels is not None:
        anatomical += [open_volume(path) for path in label_files(subject.labels)]
        if (table := table_path(subject.labels)) is not None:
            read_table(table)
    if subject.t1 is not None:
        anatomical.append(open_volume(subject.t1))
    others = anatomical[1:]
    if subject.fibres is not None:
        others.append(open_fibres(subject.fibres))
    scans = []
    if subject.dwi is not None:
        scans.append(open_image(subject.dwi.file))
        read_gradients(subject.dwi, scans[-1].volumes)
    if subject.pet is not None:
        scans.append(check_pet(*own_pet(subject, subject.pet)))
    for visit in subject.visits:
        if visit.pet is not None:
            pet = with_tracer(visit.pet, visit.tracer or subject.tracer)
            scans.append(check_pet(pet, find_tracer(tracer_name(pet) or "")))
    remedy = "Check that it is this subject's, and move its origin near the anatomy's."
    for image in others if anatomical else ():
        _check_overlap(image, anatomical[0], remedy)
    # Registration finds the head wherever the header puts it: a PET/CT's origin is on the couch.
    for image in scans if anatomical and subject.align == "header" else ():
        _check_overlap(image, anatomical[0], "Set `align: rigid` to register it.")


def _check_overlap(image: ImageFile, anatomical: ImageFile, remedy: str) -> None:
    first, second = (apply_affine(i.affine, corners(i.shape)) for i in (image, anatomical))
    if (first.min(axis=0) >= second.max(axis=0)).any() or (
        second.min(axis=0) >= first.max(axis=0)
    ).any():
        distance = ((first.mean(axis=0) - second.mean(axis=0)) ** 2).sum() ** 0.5
        cause = (
            f"does not overlap {anatomical.path.name}: "
            f"their headers put their centres {distance:.0f} mm apart"
        )
        raise InputError(image.path, cause, remedy)
