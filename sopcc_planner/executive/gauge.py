"""When to believe the battery's gauge. A voltage gauge reads low under load, and high on a charger."""

from __future__ import annotations

from collections import deque
from enum import Enum, auto

from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import State
from sopcc_planner.executive.view import StatusView

_MOST_SAG = 40.0
"""A voltage gauge is taken to read at most this many percent low under load."""

_EMPTY = 1.0
"""A gauge that reads fewer percent may have reached the end of its scale."""


class Activity(Enum):
    DRIVING = auto()
    RESTING = auto()
    DOCKED = auto()

    @classmethod
    def of(cls, status: StatusView) -> Activity:
        if status.at_dock:
            return cls.DOCKED
        return cls.DRIVING if status.state is State.RUNNING or status.awaits_driver else cls.RESTING


class Gauge:
    """Levels are in percent. A gauge that counts the charge is always believed."""

    def __init__(self, sensors: Sensors, settings: Settings) -> None:
        self._sensors, self._settle_time = sensors, settings.battery_settle_time
        self.goes_by_voltage = settings.battery_gauge == 'voltage'
        self._activity = Activity.RESTING
        self._driven_at = self._charged_at = self._rested_at = sensors.clock()
        self._tells_charging = False  # Some drivers say "discharging" whatever happens.
        self._recent: deque[tuple[float, dict[str, float]]] = (
            deque()
        )  # Readings under load, with their times.
        self._at_rest: dict[str, float] = {}  # Each pack's true level when the robot last stood, if known.
        self._sag: dict[str, float] = {}
        self._estimates: dict[str, float] = {}

    @property
    def supply(self) -> Supply:
        supply = self._sensors.supply()
        return Supply.UNKNOWN if supply is Supply.DISCHARGING and not self._tells_charging else supply

    @property
    def reading(self) -> float | None:
        """What the emptiest pack reads, true or not. It is None if the battery is silent."""
        return min(self._sensors.packs().values(), default=None) if self._sensors.hears_packs() else None

    @property
    def is_believable(self) -> bool:
        if not self.goes_by_voltage:
            return True
        is_off_charger = not self._is_on_charger and self._has_settled(self._charged_at)
        return is_off_charger and self._has_stood

    @property
    def believed(self) -> float | None:
        return self.reading if self.is_believable else None

    @property
    def estimates(self) -> dict[str, float]:
        """Each pack's level, as well as the gauge alone can tell while the robot drives. It may be empty."""
        return self._sensors.packs() if self.is_believable else self._estimates

    def checked(self, modelled: float) -> float:
        """Return the level of a robot that may be on its charger, given what the model says."""
        reading = self.reading
        if reading is None:
            return modelled
        if self.is_believable:
            return reading
        if self.supply is Supply.FULL:
            return 100.0
        return min(modelled, reading) if self._has_stood else modelled  # A charger only raises the voltage.

    def follow(self, activity: Activity) -> None:
        """Note what the robot does from now on. Call this after every step."""
        now = self._sensors.clock()
        self._tells_charging |= self.supply in (Supply.CHARGING, Supply.FULL)
        if not self.goes_by_voltage:
            return
        if self._is_on_charger:
            self._charged_at, self._estimates = now, {}
            self._at_rest = dict.fromkeys(self._sensors.packs(), 100.0) if self.supply is Supply.FULL else {}
        elif self.is_believable:
            self._at_rest = self._estimates = dict(self._sensors.packs())
        if self._activity is Activity.DRIVING:
            self._driven_at = now
            self._estimate_under_load(now)
        else:
            self._rested_at = now
            self._recent.clear()
        self._activity = activity

    def rested(self, seconds: float) -> None:
        """The robot has stood still for the last so many seconds."""
        if seconds >= self._settle_time:
            since = self._sensors.clock() - seconds
            self._activity, self._driven_at = Activity.RESTING, since
            self._charged_at = min(self._charged_at, since)

    @property
    def _is_on_charger(self) -> bool:
        if self.supply is Supply.UNKNOWN:
            return self._activity is Activity.DOCKED
        return self.supply is not Supply.DISCHARGING

    @property
    def _has_stood(self) -> bool:
        return self._activity is not Activity.DRIVING and self._has_settled(self._driven_at)

    def _has_settled(self, since: float) -> bool:
        return self._sensors.clock() - since >= self._settle_time - 1e-6

    def _estimate_under_load(self, now: float) -> None:
        """The highest recent reading leaves out the dips. The first fall after a rest shows the sag."""
        self._recent.append((now, dict(self._sensors.packs())))
        while now - self._recent[0][0] > self._settle_time:
            self._recent.popleft()
        if now - self._rested_at < 2 * self._settle_time:  # Some of those readings were still falling.
            return
        self._estimates = {}
        for location in self._recent[-1][1]:
            highest = max(packs.get(location, 0.0) for _, packs in self._recent)
            if location in self._at_rest:  # A leg that is short, or begins slowly, shows too little of it.
                sag = min(self._at_rest[location] - highest, _MOST_SAG)
                self._sag[location] = max(self._sag.get(location, 0.0), sag)
            is_off_scale = highest < _EMPTY
            self._estimates[location] = highest if is_off_scale else highest + self._sag.get(location, 0.0)
        self._at_rest = {}
