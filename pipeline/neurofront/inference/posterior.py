"""Approximates one person's posterior by a normal distribution, by linearising the model.

Gauss-Newton steps move the point of linearisation to the posterior's mean, except for the start.
That is linearised where the first scan alone puts it, as in an extended Kalman filter. Otherwise a
fit would favour rates under which the start can be bent to follow the later scans' noise.

Student's t is a normal whose variance has a random factor. Each step also moves those factors
toward their most probable values, by MacKay's fixed point. Rare events are added one at a time,
while they raise the marginal likelihood.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, cholesky, lapack

from neurofront.inference.population import REGIONAL_MEANS
from neurofront.inference.prior import Event, Prior, total

_MOST_STEPS = 30
_TOLERANCE = 0.1  # the change of a prediction, in noise SDs; the same share of a factor's logarithm
_NOISE_DF, _SCAN_DF = 4.0, 30.0  # of the person's factor on the noise, and of each scan's
_CANDIDATE_LOG_ODDS = -1.0  # the log odds from which an event gets a fit of its own
_MOST_EVENTS = 3
_LARGEST_FALL_BY_SHIFT = 0.18
_SIGNIFICANT = 2.0  # posterior SDs
_LEAST_NOISE = 0.5  # the factor for SUVRs, whose noise no scanner escapes
_MAX_STEP = {"growth": 3.0, "transport": 1.0, "connectome": 1.0, "clearance": 1.0, "loss": 1.0}


@dataclass
class Estimate:
    """Where to linearise, with the factors on the prior's variances, and the events."""

    latent: np.ndarray
    factors: dict[int, float] = field(default_factory=dict)  # by the place of the component
    noise: float = 1.0
    scan_noise: np.ndarray | float = 1.0
    events: list[Event] = field(default_factory=list)


