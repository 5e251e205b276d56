"""Keeps the journal recent while the robot stays at its dock."""

from __future__ import annotations

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner

_SHARE_OF_AGE = 0.4
"""The journal gets an event after this share of `max_journal_age`, so that a restart finds it recent."""


class Heartbeat:
    def __init__(self, planner: Replanner, settings: Settings, sensors: Sensors) -> None:
        self._planner, self._sensors = planner, sensors
        self._period = _SHARE_OF_AGE * settings.max_journal_age
        self.reset()

    def reset(self) -> None:
        self._written_at = self._sensors.clock()

    def review(self) -> None:
        if 0 < self._period <= self._sensors.clock() - self._written_at:
            self.reset()
            self._planner.apply(events.Charging(self._sensors.battery()))
