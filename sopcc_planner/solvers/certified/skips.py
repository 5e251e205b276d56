"""A walk becomes a policy graph: at each position the robot may go on, skip ahead or head for the goal."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.certified.atlas import GOAL, NO_SITE, Atlas
from sopcc_planner.solvers.jit import kernel, leaf
from sopcc_planner.solvers.network import NO_EDGE, Network
from sopcc_planner.solvers.policy.tables import END, NO_NODE, PolicyGraph
from sopcc_planner.solvers.walk import Walk

_NEARBY = 3
_LONGEST_SHORTCUT = 12
_SIGMAS = 4.0
_LEGS_IN_BAND = 150
_NOWHERE = -1


class Freedom(NamedTuple):
    """Which choices the policy has."""

    ahead: int  # how many of the next stops it may skip
    bound: int  # how many legs at the start are driven whatever happens
    homes: np.ndarray  # int32 (trees, vertices) each vertex's edge on a way to the goal


class _Draft(NamedTuple):
    """A policy graph under construction. A node is closed after its arcs, and they lead to earlier nodes."""

    graph: PolicyGraph
    size: np.ndarray  # int (2,) nodes and arcs so far
    home: np.ndarray  # int (trees, vertices) the node from which that tree is followed, or NO_NODE
    node_at: np.ndarray  # int (positions,)
    upcoming: np.ndarray  # int (vertices,) the next position at that vertex, or _NOWHERE
    trail: np.ndarray  # int, scratch for a way home, and at its end for a shortcut


@kernel
def policy_graph(
    network: Network, atlas: Atlas, walk: Walk, freedom: Freedom, budget: float, ceiling: float
) -> PolicyGraph:
    positions, held = len(walk.vertex), np.cumsum(walk.gain)
    draft = _new_draft(network, positions, freedom)
    shortcuts = np.empty((freedom.ahead + _NEARBY + 3, 3), dtype=np.int64)
    for position in range(positions - 1, -1, -1):
        vertex = walk.vertex[position]
        chooses = freedom.bound <= position < positions - 1
        count = (
            _find_shortcuts(network, atlas, walk, freedom, draft, position, held[position], shortcuts)
            if chooses
            else 0
        )
        if chooses or position == positions - 1:
            _link_homes(network, freedom, draft, vertex)
        for index in range(count):
            edge, joined, detour_node = shortcuts[index]
            if detour_node == NO_NODE:
                _link(network, walk, draft, edge, joined, True)
            else:
                _add_arc(draft, detour_node, edge, 0.0, 0.0)
        if position < positions - 1:
            _link(network, walk, draft, walk.edge[position + 1], position + 1, chooses)
        draft.node_at[position] = _close_node(draft, vertex, held[position])
        draft.upcoming[vertex] = position

    nodes, arcs, g = draft.size[0], draft.size[1], draft.graph
    graph = PolicyGraph(
        g.first[: nodes + 1].copy(), g.to[:arcs].copy(), g.edge[:arcs].copy(), g.service[:arcs].copy(), g.gain[:arcs].copy(),
        g.vertex[:nodes].copy(), g.held[:nodes].copy(), np.zeros(nodes), np.zeros(nodes),
    )  # fmt: skip
    _set_bands(network, graph, budget, ceiling)
    return graph


@kernel
def _new_draft(network: Network, positions: int, freedom: Freedom) -> _Draft:
    trees, vertices = freedom.homes.shape
    skips = freedom.ahead + _NEARBY + 3
    nodes = 1 + trees * vertices + positions * (1 + skips * _LONGEST_SHORTCUT)
    arcs = nodes * (trees + 2) + positions * 2 * skips
    graph = PolicyGraph(
        np.empty(nodes + 1, dtype=np.int64), np.empty(arcs, dtype=np.int64), np.empty(arcs, dtype=np.int64), np.empty(arcs), np.empty(arcs),
        np.empty(nodes, dtype=np.int64), np.empty(nodes), np.empty(0), np.empty(0),
    )  # fmt: skip
    graph.first[0] = 0
    home, size = np.full((trees, vertices), NO_NODE), np.zeros(2, dtype=np.int64)
    home[:, network.goal] = END
    draft = _Draft(
        graph,
        size,
        home,
        np.empty(positions, dtype=np.int64),
        np.full(vertices, _NOWHERE),
        np.empty(vertices + _LONGEST_SHORTCUT, dtype=np.int64),
    )
    _close_node(draft, network.goal, 0.0)
    return draft


@leaf
def _find_shortcuts(
    network: Network,
    atlas: Atlas,
    walk: Walk,
    freedom: Freedom,
    draft: _Draft,
    position: int,
    held: float,
    found: np.ndarray,
) -> int:
    """List the ways to later positions as rows of (first edge, position joined, first node off the walk)."""
    vertex, count = walk.vertex[position], 0
    if draft.upcoming[vertex] > position + 1:  # back here later: cut the loop, or the dead end, short
        count = _note(found, count, NO_EDGE, draft.upcoming[vertex], NO_NODE)

    count = _shortcut_to(network, atlas, walk, freedom, draft, position, GOAL, held, found, count)
    later, skipped = position + 1, 0
    while later < len(walk.vertex) and skipped <= freedom.ahead:
        site = atlas.site[walk.vertex[later]]
        if walk.gain[later] > 0 and site != NO_SITE:
            count = _shortcut_to(network, atlas, walk, freedom, draft, position, site, held, found, count)
            skipped += 1
        later += 1

    for _ in range(_NEARBY):
        nearest, least = NO_EDGE, np.inf
        for edge in range(network.first[vertex], network.first[vertex + 1]):
            joined = draft.upcoming[network.target[edge]]
            useful = position + 1 < joined < len(walk.vertex) - 1 and network.mean[edge] < least
            if useful and not _known(found, count, edge, joined):
                nearest, least = edge, network.mean[edge]
        if nearest != NO_EDGE:
            count = _note(found, count, nearest, draft.upcoming[network.target[nearest]], NO_NODE)
    return count


@leaf
def _shortcut_to(
    network: Network,
    atlas: Atlas,
    walk: Walk,
    freedom: Freedom,
    draft: _Draft,
    position: int,
    site: int,
    held: float,
    found: np.ndarray,
    count: int,
) -> int:
    """Follow the way to a site until it meets the walk again, with a node for each vertex in between."""
    edges, length, vertex = draft.trail[len(draft.trail) - _LONGEST_SHORTCUT :], 0, walk.vertex[position]
    while length == 0 or draft.upcoming[vertex] == _NOWHERE:
        if length == _LONGEST_SHORTCUT or atlas.toward[site, vertex] in (NO_EDGE, walk.edge[position + 1]):
            return count
        edges[length] = atlas.toward[site, vertex]
        length, vertex = length + 1, network.target[edges[length]]
    joined, node = draft.upcoming[vertex], NO_NODE
    only_home = joined == len(walk.vertex) - 1 and walk.gain[joined] == 0  # the node has that arc anyway
    if only_home or _known(found, count, edges[0], joined):
        return count
    for index in range(length - 1, 0, -1):
        _link_homes(network, freedom, draft, network.source[edges[index]])
        if node == NO_NODE:
            _link(network, walk, draft, edges[index], joined, True)
        else:
            _add_arc(draft, node, edges[index], 0.0, 0.0)
        node = _close_node(draft, network.source[edges[index]], held)
    return _note(found, count, edges[0], joined, node)


@leaf
def _known(found: np.ndarray, count: int, edge: int, joined: int) -> bool:
    for index in range(count):  # noqa: SIM110 (Numba has no generators in any())
        if found[index, 0] == edge and found[index, 1] == joined:
            return True
    return False


@leaf
def _note(found: np.ndarray, count: int, edge: int, joined: int, node: int) -> int:
    found[count, 0], found[count, 1], found[count, 2] = edge, joined, node
    return count + 1


@leaf
def _link(network: Network, walk: Walk, draft: _Draft, edge: int, position: int, optional: bool) -> None:
    """Add the arc into a position. An `optional` service may also be passed by, to get on to the rest."""
    node = draft.node_at[position]
    if (
        optional
        and walk.service[position]
        and (edge == NO_EDGE or not network.straight[walk.vertex[position]])
    ):
        _add_arc(draft, node, edge, 0.0, 0.0)
    _add_arc(draft, node, edge, walk.service[position], walk.gain[position])


@leaf
def _link_homes(network: Network, freedom: Freedom, draft: _Draft, vertex: int) -> None:
    """Begin a node with a free arc to each distinct way home, whose nodes are made as they are needed."""
    for tree in range(len(freedom.homes)):
        length, at = 0, vertex
        while draft.home[tree, at] == NO_NODE:
            draft.trail[length] = freedom.homes[tree, at]
            length, at = length + 1, network.target[draft.trail[length]]
        for edge in draft.trail[:length][::-1]:
            source, node = network.source[edge], draft.home[tree, network.target[edge]]
            twin = draft.home[0, source]
            if (
                twin != NO_NODE
                and freedom.homes[0, source] == edge
                and draft.home[0, network.target[edge]] == node
            ):
                draft.home[tree, source] = twin
            else:
                _add_arc(draft, node, edge, 0.0, 0.0)
                draft.home[tree, source] = _close_node(draft, source, 0.0)
    for tree in range(len(freedom.homes)):
        if tree == 0 or draft.home[tree, vertex] != draft.home[0, vertex]:
            _add_arc(draft, draft.home[tree, vertex], NO_EDGE, 0.0, 0.0)


@leaf
def _add_arc(draft: _Draft, to: int, edge: int, service: float, gain: float) -> None:
    graph, arc = draft.graph, draft.size[1]
    graph.to[arc], graph.edge[arc], graph.service[arc], graph.gain[arc] = to, edge, service, gain
    draft.size[1] += 1


@leaf
def _close_node(draft: _Draft, vertex: int, held: float) -> int:
    graph, node = draft.graph, draft.size[0]
    graph.vertex[node], graph.held[node], graph.first[node + 1] = vertex, held, draft.size[1]
    draft.size[0] += 1
    return node


@kernel
def _set_bands(network: Network, graph: PolicyGraph, budget: float, ceiling: float) -> None:
    """Above its band a node can afford the whole rest of the route; the robot is hardly ever below it.

    The bands' width grows only with the square root of a long route's length.
    """
    nodes, laws = len(graph.vertex), network.laws
    mean, variance, tail, legs = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    fixed = np.ones(nodes, dtype=np.bool_)
    for node in range(END + 1, nodes):
        arc = graph.first[node + 1] - 1
        edge, to = graph.edge[arc], graph.to[arc]
        cost, law = (0.0, 0) if edge == NO_EDGE else (network.mean[edge], network.law[edge])
        mean[node] = mean[to] + cost + graph.service[arc]
        variance[node] = variance[to] + cost**2 * laws.variance[law]
        tail[node] = max(tail[to], cost * (laws.value[laws.first[law + 1] - 1] - 1))
        legs[node], fixed[node] = legs[to] + 1, fixed[to] and arc == graph.first[node]

    margin = _SIGMAS * math.sqrt(variance[-1]) + tail[-1]
    width = max(max(mean[-1] - budget, 0) + 2 * margin, _LEGS_IN_BAND * mean[-1] / legs[-1])
    for node in range(END + 1, nodes):
        sigma = math.sqrt(variance[node])
        graph.high[node] = min(mean[node] + _SIGMAS * sigma + tail[node], ceiling)
        low = mean[node] - (_SIGMAS + 2) * sigma if fixed[node] else graph.high[node] - width
        graph.low[node] = min(max(low, 0.0), graph.high[node])
