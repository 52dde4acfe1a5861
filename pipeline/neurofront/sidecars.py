"""Reads the files that describe an image: the one beside it, and those it inherits in BIDS."""

import json
import os
import re
from pathlib import Path
from typing import Any

from neurofront.errors import InputError
from neurofront.files import read_text

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def beside(path: Path, suffix: str) -> Path:
    """The sidecar of a file: dwi.nii.gz has dwi.bval, or dwi.BVAL if only that exists."""
    stem = re.sub(r"(?i)\.[^.]*(\.gz|\.bz2)?$", "", path.name)
    spellings = [path.with_name(stem + each) for each in (suffix, suffix.upper())]
    return next(filter(os.path.lexists, spellings), spellings[0])


def entities(path: Path) -> dict[str, str]:
    """The parts of a BIDS name, with the suffix under "": `sub-01_pet.nii` has "sub" and ""."""
    *pairs, suffix = path.name.partition(".")[0].split("_")
    return {key: value for key, _, value in (pair.partition("-") for pair in pairs)} | {"": suffix}


def applicable(image: Path, extension: str) -> list[Path]:
    """The sidecars of an image by BIDS's inheritance, the nearest and most specific last.

    One applies if it lies between the dataset's root and the image, and all the parts of its name
    are among the image's. The root is the folder that holds the subject's.
    """
    own, namesake = entities(image), beside(image, extension)
    folders = image.absolute().parents[:4] if "sub" in own else ()
    depth = max((i + 2 for i, f in enumerate(folders[:3]) if f.name.startswith("sub-")), default=0)
    found, endings = [], (own[""] + extension, own[""] + extension.upper())
    for folder in reversed(folders[:depth]):
        files = [folder / name for name in _names(folder) if name.endswith(endings)]
        fitting = [file for file in files if entities(file).items() <= own.items()]
        found += sorted(fitting, key=lambda file: (len(entities(file)), file.name))
    inherited = [file for file in found if file != namesake.absolute()]
    return [*inherited, namesake] if os.path.lexists(namesake) else inherited


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


class Sidecar:
    """An image's JSON fields, of which nearer files override those further up."""

    def __init__(self, image: Path) -> None:
        self._image = image
        self._files = {path: _read_fields(path, image) for path in applicable(image, ".json")}

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(key for fields in self._files.values() for key in fields))

    def where(self, key: str) -> Path:
        """The file that gives a field, or the image if none does."""
        return next((p for p in reversed(self._files) if key in self._files[p]), self._image)

    def get(self, key: str) -> Any:
        """None for a field that is absent, empty or BIDS's `n/a`."""
        path = self.where(key)
        value = self._files.get(path, {}).get(key)
        for other, fields in self._files.items():
            equal_rank = other.parent == path.parent and len(entities(other)) == len(entities(path))
            if equal_rank and fields.get(key, value) != value:
                cause = f"and {other.name} both apply to {self._image.name}, and differ in {key}"
                raise InputError(path, cause, "Keep one of them.")
        blank = isinstance(value, str) and value.strip().casefold() in ("", "n/a")
        return None if blank else value


def _text(path: Path) -> str:
    """The fields that matter are ASCII, so a unit or an address in a code page does no harm."""
    try:
        return read_text(path)
    except InputError as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return path.read_text("latin-1")


def _read_fields(path: Path, described: Path) -> dict[str, Any]:
    try:
        fields = json.loads(_text(path))
    except json.JSONDecodeError as error:
        cause = f"is not JSON at line {error.lineno} ({error.msg})"
        raise InputError(path, cause, "Correct the sidecar.") from error
    if isinstance(fields, list) and described.suffix.lower() in _TABLE_SUFFIXES:
        return {}  # the same table in another format
    if not isinstance(fields, dict):
        raise InputError(path, "holds no named fields", "Correct the sidecar.")
    return {key.strip(): value for key, value in fields.items()}
