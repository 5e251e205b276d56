"""A plan for a day whose pace is unknown: its choices assume one pace, and its risk is taken over all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.planning.belief import Belief
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.solvers.plan import Choice, Devalued, EdgeTest, Plan, Situation, Step, look_up

NUDGE = 1.02
"""The factor between two paces at which a plan is tried."""

_NOTABLE_RISK = 0.25  # of `max_risk`
_NOTABLE_GAIN = 1.01
_TOO_BOLD, _TOO_TIMID = 1.03, 1.06
"""A plan that cannot change its pace is made anew once the belief has moved by so much."""


class PacedPlan(NamedTuple):
    """A `Plan` whose choices assume one pace. It sees every time divided by that factor.

    With `services`, the same tables serve for any pace. They then count each service as slowed too, so the
    plan leaves the time that a service saves unused. Otherwise its stated risk would not be its real one.
    """

    plan: Plan
    pace: float
    services: np.ndarray | None = None  # (vertices,) None if the tables hold times that only suit this pace
    unused: float = 0.0

    def step(self, situation: Situation) -> Step | None:
        seen = situation._replace(budget=situation.budget - self.unused).at_pace(self.pace)
        if seen.paces and self.services is not None:
            seen = seen._replace(paces=seen.paces._replace(work=1.0))
        if not (step := self.plan.step(seen)):
            return None
        unused = self.unused
        if self.services is not None and step.leg and step.leg.serve:
            unused += (self.pace - 1) * float(self.services[step.leg.vertex])
        step = step.wrapping(lambda plan: PacedPlan(plan, self.pace, self.services, unused))
        stay = None if step.stay is None else step.stay * self.pace
        return step._replace(pace=self.pace, time=step.time * self.pace, stay=stay)

    def may_drive(self, edges: EdgeTest) -> bool:
        return self.plan.may_drive(edges)

    def at(self, pace: float) -> PacedPlan:
        return PacedPlan(self.plan, pace, self.services)


def devalued(plan: Plan, vertex: int, loss: float) -> Plan:
    """The plan once a stop has lost reward. Its pace can still be changed."""
    if isinstance(plan, PacedPlan):
        return plan._replace(plan=Devalued.by(plan.plan, vertex, loss))
    return Devalued.by(plan, vertex, loss)


def paced(way: Choice, pace: float, situation: Situation) -> Choice:
    """Look up a fallback that was made for `situation.at_pace(pace)`. It has an answer to every budget."""
    if situation.paces is None:
        return way
    choice = look_up(PacedPlan(way.plan, pace), situation)
    assert choice
    return choice


def repaced(current: Choice, situation: Situation, belief: Belief, ledger: Ledger) -> Choice:
    """The current plan, or the same tables at another pace if the ledger prefers that. It is a look-up."""
    plan, step = current
    if not (isinstance(plan, PacedPlan) and plan.services is not None and belief.paces):
        return current
    least, aversion = belief.least_pace, belief.aversion
    if plan.pace * NUDGE < least and (safer := look_up(plan.at(least), situation)):
        current = safer if safer.step.risk <= step.risk else current

    def climb(best: Choice, factor: float) -> Choice:
        while best.step.pace * factor > least / NUDGE**0.5:
            other = look_up(plan.at(max(best.step.pace * factor, least)), situation)
            if other is None or ledger.choose(best, [other], aversion) is best:
                break
            best = other
        return best

    is_risky = current.step.risk > _NOTABLE_RISK * ledger.max_risk
    if is_risky and (slower := climb(current, NUDGE)) is not current:
        return slower
    # Between two thresholds of its tables, a small change of pace changes nothing, so a larger one is tried.
    leap = look_up(plan.at(belief.wary_pace), situation) if plan.pace > NUDGE * belief.wary_pace else None
    bolder = climb(ledger.choose(current, [leap], aversion) or current, 1 / NUDGE)
    gains = bolder.step.expected_reward > _NOTABLE_GAIN * current.step.expected_reward
    # A bolder plan with the same next leg can wait, and until then its risk stays unspent.
    return bolder if gains or bolder.step.leg != current.step.leg else current


def is_off_pace(current: Choice, belief: Belief, searched_with: Belief) -> bool:
    """Whether the belief has moved so far since the last search, that a new plan should follow it."""
    if belief.paces is None or (isinstance(current.plan, PacedPlan) and current.plan.services is not None):
        return False
    change = belief.wary_pace / searched_with.wary_pace
    return change > _TOO_BOLD or change < 1 / _TOO_TIMID
