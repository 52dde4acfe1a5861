"""Finds where in a subject's brain a named seed lies."""

import difflib

import numpy as np
import scipy  # loads scipy.ndimage on first use
from nibabel.affines import voxel_sizes

from neurofront.config.schema import Slice
from neurofront.errors import InputError
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import LEFT, OWN_CODES, RIGHT, Structure, plain_name
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, nearest, world_points
from neurofront.sheets.headings import side_and_stem

BRAINSTEM_SITES = ("dorsal_motor_nucleus", "locus_coeruleus")
_KEY = "initial.region"
_PAIRED = (Structure.CORTEX, Structure.MEDIAL_TEMPORAL, Structure.DEEP_GREY)
_COERULEUS = (75, 76, 7301, 7401)
_REACH_MM = 12.0  # how far a site may be moved, within the brainstem, to meet a slice


def locate(anatomy: Anatomy, region: str | int, plane: Slice | None = None) -> np.ndarray:
    """The world centre (3,) of a site or label: inside tissue, and on `plane` if one is given."""
    site = {plain_name(name): name for name in BRAINSTEM_SITES}.get(plain_name(str(region)))
    mask = _label_mask(anatomy, region) if site is None else _brainstem(anatomy, site)
    points = world_points(mask, anatomy.affine)
    target = points.mean(axis=0) if site is None else _brainstem_site(anatomy, points, site)
    if plane is not None:
        points = _section(Volume(mask, anatomy.affine), points, plane)
        if site is not None:
            points = points[np.linalg.norm(points - target, axis=1) <= _REACH_MM]
        if not len(points):
            around = ", ".join(str(round(coordinate)) for coordinate in target)
            cause = (
                f"{region} lies around ({around}), outside the slice {plane.axis} = {plane.at:g}"
            )
            raise InputError(_KEY, cause, "Move the slice, or give `initial.centre`.")
        if site is None:
            target = points.mean(axis=0)
    return points[np.argmin(np.linalg.norm(points - target, axis=1))]


def label_codes(anatomy: Anatomy, code: int) -> list[int]:
    """What a code of the user's label image is stored as, with the subdivisions that it has there;
    empty if no tissue has it."""
    for stored in (OWN_CODES + code, lookup.OTHER_PARCELS + code):
        if stored in anatomy.names:
            return [stored]
    return [stored for stored in (code, *lookup.parts_of(code)) if stored in anatomy.names]


def _label_mask(anatomy: Anatomy, region: str | int) -> np.ndarray:
    codes = _codes(anatomy, region)
    mask = np.isin(anatomy.labels, codes)
    # Subfields of the hippocampus and amygdala have one code for both sides.
    known = lookup.known_labels()
    if not any(code in known and len(known[code].part_of) == 2 for code in codes):
        return mask
    whole = known.get(_freesurfer_code(region) or 0)
    left, right = (world_points(_side(anatomy, s), anatomy.affine) for s in (LEFT, RIGHT))
    if not (len(left) and len(right)):
        return mask
    points = world_points(mask, anatomy.affine)
    to_left, to_right = (np.linalg.norm(points - p.mean(axis=0), axis=1) for p in (left, right))
    on_left = to_left < to_right
    if whole is not None and whole.side:
        mask[mask] = on_left == (whole.side == LEFT)
        if not mask.any():
            cause = f"the subject has no region '{region}'"
            raise InputError(_KEY, cause, "Give a label or `initial.centre`.")
    elif on_left.any() and not on_left.all() and lookup.structure(np.array(codes))[0] in _PAIRED:
        cause = f"'{region}' lies on both sides, under one code"
        raise InputError(_KEY, cause, "Give `initial.centre`, or the whole structure of one side.")
    return mask


def _side(anatomy: Anatomy, side: int) -> np.ndarray:
    return lookup.hemisphere(anatomy.labels) == side


def _freesurfer_code(region: str | int) -> int | None:
    if isinstance(region, int) or region.isdecimal():
        return int(region)
    wanted = plain_name(region)
    named = (c for c, label in lookup.known_labels().items() if plain_name(label.name) == wanted)
    return min(named, default=None)


