"""The time between two rounds: how long the robot stays at its dock, and what it may then spend."""

from __future__ import annotations

import math

from sopcc_planner.errors import listing
from sopcc_planner.executive.battery_guard import WELL_CHARGED, too_low_to_set_out
from sopcc_planner.executive.budgets import reserve_of
from sopcc_planner.executive.meters import Clock
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

_LEAST_RISE = 0.005
"""A rise of less than this share of the target level is taken for noise."""

_NEARLY_CHARGED = 0.9
"""A battery that stops rising at this share of the target level counts as charged."""

_REST_SECONDS = 10.0
"""After a round in which the robot never left, a patrol waits this long before it tries again."""

_HEARTBEAT_SHARE = 0.4
"""The journal gets an event after this share of `max_journal_age`, so that a restart finds it recent."""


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

    def __init__(self, planner: Replanner, settings: Settings, sensors: Sensors, log: Log) -> None:
        self._planner, self._settings, self._sensors, self._log = planner, settings, sensors, log
        self.reason: str | None = None
        self.fault = False
        self._is_battery_the_budget = sensors.meter.name == 'battery'
        self._began_at = self._last_heartbeat = sensors.clock()
        # The metered level is in the budget's unit, and the level of the emptiest pack is in percent.
        self._metered_stall = StallDetector(sensors.clock, settings.charge_timeout)
        self._pack_stall = StallDetector(sensors.clock, settings.charge_timeout)
        self._level_too_low = -math.inf  # With this level, the robot could not leave in the last round.
        self._needs_rest = False  # The robot did not leave in the last round, even with a whole recharge.

    def begin(self) -> None:
        state = self._planner.state
        if state.has_left:
            self._metered_stall.reset()
            self._log.info(
                f'round {state.round} is home at {state.vertex!r}; collected {state.collected_reward:g}'
            )
        self._pack_stall.reset()
        was_short = state.budget < state.mission.budget
        self._level_too_low = state.budget + self._reserve if was_short and not state.has_left else -math.inf
        self._needs_rest = not (was_short or state.has_left)
        self._began_at = self._last_heartbeat = self._sensors.clock()
        self._planner.apply(events.Docked(self._planner.decision().wait, self._sensors.now()))
        self.advance()

    def advance(self) -> None:
        planner, sensors, now = self._planner, self._sensors, self._sensors.clock()
        if 0 < _HEARTBEAT_SHARE * self._settings.max_journal_age <= now - self._last_heartbeat:
            self._last_heartbeat = now
            planner.apply(events.Charging(sensors.battery()))
        has_stalled = self._metered_stall.update(
            None if sensors.missing else sensors.battery(), self._full_level
        )
        missing_charge = self._missing_charge(has_stalled)
        had_fault, self.fault = self.fault, has_stalled and missing_charge is not None
        if self.fault:
            self.reason = self._describe_stall()
            if not had_fault:
                self._log.error(self.reason)
        else:
            self.reason = missing_charge or self._reason_to_stay()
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
        if seconds is None and not target:
            seconds = self._planner.state.recharge_time or None
        ends = []
        if target:
            if level is not None and level >= target * (_NEARLY_CHARGED if has_stalled else 1 - 1e-9):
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

    def _reason_to_stay(self) -> str | None:
        """Say why the robot stays at its dock although the recharge is over."""
        planner, state = self._planner, self._planner.state
        if too_low := too_low_to_set_out(self._sensors, self._settings.battery_floor):
            return too_low
        # With little more than the floor, the robot would set out only to turn home again.
        if state.ran_low and not self._settings.charge_level:
            level = min(self._sensors.packs().values(), default=WELL_CHARGED)
            if level < WELL_CHARGED and not self._pack_stall.update(level, WELL_CHARGED):
                return f'charging to {WELL_CHARGED:g}%, as the battery cut the last round short'
        if state.mission.has_windows and self._seconds_docked < state.recharge_time:
            return f'staying for {state.recharge_time:g} s, as the windows are planned'
        if state.mission.rounds != 'forever':
            return None
        plan = planner.current_plan
        has_nothing_to_do = plan is not None and plan.step.leg is None and not planner.due_search()
        is_resting = self._needs_rest and self._seconds_docked < _REST_SECONDS
        if not (has_nothing_to_do or is_resting):
            return None
        remark = f'; out of reach: {listing(planner.out_of_reach)}' if planner.out_of_reach else ''
        return f'no stop is left to go to; waiting for one{remark}'
