"""How much slower than its model the robot is, judged by the legs driven so far."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.costs import CostModel, Law

_FACTORS = np.concatenate(([1.0], np.geomspace(1.05, 4.0, 60)))
_TRUST = 0.9
"""The prior chance that the model is right."""

_DOUBT, _ONSET = 1.6, 20.0
"""Plans allow for the posterior's mean and up to this many standard deviations, half of them at this weight.

At first the mean is enough: the legs to come will tell more before the robot is far out.
"""

_PRIOR = np.concatenate(([0.0], _FACTORS[1:] ** -5.0))
_LOG_PRIOR = np.log(np.concatenate(([_TRUST], (1 - _TRUST) * _PRIOR[1:] / _PRIOR.sum())))
_LEAST_CV = 0.15
"""No single leg is taken as more telling than this, not even a leg that the model calls certain."""

_DELAY_WEIGHT = 5.0
"""A leg with a long delay says so little that it takes three in a row to suggest a slow day."""

_MEMORY = 200.0
"""The most weight that earlier rounds keep: that of about twenty ordinary legs."""


class Slowdown(NamedTuple):
    """A posterior over one factor on all costs.

    Each leg counts as a gamma variable with the mean and spread of its law's ordinary part. That needs only
    two sums, suits any law, and keeps a heavy tail from drowning what the ordinary legs say.
    """

    weight: float = 0.0  # the sum of 1 / cv^2
    weighted_ratio: float = 0.0  # the sum of cost / mean / cv^2

    def after(self, law: Law, cost: float) -> Slowdown:
        if law.mean <= 0:
            return self
        usual, limit, weight = _ordinary(law.shape)
        ratio = cost / law.mean
        if ratio > limit and ratio > (limit := limit * self.expected):
            ratio, weight = limit, min(weight, _DELAY_WEIGHT)
        return Slowdown(self.weight + weight, self.weighted_ratio + weight * ratio / usual)

    def faded(self) -> Slowdown:
        """Weaken the evidence for the next round, or a long patrol would never notice a slow day."""
        share = min(_MEMORY / self.weight, 1.0) if self.weight else 1.0
        return Slowdown(share * self.weight, share * self.weighted_ratio)

    def proven(self, false_alarm: float) -> float:
        """The posterior's median, once the legs refute the model; until then 1.

        A robot that is as modelled refutes it, at any point of a mission, with a chance of about
        `false_alarm` at most. That is Ville's inequality for the ratio of the two likelihoods.
        """
        posterior = self._posterior()
        if posterior[0] * (1 - _TRUST) >= false_alarm * _TRUST * posterior[1:].sum():
            return 1.0
        return float(_FACTORS[np.searchsorted(np.cumsum(posterior), 0.5)])

    @property
    def expected(self) -> float:
        return float(self._posterior() @ _FACTORS) if self.weight else 1.0

    @property
    def cautious(self) -> float:
        """The factor to plan for: 1.03 before the first leg, and 1 once the legs bear the model out."""
        posterior = self._posterior()
        mean = posterior @ _FACTORS
        doubt = _DOUBT * self.weight / (self.weight + _ONSET)
        factor = float(mean + doubt * np.sqrt(posterior @ (_FACTORS - mean) ** 2))
        return factor if factor > 1.01 else 1.0

    def _posterior(self) -> np.ndarray:
        return _posterior(*self)


@lru_cache(maxsize=16)
def _posterior(weight: float, weighted_ratio: float) -> np.ndarray:
    log = _LOG_PRIOR - weight * np.log(_FACTORS) - weighted_ratio / _FACTORS
    posterior = np.exp(log - log.max())
    return posterior / posterior.sum()


@lru_cache(maxsize=4096)
def _ordinary(shape: CostModel) -> tuple[float, float, float]:
    """At a mean of 1: the weighted mean, the least cost of a delayed leg, and an ordinary leg's weight."""
    costs = shape.exceeded_with((np.arange(200) + 0.5) / 200)
    median, upper = np.quantile(costs, [0.5, 0.75])
    limit = float(max(2 * median, median + 6 * (upper - median), 1.0))
    ordinary = costs[costs <= limit]
    if not ordinary.any():
        return 1.0, limit, 0.0
    weight = float(1 / max(ordinary.var() / ordinary.mean() ** 2, _LEAST_CV**2))
    weights = np.where(costs <= limit, weight, min(weight, _DELAY_WEIGHT))
    return float(np.average(np.minimum(costs, limit), weights=weights)), limit, weight
