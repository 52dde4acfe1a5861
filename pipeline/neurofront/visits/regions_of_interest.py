"""Finds the regions of interest in a domain, and those where a tracer shows its protein."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import GREY, LEFT, Structure
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.regions.parcellation import Parcellation
from neurofront.sheets.headings import side_and_stem

HINDBRAIN = (Structure.CEREBELLAR_CORTEX, Structure.CEREBELLAR_WHITE, Structure.BRAINSTEM)
# For an atlas on a plain tissue map, where only the names say what a region is.
_BY_NAME = {
    Structure.CEREBELLAR_CORTEX: re.compile(r"(?i)cerebel|vermis"),
    Structure.BRAINSTEM: re.compile(r"(?i)brain.?stem|\bpons|medulla|midbrain"),
    Structure.DEEP_GREY: re.compile(r"(?i)thalam|caudate|putamen|pallid|accumbens"),
}
_NO_CORTEX = re.compile(r"(?i)unknown|corpus.?callosum|medial.?wall")


@dataclass(frozen=True)
class RegionsOfInterest:
    """A parcellation's regions within a domain. Voxels are the domain's, in its order."""

    parcellation: Parcellation
    voxels: np.ndarray  # (voxels, 3)
    region: np.ndarray  # (voxels,): an index into `codes`, or -1
    structure: np.ndarray  # (voxels,)
    grey: np.ndarray  # (voxels,)
    codes: np.ndarray  # (regions,)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.region + 1, minlength=len(self.codes) + 1)[1:]

    @cached_property
    def pairs(self) -> np.ndarray:
        """For each region, the index of the left one of its pair, which may be itself."""
        names = [side_and_stem(self.parcellation.names[code]) for code in self.codes.tolist()]
        stems = [stem if side else index for index, (side, stem) in enumerate(names)]
        left: dict[object, int] = {}
        for index, ((side, _), stem) in enumerate(zip(names, stems, strict=True)):
            if stem not in left or side == LEFT:
                left[stem] = index
        return np.array([left[stem] for stem in stems])

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each region's mean of the voxels' `values`, or NaN if most of its voxels are NaN."""
        known = np.isfinite(values)
        total, count = (
            np.bincount(self.region + 1, weights, len(self.codes) + 1)[1:]
            for weights in (np.where(known, values, 0), known)
        )
        return np.where(2 * count >= self.sizes, total / np.maximum(count, 1), np.nan)

    @cached_property
    def on_target(self) -> np.ndarray:
        """Whether a tracer's uptake in each region shows its protein.

        Every tracer binds to white matter and to the deep nuclei of healthy people, and the
        hindbrain is the reference.
        """
        off = ~self.grey | np.isin(self.structure, [*HINDBRAIN, Structure.DEEP_GREY])
        names = (self.parcellation.names[code] for code in self.codes.tolist())
        return (self.means(off) < 0.5) & [not _NO_CORTEX.search(name) for name in names]


def rois_at(anatomy: Anatomy, parcellation: Parcellation, voxels: np.ndarray) -> RegionsOfInterest:
    """The regions among `voxels` (voxels, 3), which are indices of the anatomy's grid."""
    at = tuple(voxels.T)
    code = parcellation.codes[at]
    codes = np.unique(code[code != 0])
    region = np.where(code != 0, np.searchsorted(codes, code), -1)
    structure = lookup.structure(anatomy.labels[at])
    if (unknown := structure == Structure.UNKNOWN).any():
        for kind, pattern in _BY_NAME.items():
            named = [c for c, name in parcellation.names.items() if pattern.search(name)]
            structure[unknown & np.isin(code, named)] = kind
    return RegionsOfInterest(
        parcellation, voxels, region, structure, anatomy.tissue[at] == GREY, codes
    )
