from dataclasses import dataclass

import numpy as np
import pytest
import yaml

from neurofront.config import load_config
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.regions.values import subject_regions
from neurofront.visits.choose import choose_scans
from neurofront.visits.composite import find_composite
from neurofront.visits.readings import read_scan
from neurofront.visits.regions_of_interest import rois_at
from neurofront.workflow.calls import decode, encode


@pytest.fixture
def saved(tmp_path):
    """Writes a synthetic table, and gives its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def template():
    """The template's anatomy, and its regions."""
    anatomy = template_anatomy()
    regions = subject_regions(anatomy, None)
    return anatomy, rois_at(anatomy, regions, np.argwhere(anatomy.tissue > 0))


@pytest.fixture(scope="session")
def suvrs(template):
    """Gives a synthetic scan by FreeSurfer's names: one level in the cortex and medial temporal
    lobe, and optionally others in the cerebellum's cortex and white matter."""
    names = template[0].names

    def suvrs(level, grey=None, white=None):
        levels = dict.fromkeys(
            [17, 18, 53, 54, *(c for c in names if c % 1000 and c > 1000)], level
        )
        levels |= {8: grey, 47: grey, 7: white, 46: white}
        return {names[code]: value for code, value in levels.items() if value is not None}

    return suvrs


@pytest.fixture
def write_rows(saved):
    def write_rows(rows, name="scans.csv", separator=","):
        lines = [rows[0], *(row.values() for row in rows)]
        return saved("".join(separator.join(map(str, line)) + "\n" for line in lines), name).name

    return write_rows


@dataclass
class Seen:
    """What a forecast would start from, for one subject."""

    years: list
    suvr: list  # of the composite
    common: list | None  # the same in Centiloid or CenTauRz
    warnings: str
    assumptions: str


@pytest.fixture
def read(saved, template):
    """Reads the first subject of a configuration, as a forecast's job does."""
    anatomy, rois = template

    def read(protein, subject=0, **sections):
        sections["scenarios"] = {"s": {"preset": protein}}
        config = load_config(saved(yaml.safe_dump(sections), "config.yaml"))
        name = list(config.subjects)[subject]
        if name in config.faults:
            raise config.faults[name]
        own = decode(encode(config.subjects[name]))  # the form in which a job is given it
        scans = choose_scans(own, config.scenarios["s"], config.tracers)
        readings = [read_scan(scan, None, rois, anatomy) for scan in scans]
        composite = find_composite(protein, readings[0], rois, anatomy, readings[1:])
        suvr = [composite.weights @ r.values[np.isfinite(r.values)] for r in readings]
        warnings = [*config.notices.get(name, ()), *(w for r in readings for w in r.warnings)]
        return Seen(
            [scan.year for scan in scans],
            suvr,
            composite.scale and [composite.slope * x + composite.intercept for x in suvr],
            " ".join(warnings),
            " ".join(sentence for reading in readings for sentence in reading.assumptions),
        )

    return read
