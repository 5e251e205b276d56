"""The windows in one value of a file, or one end of a window. A value that does not fit raises an error."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta

from sopcc_planner.errors import MissionError, excerpt
from sopcc_planner.formats import dates, words
from sopcc_planner.formats.clock import parse_time, spelt
from sopcc_planner.formats.contents import Time, Window
from sopcc_planner.formats.durations import parse_duration, rounded
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.rules.cells import is_given
from sopcc_planner.model.checks import MAX_WINDOWS

_DAY, _NOON, _HOUR = timedelta(days=1), timedelta(hours=12), timedelta(hours=1)
_STOPWATCH = ('mm:ss', 'm:ss', 'min:sec')
_FROM_TO = r'(?<![eE])[-\u2013\u2014~]|\.\.|\bto\b'
# A comma comes late, as it may be the decimal mark.
_BETWEEN_TIMES = (_FROM_TO, ';', r',\s', ',', r'\s(?![aApP])')
_BETWEEN_DATES = re.compile(rf'--|{_FROM_TO}|[/;,\s]')
_BETWEEN_WINDOWS = (r'[;|&\n]|\b(?:and|or)\b', r',\s', ',', '/', r'\s(?![aApP])')
_BRACKETED = re.compile(r'[\[(]([^\[\]()]*)[\])]')
_HALF = re.compile(r'(?i)[ap]\.?m\.?$')
_DAY_AND_HOURS = re.compile(r' \d\d?:\d\d ?-\d\d:\d\d$')  # `2027-03-01 09:00-10:00` has no offset.
_KEYS_OF_ENDS = (
    words.set_of('opens open start begin from earliest'),
    words.set_of('closes close end to until latest'),
)
_EXPECTED = 'a window, as in [300, 900], 300-900 or 09:30-10:15, or several, as in 0-10;300-400'


def time_in(cell: Field, unit: str = '', is_closing: bool = False) -> Time | None:
    """One end of a window. A plain number is in the `unit`, and becomes seconds."""
    if not is_given(cell):
        return None
    if not isinstance(text := cell.value, str):
        raise cell.error('one time')
    if re.fullmatch(r'0\d[0-5]\d', text):
        raise cell.error(f'a time of day with a colon, as in {text[:2]}:{text[2:]}')
    if cell.is_number:
        number, factor = cell.number(low=0), words.SECONDS.get(unit, 1.0)
        return number if factor == 1 else rounded(number * factor)
    if unit in _STOPWATCH and (found := re.fullmatch(r'([0-9]{1,6}):([0-5][0-9])', text)):
        return 60.0 * int(found[1]) + int(found[2])
    if (seconds := parse_time(text)) is not None:
        return timedelta(seconds=seconds)
    if (seconds := parse_duration(text)) is not None:
        return seconds
    if moment := dates.parse_moment(text, day_ends=is_closing):
        return moment
    raise _misfit(cell, 'a number of 0 or more, a time of day such as 09:30, or a date such as 2027-03-01')


def windows_in(cell: Field, unit: str = '') -> list[Window]:
    """One window or several, with their ends as they are written. `in_order` checks each."""
    if not is_given(cell):
        return []
    if isinstance(cell.value, dict):
        return [_window(_named_ends(cell), unit, cell)]
    if isinstance(cell.value, str):
        return _windows_in_text(cell, unit)
    items = cell.elements()
    if len(items) == 2 and not any(_holds_windows(item, items, unit) for item in items):
        return [_window(items, unit, cell)]
    if any(item.is_number for item in items):
        raise cell.error(_EXPECTED)
    return [window for item in items for window in windows_in(item, unit)]


def in_order(window: Window) -> Window:
    """Check that the ends fit together. A time of day beside a date is on that day."""
    opens, closes, cell = window
    if opens == 0 and window.is_on_clock:
        return Window(None, closes, cell)
    if window.is_on_clock:
        require_clock(window)
    if isinstance(opens, float) and isinstance(closes, float) and opens > closes:
        raise cell.refusal(f'the window closes at {closes:g}, before it opens at {opens:g}')
    if isinstance(opens, timedelta) and isinstance(closes, timedelta):
        return Window(opens, _closing(opens, closes, cell), cell)
    if isinstance(opens, datetime) and isinstance(closes, timedelta):
        closes = midnight_of(opens) + _closing(opens - midnight_of(opens), closes, cell)
    if isinstance(opens, timedelta) and isinstance(closes, datetime):
        opens = midnight_of(closes - timedelta.resolution) + opens
    if isinstance(opens, datetime) and isinstance(closes, datetime):
        opens = opens.replace(tzinfo=opens.tzinfo or closes.tzinfo)
        closes = closes.replace(tzinfo=closes.tzinfo or opens.tzinfo)
        if opens > closes:
            raise cell.refusal(
                f'the window closes at {dates.spelt_moment(closes)}, '
                f'before it opens at {dates.spelt_moment(opens)}'
            )
    return Window(opens, closes, cell)


def require_clock(window: Window) -> None:
    """Beside times of day, 930 or 9.5 may be one too, so a number is refused."""
    for end in window.ends:
        if isinstance(end, float):
            problem = f'found the number {end:.15g} among times of day or dates'
            raise window.cell.refusal(f'{problem}; write them all alike, as in 09:30')


def with_unix_times(window: Window) -> Window:
    """Read its numbers as Unix times. An end at 0, or one too late for such a time, is no limit."""

    def read(end: Time | None) -> Time | None:
        is_amount = isinstance(end, float) and 0 < end < 1e9
        return dates.unix_moment(end) if isinstance(end, float) and not is_amount else end

    return Window(read(window.opens), read(window.closes), window.cell)


def midnight_of(moment: datetime) -> datetime:
    return datetime.combine(moment.date(), time(), moment.tzinfo)


def _closing(opens: timedelta, closes: timedelta, cell: Field) -> timedelta:
    """One that closes before it opens runs across midnight, unless it looks like 9:00-5:00 or a slip."""
    if opens <= closes:
        return closes
    is_overnight = not closes or opens - closes >= _NOON or closes < _NOON <= opens - _HOUR
    if opens < _DAY and is_overnight:
        return closes + _DAY
    first, last, next_day = (spelt(each.total_seconds()) for each in (opens, closes, closes + _DAY))
    problem = f'the window closes at {last}, before it opens at {first}'
    raise cell.refusal(f'{problem}; use 24 hours or pm, or write {next_day} for the next day')


def _misfit(cell: Field, expected: str) -> MissionError:
    if dates.is_ambiguous(cell.value):
        problem = f'in {excerpt(cell.value)}, either number may be the month'
        return cell.refusal(f'{problem}; write the year first, as in 2027-03-01')
    return cell.error(expected)


def _window(ends: list[Field], unit: str, cell: Field) -> Window:
    opens, closes = ends
    return Window(time_in(_with_half(opens, closes), unit), time_in(closes, unit, is_closing=True), cell)


def _named_ends(cell: Field) -> list[Field]:
    """As in `{start: 300, end: 900}`."""
    ends = [Field(None), Field(None)]
    for key, value in cell.entries().items():
        sides = [side for side, names in enumerate(_KEYS_OF_ENDS) if words.among(words.split(key), names)]
        if len(sides) != 1 or ends[sides[0]].given:
            raise cell.error(_EXPECTED)
        ends[sides[0]] = value
    return ends


def _holds_windows(item: Field, pair: list[Field], unit: str) -> bool:
    """Whether an item of a list of two is a whole window, and not one end of a window."""
    if not isinstance(item.value, str):
        return item.value is not None
    if item.is_number or not is_given(item):
        return False
    if _DAY_AND_HOURS.search(item.value):
        return len({str(each.value)[-6:] for each in pair}) > 1  # The two ends would have the same offset.
    return not _is_time(item, unit) and bool(re.search(_FROM_TO, dates.DATE.sub('', item.value[:200])))


def _is_time(cell: Field, unit: str) -> bool:
    with suppress(MissionError):
        time_in(cell, unit)
        return not _DAY_AND_HOURS.search(cell.value)
    return False


def _windows_in_text(cell: Field, unit: str) -> list[Window]:
    text = cell.value.strip()
    if len(text) > 100 * MAX_WINDOWS:
        raise cell.error(_EXPECTED)
    groups = _BRACKETED.findall(text)
    if len(groups) > 1 and not re.search(r'\w', _BRACKETED.sub('', text)):
        return [_one_window(cell.holding(group), unit) for group in groups]
    try:
        return [_one_window(cell, unit)]
    except MissionError:
        for between in _BETWEEN_WINDOWS:
            parts = [part for each in re.split(between, text) if (part := each.strip('[]() \'"\r'))]
            if parts and all(_looks_like_one_window(part) for part in parts):
                return [_one_window(cell.holding(part), unit) for part in _with_dates(parts)]
        raise


def _with_dates(parts: list[str]) -> Iterator[str]:
    """In `2027-03-01 09:00-10:00;14:00-15:00`, the date is that of both windows."""
    day = ''
    for part in parts:
        found = dates.DATE.search(part)
        day = found[0] if found else day
        yield part if found else f'{day} {part}'.strip()


def _looks_like_one_window(text: str) -> bool:
    if dates.DATE.match(text):
        return len(dates.DATE.findall(text)) == 1 or not re.search('[,;]', text)
    return len(re.findall(_FROM_TO, text)) == 1 and len(text) > 2


def _one_window(cell: Field, unit: str) -> Window:
    text = cell.value.strip('[]() ')
    ends = _split_dates(cell, text) if dates.DATE.search(text[:200]) else _split_times(cell, text)
    if len(ends) != 2:
        raise _misfit(cell, _EXPECTED)
    return _window(ends, unit, cell)


def _split_times(cell: Field, text: str) -> list[Field]:
    for between in _BETWEEN_TIMES:
        if len(ends := re.split(between, text)) > 1:
            return [cell.holding(end.strip(' \'"')) for end in ends]
    return []


def _split_dates(cell: Field, text: str) -> list[Field]:
    """A date has dashes and spaces of its own, so each is tried as the middle. One date is the whole day."""
    if dates.DATE.fullmatch(text):
        return [cell.holding(text)] * 2
    for found in _BETWEEN_DATES.finditer(text[:200]):
        first, last = (part.strip(' \'"') for part in (text[: found.start()], text[found.end() :]))
        ends = [cell.holding(first), cell.holding(last)]
        # The time of `2027-03-01 09:00`, or the offset of `2027-03-01T09:00-05:00`, is not a second end.
        is_one_moment = not dates.DATE.match(last) and bool(last) and _is_time(cell.holding(text), '')
        is_inside_a_moment = is_one_moment or bool(dates.DATE.fullmatch(first) and parse_time(last))
        if not is_inside_a_moment and all(not end.is_number and _is_time(end, '') for end in ends):
            return ends
    return []


def _with_half(opens: Field, closes: Field) -> Field:
    """`2:00-3:00 pm` opens in the afternoon, and `11-1 pm` in the morning."""
    are_texts = all(isinstance(end.value, str) and end.given for end in (opens, closes))
    if not (are_texts and _HALF.search(closes.value)) or opens.value.startswith('0'):
        return opens
    end = parse_time(closes.value) or 0
    texts = (f'{opens.value} {half}' for half in ('pm', 'am'))
    return next((opens.holding(t) for t in texts if (at := parse_time(t)) is not None and at <= end), opens)
