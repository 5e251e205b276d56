"""What the legs driven so far say about the day's pace."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.costs import CostModel, Law
from sopcc_planner.model.pace import DEFAULT_PACE, WRONG_SPEED_CHANCE, Paces, prior

_LEAST_CV = 0.15
"""No single leg is taken as more telling than this, not even a leg that the model calls certain."""

_DELAY_WEIGHT = 5.0
"""A leg with a long delay says so little that it takes three in a row to suggest a slow day."""

_MEMORY, _LONG_MEMORY = 200.0, 1000.0
"""The most weight that earlier rounds keep: that of about twenty ordinary legs, or more for a wrong speed."""

WRONG_SPEED_ALARM = 0.1
"""The `false_alarm` for the default prior. It expects a wrong speed now and then, so little shows one."""


class PaceEvidence(NamedTuple):
    """The likelihood of each pace.

    Each leg counts as a gamma variable with the mean and spread of its law's ordinary part. That needs only
    two sums, suits any law, and keeps a heavy tail from drowning what the ordinary legs say.
    """

    weight: float = 0.0  # the sum of 1 / cv^2
    weighted_ratio: float = 0.0  # the sum of cost / mean / cv^2

    def after(self, law: Law, cost: float) -> PaceEvidence:
        if law.mean <= 0:
            return self
        usual, limit, weight = _ordinary(law.shape)
        ratio = cost / law.mean
        if ratio > limit and ratio > (limit := limit * self.slowdown):
            ratio, weight = limit, min(weight, _DELAY_WEIGHT)
        return PaceEvidence(self.weight + weight, self.weighted_ratio + weight * ratio / usual)

    def for_next_round(self) -> PaceEvidence:
        """A round with a bound of its own counts on no earlier good pace, but remembers a slow one."""
        if self.weighted_ratio <= self.weight:
            return PaceEvidence()
        memory = _LONG_MEMORY if self.refutes(DEFAULT_PACE, WRONG_SPEED_ALARM) else _MEMORY
        share = min(memory / self.weight, 1.0)
        return PaceEvidence(share * self.weight, share * self.weighted_ratio)

    def posterior(self, cv: float, wrong_speed_chance: float) -> Paces:
        """The distribution of the pace, given the prior with these figures."""
        return _posterior(self, cv, wrong_speed_chance)[0]

    def refutes(self, cv: float, false_alarm: float) -> bool:
        """Whether a wrong speed explains the legs far better than a lognormal pace with this spread.

        If the pace is as stated, that happens at any point of a mission with a chance of about `false_alarm`
        at most. That is Ville's inequality for the ratio of the two likelihoods.
        """
        return _posterior(self, 0.0, 1.0)[1] + math.log(false_alarm) > _posterior(self, cv, 0.0)[1]

    @property
    def slowdown(self) -> float:
        """The likeliest factor on all costs, whatever the mission states. It is 1 or more."""
        return max(self.posterior(DEFAULT_PACE, WRONG_SPEED_CHANCE).quantile(0.5), 1.0)


@lru_cache(maxsize=64)
def _posterior(evidence: PaceEvidence, cv: float, wrong_speed_chance: float) -> tuple[Paces, float]:
    """It comes with the logarithm of the likelihood of the legs, up to a constant."""
    factors, chances, _ = prior(cv, wrong_speed_chance)
    with np.errstate(divide='ignore'):
        logs = np.log(chances) - evidence.weight * np.log(factors) - evidence.weighted_ratio / factors
    weights = np.exp(logs - logs.max())
    return Paces(factors, weights / weights.sum()), float(logs.max() + math.log(weights.sum()))


def forget_ordinary_parts() -> None:
    """As `costs.forget_shapes`."""
    _ordinary.cache_clear()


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
