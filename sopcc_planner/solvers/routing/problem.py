"""The problem with certain costs that stands in for a mission while routes are searched for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import SLACK, with_slack
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.routing.distances import FIRST_STOP, GOAL, HERE, NO_SITE, DistanceTable

MOST_TRIPS = 100


class TripLimits(NamedTuple):
    """The first trip begins now, at `HERE`. Each later trip begins where the one before it has ended."""

    length: np.ndarray  # (trips,) the most that each may take, waits on the way included
    docks: np.ndarray  # int, the sites at which a trip may end
    recharge: float  # the least time between two trips


class StopRules(NamedTuple):
    """Times count from now. Site s has the predecessors from `first_predecessor[s]` to that of s + 1."""

    opens: np.ndarray  # (sites,) 0 without a window
    closes: np.ndarray  # (sites,) infinite without a window
    first_predecessor: np.ndarray  # int (sites + 1,)
    predecessors: np.ndarray  # int
    first_dependant: np.ndarray  # int (sites + 1,)
    dependants: np.ndarray  # int

    def has_windows(self) -> bool:
        return bool(self.opens.any() or np.isfinite(self.closes).any())


class RoutingProblem(NamedTuple):
    """Collect the most reward within the trips' limits, and among equals take the least time."""

    length: np.ndarray  # (sites, sites)
    near: np.ndarray  # int32 (sites, neighbours)
    symmetric: bool
    reward: np.ndarray  # (sites,) A duty is worth more than all other stops together.
    top_reward: float  # without that bonus
    service: np.ndarray  # (sites,)
    targets: np.ndarray  # int, the sites that may be worth a stop
    trips: TripLimits
    rules: StopRules
    has_rules: bool  # Without any, the search keeps no timetable.
    has_soft_limit: bool  # The search may pass the limit for a while, at a price.

    def at_pace(self, pace: float) -> RoutingProblem:
        """For a robot whose drives take `pace` times their length. Everything else shrinks instead."""
        trips = self.trips._replace(length=self.trips.length / pace, recharge=self.trips.recharge / pace)
        rules = self.rules._replace(opens=self.rules.opens / pace, closes=self.rules.closes / pace)
        return self._replace(service=self.service / pace, trips=trips, rules=rules)

    def with_limit(self, length: float) -> RoutingProblem:
        """With the same limit on every trip."""
        return self._replace(trips=self.trips._replace(length=np.full_like(self.trips.length, length)))

    def never_late(self) -> RoutingProblem:
        """Only the order of the stops still counts."""
        rules = self.rules._replace(closes=np.full_like(self.rules.closes, np.inf))
        return self.with_limit(np.inf)._replace(rules=rules)

    def round_trips(self) -> np.ndarray:
        """(sites,) The length of a trip that serves only that site."""
        return self.length[HERE] + self.service + self.length[:, GOAL]


class TripAssignment(NamedTuple):
    """A solution, as it is passed to the search and back."""

    stops: np.ndarray  # int, the sites in the order in which they are served
    trip: np.ndarray  # int, the trip of each stop
    ends: np.ndarray  # int (trips,) the site at which each trip ends

    @classmethod
    def single(cls, stops: np.ndarray) -> TripAssignment:
        return cls(stops, np.zeros_like(stops), np.array([GOAL]))


def routing_problem(distances: DistanceTable, situation: Situation, goals: np.ndarray) -> RoutingProblem:
    """The problem from a situation with no leg under way. The table's row `HERE` must be the robot's."""
    wanted = situation.wanted()[distances.vertex]
    wanted[:FIRST_STOP] = False
    reward, service = (
        situation.reward[distances.vertex] * wanted,
        distances.service[distances.vertex] * wanted,
    )
    top_reward = float(reward.max()) or 1.0
    reward[distances.site[situation.duties]] += 2 * reward.sum() + 100 * top_reward

    rules = _stop_rules(distances, situation, wanted)
    is_useful = reward > 0
    if situation.rules and len(rules.predecessors):
        sites = distances.site[situation.rules.with_predecessors(distances.vertex[is_useful].tolist())]
        is_useful[sites[sites != NO_SITE]] = True
    is_reachable = np.isfinite(distances.length[HERE] + distances.length[:, GOAL])
    targets = np.flatnonzero(is_useful & is_reachable & (rules.closes >= 0))

    trips = TripLimits(np.array([with_slack(float(situation.budget))]), np.array([GOAL]), 0.0)
    if rounds := situation.rounds:
        later = int(min(rounds.left, MOST_TRIPS, len(targets) + len(goals)))
        length = np.append(trips.length, np.full(later, with_slack(float(rounds.budget))))
        trips = TripLimits(length, distances.site[goals], float(rounds.recharge))
    return RoutingProblem(
        length=distances.length,
        near=distances.near,
        symmetric=distances.symmetric,
        reward=reward,
        top_reward=top_reward,
        service=service,
        targets=targets,
        trips=trips,
        rules=rules,
        has_rules=rules.has_windows() or len(rules.predecessors) > 0,
        # Several trips would seldom all be under a soft limit at once, and a wait is not part of the length.
        has_soft_limit=not (rounds or rules.opens.any()),
    )


def _stop_rules(distances: DistanceTable, situation: Situation, wanted: np.ndarray) -> StopRules:
    sites, rules = len(wanted), situation.rules
    opens, closes, pairs = np.zeros(sites), np.full(sites, np.inf), []
    if rules:
        opens[wanted] = np.maximum(situation.budget - rules.opens[distances.vertex[wanted]], 0.0)
        closes[wanted] = situation.budget - rules.closes[distances.vertex[wanted]] + SLACK / 2
        if not situation.rounds:  # A window that outlasts the only trip cannot be missed.
            closes[closes >= situation.budget] = np.inf
        pairs = [(stop, other) for stop in rules.after for other in rules.waits_for(stop)]
    dependant, predecessor = distances.site[np.array(pairs, dtype=np.int64).reshape(-1, 2)].T
    closes[dependant[(dependant != NO_SITE) & (predecessor == NO_SITE)]] = -1.0  # It can never be served.
    known = (dependant != NO_SITE) & (predecessor != NO_SITE)
    dependant, predecessor = dependant[known], predecessor[known]
    return StopRules(
        opens, closes, *_grouped(dependant, predecessor, sites), *_grouped(predecessor, dependant, sites)
    )


def _grouped(keys: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each key's values begin, and the values sorted by key."""
    order = np.argsort(keys, kind='stable')
    return np.searchsorted(keys[order], np.arange(count + 1)), values[order]
