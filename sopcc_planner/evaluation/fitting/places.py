"""Costs that belong to a place, such as undocking: what all the legs from or to a vertex cost too much.

Each slow edge needs an explanation, and each explanation has a price, in units of deviance. A cost of a
place is taken where it is cheaper than calling its edges slow one by one, and no quick edge contradicts it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.fitting.estimate import Terms, estimate
from sopcc_planner.evaluation.fitting.spread import PRIOR_LEGS, PRIOR_VARIANCE
from sopcc_planner.evaluation.fitting.ways import Drive, sort_legs, usual_costs
from sopcc_planner.model.costs import Delayed
from sopcc_planner.model.mission import Arc, Mission, Vertex

SLOW_EDGE_PRICE = 16.0
DELAY_PRICE = 6.0
"""An edge with a single leg may only have met a delay. So one leg never makes a cost of a place."""

# One slow edge is enough at a dock, and on a complete graph, where a plan could always take another edge.
# Elsewhere it takes two, as one slow lane is more likely a ramp or a door.
DOCK_PRICE, COMPLETE_GRAPH_PRICE, LANE_PRICE = 9.0, 12.0, 20.0

LEAST_EDGE_VARIANCE = 0.05**2
FEWEST_EDGES_FOR_OVERHEAD = 5

_OVERHEAD_SHARES = np.geomspace(0.05, 20, 20)
_MEDIAN_DEVIATION = 0.6745  # of a standard normal law
_MEDIAN_VARIANCE = np.pi / 2  # of a sample's median, over that of its mean


class Side(Enum):
    LEAVING = 'leaving'
    SETTING_OUT = 'setting out'  # Leaving the start on a mission's first leg, and not when passing through.
    ARRIVING = 'arriving'

    def cost_at(self, vertex: Vertex) -> float:
        return vertex.arriving if self is Side.ARRIVING else vertex.leaving

    def with_cost(self, vertex: Vertex, cost: float) -> Vertex:
        return replace(vertex, arriving=cost) if self is Side.ARRIVING else replace(vertex, leaving=cost)


Place = tuple[str, Side]


class Places(NamedTuple):
    """The stated `mission` with the costs found, at its own scale, and the `drives` as it would charge them.

    For a `doubtful` edge, the log cannot tell whether the cost is the place's or the edge's own.
    """

    mission: Mission
    drives: list[Drive]
    doubtful: frozenset[Arc]


class _Passage(NamedTuple):
    """The legs along one edge in one direction. A mission's first leg from the start is kept apart."""

    source: str
    target: str
    sets_out: bool


def fit_places(mission: Mission, drives: Sequence[Drive]) -> Places:
    passages = _passages(mission, drives)
    costs: dict[_Passage, list[float]] = defaultdict(list)
    for passage, drive in zip(passages, drives, strict=True):
        if drive.ended and drive.cost > 0:
            costs[passage].append(drive.cost)
    stated = dict(zip(costs, usual_costs(mission, (passage[:2] for passage in costs)), strict=True))
    if len(priced := {passage: legs for passage, legs in costs.items() if stated[passage] > 0}) < 2:
        return Places(mission, list(drives), frozenset())
    search = _Search(mission, priced, np.array([stated[passage] for passage in priced]))
    search.run()

    # A mission has one cost for leaving its start, so a robot that passes through is charged it as well.
    setting_out = max(search.found.get((mission.start, Side.SETTING_OUT), 0.0), 0.0)
    charged = [
        drive._replace(cost=drive.cost + setting_out)
        if drive.source == mission.start and not passage.sets_out
        else drive
        for passage, drive in zip(passages, drives, strict=True)
    ]
    placed = _with_costs(mission, search.found, search.scale, charged) if search.found else mission
    return Places(placed, charged, frozenset(search.doubtful))


def _with_costs(mission: Mission, found: dict[Place, float], scale: float, drives: list[Drive]) -> Mission:
    """The mission with these usual costs added, such that the fit of the edges will scale them back.

    The search's own `scale` may differ from that fit's, which a trial shows.
    """
    totals: dict[Place, float] = {}
    for (id, side), amount in found.items():
        place = id, Side.LEAVING if side is Side.SETTING_OUT else side
        totals[place] = totals.get(place, scale * side.cost_at(mission.vertex(id))) + amount

    def at_scale(scale: float) -> Mission:
        vertices = list(mission.vertices)
        for (id, side), total in totals.items():
            vertices[mission.index[id]] = side.with_cost(vertices[mission.index[id]], max(total, 0.0) / scale)
        return replace(mission, vertices=tuple(vertices))

    trial = estimate(Terms.of(mission), *sort_legs(at_scale(scale), drives)[1:])
    mean_over_median = np.sqrt(1 + trial.spread.measured_variance)
    return at_scale(float(trial.costs.scale * _ordinary_share(mission) / mean_over_median))


def _ordinary_share(mission: Mission) -> float:
    """Of the mission's means; the rest is delays."""
    return 1 - mission.cost.delays.share if isinstance(mission.cost, Delayed) else 1.0


