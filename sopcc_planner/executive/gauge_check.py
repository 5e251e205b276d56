"""Notices a gauge that goes by the voltage, where the settings say that it counts the charge."""

from __future__ import annotations

import math

from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.status import Log, State
from sopcc_planner.executive.view import Snapshot
from sopcc_planner.planning.whereabouts import docks_of

_NOTABLE_RISE = 5.0
"""In percent. Noise or braking may raise a true reading by less."""


class GaugeCheck:
    """A voltage recovers once the robot stands, but the charge never rises away from a charger."""

    def __init__(self, gauge: Gauge, log: Log) -> None:
        self._gauge, self._log = gauge, log
        self._lowest, self._has_warned = math.inf, False

    def follow(self, snapshot: Snapshot) -> None:
        if self._has_warned or self._gauge.goes_by_voltage:
            return
        reading = self._gauge.reading
        if reading is None or self._may_be_charging(snapshot):
            self._lowest = math.inf
            return
        self._lowest = min(self._lowest, reading)
        if reading > self._lowest + _NOTABLE_RISE:
            self._has_warned = True
            self._log.warning(
                f"the battery's reading rose from {self._lowest:.0f}% to {reading:.0f}% away from the dock; "
                'if the driver derives it from the voltage, set battery_gauge to voltage'
            )

    def _may_be_charging(self, snapshot: Snapshot) -> bool:
        status, mission = snapshot
        if self._gauge.supply in (Supply.CHARGING, Supply.FULL):
            return True
        if not status.on_a_round or status.state is State.PAUSED:  # A person may plug it in, or swap a pack.
            return True
        return not {status.vertex, status.target}.isdisjoint(docks_of(mission))
