"""Decodes a table's bytes into lines, and splits the lines into cells."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from neurofront.errors import InputError
from neurofront.files import marked_encoding, read_bytes
from neurofront.sheets.limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from neurofront.sheets.workbook import SAVE_AS, SIGNATURES, read_workbook

# A tie goes to the earlier: decimal commas split a row as often as semicolons do.
DELIMITERS = "\t;,|"
SPACES = " "  # as a delimiter: any run of blanks
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_MAX_LINES_IN_A_CELL = 100


def read_lines(path: Path) -> tuple[list[str], bool]:
    """The lines, and whether the file is in a legacy code page, which is taken as Windows-1252."""
    return read_table_text(path)[:2]


def read_table_text(
    path: Path, sheet: str | None = None, expect: Collection[str] = ()
) -> tuple[list[str], bool, str | None]:
    """As `read_lines`, and with the name of the sheet if the file is a workbook."""
    with suppress(OSError):  # reading it says why
        check_size(path, path.stat().st_size, MAX_BYTES, "bytes")
    raw = read_bytes(path)
    if raw.startswith(SIGNATURES):
        (sheet, text), legacy = read_workbook(path, sheet, expect), False
    elif sheet is not None:
        raise InputError(path, f"is no workbook, so it has no sheet `{sheet}`", "Remove `sheet`.")
    else:
        text, legacy = _decode(path, raw)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return _split(path, text.replace("\r\n", "\n").replace("\r", "\n")), legacy, sheet


def _split(path: Path, text: str) -> list[str]:
    """Sizes are counted before anything is split, since a cell takes far more than its text."""
    check_size(path, text.count("\n"), MAX_ROWS, "lines")
    lines = text.split("\n")
    for line in (line for line in lines if len(line) > MAX_COLUMNS):
        # Names may hold blanks, so these count only in a line without another separator.
        gaps = max(map(line.count, DELIMITERS))
        if not gaps and any(islice(re.finditer(r"\S+", line), MAX_COLUMNS, None)):
            gaps = line.count(" ")
        check_size(path, gaps + 1, MAX_COLUMNS, "columns")
    check_size(path, max(map(text.count, DELIMITERS)), MAX_CELLS, "cells")
    return lines


def _decode(path: Path, raw: bytes) -> tuple[str, bool]:
    if raw.startswith(b"\x1f\x8b"):
        raise InputError(path, "is compressed, not text", "Give a table, unpacked.")
    encoding = marked_encoding(raw) or _unmarked_utf16(raw) or "utf-8"
    try:
        text, legacy = raw.decode(encoding), False
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(path, "is binary or damaged, not text", SAVE_AS) from error
        # Byte by byte, since what was pasted into a UTF-8 file may be all that is legacy.
        text, legacy = raw.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), True
    if "\0" in text:
        raise InputError(path, "is binary, not text", SAVE_AS)
    return text, legacy


def _unmarked_utf16(raw: bytes) -> str | None:
    start = raw[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    return None


def is_garbled(text: str) -> bool:
    """Whether text read as Windows-1252 looks like another script's: no Western word does."""
    return re.search(r"[^\x00-\x7f]{3}|\ufffd", text) is not None


def records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each record that holds anything."""
    position = 0
    while position < len(lines):
        line, used = lines[position], 1
        if delimiter == SPACES:
            cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        elif '"' in line:
            cells, used = _quoted(lines[position : position + _MAX_LINES_IN_A_CELL], delimiter)
        else:
            cells = line.split(delimiter)
        cells = list(map(str.strip, cells))
        if any(cells):
            yield position + 1, cells
        position += used


def _quoted(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The record that starts these lines, and how many it takes. A stray quote spoils only one."""
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells, used = next(reader), reader.line_num
    except csv.Error:
        line = lines[0][: csv.field_size_limit()]
        cells, used = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), 1
    # Exports write ="007" to stop a spreadsheet from dropping the zeros.
    return [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells], used
