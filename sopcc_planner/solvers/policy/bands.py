"""The budgets that each node's tables need to cover."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.network import NO_LAW, Network
from sopcc_planner.solvers.policy.tables import CLOSES, END, PolicyGraph, has_window

_SIGMAS = 4.0
_LEGS_IN_BAND = 150


def set_bands(
    network: Network, graph: PolicyGraph, budget: float, ceiling: float, is_rough: bool = False
) -> None:
    """Above its band a node can afford the whole rest of the route; the robot is hardly ever below it.

    Arcs must lead to earlier nodes, a node's last one along the route. The bands'
    width grows only with the square root of a long route's length. A graph that `is_rough` is only
    valued from its start, so its bands need no room for a robot that is later than luck explains.
    """
    _set_bands(network, graph, float(budget), float(ceiling), 0 if is_rough else _LEGS_IN_BAND)


@kernel
def _set_bands(
    network: Network, graph: PolicyGraph, budget: float, ceiling: float, legs_in_band: int
) -> None:
    nodes, laws = len(graph.vertex), network.laws
    mean, variance, tail, legs = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    dearest = 0.0  # leg
    fixed = np.ones(nodes, dtype=np.bool_)
    for node in range(END + 1, nodes):
        arc = graph.first[node + 1] - 1
        edge, to = graph.edge[arc], graph.to[arc]
        cost, law = (0.0, 0) if edge < 0 else (network.mean[edge], network.law[edge])
        mean[node] = mean[to] + cost + graph.service[arc]
        if edge >= 0 or graph.serves[arc]:
            dearest = max(dearest, cost + graph.service[arc])
        if has_window(graph, arc):
            mean[node] = max(mean[node], graph.window[arc, CLOSES] + cost)
        of_service, longer = _service_spread(network, graph, node, arc)
        variance[node] = variance[to] + cost**2 * laws.variance[law] + of_service
        tail[node] = max(tail[to], cost * (laws.value[laws.first[law + 1] - 1] - 1) + longer)
        legs[node], fixed[node] = legs[to] + 1, fixed[to] and arc == graph.first[node]
        fixed[node] &= not has_window(graph, arc)

    margin = _SIGMAS * math.sqrt(variance[-1]) + tail[-1]
    ample = legs_in_band * mean[-1] / legs[-1]
    if len(graph.window):  # What a node needs may then be hours more than its legs take.
        ample = min(ample, 2 * legs[-1] * dearest)
    width = max(max(mean[-1] - budget, 0) + 2 * margin, ample)
    for node in range(END + 1, nodes):
        sigma = math.sqrt(variance[node])
        graph.high[node] = min(mean[node] + _SIGMAS * sigma + tail[node], ceiling)
        low = mean[node] - (_SIGMAS + 2) * sigma if fixed[node] else graph.high[node] - width
        graph.low[node] = min(max(low, 0.0), graph.high[node])


@leaf
def _service_spread(network: Network, graph: PolicyGraph, node: int, arc: int) -> tuple[float, float]:
    """The variance of the arc's service, and how far past its mean it may go."""
    stop = graph.vertex[node] if graph.edge[arc] < 0 else network.target[graph.edge[arc]]
    laws, law, mean = network.laws, network.service_law[stop], graph.service[arc]
    if law == NO_LAW:
        return 0.0, 0.0
    return mean**2 * laws.variance[law], mean * (laws.value[laws.first[law + 1] - 1] - 1)
