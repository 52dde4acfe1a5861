"""Builds the prior of one person's latent variables from the population."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from neurofront.inference.burden_classes import FirstScan
from neurofront.inference.likelihood import Likelihood
from neurofront.inference.population import BURDENS, REGIONAL_MEANS, SOURCE_SCALE, Population
from neurofront.inference.series import RATES, SPATIAL, Series

# Random effects follow Student's t, with these degrees of freedom. The others are normal.
_REGIONAL_DF = {"healthy": 20.0, "drift": 6.0, "start": 6.0, "uneven": 3.0}
_WHOLE_DF = {"healthy": 8.0, "start": 4.0, "growth": 10.0, "source": 10.0}
OUTLIER_SHARE, OUTLIER_SD = 0.02, 0.08  # of scans, and of their shift
_VAGUE_START = (0.3, 0.0, 0.5, 1.0)  # SDs in concentration: as in SPATIAL, and the whole brain's
_EXACT = 0.05  # an exact image's noise, over that of other scans
_EXACT_DF = 0.5
_MEAN_SHARES = np.array([0.3, 0.4, 0.3])  # of the variance of a regional mean, as in SPATIAL


class Component(NamedTuple):
    """One term of the prior's covariance. It follows Student's t with `df` degrees of freedom."""

    at: slice
    parts: dict[str, np.ndarray]  # by the key of its SD in the population; "" if it has none
    df: float = np.inf


class Event(NamedTuple):
    """Something rare, which adds to the variance of one latent variable if it has happened."""

    kind: str
    scan: int  # the one that shows it; -1 if it lasts throughout
    latent: int  # the place of that variable
    sd: float
    probability: float
    sign: int = 0  # that which it must have

    @property
    def log_odds(self) -> float:
        """An event with a fixed sign is half-normal, so its density is doubled."""
        return float(np.log(self.probability * (1 + abs(self.sign))))


@dataclass(frozen=True)
class Prior:
    likelihood: Likelihood
    mean: np.ndarray  # (latents,)
    components: list[Component]
    noise: dict[str, np.ndarray]  # the parts of a scan's regional covariance
    scan_noise: np.ndarray  # (scans,): a factor on that covariance
    events: list[Event]
    classes: np.ndarray  # the probability of each class of burden, given the first scan
    pattern_slope: np.ndarray  # how the mean start follows the population's pattern
    loss_sd: float  # over a year
    shift_sd: float

    def covariance(self, factors: dict[int, float]) -> np.ndarray:
        """The prior's covariance, with each component scaled by the factor at its index."""
        variance = np.zeros((self.likelihood.size,) * 2)
        for k, (at, parts, _) in enumerate(self.components):
            variance[at, at] += factors.get(k, 1.0) * total(parts)
        return variance


