"""How much slower than its model the robot is, judged by the legs driven so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.costs import Law

_FACTORS = np.concatenate(([1.0], np.geomspace(1.05, 4.0, 60)))
_TRUST = 0.9
"""The prior chance that the model is right."""

_CONFIDENCE = 0.8
"""Plans allow for the slowdown that is not exceeded with this posterior chance."""

_PRIOR = np.concatenate(([0.0], _FACTORS[1:] ** -5.0))
_LOG_PRIOR = np.log(np.concatenate(([_TRUST], (1 - _TRUST) * _PRIOR[1:] / _PRIOR.sum())))
_LEAST_CV = 0.1
"""No single leg is taken as more telling than this, not even one that the model calls certain."""


class Slowdown(NamedTuple):
    """A posterior over one factor on all costs.

    Each leg counts as a gamma variable with its law's mean and spread. That needs only two sums, suits
    any law, and lets an edge with a heavy tail say little.
    """

    weight: float = 0.0  # the sum of 1 / cv^2
    weighted_ratio: float = 0.0  # the sum of cost / mean / cv^2

    def after(self, law: Law, cost: float) -> Slowdown:
        if law.mean <= 0:
            return self
        weight = 1 / max(law.model.variance, _LEAST_CV**2)
        if cost > 2 * law.mean:  # one long stall, such as a blocked door, says little about the other edges
            cost = min(cost, max(law.quantile(0.98), 2 * law.mean) * self.cautious)
        return Slowdown(self.weight + weight, self.weighted_ratio + weight * cost / law.mean)

    @property
    def expected(self) -> float:
        return float(self._posterior() @ _FACTORS) if self.weight else 1.0

    @property
    def cautious(self) -> float:
        """The factor to plan for. It is exactly 1 until the legs speak against the model."""
        return float(np.interp(_CONFIDENCE, np.cumsum(self._posterior()), _FACTORS))

    def _posterior(self) -> np.ndarray:
        log = _LOG_PRIOR - self.weight * np.log(_FACTORS) - self.weighted_ratio / _FACTORS
        posterior = np.exp(log - log.max())
        return posterior / posterior.sum()
