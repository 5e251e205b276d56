"""Meters measure what the robot spends. Sensors feed them on one thread; the executive reads on another."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any

Clock = Callable[[], float]


class Meter:
    """The meter of a robot that reports its own costs: it never counts anything."""

    name = 'reported'

    def __init__(self) -> None:
        self.mark: Any = None
        """The reading at the last `take`, ready for JSON. Set it back, and a restart's gap is charged."""

    def budget(self, limit: float, reserve: float) -> float:
        """What a mission planned now may spend, if its own budget is `limit`."""
        return limit - reserve

    def start(self) -> None:
        """The mission's clock starts."""
        self.take()

    def take(self) -> float:
        """What was spent since the last call."""
        return 0.0


class TimeMeter(Meter):
    """Seconds. A clock that reads 0 has not started yet, and one that jumps back costs nothing."""

    name = 'time'

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock

    def take(self) -> float:
        now = self._clock()
        if not now:
            return 0.0
        before, self.mark = self.mark, now
        return max(now - before, 0.0) if before else 0.0


class Stopwatch:
    """A clock that starts at 0 and never runs backward, made from one that may."""

    def __init__(self, clock: Clock) -> None:
        self._meter = TimeMeter(clock)
        self._lock = threading.Lock()
        self._elapsed = self._meter.take()

    def __call__(self) -> float:
        with self._lock:
            self._elapsed += self._meter.take()
            return self._elapsed


class DistanceMeter(Meter):
    """Metres driven. A step faster than `max_speed` is a jump in localisation, and is free."""

    name = 'distance'
    RESOLUTION = 0.05
    """Metres. Shorter steps add up until they reach this, so that jitter at rest is not counted."""

    def __init__(self, max_speed: float) -> None:
        super().__init__()
        self._max_speed = max_speed
        self._lock = threading.Lock()
        self._last: tuple[float, float, float] | None = None
        self._anchor = (0.0, 0.0)
        self._driven = 0.0

    def update(self, x: float, y: float, stamp: float) -> None:
        with self._lock:
            if self._last is None:
                self._last = self.mark or (x, y, stamp)
                self._anchor = self._last[:2]
            reach = self._max_speed * max(stamp - self._last[2], 0.0) + self.RESOLUTION
            step = math.dist((x, y), self._anchor)
            if math.dist((x, y), self._last[:2]) > reach:
                self._anchor = (x, y)
            elif step >= self.RESOLUTION:
                self._driven += step
                self._anchor = (x, y)
            self._last = (x, y, stamp)

    def take(self) -> float:
        with self._lock:
            driven, self._driven = self._driven, 0.0
            self.mark = self._last or self.mark
            return driven


class BatteryMeter(Meter):
    """The fall of the battery's lowest level, so that neither noise nor a recharge is charged twice."""

    name = 'battery'

    def __init__(self) -> None:
        super().__init__()
        self.level: float | None = None

    def budget(self, limit: float, reserve: float) -> float:
        self.mark = self.level
        return limit if self.mark is None else min(limit, self.mark - reserve)

    def start(self) -> None:
        """Nothing to forget: what the first plan took has left the battery too."""

    def take(self) -> float:
        level, before = self.level, self.mark
        if level is None or before is None or level >= before:
            return 0.0
        self.mark = level
        return before - level


def battery_level(field: str, value: float, full_scale: float) -> float:
    """A `BatteryState` field in the budget's unit: percent for `percentage`, Ah for `charge`.

    The scale is never guessed: 0.9 is nearly full on one robot and nearly empty on another.
    """
    if not math.isfinite(value) or value < 0:
        other = 'charge' if field == 'percentage' else 'percentage'
        raise ValueError(f'{field} is {value:g}; if the driver fills in {other}, set battery_field: {other}')
    if field == 'charge':
        return value
    if value > 1.02 * full_scale:
        raise ValueError(
            f'percentage is {value:g}, above battery_full_scale {full_scale:g}; '
            'for a driver that counts from 0 to 100, set battery_full_scale: 100'
        )
    return 100 * min(value / full_scale, 1.0)
