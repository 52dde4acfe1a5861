"""Reads the table that names the codes of a segmentation, such as a BIDS dseg.tsv."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from neurofront.config.schema import Labels
from neurofront.config.sections.subject import beside
from neurofront.imaging.anatomy.lookup import (
    CEREBELLUM,
    GREY,
    OUTSIDE,
    OWN_CODES,
    WHITE,
    known_labels,
    plain_name,
)
from neurofront.sheets import read_names, read_sheet
from neurofront.sheets.numbers import whole_number

# BIDS's common image-derived labels in the order of their indices, which `mapping` refers to:
# names, tissue, and the code of the same structure in imaging.lookup.
_STANDARD = (
    (("Background", "BG"), OUTSIDE, None),
    (("Gray Matter", "GM", "Gray"), GREY, None),
    (("White Matter", "WM", "White"), WHITE, None),
    (("Cerebrospinal Fluid", "CSF"), OUTSIDE, None),
    (("Bone", "B"), OUTSIDE, None),
    (("Soft Tissue", "ST"), OUTSIDE, None),
    (("Non-brain", "NB"), OUTSIDE, None),
    (("Lesion", "L"), WHITE, None),
    (("Cortical Gray Matter", "CGM", "Cortex"), GREY, None),
    (("Subcortical Gray Matter", "SGM", "Deep Gray Matter"), GREY, None),
    (("Brainstem", "BS"), WHITE, 16),
    (("Cerebellum", "CBM"), GREY, CEREBELLUM),
)


@dataclass(frozen=True)
class Entry:
    name: str
    tissue: int | None  # None if the name says nothing known
    code: int  # as stored in Anatomy.labels


def table_path(labels: Labels) -> Path | None:
    if labels.table is not None or labels.file is None:
        return labels.table
    default = beside(labels.file, ".tsv")
    return default if default.is_file() else None


def read_table(path: Path) -> dict[int, Entry]:
    """Each index of the segmentation with what its row says of it."""
    hints = _hints(path)
    return {
        index: _entry(index, name, hints.get(index, [])) for index, name in read_names(path).items()
    }


def _hints(path: Path) -> dict[int, list[str]]:
    """The standard names that BIDS's `mapping` and `abbreviation` columns give to each index."""
    sheet = read_sheet(path, ("index", "name", "mapping", "abbreviation"))
    index, mapping, short = map(sheet.find, ("index", "mapping", "abbreviation"))
    hints: dict[int, list[str]] = {}
    for row in sheet.rows:
        if index is None or (code := whole_number(row.cells[index])) is None:
            continue
        hints[code] = []
        if mapping is not None and (mapped := whole_number(row.cells[mapping])) is not None:
            hints[code] += [names[0] for names, *_ in _STANDARD[mapped : mapped + 1]]
        if short is not None:
            hints[code] += [
                names[0] for names, *_ in _STANDARD if row.cells[short].upper() == names[1]
            ]
    return hints


@cache
def _meanings() -> dict[str, tuple[int, int | None]]:
    meanings: dict[str, tuple[int, int | None]] = {
        plain_name(label.name): (label.tissue, code)
        for code, label in sorted(known_labels().items(), reverse=True)  # the lowest code wins
    }
    for names, tissue, code in _STANDARD:
        meanings |= {plain_name(name): (tissue, code) for name in names}
    return meanings


def _entry(index: int, name: str, hints: list[str]) -> Entry:
    label = known_labels().get(index)
    if label is not None and plain_name(label.name) == plain_name(name):
        return Entry(name, label.tissue, index)
    for candidate in map(plain_name, (name, *hints)):
        if candidate in _meanings():
            tissue, code = _meanings()[candidate]
            return Entry(name, tissue, code or OWN_CODES + index)
    return Entry(name, None, OWN_CODES + index)
