"""Learns a population from a cohort, by maximising Laplace's approximate marginal likelihood.

Each round fits every person once more. The means then take a Newton step, the variances one of
MacKay's fixed point, and the classes' shares one of EM. The built-in population is the prior.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from neurofront.inference.baselines import fit_mixed_model, scan_sums
from neurofront.inference.population import BURDENS, REGIONAL_MEANS, SOURCE_SCALE, Population
from neurofront.inference.posterior import (
    Estimate,
    Posterior,
    converge,
    fit_person,
    sums_of_squares,
)
from neurofront.inference.prediction import Z
from neurofront.inference.prior import assumed_mean_sd, make_prior, mean_correlation, total
from neurofront.inference.series import RATES, Series

FEWEST_PEOPLE, FEW_FOLLOWED = 10, 30
_ROUNDS, _FINAL_ROUNDS, _EARLY_PEOPLE = 10, 2, 300  # the earlier rounds read only so many
_ROUGH_ROUNDS = 3
_ASSUMED = "loss", "start"
_PRIOR_WEIGHT = 3.0  # of a built-in variance or of the built-in shares, in observations
_WHOLE_MEAN_SD = {"healthy": 0.6, "drift": 0.15, "start": 0.0, "uneven": 0.0}  # over the regional
_MAX_STEP = 1.0  # of a Newton step: the means of rates and patterns act nonlinearly


def learn_population(
    cohort: Sequence[Series], usual: Population, progress: Callable[[float], None] | None = None
) -> Population:
    """`usual` is the built-in population, which stands where the cohort says little."""
    followed = sum(len(series.years) > 1 for series in cohort)
    if len(cohort) < FEWEST_PEOPLE:
        warning = (
            f"A population cannot be learnt from {len(cohort)} "
            f"{'person' if len(cohort) == 1 else 'people'}: that is too few, since it takes at "
            f"least {FEWEST_PEOPLE}. The built-in population is used."
        )
        return replace(usual, warnings=[warning])
    means = _Means(cohort, usual)
    population = replace(usual, people=len(cohort), followed=followed)
    estimates: list[Estimate | None] = [None] * len(cohort)
    early = np.unique(np.linspace(0, len(cohort) - 1, _EARLY_PEOPLE).round().astype(int)).tolist()
    rounds = [early] * (_ROUNDS - _FINAL_ROUNDS) + [list(range(len(cohort)))] * _FINAL_ROUNDS
    done, work = 0, sum(map(len, rounds))
    for number, chosen in enumerate(rounds):
        variances, shares = _Variances(len(means.names)), _PRIOR_WEIGHT * np.array(usual.shares)
        for k in chosen:
            prior, start = make_prior(cohort[k], population), estimates[k]
            if number < _ROUGH_ROUNDS:  # these move the population far, so their fits are rough
                posterior = converge(prior, Estimate(prior.mean), steps=2)
            elif number == _ROUGH_ROUNDS or start is None:
                posterior = fit_person(prior)
            else:
                posterior = Posterior(prior, start)
            estimates[k] = posterior.next_estimate()[0]
            means.add(k, posterior)
            variances.add(means.places[k], posterior)
            shares += posterior.prior.classes
            if progress:
                progress((done := done + 1) / work)
        means.step(number)
        sd, noise = variances.step(population, usual, means.names)
        shared = (shares / shares.sum()).tolist()
        population = means.population(replace(population, sd=sd, shares=shared), noise)

    warnings = []
    if followed < FEW_FOLLOWED:
        warnings.append(
            f"Only {followed} of the {len(cohort)} people have two scans that may be read: too "
            "few to learn the rates and the noise well. Those lean on the built-in population."
        )
    return replace(
        means.population(population, noise, with_errors=True),
        intervals=means.intervals(np.array(population.shares)) | variances.intervals(sd),
        mixed_model=_mixed_model(cohort, means),
        warnings=warnings,
    )


class _Means:
    """Estimates the means of the regional effects, of each class's source, and of the rates."""

    def __init__(self, cohort: Sequence[Series], usual: Population) -> None:
        self.names = tuple(dict.fromkeys(name for series in cohort for name in series.names))
        index = {name: k for k, name in enumerate(self.names)}
        self.places = [np.array([index[name] for name in series.names]) for series in cohort]
        count, self.seen = len(index), np.zeros(len(index))
        for places, series in zip(self.places, cohort, strict=True):
            self.seen[places] += np.isfinite(series.values).any(axis=0)
        widest = max(range(len(cohort)), key=lambda k: len(self.places[k]))
        correlation = np.eye(count)
        correlation[np.ix_(*[self.places[widest]] * 2)] = mean_correlation(cohort[widest])
        # Patterns are centred, since their mean is confounded with the classes' burden or growth.
        centring = np.eye(count) - 1 / count
        centred = centring @ correlation @ centring
        blocks = [
            assumed_mean_sd(name, usual) ** 2 * (centred + _WHOLE_MEAN_SD[name] ** 2)
            for name in REGIONAL_MEANS
        ]
        classes = np.arange(len(BURDENS))
        smooth = 0.8**2 + 0.6**2 * np.exp(-((classes[:, None] - classes) ** 2) / 8)
        blocks += [smooth * np.outer(SOURCE_SCALE, SOURCE_SCALE) * usual.sd["source"] ** 2, smooth]
        self._variance = block_diag(*blocks, np.diag([usual.sd[name] ** 2 for name in RATES[1:]]))
        self._rates = len(REGIONAL_MEANS) * count + len(BURDENS)
        self._usual = np.r_[np.zeros(self._rates), usual.growth, np.zeros(len(RATES) - 1)]
        self._values, self._errors = self._usual.copy(), self._variance
        self._score, self._information = 0 * self._usual, 0 * self._variance

    def add(self, person: int, posterior: Posterior) -> None:
        prior, at, count = posterior.prior, posterior.likelihood.at, len(self.names)
        fitted = [name in posterior.likelihood.series.fitted for name in RATES]
        columns = {name: posterior.whitened_jacobian[:, at[name]] for name in REGIONAL_MEANS}
        columns["start"] = columns["start"] * prior.pattern_slope
        rates = posterior.whitened_jacobian[:, at["rates"]] * fitted
        source = posterior.whitened_jacobian[:, at["source"]] * fitted[0] * prior.classes
        white = np.hstack([*columns.values(), source, rates[:, :1] * prior.classes, rates[:, 1:]])
        own = [self.places[person] + k * count for k in range(len(columns))]
        places = np.concatenate([*own, np.arange(len(columns) * count, len(self._usual))])
        design = np.zeros((len(white), len(self._usual)))
        design[:, places] = white
        self._score += posterior.whitened_residual @ design
        self._information += design.T @ design

    def step(self, number: int) -> None:
        variance, information = self._variance, self._information
        gain = np.linalg.inv(np.eye(len(variance)) + variance @ information)
        step = gain @ (variance @ self._score + self._usual - self._values)
        step = np.clip(step, -_MAX_STEP, _MAX_STEP)
        if not number:  # the rates and the mean healthy level wait for the patterns and the shares
            step[self._rates - len(BURDENS) :] = 0
            step[: len(self.names)] -= step[: len(self.names)].mean()
        # Each person's linearisation lags a round behind, so the logarithms would swing.
        step[self._rates + len(BURDENS) :] /= max(number - 1, 1)
        self._values += step
        self._errors = gain @ variance
        self._score, self._information = 0 * self._score, 0 * information

    def population(
        self, old: Population, noise: np.ndarray | None = None, with_errors: bool = False
    ) -> Population:
        """Regions that few people have are left out, so that nobody's own values show."""
        count, values = len(self.names), self._values
        errors = np.sqrt(np.abs(self._errors.diagonal())) * with_errors
        columns = {"noise": np.ones(count) if noise is None else noise}
        for k, name in enumerate(REGIONAL_MEANS):
            columns[name], columns[f"{name}_se"] = (
                a[k * count :][:count] for a in (values, errors)
            )
        regions = {
            name: {key: float(column[k]) for key, column in columns.items()}
            for k, name in enumerate(self.names)
            if self.seen[k] >= FEWEST_PEOPLE
        }
        growth, others = np.split(values[self._rates :], [len(BURDENS)])
        rates = dict(zip(RATES[1:], others.tolist(), strict=True))
        return replace(
            old,
            regions=regions,
            growth=growth.tolist(),
            growth_se=errors[self._rates :][: len(BURDENS)].tolist(),
            source_se=errors[: self._rates][-len(BURDENS) :].tolist(),
            source=values[: self._rates][-len(BURDENS) :].tolist(),
            log_rates=rates,
        )

    def intervals(self, shares: np.ndarray) -> dict[str, dict[str, float]]:
        """Of the mean factors on the rates. That of growth is weighted by what there is to grow."""
        weights = shares * BURDENS * (1 - BURDENS)
        picks = block_diag(weights / weights.sum(), np.eye(len(RATES) - 1))
        rates = np.s_[self._rates :]
        errors = Z * np.sqrt(np.abs(((picks @ self._errors[rates, rates]) * picks).sum(axis=1)))
        bands = picks @ self._values[rates] + errors * np.array([[0], [-1], [1]])
        bands[:, 1:] = np.exp(bands[:, 1:])
        return {name: _interval(*band) for name, band in zip(RATES, bands.T, strict=True)}


