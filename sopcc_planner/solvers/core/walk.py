"""A route spelled out edge by edge, and the plan that follows one where no cost is random."""

from __future__ import annotations

from collections.abc import Container, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import SLACK, Rules
from sopcc_planner.solvers.core.network import NO_EDGE, Network, edge_between
from sopcc_planner.solvers.plan import TOLERANCE, EdgeTest, Situation, Step, Target


class Walk(NamedTuple):
    """Position 0 is where the robot stands, and the last is the goal. A vertex may come more than once."""

    vertex: np.ndarray  # int (positions,)
    edge: np.ndarray  # int (positions,) the edge that leads here; NO_EDGE if the robot stays, to serve
    service: np.ndarray  # (positions,) the service cost paid here
    gain: np.ndarray  # (positions,) the reward collected here


def opening(network: Network, situation: Situation) -> Walk:
    """What every walk from this situation begins with: the robot's vertex, and the leg under way if any."""
    here, under_way = situation.vertex, situation.under_way
    if under_way is None:
        return Walk(np.array([here]), np.array([NO_EDGE]), np.zeros(1), np.zeros(1))
    service = network.service[under_way.vertex]
    return Walk(
        np.array([here, under_way.vertex]),
        np.array([NO_EDGE, edge_between(network, here, under_way.vertex)]),
        np.array([0.0, service if under_way.serve else 0.0]),
        np.array([0.0, situation.reward[under_way.vertex] if under_way.serve or not service else 0.0]),
    )


def walk_along(
    network: Network, situation: Situation, edges: Iterable[int], stop: int = -1, serving: Container[int] = ()
) -> Walk:
    """The opening, and then these edges. It collects what needs no service.

    It serves only the vertex `stop`, and after the edges whose places in the list are among `serving`.
    """
    vertex, edge, service, gain = (column.tolist() for column in opening(network, situation))
    collected = {vertex[-1]} if gain[-1] else set()
    for index, driven in enumerate(edges):
        reached = vertex[-1] if driven == NO_EDGE else int(network.target[driven])
        collects = reached not in collected and (
            reached == stop or index in serving or not network.service[reached]
        )
        vertex.append(reached)
        edge.append(driven)
        service.append(network.service[reached] * collects)
        gain.append(situation.reward[reached] * collects)
        if collects:
            collected.add(reached)
    return Walk(*map(np.array, (vertex, edge, service, gain)))


def leg_means(network: Network, walk: Walk) -> np.ndarray:
    """The mean cost of reaching each position from the one before, service included."""
    means, driven = walk.service.copy(), walk.edge != NO_EDGE
    means[driven] += network.mean[walk.edge[driven]]
    return means


def with_services(network: Network, walk: Walk) -> Walk:
    """The same walk, with each of its services at this network's cost."""
    return walk._replace(service=np.where(walk.service > 0, network.service[walk.vertex], 0.0))


class Itinerary(NamedTuple):
    """A `Plan` for certain costs. It needs no grid: the rest of the walk fits the budget, or does not."""

    walk: Walk
    needed: np.ndarray  # (positions,) the least budget with which to leave each position
    to_come: np.ndarray  # (positions,) the reward after each position
    last_resort: bool  # no cheaper walk exists, so follow this one even if it does not fit
    position: int = 0

    @classmethod
    def along(
        cls, network: Network, walk: Walk, last_resort: bool = False, rules: Rules | None = None
    ) -> Itinerary:
        means = leg_means(network, walk)
        needed = _needed(walk, means, rules) if rules else sum_after(means)
        return cls(walk, needed, sum_after(walk.gain), last_resort)

    def step(self, situation: Situation) -> Step | None:
        fits = bool(self.needed[self.position] <= situation.budget * (1 + 1e-14) + TOLERANCE)
        if not fits and not self.last_resort:
            return None
        risk, score = (0.0, situation.collected + float(self.to_come[self.position])) if fits else (1.0, 0.0)
        ahead = self.position + 1
        route = tuple(self.walk.vertex[ahead:].tolist())
        if not route:
            return Step(None, risk, score, route, None, not fits)
        leg = Target(route[0], bool(self.walk.service[ahead]))
        return Step(leg, risk, score, route, self._replace(position=ahead), not fits)

    def may_drive(self, edges: EdgeTest) -> bool:
        return any(edges(a, b) for a, b in pairwise(self.walk.vertex[self.position :].tolist()) if a != b)


def _needed(walk: Walk, means: np.ndarray, rules: Rules) -> np.ndarray:
    """Infinite before a window that opens too late for the rest."""
    needed = np.zeros(len(means))
    for position in range(len(means) - 1, 0, -1):
        vertex, service = walk.vertex[position], walk.service[position]
        least = needed[position] + service
        if service:
            least = max(least, rules.closes[vertex]) if least <= rules.opens[vertex] + SLACK else np.inf
        needed[position - 1] = least + (means[position] - service)
    return needed


def sum_after(values: np.ndarray) -> np.ndarray:
    return np.append(np.cumsum(values[:0:-1])[::-1], 0.0)
