"""Times of day as people and spreadsheets write them, in seconds since midnight."""

from __future__ import annotations

import re
from datetime import datetime, time, timedelta

from sopcc_planner.model.shifts import DAY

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


def time_of_day(seconds: float) -> time:
    """What a clock shows so long after a midnight."""
    return (datetime.min + timedelta(seconds=seconds % DAY)).time()


def spelt(seconds: float) -> str:
    """As `parse_time` reads it, to the microsecond."""
    minutes, microseconds = divmod(round(seconds * 1e6), 60_000_000)
    rest = f':{microseconds / 1e6:09.6f}'.rstrip('0').rstrip('.') if microseconds else ''
    return f'{minutes // 60:02}:{minutes % 60:02}{rest}'