class _Variances:
    """Accumulates each random effect's observed and expected sums of squares over the cohort."""

    def __init__(self, regions: int) -> None:
        self._squares: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        self._regional = np.zeros((2, regions))

    def add(self, places: np.ndarray, posterior: Posterior) -> None:
        prior, likelihood = posterior.prior, posterior.likelihood
        for k, (at, parts, _) in enumerate(prior.components):
            score, information = posterior.score[at], posterior.information(at)
            factor = posterior.estimate.factors.get(k, 1.0)
            for key, part in parts.items():
                self._squares[key] += sums_of_squares(score, information, factor * part)
        for scan in range(0 if likelihood.series.noise else len(prior.scan_noise)):
            score, information = posterior.scan_information(scan)
            parts = {key: posterior.of_scan(scan, part) for key, part in prior.noise.items()}
            for key, part in parts.items():
                self._squares[key] += sums_of_squares(score, information, part)
            noise, own = total(parts), places[likelihood.region[likelihood.scan == scan]]
            self._regional[:, own] += score * (noise @ score), (information * noise).sum(axis=1)

    def step(
        self, old: Population, usual: Population, names: tuple[str, ...]
    ) -> tuple[dict[str, float], np.ndarray]:
        """The SDs, and each region's factor on the noise."""

        def pooled(sd: np.ndarray, usual: float, found: np.ndarray, weight: float) -> np.ndarray:
            return np.sqrt((weight * usual**2 + sd**2 * found[0]) / (weight + found[1]))

        sd = {
            key: float(pooled(np.array(value), usual.sd[key], self._squares[key], _PRIOR_WEIGHT))
            for key, value in old.sd.items()
        }
        # These are not learnt. A learnt loss would absorb variance of the growth, which forecasts
        # need, and the start's SD only fills the gaps between the classes, whose shares are learnt.
        sd |= {key: usual.sd[key] for key in _ASSUMED}
        seen, expected = np.maximum(self._regional, 0)
        relative = np.array([seen * (expected.sum() + 1) / (seen.sum() + 1), expected])
        return sd, pooled(old.regional("noise", names, 1.0), 1.0, relative, 50.0)

    def intervals(self, sd: dict[str, float]) -> dict[str, dict[str, float]]:
        """Rough ones: each takes the other SDs as known."""
        reach = {k: np.exp(Z / np.sqrt(2 * (_PRIOR_WEIGHT + self._squares[k][1]))) for k in sd}
        return {
            f"sd.{k}": _interval(v, v / reach[k], v * reach[k])
            for k, v in sd.items()
            if v and k not in _ASSUMED
        }


def _interval(estimate: float, low: float, high: float) -> dict[str, float]:
    return {"estimate": float(estimate), "low": float(low), "high": float(high)}


def _mixed_model(cohort: Sequence[Series], means: _Means) -> dict[str, list[float]]:
    sums = np.zeros((6, len(cohort), len(means.names)))
    for k, series in enumerate(cohort):
        sums[:, k, means.places[k]] = scan_sums(series)
    kept = means.seen >= FEWEST_PEOPLE
    names = np.array(means.names)[kept].tolist()
    return (
        dict(zip(names, fit_mixed_model(sums[..., kept]).T.tolist(), strict=True)) if names else {}
    )
