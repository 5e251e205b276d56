"""The fit: set delays aside, estimate means and spread from the other legs, add caution, and restate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sopcc_planner.common.checks import is_number
from sopcc_planner.costs import Empirical, Law
from sopcc_planner.errors import MissionError
from sopcc_planner.evaluation.fitting import laws
from sopcc_planner.evaluation.fitting.delays import MOST_STATED_WEIGHT, Delays, find_delays, fit_delays
from sopcc_planner.evaluation.fitting.diagnostics import Calibration, Correlation, calibrate, correlate
from sopcc_planner.evaluation.fitting.means import Means, fit_means
from sopcc_planner.evaluation.fitting.spread import Spread, caution, fit_spread, model_of
from sopcc_planner.evaluation.fitting.ways import Drive, Legs, Way, lists_every_edge, sort_legs
from sopcc_planner.mission import Edge, Mission

FEWEST_OWN_LEGS = 30
"""Where no family fits, an edge with this many legs is described by those legs."""


@dataclass(frozen=True)
class Fit:
    """The mission with fitted costs, and how the fit came about.

    `caution` is the factor on every mean for the shortness of the log. `delays` counts delayed legs by edge.
    """

    mission: Mission
    legs: int
    missions: int
    edges_driven: int
    overhead: float
    spread: Spread
    caution: float
    delays: dict[tuple[str, str], int]
    before: Calibration
    after: Calibration
    correlation: Correlation

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.correlation.significant:
            found.append(
                'the legs of one mission are correlated: its total cost has about '
                f'{self.correlation.inflation:.1f} times the variance of independent legs, which the risk '
                'bound assumes. Plan with the option adapt, or lower max_risk'
            )
        if not self.spread.fits_well:
            found.append(
                f'no family fits these legs well. Edges with {FEWEST_OWN_LEGS} legs or more keep their own '
                'costs as samples; on the others only mean and variance can be trusted'
            )
        if self.caution > 1.05:
            found.append(
                f'the log is short, so every mean is raised by {self.caution - 1:.0%}; more legs lower that'
            )
        return found


def fit_costs(mission: Mission, drives: Sequence[Drive]) -> Fit:
    """Fit the mission's costs to these legs, given in the order driven."""
    for drive in drives:
        if not is_number(drive.cost):
            raise MissionError(f'found a leg that cost {drive.cost!r}; expected a finite number of 0 or more')
    if not any(drive.cost > 0 for drive in drives):
        raise MissionError('the logs hold no completed leg that cost anything; there is nothing to fit')
    edges, ways, legs = sort_legs(mission, drives)
    # A last way, never driven, stands for the edges that the file does not list.
    typical = math.sqrt(np.mean([ways[way].usual ** 2 for way in legs.way])) or float(legs.cost.mean())
    ways.append(Way.stated(typical, mission.cost if isinstance(mission.cost, Empirical) else None))
    stated = _stated_costs(ways, legs, typical)

    delayed = find_delays(legs, stated)
    ordinary = legs.where(~delayed)
    means = fit_means(ordinary, stated, with_overhead=lists_every_edge(mission))
    spread = _shared_spread(mission, ways, ordinary, means)
    correlation = correlate(ordinary.cost / means.expected, ordinary.mission)
    independent = means.expected.sum() ** 2 / (means.expected**2).sum() / correlation.inflation
    factor = caution(spread, independent, mission.budget / legs.cost.mean(), mission.max_risk)
    scale = ordinary.cost.sum() / stated[ordinary.way].sum()
    delays = fit_delays(ways, legs, delayed, legs.cost - means.usual[legs.way], scale)

    variances = _variances(ways, ordinary, means, spread)
    driven = np.bincount(legs.way, minlength=len(ways))
    fitted = []
    for index, way in enumerate(ways):
        stays_free = way.usual == 0 and not driven[index] and not means.overhead
        if not spread.fits_well and driven[index] >= FEWEST_OWN_LEGS:
            fitted.append(laws.sampled(factor * legs.cost[legs.way == index]))
        else:
            mean = 0.0 if stays_free else factor * float(means.usual[index])
            fitted.append(_with_delays(Law(model_of(spread.family, variances[index]), mean), delays, index))
    result = _restate(mission, edges, fitted, typical)

    late = np.bincount(legs.way[delayed])
    return Fit(
        mission=result,
        legs=len(drives),
        missions=len({drive.mission for drive in drives}),
        edges_driven=int(np.count_nonzero(driven)),
        overhead=means.overhead,
        spread=spread,
        caution=factor,
        delays={(edges[i].source, edges[i].target): int(late[i]) for i in np.flatnonzero(late)},
        before=calibrate(mission, drives),
        after=calibrate(result, drives),
        correlation=correlation,
    )


