"""Finds where pipelines have left their results inside a dataset."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_DEPTH = 5  # of a subject's folder: derivatives/fmriprep/23.2/sourcedata/freesurfer/sub-01 has 5
_NO_RESULTS = re.compile(
    r"(?i)\..*|code|logs?|stimuli|work|scratch|tmp|.*dicom.*|fsaverage.*|.*_wf"
)
# Within a subject's folder, all that can lead on to FreeSurfer's. This keeps out of DICOM trees.
_FREESURFER_PARENTS = re.compile(r"(?i)(sub|ses|long)-.*|anat|t1w?|.*surfer.*")


@dataclass(frozen=True)
class Output:
    """A subject's folder: FreeSurfer's, with `mri` in it, or else one laid out as BIDS is."""

    folder: Path
    subject: str
    is_freesurfer: bool = False
    session: str | None = None  # of FreeSurfer's


def find_outputs(root: Path) -> Iterator[Output]:
    seen = {root}
    for folder in _subfolders(root):
        if not folder.name.startswith("sub-"):
            yield from _search(root, folder, seen)


def _search(root: Path, folder: Path, seen: set[Path]) -> Iterator[Output]:
    if _NO_RESULTS.fullmatch(folder.name) or folder.resolve() in seen:  # links can form a loop
        return
    seen.add(folder.resolve())
    parts = folder.relative_to(root).parts
    children = _subfolders(folder)
    if folder / "mri" in children and len(parts) > 1:
        yield _reconstruction(folder, parts)
        return
    within = [part.startswith("sub-") for part in parts]
    if within[-1] and sum(within) == 1:
        yield Output(folder, folder.name.removeprefix("sub-"))
    for child in children:
        if _FREESURFER_PARENTS.fullmatch(child.name) if any(within) else len(parts) <= _DEPTH:
            yield from _search(root, child, seen)


def _reconstruction(folder: Path, parts: tuple[str, ...]) -> Output:
    """A longitudinal run is named TIMEPOINT.long.TEMPLATE. The innermost label counts."""
    path = "/".join(parts).partition(".long.")[0]
    subjects = re.findall(r"(?:^|[/_])sub-([^_./]+)", path)
    sessions = re.findall(r"[/_-]ses-([^_./]+)", path)
    subject = subjects[-1] if subjects else re.split(r"_ses-|\.long\.", folder.name)[0]
    return Output(folder, subject, True, sessions[-1] if sessions else None)


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            # The listing tells plain files apart, which spares a look at each of many DICOMs.
            others = [entry for entry in entries if not entry.is_file(follow_symlinks=False)]
        return sorted(map(Path, filter(os.path.isdir, others)))
    except OSError:
        return []
