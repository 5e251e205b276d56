"""The time between two rounds: how long the robot stays at its dock, and what it may then spend."""

from __future__ import annotations

import math

from sopcc_planner.errors import listing
from sopcc_planner.executive.battery_guard import WELL_CHARGED, too_low_to_set_out
from sopcc_planner.executive.budgets import reserve_of
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

_RISE = 0.005
"""Of the level that is waited for. Less is taken for noise."""

_AS_GOOD = 0.9
"""A battery that stops rising at this share of that level counts as charged."""

_REST = 10.0
"""Seconds before a patrol tries again, after a round that never left."""

_SIGN_OF_LIFE = 0.4
"""Of `max_journal_age`. A journal that has been quiet for all of it would look like one from another day."""


class Charger:
    """Nothing is metered meanwhile. `reason` is what the robot waits for; with a `fault`, in vain."""

    def __init__(self, planner: Replanner, settings: Settings, sensors: Sensors, log: Log) -> None:
        self._planner, self._settings, self._sensors, self._log = planner, settings, sensors, log
        self.reason, self.fault = '', False
        self._metered = sensors.meter.name == 'battery'
        self._began_at = self._rose_at = self._noted_at = sensors.clock()
        self._highest = -math.inf
        self._watched_peak, self._watched_rose_at = -math.inf, 0.0  # of a battery that is not the budget
        self._too_low = -math.inf  # a level with which the last round could not leave
        self._idled = False  # it could not with a whole recharge either

    def begin(self) -> None:
        state, now = self._planner.state, self._sensors.clock()
        if state.has_left:
            self._highest, self._rose_at = -math.inf, now
            self._log.info(
                f'round {state.round} is home at {state.vertex!r}; collected {state.collected_reward:g}'
            )
        self._watched_peak = -math.inf
        short = state.budget < state.mission.budget
        self._too_low = state.budget + self._reserve if short and not state.has_left else -math.inf
        self._idled, self._began_at, self._noted_at = not (short or state.has_left), now, now
        self._planner.apply(events.Docked(self._planner.decision().wait, self._sensors.now()))
        self.advance()

    def advance(self) -> None:
        planner, now = self._planner, self._sensors.clock()
        if 0 < _SIGN_OF_LIFE * self._settings.max_journal_age <= now - self._noted_at:
            self._noted_at = now
            planner.apply(events.Charging(self._sensors.battery()))
        stalled = self._has_stalled(now)
        waits_for_charge = self._lack(stalled)
        fault = bool(stalled and waits_for_charge)
        self.reason = self._complaint() if fault else waits_for_charge or self._hold()
        if fault and not self.fault:
            self._log.error(self.reason)
        self.fault = fault
        if planner.state.homeward or not (self.reason or planner.state.paused or planner.due_search()):
            self.end()

    def end(self) -> None:
        meter, reserve, state = self._sensors.meter, self._reserve, self._planner.state
        budget = max(meter.budget(state.mission.budget + reserve, reserve), 0.0)
        meter.start()
        self._planner.apply(events.Charged(budget, self._seconds, self._sensors.now(), meter.mark))
        self.reason, self.fault = '', False
        if not state.homeward:
            self._log.info(f'round {state.round} begins, with a budget of {self._planner.state.budget:g}')

    @property
    def _reserve(self) -> float:
        return reserve_of(self._settings, self._sensors)

    @property
    def _seconds(self) -> float:
        """Since the robot docked. Only the time of day spans a restart, and it may have been set back."""
        since_docking = self._sensors.now() - (self._planner.state.docked_at or 0.0)
        return max(since_docking, self._sensors.clock() - self._began_at, 0.0)

    @property
    def _full(self) -> float:
        """The level of a whole recharge; 0 if the battery is not watched."""
        needed = self._planner.state.mission.budget + self._reserve
        return self._settings.charge_level or needed * self._metered

    def _has_stalled(self, now: float) -> bool:
        level = None if self._sensors.missing else self._sensors.battery()
        if level is not None and (level >= self._full or level > self._highest + _RISE * self._full):
            self._highest, self._rose_at = level, now
        return bool(self._full) and 0 < self._settings.charge_timeout <= now - self._rose_at

    def _lack(self, stalled: bool) -> str:
        """What the recharge still needs. A level or a time that is set ends it, whichever comes first."""
        settings, level = self._settings, self._sensors.battery()
        if self._metered and self._sensors.missing:
            return self._sensors.missing
        if level is not None and level < min(self._too_low + _RISE * self._full, self._full):
            return f'charging, as no stop is in reach at {level:.4g}'
        wanted = self._full * (settings.charge_time is None or settings.charge_level is not None)
        seconds = settings.charge_time
        if seconds is None and not wanted:
            seconds = self._planner.state.stay or None
        is_full = wanted and level is not None and level >= wanted * (_AS_GOOD if stalled else 1 - 1e-9)
        if is_full or (seconds is not None and self._seconds >= seconds):
            return ''
        ends = [f'to {wanted:.4g}'] * bool(wanted) + [f'for {seconds or 0:g} s'] * (seconds is not None)
        return f'charging {", or ".join(ends)}' if ends else 'charging until resume is called'

    def _needs_a_good_charge(self, now: float) -> bool:
        """With little more than the floor, the robot would set out only to turn home again."""
        level = min(self._sensors.packs().values(), default=WELL_CHARGED)
        if not self._planner.state.ran_low or self._settings.charge_level or level >= WELL_CHARGED:
            return False
        if level > self._watched_peak + _RISE * WELL_CHARGED:
            self._watched_peak, self._watched_rose_at = level, now
        return not 0 < self._settings.charge_timeout <= now - self._watched_rose_at

    def _complaint(self) -> str:
        level = self._sensors.battery()
        reading = self._sensors.missing or (
            'there is no reading' if level is None else f'it is at {level:.4g}'
        )
        problem = f'the battery has not risen for {self._settings.charge_timeout:g} s, and {reading}'
        return f'{problem}; check the dock, or call resume'

    def _hold(self) -> str:
        """Why a robot that is charged stays."""
        planner, state = self._planner, self._planner.state
        if too_low := too_low_to_set_out(self._sensors, self._settings.battery_floor):
            return too_low
        if self._needs_a_good_charge(self._sensors.clock()):
            return f'charging to {WELL_CHARGED:g}%, as the battery cut the last round short'
        if state.mission.has_windows and self._seconds < state.stay:
            return f'staying for {state.stay:g} s, as the windows are planned'
        if state.mission.rounds != 'forever':
            return ''
        idle = planner.standing and not (planner.standing.step.leg or planner.due_search())
        beyond = f'; out of reach: {listing(planner.out_of_reach)}' * bool(planner.out_of_reach)
        rests = self._idled and self._seconds < _REST
        return f'no stop is left to go to; waiting for one{beyond}' * bool(idle or rests)
