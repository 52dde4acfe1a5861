"""Finds the reference region, whose uptake is SUVR 1."""

from pathlib import Path

import numpy as np

from neurofront.errors import InputError
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import WHITE, Structure
from neurofront.imaging.anatomy.seed_locations import label_codes
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, resample, world_points
from neurofront.imaging.io.header import open_volume

Reference = str | list[int] | Path  # a name, label codes or a mask

REFERENCES = {
    "whole_cerebellum": (Structure.CEREBELLAR_CORTEX, Structure.CEREBELLAR_WHITE),
    "cerebellar_grey": (Structure.CEREBELLAR_CORTEX,),
    "inferior_cerebellar_grey": (Structure.CEREBELLAR_CORTEX,),
    "brainstem": (Structure.BRAINSTEM,),
    "white_matter": (Structure.CEREBRAL_WHITE, Structure.CALLOSUM),
}
_KEY = "pet.reference"
_UPPER_LOBULES = 0.3  # the share of the cerebellar cortex in lobules I to VI, by the AAL atlas
_WHOLE_CEREBELLUM_WHITE = 0.1  # a mask with more white matter than this is not of the cortex alone


def check_reference(reference: Reference) -> None:
    if isinstance(reference, Path):
        open_volume(reference)
    elif isinstance(reference, str) and reference not in REFERENCES:
        remedy = f"Choose one of {', '.join(REFERENCES)}, a list of label codes, or a mask image."
        raise InputError(_KEY, f"'{reference}' is no reference region", remedy)


def reference_mask(anatomy: Anatomy, reference: Reference) -> np.ndarray:
    if isinstance(reference, Path):
        image = open_volume(reference)
        values = np.nan_to_num(image.read_floats())
        inside = values > (0.5 * values.max() if 0 < values.max() <= 1 else 0)
        # Nearest neighbours keep the volume of the mask, which a threshold swells.
        mask = resample(Volume(inside, image.affine), anatomy.tissue.shape, anatomy.affine, 0) > 0
        if not (mask & (anatomy.tissue > 0)).any():
            cause = "is empty or does not overlap the brain"
            raise InputError(reference, cause, "Give a mask in the space of the anatomy.")
        return mask
    if isinstance(reference, list):
        if absent := [code for code in reference if not label_codes(anatomy, code)]:
            cause = f"no grey or white matter has the codes {absent}"
            raise InputError(_KEY, cause, "List codes of the subject's labels.")
        return np.isin(
            anatomy.labels, [c for code in reference for c in label_codes(anatomy, code)]
        )
    structure = lookup.structure(anatomy.labels)
    mask = np.isin(structure, REFERENCES[reference])
    if reference == "white_matter" and not mask.any():
        mask = (anatomy.tissue == WHITE) & (structure == Structure.UNKNOWN)
    if not mask.any():
        missing = "cerebellum" if "cerebell" in reference else reference.replace("_", " ")
        cause = f"SUVR is relative to {reference}, and the subject's labels have no {missing}"
        remedy = (
            "Set `pet.reference` to a mask image or to label codes, "
            "or use FreeSurfer-style labels or a T1 alone."
        )
        raise InputError(_KEY, cause, remedy)
    return _lower_part(anatomy, mask) if reference == "inferior_cerebellar_grey" else mask


def _lower_part(anatomy: Anatomy, cortex: np.ndarray) -> np.ndarray:
    """Without the upper lobules, where tau tracers bind off target.

    Labels name no lobules, so these are taken as the part nearest the cerebrum's centre, which
    does not depend on how the head lay.
    """
    points = world_points(cortex, anatomy.affine)
    cerebrum = np.isin(
        lookup.structure(anatomy.labels), (Structure.CORTEX, Structure.CEREBRAL_WHITE)
    )
    depth = -points[:, 2]
    if cerebrum.any():
        depth = np.linalg.norm(points - world_points(cerebrum, anatomy.affine).mean(axis=0), axis=1)
    lower = cortex.copy()
    lower[cortex] = depth >= np.quantile(depth, _UPPER_LOBULES) - 1e-6
    return lower


def is_usual(anatomy: Anatomy, reference: Reference, mask: np.ndarray, usual: str) -> bool:
    """Whether SUVR is on the scale of the `usual` region. Both cerebellar greys count as one."""
    if isinstance(reference, str):
        return REFERENCES[reference] == REFERENCES[usual]
    whole = bool((anatomy.tissue[mask] == WHITE).mean() > _WHOLE_CEREBELLUM_WHITE)
    return is_cerebellar(anatomy, mask) and whole == (usual == "whole_cerebellum")


def is_cerebellar(anatomy: Anatomy, mask: np.ndarray) -> bool:
    """False only if the labels show that the mask lies mostly elsewhere."""
    structure = lookup.structure(anatomy.labels[mask])
    cerebellar = np.isin(structure, REFERENCES["whole_cerebellum"])
    elsewhere = ~cerebellar & ((structure != Structure.UNKNOWN) | (anatomy.tissue[mask] == WHITE))
    return bool(elsewhere.mean() < 0.5)


def reference_uptake(
    path: Path, reference: Reference, values: np.ndarray
) -> tuple[float, list[str]]:
    """The mean over the part of the reference region that the PET saw."""
    seen = np.isfinite(values)
    name = f" ({reference})" if isinstance(reference, str) else ""
    finding = f"its field of view holds {seen.mean():.0%} of the reference region{name}"
    if seen.mean() < 0.2:
        raise InputError(path, finding, "Set `pet.reference` to a region that the scan covers.")
    mean = float(values[seen].mean(dtype=float))
    if mean <= 0:
        cause = "has no uptake in the reference region"
        raise InputError(path, cause, "Check the image, or choose another `pet.reference`.")
    if seen.mean() < 0.95:
        return mean, [f"{path.name}: {finding}; SUVR is relative to that part alone."]
    return mean, []
