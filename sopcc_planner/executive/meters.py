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
    catches_up = True
    """Whether its first reading after a silence shows all that was spent meanwhile."""

    def __init__(self) -> None:
        self.mark: Any = None
        """The reading at the last `take`, as JSON. A restart restores it, so that the gap is charged."""

    def budget(self, limit: float, reserve: float) -> float:
        """What a mission planned now may spend, if its own budget is `limit`."""
        return limit - reserve

    def start(self) -> None:
        """The mission's clock starts."""
        self.take()

    def take(self) -> float:
        """What was spent since the last call."""
        return 0.0

    def skip(self, cost: float) -> None:
        """Note that the model charged this cost while the sensor was silent, so it is not counted twice."""


class TimeMeter(Meter):
    """Counts seconds. A clock that reads 0 has not started yet, and one that jumps back costs nothing."""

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


class StampMeter(TimeMeter):
    """Counts seconds by the odometry's stamps. Where those are 0 or jump, the node's `clock` fills in.

    A simulator's stamps may outrun that clock. They are believed once they have done so twice in a row.
    """

    LEAP = 2.0
    """Seconds by which one step of the stamps may otherwise exceed the clock's."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._lock = threading.Lock()
        self._heard_at: float | None = None
        self._stamp = self._filled = self._counted = self.elapsed = 0.0
        self._sprints = 0

    def update(self, stamp: float) -> str:
        """Returns what was wrong with the stamp, if anything."""
        with self._lock:
            now, first = self._clock(), self._heard_at is None
            before = self.mark if first else self._stamp  # After a restart, the journal gives the mark.
            since = self._heard_at or (before if before and not stamp else now)
            passed, self._heard_at = max(now - since, 0.0), now
            step = stamp - before - self._filled if stamp and before else passed
            reach = max(self._reach(step, passed), math.inf if first else 0.0)
            jump = '' if -self.LEAP <= step <= reach else f'jumped by {step:+.0f} s'
            problem = jump if stamp else 'is 0'
            step = passed if problem or not before else max(step, 0.0)
            self._stamp, self._filled = (stamp, 0.0) if stamp else (self._stamp, self._filled + step)
            self.elapsed += step
            return f"the stamp {problem}; going by the node's clock" if problem else ''

    def _reach(self, step: float, passed: float) -> float:
        """The longest step of the stamps to believe, when that much has `passed` on the clock."""
        if self._sprints < 2:
            self._sprints = self._sprints + 1 if step > 5 * passed + 0.05 else 0
        return self.LEAP + passed * (1e5 if self._sprints == 2 else 1)

    def take(self) -> float:
        with self._lock:
            counted, self._counted = self._counted, self.elapsed
            self.mark = self._stamp or self._heard_at or self.mark
            return self.elapsed - counted


class DistanceMeter(Meter):
    """Counts the metres driven. A single step faster than `max_speed` is a jump in localisation, and is free.

    Two such steps in a row, in one direction, are a robot that really is that fast.
    """

    name = 'distance'
    catches_up = False
    RESOLUTION = 0.05
    """Shorter steps add up until they reach this many metres, so that jitter at rest is not counted."""

    def __init__(self, max_speed: float) -> None:
        super().__init__()
        self.max_speed = max_speed
        self._lock = threading.Lock()
        self._last: tuple[float, float, float] | None = None
        self._anchor = self._jump = 0j
        self._driven = 0.0

    def update(self, x: float, y: float, stamp: float, passed: float = 0.0) -> None:
        """`passed` is the time since the last call by another clock, for stamps that stand or run back."""
        with self._lock:
            if self._last is None:
                self._last = self.mark or (x, y, stamp)
                self._anchor = complex(*self._last[:2])
            here, seconds = complex(x, y), stamp - self._last[2] if stamp > self._last[2] else passed
            step, jump, self._jump = here - complex(*self._last[:2]), self._jump, 0j
            if abs(step) <= self.max_speed * seconds + self.RESOLUTION:
                self._advance(here)
            elif jump and seconds and abs(step - jump) < 0.7 * max(abs(step), abs(jump)):
                self.max_speed = 1.5 * abs(step) / seconds
                self._driven += abs(jump)
                self._advance(here)
            else:
                self._anchor, self._jump = here, step
            self._last = (x, y, stamp)

    def take(self) -> float:
        with self._lock:
            driven, self._driven = self._driven, 0.0
            self.mark = self._last or self.mark
            return driven

    def skip(self, cost: float) -> None:
        with self._lock:
            self._last = self.mark = None

    def _advance(self, here: complex) -> None:
        if abs(here - self._anchor) >= self.RESOLUTION:
            self._driven += abs(here - self._anchor)
            self._anchor = here


class BatteryMeter(Meter):
    """Counts the fall of the battery's lowest level, so that noise or a recharge is not charged twice."""

    name = 'battery'

    def __init__(self) -> None:
        super().__init__()
        self.level: float | None = None

    def budget(self, limit: float, reserve: float) -> float:
        # After a restart, the journal gives the mark.
        self.mark = self.mark if self.level is None else self.level
        return limit if self.mark is None else min(limit, self.mark - reserve)

    def start(self) -> None:
        """Keep the mark, because what the battery lost during the first search is spent too."""

    def take(self) -> float:
        level, before = self.level, self.mark
        if level is None or (before is not None and level >= before):
            return 0.0
        self.mark = level
        return 0.0 if before is None else before - level

    def skip(self, cost: float) -> None:
        if self.mark is not None:
            self.mark -= cost
