"""Looks up what each label code means, by the codes and names of FreeSurferColorLUT.txt."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from importlib.resources import files

import numpy as np

OUTSIDE, GREY, WHITE = 0, 1, 2
LEFT, RIGHT = -1, 1

# A code that is not FreeSurfer's is stored with this added, so that the two never collide.
OWN_CODES = 100_000
# FreeSurfer has no code for a cerebellum without sides, which BIDS has.
CEREBELLUM = OWN_CODES - 1
# mri_aparc2aseg numbers any cortical atlas from 1000 (left) and 2000 (right), and the white matter
# under it from 3000 and 4000. Parcels that are not Desikan's are stored with OTHER_PARCELS added:
# they keep a tissue, a structure and a side, and are not among the known labels.
PARCEL_CODES = range(1000, 5000)
OTHER_PARCELS = 90_000


class Structure(IntEnum):
    UNKNOWN = 0
    CORTEX = 1
    CEREBRAL_WHITE = 2
    CALLOSUM = 3
    DEEP_GREY = 4
    MEDIAL_TEMPORAL = 5
    BRAINSTEM = 6
    CEREBELLAR_CORTEX = 7
    CEREBELLAR_WHITE = 8


@dataclass(frozen=True)
class Label:
    name: str
    tissue: int
    structure: Structure = Structure.UNKNOWN
    side: int = 0
    part_of: tuple[int, ...] = ()  # two codes where this one serves both sides


# For each atlas: the left hemisphere's first code, the name's pattern, and what the parcels are.
_PARCEL_SERIES = {
    "desikan": (
        (1000, "ctx-{}-{}", GREY, Structure.CORTEX),
        (3000, "wm-{}-{}", WHITE, Structure.CEREBRAL_WHITE),
    ),
    "destrieux": (
        (11100, "ctx_{}_{}", GREY, Structure.CORTEX),
        (13100, "wm_{}_{}", WHITE, Structure.CEREBRAL_WHITE),
    ),
}


def _rows(name: str) -> list[dict[str, str]]:
    text = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


@cache
def known_labels() -> dict[int, Label]:
    tissues = {"outside": OUTSIDE, "grey": GREY, "white": WHITE}
    sides = {"left": LEFT, "none": 0, "right": RIGHT}
    table = {CEREBELLUM: Label("Cerebellum", GREY, Structure.CEREBELLAR_CORTEX)}
    for row in _rows("freesurfer_structures.tsv"):
        kind = Structure[row["structure"].upper()]
        wholes = () if row["part_of"] == "none" else tuple(map(int, row["part_of"].split()))
        table[int(row["code"])] = Label(
            row["name"], tissues[row["tissue"]], kind, sides[row["side"]], wholes
        )
    for row in _rows("freesurfer_parcels.tsv"):
        for first, pattern, tissue_code, kind in _PARCEL_SERIES[row["atlas"]]:
            for offset, prefix, side in ((0, "lh", LEFT), (1000, "rh", RIGHT)):
                name = pattern.format(prefix, row["name"])
                table[first + offset + int(row["index"])] = Label(name, tissue_code, kind, side)
    return table


def other_parcel(code: int) -> Label:
    """What one of the PARCEL_CODES says when its atlas is not known."""
    series, index = divmod(code, 1000)
    word, side = ("Left", LEFT) if series % 2 else ("Right", RIGHT)
    if series <= 2:
        return Label(f"{word} cortical parcel {index}", GREY, Structure.CORTEX, side)
    return Label(f"{word} white-matter parcel {index}", WHITE, Structure.CEREBRAL_WHITE, side)


def parts_of(code: int) -> list[int]:
    """The subdivisions of a structure, at any depth: the thalamus has its nuclei."""
    parts = [part for part, label in known_labels().items() if code in label.part_of]
    return parts + [smaller for part in parts for smaller in parts_of(part)]


def _per_voxel(labels: np.ndarray, value: Callable[[Label], int], dtype: type) -> np.ndarray:
    table: np.ndarray = np.zeros(OWN_CODES + 1, dtype)
    for code, label in known_labels().items():
        table[code] = value(label)
    for first in PARCEL_CODES[::1000]:
        table[OTHER_PARCELS + first :][:1000] = value(other_parcel(first))
    return table.take(labels, mode="clip")


def tissue(labels: np.ndarray) -> np.ndarray:
    """OUTSIDE, GREY or WHITE for each FreeSurfer code."""
    return _per_voxel(labels, lambda label: label.tissue, np.uint8)


def structure(labels: np.ndarray) -> np.ndarray:
    """The Structure of each code."""
    return _per_voxel(labels, lambda label: label.structure, np.uint8)


def hemisphere(labels: np.ndarray) -> np.ndarray:
    """-1 for left, 1 for right, and 0 for a midline structure or an unknown side."""
    return _per_voxel(labels, lambda label: label.side, np.int8)


def plain_name(name: str) -> str:
    """A name without case or punctuation: `ctx-lh-insula` and `Left Insula` come out the same."""
    words = re.findall(r"[^\W_]+", name.casefold())
    spelling = {"lh": "left", "rh": "right", "gray": "grey", "ctx": "", "proper": "", "area": ""}
    return "".join(spelling.get(word, word) for word in words)
