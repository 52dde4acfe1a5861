"""Reads a setting that is an image or a regional table, for one subject."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neurofront.config.schema import Atlas, Values
from neurofront.errors import InputError
from neurofront.imaging.alignment.overlap import check_coverage
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, resample
from neurofront.imaging.io.header import open_volume
from neurofront.regions.matching import Matching, match_keys
from neurofront.regions.parcellation import Parcellation, parcellation
from neurofront.regions.regional import keyed_values, open_regional
from neurofront.sheets.families import Wanted, family_remedy, fault_of
from neurofront.tracers.evidence import Statement, statements_in


def subject_regions(
    anatomy: Anatomy, atlas: Atlas | None, folder: Path | None = None
) -> Parcellation:
    """As `parcellation`, from a subject's `atlas` setting."""
    file, table = (atlas.file, atlas.table) if atlas else (None, None)
    return parcellation(anatomy, file, table, folder)


@dataclass(frozen=True)
class MatchedValues:
    """A table's values with the regions that they belong to."""

    values: Mapping[str, float]  # under the table's own keys
    matching: Matching
    statements: tuple[Statement, ...]
    warnings: list[str]
    ignored: list[str]  # the headings of the columns that were not read


def match_values(
    given: Values, regions: Parcellation, where: object, wanted: Wanted
) -> MatchedValues:
    """Read the table, find its layout, and name its regions."""
    values: Mapping[str, float] = given.regions or {}
    statements: tuple[Statement, ...] = ()
    warnings: list[str] = []
    ignored: list[str] = []
    if given.file is not None:
        where = given.file
        wanted = replace(wanted, pattern=given.columns)
        table = open_regional(given.file, given.column, given.sheet, wanted)
        values, warnings = keyed_values(table, regions.spellings, wanted.suvr)
        statements, ignored = table.statements, table.ignored
    matching = match_keys(tuple(values), regions.spellings, where)
    family = matching.family
    if family:  # words that only the matching shows to be no part of the regions' names
        statements += statements_in(family.pattern, "the headings")
    if wanted.suvr and family and (fault := fault_of(family, wanted.tracer)):
        raise InputError(where, fault, family_remedy(family))
    return MatchedValues(values, matching, statements, warnings + matching.warnings(where), ignored)


def regional_values(
    given: Values, regions: Parcellation, where: object, suvr: bool = False
) -> tuple[dict[int, float], list[str]]:
    """A table's values by the codes of their regions, and warnings."""
    named = match_values(given, regions, where, Wanted(suvr))
    return {code: named.values[key] for code, key in named.matching.keys.items()}, named.warnings


def place_image(given: Values, anatomy: Anatomy) -> tuple[np.ndarray, list[str]]:
    """Resample an image to the anatomy's grid, with NaN where it has no value; and warnings."""
    assert given.file is not None
    volume, warnings = read_image(given.file)
    placed, gaps = place_volume(given.file, volume, anatomy)
    return placed, warnings + gaps


def read_image(path: Path) -> tuple[Volume, list[str]]:
    image = open_volume(path)
    return Volume(image.read_floats(), image.affine), list(image.warnings)


def place_volume(path: Path, volume: Volume, anatomy: Anatomy) -> tuple[np.ndarray, list[str]]:
    placed = resample(volume, anatomy.tissue.shape, anatomy.affine)
    seen = np.isfinite(placed[anatomy.tissue == 1])
    return placed, check_coverage(path, seen, "grey matter", "the rest has no value", least=0)
