"""Refuses a table that lies far beyond real use. docs/limits.md states the limits."""

from pathlib import Path

from neurofront.errors import InputError

MAX_BYTES = 500_000_000  # of a text file, or of a workbook once unpacked
MAX_COLUMNS = 20_000
MAX_ROWS = 5_000_000
MAX_CELLS = 30_000_000


def check_size(path: Path, count: int, limit: int, unit: str) -> None:
    if count > limit:
        cause = f"has {count:,} {unit}, and the limit is {limit:,}"
        raise InputError(path, cause, "Keep only the rows and columns that you need.")
