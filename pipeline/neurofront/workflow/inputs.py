"""Takes checksums of the users' files, because a copy's date says nothing about its content."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from neurofront.files import write_json
from neurofront.meshing.formats.side_files import mesh_side_files
from neurofront.sidecars import applicable, beside, entities
from neurofront.workflow.folder import STATE

FORMAT_VERSION = 1
_STORE = STATE / "checksums.json"


def _same_stem_files(path: Path) -> Iterable[Path]:
    """Sidecars, tables and the halves of pairs."""
    suffixes = ".json", ".tsv", ".hdr", ".img", ".hdr.gz", ".img.gz", ".node", ".ele"
    return [beside(path, suffix) for suffix in suffixes]


def _inherited_sidecars(path: Path) -> Iterable[Path]:
    return applicable(path, ".json") if entities(path)[""] == "pet" else []


# Each gives the files that a stage may read along with the named one, whether or not they exist.
# They see every input of every run, so they must be quick, raise nothing and import nothing heavy.
_SIDE_FILES = (_same_stem_files, _inherited_sidecars, mesh_side_files)


class Checksums:
    """SHA-256 of each file, computed again only when the system says that it may have changed."""

    def __init__(self, dry_run: bool = False) -> None:
        try:
            stored = json.loads(_STORE.read_bytes())
            self._known = stored["files"] if stored["version"] == FORMAT_VERSION else {}
        except (OSError, ValueError):
            self._known = {}
        self._skip = dry_run and not self._known  # nothing has run, so nothing can be compared
        self._changed = False
        self._seen: dict[Path, dict[str, str]] = {}

    def of(self, path: Path) -> dict[str, str]:
        """Of a file and its side files, as this run first saw them."""
        if self._skip:
            return {str(path): "not read"}
        if path not in self._seen:
            sides = filter(os.path.isfile, (side for find in _SIDE_FILES for side in find(path)))
            self._seen[path] = {str(file): self._checksum(file) for file in (path, *sides)}
        return self._seen[path]

    def save(self) -> None:
        if self._changed:
            write_json(_STORE, {"version": FORMAT_VERSION, "files": self._known})

    def _checksum(self, path: Path) -> str:
        try:
            stat = path.stat()
            stamp = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino}"
            if self._known.get(str(path), [None])[0] != stamp:
                with path.open("rb") as file:
                    self._known[str(path)] = stamp, hashlib.file_digest(file, "sha256").hexdigest()
                self._changed = True
        except OSError:
            return "unreadable"  # the job that needs it says so, and fails alone
        return self._known[str(path)][1]
