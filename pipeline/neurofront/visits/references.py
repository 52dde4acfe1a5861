"""Measures what an image or a regional table reads in the reference regions."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from neurofront.imaging.anatomy.lookup import Structure, structure
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.regions.matching import Matching
from neurofront.regions.values import MatchedValues
from neurofront.sheets.wide import reference_column
from neurofront.visits.caching import cached_by_identity
from neurofront.visits.centiloid import GREY, WHOLE
from neurofront.visits.regions_of_interest import RegionsOfInterest

_PARTS = Structure.CEREBELLAR_CORTEX, Structure.CEREBELLAR_WHITE
_PLACEHOLDERS = 8  # so many regions at exactly 1 were filled in, and not measured


def structures_of(rois: RegionsOfInterest, anatomy: Anatomy) -> np.ndarray:
    """Each voxel's `Structure` on the whole grid, since a slice may miss the cerebellum."""
    structures = structure(anatomy.labels)
    structures[tuple(rois.voxels.T)] = rois.structure
    return structures


def image_uptake(values: np.ndarray, structures: np.ndarray) -> dict[str, float]:
    """The mean in each reference region. A part counts if half of its voxels have values."""
    parts = []
    for part in _PARTS:
        inside = values[structures == part]
        seen = inside[np.isfinite(inside)]
        is_seen = 0 < len(inside) <= 2 * len(seen)
        parts.append((float(seen.mean(dtype=float)), len(inside)) if is_seen else None)
    return _uptake(*parts)


def table_uptake(
    by_code: Mapping[int, float], rois: RegionsOfInterest, anatomy: Anatomy
) -> dict[str, float]:
    """The mean in each reference region, from a table's regions weighted by their volumes."""
    parts = []
    for volumes in _cerebellar_volumes(rois, anatomy):
        seen = {code: volume for code, volume in volumes.items() if code in by_code}
        total = sum(by_code[code] * volume for code, volume in seen.items())
        parts.append((total / sum(seen.values()), sum(volumes.values())) if seen else None)
    if parts[0] and parts[0][0] == 1 and list(by_code.values()).count(1) >= _PLACEHOLDERS:
        return {}
    return _uptake(*parts)


def reference_columns(named: MatchedValues) -> dict[str, tuple[str, float]]:
    """The heading and the value of each column that is there to give a reference region."""
    keys = _reference_keys(named.matching)
    return {name: (key, named.values[key]) for name, key in keys.items() if named.values[key] > 0}


@lru_cache(512)
def _reference_keys(matching: Matching) -> dict[str, str]:
    return {r: key for key, name in matching.names.items() if (r := reference_column(name))}


def _uptake(grey: tuple[float, int] | None, white: tuple[float, int] | None) -> dict[str, float]:
    """Each part is a mean and a volume."""
    if grey is None or white is None:
        return {GREY: grey[0]} if grey else {}
    return {GREY: grey[0], WHOLE: (grey[0] * grey[1] + white[0] * white[1]) / (grey[1] + white[1])}


@cached_by_identity
def _cerebellar_volumes(rois: RegionsOfInterest, anatomy: Anatomy) -> list[dict[int, int]]:
    """For each part, the regions that lie mostly in it, with their voxels there."""
    structures, codes = structures_of(rois, anatomy), rois.parcellation.codes
    sizes = dict(zip(*np.unique(codes[codes != 0], return_counts=True), strict=True))
    parts = (np.unique(codes[(structures == p) & (codes != 0)], return_counts=True) for p in _PARTS)
    return [
        {
            int(code): int(count)
            for code, count in zip(*part, strict=True)
            if 2 * count > sizes[code]
        }
        for part in parts
    ]
