"""A long walk as a policy graph over blocks of legs. The robot chooses only between one block and the next.

Over thousands of legs luck evens out, so choices matter most where they save about as much as the whole
walk's cost may vary. They are dense there, and ever sparser toward the start.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.network import NO_EDGE, NO_LAW, Network
from sopcc_planner.solvers.core.paths import Tree
from sopcc_planner.solvers.core.walk import Walk, leg_means, sum_after
from sopcc_planner.solvers.policy.draft import Arc, Draft
from sopcc_planner.solvers.policy.sums import Sums, add_up, as_laws
from sopcc_planner.solvers.policy.tables import END, PolicyGraph

_SAVINGS = np.concatenate((np.arange(0.2, 5, 0.2), np.geomspace(5, 1e5, 38)))
"""In sigmas of the whole walk: the robot may turn for home where that saves this much."""

_CUT_APART, _MOST_CUTS = 0.2, 60
_LONGEST, _MOST_LONG = 256, 48
"""Blocks have at most so many legs, unless that takes more than so many blocks."""

_SIGMAS = 5.0


class Blocks(NamedTuple):
    """Block b is the legs `first[b]` to `first[b + 1]`, and it is edge b of `network`, with the target b."""

    network: Network
    first: list[int]
    legs: Walk
    source: list[int]  # the vertex at which each block begins
    route: list[tuple[int, ...]]  # and those that it leads through
    costs: Costs


class Costs(NamedTuple):
    """Each leg has two: its drive and its service."""

    network: Network
    law: np.ndarray  # int (2 * legs,)
    mean: np.ndarray  # (2 * legs,)

    @classmethod
    def of(cls, network: Network, legs: Walk) -> Costs:
        drives = legs.edge != NO_EDGE
        law = np.where(drives, network.law[legs.edge], NO_LAW), network.service_law[legs.vertex]
        mean = np.where(drives, network.mean[legs.edge], 0.0), legs.service
        return cls(network, np.column_stack(law).ravel().astype(np.int64), np.column_stack(mean).ravel())

    def sums(self, first: list[int]) -> Sums:
        """Of the legs from each of these to the next."""
        return add_up(self.network.laws, self.law, self.mean, 2 * np.array(first))

    @property
    def variance(self) -> float:
        return float((self.mean**2 * self.network.laws.variance[self.law])[self.law != NO_LAW].sum())


class Layout:
    """The first `committed` legs are driven whatever happens. No choice leaves out one of `duties`."""

    def __init__(
        self, network: Network, home: Tree, walk: Walk, sigma: float, committed: int, duties: list[int]
    ) -> None:
        self._network, self._home, self._walk = network, home, walk
        self._draft, self._pieces = Draft(network.goal), list[Walk]()
        self._sources: list[int] = []
        self._home_node = dict.fromkeys(network.goals.tolist(), END)
        self._to_go = sum_after(leg_means(network, walk))
        last, is_duty = len(walk.vertex) - 1, np.isin(walk.vertex, duties) & (walk.service > 0)
        free_from = max(committed, int(np.flatnonzero(np.append(True, is_duty[1:]))[-1]))

        cuts = self._cuts(sigma, committed, np.cumsum(is_duty))
        saving = (self._to_go - home.distance[walk.vertex])[::-1]
        turns = last - np.searchsorted(np.maximum.accumulate(saving), _SAVINGS * sigma)
        homeward = {int(position) for position in (*turns, free_from) if free_from <= position < last}
        evenly = range(0, last, max(_LONGEST, last // _MOST_LONG))
        homeward |= {position for position in evenly if position >= free_from}
        self._ways_home(walk.vertex[sorted(homeward)].tolist())

        node, collected = {last: END}, np.cumsum(walk.gain)
        for position, ahead in reversed(
            list(pairwise(sorted({0, last, *evenly, *homeward, *cuts, *cuts.values()})))
        ):
            vertex = int(walk.vertex[position])
            arcs = [Arc(self._home_node[vertex])] if position in homeward else []
            arcs += [Arc(node[cuts[position]])] if position in cuts else []
            legs = Walk(*(column[position + 1 : ahead + 1] for column in walk))
            node[position] = self._draft.add(
                vertex, [*arcs, self._block(vertex, legs, node[ahead])], collected[position]
            )

    def finish(self, ceiling: float) -> tuple[Blocks, PolicyGraph]:
        network, graph = self._network, self._draft.finish()
        legs = Walk(*map(np.concatenate, zip(*self._pieces, strict=True)))
        first, costs = (
            np.cumsum([0, *(len(piece.edge) for piece in self._pieces)]).tolist(),
            Costs.of(network, legs),
        )
        laws, mean = as_laws(costs.sums(first))
        each = np.arange(len(mean), dtype=np.int32)
        network = network._replace(
            first=np.array([0, len(mean)]),
            source=each,
            target=each,
            mean=mean,
            law=each,
            laws=laws,
            service=np.zeros(len(mean)),
            service_law=np.full_like(each, NO_LAW),
        )
        _set_bands(network, graph, ceiling)
        routes = [tuple(piece.vertex.tolist()) for piece in self._pieces]
        return Blocks(network, first, legs, self._sources, routes, costs), graph

    def _cuts(self, sigma: float, committed: int, duties_before: np.ndarray) -> dict[int, int]:
        """The last loops of the walk, which the robot may leave out: where each begins and ends."""
        order = np.argsort(self._walk.vertex, kind='stable')
        again = self._walk.vertex[order[1:]] == self._walk.vertex[order[:-1]]
        begins, ends = order[:-1][again], order[1:][again]
        length = self._to_go[begins] - self._to_go[ends]
        useful = (begins >= committed) & (duties_before[begins] == duties_before[ends])
        useful &= (length >= _CUT_APART * sigma) & (length <= 2 * _SIGMAS * sigma)
        cuts, inner = dict[int, int](), (0, np.inf, 0.0)
        for begin, end, saved in sorted(
            zip(*(x[useful].tolist() for x in (begins, ends, length)), strict=True)
        )[::-1]:
            overlaps = end > inner[0] > begin
            if not overlaps or abs(saved - inner[2]) >= _CUT_APART * sigma:
                cuts[begin], inner = end, (begin, end, saved)
                if len(cuts) == _MOST_CUTS:
                    break
        return cuts

    def _ways_home(self, vertices: list[int]) -> None:
        """Give each of these a node, and also each vertex where two of their ways meet."""
        onward, taken = self._network.target[self._home.edge].tolist(), set(self._home_node)
        ways = []  # each ends on an earlier one
        for vertex in vertices:
            ways.append(way := [vertex])
            while way[-1] not in taken:
                way.append(onward[way[-1]])
            taken.update(way)
        forks = {way[-1] for way in ways}
        for way in ways:
            edges = self._home.edge[way].astype(np.int64)
            nodes = sorted({0, len(way) - 1, *(at for at, vertex in enumerate(way) if vertex in forks)})
            for begin, end in reversed(list(pairwise(nodes))):
                nothing = np.zeros(end - begin)
                legs = Walk(np.array(way[begin + 1 : end + 1]), edges[begin:end], nothing, nothing)
                arc = self._block(way[begin], legs, self._home_node[way[end]])
                self._home_node[way[begin]] = self._draft.add(way[begin], [arc])

    def _block(self, source: int, legs: Walk, to: int) -> Arc:
        self._pieces.append(legs)
        self._sources.append(source)
        return Arc(to, len(self._pieces) - 1, gain=float(legs.gain.sum()))


def _set_bands(network: Network, graph: PolicyGraph, ceiling: float) -> None:
    """From the budget with which no choice gets home, to that with which all of the walk does.

    So a robot that is far slower than its model still collects for as long as it can.
    """
    laws, nodes = network.laws, len(graph.vertex)
    variance = (network.mean**2 * laws.variance).tolist()
    tail = (network.mean * (laws.value[laws.first[1:] - 1] - 1) - _SIGMAS * np.sqrt(variance)).tolist()
    mean, first, to, edge = (
        network.mean.tolist(),
        graph.first.tolist(),
        graph.to.tolist(),
        graph.edge.tolist(),
    )
    whole, least = [(0.0, 0.0, 0.0)], [(0.0, 0.0)]
    for node in range(END + 1, nodes):
        block, (length, spread, worst) = edge[first[node + 1] - 1], whole[to[first[node + 1] - 1]]
        whole.append((length + mean[block], spread + variance[block], max(worst, tail[block])))
        length, spread = least[to[first[node + 1] - 1]]
        shortcuts = (least[other] for other in to[first[node] : first[node + 1] - 1])
        least.append(min((length + mean[block], spread + variance[block]), *shortcuts, (np.inf, 0.0)))
    most, fewest = np.array(whole).T, np.array(least).T
    graph.high[:] = np.minimum(most[0] + _SIGMAS * np.sqrt(most[1]) + most[2], ceiling)
    graph.low[:] = np.clip(fewest[0] - _SIGMAS * np.sqrt(fewest[1]), 0.0, graph.high)
