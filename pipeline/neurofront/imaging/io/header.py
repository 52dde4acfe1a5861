"""Opens an image file, and checks all that can be checked before its voxels are read."""

import gzip
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from nibabel.arrayproxy import ArrayProxy
from nibabel.filebasedimages import ImageFileError
from nibabel.freesurfer import mghformat
from nibabel.freesurfer.mghformat import MGHError
from nibabel.openers import ImageOpener
from nibabel.spatialimages import HeaderDataError

from neurofront.errors import InputError
from neurofront.imaging.io.foreign import refuse_foreign

MAX_VOXELS = 200_000_000  # in one volume: more than 512 cubed
MAX_VALUES = 4_000_000_000  # in one file: almost four times a Human Connectome Project DWI
_FIELD_OF_VIEW_MM = (2.0, 2000.0)
_MILLIMETRES = {1: 1000.0, 3: 0.001}  # NIfTI's codes for metres and microns
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, OverflowError, zlib.error)


@dataclass(frozen=True)
class ImageFile:
    """An image on disk. `affine` maps voxel indices to world RAS in millimetres."""

    path: Path
    shape: tuple[int, int, int]
    volumes: int
    affine: np.ndarray
    surface_to_world: np.ndarray | None
    warnings: tuple[str, ...]
    proxy: Any
    intent: int = 0  # NIfTI's intent_code

    def read(self, volume: int = 0) -> np.ndarray:
        """One volume, scaled by scl_slope. Reading in rising order decompresses the file once."""
        extra = self.proxy.shape[3:]
        index = (..., *map(int, np.unravel_index(volume, extra, order="F"))) if extra else ...
        with _reading(self.path):
            return np.asarray(self.proxy[index]).reshape(self.shape, order="F")

    def read_floats(self, volume: int = 0) -> np.ndarray:
        """As `read`, in float32 and with NaN for infinities."""
        values = self.read(volume).astype(np.float32)
        values[np.isinf(values)] = np.nan
        return values


def open_image(path: Path) -> ImageFile:
    if not path.is_file():
        if path.is_dir():
            remedy = "Give the path of a NIfTI or MGZ file; dcm2niix converts a folder of DICOM."
            raise InputError(path, "is a folder", remedy)
        raise InputError(path, "does not exist", "Give the path of a NIfTI or MGZ file.")
    with _reading(path):
        refuse_foreign(path)
        is_mgh = path.name.lower().endswith((".mgz", ".mgh", ".mgh.gz"))
        header, proxy = _open_mgh(path) if is_mgh else _open_nifti(path)
        shape = (*map(int, proxy.shape), 1, 1)
        volumes = math.prod(shape[3:])
        _check_size(path, shape[:3], volumes)
        if proxy.dtype.kind not in "iuf":
            raise InputError(path, "holds colours or complex numbers", "Give a scalar image.")
        _check_complete(path, proxy)
    if is_mgh:
        affine, warnings, intent = np.array(header.get_affine(), float), list[str](), 0
    else:
        affine, warnings = _nifti_affine(path, header)
        intent = int(header["intent_code"])
        if header["descrip"].item().lower().startswith(b"synthetic"):
            warnings.append(f"{path.name} is synthetic: it was simulated, not measured.")
    grid = (shape[0], shape[1], shape[2])
    _check_geometry(path, grid, affine)
    surface = _surface_to_world(grid, affine)
    return ImageFile(path, grid, volumes, affine, surface, tuple(warnings), proxy, intent)


def _open_nifti(path: Path) -> tuple[Any, Any]:
    image: Any = nib.load(path)
    if not isinstance(image, nib.Nifti1Pair):
        cause = "is not NIfTI or MGZ, so its orientation is uncertain"
        raise InputError(path, cause, "Convert it to NIfTI.")
    return image.header, type(image).from_filename(path, mmap=False, keep_file_open=True).dataobj


def _open_mgh(path: Path) -> tuple[Any, Any]:
    """nibabel's loader rejects the newer version field, and hides a missing orientation."""
    with ImageOpener(str(path)) as file:
        block = file.read(mghformat.header_dtype.itemsize)
    stored = np.frombuffer(block, mghformat.header_dtype, count=1)[0]
    if stored["version"] & 0xFF != 1:  # the higher bytes say what the image holds: 257 is labels
        raise MGHError("not an MGH file")
    if stored["goodRASFlag"] <= 0:
        cause = "has no orientation (its goodRASFlag is not set), so left and right are unknown"
        raise InputError(path, cause, "Convert it again from an image that has one.")
    header = mghformat.MGHHeader(block, check=False)
    shape = tuple(map(int, header.get_data_shape()))
    layout = shape, header.get_data_dtype(), header.get_data_offset()
    return header, ArrayProxy(str(path), layout, mmap=False, keep_file_open=True)


