"""Checks whether a label image's codes are FreeSurfer's, and whether they were damaged."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurofront.errors import InputError
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.shape import is_blocky
from neurofront.imaging.io.grid import bounding_box
from neurofront.imaging.io.header import ImageFile
from neurofront.phrases import listing

_MAX_CODE = 2**31 - 1 - lookup.OWN_CODES
_NEAREST = (
    "Resample the original labels with nearest neighbour (mri_convert -rt nearest, "
    "flirt -interp nearestneighbour, antsApplyTransforms -n NearestNeighbor)"
)
_WIDER = "Convert the original again, as 16-bit or 32-bit integers without scaling"
_ASEG = frozenset({*range(2, 6), 7, 8, *range(10, 19), 24, 26, 28, 30, 31, *range(41, 64), 77})

# Rare codes of FreeSurferColorLUT.txt, as ranges, and the structure that each is counted with.
_COUNTED_WITH = {
    2: ((100, 100), (155, 155), (157, 157), (159, 159), (161, 161), (5200, 5225)),
    41: ((109, 109), (156, 156), (158, 158), (160, 160), (162, 162), (5300, 5325)),
    3: ((180, 180), (270, 277), (15000, 15007), (15100, 15117)),
    42: ((181, 181), (370, 377), (15010, 15017), (15120, 15137)),
    7: ((690, 690),),
    46: ((691, 691),),
    8: ((660, 679),),
    47: ((640, 659),),
    10: ((107, 107), (9000, 9006)),
    49: ((116, 116), (9500, 9506)),
    16: ((10021, 10999),),
    17: ((106, 106), (550, 554), (556, 557)),
    53: ((115, 115),),
    77: ((498, 499),),
    219: ((223, 223), (6000, 6080)),
    220: ((400, 439),),
}
_ABNORMAL = {11: 101, 12: 102, 26: 103, 13: 104, 18: 105, 28: 108}
_ABNORMAL |= {50: 110, 51: 111, 58: 112, 52: 113, 54: 114, 60: 117}
ALIASES = {code: whole for whole, code in _ABNORMAL.items()} | {
    code: whole
    for whole, ranges in _COUNTED_WITH.items()
    for first, last in ranges
    for code in range(first, last + 1)
}


@dataclass(frozen=True)
class Codes:
    path: Path
    values: np.ndarray  # int32, on the image's grid
    counts: Counter[int]  # voxels of each value but 0

    @property
    def present(self) -> set[int]:
        return set(self.counts)

    def voxels(self, codes: Iterable[int]) -> int:
        return sum(self.counts[code] for code in codes)


def read_codes(image: ImageFile) -> Codes:
    values = image.read()
    if values.dtype.kind == "f":
        values = _whole_numbers(image, np.nan_to_num(values, posinf=0, neginf=0))
    low, high = values.min(), values.max()
    if low < 0 or high > _MAX_CODE:
        cause = f"has values from {low:g} to {high:g}, so it is no label image"
        remedy = f"Give an intensity image as `t1`. If it was interpolated: {_NEAREST}."
        if image.proxy.dtype == np.int8:
            cause, remedy = f"{cause}, or its codes were cast to a signed byte", f"{_WIDER}."
        raise InputError(image.path, cause, remedy)
    values = values.astype(np.int32)
    flat = values.ravel("K")
    present, counts = np.unique(flat[flat != 0], return_counts=True)
    voxels = Counter(dict(zip(present.tolist(), counts.tolist(), strict=True)))
    return Codes(image.path, values, voxels)


def _whole_numbers(image: ImageFile, values: np.ndarray) -> np.ndarray:
    rounded = np.rint(values)
    if np.abs(values - rounded).max() <= 0.01:
        return rounded
    cause = "has fractional values, so it holds intensities or interpolated labels"
    remedy = (
        "Give a T1 as `t1`, probability maps as `labels: {grey: F, white: F}`, "
        "and resample labels with nearest neighbours."
    )
    if image.proxy.dtype.kind != "f":
        cause += ", or labels that were rescaled to fit their data type"
        remedy += f" {_WIDER}."
    raise InputError(image.path, cause, remedy)


def is_freesurfer(codes: Codes) -> bool:
    """Other schemes count up from 1, through codes that FreeSurfer leaves unused."""
    if _has_freesurfer_pair(codes):
        return True
    present = codes.present
    known = present & lookup.known_labels().keys()
    if present & {2, 41}:
        known |= {code for code in present if code in lookup.PARCEL_CODES or code in ALIASES}
    unused = {code for code in present - known if code < 100}
    counts_from_one = 1 in present and (max(present) < 41 or present >= {*range(1, 7)})
    mostly_known = 2 * len(known) >= len(present)
    return mostly_known and len(unused) < 3 and not counts_from_one and not present <= {2, 3}


def _has_freesurfer_pair(codes: Codes) -> bool:
    """Both sides of the white matter or the cerebellum, far larger than the unused codes beside
    them. That survives interpolation, a cast to a byte and any atlas of the cortex."""
    for pair, unused in (((2, 41), (1, 40)), ((8, 47), (9, 48))):
        small, large = sorted(codes.counts[code] for code in pair)
        if small > max(0.015 * codes.counts.total(), large / 2, 8 * codes.voxels(unused)):
            return True
    return False


def refuse_intensities(codes: Codes) -> None:
    """Labels come in patches, whereas neighbouring intensities seldom match exactly."""
    if len(codes.counts) < 20:
        return
    lines = np.moveaxis(codes.values, int(np.argmax(codes.values.shape)), 0)
    if (lines[1:] == lines[:-1])[lines[1:] != 0].mean() < 0.4:
        cause = f"looks like an intensity image, not labels ({len(codes.counts)} scattered values)"
        remedy = f"Give a T1 as `t1`, and it will be segmented. If it was interpolated: {_NEAREST}."
        raise InputError(codes.path, cause, remedy)


def interpolation_fault(codes: Codes, expected: set[int]) -> InputError | None:
    """Interpolation leaves values that no label has, each between two neighbours that differ."""
    strays = codes.present - expected
    if len(strays) < 5:
        return None
    values = codes.values[bounding_box(codes.values > 0)]
    between = np.zeros(values.shape, bool)
    for axis in range(3):
        lines = np.moveaxis(values, axis, 0)
        rises, falls = lines[1:] > lines[:-1], lines[1:] < lines[:-1]
        np.moveaxis(between, axis, 0)[1:-1] |= rises[1:] & rises[:-1] | falls[1:] & falls[:-1]
    stray = np.isin(values, list(strays))
    if between[stray].mean() < 0.75 or is_blocky(values):
        return None
    cause = (
        f"was resampled with interpolation, which has put {len(strays):,} values that are no "
        f"labels along the borders of its regions ({stray.sum():,} voxels)"
    )
    return InputError(codes.path, cause, f"{_NEAREST}.")


def byte_fault(codes: Codes) -> InputError | None:
    """Parcels are numbered from 1000, so in a byte they turn into other structures."""
    if max(codes.counts) > 255 or not codes.present & {2, 41}:
        return None
    displaced = codes.voxels(codes.present - _ASEG)
    clipped = codes.counts[255] > 0.25 * codes.counts.total()
    if not clipped and displaced < max(3 * codes.voxels((3, 42)), 0.25 * codes.counts.total()):
        return None
    if is_blocky(codes.values[bounding_box(codes.values > 0)]):
        return None
    if clipped:
        how = "were clipped to a byte: all above 255 have become 255, a part of the corpus callosum"
    else:
        how = "were wrapped by a cast to a byte: the cortex has taken other structures' codes"
    return InputError(codes.path, f"its codes {how}", f"{_WIDER}.")


def listed_codes(codes: Iterable[int]) -> str:
    return listing(sorted(codes), 20, ", ")
