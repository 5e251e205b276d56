"""Keeps the robot where it is until its shift begins, and starts the shift's clock at the true time."""

from __future__ import annotations

from sopcc_planner.errors import MissionError
from sopcc_planner.executive.battery_guard import floor_for, too_low_to_set_out
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.heartbeat import Heartbeat
from sopcc_planner.executive.joining import joining, reason_to_refuse_shift
from sopcc_planner.executive.levels import checked_level
from sopcc_planner.executive.metering import CHECKPOINT_SECONDS
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log, Wait, WaitCause
from sopcc_planner.executive.timekeeping import time_of_day
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

_WORTH_DOCKING = 60.0
"""For a wait of fewer seconds, a robot that is not on its dock stays off it."""


class ShiftStart:
    """Only a mission on the calendar waits here. Meanwhile its state is at the shift's start, unmetered.

    A robot that is held beyond that start joins the shift later, or joins the next one.
    """

    def __init__(
        self, planner: Replanner, settings: Settings, sensors: Sensors, gauge: Gauge, log: Log
    ) -> None:
        self._planner, self._sensors, self._gauge, self._log = planner, sensors, gauge, log
        self._floor = floor_for(planner.state.mission, settings)
        self._heartbeat = Heartbeat(planner, settings, sensors)
        self.refusal: str | None = None  # Why the mission has to end before the robot moves.
        self.expect(is_docked=False)

    def expect(self, is_docked: bool) -> None:
        """Begin to wait if a shift lies ahead. Call this at the end of each stay at a dock."""
        state = self._planner.state
        is_ahead = (state.at_start or state.is_shift_unspent) and not state.charging
        self.is_waiting = state.shift.is_dated and is_ahead
        self._is_docked, self._may_rejoin, self._has_read = is_docked, True, False

    @property
    def is_docked(self) -> bool:
        return self.is_waiting and self._is_docked

    @property
    def wait(self) -> Wait | None:
        state, now = self._planner.state, self._sensors.now()
        if not self.is_waiting:
            return None
        if now < state.now:
            begins = time_of_day(state, state.now, now)
            return Wait(WaitCause.SHIFT, f'waiting at {state.vertex!r} for the start at {begins}')
        if too_low := too_low_to_set_out(self._sensors, self._floor):
            return Wait(WaitCause.BATTERY, too_low)
        return Wait(WaitCause.SHIFT, 'planning the shift')

    def review(self) -> None:
        planner, state, now = self._planner, self._planner.state, self._sensors.now()
        if not now:  # A simulated clock has not been heard yet.
            return
        if not state.homeward:
            self._is_docked |= state.is_at_dock and state.now - now > _WORTH_DOCKING
            self._heartbeat.review()
            if state.paused or too_low_to_set_out(self._sensors, self._floor):
                self._may_rejoin, self._has_read = True, False
                return
            if now < state.now or planner.due_search() or not self._is_plan_current(now):
                return
            self.refusal = None if state.leg else reason_to_refuse_shift(planner)
        self.is_waiting, self._sensors.meter.mark = False, now if state.homeward else state.now

    def _is_plan_current(self, now: float) -> bool:
        """Give the planner the time and the level. It gets each once, so that a slow search ends too."""
        planner, state = self._planner, self._planner.state
        if self._may_rejoin and now - state.now > CHECKPOINT_SECONDS:
            self._may_rejoin = False
            try:
                planner.apply(joining(state, now, planner.options))
            except MissionError as error:
                self.refusal = str(error)
                return False
            if planner.state.shift.origin != state.shift.origin:
                self._may_rejoin = True
                self._log.warning('the shift has ended before the robot could set out')
        if (battery := state.mission.battery) and not self._has_read:
            self._has_read = planner.state.now - now <= _WORTH_DOCKING
            level = checked_level(battery, state.level, self._gauge)
            if self._has_read and level != state.level:
                planner.apply(events.LevelRead(level))
        return not planner.due_search()
