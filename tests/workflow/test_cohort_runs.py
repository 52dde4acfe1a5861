import hashlib
import json
import math
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import meshio
import nibabel as nib
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
UNIFORM = "initial: {image: tenth.nii.gz}, slice: {axis: x, at: 15}, model: {d_ext: 8, d_axn: 0, "


def logistic_time(alpha):
    """From 0.1 to 0.95."""
    return math.log(9 * 19) / alpha


def test_a_cohort_through_a_failure_a_change_and_a_replaced_input(study):
    (study.folder / "cut.nii.gz").write_bytes((study.folder / "cube.nii.gz").read_bytes()[:60])
    subjects = {"010": study.labels, "cut": study.labels.replace("cube", "cut")}
    study.configure(subjects, even=f"years: 8, {UNIFORM} alpha: [1, 2]}}")

    dry = study.run("--dry-run")
    assert dry.returncode == 0 and "sub-010 even: solve 2 of 2" in dry.stdout
    assert not study.results.exists()

    first = study.run()
    assert first.returncode == 1 and "cut.nii.gz" in first.stderr
    assert first.stdout.strip().endswith(str(study.results / "sub-010/even/report.html"))
    assert study.activation("010", "even")[5, 1:-1, 1:-1] == pytest.approx(
        logistic_time(1), abs=0.02
    )
    assert [row["status"] for row in study.cohort().values()] == ["done", "failed"]
    assert "cut.nii.gz" in study.cohort()["cut", "even"]["cause"]
    assert (study.results / "sub-010/even/sweep.tsv").exists()
    cube = study.folder / "cube.nii.gz"
    summary = json.loads((study.results / "sub-010/even/summary.json").read_text())
    assert summary["inputs"][str(cube)] == hashlib.sha256(cube.read_bytes()).hexdigest()

    # Without the broken subject there is nothing to do, but the overview follows.
    del subjects["cut"]
    study.configure(subjects, even=f"years: 8, {UNIFORM} alpha: [1, 2]}}")
    assert study.run().returncode == 0
    assert list(study.cohort()) == [("010", "even")]
    before = study.dates()
    cube.touch()
    assert "Nothing to do" in study.run().stdout
    assert study.dates() == before

    # Plain Snakemake reads the same file the same way, and shares the record of what is done.
    study.configure(subjects, even=f"years: 6, {UNIFORM} alpha: 2}}")
    plain = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "all"]
    config = ["--configfile", Path(study.folder.name, "config.yaml")]
    subprocess.run([*plain, *config], cwd=study.folder.parent, check=True)
    changed = {name for name, date in study.dates().items() if before.get(name) != date}
    overview = {"index.html", "cohort.tsv", "cohort_regions.tsv"}
    assert {name for name in changed if "/even/" not in name} == overview
    assert study.activation("010", "even")[5, 5, 5] == pytest.approx(logistic_time(2), abs=0.02)
    assert not (study.results / "sub-010/even/sweep.tsv").exists()
    assert len(list((study.results / "sub-010/even/work").glob("record*"))) == 1

    subprocess.run([*plain, *config, "--report", "r.zip"], cwd=study.folder.parent, check=True)
    with zipfile.ZipFile(study.results / "r.zip") as report:
        held = {Path(name).name for name in report.namelist()}
        assert "first passes the threshold" in report.read("r/report.html").decode()
    assert held >= {"activation_time.nii.gz", "regions.tsv", "mean_concentration.tsv"}

    # No map of the earlier input is left to pass for one of the new.
    shutil.copy(study.folder / "cut.nii.gz", cube)
    os.utime(cube, (0, 0))
    assert study.run().returncode == 1
    assert not [name for name in study.dates() if name.endswith((".nii.gz", "report.html"))]


def test_a_mesh_needs_no_image_and_fails_only_the_scenario_that_does(study):
    points = 10.0 * np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    meshio.write_points_cells(study.folder / "m.vtu", points, {"triangle": [[0, 1, 2], [0, 2, 3]]})
    common = "preset: parkinson, years: 1, model: {d_axn: 0}"
    scenarios = {"seed": f"{common}, initial: {{centre: [5, 5, 0]}}", "site": common}
    study.configure({"it's <m & co": "{mesh: m.vtu}", "other": study.labels}, **scenarios)
    targets = [f"sub-it's <m & co/{name}/summary.json" for name in scenarios]
    done = study.run("--", *targets)
    assert done.returncode == 1 and "has only a mesh" in done.stderr
    assert [(study.results / target).exists() for target in targets] == [True, False]


def test_results_whose_records_are_lost_are_made_again(study):
    study.configure({"a": study.labels})
    assert study.run().returncode == 0
    assert [row["status"] for row in study.cohort().values()] == ["done"]
    before = study.dates()
    shutil.rmtree(study.results / ".snakemake")
    assert study.run().returncode == 0
    assert study.dates()["sub-a/tissue.nii.gz"] > before["sub-a/tissue.nii.gz"]


def test_settings_longer_than_a_command_reach_their_job(study):
    codes = [1, *range(10**8, 10**8 + 13_000)]
    assert len(str(codes)) > 128 * 1024
    study.configure({"a": study.labels.replace("grey: 1", f"grey: {codes}")})
    assert study.run().returncode == 0
    tissue = nib.load(study.results / "sub-a/tissue.nii.gz").get_fdata()
    assert (tissue == 1).sum() == 10**3 - 4**3


def test_bad_input_is_refused_before_anything_runs(study):
    study.configure({"a": study.labels, "b": "{t1: gone.nii}"})
    done = study.run()
    assert done.returncode == 1 and "subjects.b.t1" in done.stderr
    plain = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "-c1", "--configfile"]
    done = subprocess.run([*plain, "config.yaml"], cwd=study.folder, capture_output=True, text=True)
    assert done.returncode == 1 and "subjects.b.t1" in done.stderr
    assert "Traceback" not in done.stderr
    assert not study.results.exists()


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "neurofront", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "pydantic", "snakemake"}
    assert all(name in done.stdout for name in ("demo", "run", "paper", "init"))
