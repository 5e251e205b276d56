"""Set delays aside, estimate means and spread from the other legs, and add caution for a short log."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.fitting.delays import find_delays, fit_tail
from sopcc_planner.evaluation.fitting.diagnostics import Correlation, correlate
from sopcc_planner.evaluation.fitting.laws import Costs
from sopcc_planner.evaluation.fitting.means import Means, fit_means
from sopcc_planner.evaluation.fitting.spread import Spread, caution, fit_spread
from sopcc_planner.evaluation.fitting.ways import MOST_STATED_WEIGHT, Legs, Way
from sopcc_planner.model.costs import CostModel, Delayed, Deterministic, Law
from sopcc_planner.model.mission import Mission


@dataclass(frozen=True)
class Estimate:
    """`caution` is the factor that `costs` has on every mean. `delayed` is by leg."""

    costs: Costs
    spread: Spread
    caution: float
    correlation: Correlation
    delayed: np.ndarray


class Terms(NamedTuple):
    """As much of a mission as an estimate needs."""

    cost: CostModel
    overhead: float
    budget: float
    max_risk: float


def estimate(mission: Mission | Terms, ways: Sequence[Way], legs: Legs) -> Estimate:
    """One of the legs must have ended, and cost something."""
    typical = math.sqrt(np.mean([ways[way].usual ** 2 for way in legs.way])) or float(legs.cost.mean())
    model = mission.cost
    core, share = (model.core, model.delays.share) if isinstance(model, Delayed) else (model, 0.0)
    ways = [*ways, Way.stated(Law(model, typical / (1 - share)), own=False)]
    stated = _stated_costs(ways, legs.where(legs.ended), typical)

    usual = stated
    for _ in range(2):  # Delays stand out better once each edge's usual cost is known.
        delayed = find_delays(legs, usual)
        ordinary = legs.where(legs.ended & ~delayed)
        means = fit_means(ordinary, stated, mission.overhead * (1 - share))
        usual = means.usual
    spread = _shared_spread(core, ways, ordinary, means)
    correlation = correlate(ordinary.cost / means.expected, ordinary.mission)
    independent = means.expected.sum() ** 2 / (means.expected**2).sum() / correlation.inflation
    factor = caution(spread, independent, mission.budget / legs.cost.mean(), mission.max_risk)

    steady = spread.family == Deterministic.name and not (delayed.any() or any(way.delays for way in ways))
    scale = ordinary.cost.sum() / stated[ordinary.way].sum()
    tail = None if steady else fit_tail(ways, legs, delayed, usual, scale, expected=share > 0)
    free = np.array([way.usual == 0 for way in ways]) & (np.bincount(legs.way, minlength=len(ways)) == 0)
    free[-1] = False
    usual = np.where(free & (means.offset <= 0), 0.0, factor * usual)
    variances = _variances(ways, ordinary, means, spread)
    costs = Costs(spread.family, usual, variances, tail, factor * means.scale, means.offset)
    return Estimate(costs, spread, factor, correlation, delayed)


def _stated_costs(ways: Sequence[Way], legs: Legs, typical: float) -> np.ndarray:
    """Each way's usual cost, above 0. One stated as free, such as a lift, starts from its own legs."""
    stated = np.array([way.usual for way in ways])
    priced = stated[legs.way] > 0
    scale = legs.cost[priced].sum() / stated[legs.way].sum() if legs.cost[priced].any() else 1.0
    for way in np.unique(legs.way[~priced]):
        stated[way] = np.median(legs.cost[legs.way == way]) / scale
    return np.maximum(stated, typical / 1000)


def _shared_spread(stated: CostModel, ways: Sequence[Way], legs: Legs, means: Means) -> Spread:
    """Edges with a model of their own are left out, unless they make up most of the log."""
    shared = np.array([way.variance is None for way in ways])[legs.way]
    if shared.mean() < 0.5:
        shared[:] = True
    return fit_spread(legs.cost[shared], means.expected[shared], stated)


def _variances(ways: Sequence[Way], legs: Legs, means: Means, spread: Spread) -> np.ndarray:
    """By way: the shared variance, or its own where the mission states one or its legs scatter far more."""
    has_own = np.array([way.variance is not None for way in ways])
    shared = spread.variance * spread.relative(means.usual)
    prior = np.where(has_own, [way.variance or 0.0 for way in ways], shared / spread.widening)
    squares = np.bincount(legs.way, (legs.cost / means.expected - 1) ** 2, len(ways))
    count = np.bincount(legs.way, minlength=len(ways))
    own = spread.widening * (MOST_STATED_WEIGHT * prior + squares) / (MOST_STATED_WEIGHT + count)
    variance = np.where(has_own | (own > 1.5 * shared), own, shared)
    return (1 + variance) * np.exp(means.doubt) - 1