def _passages(mission: Mission, drives: Sequence[Drive]) -> list[_Passage]:
    first = {drive.mission: position for position, drive in reversed(list(enumerate(drives)))}
    return [
        _Passage(
            drive.source, drive.target, drive.source == mission.start and first[drive.mission] == position
        )
        for position, drive in enumerate(drives)
    ]


class _Search:
    """Takes the places in the order of what they explain. It works with medians, which delays hardly move."""

    def __init__(self, mission: Mission, costs: dict[_Passage, list[float]], stated: np.ndarray) -> None:
        self._mission, self._passages = mission, list(costs)
        self._typical = np.array([_lower_median(legs) for legs in costs.values()])
        self._expected, scale = _plain_costs(self._typical, stated)
        self.scale = scale * _ordinary_share(mission)
        """What a unit of the mission's means usually costs in the log."""

        count = np.array([len(legs) for legs in costs.values()])
        noise = _MEDIAN_VARIANCE * _scatter(list(costs.values())) / count
        seen = (_lower_median(np.abs(np.log(self._typical / self._expected))) / _MEDIAN_DEVIATION) ** 2
        self._variance = noise + max(seen - float(np.median(noise)), LEAST_EDGE_VARIANCE)
        self._own_price = np.where(count > 1, SLOW_EDGE_PRICE, DELAY_PRICE)

        self._at: dict[Place, list[int]] = defaultdict(list)
        for index, (source, target, sets_out) in enumerate(costs):
            self._at[source, Side.LEAVING].append(index)
            self._at[target, Side.ARRIVING].append(index)
            if sets_out:
                self._at[source, Side.SETTING_OUT].append(index)
        self.found: dict[Place, float] = defaultdict(float)
        self.doubtful: set[Arc] = set()

    def run(self) -> None:
        gains = {place: self._best(place)[1] for place in self._at}
        for place in sorted((place for place in gains if gains[place] > 0), key=lambda place: -gains[place]):
            amount, gain = self._best(place)  # An earlier place may have explained the same legs.
            if gain <= 0:
                continue
            sharing = [place]
            if amount > 0 and len(arcs := {self._passages[index][:2] for index in self._at[place]}) == 1:
                source, target = arcs.pop()
                self.doubtful.add((source, target))
                other = (source, Side.LEAVING) if place[1] is Side.ARRIVING else (target, Side.ARRIVING)
                if np.isclose(self._best(other)[1], gain):  # Either end is as likely, so each gets half.
                    sharing.append(other)
            for each in sharing:
                self.found[each] += amount / len(sharing)
                self._expected[self._at[each]] += amount / len(sharing)

    def _best(self, place: Place) -> tuple[float, float]:
        """The cost that explains a place's legs best, and the deviance that it saves beyond its price."""
        at, (id, side) = self._at[place], place
        typical, expected, variance = self._typical[at], self._expected[at], self._variance[at]
        excess = typical - expected
        amounts = np.array([0.0, np.average(excess, weights=1 / (typical**2 * variance)), *excess])
        amounts = np.maximum(amounts, -self.scale * side.cost_at(self._mission.vertex(id)))
        errors = np.log(typical / np.maximum(expected + amounts[:, None], 1e-3 * expected))
        squares = errors**2 / variance
        deviance = np.where(errors > 0, np.minimum(squares, self._own_price[at]), squares).sum(axis=1)
        best = int(deviance.argmin())
        return float(amounts[best]), float(deviance[0] - deviance[best]) - self._price(place)

    def _price(self, place: Place) -> float:
        mission, (id, side) = self._mission, place
        docks = () if mission.ends_anywhere else mission.goals
        if id in docks or (id == mission.start and side is not Side.ARRIVING):
            return DOCK_PRICE
        return COMPLETE_GRAPH_PRICE if mission.is_complete or mission.complete_but_for_fences else LANE_PRICE


def _plain_costs(typical: np.ndarray, stated: np.ndarray) -> tuple[np.ndarray, float]:
    """The stated costs at the scale of most edges, and that scale. An overhead has to halve their errors."""
    overheads = np.append(0, _OVERHEAD_SHARES * np.median(stated))
    if len(stated) < FEWEST_EDGES_FOR_OVERHEAD:
        overheads = overheads[:1]
    scales = [_lower_median(typical / (stated + overhead)) for overhead in overheads]
    fitted = np.array(scales)[:, None] * (stated + overheads[:, None])
    errors = np.quantile(np.abs(np.log(typical / fitted)), 0.6, axis=1)
    best = int(np.argmin(errors * np.where(overheads > 0, 2, 1)))
    return fitted[best], scales[best]


def _scatter(costs: list[list[float]]) -> float:
    """The variance of a leg's logarithm, from the differences between successive legs along one edge."""
    steps = np.abs(np.concatenate([np.diff(np.log(legs)) for legs in costs]))
    seen = (np.median(steps) / _MEDIAN_DEVIATION) ** 2 / 2 if len(steps) else 0.0
    return float((len(steps) * seen + PRIOR_LEGS * PRIOR_VARIANCE) / (len(steps) + PRIOR_LEGS))


def _lower_median(values: Sequence[float] | np.ndarray) -> float:
    """Of two values the lower, as a delay can only raise one."""
    return float(np.sort(values)[(len(values) - 1) // 2])
