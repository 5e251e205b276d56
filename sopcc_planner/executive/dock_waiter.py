"""Keeps the robot at a goal while its plan waits there for a stop's window."""

from __future__ import annotations

from sopcc_planner.common.checks import is_number
from sopcc_planner.executive.metering import CHECKPOINT_SECONDS, Metering
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log, Wait, WaitCause
from sopcc_planner.executive.timekeeping import time_of_day
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner


class DockWaiter:
    """No leg is under way during the wait, and the robot may dock.

    A meter counts the wait as it counts any time. A robot that reports its own costs counts none of its time
    at a dock, so this class charges that time by the clock. It keeps the time of its last charge in the
    state's `mark`, so that a restart charges the gap too.
    """

    def __init__(
        self, planner: Replanner, metering: Metering, settings: Settings, sensors: Sensors, log: Log
    ) -> None:
        self._planner, self._metering, self._sensors, self._log = planner, metering, sensors, log
        self._seconds_per_cost = settings.seconds_per_service
        self._uses_clock = planner.state.budget_source == 'reported'
        self.is_waiting = self._uses_clock and is_number(planner.state.mark)

    @property
    def wait(self) -> Wait | None:
        planned, state = self._planner.dock_wait, self._planner.state
        if not self.is_waiting:
            return None
        if planned is None:
            return Wait(WaitCause.WINDOW, f'waiting at {state.vertex!r} for a window')
        leaves_at = state.elapsed + planned.duration
        until = (
            time_of_day(state, self.leaves_at, self._sensors.now()) or f'{leaves_at:.0f} s into the mission'
        )
        message = f'waiting at {state.vertex!r} for the window of {planned.stop!r}'
        return Wait(WaitCause.WINDOW, f'{message}, until {until}')

    @property
    def leaves_at(self) -> float:
        """On the calendar, when the wait ends on the robot's clock. It is 0 otherwise."""
        planned, state = self._planner.dock_wait, self._planner.state
        return state.now + planned.duration if planned and self.is_waiting and state.shift.is_dated else 0.0

    def review(self, is_held: bool) -> None:
        """Begin, charge or end the wait. It does not end while the robot `is_held` for another reason."""
        planner = self._planner
        if planner.due_search():
            return
        must_stay = self._time_left() > 0
        if must_stay and not self.is_waiting:
            self._begin()
        elif self.is_waiting and not (must_stay or is_held):
            self._end()
        elif self._uses_clock and self.is_waiting and self._unbooked_seconds >= CHECKPOINT_SECONDS:
            self.book()

    def book(self) -> None:
        """Charge the time that a robot which reports its own costs has waited since the last charge."""
        if self._uses_clock and self.is_waiting and self._planner.current_plan is not None:
            self._planner.apply(events.Spent(self._unbooked_cost, mark=self._sensors.now()))

    def book_with_meter(self) -> None:
        """Charge all that was spent since the last charge, driving or waiting. A recharge costs nothing."""
        if not self._planner.state.charging:
            self._metering.book()
            self.book()

    def _begin(self) -> None:
        planned = self._planner.dock_wait
        assert planned
        if self._uses_clock and not self._seconds_per_cost:  # This robot stands for no time at all.
            return self._planner.apply(events.Spent(planned.duration))
        if self._uses_clock:
            self._planner.apply(events.Spent(0.0, mark=self._sensors.now()))
        self.is_waiting = True
        if wait := self.wait:
            self._log.info(wait.message)

    def _end(self) -> None:
        """If a new plan has cut the wait short, the time of its search counts toward the next leg."""
        cost = self._unbooked_cost
        is_part_of_leg = self._planner.dock_wait is None and cost <= CHECKPOINT_SECONDS
        self.is_waiting = False
        if self._uses_clock:
            self._planner.apply(events.Spent(cost, driving=is_part_of_leg))
        elif is_part_of_leg:
            self._metering.is_stationary = False

    def _time_left(self) -> float:
        planned = self._planner.dock_wait
        return planned.duration - self._planner.state.leg_cost - self._unbooked_cost if planned else 0.0

    @property
    def _unbooked_seconds(self) -> float:
        mark = self._planner.state.mark
        return max(self._sensors.now() - mark, 0.0) if self.is_waiting and is_number(mark) else 0.0

    @property
    def _unbooked_cost(self) -> float:
        if not self._uses_clock:
            return self._planner.state.budget_left - self._metering.budget_left
        return self._unbooked_seconds / self._seconds_per_cost if self._seconds_per_cost else 0.0
