"""The generative model: random costs of edges, and of ways made of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.laws import ATOMS, Laws
from sopcc_planner.solvers.core.network import NO_EDGE, Network

_QUANTILES = 4096
_FEWEST_QUANTILES = 64
_TABLE_SIZE = 2**20  # a mission with very many cost models gets fewer quantiles of each


class Roads(NamedTuple):
    """The part of the network that a rollout reads."""

    target: np.ndarray  # int32 (edges,)
    mean: np.ndarray  # (edges,)
    law: np.ndarray  # int32 (edges,)
    quantile: np.ndarray  # (laws, quantiles) equally likely costs at a mean of 1, so a draw is one look-up
    service: np.ndarray  # (vertices,)
    needs_serving: np.ndarray  # bool (vertices,)


def build_roads(network: Network) -> Roads:
    count = min(max(_TABLE_SIZE // len(network.laws.kind), _FEWEST_QUANTILES), _QUANTILES)
    return Roads(
        network.target,
        network.mean,
        network.law,
        _quantiles(network.laws, count),
        network.service,
        network.needs_serving,
    )


@leaf
def draw_cost(roads: Roads, edge: int) -> float:
    pick = np.uint64(np.random.random() * roads.quantile.shape[1])
    return roads.mean[edge] * roads.quantile[roads.law[edge], pick]


@kernel
def draw_ways(roads: Roads, way: np.ndarray, sources: np.ndarray, samples: int, seed: int) -> np.ndarray:
    """Costs (sources, samples) of driving to the root of an inward tree, whose edges are `way` (vertices,).

    Ways that merge share their draws from there on, so no edge is drawn twice.
    """
    np.random.seed(seed)
    cost = np.empty((len(way), samples))
    known = np.zeros(len(way), dtype=np.bool_)
    pending = np.empty(len(way), dtype=np.int64)
    result = np.empty((len(sources), samples))
    for row, vertex in enumerate(sources):
        depth = 0
        while not known[vertex]:
            known[vertex], pending[depth] = True, vertex
            depth += 1
            if way[vertex] != NO_EDGE:
                vertex = roads.target[way[vertex]]
        for vertex in pending[:depth][::-1]:
            edge = way[vertex]
            for sample in range(samples):
                onward = 0.0 if edge == NO_EDGE else draw_cost(roads, edge) + cost[roads.target[edge], sample]
                cost[vertex, sample] = onward
        for sample in range(samples):
            result[row, sample] = cost[sources[row], sample]
    return result


@kernel
def _quantiles(laws: Laws, count: int) -> np.ndarray:
    table = np.empty((len(laws.kind), count))
    for law in range(len(laws.kind)):
        knot, last = laws.first[law], laws.first[law + 1] - 1
        for pick in range(count):
            beyond = 1 - (pick + 0.5) / count
            while knot < last and laws.beyond[knot] > beyond:
                knot += 1
            table[law, pick] = laws.value[knot]
            if laws.kind[law] != ATOMS:
                back = (beyond - laws.beyond[knot]) / (laws.beyond[knot - 1] - laws.beyond[knot])
                table[law, pick] -= back * (laws.value[knot] - laws.value[knot - 1])
    return table
