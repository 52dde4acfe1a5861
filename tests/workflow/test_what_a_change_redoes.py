"""Dry runs over results that Snakemake was told to take as made. One run tries many changes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import neurofront
import polyfk
from neurofront.workflow import code

SUBJECT = "{labels: @/labels.nii, dwi: @/dwi.nii, pet: @/pet.nii, align: rigid, mesh: @/m.xdmf}"
FILES = ("labels.nii", "dwi.nii", "dwi.bval", "dwi.bvec", "pet.nii", "pet_pvc.nii", "m.h5")
SWEEP = "{preset: parkinson, years: 20, model: {alpha: [1, 2]}}"
SCENARIOS = {"pd": SWEEP, "ad": "{preset: alzheimer, model: {d_axn: 0}}"}

SOLVES = {"pd: solve 1 of 2", "pd: solve 2 of 2", "ad: solve"}
REPORTS = {"pd: report", "ad: report"}
RESULTS = REPORTS | {"pd: maps", "ad: maps"}
PD, AD = ({job for job in SOLVES | RESULTS if job.startswith(name)} for name in SCENARIOS)
EVERYTHING = PD | AD | {"anatomy", "fibres", "SUVR", "pd: mesh"}

REPLACED_FILES = {
    "labels.nii": EVERYTHING,
    "dwi.bvec": PD | {"fibres", "ad: report"},
    "pet.json": AD | {"SUVR", "pd: report"},
    "m.h5": PD | AD | {"pd: mesh"},
}
SUBJECT_EDITS = {
    "reference": (
        "@/pet.nii",
        "{file: @/pet.nii, reference: brainstem}",
        AD | {"SUVR", "pd: report"},
    ),
    "renamed": ("@/pet.nii", "@/pet_pvc.nii", AD | {"SUVR", "pd: report"}),
    "align": ("rigid", "header", EVERYTHING - {"anatomy", "pd: mesh"}),
}
WHOLE = {"solve 1 of 2", "solve 2 of 2", "maps", "report"}
SCENARIO_EDITS = {
    "spelling": ("20", "2e1", set()),
    "years": ("20", "21", WHOLE),
    "longer": ("[1, 2]", "[1, 2, 3]", {"solve 3 of 3", "report"}),
    "reordered": ("[1, 2]", "[2, 1]", {"maps", "report"}),
    "elements": ("years", "mesh: {elements: 9}, years", WHOLE | {"mesh"}),
}


def configure(folder, subjects, scenarios):
    for name in subjects:
        if not (folder / name).exists():
            (folder / name).mkdir(parents=True)
            (folder / name / "m.xdmf").write_text('<DataItem Format="HDF">\n m.h5:/d</DataItem>')
            for file in FILES:
                (folder / name / file).write_text("old")
                os.utime(folder / name / file, (0, 0))
    lines = ["subjects:", *(f"  {n}: {text.replace('@', n)}" for n, text in subjects.items())]
    lines += ["scenarios:", *(f"  {name}: {text}" for name, text in scenarios.items())]
    (folder / "config.yaml").write_text("\n".join(lines))


def run(folder, *arguments, **options):
    command = [sys.executable, "-m", "neurofront", "run", folder / "config.yaml", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def pretend_to_run(folder):
    for outputs in re.findall(r"--output (.*)", run(folder, "-n", "--", "--printshellcmds")):
        for name in outputs.split():
            (path := folder / "results" / name).parent.mkdir(parents=True, exist_ok=True)
            path.touch()
    run(folder, "--", "--touch", "--forceall")


def redone(folder, *arguments, **options):
    jobs = {}
    listing = run(folder, "-n", "--", *arguments, **options)
    for subject, title in re.findall(r"would run  sub-(\S+) (.*)", listing):
        jobs.setdefault(subject, set()).add(title)
    return jobs


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    names = ["same", "failed", *REPLACED_FILES, *SUBJECT_EDITS]
    configure(folder, subjects := dict.fromkeys(names, SUBJECT), SCENARIOS)
    pretend_to_run(folder)
    return folder, subjects


def test_a_subjects_change_redoes_what_depends_on_it_and_moving_all_files_nothing(
    finished, tmp_path
):
    folder = shutil.copytree(finished[0], tmp_path / "moved {1}")
    for name in REPLACED_FILES:  # with the same size and date
        (folder / "new").write_text("new")
        os.utime(folder / "new", (0, 0))
        os.replace(folder / "new", folder / name / name)
    edited = {name: SUBJECT.replace(old, new) for name, (old, new, _) in SUBJECT_EDITS.items()}
    configure(folder, finished[1] | edited | {"added": SUBJECT}, SCENARIOS)
    expected = {name: jobs for name, (*_, jobs) in SUBJECT_EDITS.items()}
    assert redone(folder) == REPLACED_FILES | expected | {"added": EVERYTHING}


def test_results_do_not_outlive_the_record_of_a_job_before_them(finished, tmp_path):
    """What a failed or interrupted job leaves: no output, no record, and older results."""
    folder = shutil.copytree(finished[0], tmp_path / "copy")
    outputs = ["sub-failed/suvr.nii.gz", "sub-failed/work/suvr.json"]
    run(folder, "--", "--cleanup-metadata", *outputs)
    for name in outputs:
        (folder / "results" / name).unlink()
    assert redone(folder) == {"failed": AD | {"SUVR", "pd: report"}}


def test_changed_code_redoes_the_stages_that_run_it(finished, tmp_path):
    for package in (neurofront, polyfk):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(package.__path__[0], tmp_path / package.__name__, ignore=ignored)
    copy = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    with next(tmp_path.glob("neurofront/results/**/style.css")).open("a") as file:
        file.write("\n")
    assert redone(finished[0], **copy)["same"] == RESULTS
    with (tmp_path / "neurofront/simulation/steps.py").open("a") as file:
        file.write("\n")
    assert redone(finished[0], **copy)["same"] == RESULTS | SOLVES


def test_a_scenarios_change_redoes_what_depends_on_it(tmp_path):
    configure(tmp_path, {"a": SUBJECT}, dict.fromkeys(SCENARIO_EDITS, SWEEP))
    pretend_to_run(tmp_path)
    edited = {name: SWEEP.replace(old, new) for name, (old, new, _) in SCENARIO_EDITS.items()}
    configure(tmp_path, {"a": SUBJECT}, edited)
    expected = {f"{name}: {job}" for name, (*_, jobs) in SCENARIO_EDITS.items() for job in jobs}
    assert redone(tmp_path) == {"a": expected}


def test_the_digest_of_the_code_follows_every_import_that_a_parser_finds():
    graph = grimp.build_graph("neurofront", "polyfk", cache_dir=None)
    stages = re.compile(r'"(neurofront[\w.]+):\w+"')
    rules = Path(neurofront.__path__[0]).rglob("*.smk")
    modules = {module for file in rules for module in stages.findall(file.read_text())}
    assert "neurofront.simulation.steps" in modules
    for module in modules:
        assert code.modules_reached(module) == graph.find_upstream_modules(module) | {module}
