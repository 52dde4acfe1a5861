"""Predicts any year from the posterior: the estimate, and the interval of a new scan."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from neurofront.inference.likelihood import Likelihood
from neurofront.inference.posterior import Posterior
from neurofront.inference.prior import OUTLIER_SD, OUTLIER_SHARE, total
from neurofront.inference.regional_equation import RegionalEquation

DRAWS = 200
LEVELS = (0.05, 0.95)  # every interval holds 90%
Z = 1.6448536  # in a normal distribution's SDs
# The time constants with which a person's source returns to the population's mean. One that is so
# large as to be an event returns sooner: it has seeded the brain, and growth then takes over.
_SOURCE_YEARS, _EVENT_YEARS = 4.0, 0.5
_UNSTEADY_LOSS = 0.15  # the SD over a year, for somebody whose scans have left the equation


@dataclass(frozen=True)
class Prediction:
    """Each band's first axis holds low, estimate and high."""

    regions: np.ndarray  # (3, years, regions), in the visits' unit
    composite: np.ndarray  # (3, years)
    healthy: np.ndarray  # (years, regions)
    noise: np.ndarray  # (years, regions): the variance of a new scan about its mean
    concentration: np.ndarray  # (years, 1 + draws, regions): the estimate, and then the draws


def predict(
    posterior: Posterior,
    years: np.ndarray,
    weights: np.ndarray,
    equation: RegionalEquation | None = None,
    draws: int = DRAWS,
) -> Prediction:
    """The estimate and the interval at each of `years`, by region and for the composite.

    `weights` define the composite. Another `equation` gives a counterfactual, such as the course
    without a treatment.
    """
    likelihood, prior = posterior.likelihood, posterior.prior
    if equation is not None:
        series = replace(likelihood.series, equation=equation)
        likelihood = Likelihood(series, likelihood.onset_pattern)
    series, at = likelihood.series, likelihood.at
    deviations = np.zeros((1 + draws, likelihood.size))
    normal = _normal_draws(draws, likelihood.size + 1)
    if draws:
        deviations[1:] = normal[:, 1:] @ _square_root(posterior).T
    # Up to the latest scan the draws are linearised, as the posterior is.
    latent, loss, about = posterior.mean + deviations, prior.loss_sd, posterior.estimate.latent
    states, slopes = likelihood.state_derivatives(about)
    states = states[:, None] + (latent - about)[:, : slopes.shape[1]] @ slopes
    future = latent.copy()
    if posterior.is_falling:  # whatever clears the protein may end at any time
        for name in ("growth", "source"):
            future[1::3, at[name]] = prior.mean[at[name]]
    if posterior.is_falling or {event.kind for event in posterior.estimate.events} - {"shift"}:
        loss = _UNSTEADY_LOSS
    lasting = (
        _EVENT_YEARS
        if any(e.kind == "source" for e in posterior.estimate.events)
        else _SOURCE_YEARS
    )
    c = _trajectory(likelihood, states, latent, years, future, prior.mean[at["source"]], lasting)
    ahead = np.sqrt(np.maximum(years - series.years[-1], 0))[:, None, None]
    c += np.maximum(c * (1 - c), 0) * ahead * loss * np.r_[0, normal[:, 0]][:, None]
    c = likelihood.corrected(c, latent, years)

    healthy = likelihood.healthy(latent, years)
    level = healthy + series.span * c
    scale = likelihood.noise_scale(level[:, 0])
    noise = posterior.estimate.noise * total(prior.noise) + prior.shift_sd**2
    noise = noise + OUTLIER_SHARE * OUTLIER_SD**2 * (series.is_suvr and not series.noise)
    for event in posterior.estimate.events:
        if (event.kind, event.scan) == ("shift", len(series.years) - 1):
            # No later scan has confirmed that it was an error.
            noise = noise + (posterior.mean[event.latent] / 2) ** 2
    variance = scale**2 * noise.diagonal()
    regions = _band(level, variance)
    weighted = scale * weights
    composite = _band(level @ weights, ((weighted @ noise) * weighted).sum(axis=1))
    return Prediction(regions, composite, healthy[:, 0], variance, c)


def _trajectory(
    likelihood: Likelihood,
    states: np.ndarray,
    latent: np.ndarray,
    years: np.ndarray,
    future: np.ndarray,
    usual_source: np.ndarray,
    source_years: float,
) -> np.ndarray:
    """(years, rows, regions), through the `states` at the scans, and on from the latest."""
    scans, rates, result = likelihood.series.years.tolist(), likelihood.rates(latent), []
    ahead = likelihood.rates(future)

    @cache
    def unexplained(k: int) -> np.ndarray:
        return states[k + 1] - likelihood.advance(states[k], rates, scans[k], scans[k + 1])

    for year in years.tolist():
        k = int(np.searchsorted(scans, year + 1e-9)) - 1
        if year - scans[k] < 1e-9:
            result.append(states[k])
        elif k == len(scans) - 1:
            fading = (year - scans[k]) / source_years
            source = usual_source - (ahead.source - usual_source) * np.expm1(-fading) / fading
            c = likelihood.advance(states[k], ahead._replace(source=source), scans[k], year)
            result.append(np.maximum(c, np.minimum(states[k], 0)))
        else:
            share = (year - scans[k]) / (scans[k + 1] - scans[k])
            c = likelihood.advance(states[k], rates, scans[k], year)
            result.append(c + share * unexplained(k))
    return np.array(result)


def _band(level: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The draws' quantiles along the second axis, widened in quadrature by a variance."""
    estimate = level[:, 0]
    if level.shape[1] == 1:
        return np.array([estimate] * 3)
    low, high = quantiles(level[:, 1:]) - estimate
    below, above = (np.sqrt(np.maximum(gap, 0) ** 2 + Z**2 * noise) for gap in (-low, high))
    return np.array([estimate - below, estimate, estimate + above])


def quantiles(draws: np.ndarray) -> np.ndarray:
    """Those of LEVELS along the second axis. Sorting is several times as fast as np.quantile."""
    outer = int(LEVELS[0] * draws.shape[1])
    ordered = np.sort(np.moveaxis(draws, 1, -1).copy(), axis=-1)
    return np.array(
        [ordered[..., outer - 1 : outer + 1], ordered[..., -outer - 1 :][..., :2]]
    ).mean(-1)


def _square_root(posterior: Posterior) -> np.ndarray:
    jitter = 1e-9 * posterior.prior_covariance.diagonal() + 1e-30
    return np.linalg.cholesky(posterior.covariance + np.diag(jitter))


@cache
def _normal_draws(count: int, size: int) -> np.ndarray:
    """The same on every run. Each variable takes evenly spaced quantiles, in its own order."""
    from scipy.special import ndtri

    values = np.tile(ndtri((np.arange(count) + 0.5) / max(count, 1)), (size, 1))
    return np.random.default_rng(0).permuted(values, axis=1).T
