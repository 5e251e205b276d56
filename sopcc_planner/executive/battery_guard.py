"""Watches a battery that is not the budget: no robot sets out on a low one, or drives on until it is flat."""

from __future__ import annotations

from typing import NamedTuple

from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.levels import Levels
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning import events, whereabouts
from sopcc_planner.planning.replanner import Replanner

_LEFT_AT_HOME = 0.5
"""The robot should get home with this share of `battery_floor` left."""

_MARGIN = 1.25
"""The way home may drain this many times what the way so far suggests."""

_LEAST_MEASURABLE_DRAIN = 2.0
"""A drain of fewer percent than this may be a single step of a coarse gauge, so it predicts nothing."""

_MOST_EXTRAPOLATION = 10.0
"""The drain so far says nothing of a way that is more than this many times as long."""

WELL_CHARGED = 80.0
"""After the battery has cut a round short, the robot charges to this many percent."""

_MOST_FUTILE_ROUNDS = 2
"""The mission fails once this many rounds began well charged and still reached no stop."""


def floor_for(mission: Mission, settings: Settings) -> float:
    """The `battery_floor` that holds. A mission with a battery plans for its own reserve instead."""
    return 0.0 if mission.battery else settings.battery_floor


def too_low_to_set_out(sensors: Sensors, floor: float) -> str:
    """Say which battery is too low for the robot to set out. The text is empty if none is."""
    for location, level in sensors.packs().items():
        if level < floor:
            return f'{_named(location)} is at {int(level)}%, below battery_floor, {floor:g}%; charge it'
    return ''


class _Leg(NamedTuple):
    """A leg as the guard sees it. Its costs are the model's means."""

    number: int
    arrivals: int  # How many arrivals came before this leg.
    cost: float
    metres: float  # The length of the straight line to its end.
    home_from_start: float
    home_from_end: float
    can_turn: bool


class BatteryGuard:
    """Learns how much each pack drains for a unit of the model's cost, and says when to turn home.

    If the mission has a battery, the plan sees to its reserve. The guard then acts only during a leg in which
    the battery falls much faster than the plan expects.
    """

    def __init__(
        self, planner: Replanner, settings: Settings, sensors: Sensors, gauge: Gauge, levels: Levels
    ) -> None:
        self._planner, self._sensors, self._gauge, self._levels = planner, sensors, gauge, levels
        self._battery = battery = planner.state.mission.battery
        # The percent with which the robot should get home.
        self._least = (
            100 * battery.lowest_level / battery.capacity
            if battery
            else _LEFT_AT_HOME * settings.battery_floor
        )
        self._lowest: dict[str, float] = {}  # Each pack's lowest level since the last recharge.
        self._drained: dict[str, float] = {}  # What each pack has lost while the robot drove.
        self._driven = 0.0  # The cost of the legs that have ended.
        self._leg: _Leg | None = None
        self._share = 0.0  # The share of that leg that the robot has driven.
        self._began_well_charged, self._futile_rounds = False, 0
        self.alarm: str | None = None  # It is set while a robot that should turn home is paused or waiting.

    def recharged(self) -> None:
        self._lowest = {}

    def review(self, is_stationary: bool) -> events.LowBattery | events.Lost | None:
        """Return the event that sends the robot home, if it is time. Call this at every step.

        What a stationary robot drains is no part of any leg.
        """
        reason = self._reason_to_turn(is_stationary)
        self.alarm = (
            f'the robot should turn home, and is held: {reason}' if reason and is_stationary else None
        )
        if is_stationary or not reason:
            return None
        state = self._planner.state
        is_futile = self._began_well_charged and state.collected_reward == state.banked
        self._futile_rounds = self._futile_rounds + 1 if is_futile else 0
        if self._futile_rounds < _MOST_FUTILE_ROUNDS:
            return events.LowBattery(reason)
        # The plan knows nothing of the battery, so every later round would try the same.
        return events.Lost(f'{self._futile_rounds} rounds reached no stop on a whole charge; {reason}')

    def _reason_to_turn(self, is_stationary: bool) -> str | None:
        planner, levels = self._planner, self._gauge.estimates
        if not (levels and (self._least or self._battery)):
            return None
        if not self._lowest:
            self._began_well_charged = min(levels.values()) >= WELL_CHARGED
        for location, level in levels.items():
            lowest = self._lowest.get(location, level)
            self._lowest[location] = min(lowest, level)
            if not is_stationary:
                self._drained[location] = self._drained.get(location, 0.0) + max(lowest - level, 0.0)
        self._close_leg()
        if planner.state.homeward or planner.due_search():
            return None
        if planner.current_plan is None or planner.current_plan.step.leg is None:
            return None
        way_home = self._way_home()
        if self._battery and not self._levels.falls_too_fast:
            return None
        for location, level in levels.items():
            needed = self._drain_over(way_home, location)
            if level - needed <= self._least:
                need = f', with up to {needed:.0f}% needed for the way home' if needed else ''
                return f'{_named(location)} was down to {level:.0f}%{need}'
        return None

    def _close_leg(self) -> None:
        state, leg = self._planner.state, self._leg
        if leg and (state.leg > leg.number or (state.leg == leg.number and not state.target)):
            self._driven += leg.cost * (1.0 if state.arrivals > leg.arrivals else self._share)
            self._leg, self._share = None, 0.0

    def _way_home(self) -> float:
        """The cost of the way home, if the robot turns at the first place where it can."""
        planner, state, point = self._planner, self._planner.state, self._sensors.last_position
        if not (state.target and self._leg):
            self._leg = self._describe(state.target or planner.decision().vertex)
        leg = self._leg
        if not state.target:
            return leg.home_from_start if leg.can_turn else leg.cost + leg.home_from_end
        if not (point and leg.metres):  # Nothing tells how much of the leg the drain has paid for.
            return 0.0
        self._share = max(1 - whereabouts.gap(state.mission, point, state.target) / leg.metres, 0.0)
        onward = (1 - self._share) * leg.cost + leg.home_from_end
        return min(onward, self._share * leg.cost + leg.home_from_start) if leg.can_turn else onward

    def _describe(self, target: str) -> _Leg:
        """Describe the leg under way, or the leg that is about to begin."""
        planner, state, mission = self._planner, self._planner.state, self._planner.state.mission
        start = state.position or whereabouts.point_of(mission, state.vertex)
        is_located = mission.has_coordinates and self._sensors.last_position is not None
        return _Leg(
            number=state.leg if state.target else state.leg + 1,
            arrivals=state.arrivals,
            cost=state.law_to(target).mean,
            metres=whereabouts.gap(mission, start, target) if mission.has_coordinates else 0.0,
            home_from_start=planner.cost_home(),
            home_from_end=planner.cost_home(target),
            can_turn=is_located and mission.has_edge(target, state.vertex),
        )

    def _drain_over(self, cost: float, location: str) -> float:
        driven = self._driven + (self._share * self._leg.cost if self._leg else 0.0)
        drained = self._drained.get(location, 0.0)
        if drained < _LEAST_MEASURABLE_DRAIN or not 0 < cost <= _MOST_EXTRAPOLATION * driven:
            return 0.0
        return _MARGIN * drained * cost / driven


def _named(location: str) -> str:
    return f'the battery {location!r}' if location else 'the battery'
