"""Makes initial concentrations from images."""

from pathlib import Path
from typing import Literal

import numpy as np

from neurofront.errors import InputError
from neurofront.imaging.alignment.overlap import check_coverage
from neurofront.imaging.anatomy.lookup import GREY, WHITE
from neurofront.imaging.anatomy.tissue import Anatomy, load_notes
from neurofront.imaging.io.grid import Volume, blur, bounding_box, crop, load_saved, resample
from neurofront.imaging.io.header import open_volume
from neurofront.tracers import protein_of
from neurofront.tracers.scans import check_start

HEALTHY_SUVR = 1.1  # grey matter at or below this has no disease
SUVR_RANGE = 0.9  # the rise above the healthy level at which c reaches 1
PET_FWHM_MM = 8.0


def pet_concentration(
    anatomy: Anatomy, folder: Path, mapping: Literal["suvr", "rescale"]
) -> tuple[np.ndarray, list[str]]:
    """c in [0, 1] on the anatomy's grid from the subject's suvr.nii.gz, and warnings."""
    notes = load_notes(folder, "suvr")
    tracer = notes.get("tracer")
    check_start("initial.pet", tracer, mapping)
    suvr = load_saved(folder / "suvr.nii.gz").data
    seen = (anatomy.tissue > 0) & np.isfinite(suvr)
    warnings = []
    if mapping == "rescale":
        low, high = suvr[seen].min(), suvr[seen].max()
        if high - low <= 1e-5 * high:
            cause = "`rescale` needs contrast, and the PET is uniform over the brain"
            raise InputError("initial.pet", cause, "Check the PET image.")
        concentration = (suvr - low) / (high - low)
    else:
        concentration = _specific_binding(anatomy, suvr) / SUVR_RANGE
        if not notes["cerebellar_reference"]:
            warnings.append(
                "The `suvr` mapping assumes a cerebellar reference region; with a brighter one, "
                "such as the pons or white matter, it underestimates the disease."
            )
    if not protein_of(tracer or ""):
        finding = f"The PET's tracer, {tracer}, is unknown" if tracer else "No tracer is named"
        warnings.append(f"{finding}, so the scan is taken to show amyloid. Set `tracer` to check.")
    concentration = np.where(seen, np.clip(concentration, 0, 1), 0).astype(np.float32)
    if not concentration.any():
        warnings.append("The PET shows no uptake above the healthy level: nothing is seeded.")
    return concentration, warnings


def _specific_binding(anatomy: Anatomy, suvr: np.ndarray) -> np.ndarray:
    """Grey matter's SUVR above that of a healthy brain with the same white-matter binding."""
    box = bounding_box(anatomy.tissue > 0, margin=10)
    tissue = crop(Volume(anatomy.tissue, anatomy.affine), box)
    grey, white = (
        blur(Volume(tissue.data == code, tissue.affine), PET_FWHM_MM) for code in (GREY, WHITE)
    )
    measured = suvr[box]
    seen_white = (tissue.data == WHITE) & np.isfinite(measured)
    white_level = 1.0
    if seen_white.any():
        deep = seen_white & (white >= np.percentile(white[seen_white], 90))
        white_level = float(np.median(measured[deep]))
    healthy = np.maximum(HEALTHY_SUVR, grey + white_level * white)
    binding = np.zeros_like(suvr)
    binding[box] = np.where(tissue.data == GREY, measured - healthy, 0)
    return binding


def image_concentration(anatomy: Anatomy, path: Path) -> tuple[np.ndarray, list[str]]:
    """The user's own concentrations on the anatomy's grid, placed by their header, and warnings."""
    image = open_volume(path)
    values = image.read_floats()
    finite = values[np.isfinite(values)]
    # The slack allows for the rounding of scaled integers.
    if finite.size and (finite.min() < -1e-4 or finite.max() > 1 + 1e-4):
        cause = f"has values from {finite.min():g} to {finite.max():g}"
        raise InputError(path, cause, "Give concentrations from 0 to 1, or a PET as `pet`.")
    placed = resample(Volume(values, image.affine), anatomy.tissue.shape, anatomy.affine)
    seen = np.isfinite(placed[anatomy.tissue > 0])
    consequence = "the rest starts without disease"
    warnings = [*image.warnings, *check_coverage(path, seen, "brain", consequence, least=0)]
    concentration = np.clip(np.nan_to_num(placed), 0, 1)
    if not concentration[anatomy.tissue > 0].any():
        warnings.append(f"{path.name} is zero throughout the brain: nothing is seeded.")
    return concentration, warnings
