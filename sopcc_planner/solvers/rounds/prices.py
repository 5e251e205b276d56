"""What a roster is worth: each round is certified by itself, and all share one price of risk."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.policy.certify import Certifier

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

    def after(self, risk: float, score: float, each_has_own_bound: bool) -> Appraisal:
        """These rounds, after one more with this risk and score."""
        total = risk if each_has_own_bound else risk + (1 - risk) * self.risk
        return Appraisal((risk, *self.risks), (score + (1 - risk) * self.scores[0], *self.scores), total)


NO_ROUNDS = Appraisal((), (0.0,), 0.0)


def appraise(
    quotes: list[Quote],
    least: tuple[float, ...],
    unit: float,
    allowance: float,
    each: float | None,
    deadline: Deadline,
) -> Appraisal:
    """At the lowest price of risk that keeps the allowance, or else at the highest.

    The later rounds count as at `least` so risky. With a bound for `each` of them, each has its own price,
    and the allowance is for the first alone. `unit` is a price too low to matter.
    """

    def cheapest(at: Callable[[float], Appraisal], bound: float) -> Appraisal:
        low, high = -1, _HIGHEST
        if (best := at(0.0)).risk <= bound or (best := at(unit * _RUNG**high)).risk > bound:
            return best
        while high - low > 1:
            middle = (2 * low + high + 2) // 3  # the price is seldom high
            if (tried := at(unit * _RUNG**middle)).risk <= bound:
                high, best = middle, tried
            else:
                low = middle
        return best

    def before(rest: Appraisal, number: int, price: float) -> Appraisal:
        risk, score = quotes[number].at(price + rest.scores[0], deadline)
        risk = max(risk, least[number - 1] if 0 < number <= len(least) else 0.0)
        return rest.after(risk, score, each is not None)

    numbers = range(len(quotes))[::-1]
    if each is None:
        return cheapest(lambda price: reduce(partial(before, price=price), numbers, NO_ROUNDS), allowance)
    rest, breach = NO_ROUNDS, 0.0
    for number in numbers:
        rest = cheapest(partial(before, rest, number), each if number else allowance)
        breach = max(breach, float(number > 0 and rest.risk > each))
    return rest._replace(risk=max(rest.risk, breach))