class Posterior:
    """The model linearised at an estimate, and conditioned on the scans."""

    def __init__(self, prior: Prior, estimate: Estimate) -> None:
        self.prior, self.estimate, self.likelihood = prior, estimate, prior.likelihood
        likelihood = prior.likelihood
        predicted, self.jacobian, self.noise_scale = likelihood.linearise(estimate.latent)
        self.residual = likelihood.observed - predicted
        self.prior_covariance = variance = prior.covariance(estimate.factors)
        for event in estimate.events:
            variance[event.latent, event.latent] += event.sd**2
        self._cross = self.jacobian * variance.diagonal()
        for name in REGIONAL_MEANS:  # the others are uncorrelated
            at = likelihood.at[name]
            self._cross[:, at] = self.jacobian[:, at] @ variance[at, at]
        covariance = self._cross @ self.jacobian.T
        ends = np.searchsorted(likelihood.scan, np.arange(len(prior.scan_noise) + 1)).tolist()
        self._rows = list(map(slice, ends, ends[1:]))
        self.noise_factors = estimate.noise * estimate.scan_noise * prior.scan_noise
        self._noise = [self.of_scan(k, total(prior.noise)) for k in range(len(self._rows))]
        for rows, noise in zip(self._rows, self._noise, strict=True):
            covariance[rows, rows] += noise
        self._whiten = lapack.dtrtri(cholesky(covariance.T, True, True, False), 1, overwrite_c=1)[0]
        self.whitened_jacobian = blas.dtrmm(1.0, self._whiten, self.jacobian, lower=1)
        innovation = self.residual + self.jacobian @ (estimate.latent - prior.mean)
        self.whitened_residual = self._whiten @ innovation
        self.weights = self.whitened_residual @ self._whiten
        self.score = self.whitened_residual @ self.whitened_jacobian
        self.mean = prior.mean + variance @ self.score

    @cached_property
    def covariance(self) -> np.ndarray:
        explained = self._whiten @ self._cross
        return self.prior_covariance - explained.T @ explained

    def of_scan(self, scan: int, regional: np.ndarray) -> np.ndarray:
        """One scan's noise covariance, from a `regional` covariance that is not yet scaled."""
        rows = self._rows[scan]
        region, scale = self.likelihood.region[rows], self.noise_scale[rows]
        if len(region) < len(regional):
            regional = regional[np.ix_(region, region)]
        return self.noise_factors[scan] * np.outer(scale, scale) * regional

    def information(self, at: slice) -> np.ndarray:
        return self.whitened_jacobian[:, at].T @ self.whitened_jacobian[:, at]

    def scan_information(self, scan: int) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information of one scan's noise."""
        rows = self._rows[scan]
        white = self._whiten[rows.start :, rows]
        return self.weights[rows], white.T @ white

    def standardised_residuals(self) -> np.ndarray:
        """Each value's distance from what all the others predict, in its SDs."""
        return self.weights / np.linalg.norm(self._whiten, axis=0)

    @cached_property
    def is_falling(self) -> bool:
        """Whether the scans leave no doubt that growth and the source together remove protein."""
        at, pick = self.likelihood.at, np.zeros(self.likelihood.size)
        start = np.clip(self.estimate.latent[at["start"]], 0, 1)
        pick[at["growth"]] = np.mean(self.likelihood.series.equation.alpha * start * (1 - start))
        pick[at["source"]] = 1
        return bool(pick @ self.mean < -_SIGNIFICANT * np.sqrt(pick @ self.covariance @ pick))

    def log_evidence(self, noise_deficit: float) -> float:
        """The log probability of the scans, the factors and the events, up to a constant.

        Scans with less noise than expected would favour whatever predicts the least variance. So
        the missing share of the noise, `noise_deficit`, is added to their sum of squares.
        """
        estimate, change = self.estimate, self.mean - self.prior.mean
        if any(event.sign * change[event.latent] < 0 for event in estimate.events):
            return -np.inf
        df = [self.prior.components[k].df for k in estimate.factors]
        factors = np.r_[[*estimate.factors.values()], estimate.noise, estimate.scan_noise]
        df += [_NOISE_DF] + [_SCAN_DF] * np.size(estimate.scan_noise)
        squared = self.whitened_residual @ self.whitened_residual + df @ (
            np.log(factors) + 1 / factors - 1
        )
        squared += noise_deficit * sum(
            np.vdot(self.scan_information(k)[1], n) for k, n in enumerate(self._noise)
        )
        odds = sum(event.log_odds for event in estimate.events)
        # Penalise a shift that explains away a large fall, which is more likely a treatment.
        shifts = self.mean[self.likelihood.at["shift"]]
        odds -= 10 * (max(shifts[0], -shifts[-1]) > _LARGEST_FALL_BY_SHIFT)
        return float(np.log(self._whiten.diagonal()).sum() - squared / 2 + odds)

    def candidate_events(self) -> list[Event]:
        """The likeliest new event of each kind, if the linearised model gives it enough odds."""
        best: dict[str, tuple[float, Event]] = {}
        for event in self.prior.events:
            score, white = self.score[event.latent], self.whitened_jacobian[:, event.latent]
            gain = 1 + event.sd**2 * (white @ white)
            odds = ((score * event.sd) ** 2 / gain - np.log(gain)) / 2 + event.log_odds
            # Each scan has at most one event, and so has the whole series.
            is_new = all(event.scan != other.scan for other in self.estimate.events)
            is_new &= event.sign * score >= 0
            if is_new and odds > best.get(event.kind, [_CANDIDATE_LOG_ODDS])[0]:
                best[event.kind] = odds, event
        return [event for _, event in best.values()]

    def next_estimate(self) -> tuple[Estimate, bool]:
        """One Gauss-Newton step with updated variance factors, and whether it has converged."""
        old, at = self.estimate, self.likelihood.at
        factors, target, first = {}, self.mean.copy(), self._rows[0]
        at_first = (
            self.prior.mean
            + self.whitened_residual[first] @ self.whitened_jacobian[first] @ self.prior_covariance
        )
        for name in ("start", "healthy"):
            target[at[name]] = at_first[at[name]]
        step = target - old.latent
        for k, component in enumerate(self.prior.components):
            if np.isfinite(component.df):
                factor, where = old.factors.get(k, 1.0), component.at
                variance = factor * total(component.parts)
                seen, expected = sums_of_squares(
                    self.score[where], self.information(where), variance
                )
                factors[k] = (component.df + factor * seen) / (component.df + expected)
        noise, scan_noise = old.noise, old.scan_noise
        # One scan cannot tell noise from the person's own pattern.
        if len(self._rows) > 1:
            found = [
                sums_of_squares(*self.scan_information(k), n) for k, n in enumerate(self._noise)
            ]
            seen, expected = np.transpose(found)
            if not self.likelihood.series.noise:
                noise = (_NOISE_DF + noise * seen.sum()) / (_NOISE_DF + expected.sum())
                noise = max(noise, _LEAST_NOISE * self.likelihood.series.is_suvr)
            relative = old.noise * old.scan_noise * seen / noise
            scan_noise = np.maximum((_SCAN_DF + relative) / (_SCAN_DF + expected), 1)
        excess = max(
            np.abs(step[at[name]]).max(initial=0) / most for name, most in _MAX_STEP.items()
        )
        latent = old.latent + step / max(excess, 1)
        new = Estimate(latent, factors, noise, scan_noise, old.events)
        ratios = [factor / old.factors.get(k, 1.0) for k, factor in factors.items()]
        ratios += np.atleast_1d(noise * scan_noise / (old.noise * old.scan_noise)).tolist()
        sd = np.sqrt(np.mean(np.concatenate([n.diagonal() for n in self._noise[-1:]])))
        moved = np.sqrt(np.mean((self.jacobian @ step) ** 2)) / sd
        rates = np.abs(step[at["rates"]]).max()
        return new, max(moved, rates, np.abs(np.log(ratios)).max() / 2) < _TOLERANCE


