"""Whole runs, as a user would type them, on a plane of the template."""

import json
import subprocess
import sys

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import neurofront

NAMES = ["entorhinal", "fusiform", "inferiortemporal", "middletemporal", "insula", "precentral"]
COLUMNS = [f"CTX_{side}_{name}_SUVR".upper() for side in ("lh", "rh") for name in NAMES]
CONFIG = """
cohort: {file: tau.csv, subject: RID, date: SCANDATE, tracer: flortaucipir}
subjects:
  own:
    labels: {file: sheet.nii.gz, grey: 1, white: 2}
    atlas: atlas.nii.gz
    visits:
      - {concentration: start.nii.gz, year: 0}
      - {concentration: later.tsv, year: 2.5}
scenarios:
  tau:
    description: <b>Synthetic</b>
    preset: tau
    years: 5
    forecast: [2, 5]
    slice: {axis: y, at: -10}
    mesh: {elements: 150}
    fit: {parameters: [growth]}
"""


def rows(subject, dates, growth=1.2):
    start = np.linspace(0.45, 0.12, len(COLUMNS))
    for year, date in enumerate(dates):
        c = 1 / (1 + (1 / start - 1) * np.exp(-0.21 * growth * 2 * year))
        yield ";".join([subject, date, *(f"{1.187 + 1.513 * v:.3f}".replace(".", ",") for v in c)])


def run(folder):
    command = [sys.executable, "-m", "neurofront", "run", folder / "config.yaml"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def study(tmp_path_factory, sheet):
    folder, start = tmp_path_factory.mktemp("visits"), sheet.patchy(4)
    coronal = np.array([[1, 0, 0, 0], [0, 0, 1, -10], [0, 1, 0, 0], [0, 0, 0, 1.0]])
    # Code 17 is the atlas's own, and must not become FreeSurfer's hippocampus.
    for name, data in (("sheet", 0 * start + 1), ("atlas", sheet.regions), ("start", start)):
        nib.save(nib.Nifti1Image(data.astype(np.float32), coronal), folder / f"{name}.nii.gz")
    later = sheet.table(sheet.evolve(start, 2.5, 1.5), 0.005)
    (folder / "later.tsv").write_text(
        "label\tc\n" + "".join(f"{k}\t{v}\n" for k, v in later.items())
    )
    lines = ["Synthetic tau", ";".join(["RID", "SCANDATE", *COLUMNS])]
    lines += [*rows("007", ["2019-03-02", "2021-03-02"]), *rows("8", ["2019-03-02", "soon"])]
    (folder / "tau.csv").write_text("\n".join(lines) + "\n")
    (folder / "config.yaml").write_text(CONFIG)
    done = run(folder)
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return folder


def test_a_bad_row_costs_only_its_subject_and_the_rest_are_stacked(study):
    tables = neurofront.load(study / "results").tables
    cohort = tables["cohort"].set_index("subject")
    assert cohort.status.to_dict() == {"own": "done", "007": "done", "8": "failed"}, cohort.cause
    assert "soon" in cohort.cause["8"]
    for name in ("cohort_regions", "cohort_forecast", "cohort_fit"):
        assert set(tables[name].subject) == {"own", "007"} and set(tables[name].scenario) == {"tau"}
    growth = tables["cohort_fit"].set_index("subject").estimate
    assert growth["own"] == pytest.approx(1.5, rel=0.05)
    assert growth["007"] == pytest.approx(1.2, rel=0.1)
    page = (study / "results/index.html").read_text()
    assert (
        "forecasts are untested" in page
        and "&lt;b&gt;Synthetic" in page
        and "<b>Synthetic" not in page
    )


def test_a_subject_on_the_template_has_tables_and_a_light_report(study):
    found = neurofront.load(study / "results/sub-007/tau")
    assert found.mesh is None and not list(found.folder.glob("*.nii.gz"))
    forecast = found.tables["forecast"]
    assert list(forecast) == [
        *("label", "region", "year", "role", "observed"),
        *("predicted", "low", "high", "no_change", "local", "last_scan"),
    ]
    assert set(forecast.role) == {"start", "fitted", "forecast"}
    first = forecast.query("role == 'start'")
    assert (first.predicted - first.observed).abs().max() < 0.03 and 1006 in set(first.label)
    page = (found.folder / "report.html").read_text()
    assert "equally in all directions" in page and "Latest scan (2021-03-02)" in page
    assert "2024-03" in page and "What the scans were taken to be" in page
    assert "tissue" in found.images
    regions = found.tables["regions"].set_index("label").final_concentration
    last = forecast.query("year == 5").set_index("label").predicted
    assert np.corrcoef(regions[last.index], last)[0, 1] > 0.98


def test_images_agree_with_the_tables_and_bounds_surround_the_map(study, sheet):
    found = neurofront.load(study / "results/sub-own/tau")
    regions = found.tables["regions"].set_index("label")
    assert set(regions.index) == set(range(1, 37)) and regions.region[17] == "Region 17"
    assert (regions.braak_stage == "").all()
    images, forecast = found.images["forecast"].get_fdata(), found.tables["forecast"]
    for volume, year in enumerate((2, 5)):
        means = list(sheet.table(images[..., volume]).values())
        np.testing.assert_allclose(means, forecast.predicted[forecast.year == year], atol=0.002)
    header = found.images["forecast"].header
    assert (header["sform_code"], header["qform_code"]) == (1, 1)
    np.testing.assert_allclose(header.get_qform(), header.get_sform(), atol=1e-5)
    sidecar = json.loads((found.folder / "forecast.json").read_text())
    assert (sidecar["years"], sidecar["Units"]) == ([2, 5], "concentration")
    final = pd.Series(sheet.table(images[..., 1]))
    assert (regions.final_concentration - final).abs().max() < 0.005  # the map has the fitted rates
    low, middle, high = (
        np.nan_to_num(found.images[f"activation_time{end}"].get_fdata(), nan=99)
        for end in ("_low", "", "_high")
    )
    later = (middle > 1) & (middle < 4)
    assert (low <= middle).all() and (middle <= high).all()
    assert 0.005 < np.median((high - low)[later] / middle[later]) < 0.2
    assert "Against the later scans" in (found.folder / "report.html").read_text()


def test_an_added_row_redoes_only_its_own_subject(study):
    def dates():
        return {p: p.stat().st_mtime_ns for p in study.glob("results/*/**/*") if p.is_file()}

    before = {path: date for path, date in dates().items() if ".snakemake" not in path.parts}
    title, header, *old = (study / "tau.csv").read_text().splitlines()
    added = rows("1", ["2018-01-01", "2020-01-01"])
    (study / "tau.csv").write_text("\n".join([title, header, *added, *old]) + "\n")
    run(study)
    after = dates()
    assert (study / "results/sub-1/tau/fit.tsv").exists()
    assert all(after[path] == date for path, date in before.items() if "sub-8" not in path.parts)
