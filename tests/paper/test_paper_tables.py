"""The tables and claims, given published or made-up numbers as if they were ours."""

from dataclasses import replace
from itertools import product

import pandas as pd
import pytest

from neurofront.paper.studies.claims import check_claims
from neurofront.paper.studies.measurements import (
    load_measurements,
    published,
    save_measurements,
    select,
)
from neurofront.paper.studies.tables import write_tables

CELL = {"study": "wave", "elements": 30, "degree": 2, "time": 10}
FINEST = {"elements": 1000, "degree": 2}


@pytest.fixture
def measurements():
    paper = published()
    renamed = [*select(paper, study="wave", method="published"), *select(paper, study="lymph")]
    return paper + [replace(measurement, method="improved") for measurement in renamed]


def failing(measurements, **which):
    chosen = set(select(measurements, **which))
    return [replace(t, l2=None, dg=None, failure="why") if t in chosen else t for t in measurements]


def test_tables_have_their_columns_and_mark_failures(measurements, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_measurements(
        tmp_path / "stored.json", failing(measurements, study="wave", method="baseline")
    )
    write_tables(load_measurements(["stored.json"]))
    space, wave, degree = (pd.read_table(f"{n}.tsv") for n in ("convergence", "wave", "degree"))
    assert list(space) == ["elements", "h", "degree", "l2", "dg"]
    assert list(wave) == ["method", "elements", "degree", "time", "l2", "dg"]
    assert (len(space), len(wave), list(degree.degree)) == (24, 48, list(range(1, 9)))
    assert (wave.l2 == "failed").equals(wave.method == "baseline")


def test_the_wave_table_has_the_median_over_meshes(measurements, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [cell] = select(measurements, **CELL, method="improved")
    others = [
        replace(cell, seed=k, l2=cell.l2 * factor) for k, factor in ((1, 9), (2, 0.5), (3, 2))
    ]
    write_tables([*measurements, *others, *failing([replace(cell, seed=4)])])
    row = "method == 'improved' and elements == 30 and degree == 2 and time == 10"
    assert pd.read_table("wave.tsv").query(row).l2.astype(float).tolist() == pytest.approx(
        [2 * cell.l2]
    )
    assert pd.read_table("wave_seeds.tsv").query(row).seed.tolist() == [0, 1, 2, 3, 4]


@pytest.fixture
def flawless():
    """Made-up errors in every study, with the ideal orders and errors below the published ones."""
    measurements = []
    for t in published():
        if t.study == "space":
            ideal = replace(t, l2=1e-6 * t.h ** (t.degree + 1), dg=1e-6 * t.h**t.degree)
            studies = product(("polygons", "polyhedra"), ("published", "default"))
            measurements += [ideal, *(replace(ideal, study=s, method=m) for s, m in studies)]
        elif t.study == "time":
            measurements.append(replace(t, l2=t.dt ** (1 / t.theta)))
            if t.theta == 0.5:
                measurements.append(replace(measurements[-1], study="steps", method="default"))
        elif t.method != "baseline":
            small = replace(t, l2=1e-9 / t.degree, dg=1e-9)
            meshes = [replace(small, seed=seed) for seed in range(3 if t.study == "wave" else 1)]
            measurements += [*meshes, *(replace(mesh, method="improved") for mesh in meshes)]
    return measurements


def exceptions(measurements):
    return {
        v.statement: v.exceptions for v in check_claims(measurements, published()) if v.exceptions
    }


def test_flawless_errors_meet_every_expectation(flawless):
    assert all(claim.cases for claim in check_claims(flawless, published()))
    assert exceptions(flawless) == {}


@pytest.mark.parametrize(
    ("which", "fault", "claim", "case"),
    [
        (CELL | {"method": "published", "seed": 1}, None, "completes", "p = 2 (on 1 of 3 meshes)"),
        (CELL | {"method": "improved", "seed": 2}, 1.0, "below the paper's", "30 elements, p = 2"),
        (CELL | {"method": "improved"}, 1e-8, "falls as p rises", "30 elements"),
        (FINEST | {"study": "polygons", "method": "default"}, 1e-8, "default", "p = 2 in L²"),
        (FINEST | {"study": "polyhedra", "method": "published"}, 1e-8, "keeps them", "p = 2 in L²"),
        (FINEST | {"study": "space"}, 1e-8, "Test 1 converges", "p = 2 in L²"),
        ({"study": "steps", "dt": 0.1}, 1e-3, "order 2 in time", "L²"),
        ({"study": "lymph", "method": "improved"}, 1.0, "lymph", "L²"),
    ],
)
def test_a_fault_of_ours_shows_in_its_claim_alone(flawless, which, fault, claim, case):
    chosen = set(select(flawless, **which))
    spoilt = [replace(t, l2=fault) if t in chosen else t for t in flawless]
    [(found, [name])] = exceptions(spoilt if fault else failing(flawless, **which)).items()
    assert claim in found and name.endswith(case)


def test_a_failed_solve_meets_no_expectation(flawless):
    claims = check_claims(failing(flawless), published())
    assert sum(len(claim.cases) for claim in claims) > 30
    assert not any(holds for claim in claims for holds in claim.cases.values())
