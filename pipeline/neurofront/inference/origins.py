"""Ranks candidate seeds by how well their spreading patterns correlate with one scan."""

from dataclasses import dataclass

import numpy as np

_RESAMPLES = 400
_BURDEN = (0.002, 0.9)  # mean concentrations between which a spreading pattern would be visible


@dataclass(frozen=True)
class Ranking:
    """Each is (seeds,), best first."""

    seed: np.ndarray
    r2: np.ndarray
    onset: np.ndarray  # years before the scan
    plausible: np.ndarray  # it fits as well as the best, in 5% or more of resamples of the regions


def rank_origins(
    observed: np.ndarray, times: np.ndarray, patterns: np.ndarray, pairs: np.ndarray
) -> Ranking:
    """`patterns` is (seeds, times, regions). Regions with one number in `pairs` err together."""
    burden = patterns.mean(axis=2)
    visible = (burden > _BURDEN[0]) & (burden < _BURDEN[1])
    visible[:, 0] = True

    def scores(weights: np.ndarray) -> np.ndarray:
        """Correlations (seeds, times, weightings), of which only the positive count."""
        weights = weights / weights.sum(axis=0)
        seen = observed[:, None] - observed @ weights
        spread = np.maximum(patterns**2 @ weights - (patterns @ weights) ** 2, 0)
        scale = np.sqrt(spread * (weights * seen**2).sum(axis=0)) + 1e-12
        return np.where(visible[..., None], np.maximum(patterns @ (weights * seen) / scale, 0), 0)

    plain = scores(np.ones((len(observed), 1)))[..., 0]
    order = np.argsort(-plain.max(axis=1), kind="stable")
    group = np.unique(pairs, return_inverse=True)[1]
    weights = np.random.default_rng(0).exponential(size=(group.max() + 1, _RESAMPLES))[group]
    best = np.hstack([scores(part).max(axis=1) for part in np.split(weights, 20, axis=1)])
    plausible = (best >= best[order[0]]).mean(axis=1) >= 0.05
    r2, onset = plain.max(axis=1) ** 2, times[plain.argmax(axis=1)]
    return Ranking(order, r2[order], onset[order], plausible[order])