def _stated_costs(ways: Sequence[Way], legs: Legs, typical: float) -> np.ndarray:
    """Each way's usual cost, above 0. One stated as free, such as a lift, starts from its own legs."""
    stated = np.array([way.usual for way in ways])
    priced = stated[legs.way] > 0
    scale = legs.cost[priced].sum() / stated[legs.way].sum() if legs.cost[priced].any() else 1.0
    for way in np.unique(legs.way[~priced]):
        stated[way] = np.median(legs.cost[legs.way == way]) / scale
    return np.maximum(stated, typical / 1000)


def _shared_spread(mission: Mission, ways: Sequence[Way], legs: Legs, means: Means) -> Spread:
    """Edges with a model of their own are left out, unless they make up most of the log."""
    shared = np.array([way.variance is None for way in ways])[legs.way]
    if shared.mean() < 0.5:
        shared[:] = True
    return fit_spread(legs.cost[shared], means.expected[shared], mission.cost.variance)


def _variances(ways: Sequence[Way], legs: Legs, means: Means, spread: Spread) -> np.ndarray:
    """By way: the shared variance, or its own where the mission states one or its legs scatter far more."""
    has_own = np.array([way.variance is not None for way in ways])
    prior = [spread.variance / spread.widening if way.variance is None else way.variance for way in ways]
    squares = np.bincount(legs.way, (legs.cost / means.expected - 1) ** 2, len(ways))
    count = np.bincount(legs.way, minlength=len(ways))
    own = spread.widening * (MOST_STATED_WEIGHT * np.array(prior) + squares) / (MOST_STATED_WEIGHT + count)
    variance = np.where(has_own | (own > 1.5 * spread.variance), own, spread.variance)
    return (1 + variance) * np.exp(means.doubt) - 1


def _with_delays(ordinary: Law, delays: Delays, way: int) -> Law:
    chance = float(delays.chance[way])
    if chance == 0:
        return ordinary
    if way in delays.own and chance >= laws.RAREST_SAMPLED_DELAY:
        return laws.with_sampled_delays(ordinary, chance, delays.sizes(way))
    return laws.with_rare_delays(ordinary, chance, delays.sizes(way))


def _restate(mission: Mission, edges: Sequence[Edge], fitted: Sequence[Law], typical: float) -> Mission:
    """The last of `fitted` becomes the mission's own speed and model; it was stated to cost `typical`."""
    *by_edge, shared = fitted
    if isinstance(mission.cost, Empirical):  # Costs then have nothing to do with length or speed.
        model = shared.model if isinstance(shared.model, Empirical) else None
        base = replace(mission, cost=model or laws.sampled(laws.as_samples(shared)).model)
    else:
        base = replace(mission, cost=shared.model, speed=laws.rounded(mission.speed * typical / shared.mean))
    restated = [laws.restate(base, edge, law) for edge, law in zip(edges, by_edge, strict=True)]
    if not mission.is_complete:
        return replace(base, edges=tuple(restated))
    added = len(edges) - len(mission.edges or ())
    kept = [e for i, e in enumerate(restated) if i >= added or e.mean is not None or e.cost is not None]
    return replace(base, edges=tuple(kept) or None, complete=bool(kept))
