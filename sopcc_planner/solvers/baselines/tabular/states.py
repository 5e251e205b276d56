"""A small mission as a Markov decision process, and its best policy at a given price of risk."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from sopcc_planner.model.rules import SLACK, with_slack
from sopcc_planner.solvers.baselines.tabular.cells import Cost, Grid, Move, taps
from sopcc_planner.solvers.baselines.tabular.policy import END, Node, TablePlan
from sopcc_planner.solvers.baselines.tabular.subsets import (
    UNREACHED,
    Moves,
    Spending,
    Tables,
    backward_pass,
    cheapest,
    expect,
    is_allowed,
)
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.plan import Situation, stranding_limit

_FEWEST_CELLS, _MOST_CELLS, _MOST_DISCRETE_CELLS = 160, 384, 4096
_ENTRIES = 2**25  # 9 bytes each
_WORK = 4e9  # products in one backward pass

PROHIBITIVE = 1e30
"""A price of risk at which only the risk counts."""


class States:
    """The moves of a mission from one situation. A state's key is (set collected, vertex)."""

    def __init__(self, network: Network, situation: Situation) -> None:
        self.network, self.situation = network, situation
        wanted = situation.wanted()
        rewarded = np.flatnonzero(wanted)
        bit = np.zeros(len(network.service), dtype=np.int64)
        bit[rewarded] = 1 << np.arange(len(rewarded))
        worth = np.array([float(situation.collected)])
        for reward in situation.reward[rewarded]:
            worth = np.concatenate((worth, worth + reward))

        by_source = [_moves_from(network, situation, wanted, vertex) for vertex in range(len(bit))]
        self.legs = [move for moves in by_source for move in moves]
        self.costs = [Cost.of(network, move) for move in self.legs]
        self.source = np.repeat(np.arange(len(bit)), [len(moves) for moves in by_source])
        target = np.array([move.vertex for move in self.legs], dtype=np.int64)
        serve = np.array([move.serve for move in self.legs], dtype=bool)
        rules, requires = situation.rules, bit[target] * (~serve & ~network.needs_serving[target])
        for vertex, others in rules.after.items() if rules else ():
            requires[serve & (target == vertex)] = bit[list(others)].sum()
        self.moves = Moves(
            first=np.cumsum([0, *map(len, by_source)]),
            target=target,
            collects=bit[target] * serve,
            requires=requires,
            opens=np.array([situation.budget - move.opens for move in self.legs], dtype=float),
            closes=np.array([situation.budget - move.closes + SLACK / 2 for move in self.legs], dtype=float),
            is_goal=np.isin(np.arange(len(bit)), network.goals),
            required=int(bit[situation.duties].sum()),
            worth=worth,
        )

    @property
    def is_deterministic(self) -> bool:
        return all(len(cost.value) == 1 for cost in self.costs)

    def reach(self, cost: np.ndarray, budget: float, timed: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """`cheapest`, over the states from which the goal is still within the budget at these costs."""
        home = np.where(self.moves.is_goal, 0.0, np.inf)
        for _ in home:
            np.minimum.at(home, self.source, cost + home[self.moves.target])
        always = np.full(len(cost), np.inf)
        moves = self.moves if timed else self.moves._replace(opens=-always, closes=always)
        return cheapest(moves, cost, int(self.situation.vertex), budget - home)

    def reach_at_best(self) -> tuple[np.ndarray, np.ndarray]:
        """`reach`, if every move costs its least."""
        least = np.array([cost.value[0] for cost in self.costs], dtype=float)
        return self.reach(least, with_slack(self.situation.budget))

    def best_route(self) -> TablePlan | None:
        """The optimum of a deterministic mission, which needs no grid."""
        (spent, last), moves, worth = self.reach_at_best(), self.moves, self.moves.worth
        done = np.arange(len(worth)) & moves.required == moves.required
        ends = np.argwhere(np.isfinite(spent) & moves.is_goal & done[:, None]).tolist()
        if not ends:
            return None
        end, vertex = max(ends, key=lambda end: (worth[end[0]], -spent[end[0], end[1]]))
        collected, least, key, zero = end, 0.0, 0, np.zeros(1)
        nodes: dict[Hashable, Node] = {key: Node(0, (), np.array([END]), zero, zero)}
        while (move := last[collected, vertex]) != UNREACHED:
            collected, vertex = collected ^ moves.collects[move], self.source[move]
            least = max(least + self.costs[move].value[0], self.legs[move].closes)
            gain = zero + worth[end] - worth[collected]
            nodes[key + 1] = Node(
                0, ((self.legs[move], key),), np.array([0]), zero, gain, least * (1 - 1e-14)
            )
            key += 1
        return TablePlan(self.network, Grid(math.inf, 1), nodes, key)


class PricedPolicy:
    """Tables over states and budget cells. Each `solve` overwrites them."""

    def __init__(self, states: States, max_risk: float) -> None:
        self.states = states
        self.grid = grid = _choose_grid(states)
        # Discrete costs round up: a policy must not count on a budget that only part of its cell has.
        overrun = np.array(
            [cost.worst_overrun(grid) if cost.discrete else cost.overrun(grid) for cost in states.costs]
        )
        used = taps(overrun)
        used[used < 1e-14] = 0
        windows = np.array([grid.window(move) for move in states.legs], dtype=np.int64).reshape(-1, 2)
        self._spending = Spending(overrun.astype(np.float32), used.astype(np.float32), windows)
        least = np.where(used.any(axis=1), np.argmax(used > 0, axis=1), np.inf)
        size = np.maximum(grid.cells - states.reach(least, grid.cells - 1, timed=False)[0], 0).astype(
            np.int64
        )
        entries = (np.empty(size.sum(), dtype=kind) for kind in (np.int8, np.float32, np.float32))
        self._tables = Tables(np.cumsum(size).reshape(size.shape) - size, size, np.zeros_like(size), *entries)
        if states.moves.required:
            self._give_up_above(stranding_limit(max_risk))

    def _give_up_above(self, limit: float) -> None:
        """Have every policy give up its duties where the safest way through them strands more often."""
        moves, tables = self.states.moves, self._tables
        never_late = self._spending.window.copy()
        never_late[:, 1] = 0
        backward_pass(moves, self._spending._replace(window=never_late), tables, PROHIBITIVE)
        # The chance of stranding falls as the budget grows, so to count those cells is to find the border.
        too_risky = np.append(0, np.cumsum(tables.risk > limit, dtype=np.int32))
        duty_left = np.arange(len(moves.worth)) & moves.required != moves.required
        tables.least[duty_left] = (too_risky[tables.begin + tables.size] - too_risky[tables.begin])[duty_left]

    def solve(self, price: float) -> dict[int, Node]:
        """Find the best policy at this price. Returns, for each first choice, a start node that makes it."""
        states, moves, cells = self.states, self.states.moves, self.grid.cells
        backward_pass(moves, self._spending, self._tables, float(price))
        vertex, starts = states.situation.vertex, {}
        if self._tables.least[0, vertex] >= cells:  # The robot gives up its duties where it stands.
            return {}
        start = self.node((0, vertex))

        def begin_with(choice: int, risk: float, score: float) -> None:
            node = start._replace(choice=start.choice.copy(), risk=start.risk.copy(), gain=start.gain.copy())
            node.choice[-1], node.risk[-1], node.gain[-1] = choice, risk, score - moves.worth[0] * (1 - risk)
            starts[choice] = node

        if moves.is_goal[vertex] and not moves.required:
            begin_with(END, 0.0, moves.worth[0])
        risk, score = np.empty(cells, dtype=np.float32), np.empty(cells, dtype=np.float32)
        for choice, move in enumerate(range(moves.first[vertex], moves.first[vertex + 1])):
            if is_allowed(moves, move, 0):
                expect(moves, self._spending, self._tables, 0, move, risk, score)
                if risk[-1] < 1:
                    begin_with(choice, float(risk[-1]), float(score[-1]))
        return starts

    def node(self, key: tuple[int, int]) -> Node:
        """A copy of one state's tables."""
        (collected, vertex), moves, tables = key, self.states.moves, self._tables
        entries = slice(tables.begin[key], tables.begin[key] + tables.size[key])
        options = tuple(
            (self.states.legs[move], (collected | int(moves.collects[move]), int(moves.target[move])))
            for move in range(moves.first[vertex], moves.first[vertex + 1])
        )
        risk = tables.risk[entries].astype(float)
        gain = tables.score[entries] - moves.worth[collected] * (1 - risk)
        return Node(collected, options, tables.choice[entries].copy(), risk, gain)


def _moves_from(network: Network, situation: Situation, wanted: np.ndarray, vertex: int) -> list[Move]:
    """Even on a complete graph it can pay to pass a vertex again: two legs vary less than one as long.

    A stop with a window is served by a move of its own, once the robot knows when it has arrived.
    """
    rules = situation.rules
    window = (rules.opens[vertex], rules.closes[vertex]) if rules else ()
    moves = [Move(vertex, NO_EDGE, True, *window)] if wanted[vertex] else []
    for edge in range(network.first[vertex], network.first[vertex + 1]):
        target = int(network.target[edge])
        if math.isfinite(network.mean[edge]):
            if wanted[target] and not (rules and rules.has_window(target)):
                moves.append(Move(target, edge, True))
            moves.append(Move(target, edge, False))
    return moves


def _choose_grid(states: States) -> Grid:
    """As fine as time and memory allow; for discrete costs in round numbers, one on which they are exact."""
    budget = states.situation.budget
    left = np.maximum(1 - states.reach_at_best()[0] / max(budget, SLACK), 0)
    cells = _ENTRIES / max(left.sum(), 1)
    if not all(cost.discrete for cost in states.costs):
        products = (left**2).sum() * len(states.legs) / left.shape[1] / 2
        cells = min(cells, math.sqrt(_WORK / max(products, 1)), _MOST_CELLS)
        return Grid.centred_on(budget, int(max(cells, _FEWEST_CELLS)))

    cells = int(min(max(cells, _FEWEST_CELLS), _MOST_DISCRETE_CELLS))
    borders = [border for move in states.legs for border in (move.opens, move.closes) if 0 < border < budget]
    values = np.concatenate([borders, *(cost.value for cost in states.costs)])
    for unit in (factor * 10.0**power for power in range(6, -7, -1) for factor in (5, 2.5, 1)):
        if budget / unit < cells - 1 and np.allclose(
            values / unit, np.round(values / unit), rtol=1e-12, atol=0.0
        ):
            return Grid(unit, int(Grid(unit, cells).cell(budget)) + 1)
    return Grid.centred_on(budget, cells)
