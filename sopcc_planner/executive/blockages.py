"""What follows a failed leg: another try, a wait, or a way around, and when that edge is trusted again."""

from __future__ import annotations

import math
from typing import NamedTuple

from sopcc_planner.executive import closures
from sopcc_planner.executive.meters import Clock
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log, Wait, WaitCause
from sopcc_planner.planning.events import Arc, EdgesSet
from sopcc_planner.planning.giving_up import HOPELESS
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.state import MissionState


class Trial(NamedTuple):
    """A closure that holds only until a search has shown what going around the edge would take."""

    closure: EdgesSet
    target: str
    risk: float  # The risk of the plan that used the edge.


class Blockages:
    """Its timers are lost in a restart, after which each closure lasts a whole `closure_timeout` again."""

    def __init__(self, planner: Replanner, settings: Settings, clock: Clock, log: Log) -> None:
        self._planner, self._settings, self._clock, self._log = planner, settings, clock, log
        self._retry_at, self._retry_reason = -math.inf, ''
        self._trial: Trial | None = None
        self._risk = 0.0
        # The budget left when this edge first failed.
        self._budget_at_first_failure = planner.state.budget_left
        self._expiry: dict[Arc, float] = {}
        self._lifetime: dict[Arc, float] = {}  # How long each expired closure lasted.
        self._reached: set[str] = set()
        self._setbacks = 0  # The failed legs since a homing robot last got somewhere new.

    @property
    def backoff(self) -> Wait | None:
        """The wait before the next try, while it lasts."""
        return Wait(WaitCause.RETRY, self._retry_reason) if self._clock() < self._retry_at else None

    @property
    def risk(self) -> float:
        """The risk of waiting for a blocked way. It holds until the robot has got through."""
        return self._risk if self._planner.state.failed_legs else 0.0

    @property
    def reason_to_stop_trying(self) -> str | None:
        state = self._planner.state
        if len(state.failed_legs) >= self._settings.max_failures:
            return f'{len(state.failed_legs)} legs failed in a row, the last because {state.last_leg_failure}'
        if self._setbacks >= self._settings.max_failures:
            return f'{self._setbacks} legs failed on the way'
        return None

    def after_failure(self, leg: MissionState, permanent: bool) -> None:
        """Decide what follows a failed leg. `leg` is the state from when that leg was still under way."""
        planner, settings, state = self._planner, self._settings, self._planner.state
        tries = state.failed_legs.count(leg.target)
        if tries == 1:
            self._budget_at_first_failure, self._risk = state.budget_left, 0.0
        if state.failure:
            self._setbacks = self._setbacks + 1 if state.vertex in self._reached else 1
            self._reached.add(state.vertex)
        self._retry_reason = f'backing off after a failed leg: {state.last_leg_failure}'
        self._retry_at = self._clock() + settings.retry_delay * 2 ** min(len(state.failed_legs) - 1, 3)
        closure = closures.given_up(leg, permanent)
        if closure and (permanent or tries > settings.retries or closure.arcs[0] in self._lifetime):
            if leg.target == leg.vertex and (ahead := (leg.vertex, leg.toward)) in state.blocked:
                planner.apply(EdgesSet((ahead,), closed=False))  # The robot is shut in, so try ahead again.
            planner.apply(closure)
            self._trial = Trial(closure, leg.target, leg.ledger.risk)
            self._expiry |= dict.fromkeys(closure.arcs if permanent else (), math.inf)

    def review(self) -> None:
        """Settle a trial once its search is done, and reopen what has been closed for long enough."""
        planner, now = self._planner, self._clock()
        if planner.due_search() or (planner.budget_failure and not planner.state.failure):
            return
        if trial := self._trial:
            self._trial, self._risk = None, 0.0
            self._settle(trial)
        elif planner.is_cut_off and planner.state.blocked:
            self._reopen(planner.state.blocked[-1:])  # A blocked way is better than no way.
        if timeout := self._settings.closure_timeout:
            spans = {arc: 2 * self._lifetime.get(arc, timeout / 2) for arc in planner.state.blocked}
            self._expiry = {arc: self._expiry.get(arc, now + span) for arc, span in spans.items()}
            if expired := tuple(arc for arc, time in self._expiry.items() if time <= now):
                self._lifetime |= {arc: spans[arc] for arc in expired}
                self._log.info(f'trying again: {closures.describe(self._reopen(expired))}')

    @property
    def _tries_left(self) -> int:
        return self._settings.max_failures - max(len(self._planner.state.failed_legs), self._setbacks)

    def _settle(self, trial: Trial) -> None:
        planner, arcs = self._planner, trial.closure.arcs
        older = tuple(a for a in planner.state.blocked if a not in arcs and self._expiry.get(a) != math.inf)
        if (
            older and not planner.current_plan and self._tries_left <= 1
        ):  # One of those edges may have cleared.
            self._log.warning(f'trying again: {closures.describe(self._reopen(older))}')
        elif why := self._why_wait(trial):
            self._retry_reason = f'waiting for the way to {trial.target!r} to clear: {why}'
            self._log.warning(self._retry_reason)
            self._reopen(arcs)
        else:
            self._log.warning(f'giving up: {closures.describe(trial.closure)}')

    def _reopen(self, arcs: tuple[Arc, ...]) -> EdgesSet:
        """Reopen these edges, except those that an operator has closed since."""
        change = EdgesSet(tuple(arc for arc in arcs if arc in self._planner.state.blocked), closed=False)
        self._planner.apply(change)
        self._expiry = {arc: time for arc, time in self._expiry.items() if arc not in arcs}
        return change

    def _why_wait(self, trial: Trial) -> str | None:
        """Say why the robot should wait for the blocked edge. Returns None if it should go around.

        A blockage that has cost t so far is taken to outlast a further x with the chance t / (t + x).
        """
        why: str | None
        planner, state = self._planner, self._planner.state
        through = state.law_to(trial.target).mean if state.can_drive_to(trial.target) else math.inf
        through += planner.cost_home(trial.target)
        waited, slack = (
            max(self._budget_at_first_failure - state.budget_left, 0.0),
            state.budget_left - through,
        )
        waiting = 1 - (1 - trial.risk) * slack / (waited + slack) if slack > 0 else 1.0
        if not planner.current_plan:
            why, waiting = (
                'there is no other',
                max(waiting, len(state.failed_legs) / self._settings.max_failures),
            )
        elif self._tries_left <= 1:
            return None
        elif planner.required_stop_failure:
            permanent = self._expiry.get(trial.closure.arcs[0]) == math.inf
            return None if permanent else 'the mission fails without it'
        elif self._ends_empty_handed() and trial.closure.arcs[0][0]:
            return 'no stop can be reached without it'
        else:
            around, extra = planner.current_plan.step.risk, planner.cost_home() - through
            if around <= state.ledger.max_risk or not extra > 0:
                return None
            # Waiting as long as a hopeless detour takes at most doubles the loss.
            if min(around, waiting) > HOPELESS:
                why = f'going around would cost {extra:.3g} more' if waited < extra else None
            else:
                risks = f'that has a risk of {waiting:.1%}, and going around of {around:.1%}'
                why = risks if waiting < around else None
        if why and math.isfinite(through):
            self._risk = waiting
            if slack > 0 and state.budget_source == 'time':  # Do not wait through all the time that is left.
                self._retry_at = min(
                    self._retry_at, self._clock() + max(slack / 4, self._settings.retry_delay)
                )
        return why

    def _ends_empty_handed(self) -> bool:
        """Whether the plan would bring the robot home without any reward."""
        planner, state = self._planner, self._planner.state
        if planner.current_plan is None or state.homeward or not state.has_collected_nothing:
            return False
        return not any(state.worth(id) for id in planner.decision().route)
