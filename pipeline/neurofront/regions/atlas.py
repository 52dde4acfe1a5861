"""Reads an atlas's image and table, and checks them against each other."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurofront.errors import InputError
from neurofront.imaging.io.grid import Volume
from neurofront.imaging.io.header import ImageFile, open_image
from neurofront.phrases import listed
from neurofront.sheets.names import is_background, read_names

_MIN_PROBABILITY = 0.25  # as in FSL's usual `maxprob-thr25` images
_LABEL_IMAGE = "Give an image of region codes, and resample it with nearest neighbours only."
_RIGHT_TABLE = "Give the table that belongs to this image."


@dataclass(frozen=True)
class Atlas:
    codes: Volume  # int32, 0 where there is no region
    names: dict[int, str]  # of every code in the image
    warnings: tuple[str, ...]


def read_atlas(file: Path, table: Path | None) -> Atlas:
    image = open_image(file)
    if image.volumes == 1:
        codes = _read_codes(image)
        names, warnings = _code_names(file, table, set(np.unique(codes[codes > 0]).tolist()))
    else:
        names = _volume_names(image, table)
        codes = _likeliest(image)
        warnings = [
            f"{file.name} is probabilistic: each voxel went to its likeliest region, if that "
            f"reaches {_MIN_PROBABILITY:.0%}, and the codes count its volumes from 1."
        ]
    return Atlas(Volume(codes, image.affine), names, (*image.warnings, *warnings))


def _read_codes(image: ImageFile) -> np.ndarray:
    values = image.read()
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=0, neginf=0)
        # Codes stored through a scale factor come back a little off.
        if np.abs(values - np.rint(values)).max() > 0.05:
            cause = "has fractional values, so it holds intensities or interpolated codes"
            raise InputError(image.path, cause, _LABEL_IMAGE)
        values = np.rint(values)
    low, high = float(values.min()), float(values.max())
    if low < 0 or not 0 < high < 2**31:
        cause = f"has values from {low:g} to {high:g}, but a region's code is a positive integer"
        raise InputError(image.path, cause, _LABEL_IMAGE)
    codes = values.astype(np.int32)
    along = np.moveaxis(codes, int(np.argmax(codes.shape)), 0)
    inside = along[1:] > 0
    # Regions come in patches. A few coarse voxels prove nothing either way.
    if inside.sum() > 20_000 and (along[1:] == along[:-1])[inside].mean() < 0.25:
        raise InputError(
            image.path, "looks like a scan: few neighbours share a value", _LABEL_IMAGE
        )
    return codes


def _code_names(
    file: Path, table: Path | None, present: set[int]
) -> tuple[dict[int, str], list[str]]:
    numbered = {code: f"Region {code}" for code in sorted(present)}
    if table is None:
        return numbered, []
    given = read_names(table)
    unnamed = sorted(present - given.keys())
    from_zero = 0 in given and not is_background(given[0])
    if from_zero and max(given) + 1 in unnamed:
        cause = f"counts from 0, which is `{given[0]}`, but {file.name} goes up to {max(given) + 1}"
        raise InputError(table, cause, "Add 1 to each index: 0 is the image's background.")
    finding = f"has no name for the codes {listed(unnamed)} of {file.name}"
    if 2 * len(unnamed) >= len(present):
        raise InputError(table, finding, _RIGHT_TABLE)
    warnings = [f"{table.name} {finding}; check that they belong together."] if unnamed else []
    if from_zero:
        finding = f"calls code 0 `{given[0]}`, which was taken as the background"
        warnings.append(f"{table.name} {finding}; if it is a region, add 1 to each index.")
    elif not unnamed and len(present) == max(present) == max(given) - 1:
        finding = f"names one region more than {file.name} holds, `{given[max(given)]}`"
        warnings = [
            f"{table.name} {finding}; check that its first, `{given[min(present)]}`, is code 1."
        ]
    return {code: given.get(code, name) for code, name in numbered.items()}, warnings


def _volume_names(image: ImageFile, table: Path | None) -> dict[int, str]:
    """The names of a probabilistic atlas's volumes, which count from 1."""
    if table is None:
        cause = f"holds {image.volumes} volumes, as a probabilistic atlas does, but has no `table`"
        raise InputError(image.path, cause, "Give a table with a row for each, or a 3D atlas.")
    names = [name for _, name in sorted(read_names(table).items())]
    if len(names) == image.volumes + 1 and is_background(names[0]):
        del names[0]
    if len(names) != image.volumes:
        cause = f"names {len(names)} regions, but {image.path.name} holds {image.volumes} volumes"
        raise InputError(table, cause, "Give a probabilistic atlas's own table, or a 3D atlas.")
    return dict(enumerate(names, 1))


def _likeliest(image: ImageFile) -> np.ndarray:
    best, codes = np.zeros(image.shape, np.float32, "F"), np.zeros(image.shape, np.int32, "F")
    lowest = 0.0
    for volume in range(image.volumes):
        chance = image.read(volume)
        lowest = min(lowest, float(np.fmin.reduce(chance, axis=None)))
        likelier = chance > best
        np.copyto(best, chance, where=likelier)
        np.copyto(codes, volume + 1, where=likelier)
    top = float(best.max())
    certain = next((scale for scale in (1, 100, 255) if 0.5 * scale < top <= 1.01 * scale), None)
    if certain is None or lowest < -0.01 * top:
        cause = f"holds {image.volumes} volumes of {lowest:g} to {top:g}, so no probabilities"
        raise InputError(image.path, cause, "Give probabilities from 0 to 1 or 100, or a 3D atlas.")
    codes[best < _MIN_PROBABILITY * certain] = 0
    return codes
