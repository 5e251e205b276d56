"""The map as junctions and the chains between them. A vineyard of 60,000 vines has 480 junctions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.network import NO_EDGE, Network

NO_JUNCTION = -1


class Chains(NamedTuple):
    """Chain c has the legs `first[c]` to `first[c + 1]`. All but the last end at a vertex inside it."""

    first: np.ndarray  # int (chains + 1,)
    leg: np.ndarray  # (legs, 4) see below
    end: np.ndarray  # int (chains, 2) the junctions that it leads from and to
    length: np.ndarray  # (chains, 2) of the drive from each end to the other
    first_at: np.ndarray  # int (junctions + 1,) junction j has the ends at[first_at[j] : first_at[j + 1]]
    at: np.ndarray  # int (2 * chains,) 2 * chain + which end
    junction: np.ndarray  # (junctions, 4) like a leg of no length
    two_way: bool  # whether any chain may be driven either way, at about the same cost


AHEAD, BACK, REWARD, SERVICE = range(4)
"""A leg's weight in each direction, and the reward and the service's weight at its far vertex."""


class ChainMap(NamedTuple):
    """Chains, and where they lie in the network."""

    chains: Chains
    edge: np.ndarray  # int (legs, 2) AHEAD and BACK, which may be NO_EDGE
    vertex: np.ndarray  # int (junctions,)
    junction: np.ndarray  # int (vertices,) or NO_JUNCTION


def contract(
    network: Network,
    weight: np.ndarray,
    reverse: np.ndarray,
    stops: np.ndarray,
    pinned: np.ndarray,
    no_way: float,
    two_way: bool,
) -> ChainMap:
    """The edges of finite `weight` as chains, none of which passes through a `pinned` vertex.

    `stops` (vertices, 2) has rewards and services. The way back along a one-way chain weighs `no_way`.
    """
    count, usable = len(network.service), np.isfinite(weight)
    reverse = np.where(usable & usable[reverse] & (reverse != NO_EDGE), reverse, NO_EDGE)
    out, into, both = (
        np.bincount(ends, minlength=count)
        for ends in (network.source[usable], network.target[usable], network.source[reverse != NO_EDGE])
    )
    inside = (out == into) & (((out == 2) & (both == 2)) | ((out == 1) & (both == 0)))
    is_junction = ~inside & (out + into > 0)
    is_junction[pinned] = True
    vertex = np.flatnonzero(is_junction)
    junction = np.full(count, NO_JUNCTION)
    junction[vertex] = np.arange(len(vertex))

    first, ahead = _trace(network.first, network.target, reverse, usable, is_junction)
    back = reverse[ahead]
    leg = np.column_stack(
        (weight[ahead], np.where(back == NO_EDGE, no_way, weight[back]), stops[network.target[ahead]])
    )
    end = junction[np.column_stack((network.source[ahead[first[:-1]]], network.target[ahead[first[1:] - 1]]))]
    length = np.minimum(np.add.reduceat(leg[:, :2], first[:-1]), no_way) if len(end) else np.empty((0, 2))
    if two_way:  # which way round a loop is driven is settled last
        length[:, 0] = length[:, 1] = (length[:, 0] + length[:, 1]) / 2
    chains = Chains(
        first=first,
        leg=leg,
        end=end,
        length=length,
        first_at=np.append(0, np.cumsum(np.bincount(end.ravel(), minlength=len(vertex)))),
        at=np.argsort(end.ravel(), kind='stable'),
        junction=np.column_stack((np.zeros((len(vertex), 2)), stops[vertex])),
        two_way=two_way,
    )
    return ChainMap(chains, np.column_stack((ahead, back)), vertex, junction)


@leaf
def has_inside(chains: Chains, chain: int) -> bool:
    """Whether a vertex lies between its ends. A single leg yields nothing of its own."""
    return chains.first[chain + 1] - chains.first[chain] > 1


def adjacency(chains: Chains) -> sparse.csr_matrix:
    """(junctions, junctions) with a 1 each way for every chain."""
    count, beyond = len(chains.junction), chains.end.ravel()[chains.at ^ 1]
    return sparse.csr_matrix((np.ones(len(beyond)), beyond, chains.first_at.copy()), (count, count))


@kernel
def _trace(
    first: np.ndarray, target: np.ndarray, reverse: np.ndarray, usable: np.ndarray, is_junction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each chain begins in the list of their edges, and that list."""
    begins, edges = np.zeros(len(target) + 1, dtype=np.int64), np.empty(len(target), dtype=np.int64)
    free, chains, legs = usable.copy(), 0, 0
    for vertex in range(len(is_junction)):
        for edge in range(first[vertex], first[vertex + 1] if is_junction[vertex] else 0):
            while free[edge]:
                edges[legs], legs, free[edge] = edge, legs + 1, False
                if reverse[edge] != NO_EDGE:
                    free[reverse[edge]] = False
                if is_junction[target[edge]]:
                    chains += 1
                    begins[chains] = legs
                else:
                    edge = first[target[edge]]
                    while not free[edge]:
                        edge += 1
    return begins[: chains + 1], edges[:legs]
