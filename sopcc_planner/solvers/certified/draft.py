"""A policy graph under construction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.jit import kernel, leaf
from sopcc_planner.solvers.network import Network
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.tables import PolicyGraph


class Draft(NamedTuple):
    """A node is closed after its arcs, and they lead to earlier nodes. Its last arc follows the route."""

    graph: PolicyGraph
    size: np.ndarray  # int (2,) nodes and arcs so far


@kernel
def new_draft(goal: int, nodes: int, arcs: int) -> Draft:
    """A draft with room for this many nodes and arcs, that holds `END`."""
    graph = PolicyGraph(
        first=np.empty(nodes + 1, dtype=np.int64),
        to=np.empty(arcs, dtype=np.int64),
        edge=np.empty(arcs, dtype=np.int64),
        service=np.empty(arcs),
        gain=np.empty(arcs),
        handicap=np.empty(arcs),
        vertex=np.empty(nodes, dtype=np.int64),
        held=np.empty(nodes),
        low=np.empty(0),
        high=np.empty(0),
    )
    graph.first[0] = 0
    draft = Draft(graph, np.zeros(2, dtype=np.int64))
    close_node(draft, goal, 0.0)
    return draft


@leaf
def add_arc(draft: Draft, to: int, edge: int, service: float, gain: float, handicap: float) -> None:
    graph, arc = draft.graph, draft.size[1]
    graph.to[arc], graph.edge[arc], graph.service[arc] = to, edge, service
    graph.gain[arc], graph.handicap[arc] = gain, handicap
    draft.size[1] += 1


@leaf
def add_plain_arc(draft: Draft, to: int, edge: int) -> None:
    add_arc(draft, to, edge, 0.0, 0.0, 0.0)


@leaf
def close_node(draft: Draft, vertex: int, held: float) -> int:
    graph, node = draft.graph, draft.size[0]
    graph.vertex[node], graph.held[node], graph.first[node + 1] = vertex, held, draft.size[1]
    draft.size[0] += 1
    return node


@kernel
def finish(network: Network, draft: Draft, budget: float, ceiling: float) -> PolicyGraph:
    roomy, nodes, arcs = draft.graph, draft.size[0], draft.size[1]
    graph = PolicyGraph(
        first=roomy.first[: nodes + 1].copy(),
        to=roomy.to[:arcs].copy(),
        edge=roomy.edge[:arcs].copy(),
        service=roomy.service[:arcs].copy(),
        gain=roomy.gain[:arcs].copy(),
        handicap=roomy.handicap[:arcs].copy(),
        vertex=roomy.vertex[:nodes].copy(),
        held=roomy.held[:nodes].copy(),
        low=np.zeros(nodes),
        high=np.zeros(nodes),
    )
    set_bands(network, graph, budget, ceiling)
    return graph
