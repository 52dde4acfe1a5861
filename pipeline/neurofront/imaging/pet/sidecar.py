"""Reads a PET's tracer and reconstruction from its sidecars, without importing numpy."""

import re

from neurofront.config.schema import Pet
from neurofront.errors import InputError
from neurofront.sidecars import Sidecar, entities
from neurofront.tracers.scans import recorded_tracer, target_of

# BIDS wants a boolean for decay, and free text for attenuation.
_NOT_DONE = re.compile(
    r"(none|no|false|0|0 0|off|nac|noac)$"
    r"|(none|not (been )?(applied|performed|done|used|corrected)|uncorrected)\b"
    r"|(no|not|non|without) ?(ac|attenuation|decay|correction)"
)


def tracer_name(pet: Pet) -> str | None:
    """`pet.tracer`, or else what the scan's sidecars or its name say."""
    return pet.tracer or recorded_tracer(pet.file)


def with_tracer(pet: Pet, name: str | None) -> Pet:
    """With the `tracer` key of its visit or subject, unless it has its own."""
    return pet.model_copy(update={"tracer": pet.tracer or name})


def tracer_warnings(pet: Pet) -> list[str]:
    """BIDS lets the `trc` label be anything, so a sidecar that contradicts it still wins."""
    name, label = tracer_name(pet), entities(pet.file).get("trc")
    if pet.tracer or not target_of(label) or target_of(name) in (None, target_of(label)):
        return []
    return [f"{pet.file.name} was read as {name}, as its sidecar says. Check that, or its name."]


def check_corrections(pet: Pet, frames_used: int) -> None:
    """Decay scales a single frame as a whole, which leaves its ratios as they are."""
    if pet.corrected:
        return
    sidecar, faults = Sidecar(pet.file), []
    if evidence := _lacks_attenuation_correction(pet, sidecar):
        faults.append(f"has no attenuation correction ({evidence}), which darkens deep tissue")
    evidence = _denied(sidecar, "ImageDecayCorrected", "DecayCorrection")
    if evidence and frames_used > 1:
        faults.append(f"has frames that were not corrected for decay ({evidence})")
    if faults:
        remedy = "Give the corrected reconstruction. If this is it, set `pet.corrected: true`."
        raise InputError(pet.file, ", and ".join(faults), remedy)


def _lacks_attenuation_correction(pet: Pet, sidecar: Sidecar) -> str | None:
    keys = "AttenuationCorrection", "AttenuationCorrectionMethod"
    label = entities(pet.file).get("rec", "")
    if re.fullmatch(r"nac(dyn|stat)?\d*", label.casefold()):
        return f"it is named rec-{label}"
    if any(sidecar.get(key) is not None for key in keys):
        return _denied(sidecar, *keys)
    description = _words(sidecar.get("SeriesDescription")).split()
    return "its SeriesDescription says so" if {"nac", "noac"} & set(description) else None


def _denied(sidecar: Sidecar, *keys: str) -> str | None:
    """Of BIDS's key and DICOM's, the first that is there decides."""
    for key in keys:
        if (value := sidecar.get(key)) is not None:
            evidence = f"{key} is {str(value).lower()} in {sidecar.where(key).name}"
            return evidence if _NOT_DONE.match(_words(value)) else None
    return None


def _words(value: object) -> str:
    return " ".join(re.findall(r"[a-z\d]+", str(value).casefold()))
