"""From windows as a file states them to budget spent since the start. Every choice of a day is noted."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta

from sopcc_planner.errors import MissionError, excerpt, listing
from sopcc_planner.formats.clock import spelt
from sopcc_planner.formats.contents import Contents, Window
from sopcc_planner.formats.dates import spelt_moment
from sopcc_planner.formats.rules import depot_hours, start_times, summer_time
from sopcc_planner.formats.rules.timeline import Remark, Timeline, last_moment
from sopcc_planner.model.mission import Mission

_OF_A_MISSION_FILE = (Remark.PAST, Remark.SOME_PAST)
"""A mission file is loaded again and again, so only a window that is lost is worth a note."""


def apply(contents: Contents, is_imported: bool, is_start_guessed: bool) -> None:
    """Settle the start and the budget, and give the vertices the windows in `contents.windows`."""
    depot = contents.depot_window
    if is_imported and not depot:
        depot = depot_hours.take(contents, is_start_guessed)
    depot = depot_hours.set_hours(contents, depot) if depot else None
    start_times.settle(contents, depot, is_imported)
    delay = depot_hours.limit(contents, depot) if depot else 0.0
    if is_imported and 'hours' in contents.settings and 'budget' not in contents.settings:
        _take_budget_from_hours(contents)
    if contents.windows and 'budget' in contents.settings:
        _place_all(contents, delay, is_imported)


def _take_budget_from_hours(contents: Contents) -> None:
    """The budget is so long that the hours alone limit the day."""
    timing = start_times.timing_of(contents, 'rounds')
    contents.settings['budget'] = last_moment(timing)
    note = 'no budget given: using the time until the working hours end'
    if summer_time.may_last_longer(timing):
        contents.settings['budget'] += summer_time.HOUR
        note += ', and an hour more for the night when summer time ends'
    contents.notes.append(note)


def _place_all(contents: Contents, delay: float, is_imported: bool) -> None:
    timing = start_times.timing_of(contents)
    timeline = Timeline(timing)
    last = timing.budget if timing.first_moment is None else timeline.horizon
    stops: dict[Remark, list[str]] = defaultdict(list)
    for at, vertex in enumerate(contents.vertices):
        if not (stated := contents.windows.get(vertex.id)):
            continue
        remarks: list[Remark] = []
        placed = [_placed(window, timeline, delay, last, remarks) for window in stated]
        windows = [window for window in placed if window]
        if is_imported:
            windows = sorted(set(windows))
        if None in placed:
            remarks.append(Remark.SOME_PAST if windows else Remark.PAST)
        if vertex.required and not windows:
            raise _closed_before_start(vertex.id, stated[-1], timing, delay)
        if windows and min(windows)[0] > (
            timeline.horizon if timing.rounds != 'all' else last_moment(timing)
        ):
            remarks.append(Remark.LATE)
        if vertex.id == contents.settings.get('start') and is_imported and not contents.depot_window:
            remarks.append(Remark.AT_THE_START)
        contents.vertices[at] = replace(vertex, window=None, windows=tuple(windows) or ((0.0, 0.0),))
        for remark in dict.fromkeys(remarks):
            stops[remark].append(vertex.id)
    if is_imported and timing.first_moment is not None:
        are_on_clock = any(window.is_on_clock for each in contents.windows.values() for window in each)
        what = 'times of day become' if are_on_clock else 'the windows are plain numbers, and count in'
        contents.notes.append(
            f'{what} seconds since {spelt_moment(timing.first_moment)}, so costs must be seconds too'
        )
    noted = (
        remark for remark in stops if is_imported or contents.window_roles or remark in _OF_A_MISSION_FILE
    )
    contents.notes += [f'{remark.value}: {listing(stops[remark])}' for remark in noted]


def _placed(
    window: Window, timeline: Timeline, delay: float, last: float, remarks: list[Remark]
) -> tuple[float, float] | None:
    """None if it has closed before the start. Plain numbers count from `delay` before the start."""
    shift = 0.0 if window.is_on_clock else delay
    opens, closes = (None if end is None else end - shift for end in timeline.place(window, remarks))
    if closes is not None and closes < 0:
        return None
    if opens is not None and opens < 0 and window.is_on_clock:
        remarks.append(Remark.OPEN)
    opens = max(opens or 0.0, 0.0)
    if closes is None:
        remarks.append(Remark.ENDLESS)
    return opens, max(opens, last if closes is None else closes)


def _closed_before_start(id: str, window: Window, timing: Mission, delay: float) -> MissionError:
    closes, start = window.closes, timing.first_moment
    problem = f'{excerpt(id)} is required, but its window closes at'
    if start is None or not isinstance(closes, datetime | timedelta):
        return window.cell.refusal(f'{problem} {closes:g}, before the depot opens at {delay:g}')
    end = spelt_moment(closes) if isinstance(closes, datetime) else spelt(closes.total_seconds())
    return window.cell.refusal(
        f'{problem} {end}, before the start at {spelt_moment(start)}; check the start time'
    )