def _codes(anatomy: Anatomy, region: str | int) -> list[int]:
    if isinstance(region, int) or region.isdecimal():
        if codes := label_codes(anatomy, int(region)):
            return codes
        cause = f"no grey or white matter has the label {region}"
        raise InputError(_KEY, cause, "Give a code or a name from the subject's labels.")
    wanted = plain_name(region)
    plain = {code: plain_name(name) for code, name in anatomy.names.items()}
    if codes := [code for code, name in plain.items() if name == wanted]:
        return codes
    parts = lookup.parts_of(_freesurfer_code(region) or 0)
    if codes := [code for code in parts if code in anatomy.names]:
        return codes
    sides = [anatomy.names[c] for c in plain if plain[c] in ("left" + wanted, "right" + wanted)]
    if sides:
        cause = f"'{region}' does not say which side"
        raise InputError(_KEY, cause, f"Write {' or '.join(sides)}.")
    side, names = side_and_stem(region)[0], (*anatomy.names.values(), *BRAINSTEM_SITES)
    choices = {plain_name(name): name for name in names if side * side_and_stem(name)[0] >= 0}
    close = [choices[name] for name in difflib.get_close_matches(wanted, choices)]
    remedy = f"Did you mean {' or '.join(close)}?" if close else "Give a label or `initial.centre`."
    raise InputError(_KEY, f"the subject has no region '{region}'", remedy)


def _section(mask: Volume, points: np.ndarray, plane: Slice) -> np.ndarray:
    """Those of the mask's `points` that the plane passes, moved on to it and still in the mask."""
    axis = "xyz".index(plane.axis)
    moved = points[np.abs(points[:, axis] - plane.at) <= mask.spacing.max()]
    moved[:, axis] = plane.at
    return moved[nearest(mask, moved)]


def _brainstem(anatomy: Anatomy, site: str) -> np.ndarray:
    mask = lookup.structure(anatomy.labels) == Structure.BRAINSTEM
    if not mask.any():
        cause = f"{site} is found from the brainstem, and the subject's labels have none"
        remedy = "Give `initial.centre`, or use FreeSurfer-style labels or a T1 alone."
        raise InputError(_KEY, cause, remedy)
    return mask


def _brainstem_axes(anatomy: Anatomy, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors up the brainstem and toward its back, however the head is tilted."""
    centred = points - points.mean(axis=0)
    up = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    up = up * np.sign(up[2]) if abs(up[2]) > 0.5 else np.array([0.0, 0.0, 1.0])
    side = lookup.hemisphere(anatomy.labels[::2, ::2, ::2])
    left, right = (world_points(side == s, anatomy.affine) for s in (LEFT, RIGHT))
    across = right.mean(axis=0) - left.mean(axis=0) if len(left) and len(right) else np.zeros(3)
    if abs(across[0]) <= 0.7 * np.linalg.norm(across):
        across = np.array([1.0, 0.0, 0.0])
    back = np.cross(across * np.sign(across[0]), up)
    return up, back / np.linalg.norm(back)


def _brainstem_site(anatomy: Anatomy, points: np.ndarray, site: str) -> np.ndarray:
    """Levels are measured from the pons, since the field of view decides where the medulla ends."""
    if site == "locus_coeruleus" and anatomy.names.keys() & _COERULEUS:
        return world_points(np.isin(anatomy.labels, _COERULEUS), anatomy.affine).mean(axis=0)
    up, back = _brainstem_axes(anatomy, points)
    height = points @ up - (points @ up).min()
    voxel = voxel_sizes(anatomy.affine).max()
    area = scipy.ndimage.gaussian_filter1d(
        np.bincount(height.astype(int)).astype(float), max(2, voxel)
    )
    pons = int(np.argmax(area))
    if site == "locus_coeruleus":
        level = pons + 6.0
    else:
        # The section halves where the pons ends; the nucleus lies in the open medulla below.
        narrow = np.flatnonzero(area[:pons] < area[pons] / 2)
        level = narrow[-1] - 5.0 if len(narrow) else height.max() / 5
    offset = np.abs(height - level)
    section = points[offset <= offset.min() + voxel]
    centre = section.mean(axis=0)
    depth = (section - centre) @ back
    return centre + np.percentile(depth, 80) * back
