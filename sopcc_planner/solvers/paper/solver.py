"""The `paper` solver: one tree search for each stop."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import DEFAULT_ITERATIONS, SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.paper.plan import PathPlan, load_kernels
from sopcc_planner.solvers.paper.stops import Limits, build_stops
from sopcc_planner.solvers.paper.tree import Rules, action_selection, best_path, search_tree
from sopcc_planner.solvers.plan import Plan, Situation

LIMITS = Limits(stops=512, edge_visits=8_000_000)


class PaperSolver(Solver):
    """Tests each decision against `max_risk` anew, on samples. Nothing bounds the whole mission's risk."""

    name = 'paper'
    bounded = False

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        super().__init__(network, start, max_risk, options)
        self.stops = build_stops(network, start, max_risk, options.samples, LIMITS)
        self.rules = Rules(float(max_risk), int(options.samples), float(options.exploration), options.literal)
        search_tree(self.stops, start, self.rules, 0, SearchLimit(Deadline(), 0, np.random.default_rng(0)))
        load_kernels(self.stops, start._replace(vertex=network.goals[0]))

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        if isinstance(standing, PathPlan) and standing.committed:
            return None  # the way to a stop is one edge of the paper's complete graph
        if math.isinf(self.stops.distance[self.stops.finish, situation.vertex]):
            return None
        iterations = self.options.iterations or DEFAULT_ITERATIONS
        nodes = search_tree(self.stops, situation, self.rules, iterations, limit)
        if len(nodes) == 1:
            return None
        feasible = action_selection(nodes, self.max_risk)
        if not feasible:
            return PathPlan(self.stops, (self.stops.finish,))
        labels = float(nodes['Q'][feasible[0]]), float(nodes['F'][feasible[0]])
        return PathPlan(self.stops, tuple(best_path(nodes, feasible[0])), labels)
