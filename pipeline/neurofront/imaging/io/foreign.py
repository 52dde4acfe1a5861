"""Recognises the formats that are not read, and names the command that converts each."""

import shlex
from pathlib import Path

from neurofront.errors import InputError

_MRTRIX = (
    "Convert it with `mrconvert {} image.nii.gz`; "
    "for a DWI, add `-export_grad_fsl image.bvec image.bval`."
)
_FREESURFER = "Convert it with `mri_convert {} image.nii.gz`."
_ITK = "Convert it with `c3d {} -o image.nii.gz`, or save it as NIfTI from 3D Slicer."
_DCM2NIIX = "Convert it with `dcm2niix {}`."
_VOLUME = "Give a NIfTI or MGZ volume."
# The name, the remedy, the suffixes, and bytes that such a file starts with.
_FORMATS = (
    ("an MRtrix image", _MRTRIX, (".mif", ".mih"), b"mrtrix image"),
    ("NRRD", _ITK, (".nrrd", ".nhdr"), b"NRRD000"),
    ("a MetaImage", _ITK, (".mha", ".mhd"), b"ObjectType"),
    ("DICOM", _DCM2NIIX, (".dcm", ".ima"), None),
    ("Philips PAR/REC", _DCM2NIIX, (".par", ".rec"), None),
    ("ECAT", _DCM2NIIX, (".v",), b"MATRIX7"),
    ("MINC", _FREESURFER, (".mnc",), None),
    ("an AFNI dataset", "Convert it with `3dAFNItoNIFTI {}`.", (".head", ".brik"), None),
    ("data on a surface", _VOLUME, (".gii", ".annot", ".dlabel.nii", ".dscalar.nii"), None),
    ("a set of streamlines", _VOLUME, (".tck", ".trk", ".trx"), None),
)


def refuse_foreign(path: Path) -> None:
    name = path.name.lower().removesuffix(".gz")
    with path.open("rb") as file:
        start = file.read(132)
    for kind, remedy, suffixes, magic in _FORMATS:
        marked = start[128:] == b"DICM" if kind == "DICOM" else magic and start.startswith(magic)
        if marked or name.endswith(suffixes):
            cause = f"is {kind}, and only NIfTI and MGZ are read"
            raise InputError(path, cause, remedy.format(shlex.quote(path.name)))
