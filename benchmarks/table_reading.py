"""Times the reading of synthetic cohorts: python benchmarks/table_reading.py [SCANS ...]

Each table has ADNI's layout, with an SUVR and a volume for each of the template's grey regions,
and three scans a person. Times are processor time, and include that of the workbook's reader.
"""

import csv
import datetime
import os
import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neurofront.config import load_config
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.regions.values import subject_regions
from neurofront.visits.choose import choose_scans
from neurofront.visits.composite import find_composite
from neurofront.visits.readings import read_scan
from neurofront.visits.regions_of_interest import rois_at

CONFIG = """
cohort: {{file: {file}, subject: RID, date: SCANDATE, tracer: flortaucipir}}
scenarios: {{tau: {{preset: tau}}}}
"""
ANATOMY = template_anatomy()
NAMES = [
    ANATOMY.names[code].upper().replace("-", "_")
    for code in np.unique(ANATOMY.labels[ANATOMY.tissue == 1]).tolist()
]


def rows(scans: int, form: str) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    wide = [f"{name}_{kind}" for kind in ("SUVR", "VOLUME") for name in NAMES]
    yield ["RID", "SCANDATE", *(["region", "suvr"] if form == "long" else wide)]
    for scan in range(scans):
        day = datetime.date(2015, 1, 1) + datetime.timedelta(scan // 3 % 900 + scan % 3 * 500)
        suvrs = rng.uniform(1.0, 1.2, len(NAMES)).round(3).tolist()
        if form == "long":
            yield from ([scan // 3, day, *pair] for pair in zip(NAMES, suvrs, strict=True))
        else:
            yield [scan // 3, day, *suvrs, *rng.integers(500, 9000, len(NAMES)).tolist()]


def write(folder: Path, scans: int, form: str) -> Path:
    path = folder / ("scans.xlsx" if form == "workbook" else "scans.csv")
    if form == "workbook":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows(scans, form):
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows(scans, form))
    (folder / "config.yaml").write_text(CONFIG.format(file=path.name))
    return folder / "config.yaml"


def clock() -> float:
    return sum(os.times()[:4])


def measure(scans: int, form: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), scans, form)
        start = clock()
        config = load_config(path)
    loaded = clock()
    rois = rois_at(ANATOMY, subject_regions(ANATOMY, None), np.argwhere(ANATOMY.tissue > 0))
    for subject in config.subjects.values():
        chosen = choose_scans(subject, config.scenarios["tau"], {})
        first, *later = (read_scan(scan, None, rois, ANATOMY) for scan in chosen)
        assert find_composite("tau", first, rois, ANATOMY, later).scale
    load, read = (1000 * span / scans for span in (loaded - start, clock() - loaded))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"| {form} | {scans:,} | {load:.2f} | {read:.2f} | {peak:.1f} |", flush=True)


if __name__ == "__main__":
    print("| Table | Scans | Loading, ms a scan | Regions and scale, ms a scan | Peak GB so far |")
    for count in list(map(int, sys.argv[1:])) or [5_000, 50_000]:
        for form in os.environ.get("FORMS", "wide long workbook").split():
            measure(count, form)
