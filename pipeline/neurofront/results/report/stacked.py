"""Concatenates the subjects' tables into one for the cohort."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from neurofront.files import atomic
from neurofront.results.tables import field

_STACKED = "regions", "forecast", "fit"


def write_stacked(output: Path, finished: Sequence[tuple[str, str]]) -> None:
    """For these subjects and scenarios. A table that none of them has is removed."""
    for name in _STACKED:
        target = output / f"cohort_{name}.tsv"
        paths = {pair: output / f"sub-{pair[0]}" / pair[1] / f"{name}.tsv" for pair in finished}
        if not (paths := {pair: path for pair, path in paths.items() if path.is_file()}):
            target.unlink(missing_ok=True)
            continue
        columns = list(dict.fromkeys(heading for p in paths.values() for heading in _headings(p)))
        with atomic(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            stream.write(_line(["subject", "scenario", *columns]))
            for pair, path in paths.items():
                header, *lines = path.read_text("utf-8").splitlines(keepends=True)
                if header != _line(columns):  # as where only some subjects were treated
                    rows = csv.DictReader([header, *lines], delimiter="\t")
                    lines = [_line([row.get(column, "NaN") for column in columns]) for row in rows]
                keys = _line([*map(field, pair), ""]).removesuffix("\n")
                stream.writelines(keys + line for line in lines)


def _headings(path: Path) -> list[str]:
    with path.open(encoding="utf-8") as stream:
        return stream.readline().removesuffix("\n").split("\t")


def _line(fields: list[str]) -> str:
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerow(fields)
    return text.getvalue()
