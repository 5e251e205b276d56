"""Propose: good routes for a deterministic stand-in of the mission."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sopcc_planner.solvers.certified.anneal import Schedule, anneal
from sopcc_planner.solvers.certified.atlas import GOAL, HERE, NO_SITE, Atlas, move_here, spell_out
from sopcc_planner.solvers.certified.tour import Orienteering
from sopcc_planner.solvers.effort import Effort
from sopcc_planner.solvers.network import Network
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.walk import Walk, leg_means, opening

NO_STOPS = np.empty(0, dtype=np.int64)

HOT, WARM, COLD = 0.6, 0.2, 0.02
"""Annealing temperatures: one that forgets the route, one that keeps its outline, and the final one."""

STEPS_PER_ITERATION = 40
"""This many steps of local search count as one iteration, as does one backward pass."""

_STEPS_PER_TARGET = 1500
_HEATS = ((12, 0.3), (3, 0.35), (1, 1.0))
"""Successive halving: how many routes are annealed, and the share of the remaining effort that they get."""


class Proposer:
    """Finds routes from one situation, under one atlas's weights. A route is an array of sites, its stops.

    For the best route at mean costs:

        atlas = build_atlas(network, network.mean, choose_sites(network, situation))
        proposer = Proposer(network, atlas, situation)
        walk = proposer.walk(proposer.best_route(NO_STOPS, proposer.budget, effort))
    """

    def __init__(self, network: Network, atlas: Atlas, situation: Situation) -> None:
        self.network, self.atlas = network, atlas
        self._opening = opening(network, situation)
        self._reward = situation.reward
        self.budget = situation.budget - float(leg_means(network, self._opening).sum())
        """What a route may cost: the budget less any leg under way."""

        here = self._opening.vertex[-1]
        move_here(network, atlas, here)
        reward, service = situation.reward[atlas.vertex], network.service[atlas.vertex]
        reward[[HERE, GOAL]] = 0
        reward[atlas.vertex == here] *= self._opening.gain[-1] == 0
        service[reward == 0] = 0
        self._trip = atlas.length[HERE] + service + atlas.length[:, GOAL]
        targets = np.flatnonzero((reward > 0) & np.isfinite(self._trip))
        self.problem = Orienteering(atlas.length, atlas.near, atlas.symmetric, reward, service, targets)

    def walk(self, stops: np.ndarray) -> Walk:
        return spell_out(self.network, self.atlas, self._opening, stops, self._reward)

    def stops_along(self, vertices: Iterable[int]) -> np.ndarray:
        """The route that takes in these vertices, in this order."""
        sites = self.atlas.site[np.fromiter(dict.fromkeys(vertices), dtype=np.int64)]
        sites = sites[(sites != NO_SITE) & np.isfinite(self._trip[sites])]
        vertex = self.atlas.vertex[sites]
        # On a complete graph a route passes a vertex only by stopping there.
        steers = self.network.straight[vertex] & (vertex != self.network.goal)
        sites = sites[(self.problem.reward[sites] > 0) | steers]
        return sites if np.isfinite(self.length(sites)) else NO_STOPS

    def length(self, stops: np.ndarray) -> float:
        sites = np.concatenate(([HERE], stops, [GOAL]))
        return float(self.problem.length[sites[:-1], sites[1:]].sum() + self.problem.service[stops].sum())

    def scatter(self, limit: float, rng: np.random.Generator) -> np.ndarray:
        """Up to three random stops: a route grown from them explores another part of the map."""
        targets = self._within(limit)
        return rng.choice(targets, min(len(targets), int(rng.integers(4))), replace=False)

    def improve(
        self, stops: np.ndarray, limit: float, hot: float, steps: float, effort: Effort
    ) -> np.ndarray:
        """Anneal a route for at most `steps`. With none, it is only cut or filled up to the limit."""
        steps = max(min(steps, effort.iterations * STEPS_PER_ITERATION), 0)
        effort.spend(steps / STEPS_PER_ITERATION)
        problem = self.problem._replace(targets=self._within(limit))
        schedule = Schedule(hot, COLD, float(steps), effort.seed())
        return anneal(problem, stops, float(limit), schedule, effort.deadline.timer)

    def best_route(self, stops: np.ndarray, limit: float, effort: Effort) -> np.ndarray:
        """The most reward within `limit` that this effort finds, starting from `stops` among others."""
        best, targets = self.improve(stops, limit, WARM, 0, effort), len(self._within(limit))
        while targets and not effort.exhausted:
            routes = [best, *(self.scatter(limit, effort.rng) for _ in range(_HEATS[0][0] - 1))]
            for heat, (count, share) in enumerate(_HEATS):
                stage, routes = effort.split(share), routes[:count]
                steps = _STEPS_PER_TARGET * targets * share / count
                for index, route in enumerate(routes):
                    if not stage.exhausted:
                        hot, run = WARM if heat or route is best else HOT, stage.split(1 / (count - index))
                        routes[index] = self.improve(route, limit, hot, steps, run)
                routes.sort(key=lambda route: self._merit(route, limit), reverse=True)
            best = max(best, routes[0], key=lambda route: self._merit(route, limit))
        return best

    def _merit(self, stops: np.ndarray, limit: float) -> tuple[bool, float, float]:
        length = self.length(stops)
        return length <= limit * (1 + 1e-14), float(self.problem.reward[stops].sum()), -length

    def _within(self, limit: float) -> np.ndarray:
        return self.problem.targets[self._trip[self.problem.targets] <= limit]
