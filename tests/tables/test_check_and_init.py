"""The commands that show and draft what is read. Every table is synthetic."""

import pytest
import yaml
from typer.testing import CliRunner

from neurofront.cli import app
from neurofront.errors import InputError


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def rows(suvrs):
    scans = (7, "2018-03-14", 1.45), (7, "2020-03-14", 1.57), (8, "2019-01-01", 1.2)
    return [
        {"RID": who, "PROCESSDATE": "2024-01-01", "SCANDATE": day, "TRACER": "FTP"}
        | suvrs(level)
        | {"ctx-lh-cunneus": 1.3}
        for who, day, level in scans
    ]


def test_a_drafted_config_is_checked_without_writing_anything(rows, write_rows, saved, tmp_path):
    draft = run("init", tmp_path / write_rows(rows)).stdout
    assert "FILL IN" not in draft
    config = saved(draft, "config.yaml")
    result = run("check", config)
    assert result.exit_code == 0
    for said in (
        "2 people, 3 scans",
        "2.0 years from a person's first scan to the last; dated 2018-03-14 to 2020-03-14",
        "Matched    72: ",
        "Ignored    2: `PROCESSDATE`, `ctx-lh-cunneus`",
        "The tracer is flortaucipir, from `TRACER`.",
        "relative to the inferior cerebellar cortex",
        "SUVR 1.20 to 1.57, or 0.2 to 5.0 CenTauRz",
        "did you mean `ctx-lh-cuneus`?",
    ):
        assert said in result.stdout
    assert {path.name for path in tmp_path.iterdir()} == {"scans.csv", "config.yaml"}


def test_check_fails_if_a_subject_would(rows, write_rows, saved, tmp_path):
    config = saved(run("init", tmp_path / write_rows(rows)).stdout, "config.yaml")
    write_rows([rows[0], rows[0], rows[2]])
    result = run("check", config)
    assert result.exit_code == 1
    assert "Error: sub-7: " in result.stdout and "would stop 1 of them" in result.stdout


def test_init_marks_what_it_cannot_tell_and_a_run_refuses_that(write_rows, saved, suvrs, tmp_path):
    rows = [
        {"Subject": 'a"b', "days: #1": 0, "region": name, "suvr_cer": 1.2, "suvr_persi": 0.9}
        for name in suvrs(1)
    ]
    draft = run("init", tmp_path / write_rows(rows, separator="\t")).stdout
    assert yaml.safe_load(draft)["cohort"] == {
        "file": str(tmp_path / "scans.csv"),
        "subject": "Subject",
        "days": "days: #1",
        "region": "region",
        "value": "FILL_IN",
        "tracer": "FILL_IN",
    }
    with pytest.raises(InputError, match="FILL_IN"):
        run("check", saved(draft, "config.yaml"))
