"""Synthetic people whose scans leave the equation, or who were treated."""

import numpy as np
import pandas as pd
import pytest

import neurofront

PATTERNS = ["even", "frontal", "bright regions"]


@pytest.fixture(scope="module")
def model(template):
    return template("amyloid", "florbetapir")


def centiloid(found, year, column="centiloid"):
    return found["burden"].set_index("year")[column][year]


def said(found):
    return " ".join(found["warnings"].warning)


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_somebody_who_turns_positive_goes_on_rising(model, amyloid_scans, pattern, noise):
    found = model.forecast(amyloid_scans([0, 2, 4, 6], [-9, 1, 15, 26], pattern, noise))
    assert 30 < centiloid(found, 10) < 55
    assert centiloid(found, 6) == pytest.approx(centiloid(found, 6, "centiloid_observed"), abs=4)


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("levels", [(85, 22, 6), (80, 85, 18)])
def test_an_undeclared_treatment_is_followed_and_reported(
    model, amyloid_scans, levels, pattern, noise
):
    found = model.forecast(amyloid_scans([0, 2, 4], levels, pattern, noise))
    assert -10 < centiloid(found, 6) < 35
    assert "contradicts the model" in said(found)
    assert (found["positive"].year == 0).mean() > 0.9
    assert levels[-1] > 10 or found["positive"].probability.mean() < 0.2


def test_an_outlying_scan_counts_for_less_and_is_named(model, amyloid_scans):
    scans = amyloid_scans([0, 2, 4, 6], [40, 46, 52, 58], "frontal", 0.03)
    clean = model.forecast(scans)
    scans.iloc[2, :-2] *= 1.2
    found = model.forecast(scans)
    assert centiloid(found, 10) == pytest.approx(centiloid(clean, 10), abs=4)
    assert "visit 3" in said(found) and "visit" not in said(clean)


def test_regions_that_are_positive_at_the_latest_scan_say_so(model, amyloid_scans):
    positive = model.forecast(amyloid_scans([0, 3, 6], [10, 30, 55], noise=0.03))["positive"]
    assert (positive.probability > 0.9).all() and positive.year.between(0, 5).all()
    assert ((positive.low <= positive.year) & (positive.year < positive.high)).all()
    assert 1 < (positive.high - positive.low).median() < 4


def test_a_bright_region_of_a_negative_brain_is_not_positive(model, amyloid_scans):
    scans = amyloid_scans([0], [7], "bright regions", 0.03)
    assert (scans.iloc[0, :-2] > 1.005 + 20 / 188.22).sum() >= 5
    found = model.forecast(scans)
    assert found["positive"].probability.max() < 0.5
    assert 0 < centiloid(found, 10) - centiloid(found, 0) < 15
    assert not found["fit"].informed.any()


def test_lecanemabs_first_six_months_give_its_eighteenth(model, amyloid_scans):
    """Clarity AD's means (van Dyck et al. 2023), as a third party read them from a figure."""
    scans = amyloid_scans([0, 0.25, 0.5], 78 + np.array([0, -19.5, -33.6]))
    found = model.forecast(scans, years=[1.5, 3.5], treatments={"a": {"from": 0, "until": 1.5}})
    assert centiloid(found, 1.5) - 78 == pytest.approx(-55.5, abs=12)
    assert 0.5 < (centiloid(found, 3.5) - centiloid(found, 1.5)) / 2 < 4
    assert 78 < centiloid(found, 1.5, "centiloid_untreated") < 88
    assert "contradicts" not in said(found)
    clearance = found["fit"].set_index("parameter").loc["clearance"]
    assert clearance.low < np.log(78 / 44.4) / 0.5 + 0.08 < clearance.high < 2


