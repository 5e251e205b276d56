"""Turns what a meter counts into events. If the meter's readings stop, the cost model takes its place."""

from __future__ import annotations

from collections import deque

import numpy as np

from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

CHECKPOINT_SECONDS = 5.0
"""A running meter's count becomes an event this often."""

_TRACE_SECONDS, _LONGEST_TRACE = 0.1, 36_000
_NEXT_TO_NOTHING = 1e-9
"""The cost of work that a coarse meter did not notice. A fit skips work of 0, which would bias it upward."""


class Metering:
    def __init__(self, planner: Replanner, sensors: Sensors, gauge: Gauge) -> None:
        self._planner, self._sensors, self._meter, self._gauge = planner, sensors, sensors.meter, gauge
        self._meters_voltage = gauge.goes_by_voltage and sensors.meter.name == 'battery'
        self.is_stationary = False
        """What a stationary robot spends is no part of its leg. Otherwise it would look like a slow robot."""
        self.is_suspended = False  # Nothing is counted until `set_out`, because the shift has not begun.
        self._restarting = planner.current_plan is None
        self._unbooked, self._booked_at = 0.0, sensors.clock()
        # The latest leg whose cost is no fair sample, such as a leg during which the node was down.
        self._unmeasured_leg = planner.state.leg if planner.state.budget_source != 'reported' else 0
        self._blind_since: float | None = None
        self._was_blind = False  # The meter was blind at some time since the last arrival.
        self._readings = sensors.readings
        self._unmetered_cost = 0.0  # The modelled cost of the legs since the last of those readings.
        # Each entry is a time and what the leg under way had cost by then.
        self._trace: deque[tuple[float, float]] = deque(maxlen=_LONGEST_TRACE)

    @property
    def leg_cost(self) -> float:
        state = self._planner.state
        if not state.target:
            return 0.0
        return state.leg_cost if self.is_stationary else state.leg_cost + self._unbooked

    @property
    def budget_left(self) -> float:
        return self._planner.state.budget_left - self._unbooked

    @property
    def is_blind(self) -> bool:
        """Whether the meter's sensor has fallen silent."""
        return self._blind_since is not None

    @property
    def blind_for(self) -> float:
        """The seconds for which the meter has been blind."""
        return 0.0 if self._blind_since is None else self._sensors.clock() - self._blind_since

    def read(self) -> None:
        state, now = self._planner.state, self._sensors.clock()
        self._unbooked += self._take()
        self._keep_trace(now)
        if self._sensors.driver_problem():  # The driver's failed tries were metered as driving.
            self._unmeasured_leg = state.leg
        if not self._sensors.missing:
            self._blind_since = None
        else:
            if self._blind_since is None:
                self._blind_since = now
            self._was_blind = True
            self._charge_modelled_cost(driving=False)
        # A checkpoint would outdate the search that a stationary robot waits for.
        checkpoint = now - self._booked_at >= CHECKPOINT_SECONDS and not self._planner.due_search()
        if checkpoint or (self.budget_left <= 0 and not state.failure):
            self.book()

    def book(self) -> None:
        cost, self._unbooked = self._unbooked + self._take(), 0.0
        self._booked_at = self._sensors.clock()
        self._restarting &= self.is_stationary
        if cost:
            self._planner.apply(
                events.Spent(cost, not self.is_stationary, self._meter.mark, down=self._restarting)
            )

    def set_out(self) -> None:
        """The robot may leave its dock. Only a short delay counts toward its next leg."""
        self.is_suspended = False
        self._unbooked += self._take()
        if self._unbooked > CHECKPOINT_SECONDS:
            cost, self._unbooked = self._unbooked, 0.0
            self._planner.apply(events.Spent(cost, mark=self._meter.mark, down=True))
        self.is_stationary, self._booked_at = False, self._sensors.clock()

    def close_leg(self) -> bool:
        """Book all that the leg under way has cost, as it arrives. Returns whether that was measured."""
        if self._meters_voltage:
            self._close_leg_by_model()
            return False
        self.book()
        state = self._planner.state
        if not self._sensors.readings and not self._sensors.missing:  # This meter needs no sensor.
            return state.leg != self._unmeasured_leg
        if self._readings != self._sensors.readings:
            self._unmetered_cost, self._readings = 0.0, self._sensors.readings
        self._unmetered_cost += max(self._modelled_leg_cost - state.leg_cost, 0.0)
        blind, self._was_blind = self._was_blind or self._sensors.missing, False
        if self._sensors.missing or (blind and not self._meter.catches_up):
            self._charge_modelled_cost(driving=True)
        return state.leg != self._unmeasured_leg and not blind

    def cost_of(self, work: float) -> float:
        """The cost of this leg's work, or 0 if unknown. A metered robot gives `work` in seconds."""
        state, now = self._planner.state, self._sensors.clock()
        if not work or state.budget_source == 'reported':
            return work
        times, costs = zip(*self._trace, (now, self.leg_cost), strict=True)
        if now - work < times[0] and len(self._trace) == _LONGEST_TRACE:
            return 0.0
        return max(self.leg_cost - float(np.interp(now - work, times, costs)), _NEXT_TO_NOTHING)

    def departed(self) -> None:
        self._trace.clear()
        self._keep_trace(self._sensors.clock())

    @property
    def _modelled_leg_cost(self) -> float:
        state = self._planner.state
        return state.law_to(state.target).mean * state.evidence.slowdown + state.service

    def _take(self) -> float:
        is_misleading = self._meters_voltage and not self._gauge.is_believable
        return 0.0 if self.is_suspended or is_misleading else self._meter.take()

    def _close_leg_by_model(self) -> None:
        """A voltage gauge has counted nothing while the robot drove. At rest, it may raise the estimate."""
        place = self._planner.state.edge_position
        broken_off = place.cost_so_far if place else 0.0
        for cost, driving in (broken_off, False), (self._modelled_leg_cost, True):
            if cost:
                self._meter.skip(cost)
                self._planner.apply(events.Spent(cost, driving, self._meter.mark))
        self.book()

    def _keep_trace(self, now: float) -> None:
        if not self._trace or now - self._trace[-1][0] >= _TRACE_SECONDS:
            self._trace.append((now, self.leg_cost))

    def _charge_modelled_cost(self, driving: bool) -> None:
        """Charge the legs that have ended since the last reading as modelled."""
        cost = self._unmetered_cost if self._readings == self._sensors.readings else 0.0
        self._unmetered_cost = 0.0
        if cost:
            if self._sensors.missing:
                self._meter.skip(cost)
            self._planner.apply(events.Spent(cost, driving, self._meter.mark))
