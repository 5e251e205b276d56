"""The safest way to the goal: the plan of last resort, and the test of whether a mission may start."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import Tree, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Itinerary, Walk, opening
from sopcc_planner.solvers.core.weights import is_certain, spread_weights
from sopcc_planner.solvers.plan import Plan, Situation, Step
from sopcc_planner.solvers.policy.backward import minimise_risk
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.grids import Grids
from sopcc_planner.solvers.policy.lookup import Policy
from sopcc_planner.solvers.policy.tables import END, PolicyGraph, blank_tables

_SIGMAS = (0.0, 6.0)
_CELLS, _QUICK_CELLS = 1500, 400
_MOST_EDGES = 2500


class Homing:
    """Ways to the goal on one network.

    With `adaptive` off, they are fixed in advance and never turn on what the legs have cost.
    """

    def __init__(self, network: Network, budget: float, max_risk: float, adaptive: bool = True) -> None:
        self.network = network
        self.max_risk = max_risk
        self.certain = is_certain(network)
        self.grids = Grids(network, max_risk)
        self._adaptive = adaptive
        self.trees: list[Tree] = []
        """The shortest way to the goal, and the steadiest if that differs."""
        for z in _SIGMAS[:1] if self.certain else _SIGMAS:
            tree = shortest_tree(network, spread_weights(network, budget, max_risk, z), network.goal, True)
            if not self.trees or not np.array_equal(tree.edge, self.trees[0].edge):
                self.trees.append(tree)

    def mean_cost(self, vertex: int) -> float:
        """Of the shortest way to the goal; infinite if there is none."""
        return float(self.trees[0].distance[vertex])

    def quick(self, situation: Situation, cells: int = _QUICK_CELLS) -> tuple[Plan, Step]:
        """The safer of the shortest and the steadiest way, and its first step."""
        begin = opening(self.network, situation)
        ways = [np.array(way_along(self.network, tree, begin.vertex[-1]), dtype=int) for tree in self.trees]
        if self.certain:
            walk = self._walk(begin, ways[0], situation)
            return _safest([Itinerary.along(self.network, walk, last_resort=True)], situation)
        graphs = [self._graph(way[::-1], situation) for way in ways]
        for graph in graphs:
            graph.gain[:-1] = self._passing_gains(graph.edge[:-1], begin, situation)
            set_bands(self.network, graph, situation.budget, situation.ceiling)
        return _safest([self._solve(graph, situation, cells, Deadline()) for graph in graphs], situation)

    def thorough(self, situation: Situation, deadline: Deadline) -> Plan | None:
        """The policy with the least risk, or None if time runs out.

        It may take any edge among the vertices that lie most nearly on the way: all of them on a small map.
        """
        if self.certain or not self._adaptive:
            return self.quick(situation, _CELLS)[0]
        network, shortest = self.network, self.trees[0]
        inside = self._corridor(opening(network, situation).vertex[-1])
        sources = np.flatnonzero(inside & (shortest.edge != NO_EDGE))
        edges = np.concatenate([np.arange(0), *(np.arange(*network.first[v : v + 2]) for v in sources)])
        edges = edges[inside[network.target[edges]] & np.isfinite(network.mean[edges])]
        source = network.source[edges]
        edges = edges[np.lexsort((edges != shortest.edge[source], source, shortest.distance[source]))]
        graph = self._graph(edges, situation)
        graph.high[:] = min(situation.ceiling, 1.05 * self._dearest(graph))
        return self._solve(graph, situation, _CELLS, deadline)

    def within_bound(self, situation: Situation) -> tuple[Plan, Step]:
        """A way to the goal that keeps the risk bound. Raise `InfeasibleError` if there is none."""
        plan, step = self._safe_enough(situation)
        if step.risk > self.max_risk:
            raise InfeasibleError(step.risk, self.max_risk, situation.budget, self._budget_needed(situation))
        return plan, step

    def _corridor(self, here: int) -> np.ndarray:
        """Whether each vertex is worth considering. The shortest way from any that is stays inside."""
        network, shortest = self.network, self.trees[0]
        detour = shortest_tree(network, network.mean, here, False).distance + shortest.distance
        degree = max(len(network.mean) / len(detour), 1)
        nearest = np.argsort(detour, kind='stable')[: int(max(_MOST_EDGES / degree, math.sqrt(_MOST_EDGES)))]
        on_the_way = network.source[[edge for tree in self.trees for edge in way_along(network, tree, here)]]
        inside = np.arange(len(detour)) == network.goal
        for vertex in (*nearest[np.isfinite(detour[nearest])], *on_the_way):
            while not inside[vertex]:
                inside[vertex], vertex = True, network.target[shortest.edge[vertex]]
        return inside

    def _dearest(self, graph: PolicyGraph) -> float:
        """A budget beyond which nothing changes: the most that a way through the graph can cost."""
        laws, edges = self.network.laws, graph.edge[graph.edge != NO_EDGE]
        worst = np.zeros(len(graph.edge))
        worst[graph.edge != NO_EDGE] = (
            self.network.mean[edges] * laws.value[laws.first[self.network.law[edges] + 1] - 1]
        )
        return float(np.maximum.reduceat(worst + graph.service, graph.first[1:-1]).sum())

    def _safe_enough(self, situation: Situation) -> tuple[Plan, Step]:
        plan, step = self.quick(situation, _CELLS)
        if step.risk <= self.max_risk:
            return plan, step
        return _safest([plan, self.thorough(situation, Deadline())], situation)

    def _budget_needed(self, situation: Situation) -> float:
        """The least budget, to three digits, with which the mission would be accepted."""

        def suffices(budget: float) -> bool:
            _, step = self._safe_enough(situation._replace(budget=budget, ceiling=budget))
            return step.risk <= self.max_risk

        if not suffices(LARGEST):
            return math.inf
        enough = max(situation.budget, self.mean_cost(situation.vertex))
        while not suffices(enough):
            enough *= 2
        exponent = math.floor(math.log10(enough / 2)) - 2
        low, high = math.floor(situation.budget / 10.0**exponent), math.ceil(enough / 10.0**exponent)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if suffices(float(f'{middle}e{exponent}')) else (middle, high)
        return float(f'{high}e{exponent}')

    def _passing_gains(self, way: np.ndarray, begin: Walk, situation: Situation) -> np.ndarray:
        vertices = self.network.target[way]
        return situation.reward[vertices] * (
            (self.network.service[vertices] == 0) & (vertices != begin.vertex[-1])
        )

    def _walk(self, begin: Walk, way: np.ndarray, situation: Situation) -> Walk:
        rest = (self.network.target[way], way, np.zeros(len(way)), self._passing_gains(way, begin, situation))
        return Walk(*(np.concatenate(parts) for parts in zip(begin, rest, strict=True)))

    def _solve(
        self, graph: PolicyGraph, situation: Situation, cells: int, deadline: Deadline
    ) -> Policy | None:
        grid = self.grids.exact(graph) or self.grids.fitted(graph, situation.budget, cells)
        tables = blank_tables(graph, grid)
        if not minimise_risk(self.network, graph, tables, deadline.timer):
            return None
        return Policy(self.network, graph, tables, tables, 1.0, self.max_risk, len(graph.vertex) - 1)

    def _graph(self, edges: np.ndarray, situation: Situation) -> PolicyGraph:
        """A node for each vertex that `edges` leave, in their order, and one to start from."""
        network, begin, source = self.network, opening(self.network, situation), self.network.source[edges]
        first = np.flatnonzero(np.diff(source, prepend=-1))
        node_of = np.full(len(network.service), END)
        node_of[source[first]] = np.arange(1, len(first) + 1)
        nodes, nothing = len(first) + 2, np.zeros(len(edges))
        return PolicyGraph(
            first=np.concatenate(([0], first, [len(edges), len(edges) + 1])),
            to=node_of[np.append(network.target[edges], begin.vertex[-1])],
            edge=np.append(edges, begin.edge[-1]),
            service=np.append(nothing, begin.service[-1]),
            gain=np.append(nothing, begin.gain[-1]),
            handicap=np.append(nothing, 0.0),
            vertex=np.concatenate(([network.goal], source[first], [situation.vertex])),
            collected=np.zeros(nodes),
            low=np.zeros(nodes),
            high=np.zeros(nodes),
        )


def _safest(plans: list[Plan | None], situation: Situation) -> tuple[Plan, Step]:
    steps = [(plan, step) for plan in plans if plan and (step := plan.step(situation))]
    return min(steps, key=lambda pair: pair[1].risk)
