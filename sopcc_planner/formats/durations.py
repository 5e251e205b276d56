"""Durations as people write them, such as `8h`, `90s` or `1h30m`, in seconds."""

from __future__ import annotations

import re
from datetime import timedelta

from sopcc_planner.errors import excerpt
from sopcc_planner.formats import words
from sopcc_planner.formats.clock import parse_time, spelt
from sopcc_planner.formats.fields import Field, parse_number

_UNITS = (
    words.SECONDS
    | dict.fromkeys(('m', 'minute'), 60.0)
    | dict.fromkeys(('hr', 'hrs', 'hour'), 3600.0)
    | dict.fromkeys(('d', 'day', 'days'), 86_400.0)
)
# Three digits after a comma may be thousands, so they are not read.
_PART = re.compile(r'(\d{1,12}(?:\.\d{1,12}|,\d{1,2})?|\.\d{1,12}) ?([a-z]{1,12}),? ?', re.ASCII)
_SPREADSHEET = re.compile(r'(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)', re.ASCII)
_MINUTES_OR_METRES = re.compile(r'\s*([\d.,]+)\s*m\s*', re.IGNORECASE)


def parse_duration(text: str) -> float | None:
    """The seconds in `90s`, `1.5 h`, `1h30m`, `PT15M` or `0:02:30`. A plain number is no duration."""
    text = ' '.join(text.lower().split()).removeprefix('pt')
    if found := _SPREADSHEET.fullmatch(text):
        days, hours, minutes, seconds = map(float, found.groups('0'))
        return 86_400 * days + 3600 * hours + 60 * minutes + seconds
    if not 0 < len(text) <= 100 or _PART.sub('', text):
        return None
    parts = [(float(number.replace(',', '.')), _UNITS.get(unit, 0.0)) for number, unit in _PART.findall(text)]
    units = [unit for _, unit in parts]
    if not all(units) or units != sorted(set(units), reverse=True):
        return None
    return rounded(sum(number * unit for number, unit in parts))


def rounded(seconds: float) -> float:
    """Remove the error of a conversion, so that 1.1 h are 3960 s."""
    return float(f'{seconds:.15g}')


def is_duration(entry: Field) -> bool:
    return isinstance(entry.value, str) and not entry.is_number and parse_duration(entry.value) is not None


def amount_in(entry: Field, is_budget: bool = False) -> float:
    """A plain number as it is, or a duration in seconds. A budget may be in metres, so `500m` is refused."""
    if entry.is_number or not isinstance(entry.value, str):
        return entry.number()
    if is_budget and (found := _MINUTES_OR_METRES.fullmatch(entry.value)):
        remedy = f'write {found[1][:20]}min for minutes, or a plain number for metres'
        raise entry.refusal(f'{excerpt(entry.value)} may be minutes or metres; {remedy}')
    if (seconds := parse_duration(entry.value)) is None:
        if is_budget and (deadline := parse_time(entry.value)) is not None:
            raise entry.refusal(
                f'found {excerpt(entry.value)}, a time of day; {_how_to_be_home_by(deadline)}'
            )
        raise entry.error('a finite number, or a duration such as 90s, 15min or 1h30m')
    return seconds


def _how_to_be_home_by(deadline: float) -> str:
    begins, ends = spelt((deadline - 8 * 3600) % 86_400), spelt(deadline % 86_400)
    return (
        f"to be home by {ends}, give a start and a duration, as in start_time: '{begins}' and budget: 8h, "
        f'or give hours: {begins}-{ends} and a budget that is at least as long'
    )


def amount_of_setting(name: str, value: object) -> object:
    """Convert a flag's text or a keyword's `timedelta`. Any other value is left for its own check."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str):
        return value
    number = parse_number(value)
    return amount_in(Field(value, (name,)), is_budget=name == 'budget') if number is None else number


def spelt_duration(seconds: float) -> str:
    """For people, as in `1 h 30 min`. A long duration is given to the second."""
    if not 60 <= seconds < 1e9:
        return f'{seconds:g} s'
    minutes, rest = divmod(round(seconds), 60)
    parts = {'h': minutes // 60, 'min': minutes % 60, 's': rest}
    return ' '.join(f'{count} {unit}' for unit, count in parts.items() if count)
