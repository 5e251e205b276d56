"""The times in which nothing is metered: a stay at the dock between rounds, and the wait for a shift."""

from __future__ import annotations

from sopcc_planner.executive.charger import Charger
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.metering import Metering
from sopcc_planner.executive.planned_charger import PlannedCharger
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.shift_start import ShiftStart
from sopcc_planner.executive.status import Log
from sopcc_planner.executive.timekeeping import keeps_real_time
from sopcc_planner.planning.replanner import Replanner


class Stays:
    """A patrol's night is a stay, and the wait for its next shift follows without a gap."""

    def __init__(
        self,
        planner: Replanner,
        settings: Settings,
        sensors: Sensors,
        gauge: Gauge,
        metering: Metering,
        log: Log,
    ) -> None:
        self._planner, self._metering = planner, metering
        charger = PlannedCharger if planner.state.mission.planned_battery else Charger
        self.charger: Charger = charger(planner, settings, sensors, gauge, log)
        self.shift_start = ShiftStart(planner, settings, sensors, gauge, log)
        self._was_charging = planner.state.charging
        metering.is_suspended = self.shift_start.is_waiting

    @property
    def holds_robot(self) -> bool:
        return self._was_charging or self.shift_start.is_waiting

    @property
    def is_docked(self) -> bool:
        return self._was_charging or self.shift_start.is_docked

    def begin_recharge(self) -> None:
        self._was_charging = True
        self.charger.begin()

    def advance(self) -> None:
        """Call this while it `holds_robot`."""
        planner, start = self._planner, self.shift_start
        if planner.state.charging:
            self.charger.advance()
        if planner.state.charging:
            return
        if self._was_charging:
            self._was_charging = False
            start.expect(is_docked=True)
        if start.is_waiting:
            start.review()
        if start.is_waiting:
            self._metering.is_suspended = True
        elif keeps_real_time(planner.state.mission):
            self._metering.set_out()
