"""Dropping a drive there and back, where the route holds together without it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import leaf
from sopcc_planner.solvers.large.chains import Chains
from sopcc_planner.solvers.large.circuit import IDLE, THERE_AND_BACK, Circuit, Terms, change, undo, worth
from sopcc_planner.solvers.large.yields import Yields

_JOINED, _UNKNOWN = -1, -2
_BOTH = 0b11


class BfsBuffers(NamedTuple):
    """Room for a search along the route from two junctions at once."""

    queue: np.ndarray  # int (2, junctions + 1) each side's junctions; the first entry is their number
    mark: np.ndarray  # int (junctions + 1,) the last entry is the latest mark used


def new_bfs_buffers(chains: Chains) -> BfsBuffers:
    size = len(chains.junction) + 1
    return BfsBuffers(np.zeros((2, size), dtype=np.int64), np.zeros(size, dtype=np.int64))


@leaf
def release(
    chains: Chains,
    yields: Yields,
    circuit: Circuit,
    terms: Terms,
    buffers: BfsBuffers,
    chain: int,
    sight: int,
) -> bool:
    """Drop the chain, and all that hangs on it alone, if that pays. Then do so with a dead end that is left.

    It looks `sight` junctions far for another way between the chain's ends.
    """
    dropped = False
    while chain >= 0 and circuit.flow[chain] == THERE_AND_BACK:
        kept, before = circuit.log[0, 0], worth(circuit, terms)
        loose = _loose_side(chains, circuit, buffers, chain, sight)
        if loose == _UNKNOWN or 2 * kept > len(circuit.log):
            break
        change(chains, yields, circuit, chain, IDLE)
        for index in range(buffers.queue[loose, 0] if loose != _JOINED else 0):
            junction = buffers.queue[loose, index + 1]
            for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
                if circuit.flow[chains.at[slot] >> 1] != IDLE:
                    change(chains, yields, circuit, chains.at[slot] >> 1, IDLE)
        if worth(circuit, terms) < before:
            undo(chains, yields, circuit, kept)
            break
        dropped, chain = True, _dead_end(chains, circuit, chain)
    return dropped


@leaf
def _dead_end(chains: Chains, circuit: Circuit, chain: int) -> int:
    """The only driven chain at one of this chain's ends, or -1."""
    for side in range(2):
        junction = chains.end[chain, side]
        if circuit.degree[junction] == 1:
            for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
                if circuit.flow[chains.at[slot] >> 1] != IDLE:
                    return chains.at[slot] >> 1
    return -1


@leaf
def _loose_side(chains: Chains, circuit: Circuit, buffers: BfsBuffers, chain: int, sight: int) -> int:
    """The end whose part of the route would be cut off without the chain.

    A part is moored if a junction has more ends than can be seen: it is the start, or on a region's border.
    """
    queue, mark = buffers
    if chains.end[chain, 0] == chains.end[chain, 1]:
        return _JOINED
    stamp = mark[-1] = mark[-1] + 2
    for side in range(2):
        queue[side, 0], queue[side, 1] = 1, chains.end[chain, side]
        mark[chains.end[chain, side]] = stamp + side
    moored = 0  # a bit for each side
    for index in range(1, sight):
        if index > max(queue[0, 0], queue[1, 0]) and moored == _BOTH:
            break
        for side in range(2):
            if index > queue[side, 0]:
                if not moored >> side & 1:
                    return side
                continue
            junction, ends = queue[side, index], 0
            for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
                other = chains.at[slot] >> 1
                ends += int(circuit.flow[other] != IDLE)
                if other == chain or circuit.flow[other] == IDLE:
                    continue
                beyond = chains.end[other, 1 - (chains.at[slot] & 1)]
                if mark[beyond] == stamp + 1 - side:
                    return _JOINED
                if mark[beyond] != stamp + side:
                    queue[side, 0] += 1
                    queue[side, queue[side, 0]], mark[beyond] = beyond, stamp + side
            moored |= int(ends < circuit.degree[junction]) << side
    return _UNKNOWN
