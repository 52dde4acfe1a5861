"""Turns label images and probability maps into grey and white matter."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neurofront.config.schema import Labels
from neurofront.errors import InputError
from neurofront.imaging.anatomy import codes as coding
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.codes import Codes, listed_codes
from neurofront.imaging.anatomy.dseg import Entry, read_table, table_path
from neurofront.imaging.anatomy.label_checks import check_labels
from neurofront.imaging.anatomy.lookup import GREY, OWN_CODES, PARCEL_CODES, WHITE
from neurofront.imaging.anatomy.meanings import freesurfer_entries
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, bounding_box, resample
from neurofront.imaging.io.header import ImageFile, open_volume

_TISSUE_NAMES = {GREY: "Grey matter", WHITE: "White matter"}
_NAME_THE_CODES = "Name the codes of each tissue, as in `labels: {file: F, grey: [2], white: [3]}`."
_IF_AN_ATLAS = "An atlas of regions belongs under the subject's `atlas`, beside `labels` or `t1`."
# With `grey` and `white` given, it takes the cerebellum, brainstem, thalami and hippocampi to
# show that the codes are FreeSurfer's all the same.
_WHOLE_FREESURFER_BRAIN = frozenset({8, 47, 16, 10, 49, 17, 53})


def label_files(labels: Labels) -> list[Path]:
    return [path for path in (labels.file, labels.grey, labels.white) if isinstance(path, Path)]


def read_labels(labels: Labels) -> tuple[Anatomy, str]:
    """The anatomy, and the kind of file that it came from."""
    images = [open_volume(path) for path in label_files(labels)]
    if labels.file is None:
        anatomy, source = _from_probabilities(*images), "probability maps"
    else:
        anatomy, source = _from_codes(images[0], labels)
    if not anatomy.tissue.any():
        raise InputError(images[0].path, "holds no grey or white matter", _NAME_THE_CODES)
    fault, findings = check_labels(anatomy, images[0].path, chosen=isinstance(labels.grey, list))
    if fault is not None and anatomy.warnings:
        fault = InputError(fault.where, fault.cause, " ".join([*anatomy.warnings, fault.remedy]))
    warnings = [warning for image in images for warning in image.warnings]
    warnings += [*_refuse_unless_meant(fault, labels), *anatomy.warnings, *findings]
    surface = images[0].surface_to_world
    return replace(anatomy, surface_to_world=surface, warnings=tuple(warnings)), source


def _refuse_unless_meant(fault: InputError | None, labels: Labels) -> list[str]:
    if fault is None:
        return []
    if labels.check:
        remedy = f"{fault.remedy} To use it as it is, set `labels.check` to false."
        raise InputError(fault.where, fault.cause, remedy)
    return [f"{Path(fault.where).name}: {fault.cause}. It was used as it is."]


def _from_codes(image: ImageFile, labels: Labels) -> tuple[Anatomy, str]:
    codes = coding.read_codes(image)
    present = codes.present
    table = table_path(labels)
    entries = {} if table is None else read_table(table)
    freesurfer = bool(present) and coding.is_freesurfer(codes)
    if not freesurfer:
        coding.refuse_intensities(codes)
    freesurfer &= _table_is_freesurfers(entries, present)
    warnings = _refuse_unless_meant(_damage(codes, entries, freesurfer), labels)
    chosen = isinstance(labels.grey, list)
    if freesurfer and (not chosen or present >= _WHOLE_FREESURFER_BRAIN):
        entries, notes = freesurfer_entries(codes, image.affine, entries)
        warnings += notes
    if isinstance(labels.grey, list) and isinstance(labels.white, list):
        entries = _chosen(image.path, labels.grey, labels.white, present, entries)
        return _relabel(image, codes.values, entries, warnings), "tissue map"
    if not freesurfer and table is None:
        raise InputError(image.path, *_why_unreadable(present))
    understood = {c: e for c, e in entries.items() if c in present and e.tissue is not None}
    if unknown := present - understood.keys():
        count = codes.voxels(unknown)
        finding = f"unknown label codes {listed_codes(unknown)} ({count:,} voxels)"
        if not freesurfer and count > codes.voxels(c for c, e in understood.items() if e.tissue):
            cause = f"leaves most of the image with {finding}"
            raise InputError(table, cause, f"{_NAME_THE_CODES} {_IF_AN_ATLAS}")
        warnings.append(f"{image.path.name}: {finding} were left outside the brain.")
    source = "FreeSurfer labels" if freesurfer else "BIDS segmentation"
    return _relabel(image, codes.values, understood, warnings), source


def _table_is_freesurfers(entries: dict[int, Entry], present: set[int]) -> bool:
    """Releases of FreeSurfer spell some names differently, so a majority settles it."""
    voters = {code for code in present if code not in PARCEL_CODES} or present
    votes = [entries[code].code == code for code in voters & entries.keys()]
    return not votes or 2 * sum(votes) > len(votes)


def _damage(codes: Codes, entries: dict[int, Entry], freesurfer: bool) -> InputError | None:
    if not freesurfer:
        return coding.interpolation_fault(codes, set(entries)) if entries else None
    expected = {*lookup.known_labels(), *coding.ALIASES, *PARCEL_CODES, *entries}
    return coding.interpolation_fault(codes, expected) or coding.byte_fault(codes)


def _why_unreadable(present: set[int]) -> tuple[str, str]:
    if not present:
        return "is empty: every voxel is 0", _NAME_THE_CODES
    if present <= {1, 2, 3}:
        cause = (
            f"has only the codes {listed_codes(present)}, which are ambiguous: grey and white are "
            "2 and 3 for FSL's FAST, but 1 and 2 for BIDS"
        )
        return cause, _NAME_THE_CODES
    cause = f"its numbering ({listed_codes(present)}) is not FreeSurfer's"
    return cause, f"{_NAME_THE_CODES} {_IF_AN_ATLAS}"


def _chosen(
    path: Path, grey: list[int], white: list[int], present: set[int], entries: dict[int, Entry]
) -> dict[int, Entry]:
    """The codes that the user listed, keeping their names where those are known."""
    chosen = {}
    for tissue, key, wanted in ((GREY, "grey", set(grey)), (WHITE, "white", set(white))):
        # A phantom may be all of one tissue, but a brain that lacks one has a mistyped code.
        if wanted and not wanted & present and present - {*grey, *white}:
            cause = f"has none of the `{key}` codes {listed_codes(wanted)}"
            cause += f"; it has {listed_codes(present)}"
            raise InputError(path, cause, f"Correct `labels.{key}`.")
        for code in wanted & present:
            name = _TISSUE_NAMES[tissue] + (f" {code}" if len(wanted) > 1 else "")
            entry = entries.get(code, Entry(name, tissue, OWN_CODES + code))
            chosen[code] = replace(entry, tissue=tissue)
    return chosen


def _relabel(
    image: ImageFile, codes: np.ndarray, entries: dict[int, Entry], warnings: list[str]
) -> Anatomy:
    inside = {index: entry for index, entry in sorted(entries.items()) if entry.tissue}
    tissue, labels = np.zeros(codes.shape, np.uint8), np.zeros(codes.shape, np.int32)
    if (labelled := codes > 0).any():
        box = bounding_box(labelled)
        mask = np.isin(codes[box], list(inside))
        row = np.searchsorted(list(inside), codes[box][mask])
        tissue[box][mask] = np.array([entry.tissue for entry in inside.values()])[row]
        labels[box][mask] = np.array([entry.code for entry in inside.values()])[row]
    # Where several indices share a code, the name is that of the first.
    names = {entry.code: entry.name for entry in reversed(inside.values())}
    return Anatomy(tissue, labels, image.affine, dict(sorted(names.items())), None, tuple(warnings))


def _from_probabilities(grey_file: ImageFile, white_file: ImageFile) -> Anatomy:
    grey = _read_probability(grey_file)
    white = Volume(_read_probability(white_file), white_file.affine)
    white_here = np.nan_to_num(resample(white, grey_file.shape, grey_file.affine))
    total = grey + white_here
    if (total > 1.5).sum() > 0.05 * (total > 0.5).sum():
        cause = f"overlaps {grey_file.path.name}: their probabilities add up to more than 1"
        raise InputError(white_file.path, cause, "Give the grey and white maps of one subject.")
    tissue = np.where(total >= 0.5, np.where(white_here > grey, WHITE, GREY), 0)
    entries = {code: Entry(name, code, OWN_CODES + code) for code, name in _TISSUE_NAMES.items()}
    return _relabel(grey_file, tissue, entries, [])


def _read_probability(image: ImageFile) -> np.ndarray:
    values = np.nan_to_num(image.read_floats())
    top = values.max()
    if top == 255 and image.proxy.dtype == np.uint8:
        return values / 255
    if values.min() < -0.1 or not 0 < top <= 1.1:
        cause = f"has values from {values.min():g} to {top:g}, so it is no probability map"
        raise InputError(image.path, cause, "Give a map with values from 0 to 1.")
    return values
