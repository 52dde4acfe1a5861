"""Digests the code that a stage runs, because Snakemake sees only the rule's own command."""

import re
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = "neurofront", "polyfk"
# Parsing every module would slow each run by a third of a second. A test holds this to the parser.
_IMPORT = re.compile(
    rf"^ *(?:from|import) ((?:{'|'.join(_PACKAGES)})\b[\w.]*)(?: import (\([^)]*\)|.*))?", re.M
)
_DATA = {".tsv", ".yaml", ".html", ".css", ".js", ".txt", ".csv", ".json", ".gz", ".npz"}


@cache
def code_digest(module: str) -> str:
    """Of the version, the modules that this one reaches, and the data files beside them."""
    sources = [_source(name) for name in sorted(modules_reached(module))]
    folders = dict.fromkeys(source.parent for source in sources if source)
    files = [*filter(None, sources), *(file for folder in folders for file in _data(folder))]
    return sha256(" ".join([_release(), *map(_checksum, files)]).encode()).hexdigest()[:16]


def modules_reached(module: str) -> set[str]:
    """Through our own imports, with those inside functions."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _imports(name)
    return reached


@cache
def _imports(module: str) -> list[str]:
    source, found = _source(module), []
    for parent, names in _IMPORT.findall(source.read_text("utf-8") if source else ""):
        for name in re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", names)) or [""]:
            found.append(f"{parent}.{name}" if name and _source(f"{parent}.{name}") else parent)
    return found


@cache
def _source(module: str) -> Path | None:
    package, *rest = module.split(".")
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return None
    path = Path(spec.origin).parent.joinpath(*rest)
    return next(filter(Path.is_file, (path / "__init__.py", path.with_suffix(".py"))), None)


def _data(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.glob("[!._]*")):
        if path.is_dir() and not (path / "__init__.py").exists():
            yield from _data(path)
        elif path.suffix in _DATA:
            yield path


@cache
def _checksum(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()


@cache
def _release() -> str:
    return version("neurofront")
