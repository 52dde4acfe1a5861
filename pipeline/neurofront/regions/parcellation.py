"""Places the regions that a subject's tables and fits refer to on the anatomy's grid."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from uuid import uuid4

import numpy as np

from neurofront.errors import InputError
from neurofront.files import atomic
from neurofront.imaging.anatomy.lookup import GREY
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import nearest, world_points
from neurofront.phrases import listed
from neurofront.regions.atlas import Atlas, read_atlas
from neurofront.regions.spellings import Spellings, spellings_of
from neurofront.sheets.headings import side_and_stem

# Half the centres of a 1 mm grid lie on faces of a 2 mm atlas's voxels. This step, in millimetres,
# settles those ties in world space, so that the atlas's storage order does not.
_TIE_BREAK = np.array([1.1e-3, 1.3e-3, 1.7e-3])
_OFF_BRAIN, _POOR_OVERLAP = 0.5, 0.7
_FAR_MM = 10.0
_SAME_SPACE = "An atlas is placed by its header: register it to this subject's anatomy."


@dataclass(frozen=True)
class Parcellation:
    codes: np.ndarray  # int32 on the anatomy's grid; 0 where there is no region
    names: dict[int, str]  # of every code in `codes`
    own_codes: bool  # an atlas's codes, which are not FreeSurfer's
    warnings: tuple[str, ...] = ()

    @cached_property
    def spellings(self) -> Spellings:
        return spellings_of(self.names, self.own_codes)


def parcellation(
    anatomy: Anatomy, file: Path | None, table: Path | None, folder: Path | None = None
) -> Parcellation:
    """An atlas's regions in the tissue, or without one the labels' own.

    The first job to place an atlas leaves the result in the subject's `folder`, for the others.
    """
    if file is None:
        return Parcellation(anatomy.labels.astype(np.int32, copy=False), dict(anatomy.names), False)
    atlas = read_atlas(file, table)
    if folder is None:
        return _place(file, atlas, anatomy)
    path, stamp = folder / "work" / "atlas.npz", _fingerprint(file, atlas, anatomy)
    if (placed := _load(path, stamp)) is None:
        _save(path, stamp, placed := _place(file, atlas, anatomy))
    return placed


def _place(file: Path, atlas: Atlas, anatomy: Anatomy) -> Parcellation:
    inside = anatomy.tissue > 0
    points, grey = world_points(inside, anatomy.affine), anatomy.tissue[inside] == GREY
    placed = nearest(atlas.codes, points + _TIE_BREAK)
    warnings = [*atlas.warnings, *_check_overlap(file, atlas, anatomy, placed, grey)]
    placed[~grey & np.isin(placed, np.unique(placed[grey]))] = 0
    centres = _centres(placed, points)
    names = {code: atlas.names[code] for code in centres}
    regions = {side_and_stem(names[code]): centre for code, centre in centres.items()}
    labelled = _centres(anatomy.labels[inside], points)
    own = {side_and_stem(anatomy.names.get(code, "")): centre for code, centre in labelled.items()}
    warnings += _side_warning(file, regions, float(points[:, 0].mean()))
    warnings += _distance_warning(file, regions, own)
    codes = np.zeros(inside.shape, np.int32)
    codes[inside] = placed
    return Parcellation(codes, names, True, tuple(warnings))


def parcellation_from_codes(anatomy: Anatomy, given: np.ndarray) -> Parcellation:
    """From an array on the anatomy's grid. A region that has grey matter has no white matter."""
    codes, grey = np.where(anatomy.tissue > 0, given, 0).astype(np.int32), anatomy.tissue == GREY
    codes[~grey & np.isin(codes, codes[grey])] = 0
    names = {code: f"Region {code}" for code in np.unique(codes[codes > 0]).tolist()}
    return Parcellation(codes, names, True)