def sums_of_squares(
    score: np.ndarray, information: np.ndarray, variance: np.ndarray
) -> tuple[float, float]:
    """A random effect's observed and expected sums of squares. Their ratio updates its variance."""
    return float(score @ variance @ score), float(np.vdot(information, variance))


def fit_person(prior: Prior) -> Posterior:
    """Fit one person, and add rare events for as long as each raises the marginal likelihood."""
    if len(prior.scan_noise) == 1:
        return converge(prior, Estimate(prior.mean))
    # Events are sought after two steps, before the variance factors grow and absorb them.
    early = converge(prior, Estimate(prior.mean), steps=2)
    best, candidates = converge(prior, early.next_estimate()[0]), early.candidate_events()
    noise_deficit = max(1 - float(np.mean(best.whitened_residual**2)), 0)
    while candidates and len(known := best.estimate.events) < _MOST_EVENTS:
        tried = (converge(prior, replace(early.estimate, events=[*known, e])) for e in candidates)
        winner = max(tried, key=lambda posterior: posterior.log_evidence(noise_deficit))
        if not winner.log_evidence(noise_deficit) > best.log_evidence(noise_deficit):
            break
        best, candidates = winner, winner.candidate_events()
    return best


def converge(prior: Prior, estimate: Estimate, steps: int = _MOST_STEPS) -> Posterior:
    """Iterate from `estimate` until it converges, for at most `steps` linearisations."""
    before = np.zeros(len(prior.mean))
    for _ in range(steps - 1):
        following, converged = (posterior := Posterior(prior, estimate)).next_estimate()
        if converged:
            return posterior
        step = following.latent - estimate.latent
        # Damp oscillation: a step that reverses the last one is shortened.
        undone = -(step @ before) / max(before @ before, 1e-30)
        before = step / (1 + min(max(undone, 0), 3))
        estimate = replace(following, latent=estimate.latent + before)
    return Posterior(prior, estimate)
