"""Following a policy: the arc to take at a real budget, and what to expect from there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.laws import ATOMS
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.plan import TOLERANCE, EdgeTest, Situation, Step, Target
from sopcc_planner.solvers.policy.tables import END, NO_NODE, PolicyGraph, Tables, cell_of, fallback, is_free

_WORTH_ENUMERATING = 1e-3
"""Outcomes at least this likely are followed exactly through costs that have only a few values."""


class Policy(NamedTuple):
    """A `Plan` that chooses by the remaining budget, standing at one node of its graph."""

    network: Network
    graph: PolicyGraph
    rules: Tables  # the choices
    values: Tables  # their risk and reward, on the same grid or a finer one
    margin: float  # a factor on the risk, for the error that the grid may have left
    max_risk: float
    node: int

    def outlook(self, situation: Situation) -> tuple[float, float]:
        """The risk and the expected final score."""
        risk, reward = _outlook(
            self.network, self.graph, self.rules, self.values, self.node, situation.budget
        )
        return min(risk * self.margin, 1.0), situation.collected * (1 - risk) + reward

    def boldest_route(self) -> list[int]:
        """The vertices that the policy visits with budget to spare."""
        arcs = _expected_arcs(self.network, self.graph, self.rules, self.node, np.inf)
        return self.graph.vertex[self.graph.to[arcs]].tolist()

    def step(self, situation: Situation) -> Step:
        graph, (risk, score) = self.graph, self.outlook(situation)
        arcs = _expected_arcs(self.network, graph, self.rules, self.node, situation.budget)
        cornered = cell_of(self.rules.grid, situation.budget) <= self.rules.cornered[self.node]
        safest = bool(cornered and risk > self.max_risk)
        if not len(arcs):
            return Step(None, risk, score, (), None, safest)
        route = tuple(graph.vertex[graph.to[arcs]].tolist())
        then = self._replace(node=int(graph.to[arcs[0]]))
        return Step(Target(route[0], bool(graph.service[arcs[0]])), risk, score, route, then, safest)

    def may_drive(self, edges: EdgeTest) -> bool:
        graph, rules, reached, waiting = self.graph, self.rules, {END}, [self.node]
        while waiting:
            if (node := waiting.pop()) in reached:
                continue
            reached.add(node)
            row = rules.choice[
                rules.offset[node] + rules.low[node] : rules.offset[node] + rules.high[node] + 1
            ]
            for arc in graph.first[node] + np.union1d(row, [0]):  # the first is taken below the band
                if graph.edge[arc] != NO_EDGE and edges(graph.vertex[node], graph.vertex[graph.to[arc]]):
                    return True
                waiting.append(graph.to[arc])
        return False


@leaf
def _arc_at(graph: PolicyGraph, rules: Tables, node: int, budget: float) -> int:
    cell = min(cell_of(rules.grid, budget), rules.high[node])
    return graph.first[node] + (rules.choice[rules.offset[node] + cell] if cell >= rules.low[node] else 0)


@kernel
def _expected_arcs(
    network: Network, graph: PolicyGraph, rules: Tables, node: int, budget: float
) -> np.ndarray:
    """The legs that the policy drives if each costs its mean."""
    arcs, count = np.empty(2 * len(graph.vertex), dtype=np.int64), 0
    while node != END and count < len(arcs):
        arc = _arc_at(graph, rules, node, budget)
        if not is_free(graph, arc):
            arcs[count] = arc
            count += 1
            budget -= graph.service[arc] + (
                0.0 if graph.edge[arc] == NO_EDGE else network.mean[graph.edge[arc]]
            )
        node = graph.to[arc]
    return arcs[:count]


@kernel
def _outlook(
    network: Network, graph: PolicyGraph, rules: Tables, values: Tables, node: int, budget: float
) -> tuple[float, float]:
    """The risk, and the reward still to be collected.

    A grid blurs the edge between a cost that just fits and one that just does not. That is harmless once a
    density has smoothed the budget, so the legs before the first one are enumerated instead.
    """
    laws, risk, reward = network.laws, 0.0, 0.0
    outcomes = [(node, budget, 1.0, 0.0)]
    while outcomes:
        node, budget, chance, gained = outcomes.pop()
        if budget < -TOLERANCE:
            risk += chance
            continue
        if node == END:
            reward += chance * gained
            continue
        arc = _arc_at(graph, rules, node, budget)
        edge, left, richer = graph.edge[arc], budget - graph.service[arc], gained + graph.gain[arc]
        if edge == NO_EDGE or network.mean[edge] == 0:
            outcomes.append((graph.to[arc], left, chance, richer))
        elif laws.kind[network.law[edge]] == ATOMS and chance >= _WORTH_ENUMERATING:
            above = 1.0
            for knot in range(laws.first[network.law[edge]], laws.first[network.law[edge] + 1]):
                cost, share = network.mean[edge] * laws.value[knot], above - laws.beyond[knot]
                outcomes.append((graph.to[arc], left - cost, chance * share, richer))
                above = laws.beyond[knot]
        else:
            tabled_risk, tabled_reward = _interpolate(graph, rules, values, node, budget)
            risk += chance * tabled_risk
            reward += chance * (gained * (1 - tabled_risk) + tabled_reward)
    return min(risk, 1.0), reward


@leaf
def _interpolate(
    graph: PolicyGraph, rules: Tables, values: Tables, node: int, budget: float
) -> tuple[float, float]:
    grid, cell = values.grid, cell_of(values.grid, budget)
    while cell < values.low[node]:
        node = fallback(graph, node)
        if node == NO_NODE:
            return 1.0, 0.0
    cell = min(cell, values.high[node])
    share = budget / grid.step - cell
    other = min(max(cell + (1 if share > 0 else -1), values.low[node]), values.high[node])
    if grid.round_up or _arc_at(graph, rules, node, other * grid.step) != _arc_at(graph, rules, node, budget):
        other = cell
    near, far, share = values.offset[node] + cell, values.offset[node] + other, min(abs(share), 0.5)
    return (
        values.risk[near] + share * (values.risk[far] - values.risk[near]),
        values.reward[near] + share * (values.reward[far] - values.reward[near]),
    )
