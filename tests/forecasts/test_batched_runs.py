"""A synthetic cohort on a plane of the template, whose people are forecast in batches."""

import json
import os
import shutil
import subprocess
import sys

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import neurofront
from neurofront.demo.cohort import synthetic_cohort

PLANE = {"preset": "tau", "slice": {"axis": "y", "at": -10}, "mesh": {"elements": 150}}
FIT = {"hold_out": "last", "population": "learn"}


def configure(folder, subjects=None, **changes):
    config = {
        "cohort": {
            "file": "tau.csv",
            "subject": "subject",
            "year": "year",
            "tracer": "flortaucipir",
        },
        "subjects": subjects or {"3": {"treatment": {"from": 0.5, "until": 1, "clearance": 0.2}}},
        "scenarios": {"tau": PLANE | {"reports": False, "fit": FIT} | changes},
    }
    (folder / "config.yaml").write_text(json.dumps(config))


def run(folder, *arguments, **options):
    command = [sys.executable, "-m", "neurofront", "run", folder / "config.yaml", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def dates(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("results/sub-*/tau/*.*")}


@pytest.fixture(scope="module")
def scans():
    return synthetic_cohort("tau", 24, 4)


@pytest.fixture(scope="module")
def study(tmp_path_factory, scans):
    folder = tmp_path_factory.mktemp("batches")
    impossible = scans[:1].assign(subject="bad", **dict.fromkeys(scans.columns[2:], 8.0))
    pd.concat([scans, impossible]).to_csv(folder / "tau.csv", index=False)
    configure(folder)
    # A run from a table must not pay for these.
    (unwanted := folder / "unwanted").mkdir()
    for name in ("pyvista", "vtkmodules", "SimpleITK", "dipy"):
        (unwanted / f"{name}.py").write_text("open(__file__ + '.imported', 'w').close()")
    path = os.pathsep.join(filter(None, [str(unwanted), os.environ.get("PYTHONPATH")]))
    done = run(folder, env=os.environ | {"PYTHONPATH": path})
    assert not list(unwanted.glob("*.imported"))
    assert done.returncode == 1 and "sub-bad" in done.stderr and "batch 2 of 2" in done.stderr
    return folder


def test_the_run_gives_the_numbers_of_the_model(study, scans):
    tables = neurofront.load(study / "results").tables
    cohort = tables["cohort"].set_index("subject")
    assert (
        list(cohort.index[cohort.status == "failed"]) == ["bad"]
        and "no SUVR" in cohort.cause["bad"]
    )
    assert not list(study.glob("results/sub-*/tau/*.html"))
    treatments = {3: {"from": 0.5, "until": 1, "clearance": 0.2}}
    found = neurofront.Model(PLANE | {"fit": FIT}, "flortaucipir").forecast(
        scans, treatments=treatments
    )
    found["forecast"] = (
        found["forecast"]
        .set_index("subject")
        .loc[tables["cohort_forecast"].subject.unique().astype(int)]
        .reset_index()
    )
    for ours, theirs in (("cohort_forecast", "forecast"), ("cohort_validation", "validation")):
        numbers = found[theirs].select_dtypes("float")
        pd.testing.assert_frame_equal(tables[ours][numbers.columns], numbers, rtol=1e-4)
    assert set(tables["cohort_forecast"].dropna(subset="untreated").subject) == {"3"}
    assert json.loads((study / "results/tau/population.json").read_text())["people"] == 24
    page = (study / "results/index.html").read_text()
    assert page.index("Mixed model") < page.index("Runs finished")


def test_only_what_is_missing_is_made_again(study):
    before = dates(study)
    (lost := study / "results/sub-5/tau/burden.tsv").unlink()
    run(study)
    changed = {path.parent for path, date in dates(study).items() if before[path] != date}
    assert changed == {lost.parent} and lost.exists()


def test_a_subjects_own_rules_make_the_same_file_and_never_leave_an_old_one(study, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study")
    shutil.copy(folder / "results/tau/population.json", folder)
    target, shared = "sub-2/tau/forecast.tsv", {"fit": FIT | {"population": "population.json"}}
    batched = pd.read_table(folder / "results" / target)
    for changes, arguments in (
        (shared, ["--", target]),
        ({"fit": {}}, []),
        (shared, ["--", target]),
    ):
        configure(folder, **changes)
        run(folder, *arguments)
        ours = pd.read_table(folder / "results" / target)
        if arguments:
            pd.testing.assert_frame_equal(ours, batched)
        else:
            assert "held_out" not in set(ours.role) and "mixed_model" not in ours


def test_a_population_stops_waiting_for_an_image_that_has_failed(scans, tmp_path):
    scans[scans.subject <= 3].to_csv(tmp_path / "tau.csv", index=False)
    # Its header is sound, so only the job that reads its voxels fails.
    blank = nib.Nifti1Image(np.zeros((80, 80, 80), np.uint8), np.diag([2.0, 2, 2, 1]))
    nib.save(blank, tmp_path / "blank.nii")
    configure(tmp_path, subjects={"2": {"labels": "blank.nii"}})
    assert run(tmp_path, "--", "sub-2/tissue.nii.gz").returncode == 1
    planned = run(tmp_path, "--dry-run", "--", "tau/population.json")
    jobs = planned.stdout + planned.stderr
    assert planned.returncode == 0 and "population" in jobs and "sub-2" not in jobs


def test_a_file_that_is_no_population_is_refused_at_once(study, tmp_path):
    shutil.copy(study / "tau.csv", tmp_path)
    configure(tmp_path, fit={"population": str(study / "results/sub-1/tau/summary.json")})
    done = run(tmp_path)
    assert (
        done.returncode == 1 and "is not a population" in done.stderr and "done" not in done.stderr
    )
