"""Notices a driver that has gone, and a leg that takes far longer than those before it."""

from __future__ import annotations

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.status import Log
from sopcc_planner.planning.state import MissionState

_FAR_LONGER = 5.0
_LEAST_SECONDS = 10.0
"""A leg is overdue once it has taken this many times as long as expected, and at least this many seconds."""

_FIRST_LEG_SECONDS, _FIRST_LEG_FACTOR = 60.0, 10.0
"""Until a leg has ended, the limits are wider, and a unit of cost or a metre counts as a second."""


class DriverWatch:
    """It only warns. The mission stays `RUNNING`, so that a driver which comes back finds its leg."""

    def __init__(self, sensors: Sensors, log: Log) -> None:
        self._sensors, self._log = sensors, log
        # These describe the legs so far. The cost is the sum of the model's means.
        self._seconds = self._cost = self._longest = 0.0
        self.warning: str | None = None  # Why the leg under way may never be answered.
        self.has_gone = False

    @property
    def is_silent(self) -> bool:
        return self.warning is not None

    def arrived(self, seconds: float, mean_cost: float) -> None:
        if seconds > 0 and mean_cost > 0:
            self._seconds, self._cost = self._seconds + seconds, self._cost + mean_cost
            self._longest = max(self._longest, seconds)

    def review(self, state: MissionState, driven: float, is_stationary: bool) -> None:
        """`driven` is the seconds of unbroken driving on the leg under way."""
        before, self.warning, self.has_gone = self.warning, None, False
        if is_stationary or not state.target:
            return
        if absence := self._sensors.driver_absence():
            self.warning, self.has_gone = f'the driver has gone, or has not started: {absence}', True
        elif driven > _LEAST_SECONDS and driven > (limit := self._limit(state)):
            self.warning = f'the leg to {state.target!r} is overdue: no arrival for over {limit:.0f} s'
        if self.warning and self.warning != before:
            self._log.warning(self.warning)

    def cost_of(self, seconds: float) -> float:
        """Estimate what the robot spends in this many seconds."""
        return seconds * self._cost / self._seconds if self._cost else seconds

    def _limit(self, state: MissionState) -> float:
        """The seconds after which the leg under way is overdue."""
        cost = state.law_to(state.target).mean
        if not self._cost:
            return max(_FIRST_LEG_SECONDS, _FIRST_LEG_FACTOR * max(cost, cost * state.mission.speed))
        return max(_LEAST_SECONDS, _FAR_LONGER * max(cost * self._seconds / self._cost, self._longest))
