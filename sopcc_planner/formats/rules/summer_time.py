"""Working hours are by the wall clock and a budget is in real seconds, so they differ one night a year."""

from __future__ import annotations

from datetime import datetime, time

from sopcc_planner.model.mission import Mission
from sopcc_planner.model.shifts import DAY, seconds_of, zone_of

HOUR = 3600.0

_EARLIEST_CHANGE, _LATEST_CHANGE = 23 * HOUR, 4 * HOUR
"""Countries put their clocks back between these times of day."""


def may_last_longer(mission: Mission) -> bool:
    """Whether the clocks may be put back within its hours, in any time zone."""
    if (span := _daily_span(mission)) is None:
        return False
    begins, length = span
    begins_at_night = begins >= _EARLIEST_CHANGE or begins <= _LATEST_CHANGE
    return begins_at_night or begins + length >= _EARLIEST_CHANGE


def budget_for_longest_night(mission: Mission) -> float | None:
    """The budget that it needs, if its own covers hours that include 02:00-03:00 only on other nights."""
    if (span := _daily_span(mission)) is None or not _may_have_summer_time(mission):
        return None
    begins, length = span
    includes_change = (2 * HOUR - begins) % DAY + HOUR <= length
    return length + HOUR if includes_change and length <= mission.budget < length + HOUR else None


def _daily_span(mission: Mission) -> tuple[float, float] | None:
    """The time of day of the start, and the time until the hours end. A start with a date has none."""
    start = mission.first_moment
    if not (mission.hours and isinstance(start, time)):
        return None
    return seconds_of(start), (seconds_of(mission.hours[1]) - seconds_of(start)) % DAY or DAY


def _may_have_summer_time(mission: Mission) -> bool:
    """Without a `time_zone`, the robot's computer may be in any."""
    zone, year = zone_of(mission), datetime.now().year
    return zone is None or len({zone.utcoffset(datetime(year, month, 1)) for month in range(1, 13)}) > 1
