"""The policy graphs of the fallback: one fixed walk, or any way from one duty to the next."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import Tree, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Walk, opening
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.builder import Arc, GraphBuilder, Windows, set_later_visits
from sopcc_planner.solvers.policy.tables import END, NO_NODE, PolicyGraph

_MOST_EDGES = 2500


def fixed_graph(network: Network, walk: Walk, situation: Situation) -> PolicyGraph:
    """The graph without choices that drives this walk."""
    builder, node, duties = GraphBuilder(walk.vertex[-1]), END, set(situation.duties)
    vertex, edge, serves, gain = (column.tolist() for column in walk)
    for at in range(len(vertex) - 1, -1, -1):
        late = NO_NODE if vertex[at] in duties else node
        node = builder.add(vertex[max(at - 1, 0)], [Arc(node, edge[at], serves[at], gain[at], late=late)])
    graph = builder.finish(network, Windows.of(situation.rules))
    set_later_visits(network, graph, situation.rules)
    set_bands(network, graph, situation.budget, situation.ceiling)
    return graph


def roaming_graph(
    network: Network, situation: Situation, duties: Sequence[tuple[int, Tree]], home: Tree, inside: np.ndarray
) -> PolicyGraph:
    """A copy of the vertices `inside` for the way to each duty, and one for the way home.

    Each duty comes with the shortest ways to it. The graph has no bands yet.
    """
    builder = GraphBuilder(network.goals[0])

    def add_layer(tree: Tree, ends: dict[int, int]) -> dict[int, int]:
        nearest_first = np.argsort(tree.distance, kind='stable')
        vertices = nearest_first[(inside & (tree.edge != NO_EDGE))[nearest_first]].tolist()
        node_of = ends | {vertex: len(builder) + at for at, vertex in enumerate(vertices)}
        is_usable = np.isfinite(network.mean) & np.isin(network.target, list(node_of))
        for vertex in vertices:
            begin, end = network.first[vertex : vertex + 2]
            edges = dict.fromkeys(
                [int(tree.edge[vertex]), *(begin + np.flatnonzero(is_usable[begin:end])).tolist()]
            )
            builder.add(vertex, [Arc(node_of[network.target[edge]], edge) for edge in edges])
        return node_of

    node_of = add_layer(home, dict.fromkeys(network.goals.tolist(), END))
    for duty, tree in reversed(duties):
        serve = Arc(node_of[duty], NO_EDGE, network.needs_serving[duty], situation.reward[duty])
        node_of = add_layer(tree, {duty: builder.add(duty, [serve])})
    here, edge, serves, gain = (column[-1] for column in opening(network, situation))
    late = NO_NODE if here in situation.duties else node_of[here]
    builder.add(situation.vertex, [Arc(node_of[here], edge, serves, gain, late=late)])
    return builder.finish(network, Windows.of(situation.rules))


def corridor_home(network: Network, here: int, homes: Sequence[Tree]) -> np.ndarray:
    """Whether each vertex lies nearly on the way home. The shortest way from any that does stays inside."""
    shortest = homes[0]
    detour = shortest_tree(network, network.mean, here, False).distance + shortest.distance
    degree = max(len(network.mean) / len(detour), 1)
    nearest = np.argsort(detour, kind='stable')[: int(max(_MOST_EDGES / degree, math.sqrt(_MOST_EDGES)))]
    on_the_way = network.source[[edge for tree in homes for edge in way_along(network, tree, here)]]
    inside = np.isin(np.arange(len(detour)), network.goals)
    for vertex in (*nearest[np.isfinite(detour[nearest])], *on_the_way):
        while not inside[vertex]:
            inside[vertex], vertex = True, network.target[shortest.edge[vertex]]
    return inside
