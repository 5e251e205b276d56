"""The time between two rounds: how long the robot stays at its dock, and what it may then spend."""

from __future__ import annotations

import math

from sopcc_planner.errors import listing
from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.battery_guard import WELL_CHARGED, floor_for, too_low_to_set_out
from sopcc_planner.executive.budgets import reserve_of
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.heartbeat import Heartbeat
from sopcc_planner.executive.meters import Clock
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log
from sopcc_planner.executive.timekeeping import time_of_day
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

_LEAST_RISE = 0.005
"""A rise of less than this share of the target level is taken for noise."""

NEARLY_CHARGED = 0.9
"""A battery that stops rising at this share of the target level counts as charged."""

REST_SECONDS = 10.0
"""After a round in which the robot never left, a patrol waits this long before it tries again."""


class StallDetector:
    """Notices a battery that has stopped rising short of its target level."""

    def __init__(self, clock: Clock, timeout: float) -> None:
        self._clock, self._timeout = clock, timeout
        self.reset()

    def reset(self) -> None:
        self._highest, self._rose_at = -math.inf, self._clock()

    def update(self, level: float | None, target: float) -> bool:
        """Take a reading, or None if there is none. Returns whether the battery has stalled."""
        if level is not None and (level >= target or level > self._highest + _LEAST_RISE * target):
            self._highest, self._rose_at = level, self._clock()
        return target > 0 and 0 < self._timeout <= self._clock() - self._rose_at


