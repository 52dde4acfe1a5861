"""Reads FSL's bval and bvec files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurofront.config.schema import Dwi
from neurofront.errors import InputError
from neurofront.files import read_text

B0_THRESHOLD = 50.0  # s/mm²: scanners write b = 0 as 5 or 10
TENSOR_B_LIMIT = 1500.0  # above this the signal departs from a tensor's
_SHELL_WIDTH = 100.0
_REMEDY = "Use the bval and bvec files that were written with this image."


@dataclass(frozen=True)
class Gradients:
    """The volumes that a tensor is fitted to, with their b-values and unit vectors (fsl frame)."""

    volumes: np.ndarray
    bvals: np.ndarray
    bvecs: np.ndarray


def read_gradients(dwi: Dwi, volumes: int) -> Gradients:
    bvals = _read_bvals(dwi, volumes)
    bvecs = _read_bvecs(dwi, volumes)
    bvals[bvals <= B0_THRESHOLD] = 0
    bvecs[bvals == 0] = 0
    length = np.linalg.norm(bvecs, axis=1)
    if not (length <= 1.1).all():
        cause = f"direction {np.argmin(length <= 1.1) + 1} is not a unit vector"
        raise InputError(dwi.bvec, cause, _REMEDY)
    # A weighted volume without a direction is the scanner's trace image.
    directed = length > 0.1
    bvecs[directed] /= length[directed, None]
    # Some scanners encode lower shells as shorter vectors.
    bvals = np.where(directed & (length < 0.95), bvals * length**2, bvals)
    if not (bvals == 0).any():
        raise InputError(dwi.bval, f"has no b = 0 volume (b <= {B0_THRESHOLD:g})", _REMEDY)
    shells = np.unique(bvals[bvals > TENSOR_B_LIMIT])
    for limit in (TENSOR_B_LIMIT, *(shells + _SHELL_WIDTH)):
        used = directed & (bvals <= limit)
        if _determines_tensor(bvecs[used]):
            keep = np.flatnonzero(used | (bvals == 0))
            return Gradients(keep, bvals[keep], bvecs[keep])
    cause = (
        f"has too few directions: a tensor needs 6 independent ones, and {directed.sum()} "
        f"volumes have a direction and b > {B0_THRESHOLD:g} s/mm²"
    )
    raise InputError(dwi.bvec, cause, "Give a DTI series, or set `d_axn: 0` and leave out `dwi`.")


def _determines_tensor(bvecs: np.ndarray) -> bool:
    rows, columns = np.triu_indices(3)
    return len(bvecs) >= 6 and np.linalg.cond(bvecs[:, rows] * bvecs[:, columns]) < 100


def _read_bvals(dwi: Dwi, volumes: int) -> np.ndarray:
    bvals = np.array([value for row in _read_rows(dwi.bval) for value in row])
    if len(bvals) != volumes:
        cause = f"has {len(bvals)} b-values, and {dwi.file.name} has {volumes} volumes"
        raise InputError(dwi.bval, cause, _REMEDY)
    if not ((bvals >= 0) & (bvals < 1e5)).all() or 0 < bvals.max() <= B0_THRESHOLD:
        cause = f"has b-values from {bvals.min():g} to {bvals.max():g}"
        raise InputError(dwi.bval, cause, "Give them in s/mm², such as 0 and 1000.")
    return bvals


def _read_bvecs(dwi: Dwi, volumes: int) -> np.ndarray:
    rows = _read_rows(dwi.bvec)
    lengths = [len(row) for row in rows]
    if lengths == [volumes] * 3:
        return np.array(rows).T
    if lengths == [3] * volumes:
        return np.array(rows)
    cause = (
        f"has {sum(lengths)} numbers in {len(rows)} rows, and the {volumes} volumes of "
        f"{dwi.file.name} need 3 rows or 3 columns of {volumes}"
    )
    raise InputError(dwi.bvec, cause, _REMEDY)


def _read_rows(path: Path) -> list[list[float]]:
    rows = []
    for number, line in enumerate(read_text(path).replace("\N{MINUS SIGN}", "-").split("\n"), 1):
        words = re.findall(r"[^\s,;]+", line.partition("#")[0])
        try:
            rows.append([float(word) for word in words])
        except ValueError as error:
            cause = f"line {number} holds more than numbers"
            raise InputError(path, cause, "Give plain numbers, separated by spaces.") from error
    return [row for row in rows if row]
