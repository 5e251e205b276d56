"""Ways to the goal: the quick one, the safest, and the cheapest that is safe enough."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import Tree, home_tree, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Itinerary, Walk, opening, walk_along, with_services
from sopcc_planner.solvers.core.weights import at_worst, is_certain, spread_weights, worst_costs
from sopcc_planner.solvers.plan import Choice, Situation, look_up
from sopcc_planner.solvers.policy.backward import minimise_risk
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.lookup import Policy
from sopcc_planner.solvers.policy.model import Model
from sopcc_planner.solvers.policy.stranding import with_giving_up
from sopcc_planner.solvers.policy.tables import END, NO_NODE, PolicyGraph, blank_tables

NEGLIGIBLE = 0.01
"""This share of `max_risk` is not worth a longer way."""

FINE_CELLS, QUICK_CELLS = 1500, 400
_SIGMAS = (0.0, 6.0)
_WORST_SHARES = (0.01, 0.05, 0.2, 1.0)
_MOST_EDGES = 2500


class Homing(Model):
    """Ways to the goal on one network. Any number of threads may ask it at once.

    With `adaptive` off, they are fixed in advance and never turn on what the legs have cost.
    """

    def __init__(self, network: Network, budget: float, max_risk: float, adaptive: bool = True) -> None:
        super().__init__(network, max_risk)
        self.certain = is_certain(network)
        self._adaptive = adaptive
        self.trees: list[Tree] = []
        """The shortest way to the goal, and the steadiest if that differs."""
        for z in _SIGMAS[:1] if self.certain else _SIGMAS:
            tree = home_tree(network, spread_weights(network, budget, max_risk, z))
            if not self.trees or not np.array_equal(tree.edge, self.trees[0].edge):
                self.trees.append(tree)

    def mean_cost(self, vertex: int) -> float:
        """Of the shortest way to the goal; infinite if there is none."""
        return float(self.trees[0].distance[vertex])

    def reaches(self, vertex: int) -> bool:
        return math.isfinite(self.mean_cost(vertex))

    def retreat(self, situation: Situation) -> Choice | None:
        """The shortest way, for a mission that has failed whatever the budget says."""
        walk = self._walks(self.trees[:1], situation)[0]
        way = Itinerary.along(self.network, walk, last_resort=True)
        return look_up(way._replace(needed=np.full_like(way.needed, np.inf)), situation)

    def quick(self, situation: Situation, cells: int = QUICK_CELLS) -> Choice:
        """The safer of the shortest and the steadiest way."""
        ways = (self.along(walk, situation, cells) for walk in self._walks(self.trees, situation))
        return min(ways, key=lambda way: way.step.risk)

    def safest(self, situation: Situation, deadline: Deadline) -> Choice | None:
        """The policy with the least risk, or None if time runs out.

        It may take any edge among the vertices that lie most nearly on the way: all of them on a small map.
        """
        if self.certain or not self._adaptive:
            return self.quick(situation, FINE_CELLS)
        network, shortest = self.network, self.trees[0]
        inside = self._corridor(opening(network, situation).vertex[-1])
        sources = np.flatnonzero(inside & (shortest.edge != NO_EDGE))
        edges = np.concatenate([np.arange(0), *(np.arange(*network.first[v : v + 2]) for v in sources)])
        edges = edges[inside[network.target[edges]] & np.isfinite(network.mean[edges])]
        source = network.source[edges]
        edges = edges[np.lexsort((edges != shortest.edge[source], source, shortest.distance[source]))]
        graph = _with_windows(self._graph(edges, situation), situation)
        graph.high[:] = min(situation.ceiling, np.inf if len(graph.window) else 1.05 * self._dearest(graph))
        return self._solve(graph, situation, FINE_CELLS, deadline)

    def within(self, situation: Situation, allowance: float, deadline: Deadline) -> Choice:
        """A way that keeps the allowance, or else the safest that could be found in time."""
        way = self.quick(situation)
        if allowance < way.step.risk < 2 * allowance:  # the coarse grid may be to blame
            way = self.quick(situation, FINE_CELLS)
        safest = self.safest(situation, deadline) if way.step.risk > allowance else None
        return safest if safest and safest.step.risk < way.step.risk else way

    def cheapest(self, situation: Situation, allowance: float) -> Choice | None:
        """The way of least mean cost among those whose risk is negligible, and within the allowance."""
        for walk in self._walks(self.trees + self._wary_trees, situation):
            way = self.along(walk, situation)
            if way.step.risk <= min(NEGLIGIBLE * self.max_risk, allowance):
                return way
        return None

    def along(self, walk: Walk, situation: Situation, cells: int = QUICK_CELLS) -> Choice:
        """The plan that drives this walk, whatever its legs cost."""
        if self.certain:
            way = look_up(Itinerary.along(self.network, walk, True, situation.rules), situation)
        elif not (way := self._at_worst(walk, situation)):
            arcs = len(walk.vertex)
            graph = PolicyGraph(
                first=np.append(0, np.arange(arcs + 1)),
                to=np.arange(arcs),
                edge=walk.edge[::-1].copy(),
                service=walk.service[::-1].copy(),
                gain=walk.gain[::-1].copy(),
                handicap=np.zeros(arcs),
                vertex=np.append(walk.vertex[::-1], situation.vertex),
                collected=np.zeros(arcs + 1),
                low=np.zeros(arcs + 1),
                high=np.zeros(arcs + 1),
            )
            graph = _with_windows(graph, situation)
            set_bands(self.network, graph, situation.budget, situation.ceiling)
            way = self._solve(graph, situation, cells, Deadline())
        assert way
        return way

    def _at_worst(self, walk: Walk, situation: Situation) -> Choice | None:
        """For a bound of 0, if the walk fits at its dearest. No grid could be as sure of a long one."""
        if self.max_risk or (situation.rules and situation.rules.is_timed):
            return None
        network = at_worst(self.network)
        return look_up(Itinerary.along(network, with_services(network, walk)), situation)

    @cached_property
    def _wary_trees(self) -> list[Tree]:
        """The shortest ways when an edge weighs more and more of its worst case."""
        network = self.network
        excess = worst_costs(network) - np.where(np.isfinite(network.mean), network.mean, 0.0)
        weights = (network.mean + share * excess for share in (() if self.certain else _WORST_SHARES))
        return [home_tree(network, weight) for weight in weights]

    def _walks(self, trees: list[Tree], situation: Situation) -> list[Walk]:
        """The distinct ways along these trees, cheapest first."""
        network, here = self.network, (situation.under_way or situation).vertex
        ways = dict.fromkeys(tuple(way_along(network, tree, here)) for tree in trees)
        cheapest_first = sorted(ways, key=lambda way: network.mean[list(way)].sum())
        return [walk_along(network, situation, way) for way in cheapest_first]

    def _corridor(self, here: int) -> np.ndarray:
        """Whether each vertex is worth considering. The shortest way from any that is stays inside."""
        network, shortest = self.network, self.trees[0]
        detour = shortest_tree(network, network.mean, here, False).distance + shortest.distance
        degree = max(len(network.mean) / len(detour), 1)
        nearest = np.argsort(detour, kind='stable')[: int(max(_MOST_EDGES / degree, math.sqrt(_MOST_EDGES)))]
        on_the_way = network.source[[edge for tree in self.trees for edge in way_along(network, tree, here)]]
        inside = np.isin(np.arange(len(detour)), network.goals)
        for vertex in (*nearest[np.isfinite(detour[nearest])], *on_the_way):
            while not inside[vertex]:
                inside[vertex], vertex = True, network.target[shortest.edge[vertex]]
        return inside

    def _dearest(self, graph: PolicyGraph) -> float:
        """A budget beyond which nothing changes: the most that a way through the graph can cost."""
        graph = self.services.split(graph)
        worst = np.zeros(len(graph.edge))
        worst[graph.edge != NO_EDGE] = worst_costs(self.services.network, graph.edge[graph.edge != NO_EDGE])
        return float(np.maximum.reduceat(worst + graph.service, graph.first[1:-1]).sum())

    def _solve(
        self, graph: PolicyGraph, situation: Situation, cells: int, deadline: Deadline
    ) -> Choice | None:
        network, graph = self.services.network, self.services.split(graph)
        grid = self.grids.exact(graph) or self.grids.fitted(graph, situation.budget, cells)
        if not (ruled := with_giving_up(self, graph, grid, situation, deadline)):
            return None
        tables = blank_tables(ruled, grid)
        if not minimise_risk(network, ruled, tables, deadline.timer):
            return None
        policy = Policy(network, ruled, tables, tables, 1.0, self.max_risk, len(graph.vertex) - 1)
        return look_up(policy, situation)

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


def _with_windows(graph: PolicyGraph, situation: Situation) -> PolicyGraph:
    """For a graph without choices about what to serve. A robot that is late goes on, unless for a duty."""
    if not (rules := situation.rules):
        return graph
    vertex = graph.vertex[graph.to]
    if graph.to[-1] == END and situation.under_way:  # which stands for every goal
        vertex[-1] = situation.under_way.vertex
    timed = (graph.service > 0) & np.isfinite(rules.opens[vertex])
    late = np.where(np.isin(vertex, situation.duties), NO_NODE, graph.to)
    window = np.column_stack((np.where(timed, rules.opens[vertex], np.inf), rules.closes[vertex], late))
    return graph._replace(window=window) if timed.any() else graph
