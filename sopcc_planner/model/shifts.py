"""Puts a mission on the calendar: when its working day begins and ends, in real seconds."""

from __future__ import annotations

from datetime import datetime, time, timedelta, tzinfo
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    from sopcc_planner.model.mission import Mission

DAY = 86_400.0

_LONGEST_SHIFT = 3 * DAY
"""A change of the clocks is looked for this far ahead."""


class Shift(NamedTuple):
    """One working day. All but `origin` count real seconds from the mission's `start_time` on that day."""

    origin: float = 0.0  # The Unix time of `start_time`. Off the calendar, the first shift's origin is 0.
    begins: float = 0.0  # The robot sets out no earlier. It includes a late start.
    ends: float | None = None  # The robot is home by then. With None, only its budget limits it.
    is_dated: bool = False  # Whether the shift lies on a real day, so that the clocks may change.
    clocks_change: float = 0.0  # When summer time begins or ends.
    clocks_gain: float = 0.0  # The seconds by which the clocks are then put forward.

    def real(self, by_the_clock: float) -> float:
        """Convert seconds since `start_time` as a wall clock shows them into seconds that have passed."""
        if by_the_clock < self.clocks_change:
            return by_the_clock
        return max(by_the_clock - self.clocks_gain, self.clocks_change)


def seconds_of(time_of_day: time | datetime) -> float:
    """Return the seconds since midnight."""
    whole = 3600 * time_of_day.hour + 60 * time_of_day.minute + time_of_day.second
    return whole + time_of_day.microsecond / 1e6


def zone_of(mission: Mission) -> tzinfo | None:
    """Return the mission's time zone. None stands for that of the robot's computer."""
    return ZoneInfo(mission.time_zone) if mission.time_zone else None


def nominal_shift(mission: Mission) -> Shift:
    """Return the shift of a robot that starts on time, on a day on which the clocks do not change."""
    if isinstance(mission.first_moment, datetime):
        return _shift_from(mission, in_zone(mission, mission.first_moment).timestamp())
    return _with_limits(mission, Shift())


def shift_at(mission: Mission, now: float) -> Shift:
    """Return the shift that a robot joins at this Unix time: the one under way, or else the next.

    A mission with a date has only one shift, and that may be over.
    """
    start = mission.first_moment
    if start is None:
        return _with_limits(mission, Shift(origin=now))
    if isinstance(start, datetime):
        return _joined(nominal_shift(mission), now)
    today = datetime.fromtimestamp(now, zone_of(mission)).date()
    days = (datetime.combine(today + timedelta(days), start, zone_of(mission)) for days in range(-2, 3))
    shifts = [_shift_from(mission, day.timestamp()) for day in days]
    begun = [shift for shift in shifts if shift.origin + shift.begins <= now]
    return _joined(shifts[len(begun)] if is_over(mission, begun[-1], now) else begun[-1], now)


def shift_after(mission: Mission, last: Shift, now: float) -> Shift:
    """Return a patrol's next shift, for a robot that is ready at `now`, on the clock of `last.origin`."""
    assert last.ends is not None
    now = max(now, last.origin + last.ends)
    if last.is_dated:
        return shift_at(mission, now)
    if mission.first_moment is None:
        return _with_limits(mission, Shift(origin=now))
    shift = _with_limits(mission, Shift(origin=last.origin + DAY * max((now - last.origin) // DAY, 1)))
    return _joined(shift._replace(origin=shift.origin + DAY) if is_over(mission, shift, now) else shift, now)


def is_over(mission: Mission, shift: Shift, now: float) -> bool:
    """Whether it is too late at this Unix time to join a shift."""
    if shift.ends is not None:
        return now >= shift.origin + shift.ends
    closings = (shift.real(vertex.span[1]) for vertex in mission.vertices if vertex.span)
    return now >= shift.origin + max(mission.budget, *closings, 0.0)


def moment_of(mission: Mission, shift: Shift, elapsed: float) -> datetime | None:
    """Return what the robot's clock shows so long after the shift's origin, or None off the calendar.

    The date of a shift that is not dated counts from 1 January 2001.
    """
    start = mission.first_moment
    if start is None:
        return None
    if shift.is_dated:
        return datetime.fromtimestamp(shift.origin + elapsed, zone_of(mission))
    return datetime(2001, 1, 1) + timedelta(seconds=seconds_of(start) + shift.origin + elapsed)


def in_zone(mission: Mission, moment: datetime) -> datetime:
    """Return the moment in the mission's time zone. One without a zone is taken to be in that already."""
    zone = zone_of(mission)
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def _joined(shift: Shift, now: float) -> Shift:
    return shift._replace(begins=max(shift.begins, now - shift.origin))


def _shift_from(mission: Mission, origin: float) -> Shift:
    def offset(seconds: float) -> float:
        local = datetime.fromtimestamp(origin + seconds, zone_of(mission)).replace(tzinfo=None)
        return (local - datetime(1970, 1, 1)).total_seconds() - origin - seconds

    before, after = 0, int(_LONGEST_SHIFT)
    gain = float(round(offset(after) - offset(before)))
    while gain and after - before > 1:
        middle = (before + after) // 2
        before, after = (before, middle) if round(offset(middle) - offset(0)) else (middle, after)
    change = float(after) if gain else 0.0
    return _with_limits(mission, Shift(origin, is_dated=True, clocks_change=change, clocks_gain=gain))


def _with_limits(mission: Mission, shift: Shift) -> Shift:
    """The shift is limited by the working hours, by a battery's time budget, and by a patrol's next day."""
    limits = [float(mission.budget)] if mission.battery else []
    start, begins = mission.first_moment, 0.0
    if mission.works_in_shifts and (start is not None or not limits):
        limits.append(shift.real(DAY))
    if mission.hours and start is not None:
        start = in_zone(mission, start) if isinstance(start, datetime) else start
        opens, closes = map(seconds_of, mission.hours)
        until_closed = (closes - seconds_of(start)) % DAY or DAY
        begins = shift.real(max(until_closed - ((closes - opens) % DAY or DAY), 0.0))
        limits.append(shift.real(until_closed))
    return shift._replace(begins=begins, ends=min(limits, default=None))
