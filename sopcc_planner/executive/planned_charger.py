"""A stay at the dock whose length the plan sets: a recharge, the rest of a patrol's day, or its night."""

from __future__ import annotations

from sopcc_planner.errors import listing
from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.charger import NEARLY_CHARGED, REST_SECONDS, Charger
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.levels import checked_level, level_at_departure
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log
from sopcc_planner.executive.timekeeping import last_seconds, planning_seconds, shift_end, time_of_day
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.state import MissionState


class PlannedCharger(Charger):
    """For a mission with a planned battery. During the stay, its state is already that of the planned end.

    If the mission has no `battery`, the plan knows nothing of the real one, so `Charger`'s rules hold too.
    """

    def __init__(
        self, planner: Replanner, settings: Settings, sensors: Sensors, gauge: Gauge, log: Log
    ) -> None:
        super().__init__(planner, settings, sensors, gauge, log)
        self._before = planner.state  # Changes since this state may give a resting robot something to do.
        self._stayed_after_leg: int | None = None
        self._seconds_without_charge, self._looked_at = 0.0, sensors.clock()

    @property
    def leaves_at(self) -> float:
        state = self._planner.state
        return (state.docked_at or 0.0) + state.recharge_time

    @property
    def level(self) -> float:
        """The level of the mission's battery by now."""
        state = self._planner.state
        battery, seconds = state.mission.battery, self._seconds_docked - self._seconds_without_charge
        assert battery
        return checked_level(
            battery, battery.charged(state.level_when_docked, max(seconds, 0.0)), self._gauge
        )

    @property
    def budget_left(self) -> float:
        state = self._planner.state
        return max(shift_end(state) - (state.now - state.recharge_time + self._seconds_docked), 0.0)

    def reason_to_refuse_resume(self) -> str:
        if self._is_shift_over:
            return f'the shift is over, and the robot stays at its dock {self._describe_end()}'
        return self._too_low()

    def begin(self) -> None:
        state, stay = self._planner.state, self._planner.decision().wait
        if state.has_left:
            self._level_stall.reset()
            self._pack_stall.reset()
            self._log_homecoming()
        if self._stayed_after_leg == state.leg:  # A dead charger must not make it plan again without a break.
            stay = max(stay, min(REST_SECONDS, state.budget_left))
        self._began_at = self._looked_at = self._sensors.clock()
        self._stayed_after_leg, self._seconds_without_charge = state.leg, 0.0
        # On the calendar, a stay that counts from the planner's time puts that right if the clock was set.
        since = state.now + state.leg_cost if state.shift.is_dated else self._sensors.now()
        self._planner.apply(events.Docked(stay, since))
        self._before = self._planner.state
        self._log.info(self._describe_stay())
        self.advance()

    def end(self) -> None:
        planner, state, now = self._planner, self._planner.state, self._sensors.now()
        seconds = self._seconds_docked
        if self._is_time_up and not state.homeward:
            seconds = max(seconds, state.recharge_time)
        level = self.level if state.mission.battery else None
        self._sensors.meter.mark = now
        planner.apply(events.Charged(state.budget, seconds, now, now, level))
        self.reason, self.fault = None, False
        if planner.state.shift == state.shift:
            return
        if missed := state.required_left:
            self._log.error(f'the shift has ended without {listing(missed)}; the patrol goes on')
        if level is not None and (later := level_at_departure(planner.state, level, now)) > level:
            planner.apply(events.LevelRead(later))

    @property
    def _seconds_docked(self) -> float:
        state = self._planner.state
        if state.shift.is_dated:
            return max(self._sensors.now() - (state.docked_at or 0.0), 0.0)
        return super()._seconds_docked

    @property
    def _is_last_of_shift(self) -> bool:
        state = self._planner.state
        return state.mission.works_in_shifts and state.remaining_budget < 1e-3

    @property
    def _is_shift_over(self) -> bool:
        return self.budget_left < last_seconds(self._planner.state.mission)

    @property
    def _is_time_up(self) -> bool:
        """The night ends a little early for the planner, which then plans the day while the robot waits."""
        state = self._planner.state
        if self._is_shift_over and self.budget_left > 1e-6:
            return False
        is_night = self._is_last_of_shift and state.shift.is_dated and self._is_shift_over
        early = planning_seconds(self._planner.options) if is_night else 0.0
        return self._seconds_docked >= state.recharge_time - early - 1e-6

    @property
    def _has_new_work(self) -> bool:
        state = self._planner.state
        return self._is_last_of_shift and not self._is_shift_over and _offers_more(state, self._before)

    def _review(self) -> tuple[str | None, bool]:
        if self._planner.state.mission.battery:
            stall = self._battery_stall()
            stays = not (self._is_time_up or self._has_new_work)
            return (stall or self._describe_stay(), stall is not None) if stays else (None, False)
        has_own_end = self._settings.charge_level or self._settings.charge_time is not None
        reason, fault = self._review_charge() if has_own_end else (None, False)
        if not (fault or self._is_time_up or self._has_new_work):
            reason = self._describe_stay()
        return reason or self._reason_for_real_battery(), fault

    def _battery_stall(self) -> str | None:
        """Count the time in which no charge flows. Returns the fault, once that has lasted too long."""
        state, gauge, now = self._planner.state, self._gauge, self._sensors.clock()
        battery = state.mission.battery
        assert battery
        if gauge.supply is Supply.DISCHARGING:
            self._seconds_without_charge += now - self._looked_at
        self._looked_at, level = now, self.level
        is_well = gauge.reading is None or gauge.supply is Supply.FULL or level >= state.level
        if is_well:
            self._level_stall.reset()
        has_stalled = self._level_stall.update(level, state.level)
        is_nearly_full = level >= NEARLY_CHARGED * battery.capacity
        if is_well or is_nearly_full or not has_stalled:
            return None
        problem = f'the battery has not risen for {self._settings.charge_timeout:g} s'
        return f'{problem}, and it is at {battery.with_unit(level)}; check the dock'

    def _describe_stay(self) -> str:
        state, battery = self._planner.state, self._planner.state.mission.battery
        if self._is_last_of_shift:
            return f'this shift has nothing left to do; waiting at {state.vertex!r} {self._describe_end()}'
        if battery and state.level <= state.level_when_docked:
            return f'waiting at {state.vertex!r} {self._describe_end()}'
        target = f' to {battery.with_unit(state.level)},' if battery else ''
        return f'charging{target} {self._describe_end()}'

    def _describe_end(self) -> str:
        state = self._planner.state
        until = time_of_day(state, self.leaves_at, self._sensors.now())
        return f'until {until}' if until else f'for {state.recharge_time:.0f} s'


def _offers_more(state: MissionState, before: MissionState) -> bool:
    has_new_stops = state.edits != before.edits or state.rewards != before.rewards
    return has_new_stops or not before.closures <= state.closures
