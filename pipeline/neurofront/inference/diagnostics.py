"""Summarises the posterior of the rates, and reports where the scans contradict the model."""

from typing import Any

import numpy as np

from neurofront.inference.posterior import Posterior
from neurofront.inference.prediction import Z
from neurofront.inference.series import RATES

# Solves at different resolutions differ by about this much in the logarithm of transport.
_DISCRETISATION_SD = 0.08
_SIGNIFICANT = 2.5  # posterior SDs, from which an event is reported
_OUTLYING = 5.0  # SDs of one value
_NOISY = 3.0  # times the population's noise
_LEAST_SLOPE = 0.05  # of c (1 - c): a nearly healthy brain would turn any source into huge growth
_FLAT = 0.1  # a factor on growth
_FOLLOWS = "The forecast follows the scans, and its interval is wider."


def parameter_rows(posterior: Posterior, from_table: bool) -> list[dict[str, Any]]:
    """A row of fit.tsv for each fitted rate.

    Growth is the mean over the observed regions, with the source as the growth that adds as much.
    """
    series, at, rows = posterior.likelihood.series, posterior.likelihood.at, []
    observed, courses = np.isfinite(series.values).any(axis=0), series.equation.courses
    c = np.clip(posterior.likelihood.states(posterior.mean[None])[..., observed], 0, 1)
    rise = series.equation.alpha[observed].mean() * max(np.mean(c * (1 - c)), _LEAST_SLOPE) + 1e-9
    for name in filter(series.fitted.__contains__, RATES):
        pick = np.zeros(posterior.likelihood.size)
        pick[at[name]], pick[at["uneven"]] = 1, (name == "growth") * observed / observed.sum()
        pick[at["source"]] = (name == "growth") / rise
        variance = (
            pick @ posterior.covariance @ pick + (name == "transport") * _DISCRETISATION_SD**2
        )
        prior_variance = pick @ posterior.prior.covariance({}) @ pick
        bands = np.outer(np.sqrt([variance, prior_variance]), [0, -Z, Z])
        bands += [[pick @ posterior.mean], [pick @ posterior.prior.mean]]
        bands = np.maximum(bands, 0) if name == "growth" else np.exp(bands)
        bands *= courses[0].clearance if name == "clearance" and courses else 1
        if name == "growth" and from_table and len(series.years) > 1:
            bands[0, 2] /= 1 - _within_region_bias(
                c[0, 0], series.correlations[-1][observed][:, observed]
            )
        (estimate, low, high), (_, prior_low, prior_high) = bands.tolist()
        informed, note = len(series.years) > 1 and high - low <= (prior_high - prior_low) / 2, ""
        if name == "clearance" and not courses:
            informed, note = False, "The subject has no `treatment`, so there is nothing to fit."
        elif len(series.years) == 1:
            note = "One scan cannot show it, so this is the population's."
        elif not informed:
            note = (
                "The scans say little about it: its interval is over half as wide as the prior's."
            )
        elif name == "growth" and low < _FLAT and estimate < 3 * _FLAT:
            note = "It is near zero, since the signal is flat or falls."
        elif name != "growth" and low < prior_low:
            note = "The scans only bound it from above: none at all may fit as well."
        elif name == "transport" and from_table:
            note = "A table does not show where in a region the protein lies, so this is rough."
        rows.append(
            {"parameter": name, "estimate": estimate, "low": low, "high": high}
            | {"prior_low": prior_low, "prior_high": prior_high, "informed": informed, "note": note}
        )
    return rows


def _within_region_bias(start: np.ndarray, nearness: np.ndarray) -> float:
    """By how much patches within regions, which a table hides, could slow their means' growth.

    A mean m grows as m (1 - m) less the variance within its region. That is taken to be up to the
    mean squared difference between neighbours. A forecast needs the means' own growth alone.
    """
    around = np.argsort(-nearness, axis=1, kind="stable")[:, :5]
    within = np.square(start[around] - start[:, None]).sum(axis=1).mean() / 4
    return float(min(within / max(np.mean(start * (1 - start)), _LEAST_SLOPE), 0.4))


def misfit_warnings(posterior: Posterior, scans: list[str]) -> list[str]:
    """Warnings on what the equation and the usual noise do not explain. `scans` are their names."""
    series, found = posterior.likelihood.series, {}
    falls = (
        f"The signal falls {{}}, which contradicts the model. {_FOLLOWS} Check for a treatment "
        "that is not declared, and check the reference region."
    )
    if posterior.is_falling:
        found[-1] = falls.format("from scan to scan")
    for event in posterior.estimate.events:
        size, scan = posterior.mean[event.latent], scans[event.scan]
        change = size - posterior.prior.mean[event.latent]
        is_significant = abs(change) > _SIGNIFICANT * np.sqrt(
            posterior.covariance[event.latent, event.latent]
        )
        if event.kind == "shift" and is_significant:
            amount = f"{abs(size):.0%}" if series.is_suvr else f"{abs(size):.2f}"
            found[event.latent] = (
                f"As a whole, {scan} lies {amount} {'above' if size > 0 else 'below'} what the "
                "other scans imply, so it counts for less. Check its reference region."
            )
        elif event.kind == "loss":
            found[-1] = falls.format(f"by {scan}")
        elif event.kind in ("onset", "source"):
            found[-2] = f"The signal rises faster than the model's growth explains. {_FOLLOWS}"
    # The noise that the scans show, over that which the fit began with.
    noise = np.sqrt(posterior.estimate.noise * np.mean(posterior.whitened_residual**2))
    if noise > _NOISY and len(series.years) > 1:
        usual = "`fit.noise`" if series.noise else "a scan's usual noise"
        found[-3] = (
            f"The fit misses by about {noise:.0f} times {usual}, so the model does not describe "
            "these visits. Check that they were processed alike."
        )
    return list(found.values())


def outlying_regions(posterior: Posterior) -> list[str]:
    far = posterior.likelihood.region[np.abs(posterior.standardised_residuals()) > _OUTLYING]
    return [posterior.likelihood.series.names[k] for k in np.unique(far)]
