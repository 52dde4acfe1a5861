"""Finds the scans of a BIDS dataset, and what pipelines have made of them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from neurofront.bids.pipelines import Output, find_outputs
from neurofront.errors import InputError
from neurofront.sidecars import applicable, entities

_FOLDERS = {
    "labels": ("anat", "dseg"),
    "t1": ("anat", "T1w"),
    "dwi": ("dwi", "dwi"),
    "pet": ("pet", "pet"),
}
_LABEL_FILES = ("aparc+aseg", "aparc.DKTatlas+aseg.deep", "aparc.a2009s+aseg", "wmparc", "aseg")
_LABEL_DESCRIPTIONS = ("aparcaseg", "aseg")
_PREPARED = ("preproc", "mc")  # `desc` in QSIPrep, sMRIPrep and PETPrep, and in petprep_hmc
_OWN_SPACES = ("T1w", "ACPC", "anat", "individual", "orig", "native")


@dataclass(frozen=True)
class Scan:
    kind: str  # its key in a subject's configuration
    path: Path
    session: str | None
    made_in: Output | None = None  # None for a raw scan
    bval: Path | None = None
    bvec: Path | None = None

    @property
    def entities(self) -> dict[str, str]:
        return entities(self.path)

    @property
    def fault(self) -> str | None:
        if not all(os.path.exists(file) for file in (self.path, self.bval, self.bvec) if file):
            return "its content has not been fetched"
        if self.kind == "dwi" and not (self.bval and self.bvec):
            return "it has no .bval or no .bvec"
        if self.made_in and self.entities.get("space", "T1w") not in _OWN_SPACES:
            return "it is not in the subject's own space"
        if "pvc" in self.entities:
            return "the tracers' scales are for images without partial-volume correction"
        return None


def find_scans(root: Path) -> dict[str, list[Scan]]:
    """Each subject's scans. Pipelines add subjects only where the root has none, as in a CAPS."""
    if not root.is_dir():
        raise InputError(root, "is not a folder", "Give the root of a BIDS dataset.")
    raw = [Output(folder, folder.name[4:]) for folder in sorted(root.glob("sub-*/"))]
    found = {own.subject: list(_in_bids_layout(own, is_raw=True)) for own in raw}
    for output in find_outputs(root):
        if output.subject in found or not raw:
            scans = _labels(output) if output.is_freesurfer else _in_bids_layout(output)
            for scan in scans:
                found.setdefault(output.subject, []).append(scan)
    return found


def _labels(output: Output) -> Iterator[Scan]:
    files = [output.folder / "mri" / f"{stem}.mgz" for stem in _LABEL_FILES]
    present = list(filter(os.path.lexists, files))
    for file in sorted(present, key=lambda file: not file.exists())[:1]:
        yield Scan("labels", file, output.session, output)


def _in_bids_layout(output: Output, is_raw: bool = False) -> Iterator[Scan]:
    """A pipeline's folder may itself be given as the root."""
    for place in [output.folder, *sorted(output.folder.glob("ses-*/"))]:
        session = None if place == output.folder else place.name.removeprefix("ses-")
        for kind, (datatype, suffix) in _FOLDERS.items():
            for path in sorted(place.glob(f"{datatype}/sub-*_{suffix}.nii*")):
                labels = entities(path)
                prepared = labels.get("desc") in (
                    _LABEL_DESCRIPTIONS if kind == "labels" else _PREPARED
                )
                wanted = prepared or (is_raw and kind != "labels")
                is_image = path.name.endswith((".nii", ".nii.gz"))
                if wanted and is_image and labels.get("part", "mag") == "mag":
                    bval, bvec = (_nearest(path, end, kind) for end in (".bval", ".bvec"))
                    yield Scan(kind, path, session, output if prepared else None, bval, bvec)


def _nearest(image: Path, extension: str, kind: str) -> Path | None:
    return next(reversed(applicable(image, extension)), None) if kind == "dwi" else None
