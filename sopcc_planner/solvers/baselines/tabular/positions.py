"""A route as a graph of positions, in which the robot may skip ahead."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from sopcc_planner.solvers.baselines.tabular.cells import Cost, Grid, Move, taps
from sopcc_planner.solvers.baselines.tabular.policy import END, Node
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import way_along, ways_to
from sopcc_planner.solvers.plan import Situation

_REFINEMENT = 7  # legs add up on a finer grid than the policy's; odd, to keep the budget in a cell's middle
_SKIPS = 240  # in all, and at least one for each position; the goal is always on offer too

Key = tuple[int, int]
"""The position aimed for, and the vertex reached on the way to it; ARRIVED once there."""

ARRIVED = -1


class Positions:
    """Position 0 is the robot's, then come the route's stops, and the last is the goal."""

    def __init__(self, network: Network, situation: Situation, stops: Sequence[int], intervals: int) -> None:
        self.network, self.intervals = network, intervals
        self.grid = Grid.centred_on(situation.budget, intervals).refined(_REFINEMENT)
        self.vertex = [situation.vertex, *stops, network.goals[0]]
        self.reward = np.array([0.0, *situation.reward[list(stops)], 0.0])
        self.last = len(self.vertex) - 1
        self.onward: list[dict[int, tuple[Move, Key] | None]] = [{} for _ in range(self.last)]
        """For each position, the later ones on offer, with the first leg there; None to end the mission."""

        self._between: dict[Key, tuple[Move, Key]] = {}
        self._overrun: dict[Move, np.ndarray] = {}
        self._way_overrun: dict[Key, np.ndarray] = {}
        ahead = max(_SKIPS // self.last, 2)
        for target in range(1, self.last + 1):
            self._join(range(0 if target == self.last else max(target - ahead, 0), target), target)

    def overrun(self, position: int, target: int) -> np.ndarray:
        """`Cost.overrun` of the whole way, in intervals."""
        leg = self.onward[position][target]
        if leg is None:
            return np.zeros(self.intervals)
        return self._then(leg[0], self._way_overrun[leg[1]]).reshape(-1, _REFINEMENT).mean(axis=1)

    def nodes(self, targets: np.ndarray) -> dict[Hashable, Node]:
        """The policy that aims for `targets[position, interval]`, with its risk and gain at every node."""
        zero = np.zeros(self.grid.cells)
        nodes: dict[Hashable, Node] = {(self.last, ARRIVED): Node(self.last, (), np.array([END]), zero, zero)}
        for position in reversed(range(self.last)):
            aims = np.repeat(targets[position], _REFINEMENT)
            choice, risk, gain = np.full(self.grid.cells, END), zero.copy(), zero.copy()
            options: list[tuple[Move, Key]] = []
            for target in np.unique(aims):
                if leg := self.onward[position][target]:
                    self._fill_way(nodes, leg[1])
                    cells, way = aims == target, self._node(nodes, leg)
                    choice[cells], risk[cells], gain[cells] = len(options), way.risk[cells], way.gain[cells]
                    options.append(leg)
            nodes[position, ARRIVED] = Node(position, tuple(options), choice, risk, gain)
        return nodes

    def _join(self, positions: range, target: int) -> None:
        network, end, serves = self.network, self.vertex[target], target != self.last
        tree = ways_to(network, network.mean, end)
        self._way_overrun[target, ARRIVED] = np.zeros(self.grid.cells)
        for position in positions:
            if np.isinf(tree.distance[self.vertex[position]]):
                continue
            edges, key = way_along(network, tree, self.vertex[position]), (target, ARRIVED)
            leg = (Move(end, NO_EDGE, True), key) if serves else None
            for index in reversed(range(len(edges))):
                edge = edges[index]
                leg = Move(int(network.target[edge]), edge, serves and key[1] == ARRIVED), key
                key = target, int(network.source[edge])
                if index > 0 and key not in self._between:
                    self._between[key] = leg
                    self._way_overrun[key] = self._then(leg[0], self._way_overrun[leg[1]])
            self.onward[position][target] = leg

    def _fill_way(self, nodes: dict[Hashable, Node], key: Key) -> None:
        missing = []
        while key not in nodes:
            missing.append(key)
            key = self._between[key][1]
        for key in reversed(missing):
            nodes[key] = self._node(nodes, self._between[key])

    def _node(self, nodes: dict[Hashable, Node], leg: tuple[Move, Key]) -> Node:
        """The node that drives this leg whatever the budget."""
        move, (target, reached) = leg
        after = nodes[target, reached]
        gain = after.gain + (self.reward[target] * (1 - after.risk) if reached == ARRIVED else 0.0)
        risk = self._then(move, after.risk)
        gain = np.convolve(taps(self._overrun[move]), gain)[: self.grid.cells]
        rank = after.rank - 1 / len(self.network.service) / 2
        return Node(rank, (leg,), np.zeros(self.grid.cells, dtype=np.int8), risk, gain)

    def _then(self, move: Move, risk: np.ndarray) -> np.ndarray:
        """The risk before a move, given the risk after it."""
        if move not in self._overrun:
            self._overrun[move] = Cost.of(self.network, move).overrun(self.grid)
        return self._overrun[move] + np.convolve(taps(self._overrun[move]), risk)[: self.grid.cells]
