"""Times of day as people and spreadsheets write them, in seconds since midnight."""

from __future__ import annotations

import re

from sopcc_planner.errors import OptionError

DAY = 86_400.0

# A workbook's cell of more than 24 hours comes as a duration, or as a time on the first day of 1900.
_TIME = re.compile(
    r'(?P<tomorrow>1 day, |1900-01-01 )?(?P<hours>\d{1,2})'
    r'(?::(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?)?(?:\s?(?P<half>[ap])\.?m\.?)?',
    re.IGNORECASE | re.ASCII,
)


def parse_time(text: str) -> float | None:
    """`09:30`, `9:30:15` or `2:15 pm`. As in a timetable, `25:30` is on the next day."""
    found = _TIME.fullmatch(' '.join(text.split()))
    if not found or not (found['minutes'] or found['half']):
        return None
    hours = int(found['hours'])
    if found['half']:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * (found['half'].lower() == 'p')
    hours += 24 * bool(found['tomorrow'])
    seconds = hours * 3600 + int(found['minutes'] or 0) * 60 + float(found['seconds'] or 0)
    return seconds if seconds < 2 * DAY else None


def parse_start(text: str) -> float:
    if (start := parse_time(text)) is None or start >= DAY:
        raise OptionError(f'start_time is {text[:40]!r}; expected a time of day, such as 08:00 or 2:15 pm')
    return start


def spelt(time: float) -> str:
    minutes, seconds = divmod(int(time), 60)
    return f'{minutes // 60:02}:{minutes % 60:02}' + (f':{seconds:02}' if seconds else '')
