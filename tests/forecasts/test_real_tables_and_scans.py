"""The presets' clocks and the fit, on published group averages."""

import numpy as np
import pandas as pd
import pytest

import neurofront
from neurofront.config.schema import Values
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.regions.values import place_image

COARSE = {"mesh": {"elements": 500, "resolution": 4}}


@pytest.fixture(scope="module")
def adni(shared_data):
    return pd.read_csv(shared_data / "regional/adni_two_visits.tsv", sep="\t", index_col="label")


def scans(*rows, years=(0,)):
    return pd.DataFrame(rows).assign(subject="mean", year=list(years))


def gain(found, years, column="predicted"):
    burden = found["burden"].set_index("year")[column]
    return (burden[years] - burden[0]) / years


def florbetapir(shared_data, scan):
    anatomy = template_anatomy()
    image = place_image(Values(file=shared_data / f"mni/pet_florbetapir_{scan}.nii.gz"), anatomy)[0]
    return image / image[np.isin(anatomy.labels, (7, 8, 46, 47))].mean()


@pytest.mark.parametrize(("scan", "years", "limits"), [("neg", 10, (0, 1.5)), ("pos", 1, (2, 6))])
def test_amyloid_gains_centiloids_as_cohorts_do(shared_data, scan, years, limits):
    scenario = {"preset": "amyloid", "fit": None, **COARSE}
    found = neurofront.fit([florbetapir(shared_data, scan)], [0], scenario, tracer="florbetapir")
    assert limits[0] < gain(found, years, "centiloid") < limits[1]
    assert not set(found["forecast"].label) & {2, 41, 8, 47, 10, 12, 16}
    positive = (found["positive"].year == 0).sum()
    assert positive <= 3 if scan == "neg" else positive > 60


@pytest.mark.parametrize("tracer", ["florbetaben", "PiB", "flutemetamol", "NAV4694"])
def test_negative_scans_of_other_tracers_stay_negative(shared_data, template, tracer):
    """Synthetic: the florbetapir average's regions, at the other tracer's healthy level."""
    from neurofront.demo.cohort import regions
    from neurofront.tracers import find_tracer

    (codes, names, _), labels = regions(), template_anatomy().labels
    image = florbetapir(shared_data, "neg")
    suvr = np.array([image[labels == code].mean() for code in codes])
    table = scans(dict(zip(names, suvr * find_tracer(tracer).floor / 1.005, strict=True)))
    found = template("amyloid", "florbetapir").forecast(table.assign(tracer=tracer))
    assert 0 < gain(found, 10, "centiloid") < 1.5 and (found["positive"].year == 0).sum() <= 3


def test_healthy_tau_stays_and_dementias_rises(shared_data, template, adni):
    model = template("tau", "flortaucipir", fit=None)
    assert 0 <= gain(model.forecast(scans(adni.tau_suvr_floor)), 10) < 0.015
    ill = pd.read_csv(shared_data / "regional/ucl_tau_suvr.csv").iloc[0]
    assert 0.025 < gain(model.forecast(scans(ill)), 2) < 0.1


def test_adnis_tau_is_fitted_and_transport_is_small(template, adni):
    found = template("tau").forecast(scans(adni.tau_first, adni.tau_last, years=(0, 2)))
    rows = found["forecast"].query("role == 'fitted'")
    assert np.sqrt(((rows.predicted - rows.observed) ** 2).mean()) <= 0.0192
    np.testing.assert_allclose(rows.no_change, adni.tau_first[rows.label])
    growth, transport = found["fit"].itertuples()
    assert growth.low < 1.13 < growth.high and transport.high < 1.5


def test_a_table_against_another_reference_is_doubted_and_not_converted(template, adni):
    against_white = pd.concat([adni.tau_suvr_floor, pd.Series({8: 1.0, 47: 1.0})]) / 1.6
    found = template("tau", "flortaucipir", fit=None).forecast(scans(against_white))
    assert found["warnings"].warning.str.contains("cerebell").any()
    assert "centaurz" not in found["burden"]
