"""The level of a mission's battery: read where the gauge can be believed, and modelled in between."""

from __future__ import annotations

import math
from dataclasses import replace

from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.metering import CHECKPOINT_SECONDS, Metering
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.model.battery import Battery
from sopcc_planner.planning import events, whereabouts
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply

_NOTABLE = 0.01
"""Between arrivals, a reading replaces the level once they differ by this share of the capacity."""

_ROUNDING = 0.005
"""A reading that is at most this share of the capacity below the model only confirms the model."""

_CHARGE_ERROR, _VOLTAGE_ERROR = 0.02, 0.1
"""Under load, a gauge of each kind may be off by this share of the capacity."""

_SIGMAS = 3.0


def checked_level(battery: Battery, modelled: float, gauge: Gauge) -> float:
    """As `Gauge.checked`, in the unit of a mission's battery."""
    percent = battery.capacity / 100
    return max(_reconciled(battery, modelled, gauge.checked(modelled / percent) * percent), 0.0)


def _reconciled(battery: Battery, modelled: float, reading: float) -> float:
    """A plan may use the battery right down to its reserve, and must not fail on a gauge's rounding."""
    return modelled if 0 < modelled - reading <= _ROUNDING * battery.capacity else reading


def level_at_departure(state: MissionState, level: float, now: float) -> float:
    """A robot that waits at its dock for its shift charges meanwhile."""
    battery = state.mission.battery
    assert battery
    charges = state.is_at_dock and state.shift.is_dated
    return battery.charged(level, max(state.now - now, 0.0)) if charges else level


class Levels:
    """Figures are in the unit of the mission's battery. For a mission without one, it does nothing."""

    def __init__(self, planner: Replanner, metering: Metering, gauge: Gauge, sensors: Sensors) -> None:
        self._planner, self._metering, self._gauge, self._sensors = planner, metering, gauge, sensors
        self._read_at, self._read_on_leg = -math.inf, 0
        self._is_guess = True  # No reading has confirmed the level since the start, or since a restart.

    @property
    def _battery(self) -> Battery | None:
        """A patrol's figures change as it learns."""
        return self._planner.state.mission.battery

    @property
    def reading(self) -> float | None:
        """The gauge's reading, if it can be believed now."""
        percent = self._gauge.believed
        return None if percent is None or self._battery is None else percent * self._battery.capacity / 100

    @property
    def modelled(self) -> float:
        """The level by the model since the last reading, with the part of the leg that has been driven."""
        return self._planner.state.level - self._drain_of_leg()

    @property
    def falls_too_fast(self) -> bool:
        """Whether the gauge is further below the model than its own error and bad luck explain."""
        state, battery, estimates = self._planner.state, self._battery, self._gauge.estimates
        if not (battery and estimates and state.target and self._sensors.hears_packs()):
            return False
        error = _VOLTAGE_ERROR if self._gauge.goes_by_voltage else _CHARGE_ERROR
        work = state.mission.vertex(state.target).drain if state.serves else 0.0
        luck = _SIGMAS * battery.cv * (state.drain_to(state.target) + work)
        shortfall = self.modelled - work - min(estimates.values()) * battery.capacity / 100
        return shortfall > error * battery.capacity + luck

    def arrive(self, arrival: events.Arrived) -> None:
        """Apply an arrival, with the battery's reading if that can be believed."""
        planner, reading = self._planner, self.reading
        if self._battery is None or reading is None:
            return planner.apply(arrival)
        modelled = apply(planner.state, arrival).level
        level = _reconciled(self._battery, modelled, reading)
        if self._is_guess and level < modelled:
            before_leg = max(planner.state.level - (modelled - level), 0.0)
            planner.apply(events.LevelRead(before_leg, replaces_guess=True))
        self._is_guess = False
        planner.apply(replace(arrival, level=level))

    def review(self, is_stationary: bool) -> None:
        """Tell the planner of a reading while no leg is being driven."""
        planner, state, now = self._planner, self._planner.state, self._sensors.clock()
        reading = self.reading
        if self._battery is None or reading is None or (state.target and not is_stationary):
            return
        # A reading would outdate the search that the robot waits for. But no mission fails on a guess.
        has_just_read = state.leg == self._read_on_leg and now - self._read_at < CHECKPOINT_SECONDS
        if (has_just_read or planner.due_search()) and not state.is_drained:
            return
        is_notable = abs(reading - self.modelled) > _NOTABLE * self._battery.capacity
        if is_notable or (state.is_drained and reading >= self._battery.lowest_level):
            self._read_at, self._read_on_leg = now, state.leg
            planner.apply(events.LevelRead(reading + self._drain_of_leg(), self._is_guess))
        self._is_guess = False

    def _drain_of_leg(self) -> float:
        state, spent = self._planner.state, self._metering.leg_cost
        if self._battery is None or not state.target:
            return 0.0
        drain = self._battery.per_second * spent + self._share_driven(spent) * state.drain_to(state.target)
        return drain * state.drain_factor

    def _share_driven(self, spent: float) -> float:
        state, point = self._planner.state, self._sensors.last_position
        if point and state.mission.has_coordinates:
            start = state.position or whereabouts.point_of(state.mission, state.vertex)
            length, left = (whereabouts.gap(state.mission, each, state.target) for each in (start, point))
            return max(1 - left / length, 0.0) if length else 1.0
        mean = state.law_to(state.target).mean
        return min(spent / mean, 1.0) if mean else 1.0
