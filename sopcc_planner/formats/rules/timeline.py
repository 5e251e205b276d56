"""Converts between times of day or dates, and the seconds since a mission's start."""

from __future__ import annotations

import math
from datetime import datetime, timedelta, timezone
from enum import Enum

from sopcc_planner.formats.clock import spelt
from sopcc_planner.formats.contents import Time, Window
from sopcc_planner.formats.dates import spelt_moment
from sopcc_planner.formats.rules.window_cells import midnight_of
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.shifts import DAY, nominal_shift, seconds_of, zone_of

_HALF_A_DAY = DAY / 2


class Remark(Enum):
    """What is worth a note about a window. The value heads the list of stops."""

    OPEN = 'windows that opened before the start, and are open from it'
    PAST = 'stops that cannot be served, as their windows closed before the start'
    SOME_PAST = 'stops with a window that closed before the start, which is left out'
    TOMORROW = 'windows that are taken to be on the day after the start'
    OVERNIGHT = 'windows that run across midnight'
    LATE = 'stops that cannot be served, as their windows open after the budget is spent'
    ENDLESS = 'windows with no end, which close with the budget'
    AT_THE_START = (
        'a first stop whose window does not limit the mission, unless --start names it as the depot'
    )


def last_moment(mission: Mission) -> float:
    """The latest that the mission, or one day of a patrol, can end. It counts from the start."""
    shift = nominal_shift(mission)
    if mission.is_endless:
        by_budget = math.inf
    else:
        by_budget = (
            shift.begins + int(mission.rounds) * (mission.budget + mission.recharge) - mission.recharge
        )
    return min(by_budget, math.inf if shift.ends is None else shift.ends)


class Timeline:
    """Only the mission's clock, budget and rounds matter, and not its stops."""

    def __init__(self, mission: Mission) -> None:
        start = mission.first_moment
        self._zone = zone_of(mission) or (start.tzinfo if start else None)
        self._date = self._local(start) if isinstance(start, datetime) else None
        self._start = seconds_of(self._date or start) if start is not None else 0.0
        self.horizon = DAY if mission.rounds == 'forever' else last_moment(mission)
        """How long after the start a window may still be meant."""
        if self.horizon == math.inf:
            self.horizon = max(mission.budget, _HALF_A_DAY)

    def place(self, window: Window, remarks: list[Remark]) -> tuple[float | None, float | None]:
        """When the window opens and closes. Both are negative if that is before the start."""
        day = 0
        if any(isinstance(end, timedelta) for end in window.ends):
            opens, closes = (
                end.total_seconds() if isinstance(end, timedelta) else None for end in window[:2]
            )
            if opens is not None and closes is not None and opens < DAY < closes:
                remarks.append(Remark.OVERNIGHT)
            if (day := self._day(opens, closes)) > 0:
                remarks.append(Remark.TOMORROW)
        opens, closes = (None if end is None else self.seconds(end, day) for end in window[:2])
        return opens, closes

    def seconds(self, time: Time, day: int = 0) -> float:
        """A time of day is on this `day`, counted from that of the start."""
        if isinstance(time, timedelta):
            if self._date is None:
                return round(time.total_seconds() + day * DAY - self._start, 6)
            time = midnight_of(self._date) + timedelta(days=day) + time
        if isinstance(time, datetime):
            assert self._date
            return (self._utc(time) - self._utc(self._date)).total_seconds()
        return time

    def spellings(self, window: tuple[float, float]) -> list[tuple[str, str]]:
        """The ways to write a window by the clock, the plainest first. Some may be read as another day."""
        if window[1] > 1e9:
            return []
        if self._date is None:
            opens, closes = (self._start + end for end in window)
            timetable = [(spelt(opens), spelt(closes))]
            if closes - opens >= DAY or opens >= self._start + DAY:
                return timetable
            return [(spelt(opens % DAY), spelt(closes % DAY)), *timetable]
        first, last = (self.moment(end) for end in window)
        dated = [(spelt_moment(first), spelt_moment(last))]
        if not first.date() == last.date() == self._date.date():
            return dated
        return [(spelt(seconds_of(first)), spelt(seconds_of(last))), *dated]

    def moment(self, seconds: float) -> datetime:
        """What a clock shows so long after a start that has a date. It has an offset if the start has one."""
        assert self._date
        moment = (self._utc(self._date) + timedelta(seconds=seconds)).astimezone(self._zone)
        return moment.replace(
            tzinfo=timezone(moment.utcoffset() or timedelta()) if self._date.tzinfo else None
        )

    def _local(self, moment: datetime) -> datetime:
        return moment.astimezone(self._zone) if moment.tzinfo else moment

    def _utc(self, moment: datetime) -> datetime:
        return moment.replace(tzinfo=moment.tzinfo or self._zone).astimezone(timezone.utc)

    def _day(self, opens: float | None, closes: float | None) -> int:
        """On which day a window in times of day opens, counted from that of the start."""
        start, horizon = self._start, self.horizon
        if closes is None:
            return int(opens is not None and opens < start - _HALF_A_DAY and start + horizon > DAY)
        if opens is not None and opens < DAY and closes - DAY > start:  # last night's is still open
            return -1
        if closes > start or (closes == start and opens in (None, start)):
            return 0
        if opens is None:
            return int(closes + DAY - start <= max(horizon, _HALF_A_DAY))
        return int(opens + DAY - start <= horizon)