class Charger:
    """Nothing is metered during a recharge.

    `reason` says what the robot waits for. `fault` is set when it waits for a battery that has stalled.
    """

    def __init__(
        self, planner: Replanner, settings: Settings, sensors: Sensors, gauge: Gauge, log: Log
    ) -> None:
        self._planner, self._settings, self._sensors, self._log = planner, settings, sensors, log
        self._gauge, self._heartbeat = gauge, Heartbeat(planner, settings, sensors)
        self.reason: str | None = None
        self.fault = False
        self._is_battery_the_budget = sensors.meter.name == 'battery'
        self._began_at = sensors.clock()
        # The metered level is in the budget's unit, and the level of the emptiest pack is in percent.
        self._level_stall = StallDetector(sensors.clock, settings.charge_timeout)
        self._pack_stall = StallDetector(sensors.clock, settings.charge_timeout)
        self._level_too_low = -math.inf  # With this level, the robot could not leave in the last round.
        self._needs_rest = False  # The robot did not leave in the last round, even with a whole recharge.

    @property
    def leaves_at(self) -> float:
        """When the stay is planned to end, on the robot's clock. It is 0 if no plan says so."""
        state = self._planner.state
        return (state.docked_at or 0.0) + state.recharge_time if state.mission.has_windows else 0.0

    @property
    def budget_left(self) -> float:
        return self._planner.state.budget

    def reason_to_refuse_resume(self) -> str:
        """Say why an operator may not end the recharge now. The text is empty if one may."""
        state, now = self._planner.state, self._sensors.now()
        if state.shift.is_dated and now < self.leaves_at:  # The plan's time would be ahead of the clock.
            return (
                f'the robot stays until {time_of_day(state, self.leaves_at, now)}, as the windows are planned'
            )
        return self._too_low()

    def begin(self) -> None:
        state = self._planner.state
        if state.has_left:
            self._level_stall.reset()
            self._log_homecoming()
        self._pack_stall.reset()
        was_short = state.budget < state.mission.budget
        self._level_too_low = state.budget + self._reserve if was_short and not state.has_left else -math.inf
        self._needs_rest = not (was_short or state.has_left)
        self._began_at = self._sensors.clock()
        self._heartbeat.reset()
        self._planner.apply(events.Docked(self._planner.decision().wait, self._sensors.now()))
        self.advance()

    def advance(self) -> None:
        planner, had_fault = self._planner, self.fault
        self._heartbeat.review()
        self.reason, self.fault = self._review()
        if self.reason and self.fault and not had_fault:
            self._log.error(self.reason)
        is_ready = self.reason is None and not (planner.state.paused or planner.due_search())
        if planner.state.homeward or is_ready:
            self.end()

    def end(self) -> None:
        meter, reserve, state = self._sensors.meter, self._reserve, self._planner.state
        budget = max(meter.budget(state.mission.budget + reserve, reserve), 0.0)
        meter.start()
        self._planner.apply(events.Charged(budget, self._seconds_docked, self._sensors.now(), meter.mark))
        self.reason, self.fault = None, False
        if not state.homeward:
            self._log.info(f'round {state.round} begins, with a budget of {self._planner.state.budget:g}')

    def _log_homecoming(self) -> None:
        state = self._planner.state
        self._log.info(
            f'round {state.round} is home at {state.vertex!r}; collected {state.collected_reward:g}'
        )

    def _review(self) -> tuple[str | None, bool]:
        """Say why the robot stays, if it does, and whether that is a fault."""
        reason, fault = self._review_charge()
        return reason or self._reason_for_real_battery() or self._reason_to_stay(), fault

    def _review_charge(self) -> tuple[str | None, bool]:
        sensors = self._sensors
        level = None if sensors.missing else sensors.battery()
        has_stalled = self._level_stall.update(level, self._full_level)
        if self._gauge.goes_by_voltage and self._gauge.supply is Supply.CHARGING:
            has_stalled = False  # The charger holds the voltage steady.
        missing_charge = self._missing_charge(has_stalled)
        return (self._describe_stall(), True) if has_stalled and missing_charge else (missing_charge, False)

    def _too_low(self) -> str:
        return too_low_to_set_out(self._sensors, floor_for(self._planner.state.mission, self._settings))

    @property
    def _reserve(self) -> float:
        return reserve_of(self._settings, self._sensors)

    @property
    def _seconds_docked(self) -> float:
        """Only the time of day spans a restart, but somebody may have set it back. So both clocks count."""
        since_docking = self._sensors.now() - (self._planner.state.docked_at or 0.0)
        return max(since_docking, self._sensors.clock() - self._began_at, 0.0)

    @property
    def _full_level(self) -> float:
        """The level after a whole recharge, or 0 if the recharge does not depend on a level."""
        if self._settings.charge_level:
            return self._settings.charge_level
        return self._planner.state.mission.budget + self._reserve if self._is_battery_the_budget else 0.0

    def _missing_charge(self, has_stalled: bool) -> str | None:
        """Say what the recharge still needs. Of a level and a time, the first to be reached ends it."""
        settings, level, full = self._settings, self._sensors.battery(), self._full_level
        if self._is_battery_the_budget and self._sensors.missing:
            return self._sensors.missing
        if level is not None and level < min(self._level_too_low + _LEAST_RISE * full, full):
            return f'charging, as no stop is in reach at {level:.4g}'
        ends_by_time_alone = settings.charge_time is not None and settings.charge_level is None
        target, seconds = 0.0 if ends_by_time_alone else full, settings.charge_time
        is_level_hidden = self._gauge.goes_by_voltage  # On its charger, such a gauge reads full at once.
        if seconds is None and (is_level_hidden or not target):
            seconds = self._planner.state.recharge_time or None
        ends = []
        if target and self._gauge.supply is Supply.FULL:
            return None
        if target and is_level_hidden:
            ends.append("until the battery's driver says that it is full, or resume is called")
        elif target:
            if level is not None and level >= target * (NEARLY_CHARGED if has_stalled else 1 - 1e-9):
                return None
            ends.append(f'to {target:.4g}')
        if seconds is not None:
            if self._seconds_docked >= seconds:
                return None
            ends.append(f'for {seconds:g} s')
        return f'charging {", or ".join(ends)}' if ends else 'charging until resume is called'

    def _describe_stall(self) -> str:
        level = self._sensors.battery()
        reading = 'there is no reading' if level is None else f'it is at {level:.4g}'
        problem = f'the battery has not risen for {self._settings.charge_timeout:g} s'
        return f'{problem}, and {self._sensors.missing or reading}; check the dock, or call resume'

    def _reason_for_real_battery(self) -> str | None:
        """Say why a battery that the plan knows nothing of keeps the robot at its dock."""
        state = self._planner.state
        if too_low := self._too_low():
            return too_low
        # With little more than the floor, the robot would set out only to turn home again.
        if state.ran_low and not self._settings.charge_level:
            level = min(self._sensors.packs().values(), default=WELL_CHARGED)
            if level < WELL_CHARGED and not self._pack_stall.update(level, WELL_CHARGED):
                return f'charging to {WELL_CHARGED:g}%, as the battery cut the last round short'
        return None

    def _reason_to_stay(self) -> str | None:
        """Say why the robot stays at its dock although the recharge is over."""
        planner, state = self._planner, self._planner.state
        if state.mission.has_windows and self._seconds_docked < state.recharge_time:
            return f'staying for {state.recharge_time:g} s, as the windows are planned'
        if state.mission.rounds != 'forever':
            return None
        plan = planner.current_plan
        has_nothing_to_do = plan is not None and plan.step.leg is None and not planner.due_search()
        is_resting = self._needs_rest and self._seconds_docked < REST_SECONDS
        if not (has_nothing_to_do or is_resting):
            return None
        remark = f'; out of reach: {listing(planner.out_of_reach)}' if planner.out_of_reach else ''
        return f'no stop is left to go to; waiting for one{remark}'
