"""Dynamic programming over states (set of rewards collected, vertex)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.baselines.tabular.policy import END, GIVE_UP
from sopcc_planner.solvers.core.jit import kernel, leaf

UNREACHED = -1
_NOISE = 1e-6  # a move must be better by more than the tables' rounding, or a policy could run in circles


class Moves(NamedTuple):
    """All moves, sorted by source. A set of rewards is an integer, with one bit for each."""

    first: np.ndarray  # int (vertices + 1,) the moves out of v are first[v] to first[v + 1]
    target: np.ndarray  # int (moves,)
    collects: np.ndarray  # int (moves,) the bit of the reward that it collects, or 0
    requires: np.ndarray  # int (moves,) the bits that it needs: of a reward in its way, or of its `after`
    opens: np.ndarray  # (moves,) the window of a move that stays to serve, in budget spent
    closes: np.ndarray  # (moves,)
    is_goal: np.ndarray  # bool (vertices,)
    required: int  # the bits that a success needs
    worth: np.ndarray  # (sets,) the reward of a mission that succeeds with this set


class Spending(NamedTuple):
    """How many cells of the budget each move uses up."""

    overrun: np.ndarray  # float32 (moves, cells) the chance of more than that many
    taps: np.ndarray  # float32 (moves, cells) the chance of exactly that many
    window: np.ndarray  # int (moves, 2) the cell that a wait leads down to, and the lowest that is on time


class Tables(NamedTuple):
    """The policy at one price. A state's entries are its budget cells, from 0 to the highest it can have."""

    begin: np.ndarray  # int (sets, vertices) a state's first entry
    size: np.ndarray  # int (sets, vertices) 0 if no mission that succeeds passes through the state
    least: np.ndarray  # int (sets, vertices) in the cells below this one, the robot gives up its duties
    choice: np.ndarray  # int8 (entries,) a move, counted from its source's first; END or GIVE_UP
    risk: np.ndarray  # float32 (entries,)
    score: np.ndarray  # float32 (entries,)


@leaf
def is_allowed(moves: Moves, move: int, collected: int) -> bool:
    return collected & moves.collects[move] == 0 and collected & moves.requires[move] == moves.requires[move]


@kernel
def cheapest(moves: Moves, cost: np.ndarray, start: int, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Held and Karp: the least cost of reaching each state, and its last move. Both are (sets, vertices).

    A state that costs more than its vertex's `limit` stays at infinity.
    """
    spent = np.full((len(moves.worth), len(limit)), np.inf)
    last = np.full(spent.shape, UNREACHED)
    spent[0, start] = 0.0
    for collected in range(len(spent)):
        settled = False
        while not settled:  # moves that collect nothing stay within the set
            settled = True
            for vertex in range(len(limit)):
                for move in range(moves.first[vertex], moves.first[vertex + 1]):
                    after, target = collected | moves.collects[move], moves.target[move]
                    total = max(spent[collected, vertex], moves.opens[move]) + cost[move]
                    if (
                        total <= limit[target]
                        and spent[collected, vertex] <= moves.closes[move]
                        and total < spent[after, target]
                        and is_allowed(moves, move, collected)
                    ):
                        spent[after, target], last[after, target] = total, move
                        settled &= after != collected
    return spent, last


@kernel
def backward_pass(moves: Moves, spending: Spending, tables: Tables, price: float) -> None:
    """Fill the tables with the policy that maximises score - price * risk."""
    vertices, cells = tables.size.shape[1], spending.taps.shape[1]
    risk, score = np.empty(cells, dtype=np.float32), np.empty(cells, dtype=np.float32)
    for collected in range(len(moves.worth) - 1, -1, -1):
        _reset(moves, tables, collected)
        changed, first_sweep = -1, True
        while (
            changed
        ):  # the vertices that improved; a move to one of them that collects nothing is tried again
            stale, changed = changed, 0
            for vertex in range(vertices):
                size = tables.size[collected, vertex]
                for move in range(moves.first[vertex], moves.first[vertex + 1] if size else 0):
                    due = first_sweep if moves.collects[move] else stale >> moves.target[move] & 1 == 1
                    if due and is_allowed(moves, move, collected):
                        expect(moves, spending, tables, collected, move, risk[:size], score[:size])
                        least, choice = tables.least[collected, vertex], move - moves.first[vertex]
                        begin = tables.begin[collected, vertex] + least
                        better = _improve(tables, begin, choice, risk[least:size], score[least:size], price)
                        changed |= better << vertex
            first_sweep = False


@leaf
def expect(
    moves: Moves,
    spending: Spending,
    tables: Tables,
    collected: int,
    move: int,
    risk: np.ndarray,
    score: np.ndarray,
) -> None:
    """Write the risk and the score of making this move from each cell, and following the tables after it."""
    after, target = collected | moves.collects[move], moves.target[move]
    begin, reached = tables.begin[after, target], tables.size[after, target] > 0
    for cell in range(len(risk)):
        risk[cell], score[cell] = spending.overrun[move, cell] if reached else 1, 0
    for used in range(len(risk) if reached else 0):
        if spending.taps[move, used] > 0:
            _add(risk[used:], spending.taps[move, used], tables.risk[begin:])
            _add(score[used:], spending.taps[move, used], tables.score[begin:])
    opens, closes = spending.window[move, 0], spending.window[move, 1]
    for cell in range(max(opens + 1, 0), len(risk)):
        risk[cell], score[cell] = (
            (risk[opens], score[opens]) if opens >= 0 else (np.float32(1), np.float32(0))
        )
    for cell in range(min(closes, len(risk))):
        risk[cell], score[cell] = 1, 0


@leaf
def _add(total: np.ndarray, weight: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += weight * values[index]


@leaf
def _reset(moves: Moves, tables: Tables, collected: int) -> None:
    for vertex, begin in enumerate(tables.begin[collected]):
        ends = moves.is_goal[vertex] and collected & moves.required == moves.required
        choice, risk, score = (END, 0.0, moves.worth[collected]) if ends else (GIVE_UP, 1.0, 0.0)
        for entry in range(begin, begin + tables.size[collected, vertex]):
            tables.choice[entry], tables.risk[entry], tables.score[entry] = choice, risk, score


@leaf
def _improve(
    tables: Tables, begin: int, choice: int, risk: np.ndarray, score: np.ndarray, price: float
) -> int:
    """Take this choice in the cells where it is better. Returns 1 if there are any, else 0."""
    choices, risks, scores = tables.choice[begin:], tables.risk[begin:], tables.score[begin:]
    improved = 0
    for cell in range(len(risk)):
        advantage = score[cell] - scores[cell] + price * (risks[cell] - risk[cell])
        if advantage > _NOISE * (scores[cell] + price * risks[cell]):
            choices[cell], risks[cell], scores[cell] = choice, risk[cell], score[cell]
            improved = 1
    return improved
