"""Loops and spurs to try, from a small random tree of ways. Near neighbours are found only as it grows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.heap import TOP, Heap, pop, push
from sopcc_planner.solvers.core.jit import leaf
from sopcc_planner.solvers.large.chains import Chains
from sopcc_planner.solvers.large.circuit import IDLE, Circuit
from sopcc_planner.solvers.large.yields import GAIN, THROUGH, Yields

ROOT = -1
_MARK, _ARC, _DEPTH = range(3)


class SearchTree(NamedTuple):
    """An arc is 2 * chain + the end that it leaves from."""

    node: np.ndarray  # int (junctions + 1, 3) _MARK, the _ARC that leads here, _DEPTH; last, the latest mark
    closing: np.ndarray  # int (2 * chains,) the arcs that join two of its branches
    waiting: Heap  # arcs, by distance
    trail: np.ndarray  # int (junctions + 1,) the arcs of the latest loop or spur


def new_search_tree(chains: Chains) -> SearchTree:
    nodes, arcs = len(chains.junction) + 1, len(chains.at) + 2
    node, closing, waiting, trail = (
        np.zeros(shape, dtype=np.int64) for shape in ((nodes, 3), arcs, arcs, nodes)
    )
    return SearchTree(node, closing, Heap(np.zeros(arcs), waiting), trail)


@leaf
def tail_of(chains: Chains, arc: int) -> int:
    return chains.end[arc >> 1, arc & 1]


@leaf
def grow(
    chains: Chains, yields: Yields, circuit: Circuit, tree: SearchTree, root: int, size: int, price: float
) -> tuple[int, int]:
    """Dijkstra's algorithm on noisy lengths, which favour the route itself and what is yet to be collected.

    Return the number of closing arcs, and the junction reached last.
    """
    node, driven, greed = tree.node, np.random.random(), np.random.random() / price
    mark = node[-1, _MARK] = node[-1, _MARK] + 1
    junction, arc, distance, heap, closing = root, ROOT, 0.0, 0, 0
    node[root, _DEPTH] = 0
    while True:
        node[junction, _MARK], node[junction, _ARC], size = mark, arc, size - 1
        for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
            out = chains.at[slot]
            chain, beyond = out >> 1, tail_of(chains, out ^ 1)
            if node[beyond, _MARK] == mark:
                if out != arc ^ 1:
                    tree.closing[closing], closing = out, closing + 1
                continue
            length = min(chains.length[chain, 0], chains.length[chain, 1])
            if circuit.flow[chain] != IDLE:
                length *= driven
            elif not circuit.degree[beyond]:
                fresh = yields.junction[beyond, GAIN] + yields.chain[chain, THROUGH, GAIN]
                length = max(length - greed * fresh, 0.2 * length)
            heap = push(tree.waiting, heap, distance + length * (0.5 + np.random.random()), out)
        while heap and size and node[tail_of(chains, tree.waiting.item[TOP] ^ 1), _MARK] == mark:
            heap = pop(tree.waiting, heap)
        if not (heap and size):
            return closing, junction
        distance, arc = tree.waiting.key[TOP], tree.waiting.item[TOP]
        junction = tail_of(chains, arc ^ 1)
        node[junction, _DEPTH] = node[tail_of(chains, arc), _DEPTH] + 1


@leaf
def trace_loop(chains: Chains, tree: SearchTree, closing: int) -> int:
    """Put the loop that this arc closes in `trail`, in order, and return its number of arcs."""
    node, trail = tree.node, tree.trail
    ahead, behind, count, last = tail_of(chains, closing ^ 1), tail_of(chains, closing), 1, len(trail)
    trail[0] = closing
    while ahead != behind:
        if node[ahead, _DEPTH] > node[behind, _DEPTH]:
            trail[count], count, ahead = node[ahead, _ARC] ^ 1, count + 1, tail_of(chains, node[ahead, _ARC])
        else:
            trail[last - 1], last, behind = node[behind, _ARC], last - 1, tail_of(chains, node[behind, _ARC])
    for index in range(last, len(trail)):
        trail[count], count = trail[index], count + 1
    return count


@leaf
def trace_spur(chains: Chains, circuit: Circuit, tree: SearchTree, tip: int) -> int:
    """As `trace_loop`, for the way from a junction back to the route; none if that is nowhere on it."""
    count = 0
    while count == 0 or not circuit.degree[tip]:
        arc = tree.node[tip, _ARC]
        if arc == ROOT or circuit.flow[arc >> 1] != IDLE:
            return 0
        tree.trail[count], count, tip = arc ^ 1, count + 1, tail_of(chains, arc)
    return count
