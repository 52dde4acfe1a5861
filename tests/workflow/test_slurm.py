"""Whole runs through a real Slurm, which `make test-slurm` starts on loopback."""

import math
import os
import subprocess
from collections import Counter

import pytest

pytestmark = pytest.mark.skipif(
    "LOOPBACK_SLURM" not in os.environ, reason="needs the Slurm of `make test-slurm`"
)

QUICK = "--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"
EVEN = "years: 8, initial: {image: tenth.nii.gz}, model: {d_ext: 8, d_axn: 0, alpha: 1}"
SLICE = "slice: {axis: x, at: 15}"


def queue():
    """The state and the memory of every job so far, by its ID."""
    command = ["squeue", "--noheader", "--states=all", "--format=%i %T %m"]
    rows = map(str.split, subprocess.check_output(command, text=True).splitlines())
    return {number: (state, memory) for number, state, memory in rows}


def submit(study):
    before = queue()
    done = study.run("--", "--profile", "slurm", *QUICK)
    return done, [job for number, job in queue().items() if number not in before]


def test_a_subject_takes_two_jobs_with_the_memory_of_their_largest_stage(study):
    study.configure(dict.fromkeys("abc", study.labels), even=f"{EVEN}, {SLICE}")
    done, jobs = submit(study)
    assert done.returncode == 0, done.stderr
    assert jobs == [("COMPLETED", "3000M")] * 6
    for subject in "abc":
        expected = math.log(9 * 19)  # logistic growth from 0.1 to 0.95
        assert study.activation(subject, "even")[5, 5, 5] == pytest.approx(expected, abs=0.02)
    assert "Nothing to do" in study.run().stdout


def test_a_failure_in_a_group_costs_only_its_scenario_and_gives_its_cause(study):
    scenarios = {"even": f"{EVEN}, {SLICE}", "outside": f"{EVEN}, {SLICE.replace('15', '900')}"}
    study.configure({"a": study.labels}, **scenarios)
    done, jobs = submit(study)
    assert done.returncode == 1 and "without a message" not in done.stderr
    assert Counter(state for state, _ in jobs) == {"COMPLETED": 2, "FAILED": 1}
    assert [row["status"] for row in study.cohort().values()] == ["done", "failed"]
    assert "900" in study.cohort()["a", "outside"]["cause"]


def test_snakemake_accepts_the_groups_of_every_kind_of_scenario(study):
    visits = ", ".join(f"{{pet: tenth.nii.gz, tracer: FTP, year: {year}}}" for year in (0, 1))
    own = study.labels.replace("}}", f"}}, visits: [{visits}]}}")
    study.configure(
        {"a": own, "b": own, "c": f"{{anatomy: template, visits: [{visits}]}}"},
        plain="preset: tau",
        seeds="preset: tau, fit: {parameters: [seed]}, mesh: {elements: 11}",
        learnt="preset: tau, fit: {population: learn}, mesh: {elements: 12}",
        swept=EVEN.replace("alpha: 1", "alpha: [1, 2]") + ", mesh: {elements: 13}",
    )
    done = study.run("--dry-run", "--", "--profile", "slurm", "--verbose")
    assert done.returncode == 0, done.stderr
    assert "Group job scenario" in done.stderr + done.stdout
