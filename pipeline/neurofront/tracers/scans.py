"""Finds which tracer a scan was made with, and whether a scenario can start from it."""

from pathlib import Path

from neurofront.errors import InputError
from neurofront.sidecars import Sidecar, entities
from neurofront.tracers.catalogue import find_tracer, other_target, protein_of


def target_of(name: str | None) -> str | None:
    """Whatever a known tracer shows, protein or not."""
    return (protein_of(name) or other_target(name)) if name else None


def names_another(named: str | None, tracer: str | None, protein_only: bool = False) -> bool:
    """Whether two names, each of a tracer or a protein, cannot mean the same scan."""
    targets = target_of(named), target_of(tracer)
    if not (named and tracer and all(targets)):
        return False
    first, second = find_tracer(named), find_tracer(tracer)
    return targets[0] != targets[1] or bool(
        not protein_only and first and second and first != second
    )


def recorded_tracer(image: Path) -> str | None:
    """The tracer by the image's sidecars, or else by its name."""
    sidecar, labels = Sidecar(image), entities(image)
    name, label = sidecar.get("TracerName"), labels.get("trc")
    if name is not None:
        # BIDS lets the label be anything, so it only stands in for a name that says nothing.
        explains = label and (find_tracer(label) or other_target(label))
        return label if explains and not target_of(str(name)) else str(name)
    # dcm2niix copies DICOM's field, and datasets from before `trc` put the tracer in `acq`.
    dicom = sidecar.get("Radiopharmaceutical")
    hints = (label, dicom and str(dicom), labels.get("acq"))
    return next(filter(target_of, hints), label or hints[1])


def check_start(
    where: object,
    tracer: str | None,
    mapping: str,
    protein: str | None = None,
    shown: str | None = None,
) -> None:
    """Refuse a scan as the `initial.pet` of a scenario, whose preset may be for one `protein`.

    `shown` is the protein of a tracer that the user has defined.
    """
    wrong = "If that is not the scan's tracer, set `pet.tracer`."
    if tracer and (target := other_target(tracer)):
        cause = f"its tracer, {tracer}, shows {target}, not protein"
        raise InputError(where, cause, f"Start from an amyloid or tau PET, or a seed. {wrong}")
    shown = shown or protein_of(tracer or "")
    # The `suvr` mapping is amyloid's under any preset.
    for wanted in (protein, "amyloid" if mapping == "suvr" else None):
        if shown and wanted and shown != wanted:
            cause = f"its tracer, {tracer}, shows {shown}, and these constants are {wanted}'s"
            raise InputError(where, cause, f"Use `preset: {shown}`, without `initial.pet`. {wrong}")
