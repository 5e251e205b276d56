"""A first circuit that spans the whole map: a tree through its richest regions, driven there and back."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sopcc_planner.solvers.core.jit import leaf
from sopcc_planner.solvers.large.chains import REWARD, SERVICE, Chains, adjacency
from sopcc_planner.solvers.large.circuit import IDLE, THERE_AND_BACK

_INSIDE = 0.02
"""What a way within a rich region weighs, of its length. The route is to go there anyway."""

_NEARER = 0.01
"""Among regions that are this alike, the nearer counts as richer."""

_TRIES = 4


def span(chains: Chains, flow: np.ndarray, start: int, limit: float, blur: int) -> tuple[np.ndarray, float]:
    """The flow with such a tree added, and the price of length at which a region counts as rich.

    A junction is judged by the reward around it, `blur` chains far or so, and never by its own alone.
    """
    count, (a, b), length = len(chains.junction), chains.end.T, chains.length.mean(axis=1)
    usable = np.flatnonzero((a != b) & (length < limit))
    reward, cost = _share_out(chains)
    ways = adjacency(chains)
    hops = csgraph.dijkstra(ways, True, start, unweighted=True)
    ways = sparse.diags(1 / (1 + np.diff(chains.first_at))) @ (ways + sparse.identity(count))
    around = np.column_stack((reward, cost))
    for _ in range(blur):
        around = ways @ around
    rate = around[:, 0] / np.maximum(around[:, 1], 1e-100)
    rate *= 1 - _NEARER * np.minimum(hops / max(hops[hops < np.inf].max(), 1), 1)
    richest = np.argsort(-rate, kind='stable')

    # Of two chains between the same junctions, the shorter stands for both.
    usable = usable[np.argsort(length[usable], kind='stable')]
    keys, first = np.unique(np.minimum(a, b)[usable] * count + np.maximum(a, b)[usable], return_index=True)
    usable, wanted, filled = usable[first], limit, np.cumsum(cost[richest])
    for _ in range(_TRIES):
        price = max(rate[richest[np.searchsorted(filled[:-1], wanted)]], 1e-3 * rate.max())
        is_rich = rate >= price
        outside = ~(is_rich[a] & is_rich[b])[usable]
        weight = length[usable] * np.where(outside, 1.0, _INSIDE) + 1e-12 * limit
        graph = sparse.csr_matrix((weight, np.divmod(keys, count)), (count, count))
        distance, parent = csgraph.dijkstra(graph, False, start, True)
        order = np.argsort(distance)[1 : np.count_nonzero(distance < np.inf)]
        parent = parent[order].astype(np.int64)
        way = np.searchsorted(keys, np.minimum(order, parent) * count + np.maximum(order, parent))
        toll = 2 * length[usable[way]] * outside[way]
        profit = is_rich * np.maximum(around[:, 0] - price * around[:, 1], 1e-9 * around[:, 0])
        kept = np.arange(count) == start
        _prune(order, parent, price * toll, profit, kept)
        used = cost[kept & is_rich].sum() + toll[kept[order]].sum()
        if 0.9 * limit < used < 1.1 * limit:
            break
        wanted *= np.clip(limit / max(used, 1e-100), 0.5, 2)
    tree, flow = usable[way[kept[order]]], flow.copy()
    flow[tree[flow[tree] == IDLE]] = THERE_AND_BACK
    return flow, float(price)


def _share_out(chains: Chains) -> tuple[np.ndarray, np.ndarray]:
    """Each junction's reward with half of its chains', and about the length that it takes to collect that."""
    count, ends, length = len(chains.junction), chains.end.ravel(), chains.length.min(axis=1)
    inner = np.add.reduceat(chains.leg[:, [REWARD, SERVICE]], chains.first[:-1])
    inner = np.maximum(inner - chains.leg[chains.first[1:] - 1][:, [REWARD, SERVICE]], 0)
    legs = np.diff(chains.first)
    halves = inner[:, 0] / 2, (inner[:, 1] + length * (legs - 1) / legs) / 2, length / legs
    reward, cost, steps = (np.bincount(ends, np.repeat(each, 2), count) for each in halves)
    step = steps / np.maximum(np.diff(chains.first_at), 1)
    return reward + chains.junction[:, REWARD], cost + step + chains.junction[:, SERVICE]


@leaf
def _prune(
    order: np.ndarray, parent: np.ndarray, toll: np.ndarray, profit: np.ndarray, kept: np.ndarray
) -> None:
    """Keep the branches that pay their tolls. In `order`, a junction comes after its parent."""
    for index in range(len(order) - 1, -1, -1):
        profit[parent[index]] += max(profit[order[index]] - toll[index], 0.0)
    for index in range(len(order)):
        kept[order[index]] = kept[parent[index]] and profit[order[index]] > toll[index]
