"""How much slower than its model a plan takes the robot to be."""

from __future__ import annotations

import math
from typing import NamedTuple

from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.plan import Choice, Plan, Situation, look_up

_NEGLIGIBLE = 1.015
"""Caution of less than this factor is not worth a search of its own."""

_LEAST_FALSE_ALARM = 0.02
"""Of `max_risk`, for a mission that has no risk to spare."""

_WORTH_A_NEW_PLAN = 1.15
"""With windows, a smaller change of caution is ignored, as long as the plan covers what the legs show."""


class Caution(NamedTuple):
    """Factors on all costs. Where a mission cannot afford `planned`, the planner goes down toward `shown`."""

    planned: float = 1.0  # plans are made and looked up with this
    shown: float = 1.0  # what the legs have proved; only this may refuse a mission, or give up a stop
    affordable: float = math.inf  # the most that this round was found to allow
    spare_risk: float = 0.0  # the most that was unspent under way, before more caution used it up

    def updated(self, state: MissionState, adapt: bool) -> Caution:
        """For the legs driven so far."""
        if not adapt or state.mission.exact:
            return Caution()
        # To believe in a slow day wrongly may cost a required stop, so that is paid from the unspent risk.
        spare_risk = max(self.spare_risk, state.ledger.unspent) if state.has_left else 0.0
        shown = state.slowdown.proven(max(spare_risk, _LEAST_FALSE_ALARM * state.ledger.max_risk, 1e-6))
        planned = max(min(state.slowdown.cautious, self.affordable), shown)
        return Caution(planned, shown, self.affordable, spare_risk)

    @property
    def can_relax(self) -> bool:
        return self.planned > self.shown

    def halved(self) -> Caution:
        planned = math.sqrt(self.planned * self.shown)
        if planned < _NEGLIGIBLE * self.shown:
            return self.dropped()
        return self._replace(planned=planned, affordable=planned)

    def dropped(self) -> Caution:
        return self._replace(planned=self.shown, affordable=self.shown)


class Followed(NamedTuple):
    caution: Caution
    situation: Situation  # with that caution
    standing: Choice | None  # None if a search has to make a plan for it
    ledger: Ledger


def follow(plan: Plan | None, state: MissionState, held: Caution, wanted: Caution) -> Followed:
    """Look a plan up with the caution that it has had so far, and change to the `wanted` where it can."""

    def with_caution(caution: Caution) -> Followed:
        situation = state.situation(caution.planned)
        standing = look_up(plan, situation)
        ledger = state.ledger.holding(standing.step) if standing else state.ledger
        return Followed(caution, situation, standing, ledger)

    if plan is None:
        return with_caution(wanted)
    before, change = with_caution(wanted._replace(planned=held.planned)), wanted.planned / held.planned
    if change == 1 or state.target:
        return before
    if state.mission.has_windows:  # The plan's tables hold the windows as its own caution has shrunk them.
        if max(change, 1 / change) <= _WORTH_A_NEW_PLAN and wanted.shown <= held.planned:
            return before
        return Followed(wanted, state.situation(wanted.planned), None, before.ledger)
    after = with_caution(wanted)
    if not before.standing:
        return after
    if not after.standing or (change > 1 and after.standing.step.safest and not before.standing.step.safest):
        return after._replace(standing=None, ledger=before.ledger)  # A search finds how much is affordable.
    if change > 1 or after.ledger.risk <= before.ledger.risk:
        return after
    # With less caution the plan is bolder, so it has to fit the allowance as a new plan would.
    if after.ledger.risk > before.ledger.allowance:
        return before
    return after._replace(ledger=before.ledger.adopting(after.standing.step))
