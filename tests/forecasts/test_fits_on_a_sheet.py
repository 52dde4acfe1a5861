"""`neurofront.fit`, against a solver that shares nothing with it."""

import numpy as np
import pandas as pd
import pytest

import neurofront
from neurofront.errors import InputError


@pytest.mark.parametrize(("growth", "transport"), [(1.4, 0.45), (0.3, 5.0)])
def test_rates_and_a_held_out_visit_are_recovered(sheet, growth, transport):
    start, years = sheet.patchy(1), [0, 1.5, 3, 5]
    later = [sheet.table(sheet.evolve(start, t, growth, transport), 0.002, 1) for t in years[1:]]
    scenario = sheet.scenario(fit={"hold_out": "last"})
    found = neurofront.fit([start, *later], years, scenario, sheet.anatomy)
    rates = found["fit"].set_index("parameter")
    assert rates.estimate["growth"] == pytest.approx(growth, rel=0.05)
    assert rates.estimate["transport"] == pytest.approx(transport, rel=0.15)
    assert rates.informed.all()
    held = found["forecast"].query("role == 'held_out'")
    errors = held[["predicted", "local", "no_change"]].sub(held.observed, axis=0).abs().mean()
    assert errors.predicted < 0.004 < errors.local / 2 < errors.no_change


def test_changing_the_held_out_visit_changes_no_prediction(sheet):
    start = sheet.patchy(2)
    visits = [sheet.table(sheet.evolve(start, t), 0.01, t) for t in (0, 2, 4)]
    other = {code: 0.9 - value for code, value in list(visits[2].items())[:20]}
    scenario = sheet.scenario(fit={"hold_out": "last", "parameters": ["growth"]})
    one, two = (
        neurofront.fit([*visits[:2], last], [0, 2, 4], scenario, sheet.anatomy)
        for last in (visits[2], other)
    )
    assert not one["forecast"].observed.equals(two["forecast"].observed)
    for name in ("forecast", "burden", "fit", "positive"):
        kept = (found[name].drop(columns="observed", errors="ignore") for found in (one, two))
        pd.testing.assert_frame_equal(*kept, check_exact=True)


def test_a_uniform_table_grows_logistically_and_missing_regions_drain_nothing(sheet):
    visit = dict.fromkeys(range(1, 37, 2), 0.05)
    found = neurofront.fit([visit], [0], sheet.scenario(fit=None), sheet.anatomy)
    rows = found["forecast"]
    exact = 1 / (1 + 19 * np.exp(-0.21 * rows.year))
    assert set(rows.label) == set(visit) and set(rows.year) == {0, 1, 2, 5}
    np.testing.assert_allclose(rows.predicted, exact, atol=2e-4)
    np.testing.assert_allclose(rows.local, exact, atol=1e-9)
    assert (rows.no_change == 0.05).all() and (rows.low < exact).all() and (exact < rows.high).all()
    np.testing.assert_allclose(found["positive"].year, np.log(19 * 0.102 / 0.898) / 0.21, atol=0.02)


def test_vulnerability_multiplies_growth_down_to_zero(sheet):
    factor = np.where(sheet.regions <= 18, 2.0, 0.0)
    model = {"vulnerability": {"regions": {str(k): 2.0 * (k <= 18) for k in range(1, 37)}}}
    start = sheet.patchy(3)
    found = neurofront.fit(
        [start], [0], sheet.scenario(fit=None, model=model, mesh={}), sheet.anatomy
    )
    exact = list(sheet.table(sheet.evolve(start, 5, factor)).values())
    np.testing.assert_allclose(found["forecast"].query("year == 5").predicted, exact, atol=0.004)


def test_noise_about_a_healthy_level_does_not_grow(sheet):
    visit = dict(enumerate(1.187 + 0.03 * np.random.default_rng(0).standard_normal(36), 1))
    scenario = sheet.scenario(fit=None, years=10)
    burden = neurofront.fit([visit], [0], scenario, sheet.anatomy, "AV-1451")["burden"]
    assert 0 <= burden.predicted.iloc[-1] - burden.predicted.iloc[0] < 0.03  # unshrunk: 0.08
    assert "centaurz" not in burden  # these regions are not the standard composite's


def test_the_origin_and_its_onset_are_found(sheet):
    coarse = 1 + np.add.outer(np.arange(48) // 16 * 3, np.arange(48) // 16)[..., None]
    c = sheet.evolve(0.102 * (coarse == 2), 17)
    scenario = sheet.scenario(fit={"parameters": ["seed"]})
    seeds = neurofront.fit([c], [0], scenario, sheet.anatomy | {"regions": coarse})["seeds"]
    assert seeds.label[0] == 2 and seeds.r2[0] > 0.99 and seeds.r2.is_monotonic_decreasing
    assert seeds.onset[0] == pytest.approx(17, abs=1.5) and len(seeds) == 9


@pytest.mark.parametrize(
    ("visits", "years", "message"),
    [
        ([{1: 0.1}], [0, 1], "has 2 for 1 visits"),
        ([{1: 0.1}, {1: 0.2}], [1, 1], "same time"),
        ([{1: 0.1}, {1: 0.2}], [0, 730], "not in days"),
        ([{1: 1.4}, {1: 1.45}], [0, 1], "no concentration"),
        ([{1: 0.1}, {2: 0.2}], [0, 1], "no region in common"),
        ([np.zeros((3, 3, 3)), {1: 0.2}], [0, 1], "has the shape"),
    ],
)
def test_visits_that_cannot_be_fitted_are_refused(sheet, visits, years, message):
    with pytest.raises(InputError, match=message):
        neurofront.fit(visits, years, sheet.scenario(), sheet.anatomy)


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        ({}, None),
        ({"mesh": {"elements": 2}}, "coarse for these regions"),
        ({"model": {"alpha": 2, "d_ext": 0.05}, "years": 4}, "fronts form"),
    ],
)
def test_elements_that_are_too_coarse_get_a_warning(sheet, settings, doubt):
    visit = dict(enumerate(np.random.default_rng(0).uniform(0.02, 0.6, 36), 1))
    found = neurofront.fit([visit], [0], sheet.scenario(fit=None, **settings), sheet.anatomy)
    warnings = " ".join(found["warnings"].warning)
    assert doubt in warnings if doubt else not warnings


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_within_the_noise_of_healthy_gives_no_runaway_growth(sheet, seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(0, 0.04, 36)
    visits = [
        dict(enumerate(1.187 + 1.513 * start * np.exp(0.21 * t) + rng.normal(0, 0.03, 36), 1))
        for t in (0, 1.5, 3)
    ]
    found = neurofront.fit(visits, [0, 1.5, 3], sheet.scenario(), sheet.anatomy, "flortaucipir")
    assert found["fit"].estimate[0] < 3 and found["fit"].low[0] < 1 < found["fit"].high[0]
    rows = found["forecast"].query("role == 'fitted'")
    errors = rows[["predicted", "no_change"]].sub(rows.observed, axis=0).pow(2).mean()
    assert errors.predicted < 1.1 * errors.no_change
