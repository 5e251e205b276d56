"""From a circuit to the walk that drives it, and back."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.core.jit import kernel
from sopcc_planner.solvers.core.network import NO_EDGE
from sopcc_planner.solvers.large.chains import AHEAD, BACK, ChainMap, Chains
from sopcc_planner.solvers.large.circuit import THERE_AND_BACK


def flow_of(chain_map: ChainMap, edges: np.ndarray, edge_count: int) -> np.ndarray:
    """Of a walk between two junctions. Where it only enters a chain and turns, that chain is idle."""
    chains, drives = chain_map.chains, np.append(np.bincount(edges, minlength=edge_count), 0)[chain_map.edge]
    if not len(drives):
        return np.zeros(0, dtype=np.int64)
    through = np.minimum.reduceat(drives[:, AHEAD] + drives[:, BACK], chains.first[:-1]) > 0
    net = (drives[:, AHEAD] - drives[:, BACK])[chains.first[:-1]]
    net = net % 2 if chains.two_way else net
    return np.where(through & (net == 0), THERE_AND_BACK, net)


def edges_of(
    chain_map: ChainMap, flow: np.ndarray, depth: np.ndarray, start: int, seed: int
) -> np.ndarray | None:
    """A walk that drives the circuit, and enters chains `depth` (chains, 2) legs deep from each end.

    None if it would go against a one-way edge.
    """
    chains = chain_map.chains
    tour = _tour(chains, flow, start, seed)
    # Each way in and out is driven at the last chance, when the robot knows best whether it can afford it.
    last = np.zeros(len(chains.junction), dtype=np.int64)
    np.maximum.at(last, chains.end[tour >> 1, 1 - (tour & 1)], np.arange(1, len(tour) + 1))
    dips = np.flatnonzero(depth)
    deep, legs = depth.ravel()[dips], np.diff(chains.first)

    # A run is an arc, the number of legs to drive along it, and how many to leave out first.
    arcs = np.concatenate((np.column_stack((dips, dips ^ 1)).ravel(), tour))
    counts = np.concatenate((np.repeat(deep, 2), legs[tour >> 1]))
    left_out = np.concatenate((np.column_stack((0 * deep, legs[dips >> 1] - deep)).ravel(), 0 * tour))
    order = np.argsort(
        np.append(np.repeat(last[chains.end.ravel()[dips]], 2), np.arange(len(tour))), kind='stable'
    )
    arcs, counts, left_out = arcs[order], counts[order], left_out[order]
    along = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - left_out, counts)
    chain, side = np.divmod(np.repeat(arcs, counts), 2)
    edges = chain_map.edge[
        np.where(side, chains.first[chain + 1] - 1 - along, chains.first[chain] + along), side
    ]
    return None if (edges == NO_EDGE).any() else edges


@kernel
def _tour(chains: Chains, flow: np.ndarray, start: int, seed: int) -> np.ndarray:
    """The arcs in an order that can be driven, by Hierholzer's algorithm. The seed decides at each fork."""
    np.random.seed(seed)
    left, count = np.zeros(2 * len(flow), dtype=np.int64), 0
    for chain in range(len(flow)):
        drives = 2 if flow[chain] == THERE_AND_BACK else abs(flow[chain])
        if chains.two_way or flow[chain] == THERE_AND_BACK:
            left[2 * chain] = left[2 * chain + 1] = drives if chains.two_way else 1
        else:
            left[2 * chain + int(flow[chain] < 0)] = drives
        count += drives
    tour, stack, junction = np.empty(count, dtype=np.int64), 0, start  # the stack grows toward the result
    while count:
        arc, choices = -1, 0
        for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
            choices += int(left[chains.at[slot]] > 0)
            if left[chains.at[slot]] and np.random.random() * choices < 1:
                arc = chains.at[slot]
        if arc >= 0:
            left[arc] -= 1
            left[arc ^ 1] -= int(chains.two_way)
            tour[stack], stack, junction = arc, stack + 1, chains.end[arc >> 1, 1 - (arc & 1)]
        elif stack:
            stack, count = stack - 1, count - 1
            tour[count] = tour[stack]
            junction = chains.end[tour[count] >> 1, tour[count] & 1]
        else:
            break
    return tour[count:]