def make_prior(series: Series, population: Population) -> Prior:
    """The prior of one person's latent variables. The first scan chooses the class of burden."""
    sd, names, count = population.sd, series.names, len(series.names)
    means = {name: population.regional(name, names, 0.0) for name in REGIONAL_MEANS}
    levels = expit(logit(BURDENS)[:, None] + means["start"])
    likelihood = Likelihood(series, levels[3] / levels[3].mean())
    at, ones = likelihood.at, np.ones((count, count))

    # An exact image mostly starts a simulation, in which an effect may be absent altogether.
    most_df = _EXACT_DF if series.exact_start else np.inf

    def regional(name: str) -> dict[str, np.ndarray]:
        keys = (f"{name}.{part}" for part in SPATIAL)
        return {key: sd[key] ** 2 * c for key, c in zip(keys, series.correlations, strict=True)}

    def effect(name: str) -> list[Component]:
        """Its regional part, its whole-brain part, and the uncertainty of its regional means."""
        unknown = population.regional(f"{name}_se", names, assumed_mean_sd(name, population))
        parts = regional(name) | {"": np.outer(unknown, unknown) * mean_correlation(series)}
        whole = Component(at[name], {name: sd[name] ** 2 * ones}, _WHOLE_DF.get(name, np.inf))
        return [Component(at[name], parts, min(_REGIONAL_DF[name], most_df)), whole]

    size = population.regional("noise", names, 1.0)
    noise = {key: part * np.outer(size, size) for key, part in regional("noise").items()}
    shift_sd = sd["shift"]
    if series.noise:
        scale = np.mean(likelihood.noise_scale(likelihood.observed) ** 2)
        ratio = series.noise**2 / (scale * (np.trace(total(noise)) / count + shift_sd**2))
        noise, shift_sd = {k: ratio * part for k, part in noise.items()}, shift_sd * ratio**0.5
    scan_noise = np.ones(len(series.years))
    scan_noise[0] = _EXACT**2 if series.exact_start else 1

    mean, healthy, start = np.zeros(likelihood.size), effect("healthy"), effect("start")
    for name in ("healthy", "drift", "uneven"):
        mean[at[name]] = means[name]
    slopes = levels * (1 - levels)
    if series.exact_start or not (series.is_suvr or population.people):
        # Concentrations are taken as they are.
        mean[at["start"]] = burden = np.nanmean(series.concentration[0])
        classes = np.eye(len(BURDENS))[np.abs(BURDENS - burden).argmin()]
        vague = np.tensordot(np.square(_VAGUE_START), [*series.correlations, ones], 1)
        start = [Component(at["start"], {"": vague})]
    else:
        first = FirstScan(
            likelihood,
            likelihood.healthy(mean[None], np.zeros(1))[0, 0],
            np.outer(likelihood.unit, likelihood.unit) * sum(total(c.parts) for c in healthy),
            total(noise) + shift_sd**2,
            bool(population.people),
        )
        logits = total(start[0].parts), sd["start"]
        classes, mean[at["start"]], between = first.start(population.shares, levels, *logits)
        stretch = (classes * slopes.T) @ slopes
        start = [c._replace(parts={k: stretch * p for k, p in c.parts.items()}) for c in start]
        start.append(Component(at["start"], {"": between}))

    components = [*healthy, *start, *effect("drift"), *effect("uneven")]
    mean[at["growth"]] = classes @ population.growth
    if "growth" in series.fitted:
        mean[at["source"]] = classes @ population.source
        variance = np.full((1, 1), sd["source"] ** 2 * classes @ SOURCE_SCALE**2)
        components.append(Component(at["source"], {"source": variance}, _WHOLE_DF["source"]))
        for name, error in (("growth", population.growth_se), ("source", population.source_se)):
            components.append(Component(at[name], {"": np.full((1, 1), (classes @ error) ** 2)}))
    for name in RATES:
        spread = sd[name] if name in series.fitted else 0.0
        if name == "growth" and not series.fitted:
            spread = series.spread
        elif name != "growth" and name in series.fitted:
            mean[at[name]] = population.log_rates[name]
        df = _WHOLE_DF.get(name, np.inf)
        components.append(Component(at[name], {name: np.full((1, 1), spread**2)}, df))
    components.append(
        Component(at["loss"], {"loss": np.diag(sd["loss"] ** 2 * np.diff(series.years))})
    )
    components.append(Component(at["shift"], {"shift": np.diag(shift_sd**2 * scan_noise)}, most_df))
    components = [c for c in components if total(c.parts).any()]
    events, loss = _events(likelihood), sd["loss"]
    return Prior(
        *(likelihood, mean, components, noise, scan_noise, events, classes),
        *(classes @ slopes, loss, shift_sd),
    )


def total(parts: dict[str, np.ndarray]) -> np.ndarray:
    first, *others = parts.values()
    return sum(others, first)


def assumed_mean_sd(name: str, population: Population) -> float:
    """The SD of an effect's regional means, where nothing has been learnt about them."""
    if name in ("healthy", "drift") and population.unit != "SUVR":
        return 0.0
    # Amyloid is spread far more evenly than tau.
    return REGIONAL_MEANS[name] / (2 if (name, population.protein) == ("start", "amyloid") else 1)


def mean_correlation(series: Series) -> np.ndarray:
    return np.tensordot(_MEAN_SHARES, series.correlations, 1)


def _events(likelihood: Likelihood) -> list[Event]:
    at, years = likelihood.at, likelihood.series.years
    if len(years) == 1:
        return []
    # It takes three scans to show that a rise lasts.
    events = [Event("source", -1, at["source"].start, 0.04, 0.03, 1)] * (len(years) > 2)
    if "growth" in likelihood.series.fitted:
        events.append(Event("fall", -1, at["growth"].start, 5.0, 0.02, -1))
    for k in range(len(years)):
        if k or not likelihood.series.exact_start:
            events.append(Event("shift", k, at["shift"].start + k, OUTLIER_SD, OUTLIER_SHARE))
        if k:
            events.append(Event("loss", k, at["loss"].start + k - 1, 0.6, 0.02, -1))
            events.append(Event("onset", k, at["onset"].start + k - 1, 0.1, 0.005, 1))
    return events
