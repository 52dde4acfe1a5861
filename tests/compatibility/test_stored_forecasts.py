"""A small synthetic cohort that 0.2.0 fitted, and programs written against that release."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import neurofront
from neurofront.forecasting.seeds import SeedPatterns
from neurofront.forecasting.stored import Forecast
from neurofront.results.forecast_steps import write_fit_table, write_forecast_tables
from neurofront.simulation.fitted_state import FittedState
from neurofront.simulation.record import Record

FOLDERS = ["sub-own/tau", "sub-007/tau", "sub-21/origin"]


def unpack(folder):
    with tarfile.open(Path(__file__).with_name("data") / "cohort.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "results"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("old"))


def keys(content, prefix=""):
    nested = (keys(v, f"{prefix}{k}.") for k, v in content.items() if isinstance(v, dict))
    return set() if prefix == "inputs." else {prefix + key for key in content}.union(*nested)


def test_load_opens_it_whole(old):
    for folder in (old, *(old / name for name in FOLDERS)):
        results = neurofront.load(folder)
        assert set(results.tables) == {path.stem for path in folder.glob("*.tsv")}
        assert {f"{name}.nii.gz" for name in results.images} >= {
            p.name for p in folder.glob("*.gz")
        }
    own = neurofront.load(old / FOLDERS[0])
    assert own.images["forecast"].shape[3] == 4 and own.snapshot(3).n_cells == 180


@pytest.mark.parametrize("name", FOLDERS)
def test_its_forecast_files_give_the_same_tables_and_summary(old, tmp_path, name):
    stored = old / name / "work/forecast.npz"
    write_forecast_tables(stored, tmp_path)
    write_fit_table(stored, tmp_path / ("seeds.tsv" if "origin" in name else "fit.tsv"))
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_table(path), pd.read_table(old / name / path.name))
    theirs = json.loads((old / name / "summary.json").read_text())["forecast"]["rmse"]
    for role, errors in Forecast.load(stored).errors().items():
        assert errors == pytest.approx(theirs[role])


def test_its_other_working_files_open(old):
    work = old / FOLDERS[0] / "work"
    state, record = FittedState.load(work / "outset.npz"), Record.load(next(work.glob("record-*")))
    assert state.history is None
    np.testing.assert_allclose(state.start, record.cell_concentration[0], rtol=1e-6)
    image = nib.load(work.parent / "forecast.nii.gz").get_fdata()
    assert np.nansum(Forecast.load(work / "forecast.npz").images) == pytest.approx(np.nansum(image))
    seeded = SeedPatterns.load(old / "template/origin/seeded-4.npz")
    assert seeded.patterns.shape[:2] == (len(seeded.seeds), len(seeded.times))


def test_a_run_over_it_keeps_every_file_column_and_key(old, tmp_path):
    new = unpack(tmp_path)
    command = [sys.executable, "-m", "neurofront", "run", tmp_path / "config.yaml", "--cores", "1"]
    subprocess.run(command, capture_output=True)
    before, after = (pd.read_table(folder / "cohort.tsv") for folder in (old, new))
    assert list(after.status) == list(before.status), list(after.cause)
    for path in [*old.glob("*.*"), *old.glob("sub-*/*.gz"), *old.glob("sub-*/*/*.*")]:
        if path.is_file() and not {"work", "logs"} & set(path.parts[-2:]):
            ours = new / path.relative_to(old)
            assert ours.stat().st_mtime > path.stat().st_mtime, f"{ours} is the old one"
            if path.suffix == ".tsv":
                before, after = pd.read_table(path), pd.read_table(ours)
                assert list(after)[: len(before.columns)] == list(before)
                assert len(after) == len(before) or "time" in before
            elif path.suffix == ".json":
                assert keys(json.loads(path.read_text())) <= keys(json.loads(ours.read_text()))


def test_fit_keeps_its_arguments_tables_and_columns(old):
    table = pd.read_csv(old.parent / "synthetic_tau.csv").query("RID == 7").filter(like="CTX")
    scenario = {"years": 6, "slice": {"axis": "z", "at": 2}, "mesh": {"elements": 100}}
    found = neurofront.fit(
        visits=[row for _, row in table.iterrows()],
        years=[0, 2, 4],
        scenario=scenario | {"fit": {"parameters": ["growth", "transport"], "hold_out": "last"}},
        anatomy=None,
        tracer="flortaucipir",
    )
    assert set(found) == {"forecast", "burden", "positive", "fit", "warnings"}
    assert list(found.pop("warnings")) == ["warning"]
    for name, ours in found.items():
        theirs = pd.read_table(old / "sub-007/tau" / f"{name}.tsv")
        assert list(ours)[: len(theirs.columns)] == list(theirs)
