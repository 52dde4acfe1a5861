"""Reads and writes versioned .npz files, and defers large arrays until they are used."""

import json
import zipfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from neurofront.files import atomic, require_format

T = TypeVar("T")


class Deferred:
    """Stands for the array that `make` returns, in a field of a `lazy` dataclass."""

    def __init__(self, make: Callable[[], np.ndarray]) -> None:
        self.make = make

    @cached_property
    def array(self) -> np.ndarray:
        return self.make()


def defer(make: Callable[[], np.ndarray]) -> Any:
    return Deferred(make)


def lazy(kind: type[T]) -> type[T]:
    """Lets any field of a frozen dataclass be `Deferred`."""

    def attribute(name: str) -> property:
        def read(self: T) -> Any:
            value = vars(self)[name]
            return value.array if isinstance(value, Deferred) else value

        return property(read, lambda self, value: vars(self).update({name: value}))

    for field in fields(kind):  # type: ignore[arg-type]
        setattr(kind, field.name, attribute(field.name))
    return kind


def given(data: Any) -> dict[str, Any]:
    """The fields of a `lazy` dataclass, with the deferred ones left so."""
    return {field.name: vars(data)[field.name] for field in fields(data)}


def is_made_by(data: Any, name: str, make: Callable[[], np.ndarray]) -> bool:
    value = vars(data)[name]
    return isinstance(value, Deferred) and value.make == make


def write_arrays(
    path: Path, version: int, arrays: Mapping[str, Any], incompressible: Collection[str] = ()
) -> None:
    """Like numpy's `savez_compressed`, but at the fastest level."""
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w", compresslevel=1) as archive:
        for name, array in {"version": version, **arrays}.items():
            stored = name in incompressible
            archive.compression = zipfile.ZIP_STORED if stored else zipfile.ZIP_DEFLATED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, version: int) -> dict[str, np.ndarray]:
    with np.load(path) as stored:
        require_format(path, int(stored["version"]), version)
        return {name: stored[name] for name in stored.files if name != "version"}


def grouped(group: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{group}.{name}": array for name, array in arrays.items()}


def group_of(group: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What `grouped` was given."""
    prefix = f"{group}."
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


def read_notes(arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    return json.loads(arrays["notes"].item())


def save_fields(path: Path, data: Any, version: int) -> None:
    """A dataclass of arrays, numbers and JSON `notes`."""
    write_arrays(path, version, {**vars(data), "notes": json.dumps(data.notes)})


def load_fields(path: Path, version: int) -> dict[str, Any]:
    arrays = read_arrays(path, version)
    content = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    return content | {"notes": read_notes(arrays)}
