"""Random service costs. To the tables, one is an edge from its stop to itself, with a law like any other."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.core.network import NO_EDGE, NO_LAW, Network
from sopcc_planner.solvers.core.weights import worst_services
from sopcc_planner.solvers.policy.tables import LATE, NO_NODE, PolicyGraph, without_windows


class Services:
    """Gives a policy graph its random services. Where there are none, it changes nothing."""

    def __init__(self, network: Network) -> None:
        stops = np.flatnonzero(network.service_law != NO_LAW).astype(np.int32)
        self._any, self._worst = bool(len(stops)), worst_services(network)
        self._mean = network.service
        self._loop = np.full(len(network.service), NO_EDGE)
        self._loop[stops] = len(network.mean) + np.arange(len(stops))
        self.network = _with_loops(network, stops) if self._any else network
        """For the tables of a graph that is `split`. It is no map to search for ways on."""

    def split(self, graph: PolicyGraph) -> PolicyGraph:
        """Let each arc that serves at a random cost end where the service begins, after any wait.

        A new node there has one arc, the loop, to where the old arc led. The graph must have its bands.
        """
        if not self._any:
            return graph
        nodes, vertices, counts = len(graph.vertex), len(self._loop), np.diff(graph.first)
        stop = np.where(
            graph.edge < 0, np.repeat(graph.vertex, counts), self.network.target[np.maximum(graph.edge, 0)]
        )
        serving = np.flatnonzero(graph.serves)
        serving = serving[self._loop[stop[serving]] != NO_EDGE]
        if not len(serving):
            return graph
        # Arcs that serve one stop and lead to one node share the new node, and so its convolution.
        pairs, shared = np.unique(graph.to[serving] * vertices + stop[serving], return_inverse=True)
        after, stop = np.divmod(pairs, vertices)

        # Each new node follows the one that it leads to, so that arcs still lead to earlier nodes.
        old = np.arange(nodes) + np.searchsorted(after, np.arange(nodes))
        new = after + 1 + np.arange(len(after))
        node_order = np.argsort(np.concatenate((old, new)))
        arc_order = np.argsort(np.concatenate((np.repeat(old, counts), new)), kind='stable')

        def by_node(kept: np.ndarray, added: np.ndarray) -> np.ndarray:
            return np.concatenate((kept, added))[node_order]

        def by_arc(kept: np.ndarray, added: np.ndarray) -> np.ndarray:
            return np.concatenate((kept, added))[arc_order]

        to, service, window, nothing = old[graph.to], graph.service.copy(), graph.window, np.zeros(len(new))
        to[serving] = new[shared]
        service[serving] -= self._mean[stop[shared]]  # The loop charges the service instead.
        if len(window):
            window, late = window.copy(), window[:, LATE].astype(np.int64)
            window[:, LATE] = np.where(late == NO_NODE, NO_NODE, old[late])
            window = by_arc(window, without_windows(len(new), window.shape[1]))
        high = np.minimum(graph.high[after] + self._worst[stop], graph.high.max())
        return PolicyGraph(
            first=np.append(0, np.cumsum(by_node(counts, np.ones_like(new)))),
            to=by_arc(to, old[after]),
            edge=by_arc(graph.edge, self._loop[stop]),
            serves=by_arc(graph.serves, np.zeros(len(new), dtype=bool)),
            service=by_arc(service, nothing),
            gain=by_arc(graph.gain, nothing),
            handicap=by_arc(graph.handicap, nothing),
            vertex=by_node(graph.vertex, stop),
            collected=by_node(graph.collected, graph.collected[after]),
            low=by_node(graph.low, graph.low[after]),
            high=by_node(graph.high, high),
            window=window,
            least_budget=graph.least_budget,
        )


def _with_loops(network: Network, stops: np.ndarray) -> Network:
    """They come after all real edges, from `first[-1]` on."""
    service = network.service.copy()
    service[stops] = 0.0
    return network._replace(
        source=np.append(network.source, stops),
        target=np.append(network.target, stops),
        mean=np.append(network.mean, network.service[stops]),
        law=np.append(network.law, network.service_law[stops]),
        service=service,
        drain=np.append(network.drain, np.zeros(len(stops) if len(network.drain) else 0)),
    )
