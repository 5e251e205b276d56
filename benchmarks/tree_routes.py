"""The tree search as a source of routes, for stages.py."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.limit import DEFAULT_ITERATIONS, SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.paper.rollout import complete, plan_trips
from sopcc_planner.solvers.paper.stops import Limits, build_stops
from sopcc_planner.solvers.paper.tree import Rules, action_selection, best_path, search_tree
from sopcc_planner.solvers.plan import Situation

LIMITS = Limits(stops=96, edge_visits=500_000)
_SAMPLES = 32
_EXPLORATION = 6.0  # the paper's z = 3, over its mean reward of 1/2


class RouteSource:
    """Built once for a network, which loads its kernels. Any number of threads may then ask it at once."""

    def __init__(self, network: Network, start: Situation, max_risk: float) -> None:
        self._stops = build_stops(network, start, max_risk, _SAMPLES, LIMITS)
        mean_reward = start.reward[self._stops.vertex[:-1]].sum() / max(self._stops.finish, 1)
        self._rules = Rules(float(max_risk), _SAMPLES, float(_EXPLORATION * mean_reward), False)
        self.promising_routes(
            start._replace(vertex=network.goals[0]), SearchLimit(Deadline(), 1, np.random.default_rng(0)), 1
        )

    def promising_routes(self, situation: Situation, limit: SearchLimit, count: int) -> list[list[int]]:
        """Up to `count` routes with different first stops, best first; those that seem too risky come last.

        A route lists the vertices of its stops, without the final goal. It holds the robot's vertex only to
        serve it. The search spends the limit's iterations, or the paper's 2000 if they are unlimited.
        """
        stops = self._stops
        if math.isinf(stops.distance[stops.finish, situation.vertex]):
            return []
        iterations = DEFAULT_ITERATIONS if math.isinf(limit.iterations) else limit.iterations
        nodes = search_tree(stops, situation, self._rules, iterations, limit)
        children = dict.fromkeys(action_selection(nodes, self._rules.max_risk) + action_selection(nodes, 1.0))
        trip = plan_trips(stops, situation)
        routes = (
            complete(stops, trip, np.array(best_path(nodes, child)))[0] for child in [*children][:count]
        )
        return [stops.vertex[route[:-1]].tolist() for route in routes]
