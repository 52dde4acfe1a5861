"""Stores a subject's tissue and anatomical labels, as every later stage reads them."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.files import require_format, write_json
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.io.grid import load_saved, save_image

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Anatomy:
    tissue: np.ndarray  # 0 outside, 1 grey, 2 white
    labels: np.ndarray  # codes of imaging.lookup; 0 exactly where tissue is 0
    affine: np.ndarray  # voxel indices to world RAS in millimetres
    names: dict[int, str] = field(default_factory=dict)  # of every code in `labels`
    surface_to_world: np.ndarray | None = None  # from FreeSurfer's surface RAS, where known
    warnings: tuple[str, ...] = ()


def from_freesurfer(codes: np.ndarray, affine: np.ndarray) -> Anatomy:
    """The anatomy that FreeSurfer codes describe; other codes are outside."""
    tissue = lookup.tissue(codes)
    inside = tissue > 0
    labels = np.where(inside, codes, 0).astype(np.int32)
    known = lookup.known_labels()
    names = {
        code: (known.get(code) or lookup.other_parcel(code - lookup.OTHER_PARCELS)).name
        for code in np.unique(labels[inside]).tolist()
    }
    return Anatomy(tissue, labels, affine, names)


def save_anatomy(anatomy: Anatomy, folder: Path, source: str) -> None:
    surface = anatomy.surface_to_world
    save_image(folder / "work" / "labels.nii.gz", anatomy.labels, anatomy.affine)
    save_notes(
        folder,
        "anatomy",
        source=source,
        names=anatomy.names,
        surface_to_world=None if surface is None else surface.tolist(),
        warnings=anatomy.warnings,
    )
    save_image(folder / "tissue.nii.gz", anatomy.tissue, anatomy.affine)


def load_anatomy(folder: Path) -> Anatomy:
    """The anatomy in a subject's results folder."""
    notes = load_notes(folder, "anatomy")
    tissue = load_saved(folder / "tissue.nii.gz")
    surface = notes["surface_to_world"]
    return Anatomy(
        tissue.data,
        load_saved(folder / "work" / "labels.nii.gz").data,
        tissue.affine,
        {int(code): name for code, name in notes["names"].items()},
        None if surface is None else np.array(surface),
        tuple(notes["warnings"]),
    )


def save_notes(folder: Path, stage: str, **notes: Any) -> None:
    """What a stage found and did, in work/STAGE.json."""
    write_json(folder / "work" / f"{stage}.json", {"version": FORMAT_VERSION, **notes})


def load_notes(folder: Path, stage: str) -> dict[str, Any]:
    path = folder / "work" / f"{stage}.json"
    notes = json.loads(path.read_text(encoding="utf-8"))
    require_format(path, notes["version"], FORMAT_VERSION)
    return notes
