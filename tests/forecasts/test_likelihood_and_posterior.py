"""The inference on six regions without transport, against the formulas of docs/inference.md."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from neurofront.inference.learning import learn_population
from neurofront.inference.population import built_in
from neurofront.inference.posterior import fit_person
from neurofront.inference.prediction import predict
from neurofront.inference.prior import OUTLIER_SD, OUTLIER_SHARE, make_prior, total
from neurofront.inference.regional_equation import TERMS, Propagator, RegionalEquation
from neurofront.inference.series import Series, spatial_correlations

YEARS, ALPHA, FLOOR, SPAN = np.array([0, 1.5, 4]), 0.21, 1.2, 1.5
START = np.array([0.1, 0.12, 0.3, 0.35, 0.6, 0.7])


def logistic(start, growth, years=YEARS):
    return 1 / (1 + (1 / start - 1) * np.exp(-ALPHA * growth * years[:, None]))


def series(values, is_suvr=True):
    floor, span = (np.full(6, level) for level in ((FLOOR, SPAN) if is_suvr else (0.0, 1.0)))
    centres = np.array([(x, y, 0.0) for y in (0, 30, 60) for x in (-40, 40)])
    still = Propagator.from_matrices(np.tile(np.eye(6), (TERMS, 1, 1)), 1.0)
    correlations = spatial_correlations(centres, np.arange(6) // 2)
    equation = RegionalEquation(np.full(6, ALPHA), still)
    return Series(
        YEARS, values, floor, span, is_suvr, tuple("abcdef"), correlations, equation, ("growth",)
    )


@pytest.fixture(scope="module")
def posterior():
    noise = 0.02 * np.random.default_rng(0).standard_normal((3, 6))
    values = (FLOOR + SPAN * logistic(START, 1.3)) * (1 + noise)
    values[1, 2] = np.nan
    return fit_person(make_prior(series(values), built_in("tau", True)))


def test_the_likelihood_has_the_documented_mean_and_noise_and_its_own_slopes(posterior):
    likelihood, latent = posterior.likelihood, np.zeros(posterior.likelihood.size)
    at, seen = likelihood.at, np.isfinite(likelihood.series.values)
    for name, value in {"start": START, "growth": 0.8, "healthy": 0.05, "drift": 0.01}.items():
        latent[at[name]] = value
    level = FLOOR * (1.05 + 0.01 * YEARS[:, None]) + SPAN * logistic(START, 0.8)
    mean, jacobian, noise = likelihood.linearise(latent)
    np.testing.assert_allclose(mean, level[seen], rtol=1e-6)
    np.testing.assert_allclose(noise[:6] / noise[0], level[0] / level[0, 0], rtol=1e-6)
    assert noise[:6].mean() == pytest.approx(likelihood.observed[:6].mean())
    # A shift's slope is deliberately the scan's mean, so it is left out.
    for k, step in enumerate(1e-5 * np.eye(len(latent))[: at["shift"].start]):
        slope = (likelihood.linearise(latent + step)[0] - mean) / 1e-5
        np.testing.assert_allclose(jacobian[:, k], slope, atol=1e-3)
    latent[at["shift"]] = shift = np.array([0.02, 0, -0.1])
    shifted = level * (1 + shift[:, None])
    np.testing.assert_allclose(likelihood.linearise(latent)[0], shifted[seen], rtol=1e-6)


def test_the_posterior_is_that_of_the_linearised_model(posterior):
    prior, about, slopes = posterior.prior, posterior.estimate.latent, posterior.jacobian
    noise = block_diag(*(posterior.of_scan(k, total(prior.noise)) for k in range(3)))
    variance = posterior.prior_covariance
    gain = variance @ slopes.T @ np.linalg.inv(slopes @ variance @ slopes.T + noise)
    expected = posterior.likelihood.linearise(about)[0] + slopes @ (prior.mean - about)
    mean = prior.mean + gain @ (posterior.likelihood.observed - expected)
    np.testing.assert_allclose(posterior.mean, mean, atol=1e-10)
    covariance = variance - gain @ slopes @ variance
    np.testing.assert_allclose(posterior.covariance, covariance, atol=1e-10)


def test_intervals_hold_nine_in_ten_of_the_scans_that_the_posterior_simulates(posterior):
    rng, count, weights = np.random.default_rng(1), 20_000, np.full(6, 1 / 6)
    likelihood, prior, year = posterior.likelihood, posterior.prior, YEARS[-1:] + 1
    latent = rng.multivariate_normal(posterior.mean, posterior.covariance, count)
    c = likelihood.advance(likelihood.states(latent)[-1], likelihood.rates(latent), 4, 5)
    errors = rng.multivariate_normal(np.zeros(6), total(prior.noise), count)
    shift_sd = np.where(rng.random((count, 1)) < OUTLIER_SHARE, OUTLIER_SD, prior.shift_sd)
    errors = posterior.estimate.noise**0.5 * errors + rng.normal(0, shift_sd)
    scans = (likelihood.healthy(latent, year)[0] + SPAN * c) * (1 + errors)
    found = predict(posterior, year, weights)
    for values, band in ((scans, found.regions), (scans @ weights, found.composite)):
        low, _, high = band[:, 0]
        assert ((low < values) & (values < high)).mean() == pytest.approx(0.9, abs=0.02)


def test_a_cohorts_mean_growth_is_learnt():
    rng = np.random.default_rng(2)
    courses = (logistic(START * rng.uniform(0.6, 1.2), g) for g in np.linspace(1.3, 1.9, 20))
    cohort = [series(c + rng.normal(0, 0.01, c.shape), False) for c in courses]
    growth = learn_population(cohort, built_in("tau", False)).intervals["growth"]
    assert 1.3 < growth["low"] < 1.6 < growth["high"] < 1.9