def open_volume(path: Path) -> ImageFile:
    """An image that must hold a single volume; trailing axes of length 1 do not count."""
    image = open_image(path)
    if image.volumes != 1:
        raise InputError(path, f"holds {image.volumes} volumes", "Give a single 3D image.")
    return image


def corners(shape: tuple[int, ...]) -> np.ndarray:
    """The outer corners (8, 3) of a grid, in voxel indices."""
    return np.array(list(product(*[(-0.5, size - 0.5) for size in shape])))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with nib.imageglobals.LoggingOutputSuppressor():
            yield
    except PermissionError as error:
        raise InputError(path, "may not be read", "Check its permissions.") from error
    except (*_DAMAGE, ImageFileError, HeaderDataError, MGHError) as error:
        cause = "is truncated, damaged or not an image"
        raise InputError(path, cause, "Copy or convert it again, as NIfTI or MGZ.") from error


def _check_size(path: Path, shape: tuple[int, ...], volumes: int) -> None:
    if min(*shape, volumes) < 1:
        raise InputError(path, "has an axis of no length", "Convert it again.")
    size = " x ".join(map(str, shape))
    if math.prod(shape) > MAX_VOXELS:
        cause = f"is too large: {size} voxels, and the limit is {MAX_VOXELS:,}"
        raise InputError(path, cause, "Crop it or resample it to larger voxels.")
    if math.prod(shape) * volumes > MAX_VALUES:
        cause = f"is too large: {volumes} volumes of {size}, and the limit is {MAX_VALUES:,} values"
        raise InputError(path, cause, "Crop it or keep fewer volumes.")


def _check_complete(path: Path, proxy: Any) -> None:
    needed = proxy.offset + math.prod(map(int, proxy.shape)) * proxy.dtype.itemsize
    stored = Path(proxy.file_like) if isinstance(proxy.file_like, str) else path
    if stored.suffix.lower() in (".gz", ".mgz"):
        with stored.open("rb") as file:
            file.seek(-4, 2)
            # A gzip file ends with its unpacked length, which spares unpacking a whole one.
            if int.from_bytes(file.read(), "little") == needed % 2**32:
                return
        with gzip.open(stored) as unpacked:
            found = unpacked.seek(needed)
    elif stored.suffix.lower() in (".nii", ".img", ".mgh"):
        found = stored.stat().st_size
    else:
        return
    if found < needed:
        cause = f"is truncated: it has {found:,} of {needed:,} bytes"
        raise InputError(path, cause, "Copy or convert it again.")


def _is_invertible(affine: np.ndarray) -> bool:
    return bool(np.isfinite(affine).all() and np.linalg.matrix_rank(affine[:3, :3]) == 3)


def _nifti_affine(path: Path, header: Any) -> tuple[np.ndarray, list[str]]:
    sform, _ = header.get_sform(coded=True)
    try:
        qform, _ = header.get_qform(coded=True)
    except (ValueError, HeaderDataError):
        qform = None
    forms = [form for form in (sform, qform) if form is not None and _is_invertible(form)]
    if not forms:
        cause = "has neither a valid sform nor a valid qform, so left and right are unknown"
        raise InputError(path, cause, "Convert it again from DICOM, or set its orientation.")
    unit = _MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0)
    forms = [np.diag([unit, unit, unit, 1]) @ form for form in forms]
    box = corners((*header.get_data_shape(), 1, 1)[:3])
    gap = np.linalg.norm(apply_affine(forms[0], box) - apply_affine(forms[-1], box), axis=1).max()
    if gap <= 1:
        return forms[0], []
    mirrored = np.linalg.det(forms[0]) * np.linalg.det(forms[-1]) < 0
    how = "about left and right" if mirrored else f"by up to {gap:.0f} mm"
    return forms[0], [f"{path.name}: the qform and the sform disagree {how}; the sform was used."]


def _check_geometry(path: Path, shape: tuple[int, ...], affine: np.ndarray) -> None:
    if not _is_invertible(affine):
        raise InputError(path, "has a singular voxel-to-world matrix", "Convert it again.")
    extent = (nib.affines.voxel_sizes(affine) * shape).max()
    if not _FIELD_OF_VIEW_MM[0] <= extent <= _FIELD_OF_VIEW_MM[1]:
        cause = f"is {extent:.3g} mm across by its header, which is no head"
        raise InputError(path, cause, "Correct its voxel size or its units (xyzt_units).")


def _surface_to_world(shape: tuple[int, ...], affine: np.ndarray) -> np.ndarray | None:
    """FreeSurfer's surface RAS, which is defined by its conformed grid: a cube stored as LIA."""
    if len(set(shape)) > 1 or nib.aff2axcodes(affine) != ("L", "I", "A"):
        return None
    header = mghformat.MGHHeader()
    header.set_data_shape(shape)
    header.set_zooms(nib.affines.voxel_sizes(affine))
    return affine @ np.linalg.inv(header.get_vox2ras_tkr())
