"""Set delays aside, and estimate the means, the pace and the spread from the other legs."""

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
from sopcc_planner.evaluation.fitting.pace import NO_PACE, PRIOR_PACE, Groups, Pace, at_usual_pace, fit_pace
from sopcc_planner.evaluation.fitting.spread import Spread, fit_spread
from sopcc_planner.evaluation.fitting.ways import MOST_STATED_WEIGHT, Legs, Way
from sopcc_planner.model.costs import CostModel, Delayed, Deterministic, Law
from sopcc_planner.model.mission import Mission


@dataclass(frozen=True)
class Estimate:
    """`delayed` is by leg. `correlation` is what the pace leaves unexplained.

    The fitted speed is as sure as if it came from `independent_legs`.
    """

    costs: Costs
    spread: Spread
    pace: Pace
    correlation: Correlation
    independent_legs: float
    delayed: np.ndarray


class Terms(NamedTuple):
    """As much of a mission as an estimate needs. The work at a stop has no pace, so `is_paced` is false."""

    cost: CostModel
    budget: float
    overhead: float = 0.0
    pace: float | None = None
    is_paced: bool = True

    @classmethod
    def of(cls, mission: Mission) -> Terms:
        return cls(mission.cost, mission.budget, mission.overhead, mission.pace)


def estimate(terms: Terms, ways: Sequence[Way], legs: Legs) -> Estimate:
    """One of the legs must have ended, and cost something."""
    typical = math.sqrt(np.mean([ways[way].usual ** 2 for way in legs.way])) or float(legs.cost.mean())
    model = terms.cost
    core, share = (model.core, model.delays.share) if isinstance(model, Delayed) else (model, 0.0)
    ways = [*ways, Way.stated(Law(model, typical / (1 - share)), own=False)]
    stated = _stated_costs(ways, legs.where(legs.ended), typical)

    usual = stated
    for _ in range(2):  # Delays stand out better once each edge's usual cost is known.
        delayed = find_delays(ways, legs, usual, core.at(typical).variance)
        ordinary = legs.where(legs.ended & ~delayed)
        means = fit_means(ordinary, stated, terms.overhead * (1 - share))
        usual = means.usual
    pace = NO_PACE
    if terms.is_paced:
        groups = Groups.of(ordinary, terms.budget)
        of_driving = fit_pace(ordinary.cost / means.expected, groups, terms.pace or PRIOR_PACE)
        ordinary = ordinary._replace(cost=at_usual_pace(ordinary.cost, means.expected, groups, of_driving))
        means = fit_means(ordinary, stated, terms.overhead * (1 - share), means.offset)
        usual = means.usual
        pace = _pace_with_delays(terms, legs, delayed, means)
    spread = _shared_spread(core, ways, ordinary, means)
    correlation = correlate(ordinary.cost / means.expected, ordinary.mission)
    independent = means.expected.sum() ** 2 / (means.expected**2).sum() / correlation.inflation

    steady = spread.family == Deterministic.name and not (delayed.any() or any(way.delays for way in ways))
    scale = ordinary.cost.sum() / stated[ordinary.way].sum()
    every = model.delays.every if isinstance(model, Delayed) and share else None
    tail = None if steady else fit_tail(ways, legs, delayed, usual, scale, every)
    free = np.array([way.usual == 0 for way in ways]) & (np.bincount(legs.way, minlength=len(ways)) == 0)
    free[-1] = False
    usual = np.where(free & (means.offset <= 0), 0.0, usual)
    variances = _variances(ways, ordinary, means, spread)
    costs = Costs(spread.family, usual, variances, tail, means.scale, means.offset, pace.cv)
    return Estimate(costs, spread, pace, correlation, independent, delayed)


def _pace_with_delays(terms: Terms, legs: Legs, delayed: np.ndarray, means: Means) -> Pace:
    """A slow day also has more delays.

    All delays count alike, so that no single one decides. They count at their root mean square, because it
    is the long ones that make a crowded day overrun. Until the log shows otherwise, the days' rates of delays
    scatter by as much as their mean, which adds the delays' share of the cost to the prior.
    """
    ratios, usual = np.ones(len(legs.way)), means.usual[legs.way]
    ratios[~delayed] = legs.cost[~delayed] / means.expected
    excess = np.maximum(legs.cost - usual, 0)[delayed] / usual.mean()
    if len(excess):
        ratios[delayed] += np.sqrt(np.mean(excess**2))
    share = excess.sum() / (len(ratios) + excess.sum())
    return fit_pace(ratios, Groups.of(legs, terms.budget), terms.pace or PRIOR_PACE + share)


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
