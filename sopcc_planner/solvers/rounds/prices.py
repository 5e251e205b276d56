"""What a roster is worth: each round is certified by itself, and all share one price of risk."""

from __future__ import annotations

import math
from typing import NamedTuple

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.certified.certify import Certifier
from sopcc_planner.solvers.plan import Situation

_RUNG = 1.4
"""Stakes are rounded to powers of this, so that a round's figures serve many rosters."""

_HIGHEST = 40
"""In rungs above the reward: a price at which each round takes its safest way."""


class Figures(NamedTuple):
    risk: float
    score: float


class Quote:
    """The figures of one round's route, for each loss that its failure could bring."""

    def __init__(self, solver: CertifiedSolver, situation: Situation, route: tuple[int, ...]) -> None:
        self._figures: dict[int, Figures] = {}
        self._graph = solver.graph_along(situation, route)
        self._certifier = Certifier(solver.homing, situation, solver.max_risk)

    def at(self, stake: float, deadline: Deadline) -> Figures:
        if self._graph is None:
            return Figures(1.0, 0.0)
        rung = round(math.log(max(stake, 1e-200), _RUNG))
        if rung not in self._figures:
            priced = self._certifier.at_price(self._graph, _RUNG**rung, deadline)
            self._figures[rung] = Figures(priced.risk, priced.score)
        return self._figures[rung]


class Appraisal(NamedTuple):
    risks: tuple[float, ...]  # of each round, given that it is reached
    scores: tuple[float, ...]  # of each round and all that follow it
    risk: float  # that the bound is on


def appraise(
    quotes: list[Quote],
    least: tuple[float, ...],
    unit: float,
    allowance: float,
    apart: bool,
    deadline: Deadline,
) -> Appraisal:
    """At the lowest price that keeps the allowance, or else at the highest.

    A later round counts as at `least` this risky. If they are `apart`, the bound is on the first alone.
    """

    def chain(prices: list[float]) -> Appraisal:
        risks, scores, total = [0.0] * len(quotes), [0.0] * (len(quotes) + 1), 0.0
        for number in reversed(range(len(quotes))):
            risk, score = quotes[number].at(prices[number] + scores[number + 1], deadline)
            risks[number] = risk = max(risk, least[number - 1] if 0 < number <= len(least) else 0.0)
            scores[number], total = score + (1 - risk) * scores[number + 1], risk + (1 - risk) * total
        return Appraisal(tuple(risks), tuple(scores), risks[0] if apart else total)

    def at(rung: int) -> Appraisal:
        return chain([unit * _RUNG**rung * (rung >= 0)] * len(quotes))

    low, high = -1, _HIGHEST
    if (best := at(low)).risk <= allowance or (best := at(high)).risk > allowance:
        return best
    while high - low > 1:
        middle = (2 * low + high + 2) // 3  # the price is seldom high
        if (tried := at(middle)).risk <= allowance:
            high, best = middle, tried
        else:
            low = middle
    return best
