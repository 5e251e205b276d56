"""The part of a mission's summary that is about its battery and its clock."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from sopcc_planner.errors import listing
from sopcc_planner.formats.dates import spelt_moment
from sopcc_planner.formats.durations import spelt_duration
from sopcc_planner.formats.rules import summer_time
from sopcc_planner.formats.rules.timeline import Timeline
from sopcc_planner.model.battery import Battery
from sopcc_planner.model.mission import Mission, Window

_MOST_LINES = 12  # of stops with their times


def summarise(mission: Mission) -> dict[str, Any]:
    """Plain values, for JSON. The windows are by the clock if the mission has one."""
    start, battery = mission.first_moment, mission.battery
    timeline = None if start is None else Timeline(mission)
    levels = {'reserve': battery.lowest_level, 'level': battery.first_level} if battery else {}
    return {
        'battery': asdict(battery) | levels if battery else None,
        'start_time': None if start is None else spelt_moment(start),
        'hours': [spelt_moment(end) for end in mission.hours] if mission.hours else None,
        'time_zone': mission.time_zone or None,
        'window_times': {
            vertex.id: [_by_the_clock(window, timeline) for window in vertex.all_windows]
            for vertex in mission.vertices
            if vertex.all_windows
        },
        'every': {vertex.id: vertex.every for vertex in mission.vertices if vertex.every},
    }


def warnings(mission: Mission) -> list[str]:
    if not (battery := mission.battery):
        return []
    found = []
    if battery.first_level < battery.lowest_level:
        found.append('the battery starts below its reserve')
    has_drains = mission.work_drains.any() or any(edge.drain for edge in mission.edges or ())
    if not (battery.per_second or battery.per_metre or has_drains):
        found.append('nothing drains the battery; give per_second or per_metre')
    usable = battery.capacity - battery.lowest_level
    if ids := [v.id for v in mission.vertices if v.drain + battery.per_second * v.service > usable]:
        found.append(f'the work alone drains a full battery below its reserve: {listing(ids)}')
    if needed := summer_time.budget_for_longest_night(mission):
        found.append(
            'in the night when summer time ends, the hours last an hour longer, and the budget ends before '
            f'them; a budget of {spelt_duration(needed)} would do'
        )
    return found


def spelt_budget(summary: dict[str, Any]) -> str:
    """Only a battery or a clock says that costs are seconds."""
    is_time = summary['battery'] or summary['start_time']
    return spelt_duration(summary['budget']) if is_time else f'{summary["budget"]:g}'


def describe(summary: dict[str, Any]) -> list[str]:
    lines = _battery_lines(Battery(**summary['battery'])) if summary['battery'] else []
    if summary['start_time']:
        hours = ', works from {} to {}'.format(*summary['hours']) if summary['hours'] else ''
        has_offset = 'T' in summary['start_time']
        zone = summary['time_zone'] or ("the computer's time zone" if hours or not has_offset else '')
        lines.append(f'  clock   starts at {summary["start_time"]}{hours}' + (f', in {zone}' if zone else ''))
    times = {id: f'every {spelt_duration(seconds)}' for id, seconds in summary['every'].items()}
    is_listed = summary['start_time'] or any(len(each) > 1 for each in summary['window_times'].values())
    for id, windows in summary['window_times'].items():
        if is_listed:
            times[id] = ', '.join(' to '.join(map(_spelt_end, window)) for window in windows)
    due = [f'{id}: {text}' for id, text in times.items()]
    if len(due) > _MOST_LINES:
        due[_MOST_LINES - 1 :] = [f'and {len(due) - _MOST_LINES + 1:,} more stops']
    return lines + [f'  {"" if at else "times":8}{text}' for at, text in enumerate(due)]


def _by_the_clock(window: Window, timeline: Timeline | None) -> list[str] | list[float]:
    spellings = timeline.spellings(window) if timeline else []
    return list(spellings[0]) if spellings else list(window)


def _spelt_end(end: str | float) -> str:
    return end if isinstance(end, str) else f'{end:g}'


def _battery_lines(battery: Battery) -> list[str]:
    amount = battery.with_unit
    levels = f'starts at {amount(battery.first_level)}, with a reserve of {amount(battery.lowest_level)}'
    drains = f'drains {amount(3600 * battery.per_second)} an hour and {amount(battery.per_metre)} a metre'
    seconds = battery.seconds_to(battery.capacity, battery.lowest_level)
    charging = f'charges from the reserve in {spelt_duration(seconds)}' if seconds else 'cannot recharge'
    return [f'  battery holds {amount(battery.capacity)}, {levels}', f'          {drains}, and {charging}']
