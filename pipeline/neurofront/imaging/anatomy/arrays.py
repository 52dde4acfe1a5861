"""Builds an anatomy from arrays that are already in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import GREY, OWN_CODES, WHITE
from neurofront.imaging.anatomy.tissue import Anatomy, from_freesurfer

_KEYS = "affine", "labels", "tissue", "regions", "fibres"


def anatomy_from_arrays(given: Mapping[str, np.ndarray]) -> Anatomy:
    if (
        set(given) - set(_KEYS)
        or "affine" not in given
        or ("labels" in given) == ("tissue" in given)
    ):
        remedy = "Give `affine` with `labels` or `tissue`, and optionally `regions` and `fibres`."
        raise InputError("anatomy", f"has the keys {', '.join(given)}", remedy)
    codes = np.rint(given.get("labels", given.get("tissue", 0))).astype(np.int32)
    require_shape("anatomy.affine", given["affine"], (4, 4))
    for key, extra in (("regions", ()), ("fibres", (3,))):
        if key in given:
            require_shape(f"anatomy.{key}", given[key], (*codes.shape, *extra))
    affine = np.asarray(given["affine"], float)
    if "labels" in given:
        anatomy = from_freesurfer(codes, affine)
    elif np.isin(codes, (0, GREY, WHITE)).all():
        names = {OWN_CODES + GREY: "Grey matter", OWN_CODES + WHITE: "White matter"}
        anatomy = Anatomy(codes.astype(np.uint8), (codes > 0) * OWN_CODES + codes, affine, names)
    else:
        raise InputError("anatomy.tissue", "has other codes than 0, 1 and 2", "Grey is 1, white 2.")
    if codes.ndim != 3 or not anatomy.tissue.any():
        raise InputError("anatomy", "is not a 3D image with tissue in it", "Check its codes.")
    return anatomy


def require_shape(where: str, array: Any, shape: tuple[int, ...]) -> None:
    if np.shape(array) != shape:
        raise InputError(where, f"has the shape {np.shape(array)}", f"It must be {shape}.")
