"""The plan for a mission of several rounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.plan import Choice, EdgeTest, Plan, Situation, Step, look_up
from sopcc_planner.solvers.rounds.roster import Roster

SPARED = 0.15
"""To the search, a later round's stop is still worth this share now, as that round is spared it. No figure
that a plan gives counts on that."""


class Later(NamedTuple):
    """What the rounds after this one are expected to bring, and the risk that is kept for them."""

    rounds: Roster = ()
    risk: float = 0.0  # no less than that of `ways`
    score: float = 0.0
    ways: tuple[Plan, ...] = ()  # through the duties that are put off
    stops: np.ndarray = np.empty(0, dtype=np.int64)
    claims: np.ndarray = np.empty(
        0
    )  # by how much the score falls once each of `stops` is served or worthless
    shortfall: Mapping[int, float] = {}  # of the score, if this round ends at another goal than the roster's

    def score_from(self, situation: Situation) -> float:
        return max(self.score - float(self.claims[situation.reward[self.stops] == 0].sum()), 0.0)


class WithLater(NamedTuple):
    """A `Plan` for the present round, whose figures include the later ones. Those are lost if it fails."""

    plan: Plan
    later: Later

    def step(self, situation: Situation) -> Step | None:
        later, score = self.later, self.later.score_from(situation)
        step = self.plan.step(situation._replace(collected=situation.collected + score))
        if step is None:
            return None
        then, late, at_work = (
            plan and WithLater(plan, later) for plan in (step.then, step.late, step.at_work)
        )
        routes = tuple(
            (*(stop for stop in round.stops if situation.reward[stop]), round.dock) for round in later.rounds
        )
        risk = step.risk + (1 - step.risk) * later.risk
        early = np.isin(later.stops, step.route) & (situation.reward[later.stops] > 0) & (later.claims > 0)
        shortfall = min(later.shortfall.get((step.route or (situation.vertex,))[-1], 0.0), score)
        lost = (shortfall + SPARED * float(later.claims[early].sum())) * (1 - step.risk)
        most = (situation.collected + float(situation.reward.sum())) * (1 - step.risk)
        return step._replace(
            expected_reward=min(step.expected_reward - lost, most),
            risk=risk,
            then=then,
            late=late,
            at_work=at_work,
            later=routes,
        )

    def may_drive(self, edges: EdgeTest) -> bool:
        return any(plan.may_drive(edges) for plan in (self.plan, *self.later.ways))

    def at(self, situation: Situation) -> Choice:
        """For a plan that has an answer to every budget, as a way home has."""
        choice = look_up(self, situation)
        assert choice
        return choice
