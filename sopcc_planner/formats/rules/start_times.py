"""Finds the `start_time` that windows in times of day or dates count from."""

from __future__ import annotations

from datetime import datetime, time, timedelta, tzinfo
from typing import Any

from sopcc_planner.errors import MissionError
from sopcc_planner.formats.contents import Contents, Window
from sopcc_planner.formats.dates import spelt_moment
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.model.shifts import DAY, zone_of

_TIMING = ('budget', 'rounds', 'recharge', 'battery', 'start_time', 'hours', 'time_zone')


def timing_of(contents: Contents, *left_out: str) -> Mission:
    """A mission without stops, which has the clock, the budget and the rounds as far as they are known."""
    known = {key: contents.settings[key] for key in _TIMING if key in contents.settings}
    settings: dict[str, Any] = {'budget': 2 * DAY} | {key: known[key] for key in known.keys() - left_out}
    return Mission((Vertex('dock', 0.0, 0.0),), 'dock', 'dock', **settings)


def settle(contents: Contents, depot: Window | None, is_imported: bool) -> None:
    """Give the start a date if a window has one, and refuse windows that have nothing to count from."""
    windows = [window for each in contents.windows.values() for window in each] + ([depot] if depot else [])
    dated = [window for window in windows if any(isinstance(end, datetime) for end in window.ends)]
    if dated and not isinstance(contents.settings.get('start_time'), datetime):
        if contents.settings.get('rounds') == 'forever':
            raise dated[0].cell.refusal(
                'a patrol repeats daily; give its windows as times of day, with no date'
            )
        _choose_date(contents, dated, depot, is_imported)
    if not contents.settings.keys() & {'start_time', 'hours'}:
        for window in windows:
            if window.is_on_clock:
                raise _no_start(window, 'times of day', contents, is_imported)


def _choose_date(contents: Contents, dated: list[Window], depot: Window | None, is_imported: bool) -> None:
    timing = timing_of(contents)
    zone = zone_of(timing)
    openings = [_at_site(window.opens, zone) for window in dated if isinstance(window.opens, datetime)]
    if isinstance(timing.first_moment, time):
        ends = [_at_site(end, zone) for window in dated for end in window.ends if isinstance(end, datetime)]
        start, reason = (
            _on_best_day(timing, timing.first_moment, ends, zone),
            'on the day of the first windows',
        )
    elif depot and isinstance(depot.opens, datetime):
        start, reason = _at_site(depot.opens, zone), 'when the depot opens'
    elif openings:
        start, reason = min(openings, key=datetime.timestamp), 'when the first window opens'
    else:
        raise _no_start(dated[0], 'dates and Unix times', contents, is_imported)
    contents.settings['start_time'] = start
    contents.notes.append(
        f'the windows are real times, and the mission starts {reason}: {spelt_moment(start)}'
    )


def _at_site(moment: datetime, zone: tzinfo | None) -> datetime:
    """A time in UTC, such as a Unix time, says nothing about the robot's zone. Any other offset does."""
    if moment.tzinfo is None or (moment.utcoffset() and zone is None):
        return moment
    return datetime.fromisoformat(moment.astimezone(zone).isoformat())  # with a fixed offset, as it is saved


def _on_best_day(timing: Mission, start: time, ends: list[datetime], zone: tzinfo | None) -> datetime:
    """A night shift starts on the evening before its first window."""
    first = min(ends, key=datetime.timestamp)
    same_day = datetime.combine(first.date(), start)
    if first.tzinfo:
        same_day = _at_site(same_day.replace(tzinfo=zone or first.tzinfo), zone)
    reach = min(max(timing.budget, DAY / 2), DAY)

    def ends_within_reach(moment: datetime) -> int:
        return sum(0 < end.timestamp() - moment.timestamp() <= reach for end in ends)

    day_before = same_day - timedelta(days=1)
    is_a_night_shift = not ends_within_reach(same_day) and ends_within_reach(day_before)
    return day_before if is_a_night_shift else same_day


def _no_start(window: Window, what: str, contents: Contents, is_imported: bool) -> MissionError:
    example = '08:00' if isinstance(window.ends[0], timedelta) else '2027-03-01T08:00'
    remedy = f"add start_time: '{example}' or hours: ['06:00', '22:00'] to the mission"
    if is_imported or contents.window_roles:
        remedy = f'give that with --start-time, as in {example}'
    if is_imported and contents.window_roles:
        remedy += (
            f', or leave them out with --columns {",".join(f"{role}=-" for role in contents.window_roles)}'
        )
    return window.cell.refusal(f'{what} must count from the start of the mission; {remedy}')