def test_a_dated_treatment_counts_from_the_first_visit(model, amyloid_scans):
    scans = amyloid_scans([0, 2, 4], [60, 66, 14], noise=0.02)
    dated = scans.drop(columns="year").assign(
        date=pd.to_datetime(["2020-03-01", "2022-03-01", "2024-03-01"])
    )
    one = model.forecast(scans, treatments={"a": {"from": 2.5, "until": 3.5}})
    two = model.forecast(dated, treatments={"a": {"from": "2022-08-31", "until": "2023-08-31"}})
    assert centiloid(one, 10) == pytest.approx(centiloid(two, 10), abs=0.2)
    assert 1 < one["fit"].low.iloc[-1] < np.log(72 / 14) + 0.1 < one["fit"].high.iloc[-1]


def test_a_what_if_changes_neither_the_fit_nor_the_errors(sheet):
    visits = [sheet.table(sheet.evolve(sheet.patchy(1), t), 0.01, t) for t in (0, 2, 4)]
    scans = pd.DataFrame(visits).assign(subject=1, year=[0, 2, 4])
    plain, treated = (
        neurofront.Model(
            sheet.scenario(fit={"hold_out": "last"}, **more), anatomy=sheet.anatomy
        ).forecast(scans)
        for more in ({}, {"treatment": {"from": 1, "clearance": 1}})
    )
    for name in ("fit", "validation"):
        pd.testing.assert_frame_equal(plain[name], treated[name])
    late = plain["forecast"].year == 5
    np.testing.assert_allclose(
        treated["forecast"].untreated[late], plain["forecast"].predicted[late], atol=2e-3
    )
    assert (treated["forecast"].predicted[late] < 0.1 * plain["forecast"].predicted[late]).all()


def test_amyloid_sets_how_far_tau_rises(sheet):
    def scan(subject, year, tracer, suvr):
        return {"subject": subject, "year": year, "tracer": tracer} | dict.fromkeys(
            range(1, 37), suvr
        )

    rows = [scan(name, 1, "flortaucipir", 1.187 + 1.513 * 0.25) for name in ("low", "high", "none")]
    rows += [scan("low", 0, "florbetapir", 1.005 + 0.1 * 0.74), scan("high", 0, "florbetapir", 1.7)]
    scenario = sheet.scenario(years=20, model={"capacity": "amyloid"})
    found = neurofront.Model(scenario, anatomy=sheet.anatomy).forecast(pd.DataFrame(rows))
    last = found["burden"].query("year == 20").set_index("subject").predicted
    healthy = found["positive"].query("subject == 'low'").level.mean() - 0.102 * 1.513
    assert (last["low"] - healthy) / 1.513 == pytest.approx(0.3 + 0.1, abs=0.01)
    assert last["high"] == pytest.approx(last["none"]) and last["high"] > 2.5
    assert list(found["warnings"].query("warning.str.contains('no amyloid')").subject) == ["none"]


def test_the_rate_along_a_connectome_is_recovered(sheet, tmp_path):
    """The truth is the graph's own equation, since diffusion is all but off."""
    from scipy.integrate import solve_ivp

    rng = np.random.default_rng(0)
    weights = rng.exponential(size=(36, 36)) ** 3 * (1 - np.eye(36))
    np.save(tmp_path / "weights.npy", weights)
    rates = 2.5 * 0.05 * weights / weights.sum(axis=1).mean()

    def slope(_, c):
        return 0.21 * c * (1 - c) + rates @ c - rates.sum(axis=1) * c

    truth = solve_ivp(slope, (0, 4), rng.uniform(0.02, 0.5, 36), t_eval=[0, 2, 4], rtol=1e-8).y.T
    visits = [dict(enumerate(row + rng.normal(0, 0.003, 36), 1)) for row in truth]
    connectome = {"file": tmp_path / "weights.npy", "order": list(range(1, 37)), "retrograde": 0.05}
    scenario = sheet.scenario(
        model={"d_ext": 1e-3, "connectome": connectome},
        fit={"parameters": ["growth", "connectome"]},
    )
    fit = neurofront.fit(visits, [0, 2, 4], scenario, sheet.anatomy)["fit"]
    assert list(fit.estimate) == pytest.approx([1, 2.5], rel=0.1)
