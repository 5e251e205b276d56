"""Adopt: when a new plan may replace the standing one.

Let r be the standing plan's risk from where the robot is, and u the part of `max_risk` left unspent. At the
start r + u = `max_risk`. Driving a leg keeps r's expectation, since r is that plan's chance of failure, and
an adoption only moves risk between r and u, with u >= 0. At the end r is 1 for a failure and 0 for a success,
so the chance of failure is at most `max_risk`, however often the mission replans.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from sopcc_planner.solvers.plan import Plan, Situation, Step

_CLEARLY_MORE = 1 + 1e-6


class Standing(NamedTuple):
    """The plan that the robot follows, and what it does now."""

    plan: Plan
    step: Step
    unspent: float

    @property
    def allowance(self) -> float:
        """The most risk that a new plan may have."""
        return self.step.risk + self.unspent


def adopt(
    standing: Standing, candidates: Iterable[Plan | None], situation: Situation, least_risk: bool = False
) -> Standing:
    """Keep the standing plan, unless a candidate scores more within its allowance.

    With `least_risk`, or when every way breaks the bound, only less risk counts.
    """
    allowance = standing.allowance
    for plan in candidates:
        step = plan.step(situation) if plan else None
        if plan is None or step is None or step.risk > allowance:
            continue
        if least_risk or standing.step.safest:
            better = step.risk < standing.step.risk
        else:
            better = not step.safest and step.expected_reward > standing.step.expected_reward * _CLEARLY_MORE
        if better:
            standing = Standing(plan, step, allowance - step.risk)
    return standing
