"""Quick versions of benchmarks/cohort_forecasts.py, on synthetic cohorts."""

import json

import numpy as np
import pandas as pd
import pytest

import neurofront
from neurofront.demo.cohort import synthetic_cohort
from neurofront.errors import InputError

HELD = {"fit": {"hold_out": "last"}}


@pytest.fixture(scope="module")
def model(template):
    return template("tau", "flortaucipir", **HELD)


@pytest.fixture(scope="module")
def population(model):
    return model.learn(synthetic_cohort("tau", 300, 0))


@pytest.fixture(scope="module")
def others():
    """Eighty people each with one, two and three scans before the last."""
    scans = synthetic_cohort("tau", 240, 1, drop_out=False)
    return scans[scans.groupby("subject").cumcount() <= 1 + scans.subject % 3]


def errors(found):
    held = found["forecast"].query("role == 'held_out'").dropna(subset="observed")
    methods = held.filter(["predicted", "last_scan", "mixed_model"])
    return held, np.sqrt(methods.sub(held.observed, axis=0).pow(2).mean())


def test_a_learnt_population_beats_both_simple_methods(model, population, others):
    found = model.forecast(others, population)
    held, rmse = errors(found)
    assert rmse.predicted < min(0.92 * rmse.mixed_model, 0.83 * rmse.last_scan)
    inside = held.observed.between(held.low, held.high)
    assert 0.86 < inside.mean() < 0.94
    assert 0.84 < inside[held.subject.isin(others.attrs["positive"])].mean() < 0.94
    burden = found["burden"].query("role == 'held_out'")
    assert 0.84 < burden.observed.between(burden.low, burden.high).mean() < 0.94
    table = found["validation"].set_index(["method", "scans_read"])
    two = held.subject % 3 == 1
    assert table.people["model", 2] == 80
    assert table.coverage["model", 2] == pytest.approx(inside[two].mean())
    expected = np.sqrt(((held.last_scan - held.observed)[two] ** 2).mean())
    assert table.rmse["last_scan", 2] == pytest.approx(expected)


def test_each_regions_healthy_level_and_noise_are_learnt(population):
    scans = synthetic_cohort("tau", 300, 0)
    negative = scans[~scans.subject.isin(scans.attrs["positive"])].set_index(["subject", "year"])
    change = np.log(negative).groupby("subject").diff()
    scatter = change.sub(change.mean(axis=1), axis=0).abs().median()
    learnt = pd.DataFrame(population.regions).T
    assert learnt.healthy.corr(negative.median()) > 0.95 and learnt.noise.corr(scatter) > 0.8


def test_the_built_in_population_is_no_worse_than_the_last_scan(model, others):
    found = model.forecast(others[others.subject <= 60])
    rmse = errors(found)[1]
    assert rmse.predicted < rmse.last_scan and "mixed_model" not in found["forecast"]
    alone = model.forecast(others[others.subject == 5])["forecast"]
    pd.testing.assert_frame_equal(
        alone, found["forecast"].query("subject == 5").reset_index(drop=True)
    )


def test_the_last_scan_is_the_latest_that_was_read(model, others):
    scans = others[others.subject == 2].copy()
    scans.iloc[2, 2] = np.nan
    rows = model.forecast(scans, years=[20])["forecast"].query("region == @scans.columns[2]")
    first, second = scans.iloc[:2, 2]
    np.testing.assert_allclose(rows.last_scan, [np.nan, first, second, second, second])
    assert list(rows.role) == ["start", "fitted", "fitted", "held_out", "forecast"]


def test_a_held_out_scan_has_no_part_in_the_population(model):
    scans = synthetic_cohort("tau", 12, 2, visits=2, drop_out=False)
    changed = scans.copy()
    changed.iloc[1::2, 2:] *= 1.3
    assert model.learn(scans) == model.learn(changed[::-1])


def test_a_population_is_shared_as_a_file_without_anybodys_values(
    model, population, others, tmp_path
):
    population.save(path := tmp_path / "population.json")
    content = json.loads(path.read_text())
    assert (content["format_version"], content["people"]) == (1, 300)
    assert max(len(value) for value in content.values() if isinstance(value, list | dict)) <= 72
    noise = content["intervals"]["sd.shift"]
    assert 0.8 * noise["estimate"] < noise["low"] < noise["high"] < 1.25 * noise["estimate"]
    assert noise["estimate"] == pytest.approx(0.015, rel=0.3)
    one = others[others.subject == 1]
    pd.testing.assert_frame_equal(*(model.forecast(one, p)["forecast"] for p in (population, path)))
    for change, message in (
        ({"protein": "amyloid"}, "learnt from amyloid SUVR"),
        ({"format_version": 2}, "Upgrade"),
        ({"sd": {}}, "not a population"),
    ):
        path.write_text(json.dumps(content | change))
        with pytest.raises(InputError, match=message):
            model.forecast(one, path)


def test_too_few_people_get_the_built_in_population_and_are_told(model, others):
    few = others[others.subject <= 4]
    learnt, usual = model.forecast(few, model.learn(few)), model.forecast(few)
    pd.testing.assert_frame_equal(learnt["forecast"], usual["forecast"])
    assert learnt["warnings"].warning.str.contains("too few").sum() == 4


def test_the_mixed_model_is_that_of_statsmodels(model):
    from statsmodels.regression.mixed_linear_model import MixedLM

    scans = synthetic_cohort("tau", 30, 3, visits=5, drop_out=False)
    region, read = "ctx-lh-inferiortemporal", scans.groupby("subject").cumcount() < 4
    scans = scans[["subject", "year", region, "ctx-rh-insula"]].ffill()
    ours = model.forecast(scans, model.learn(scans))["forecast"]
    ours = ours.query("role == 'held_out' and region == @region").set_index("subject")
    design = np.c_[np.ones(read.sum()), scans.year[read]]
    fit = MixedLM(scans[region][read].to_numpy(), design, scans.subject[read], design).fit(
        reml=False, method="powell"
    )
    lines = np.array([fit.fe_params + np.asarray(fit.random_effects[k]) for k in ours.index])
    np.testing.assert_allclose(ours.mixed_model, lines[:, 0] + lines[:, 1] * ours.year, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda scans: scans.drop(columns="subject"), "`subject`"),
        (lambda scans: scans.drop(columns="year"), "subject 1: .* has no time"),
        (lambda scans: scans.assign(year=1.0), "subject 1: .*same time"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(model, others, change, message):
    with pytest.raises(InputError, match=message):
        model.forecast(change(others))


def test_fit_takes_the_same_path_and_your_own_scale(sheet):
    visits = [{k: 1.1 + 0.01 * k + 0.05 * t for k in range(1, 37)} for t in (0, 2)]
    scale = {"mine": {"protein": "tau", "floor": 1.0, "ceiling": 3.0}}
    alone = neurofront.fit(visits, [0, 2], sheet.scenario(), sheet.anatomy, "mine", scale)
    model = neurofront.Model(sheet.scenario(), "mine", sheet.anatomy, scale)
    found = model.forecast(pd.DataFrame(visits).assign(subject="a", year=[0, 2]))
    for name, table in alone.items():
        pd.testing.assert_frame_equal(found[name].drop(columns="subject"), table)
    assert alone["positive"].level.mean() == pytest.approx(1.204, abs=0.1)
