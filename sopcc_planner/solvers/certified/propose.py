"""Propose: good routes for a deterministic stand-in of the mission."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from sopcc_planner.solvers.certified.anneal import anneal
from sopcc_planner.solvers.certified.distances import NO_SITE, DistanceTable, move_here, spell_out
from sopcc_planner.solvers.certified.mutate import mutate
from sopcc_planner.solvers.certified.skips import Freedom, policy_graph
from sopcc_planner.solvers.certified.tour import Orienteering
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.local import GOAL, HERE, Schedule
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.walk import Walk, leg_means, opening
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.policy.tables import PolicyGraph

NO_STOPS = np.empty(0, dtype=np.int64)

HOT, WARM, COLD = 0.6, 0.2, 0.02
"""Annealing temperatures: one that forgets the route, one that keeps its outline, and the final one."""

STEPS_PER_ITERATION = 40
"""This many steps of local search count as one iteration, as does one backward pass."""

_SHORTLISTED = 30
_STEPS_PER_TARGET = 1500
_HEATS = ((12, 0.3), (3, 0.35), (1, 1.0))
"""Successive halving: how many routes are annealed, and the share of the remaining search that they get."""


class Proposer:
    """Finds routes from one situation, under one table's weights. A route is an array of sites, its stops.

    For the best route at mean costs:

        distances = build_distance_table(network, network.mean, choose_sites(network, situation))
        proposer = Proposer(network, distances, situation)
        walk = proposer.walk(proposer.best_route(NO_STOPS, proposer.budget, limit))
    """

    def __init__(self, network: Network, distances: DistanceTable, situation: Situation) -> None:
        self.network, self.distances = network, distances
        self._opening = opening(network, situation)
        self._situation = situation
        self.budget = situation.budget - float(leg_means(network, self._opening).sum())
        """What a route may cost: the budget less any leg under way."""

        here = self._opening.vertex[-1]
        move_here(network, distances, here)
        reward, service = situation.reward[distances.vertex], distances.service[distances.vertex]
        reward[[HERE, GOAL]] = 0
        reward[distances.vertex == here] *= self._opening.gain[-1] == 0
        service[reward == 0] = 0
        self._trip = distances.length[HERE] + service + distances.length[:, GOAL]
        targets = np.flatnonzero((reward > 0) & np.isfinite(self._trip))
        self.problem = Orienteering(
            distances.length, distances.near, distances.symmetric, reward, service, targets
        )

    def walk(self, stops: np.ndarray) -> Walk:
        return spell_out(self.network, self.distances, self._opening, stops, self._situation.reward)

    def graph(self, walk: Walk, freedom: Freedom) -> PolicyGraph:
        budget, ceiling = self._situation.budget, self._situation.ceiling
        return policy_graph(self.network, self.distances, walk, freedom, budget, ceiling)

    def admits(self, stops: np.ndarray) -> bool:
        """Whether the route can be driven, and could be a success."""
        return self.distances.symmetric or math.isfinite(self.length(stops))

    def servable(self) -> list[int] | None:
        """The vertices that a route could stop at, in an order that it could; None if they lack a duty."""
        return self.distances.vertex[self.problem.targets].tolist()

    def shortlist(self, routes: Sequence[np.ndarray], count: int) -> list[int] | None:
        """Up to `count` vertices: the stops of these routes, in turn. None unless those of the first fit."""
        sites = np.concatenate([*routes[:_SHORTLISTED], self._within(self.budget)])
        sites = sites[self.problem.reward[sites] > 0]
        if not routes or np.count_nonzero(self.problem.reward[routes[0]]) > count:
            return None
        return list(dict.fromkeys(self.distances.vertex[sites].tolist()))[:count]

    def mutate(self, stops: np.ndarray, tried: np.ndarray, limit: SearchLimit) -> np.ndarray:
        return mutate(self.problem, stops, tried, limit.seed())

    def stops_along(self, vertices: Iterable[int]) -> np.ndarray:
        """The route that takes in these vertices, in this order."""
        sites = self.distances.site[np.fromiter(dict.fromkeys(vertices), dtype=np.int64)]
        sites = sites[(sites != NO_SITE) & np.isfinite(self._trip[sites])]
        vertex = self.distances.vertex[sites]
        # On a complete graph a route passes a vertex only by stopping there.
        steers = self.network.straight[vertex] & ~np.isin(vertex, self.network.goals)
        sites = sites[(self.problem.reward[sites] > 0) | steers]
        return sites if np.isfinite(self.length(sites)) else NO_STOPS

    def length(self, stops: np.ndarray) -> float:
        sites = np.concatenate(([HERE], stops, [GOAL]))
        return float(self.problem.length[sites[:-1], sites[1:]].sum() + self.problem.service[stops].sum())

    def scatter(self, max_length: float, rng: np.random.Generator) -> np.ndarray:
        """Up to three random stops: a route grown from them explores another part of the map."""
        targets = self._within(max_length)
        return rng.choice(targets, min(len(targets), int(rng.integers(4))), replace=False)

    def improve(
        self, stops: np.ndarray, max_length: float, hot: float, steps: float, limit: SearchLimit
    ) -> np.ndarray:
        """Anneal a route for at most `steps`. With none, it is only cut or filled up to `max_length`."""
        problem = self.problem._replace(targets=self._within(max_length))
        schedule = self._schedule(hot, steps, limit)
        return anneal(problem, stops, float(max_length), schedule, limit.deadline.timer)

    def best_route(self, stops: np.ndarray, max_length: float, limit: SearchLimit) -> np.ndarray:
        """The most reward within `max_length` that this search finds, starting from `stops` among others."""
        best, targets = self.improve(stops, max_length, WARM, 0, limit), len(self._within(max_length))
        while targets and not limit.exhausted:
            routes = [best, *(self.scatter(max_length, limit.rng) for _ in range(_HEATS[0][0] - 1))]
            for heat, (count, share) in enumerate(_HEATS):
                stage, routes = limit.split(share), routes[:count]
                steps = _STEPS_PER_TARGET * targets * share / count
                for index, route in enumerate(routes):
                    if not stage.exhausted:
                        hot, run = WARM if heat or route is best else HOT, stage.split(1 / (count - index))
                        routes[index] = self.improve(route, max_length, hot, steps, run)
                routes.sort(key=lambda route: self._merit(route, max_length), reverse=True)
            best = max(best, routes[0], key=lambda route: self._merit(route, max_length))
        return best

    @staticmethod
    def _schedule(hot: float, steps: float, limit: SearchLimit) -> Schedule:
        """Of as many of these steps as the limit has left, which it is charged for."""
        steps = max(min(steps, limit.iterations * STEPS_PER_ITERATION), 0)
        limit.spend(steps / STEPS_PER_ITERATION)
        return Schedule(hot, COLD, float(steps), limit.seed())

    def _merit(self, stops: np.ndarray, max_length: float) -> tuple[bool, float, float]:
        length = self.length(stops)
        return length <= max_length * (1 + 1e-14), float(self.problem.reward[stops].sum()), -length

    def _within(self, max_length: float) -> np.ndarray:
        return self.problem.targets[self._trip[self.problem.targets] <= max_length]
