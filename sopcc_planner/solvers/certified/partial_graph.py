"""A policy graph under construction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.tables import PolicyGraph


class PartialGraph(NamedTuple):
    """A node is closed after its arcs, and they lead to earlier nodes. Its last arc follows the route."""

    graph: PolicyGraph
    size: np.ndarray  # int (2,) nodes and arcs so far


@kernel
def new_graph(goal: int, nodes: int, arcs: int) -> PartialGraph:
    """A graph with room for this many nodes and arcs, that holds `END`."""
    graph = PolicyGraph(
        first=np.empty(nodes + 1, dtype=np.int64),
        to=np.empty(arcs, dtype=np.int64),
        edge=np.empty(arcs, dtype=np.int64),
        service=np.empty(arcs),
        gain=np.empty(arcs),
        handicap=np.empty(arcs),
        vertex=np.empty(nodes, dtype=np.int64),
        collected=np.empty(nodes),
        low=np.empty(0),
        high=np.empty(0),
        window=np.empty((0, 3)),
        least_budget=np.empty(0),
    )
    graph.first[0] = 0
    partial = PartialGraph(graph, np.zeros(2, dtype=np.int64))
    close_node(partial, goal, 0.0)
    return partial


@leaf
def add_arc(partial: PartialGraph, to: int, edge: int, service: float, gain: float, handicap: float) -> None:
    graph, arc = partial.graph, partial.size[1]
    graph.to[arc], graph.edge[arc], graph.service[arc] = to, edge, service
    graph.gain[arc], graph.handicap[arc] = gain, handicap
    partial.size[1] += 1


@leaf
def add_plain_arc(partial: PartialGraph, to: int, edge: int) -> None:
    add_arc(partial, to, edge, 0.0, 0.0, 0.0)


@leaf
def close_node(partial: PartialGraph, vertex: int, collected: float) -> int:
    graph, node = partial.graph, partial.size[0]
    graph.vertex[node], graph.collected[node], graph.first[node + 1] = vertex, collected, partial.size[1]
    partial.size[0] += 1
    return node


@kernel
def finish(network: Network, partial: PartialGraph, budget: float, ceiling: float) -> PolicyGraph:
    roomy, nodes, arcs = partial.graph, partial.size[0], partial.size[1]
    graph = PolicyGraph(
        first=roomy.first[: nodes + 1].copy(),
        to=roomy.to[:arcs].copy(),
        edge=roomy.edge[:arcs].copy(),
        service=roomy.service[:arcs].copy(),
        gain=roomy.gain[:arcs].copy(),
        handicap=roomy.handicap[:arcs].copy(),
        vertex=roomy.vertex[:nodes].copy(),
        collected=roomy.collected[:nodes].copy(),
        low=np.zeros(nodes),
        high=np.zeros(nodes),
        window=roomy.window,
        least_budget=roomy.least_budget,
    )
    set_bands(network, graph, budget, ceiling)
    return graph
