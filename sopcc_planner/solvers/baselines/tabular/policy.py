"""A policy as a graph of nodes, each with a table of what to do at each budget."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import SLACK
from sopcc_planner.solvers.baselines.tabular.cells import Grid, Move
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import home_tree, way_along
from sopcc_planner.solvers.plan import EdgeTest, Situation, Step, Target

END, GIVE_UP = -1, -2
"""The choices that are not moves: end the mission here, at the goal; have no answer."""


class Node(NamedTuple):
    """A state of the mission, but for its budget. Budgets above the tables count as their last cell."""

    rank: float  # no move leads to a lower one
    options: tuple[tuple[Move, Hashable], ...]  # each with the key of the node that it leads to
    choice: np.ndarray  # int (cells,) an index into `options`, END or GIVE_UP
    risk: np.ndarray  # (cells,)
    gain: np.ndarray  # (cells,) expected reward still to come, a failure counting 0
    least: float = 0.0  # there is no answer below this budget


@dataclass(frozen=True, eq=False)
class TablePlan:
    network: Network
    grid: Grid
    nodes: Mapping[Hashable, Node]  # may lack those that the mission all but never reaches
    key: Hashable

    def step(self, situation: Situation) -> Step | None:
        node, cell = self._look_up(self.key, situation.budget)
        if node is None:
            return None
        if node.choice[cell] == END:
            return Step(None, 0.0, situation.collected, (), None)
        move, key = node.options[node.choice[cell]]
        risk = min(float(node.risk[cell]), 1.0)
        return Step(
            Target(move.vertex, move.serve),
            risk,
            float(situation.collected * (1 - risk) + node.gain[cell]),
            self._expected_route(situation.budget),
            TablePlan(self.network, self.grid, self.nodes, key),
        )

    def may_drive(self, edges: EdgeTest) -> bool:
        network, reached, waiting = self.network, set(), [self.key]
        while waiting:
            if (key := waiting.pop()) in reached or key not in self.nodes:
                continue
            reached.add(key)
            node = self.nodes[key]
            for move, onward in (node.options[choice] for choice in np.unique(node.choice) if choice >= 0):
                if move.edge != NO_EDGE and edges(network.source[move.edge], move.vertex):
                    return True
                waiting.append(onward)
        return False

    def _look_up(self, key: Hashable, budget: float) -> tuple[Node | None, int]:
        node = self.nodes.get(key)
        if node is None or budget + SLACK < node.least:
            return None, 0
        cell = min(int(self.grid.cell(budget)), len(node.choice) - 1)
        return (None if node.choice[cell] == GIVE_UP else node), cell

    def _expected_route(self, budget: float) -> tuple[int, ...]:
        """Where the policy leads if every leg costs its mean."""
        network, route = self.network, []
        node, cell = self._look_up(self.key, budget)
        while node is not None and node.choice[cell] != END:
            move, key = node.options[node.choice[cell]]
            route.append(move.vertex)
            budget = min(budget, move.opens) - (0 if move.edge == NO_EDGE else network.mean[move.edge])
            budget -= network.service[move.vertex] if move.serve else 0
            node, cell = self._look_up(key, budget)
        if route[-1] not in network.goals:
            home = home_tree(network, network.mean)
            route += network.target[way_along(network, home, route[-1])].tolist()
        return tuple(route)
