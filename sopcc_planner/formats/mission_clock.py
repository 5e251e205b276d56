"""The keys of a mission file that tie it to the clock, and the settings that override them."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

from sopcc_planner.errors import MissionError, OptionError, excerpt
from sopcc_planner.formats.clock import parse_time, time_of_day
from sopcc_planner.formats.contents import Window
from sopcc_planner.formats.dates import parse_moment, unix_moment
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.rules.timeline import Timeline
from sopcc_planner.formats.rules.window_cells import in_order, windows_in
from sopcc_planner.import_settings import ImportSettings
from sopcc_planner.model.shifts import DAY

KEYS = ('start_time', 'hours', 'time_zone')

_A_START = 'a time of day, such as 08:00 or 2:15 pm, or a date and time, such as 2027-03-01T08:00'
_HOURS = 'when the working day begins and ends, as in 06:00-22:00'


def read(document: Field) -> dict[str, Any]:
    """The fields of `Mission` that the file gives."""
    settings: dict[str, Any] = {}
    if (start := document['start_time']).given:
        settings['start_time'] = _start_in(start)
    if (hours := document['hours']).given:
        settings['hours'] = _hours_in(hours)
    if (zone := document['time_zone']).given:
        settings['time_zone'] = zone.text()
    return settings


def overrides(settings: ImportSettings) -> dict[str, Any]:
    """The fields of `Mission` that the caller gives. A wrong one raises an `OptionError`."""
    given = {key: getattr(settings, key) for key in KEYS if getattr(settings, key) is not None}
    texts = {
        key: [str(end) for end in value] if isinstance(value, list | tuple) else str(value)
        for key, value in given.items()
    }
    try:
        return read(Field(texts))
    except MissionError as error:
        key, reason = str(error.place[0]), error.problem.partition('; ')[2]
        raise OptionError(f'{key} is {excerpt(str(texts[key]))}; {reason}') from None


def read_windows(entry: Field) -> list[Window]:
    """A vertex's `window` or `windows`. Either key may hold one window or several."""
    if entry['window'].given and entry['windows'].given:
        raise entry['windows'].refusal('the stop has a window too; list that among these')
    return [in_order(window) for key in ('window', 'windows') for window in windows_in(entry[key])]


def written_window(window: tuple[float, float], timeline: Timeline) -> tuple[str, str] | tuple[float, float]:
    """The plainest spelling that is read back as exactly this window, or else its seconds."""
    for spelling in timeline.spellings(window):
        with suppress(MissionError):
            (stated,) = windows_in(Field(list(spelling)))
            if stated.is_on_clock and timeline.place(in_order(stated), []) == window:
                return spelling
    return window


def _start_in(entry: Field) -> time | datetime:
    text = entry.value if isinstance(entry.value, str) else ''
    if (seconds := parse_time(text)) is not None and seconds < DAY:
        return time_of_day(seconds)
    if moment := unix_moment(entry.number()) if entry.is_number else parse_moment(text):
        return moment
    raise entry.error(_A_START)


def _hours_in(entry: Field) -> tuple[time, time]:
    """Hours that end as they begin last the whole day."""
    windows: list[Window] = []
    with suppress(MissionError):
        windows = windows_in(entry)
    if len(windows) != 1 or not all(isinstance(end, timedelta) for end in windows[0][:2]):
        raise entry.error(_HOURS)
    opens, closes = (end.total_seconds() for end in windows[0].ends if isinstance(end, timedelta))
    if closes - opens > DAY:
        raise entry.error(_HOURS)
    if closes < opens and re.search(r'(?<![\d:])[1-9]:\d\d\W*$', str(entry.value)):
        in_order(windows[0])  # `9:00-5:00` lacks a pm, whereas `09:00-05:00` runs across midnight.
    return time_of_day(opens), time_of_day(closes)
