"""The usual cost of each edge: (stated cost + overhead) x one scale x the edge's own factor.

The factors are random effects on a logarithmic scale. An edge keeps as much of its own deviation as its
number of legs justifies, so one that was seldom or never driven borrows from the rest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sopcc_planner.evaluation.fitting.ways import Legs

# Until the log shows otherwise, edges differ from the map by 20%. That belief weighs as two edges.
PRIOR_EDGE_VARIANCE = 0.2**2
PRIOR_EDGES = 2

OVERHEAD_EVIDENCE = 8.0  # Of deviance: chance gives this much to about one log in 400.
OVERHEAD_SHARES = np.append(0, np.geomspace(0.02, 20, 40))
VARIANCE_RATIOS = np.append(0, np.geomspace(1e-3, 1e4, 36))


@dataclass(frozen=True)
class Means:
    """By way: `usual` cost, and the `doubt` in it beyond a logged leg's, as a variance of its logarithm.

    By leg: `expected`, its cost as the other legs predict it, so that no residual flatters the fit.
    A way that was never driven costs `scale` x (its stated cost + `offset`).
    """

    scale: float
    offset: float
    usual: np.ndarray
    doubt: np.ndarray
    expected: np.ndarray


@dataclass(frozen=True)
class _Effects:
    """A one-way random-effects model: the common level, and the variances within and between edges."""

    deviance: float
    level: float
    within: float
    between: float

    def doubt(self, count: np.ndarray) -> np.ndarray:
        return 1 / (1 / self.between + count / self.within)

    def factor(self, total: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The mean factor of edges with `count` legs whose logarithms sum to `total`."""
        deviation = (total - count * self.level) / np.maximum(count, 1)
        shrunk = deviation * count * self.doubt(count) / self.within
        # One slow edge among many that match the map must not be averaged away.
        least = deviation - 2 * np.sqrt(self.within / np.maximum(count, 1))
        return np.exp(np.maximum(shrunk, least) + self.doubt(count) / 2)


def fit_means(legs: Legs, stated: np.ndarray, overhead: float, offset: float | None = None) -> Means:
    """Fit ordinary legs. `stated` is each way's usual cost in the mission, above 0, with its `overhead`.

    The `offset` is searched for, unless an earlier fit gives it.
    """
    count = np.bincount(legs.way, minlength=len(stated))
    # A leg that cost nothing would outweigh all the others on a logarithmic scale.
    floor = 0.05 * stated[legs.way] * legs.cost.sum() / stated[legs.way].sum()
    log_cost = np.log(np.maximum(legs.cost, floor))

    less = np.array([-0.5, -0.95]) * min(overhead, stated.min())
    offsets = np.append(OVERHEAD_SHARES * np.median(stated[legs.way]), less if overhead else [])
    if offset is not None:
        offsets = np.array([offset])
    elif np.count_nonzero(count) < 5:
        offsets = offsets[:1]
    fits = [_fit_effects(legs.way, log_cost - np.log(stated + each)[legs.way]) for each in offsets]
    best = int(np.argmin([fit.deviance for fit in fits] + OVERHEAD_EVIDENCE * (offsets != 0)))
    effects, base = fits[best], stated + offsets[best]

    log_ratio = log_cost - np.log(base[legs.way])
    total = np.bincount(legs.way, log_ratio, len(stated))
    others = count[legs.way] - 1
    expected = base[legs.way] * effects.factor(total[legs.way] - log_ratio, others)
    usual = base * effects.factor(total, count)
    # Matching totals leaves no bias where it counts, in the budget, whatever the family.
    scale = legs.cost.sum() / usual[legs.way].sum()
    return Means(
        scale=float(scale * effects.factor(np.zeros(1), np.zeros(1))[0]),
        offset=float(offsets[best]),
        usual=scale * usual,
        doubt=np.maximum(effects.doubt(count) - effects.doubt(others).mean(), 0),
        expected=expected * legs.cost.sum() / expected.sum(),
    )


def _fit_effects(way: np.ndarray, values: np.ndarray) -> _Effects:
    """Restricted maximum likelihood, over a grid of the ratio of the two variances."""
    _, group, count = np.unique(way, return_inverse=True, return_counts=True)
    means = np.bincount(group, values) / count
    freedom = max(len(values) - 1, 1)

    inflation = 1 + VARIANCE_RATIOS[:, None] * count
    weight = count / inflation
    level = weight @ means / weight.sum(axis=1)
    squares = ((values - means[group]) ** 2).sum() + (weight * (means - level[:, None]) ** 2).sum(axis=1)
    within = np.maximum(squares / freedom, 1e-12)
    deviance = freedom * np.log(within) + np.log(inflation).sum(axis=1) + np.log(weight.sum(axis=1))
    deviance += 2 * (VARIANCE_RATIOS > 0)  # Akaike's price for a parameter

    best = int(np.argmin(deviance))
    seen = VARIANCE_RATIOS[best] * within[best]
    between = (len(count) * seen + PRIOR_EDGES * PRIOR_EDGE_VARIANCE) / (len(count) + PRIOR_EDGES)
    return _Effects(deviance[best], level[best], within[best], between)
