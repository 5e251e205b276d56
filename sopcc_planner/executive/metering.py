"""Turns what a meter counts into a mission's events, and stands in for a meter that has fallen silent."""

from __future__ import annotations

from collections import deque

import numpy as np

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

CHECKPOINT_SECONDS = 5.0
"""How often a running meter's count becomes an event."""

_TRACE_SECONDS, _LONGEST_TRACE = 0.1, 36_000
_NEXT_TO_NOTHING = 1e-9
"""For work that a coarse meter did not notice. As 0, it would be left out, and the rest would look dear."""


class Metering:
    def __init__(self, planner: Replanner, sensors: Sensors) -> None:
        self._planner, self._sensors, self._meter = planner, sensors, sensors.meter
        self.standing = False
        """Driving counts toward the leg. Standing does not, or it would pass for a slow robot."""
        self._restarting = planner.standing is None
        self._unbooked, self._booked_at = 0.0, sensors.clock()
        # The last leg that is no fair sample. Nobody watched while the node was down.
        self._unwatched = planner.state.leg if planner.state.budget_source != 'reported' else 0
        self._blind_since: float | None = None
        self._was_blind = False  # at any time since the last arrival
        self._unseen, self._readings = 0.0, sensors.readings  # modelled costs since the last of that many
        self._trace: deque[tuple[float, float]] = deque(maxlen=_LONGEST_TRACE)  # the clock and the leg's cost

    @property
    def leg_cost(self) -> float:
        state = self._planner.state
        return (state.leg_cost + self._unbooked * (not self.standing)) * bool(state.target)

    @property
    def budget_left(self) -> float:
        return self._planner.state.budget_left - self._unbooked

    @property
    def blind_for(self) -> float:
        """Seconds since the meter's sensor was missed, and more than 0 from that moment on."""
        return 0.0 if self._blind_since is None else max(self._sensors.clock() - self._blind_since, 1e-9)

    def read(self) -> None:
        state, now = self._planner.state, self._sensors.clock()
        self._unbooked += self._meter.take()
        self._keep_trace(now)
        if self._sensors.driver_problem():  # its tries before it said so were taken for driving
            self._unwatched = state.leg
        if not self._sensors.missing:
            self._blind_since = None
        else:
            self._blind_since, self._was_blind = now if self._blind_since is None else self._blind_since, True
            self._assume(driving=False)
        # A checkpoint would outdate the search that a standing robot waits for.
        checkpoint = now - self._booked_at >= CHECKPOINT_SECONDS and not self._planner.due_search()
        if checkpoint or (self.budget_left <= 0 and not state.lost):
            self.book()

    def book(self) -> None:
        cost, self._unbooked = self._unbooked + self._meter.take(), 0.0
        self._booked_at = self._sensors.clock()
        self._restarting &= self.standing
        if cost:
            self._planner.apply(
                events.Spent(cost, not self.standing, self._meter.mark, down=self._restarting)
            )

    def close_leg(self) -> bool:
        """Book all that the leg under way has cost, as it arrives. Returns whether that was measured."""
        self.book()
        state = self._planner.state
        if not self._sensors.readings and not self._sensors.missing:  # this meter needs no sensor
            return state.leg != self._unwatched
        if self._readings != self._sensors.readings:
            self._unseen, self._readings = 0.0, self._sensors.readings
        modelled = state.law_to(state.target).mean * state.slowdown.expected + state.service
        self._unseen += max(modelled - state.leg_cost, 0.0)
        blind, self._was_blind = self._was_blind or self._sensors.missing, False
        if self._sensors.missing or (blind and not self._meter.catches_up):
            self._assume(driving=True)
        return state.leg != self._unwatched and not blind

    def cost_of(self, work: float) -> float:
        """Of the work that ends the leg under way, which a metered robot tells in seconds; 0 if unknown."""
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

    def _keep_trace(self, now: float) -> None:
        if not self._trace or now - self._trace[-1][0] >= _TRACE_SECONDS:
            self._trace.append((now, self.leg_cost))

    def _assume(self, driving: bool) -> None:
        """Charge the legs that have ended since the last reading as modelled."""
        cost, self._unseen = self._unseen * (self._readings == self._sensors.readings), 0.0
        if cost:
            if self._sensors.missing:
                self._meter.skip(cost)
            self._planner.apply(events.Spent(cost, driving, self._meter.mark))
