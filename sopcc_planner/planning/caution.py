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
"""The accepted chance of wrongly believing in a slow day, as a share of `max_risk`, if no risk is unspent."""

_WORTH_A_NEW_PLAN = 1.15
"""With windows, a smaller change of caution is ignored, as long as the plan covers what the legs show."""


class Caution(NamedTuple):
    """Factors on all costs. If a mission cannot afford `planned`, the planner lowers it toward `proven`."""

    planned: float = 1.0  # Plans are made and looked up with this factor.
    proven: float = 1.0  # The legs have proved this factor. Only it may refuse a mission or give up a stop.
    affordable: float = math.inf  # The largest factor that this round was found to allow.
    spare_risk: float = 0.0  # The most risk that was unspent under way, before more caution used it up.

    def updated(self, state: MissionState, adapt: bool) -> Caution:
        """Return the caution that the legs driven so far call for."""
        if not adapt or state.mission.pace == 0:
            return Caution()
        # To believe in a slow day wrongly may cost a required stop, so that is paid from the unspent risk.
        spare_risk = max(self.spare_risk, state.ledger.unspent) if state.has_left else 0.0
        proven = state.slowdown.proven(max(spare_risk, _LEAST_FALSE_ALARM * state.ledger.max_risk, 1e-6))
        planned = max(min(state.slowdown.cautious, self.affordable), proven)
        return Caution(planned, proven, self.affordable, spare_risk)

    @property
    def can_relax(self) -> bool:
        return self.planned > self.proven

    def halved(self) -> Caution:
        planned = math.sqrt(self.planned * self.proven)
        if planned < _NEGLIGIBLE * self.proven:
            return self.dropped()
        return self._replace(planned=planned, affordable=planned)

    def dropped(self) -> Caution:
        return self._replace(planned=self.proven, affordable=self.proven)


class Followed(NamedTuple):
    caution: Caution
    situation: Situation  # The state as seen with that caution.
    plan: Choice | None  # It is None if a search has to make a plan for that caution.
    ledger: Ledger


def follow(plan: Plan | None, state: MissionState, so_far: Caution, wanted: Caution) -> Followed:
    """Look a plan up with its caution so far, and change to the `wanted` caution if possible."""

    def with_caution(caution: Caution) -> Followed:
        situation = state.situation(caution.planned)
        choice = look_up(plan, situation)
        ledger = state.ledger.holding(choice.step) if choice else state.ledger
        return Followed(caution, situation, choice, ledger)

    if plan is None:
        return with_caution(wanted)
    before, change = with_caution(wanted._replace(planned=so_far.planned)), wanted.planned / so_far.planned
    if change == 1 or state.target:
        return before
    if state.mission.is_timed:  # The plan's tables hold those times as its own caution has shrunk them.
        if max(change, 1 / change) <= _WORTH_A_NEW_PLAN and wanted.proven <= so_far.planned:
            return before
        return Followed(wanted, state.situation(wanted.planned), None, before.ledger)
    after = with_caution(wanted)
    if not before.plan:
        return after
    if not after.plan or (change > 1 and after.plan.step.safest and not before.plan.step.safest):
        return after._replace(plan=None, ledger=before.ledger)  # A search finds how much is affordable.
    if change > 1 or after.ledger.risk <= before.ledger.risk:
        return after
    # With less caution the plan is bolder, so it has to fit the allowance as a new plan would.
    if after.ledger.risk > before.ledger.allowance:
        return before
    return after._replace(ledger=before.ledger.adopting(after.plan.step))