def _fingerprint(file: Path, atlas: Atlas, anatomy: Anatomy) -> str:
    """A digest of all that `_place` depends on, including this module's code."""
    arrays = atlas.codes.data, atlas.codes.affine, anatomy.tissue, anatomy.labels, anatomy.affine
    texts = version("neurofront"), file.name, atlas.names, atlas.warnings, anatomy.names
    digest = sha256(repr([texts, [a.shape for a in arrays]]).encode() + Path(__file__).read_bytes())
    for array in arrays:
        digest.update(array.tobytes("F"))
    return digest.hexdigest()


def _load(path: Path, stamp: str) -> Parcellation | None:
    """None if the file is absent, damaged, or made from other inputs."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            if stored["fingerprint"] != stamp:
                return None
            names, warnings = json.loads(str(stored["notes"]))
            return Parcellation(stored["codes"], dict(names), True, tuple(warnings))
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        return None


def _save(path: Path, stamp: str, placed: Parcellation) -> None:
    notes = json.dumps([list(placed.names.items()), placed.warnings])
    # A subject's jobs may run at once, so each writes under its own name first.
    with atomic(own := path.with_stem(f"atlas-{uuid4().hex}")) as scratch:
        np.savez_compressed(scratch, fingerprint=stamp, notes=notes, codes=placed.codes)
    own.replace(path)


def _check_overlap(
    file: Path, atlas: Atlas, anatomy: Anatomy, placed: np.ndarray, grey: np.ndarray
) -> list[str]:
    """Either may lie within the other: an atlas of a few nuclei, or a slab of anatomy."""
    ratio = abs(np.linalg.det(anatomy.affine) / np.linalg.det(atlas.codes.affine))
    on_tissue = ratio * np.count_nonzero(placed) / max(np.count_nonzero(atlas.codes.data), 1)
    covered = np.mean(placed[grey] > 0) if grey.any() else np.mean(placed > 0)
    finding = (
        f"{on_tissue:.0%} of it lies in tissue, and it covers {covered:.0%} of the grey matter"
    )
    if max(on_tissue, covered) < _OFF_BRAIN:
        raise InputError(file, f"does not lie on the brain: {finding}", _SAME_SPACE)
    if max(on_tissue, covered) < _POOR_OVERLAP:
        return [f"{file.name} may not lie on the brain: {finding}. {_SAME_SPACE}"]
    return []


def _centres(codes: np.ndarray, points: np.ndarray) -> dict[int, np.ndarray]:
    present, region, counts = np.unique(codes, return_inverse=True, return_counts=True)
    means = np.stack([np.bincount(region, axis) / counts for axis in points.T], axis=1)
    return {int(code): mean for code, mean in zip(present, means, strict=True) if code}


def _side_warning(
    file: Path, regions: dict[tuple[int, str], np.ndarray], midline: float
) -> list[str]:
    sided = [side * (centre[0] - midline) < 0 for (side, _), centre in regions.items() if side]
    if len({side for side, _ in regions} - {0}) < 2 or np.mean(sided) < 0.3:
        return []
    finding = f"{sum(sided)} of {len(sided)} regions lie on the other side than their names say"
    return [f"{file.name}: {finding}; its header may be mirrored, or its table another atlas's."]


def _distance_warning(
    file: Path, regions: dict[tuple[int, str], np.ndarray], own: dict[tuple[int, str], np.ndarray]
) -> list[str]:
    """Two brains overlap well even when far out of register; structures that both name do not."""
    shared = [key for key in regions.keys() & own.keys() if key[0]]
    gaps = [np.linalg.norm(regions[key] - own[key]) for key in shared]
    if len(gaps) < 4 or np.median(gaps) < _FAR_MM:
        return []
    examples = listed(sorted({stem for _, stem in shared}), 3)
    finding = f"regions such as {examples} lie about {np.median(gaps):.0f} mm from the anatomy's"
    return [f"{file.name}: {finding}. {_SAME_SPACE}"]
