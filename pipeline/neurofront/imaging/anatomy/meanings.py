"""Decides what a FreeSurfer-style image's codes mean, where the colour table leaves that open."""

from functools import cache

import numpy as np

from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.codes import ALIASES, Codes, listed_codes
from neurofront.imaging.anatomy.dseg import Entry
from neurofront.imaging.anatomy.lookup import OTHER_PARCELS, PARCEL_CODES
from neurofront.imaging.anatomy.shape import is_geometric, neighbours, sample_box
from neurofront.imaging.io.grid import Volume
from neurofront.imaging.io.header import open_volume
from neurofront.imaging.io.templates import template_labels

_LAST_INDEX = 35  # of Desikan's parcels
_FEWEST_BORDERS = 6  # between different pairs of parcels; fewer could agree by chance
_LEAST_AGREEMENT = 0.7
# Old tables gave the codes of the locus coeruleus to the lateral ventricles.
_OLD_VENTRICLES = {75: 4, 76: 43}
_LARGEST_COERULEUS_MM3 = 2000


def freesurfer_entries(
    codes: Codes, affine: np.ndarray, table: dict[int, Entry]
) -> tuple[dict[int, Entry], list[str]]:
    """The meaning of each code that has one, and warnings. `table` is the user's, if any."""
    known, present, name = lookup.known_labels(), codes.present, codes.path.name
    aliases = {code: ALIASES[code] for code in present & ALIASES.keys()}
    size = codes.voxels(_OLD_VENTRICLES) * abs(np.linalg.det(affine))
    if size > _LARGEST_COERULEUS_MM3 and not present & set(_OLD_VENTRICLES.values()):
        aliases |= {code: _OLD_VENTRICLES[code] for code in present & _OLD_VENTRICLES.keys()}
    stored = {code: code for code in present & known.keys()} | aliases
    entries = {code: table[code] for code in present & table.keys()}
    entries |= {code: Entry(known[s].name, known[s].tissue, s) for code, s in stored.items()}
    warnings = []
    if aliases:
        wholes = sorted({known[code].name for code in aliases.values()})
        warnings.append(f"{name}: the codes {listed_codes(aliases)} count as {', '.join(wholes)}.")
    parcels = {code for code in present if code in PARCEL_CODES}
    if parcels and _are_desikan(Volume(codes.values, affine), parcels, table):
        parcels -= known.keys()
    if parcels:
        entries |= {code: _other_parcel(code, table.get(code)) for code in parcels}
        warnings.append(
            f"{name}: the parcels {listed_codes(parcels)} are not Desikan's. They keep their "
            "tissue and side, have none of its names or stages, and are listed with "
            f"{OTHER_PARCELS} added."
        )
    return entries, warnings


def _other_parcel(code: int, row: Entry | None) -> Entry:
    label = lookup.other_parcel(code)
    # FreeSurfer's own colour table has Desikan's names, whatever atlas the image holds.
    name = label.name if row is None or row.code == code else row.name
    return Entry(name, label.tissue, OTHER_PARCELS + code)


def _are_desikan(codes: Volume, parcels: set[int], table: dict[int, Entry]) -> bool:
    """Judged by which parcels touch, which holds in any pose, at any size, and in a slab."""
    sample = codes.data[sample_box(Volume(codes.data > 0, codes.affine))]
    borders = _borders(sample)
    if np.count_nonzero(borders) >= _FEWEST_BORDERS and not is_geometric(sample > 0):
        return bool(borders[_desikan_borders()].sum() >= _LEAST_AGREEMENT * borders.sum())
    renamed = [table[code].code != code for code in parcels & table.keys()]
    return parcels <= lookup.known_labels().keys() and 2 * sum(renamed) <= len(renamed)


def _borders(codes: np.ndarray) -> np.ndarray:
    """The number of faces between each two parcels of one hemisphere, by their indices."""
    first, second = neighbours(codes)
    (series, one), (beside, other) = np.divmod(first, 1000), np.divmod(second, 1000)
    named = (one > 0) & (other > 0) & (one <= _LAST_INDEX) & (other <= _LAST_INDEX)
    pairs = np.sort([one, other], axis=0)[:, named & (series == beside) & np.isin(series, (1, 2))]
    size = _LAST_INDEX + 1
    return np.bincount(pairs[0] * size + pairs[1], minlength=size**2)


@cache
def _desikan_borders() -> np.ndarray:
    return _borders(open_volume(template_labels()).read()[::2, ::2, ::2]) >= 5
