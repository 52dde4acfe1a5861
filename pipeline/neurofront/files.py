"""Reads text as users save it, and writes files that appear whole or not at all."""

import codecs
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from neurofront.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error


def marked_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, if the bytes start with its byte-order mark."""
    return next((name for mark, name in _MARKS if raw.startswith(mark)), None)


def read_text(path: Path) -> str:
    """A user's text file, in UTF-8 or a marked Unicode encoding, with plain newlines."""
    raw = read_bytes(path)
    encoding = marked_encoding(raw) or "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(path, f"line {line} is not Unicode text", "Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(path, "is binary, or UTF-16 without its mark", "Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path with the same suffixes, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial.{path.name}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with atomic(path) as scratch:
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        scratch.write_text(text + "\n", encoding="utf-8")


def require_format(path: Path, found: int, known: int) -> None:
    """Refuse a stored file that a later release wrote."""
    if found > known:
        cause = f"has format version {found}, and this release reads up to {known}"
        raise InputError(path, cause, "Upgrade neurofront.")
