"""What is worked out while the robot drives a leg: plans for its arrival, and the risk as it runs late."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.costs import Law
from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.pilot import Pilot
from sopcc_planner.solvers.plan import Situation, Step, Target

_SEARCHES = tuple(0.02 * 1.5**index for index in range(12))
"""Seconds for each search during a leg: an answer soon, and better ones if the leg is long."""

_LIKELY_COSTS = (0.5, 0.85, 0.15)
"""The quantiles of the leg's cost that those searches plan for, in turn."""

_TAILS = np.concatenate((np.linspace(1, 0.1, 19), np.geomspace(0.07, 1e-9, 22)))
"""Borders between slices of a leg's cost, as chances of exceeding them; finest where the risk is."""


class LegUnderWay:
    def __init__(self, pilot: Pilot, situation: Situation, step: Step, leg: Target, law: Law) -> None:
        self._pilot, self._situation, self._step, self._law = pilot, situation, step, law
        service, held, reward = (
            pilot.solver.network.service[leg.vertex],
            situation.collected,
            situation.reward.copy(),
        )
        self._service = float(service) if leg.serve else 0.0
        if leg.serve or not service:
            held, reward[leg.vertex] = held + float(reward[leg.vertex]), 0.0
        hint = step.route[1:] or step.route
        self._arrival = situation._replace(vertex=leg.vertex, collected=held, reward=reward, hint=hint)
        self._searches = 0

    def think(self, deadline: Deadline, rng: np.random.Generator) -> bool:
        """Prepare plans for the arrival until the deadline. Return whether more time would be of use."""
        while self._searches < len(_SEARCHES):
            if deadline.expired:
                return True
            law, share = self._law, _LIKELY_COSTS[self._searches % len(_LIKELY_COSTS)]
            # A robot is never quite as certain as a deterministic model says.
            cost = law.quantile(share) if law.variance else law.mean * (0.5 + share)
            effort = SearchLimit(deadline.sooner(_SEARCHES[self._searches]), math.inf, rng)
            self._pilot.prepare(self._step.then, self._after(cost), effort)
            self._searches += 1
        return False

    def outlook(self, spent: float) -> tuple[float, float]:
        """The risk and the expected reward, given that the leg costs at least `spent`."""
        situation, law = self._situation, self._law
        slowdown = situation.ceiling / situation.budget if situation.budget else 1.0
        driven = spent / slowdown - self._service
        costs = law.mean * law.model.exceeded_with((_TAILS[:-1] + _TAILS[1:]) / 2)
        if driven <= costs[0]:
            return self._step.risk, self._step.expected_reward
        chances = -np.diff(_TAILS) * (costs >= driven)
        if not chances.any():  # later than the model thought possible: suppose that it arrives now
            return self._figures(driven)
        figures = [self._figures(cost) for cost in costs[chances > 0]]
        risk, reward = np.average(figures, axis=0, weights=chances[chances > 0])
        return min(float(risk), 1.0), float(reward)

    def _figures(self, cost: float) -> tuple[float, float]:
        if cost + self._service > self._situation.budget:
            return 1.0, 0.0
        step = self._pilot.foresee(self._step.then, self._after(cost))
        return step.risk, step.expected_reward

    def _after(self, cost: float) -> Situation:
        return self._arrival._replace(budget=max(self._situation.budget - float(cost) - self._service, 0.0))
