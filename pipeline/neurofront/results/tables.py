"""Writes tab-separated tables that pandas, R and spreadsheets all read alike."""

import csv
import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

from neurofront.files import atomic


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """One line a row. None is an empty field, and a number that does not exist is NaN."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([field(value) for value in row] for row in rows)


def shipped_table(name: str) -> list[dict[str, str]]:
    """The rows of a table in this package."""
    text = files("neurofront.results").joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def field(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.9g}" if math.isfinite(value) else "NaN"
    if isinstance(value, str):
        text = " ".join(value.split())
        # A spreadsheet would run such text as a formula.
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
    return str(value)
