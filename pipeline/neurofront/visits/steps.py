"""Turns a visit's raw PET into SUVR, as a stage of the workflow."""

from pathlib import Path

from neurofront.config.schema import Pet, Subject
from neurofront.imaging.anatomy.tissue import load_anatomy, save_notes
from neurofront.imaging.io.grid import save_image
from neurofront.imaging.pet.sidecar import tracer_name
from neurofront.imaging.pet.suvr import measure_suvr
from neurofront.tracers import find_tracer


def write_visit(subject: Subject, folder: Path, pet: Pet, path: Path) -> None:
    """The SUVR with the tracer's usual window and reference, and its notes beside it."""
    anatomy, tracer = load_anatomy(folder), find_tracer(tracer_name(pet) or "")
    suvr, notes = measure_suvr(pet, tracer, subject, anatomy, folder)
    if subject.anatomy and subject.align == "rigid":
        notes["warnings"].append(
            f"{pet.file.name} was only moved on to the template, which is not this person's "
            "shape, so its regions may be misplaced. Warp it to MNI space, or give a `t1`."
        )
    save_notes(folder, path.name.removesuffix(".nii.gz"), **notes)
    save_image(path, suvr, anatomy.affine)
