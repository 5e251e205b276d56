"""Turn what was learned about an edge into a law that a mission file can state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sopcc_planner.costs import Empirical, Law, Lognormal
from sopcc_planner.evaluation.fitting.delays import strata
from sopcc_planner.evaluation.fitting.spread import model_of, quantiles
from sopcc_planner.mission import Edge, Mission

SAMPLES = 60
RAREST_SAMPLED_DELAY = 0.01


def rounded(value: float) -> float:
    """To five digits, for a file that people read."""
    return float(f'{value:.5g}')


def sampled(costs: np.ndarray) -> Law:
    model = Empirical(tuple(float(f'{cost:.4g}') for cost in np.sort(costs)))
    return Law(model, model.mean)


def as_samples(law: Law, count: int = SAMPLES) -> np.ndarray:
    return law.mean * strata(quantiles(law.model, 50 * count), count)


def with_sampled_delays(ordinary: Law, chance: float, sizes: np.ndarray) -> Law:
    """An empirical law, whose number of samples is chosen so that the delayed ones have the right share."""
    late = max(round(chance * SAMPLES), 1)
    on_time = max(round(late / chance) - late, 1)
    return sampled(np.append(as_samples(ordinary, on_time), ordinary.mean + strata(sizes, late)))


def with_rare_delays(ordinary: Law, chance: float, sizes: np.ndarray) -> Law:
    """A law with the mean and variance that these delays give it."""
    added = chance * sizes.mean()
    mean = ordinary.mean + added
    if mean == 0:
        return ordinary
    variance = (ordinary.variance + chance * (sizes**2).mean() - added**2) / mean**2
    family = Lognormal.name if variance > 1.25 * ordinary.model.variance else ordinary.model.name
    return Law(model_of(family, variance), mean)


def restate(mission: Mission, edge: Edge, law: Law) -> Edge:
    """The edge with this law, overriding only what `mission` would not give it anyway."""
    if isinstance(law.model, Empirical):
        return replace(edge, mean=None, cost=law.model)
    by_speed = mission.length(edge.source, edge.target) / mission.speed
    # Two per cent is well inside the error of one edge's mean, unless the edge does not scatter at all.
    close = abs(law.mean - by_speed) <= min(0.02, law.model.variance**0.5 / 10 + 1e-9) * law.mean
    return replace(
        edge, mean=None if close else rounded(law.mean), cost=None if law.model == mission.cost else law.model
    )
