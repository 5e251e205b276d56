"""Plans for a day whose pace is unknown.

A solver plans for one pace. The risk of its plan is then taken over all the paces that the day may have, and
the ledger judges the plan by that risk. This module finds the pace to plan for.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.belief import Belief
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.plan import Choice, Devalued, EdgeTest, Plan, Situation, Step, look_up

FIRST_SHARE = 0.8
"""Before a trip, a plan may take this share of the allowance. The rest is kept until the pace is known."""

_NUDGE = 1.02
"""An arrival tries the current plan at a pace that is this much slower, and this much quicker."""

_NOTABLE_RISK = 0.25  # of `max_risk`
_NOTABLE_GAIN = 1.01
_TOO_BOLD, _TOO_TIMID = 1.03, 1.06
"""A plan that holds its pace is made anew once it is this far from the pace that it should assume."""

_PILOT_SHARE, _MAIN_SHARE = 0.12, 0.85
_REPAIR_ITERATIONS, _MOST_REPAIRS = 30, 4
_AIM = 0.85
"""A search aims for this share of its allowance, as the risk of its plan can only be foreseen roughly."""

_MOST_MARGIN = 2.5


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
    if plan.pace * _NUDGE < least and (safer := look_up(plan.at(least), situation)):
        current = safer if safer.step.risk <= step.risk else current

    def climb(factor: float) -> Choice:
        best = current
        while best.step.pace * factor > least / _NUDGE**0.5:
            other = look_up(plan.at(max(best.step.pace * factor, least)), situation)
            if other is None or ledger.choose(best, [other], aversion) is best:
                break
            best = other
        return best

    if current.step.risk > _NOTABLE_RISK * ledger.max_risk and (safer := climb(_NUDGE)) is not current:
        return safer
    bolder = climb(1 / _NUDGE)
    gains = bolder.step.expected_reward > _NOTABLE_GAIN * current.step.expected_reward
    # A bolder plan with the same next leg can wait, and until then its risk stays unspent.
    return bolder if gains or bolder.step.leg != current.step.leg else current


def is_off_pace(current: Choice, belief: Belief, searched_with: Belief) -> bool:
    """Whether the belief has moved so far since the last search, that a new plan should follow it."""
    if belief.paces is None or (isinstance(current.plan, PacedPlan) and current.plan.services is not None):
        return False
    change = _high_pace(belief) / _high_pace(searched_with)
    return change > _TOO_BOLD or change < 1 / _TOO_TIMID


def _high_pace(belief: Belief) -> float:
    return max(belief.paces.quantile(0.9), 1.0) if belief.paces else 1.0


class Pacer(NamedTuple):
    """Asks a solver for a plan whose risk over all paces fits an allowance."""

    solver: Solver
    mission: Mission
    belief: Belief

    def search(
        self, situation: Situation, current: Choice | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """As `Solver.search`. `current` is the warm start."""
        if situation.paces is None:
            return self.solver.search(situation, current.plan if current else None, allowance, limit)
        if self._services is not None:
            return self._search_once(situation, current, allowance, limit)
        return self._search_until_it_fits(situation, current, allowance, limit)

    @property
    def _services(self) -> np.ndarray | None:
        holds_its_pace = self.mission.is_timed or self.mission.random_services or not self.solver.adaptive
        return None if holds_its_pace else self.solver.network.service

    def _plan_at(
        self, pace: float, situation: Situation, current: Choice | None, allowance: float, limit: SearchLimit
    ) -> PacedPlan | None:
        known = current.plan if current else None
        suits = isinstance(known, PacedPlan) and (known.services is not None or known.pace == pace)
        start = known.plan if isinstance(known, PacedPlan) and suits else None
        plan = self.solver.search(situation._replace(paces=None).at_pace(pace), start, allowance, limit)
        return PacedPlan(plan, pace, self._services) if plan else None

    def _search_once(
        self, situation: Situation, current: Choice | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """The route is made for a quick pace, so that it has stops to spare. Any pace can then be tried."""
        pace = self.belief.least_pace
        if current and isinstance(current.plan, PacedPlan) and current.plan.services is not None:
            pace = max(pace, current.plan.pace)
        plan = self._plan_at(pace, situation, current, allowance, limit)
        if plan is None or not self.solver.bounded:
            return plan
        best = self._best((look_up(plan.at(other), situation) for other in self._paces_from(pace)), allowance)
        return best.plan if best else None

    def _best(self, candidates: Iterable[Choice | None], allowance: float) -> Choice | None:
        return Ledger(self.mission.max_risk, 0.0, allowance).choose(None, candidates, self.belief.aversion)

    def _paces_from(self, least: float) -> Iterator[float]:
        assert self.belief.paces
        most = max(self.belief.paces.quantile(1 - 1e-2 * self.mission.max_risk), least * _NUDGE**3)
        return iter(np.geomspace(least, most, min(int(math.log(most / least, _NUDGE)) + 1, 30)).tolist())

    def _search_until_it_fits(
        self, situation: Situation, current: Choice | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """A short search shows which pace to plan for. Short repairs then correct that guess."""
        least, best = self.belief.least_pace, None
        if not self.solver.bounded:
            return self._plan_at(least, situation, current, allowance, limit)
        excess = max(allowance - self.mission.max_risk, 0.0)
        aim = allowance - excess + excess / (1 + self.belief.aversion)
        pace, own_allowance = _high_pace(self.belief), aim
        limits = [_MAIN_SHARE]
        if current and isinstance(current.plan, PacedPlan) and not situation.is_new:
            pace = self._pace_to_fit(current.plan, situation, aim)
        elif limit.iterations > _REPAIR_ITERATIONS:
            limits = [_PILOT_SHARE, _MAIN_SHARE]
        feasible, iterations = self.belief.likely_pace, min(limit.iterations, _REPAIR_ITERATIONS)
        for attempt in range(len(limits) + _MOST_REPAIRS):
            if attempt < len(limits):
                effort = limit.split(limits[attempt])
            else:  # A robot that has no plan worth the name waits for one.
                deadline = limit.patience if situation.is_new and not best else limit.deadline
                effort = SearchLimit(deadline, iterations, limit.rng)
            plan = self._plan_at(pace, situation, current, own_allowance, effort)
            if found := look_up(plan, situation):
                assert plan
                best, feasible = self._best((best, found), allowance), pace
                if found.step.risk <= allowance and attempt >= len(limits) - 1:
                    break
                situation = situation.hinted(found.step)
                wanted = self._pace_to_fit(plan, situation, aim)
                pace = wanted if found.step.risk <= allowance else max(wanted, pace * _NUDGE ** (attempt + 1))
            elif situation.duties and pace > feasible * _NUDGE:  # They do not fit at so slow a pace.
                pace, own_allowance = math.sqrt(pace * feasible), own_allowance / 4
            elif attempt >= len(limits) - 1:
                break
        return best.plan if best else None

    def _pace_to_fit(self, plan: PacedPlan, situation: Situation, allowance: float) -> float:
        """The least pace for which a plan like this one, with as much to spare, would fit the allowance."""
        assert situation.paces
        low, high = self.belief.least_pace, _MOST_MARGIN * self.belief.least_pace
        for _ in range(8):
            middle = math.sqrt(low * high)
            step = plan.step(situation._replace(paces=situation.paces.relative_to(middle / plan.pace)))
            low, high = (low, middle) if step and step.risk <= _AIM * allowance else (middle, high)
        return (
            high if high < _MOST_MARGIN * self.belief.least_pace else max(plan.pace, _high_pace(self.belief))
        )
