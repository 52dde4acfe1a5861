import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neurofront
from neurofront.errors import InputError
from neurofront.results.report.cohort import Outcome, write_cohort


def test_cohort_lists_successes_and_failures(make_case, tmp_path):
    summary = json.loads((make_case().write_maps() / "summary.json").read_text())
    rows = [
        Outcome("007", "test", "done"),
        Outcome("NA", "test", "failed", "<b>t1.nii</b>:\n\tis cut short."),
        Outcome("010", None, "done"),
        Outcome("011", "test", "done"),
    ]
    (tmp_path / "sub-007/test/report.html").touch()
    write_cohort(tmp_path, rows)
    table = neurofront.load(tmp_path).tables["cohort"]
    assert list(table["subject"]) == ["007", "NA", "010", "011"]
    assert list(table["status"]) == ["done", "failed", "done", "failed"]
    assert table["activation_time"][0] == pytest.approx(summary["activation_time"])
    assert table["cause"][1] == "<b>t1.nii</b>: is cut short."
    assert "summary.json" in table["cause"][3]
    page = (tmp_path / "index.html").read_text()
    assert 'href="sub-007/test/report.html"' in page
    assert "&lt;b&gt;t1.nii" in page and "<b>t1.nii" not in page


def test_a_failed_run_shows_no_stale_figures(make_case, tmp_path):
    make_case().write_maps()
    write_cohort(tmp_path, [Outcome("007", "test", "failed", "No.")])
    assert neurofront.load(tmp_path).tables["cohort"]["activation_time"].isna().all()
    assert "report.html" not in (tmp_path / "index.html").read_text()


def test_load_gives_images_tables_and_snapshots(make_case, front):
    case = make_case("LIA", images=("anatomy", "fibres"))
    results = neurofront.load(str(case.write_maps()))
    assert set(results.images) == {"tissue", "fibres", "activation_time"}
    assert set(results.tables) == {"regions", "mean_concentration"}
    assert results.summary["subject"] == "007"
    mesh = results.snapshot(6.2)
    exact = 1 / (1 + np.exp(front(mesh.cell_centers().points) - 6) / 19)
    np.testing.assert_allclose(mesh["concentration"], exact, rtol=4e-5)
    assert set(neurofront.load(case.folder).images) == {"tissue", "fibres"}
    with pytest.raises(InputError, match="no year 13"):
        results.snapshot(13)


def test_load_names_what_is_wrong(make_case, tmp_path):
    with pytest.raises(InputError, match="not a folder"):
        neurofront.load(tmp_path / "absent")
    target = make_case().write_maps()
    (target / "solution.h5").unlink()
    with pytest.raises(InputError, match=r"solution\.h5: is missing"):
        neurofront.load(target)
    (target / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        neurofront.load(target)


def test_the_entry_points_import_no_heavy_library():
    code = "import sys, neurofront.results.steps; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "matplotlib", "pyvista", "jinja2"} & set(loaded)


def test_the_manuals_example_runs(make_case, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    case = make_case()
    case.write_maps().rename(case.folder / "parkinson")
    (tmp_path / "results").mkdir()
    case.folder.rename(tmp_path / "results" / "sub-01")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(manual.split("```python")[1].split("```")[0], names)
    assert names["white"].n_cells == np.count_nonzero(case.domain.tissue == 2)
