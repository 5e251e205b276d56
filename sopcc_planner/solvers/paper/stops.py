"""The complete graph that the paper assumes: the stops worth making, joined by shortest ways."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.paths import shortest_tree, ways_to
from sopcc_planner.solvers.paper.roads import Roads, build_roads, draw_ways
from sopcc_planner.solvers.plan import Situation

_FEWEST_STOPS = 8
_MOST_SAMPLES = 1000


class Limits(NamedTuple):
    """What keeps the tables of a huge mission small."""

    stops: int
    edge_visits: int  # a stop that is not joined straight to all others costs a search of every edge


class Stops(NamedTuple):
    """The actions of the search. The last, `finish`, drives to the goal and ends the mission."""

    vertex: np.ndarray  # (stops + 1,)
    finish: int
    distance: np.ndarray  # (stops + 1, vertices) mean cost of making the stop from there, with its service
    way: np.ndarray  # int32 (stops + 1, vertices) the first edge from there
    ranked: np.ndarray  # (stops, stops + 1) what can follow a stop, by falling reward / cost; then `finish`
    need: np.ndarray  # (stops, stops + 1) the least budget at which each of `ranked` passes the safety test
    roads: Roads


def build_stops(network: Network, start: Situation, max_risk: float, samples: int, limits: Limits) -> Stops:
    """Complete the graph, and settle the rollout's safety test for every pair of stops.

    The test discards k after l if Pr[c(l, k) + c(k, goal) > budget] > max_risk, judged on `samples` draws.
    That is one comparison of the budget with a quantile of those draws.
    """
    chosen = _choose(network, start, limits)
    vertex, finish = np.append(chosen, network.goals[0]), len(chosen)
    service = np.append(network.service[chosen], 0.0)
    trees = [ways_to(network, network.mean, end) for end in vertex]
    distance = np.array([tree.distance for tree in trees]) + service[:, None]
    way = np.array([tree.edge for tree in trees])

    roads, samples = build_roads(network), min(samples, _MOST_SAMPLES)
    kept = max(samples - 1 - int(max_risk * samples + 1e-9), 0)
    home = draw_ways(roads, way[finish], chosen, samples, finish)
    need = np.full((finish, finish + 1), -np.inf)
    for stop in range(finish):
        totals = draw_ways(roads, way[stop], chosen, samples, stop) + service[stop] + home[stop]
        need[:, stop] = np.partition(totals, kept, axis=1)[:, kept]

    ranked = rank(start.reward[chosen], distance[:finish, chosen].T)
    return Stops(vertex, finish, distance, way, ranked, np.take_along_axis(need, ranked, 1), roads)


def rank(reward: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Each row's stops by falling reward / cost. `finish` ends the row, and replaces those out of reach."""
    finish = len(reward)
    order = np.argsort(cost / np.maximum(reward, 1e-100), axis=1, kind='stable')
    ranked = np.full((len(cost), finish + 1), finish)
    ranked[:, :finish] = np.where(np.isfinite(np.take_along_axis(cost, order, 1)), order, finish)
    return ranked


def _choose(network: Network, start: Situation, limits: Limits) -> np.ndarray:
    """The vertices with a reward, or as many as the limits allow, by reward * (budget - a trip there)."""
    trip = (
        shortest_tree(network, network.mean, start.vertex, False).distance
        + network.service
        + ways_to(network, network.mean, network.goals[0]).distance
    )
    worthwhile = np.flatnonzero((start.reward > 0) & np.isfinite(trip))
    worth = start.reward[worthwhile] * (start.ceiling - trip[worthwhile])
    best = worthwhile[np.argsort(-worth, kind='stable')[: limits.stops]]
    affordable = np.cumsum(~network.straight[best]) * len(network.mean) <= limits.edge_visits
    return np.sort(best[: max(affordable.sum(), _FEWEST_STOPS)])
