"""Dates, dates with times, and Unix times, as tables and people write them."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone

from sopcc_planner.formats.clock import parse_time

DATE = re.compile(
    r'(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?(?P<date>'
    r'\d{4}(?:[-/.]\d\d?){2}|(?:\d\d?[-/.]){2}\d{4}|(?:\d\d?/){2}\d\d(?!\d)|\d{8}(?=T\d)'
    r'|\d\d?[ -][a-z]{3,9}[ -]\d{4}|[a-z]{3,9} \d\d?,? \d{4})',
    re.IGNORECASE | re.ASCII,
)
"""What looks like a date, whether or not there is such a day."""

_MOMENT = re.compile(
    DATE.pattern + r'(?:(?:T|,? )(?P<time>.+?) ?(?P<zone>Z|UTC|GMT|[-+](?:0\d|1[0-4])(?::?[0-5]\d)?)?)?',
    DATE.flags,
)
_LAYOUTS = ('%Y-%m-%d', '%d.%m.%Y', '%d-%m-%Y', '%m-%d-%Y', '%d-%m-%y', '%m-%d-%y')
_NAMED_LAYOUTS = ('%d-%b-%Y', '%d-%B-%Y', '%b-%d-%Y', '%B-%d-%Y')
_YEARS = range(1971, 3000)

_UNIX_TIMES = 1e9, 4.1e9  # from 2001 to 2099
_STANDS_FOR_NEVER = (2e9, 3e9, 4e9, 2**31 - 1, 2**31)


def parse_moment(text: str, day_ends: bool = False) -> datetime | None:
    """A date, perhaps with a time and an offset. A date alone is when that day begins, or when it ends."""
    found = _MOMENT.fullmatch(' '.join(text.split())) if len(text) < 100 else None
    if not found or len(days := _days(found['date'])) != 1:
        return None
    seconds: float | None = 86_400.0 if day_ends else 0.0
    if found['time']:
        seconds = parse_time(_with_colons(found['time']))
    if seconds is None:
        return None
    return datetime.combine(days.pop(), time(), _zone(found['zone'])) + timedelta(seconds=seconds)


def is_ambiguous(text: str) -> bool:
    """Whether the text has a date such as 3/4/2027, in which either number may be the month."""
    return any(len(_days(found['date'])) > 1 for found in DATE.finditer(text[:200]))


def unix_moment(number: float) -> datetime | None:
    """The time in UTC, if the number can be seconds since 1970, or thousandths of them or finer."""
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = number / per_second
        if _UNIX_TIMES[0] < seconds < _UNIX_TIMES[1] and seconds not in _STANDS_FOR_NEVER:
            return datetime.fromtimestamp(seconds, timezone.utc)
    return None


def spelt_moment(moment: datetime | time) -> str:
    """As in `08:00` or `2027-03-01 08:00`. With an offset, it is ISO 8601's `2027-03-01T08:00+01:00`."""
    precision = 'auto' if moment.second or moment.microsecond else 'minutes'
    if isinstance(moment, time):
        return moment.isoformat(precision)
    return moment.isoformat('T' if moment.tzinfo else ' ', precision)


def _days(text: str) -> set[date]:
    """Every day that the text may mean. With points, the day always comes before the month."""
    if text.isdigit():
        text = f'{text[:4]}-{text[4:6]}-{text[6:]}'
    if not re.match(r'\d\d?\.', text):
        text = re.sub(r'\W+', '-', text)
    days = set()
    for layout in _NAMED_LAYOUTS if re.search('[a-zA-Z]', text) else _LAYOUTS:
        with suppress(ValueError):
            days.add(datetime.strptime(text, layout).date())
    return {day for day in days if day.year in _YEARS}


def _with_colons(text: str) -> str:
    """ISO 8601 also allows `093000`."""
    return ':'.join(re.findall('..', text)) if re.fullmatch(r'\d{4}|\d{6}', text) else text


def _zone(text: str | None) -> timezone | None:
    if text is None:
        return None
    if text[0] not in '+-':
        return timezone.utc
    digits = text[1:].replace(':', '')
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(-offset if text[0] == '-' else offset)
