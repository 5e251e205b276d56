"""Decides when a mission has failed, and ends it with the reason."""

from __future__ import annotations

from sopcc_planner.errors import listing
from sopcc_planner.executive.blockages import Blockages
from sopcc_planner.executive.dock_waiter import DockWaiter
from sopcc_planner.executive.metering import Metering
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log
from sopcc_planner.executive.tracker import Tracker
from sopcc_planner.executive.waiting import Waiting
from sopcc_planner.planning import events
from sopcc_planner.planning.events import MissionOutcome
from sopcc_planner.planning.replanner import Replanner


class Ending:
    """It keeps no state of its own, and asks the parts that watch the mission."""

    def __init__(
        self,
        planner: Replanner,
        settings: Settings,
        sensors: Sensors,
        log: Log,
        metering: Metering,
        tracker: Tracker,
        blockages: Blockages,
        waiting: Waiting,
        dock_waiter: DockWaiter,
    ) -> None:
        self._planner, self._settings, self._sensors, self._log = planner, settings, sensors, log
        self._metering, self._tracker, self._blockages = metering, tracker, blockages
        self._waiting, self._dock_waiter = waiting, dock_waiter

    def end(self, outcome: MissionOutcome, reason: str) -> None:
        self._dock_waiter.book_with_meter()
        self._planner.abandon_leg()
        self._planner.apply(events.Ended(outcome, reason))
        state = self._planner.state
        left = f'{state.budget_left:.6g} of the budget'
        if battery := state.mission.battery:
            left = f'{state.budget_left:.0f} s and {battery.with_unit(state.level)} of the battery'
        summary = f'collected {state.collected_reward:g}, with {left} left'
        log = self._log.error if outcome is MissionOutcome.FAILED else self._log.info
        log(f'mission {outcome.value}: {reason}; {summary}')

    def end_at_goal(self) -> None:
        state, refusal = self._planner.state, self._planner.refusal
        if state.paused and not state.leg:  # The operator may first mend what keeps the robot from leaving.
            return
        if refusal and not state.leg:
            self.end(MissionOutcome.FAILED, f'refused: {refusal.message}')
        elif state.required_left:
            self.end(MissionOutcome.FAILED, state.describe_failure())
        else:
            left = state.unserved if state.mission.rounds == 'all' and not state.homeward else []
            remarks = [f'reached {state.vertex!r}', refusal.message if refusal else '']
            if left:
                remarks.append(f'out of reach: {listing(left)}')
            if state.low_battery:
                remarks.append(f'it turned home early: {state.low_battery.reason}')
            self.end(MissionOutcome.SUCCEEDED, '; '.join(filter(None, remarks)))

    def check_for_failure(self, now: float, is_loading: bool, seconds_driven: float) -> None:
        """A mission that has failed ends at the goal. It ends elsewhere only if the robot is stuck."""
        planner, earlier_failure = self._planner, self._planner.state.failure
        stuck = self._reason_stuck(now, is_loading, seconds_driven)
        too_many_failures = self._blockages.reason_to_stop_trying
        out_of_budget = event.reason if (event := planner.budget_failure) else None
        failure = earlier_failure.reason if earlier_failure else too_many_failures or out_of_budget or stuck
        if failure is None and (lost_stop := planner.required_stop_failure):
            if isinstance(lost_stop, events.GaveUp) and not self._settings.stop_on_failure:
                return self._give_up_required_stops(lost_stop)
            failure = lost_stop.reason
        if failure is None:
            return
        if self._settings.stop_on_failure or self._tracker.at_goal:
            overspending = out_of_budget if planner.state.overspent else None
            self.end(MissionOutcome.FAILED, overspending or failure)
        elif earlier_failure:
            if reason := stuck or too_many_failures:
                self._end_in_the_field(f'{failure}; the way home failed too: {reason}')
        elif stuck:
            other_failure = too_many_failures or out_of_budget
            self._end_in_the_field(f'{other_failure}; {stuck}' if other_failure else stuck)
        else:
            self._metering.book()
            planner.apply(events.Lost(failure))
            self._log.error(f'homing, as the mission has failed: {failure}')

    def _reason_stuck(self, now: float, is_loading: bool, seconds_driven: float) -> str | None:
        """Say why the robot will get no further, if it has waited or made no progress for too long."""
        reason, timeout = self._waiting.review(now, is_loading), self._settings.blocked_timeout
        if reason is None and self._planner.state.failure and timeout:
            return self._sensors.stillness(seconds_driven, timeout) or None
        return reason

    def _end_in_the_field(self, reason: str) -> None:
        self.end(MissionOutcome.FAILED, f'{reason}; {self._tracker.describe()}')

    def _give_up_required_stops(self, event: events.GaveUp) -> None:
        self._metering.book()
        self._planner.apply(event)
        then = 'heads for the goal' if self._planner.state.homeward else 'goes on with its other work'
        self._log.error(f'a required stop is lost: {event.reason}; the robot {then}')
