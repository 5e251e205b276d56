"""What is worked out while the robot drives a leg: plans for its arrival, and the risk as it runs late."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sopcc_planner.costs import Law
from sopcc_planner.deadline import Deadline
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.plan import Plan, Situation, Step, look_up

SEARCHES = tuple(0.02 * 1.5**index for index in range(12))
"""Seconds for each search during a leg: an answer soon, and better ones if the leg is long."""

_LIKELY_COSTS = (0.5, 0.85, 0.15)
"""The quantiles of the leg's cost that those searches plan for, in turn."""

_TAILS = np.concatenate((np.linspace(1, 0.1, 19), np.geomspace(0.07, 1e-9, 22)))
"""Borders between slices of a leg's cost, as chances of exceeding them; finest where the risk is."""


def seconds_for(number: int, in_all: float) -> float:
    """For that search of a leg; 0 or less once there are no more."""
    return min(SEARCHES[number], in_all - sum(SEARCHES[:number])) if number < len(SEARCHES) else 0.0


class LookAhead(NamedTuple):
    solver: Solver
    ledger: Ledger
    step: Step  # whose leg is driven
    law: Law
    service: float
    gain: float
    arrival: Situation  # but for the leg's cost

    @classmethod
    def along(cls, step: Step, state: MissionState, solver: Solver, adapt: bool) -> LookAhead:
        assert step.leg
        before, target = state.situation(adapt, later=step.later), state.mission.vertices[step.leg.vertex]
        gain = float(before.reward[step.leg.vertex]) * (step.leg.serve or not target.needs_serving)
        before.reward[step.leg.vertex] -= gain
        hint, law = step.route[1:] or step.route, state.law_to(target.id)
        arrival = Situation(
            step.leg.vertex,
            before.budget,
            before.collected + gain,
            before.reward,
            before.ceiling,
            hint,
            rules=before.rules,
            rounds=before.rounds,
        )
        return cls(
            solver, state.ledger.after_leg(), step, law, target.service * step.leg.serve, gain, arrival
        )

    def prepare(
        self, number: int, seconds: float, earlier: Iterable[Plan], seed: tuple[int, ...], deadline: Deadline
    ) -> Plan | None:
        """Search for a likely arrival. The ledger judges the plan once the real one is known."""
        law, share = self.law, _LIKELY_COSTS[number % len(_LIKELY_COSTS)]
        # A robot is never quite as certain as a deterministic model says.
        cost = law.quantile(share) if law.variance else law.mean * (0.5 + share)
        situation = self._after(min(cost, self._latest))  # it is only of use if the stop is served
        standing = look_up(self.step.then, situation)
        ledger = self.ledger.holding(standing.step) if standing else self.ledger
        if standing is None or ledger.exceeded:
            standing = self.solver.homing.quick(situation)
        best = ledger.choose(standing, (look_up(plan, situation) for plan in earlier)) or standing
        limit = SearchLimit(deadline.sooner(seconds), math.inf, np.random.default_rng(seed))
        return self.solver.search(situation, best.plan, ledger.allowance, limit)

    def outlook(self, spent: float) -> tuple[float, float]:
        """The risk and the expected reward, given that the leg costs at least `spent`."""
        slowdown = self.arrival.ceiling / self.arrival.budget if self.arrival.budget else 1.0
        driven = spent / slowdown - self.service
        costs = self.law.mean * self.law.shape.exceeded_with((_TAILS[:-1] + _TAILS[1:]) / 2)
        if driven <= costs[0]:
            return self.step.risk, self.step.expected_reward
        chances = -np.diff(_TAILS) * (costs >= driven)
        if not chances.any():  # later than the model thought possible: suppose that it arrives now
            return self._figures(driven)
        figures = [self._figures(cost) for cost in costs[chances > 0]]
        risk, reward = np.average(figures, axis=0, weights=chances[chances > 0])
        return min(float(risk), 1.0), float(reward)

    def _figures(self, cost: float) -> tuple[float, float]:
        if cost + self.service > self.arrival.budget:
            return 1.0, 0.0
        if cost > self._latest and self.law.mean:
            missed = self.arrival._replace(
                budget=self.arrival.budget - cost, collected=self.arrival.collected - self.gain
            )
            late = self.step.late and self.step.late.step(missed)
            return (late.risk, late.expected_reward) if late else (1.0, 0.0)
        situation = self._after(cost)
        step = (look_up(self.step.then, situation) or self.solver.homing.quick(situation)).step
        return step.risk, step.expected_reward

    def _after(self, cost: float) -> Situation:
        budget = min(self.arrival.budget - float(cost), self.window[0])
        return self.arrival._replace(budget=max(budget - self.service, 0.0))

    @property
    def window(self) -> tuple[float, float]:
        """When that of the leg opens and closes, in budget left."""
        rules, leg = self.arrival.rules, self.step.leg
        return (
            (rules.opens[leg.vertex], rules.closes[leg.vertex])
            if rules and leg and leg.serve
            else (np.inf, -np.inf)
        )

    @property
    def _latest(self) -> float:
        """The most that the way may cost for the stop to be served."""
        return max(self.arrival.budget - self.window[1], 0.0)
