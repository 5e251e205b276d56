"""A column may only share its heading with a role. Its values tell, and a note says if it is left out."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from sopcc_planner.errors import MissionError, excerpt
from sopcc_planner.formats.contents import Window
from sopcc_planner.formats.dates import DATE
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.places import builder, window_columns
from sopcc_planner.formats.places.entries import Candidate
from sopcc_planner.formats.places.labels import TIMES, label, spelt, unnumbered, words_of
from sopcc_planner.formats.places.mapping import Column
from sopcc_planner.formats.rules import cells
from sopcc_planner.import_settings import ImportSettings

_MEANINGS = {
    'required': 'the mark of a required stop',
    'goal': 'the mark of a goal',
    'enabled': 'the mark of a stop that is in use',
    'after': 'the stops to be served before',
    'window': 'a time window',
    'opens': 'when a window opens',
    'closes': 'when a window closes',
    'date': 'the date of the windows',
    'reward': 'the reward',
    'service': 'the service',
    'task': 'the task',
    'regrow': 'the time in which the reward grows back',
    'every': 'the longest time between two visits',
    'drain': 'what the work drains',
    'speed': 'the speed',
    'z': 'the height',
}
# How a value that does not fit looks, if it was still meant for its role.
_LOOKS_MEANT = {
    'window': r'\W?\d[\d:.]*\s*[-,]\s*\d',
    'opens': r'\d[\d:.,]*\s?(?!st|nd|rd|th)\w{0,3}$',
    'closes': r'\d[\d:.,]*\s?(?!st|nd|rd|th)\w{0,3}$',
    'service': r'.*\d',
    'regrow': r'.*\d',
    'every': r'\d',
    'drain': r'\d',
    'date': r'\d+[-/.]\w+[-/.]\d+$',
    'reward': r'.',
    'z': r'-?\d',
}


def marks_goals(table: Candidate, column: Column) -> bool:
    """A column `goal` may also number the places, or mark each that is to be driven to."""
    given = table.given(column)
    marks = [cells.mark(cell) for cell in given if not _misfit(cells.mark, cell)]
    are_counts = [cell.value for cell in given] == ['0', '1'] and len(table.entries) == 2
    return not are_counts and 2 * len(marks) >= len(given) and 0 < sum(marks) < len(table.entries)


def settle(
    table: Candidate,
    columns: dict[str, Column],
    named: set[str],
    stops: Sequence[str],
    settings: ImportSettings,
    notes: list[str],
) -> None:
    """Take out of `columns` those that mean something else. The `named` roles are the caller's, and stay."""

    def guessed() -> list[str]:
        return [
            role for kind in _MEANINGS for role in columns if unnumbered(role) == kind and role not in named
        ]

    def leave(roles: list[str], reason: str) -> None:
        for role in roles:
            notes.append(
                f'{_name(columns.pop(role))} is not taken as {_MEANINGS[unnumbered(role)]}: {reason}'
            )

    has_start = settings.start_time is not None or settings.hours is not None
    for role, column in list(columns.items()):
        if unnumbered(role) in _MEANINGS and not table.given(column):
            del columns[role]
    known = {id: id for id in stops} | builder.known_names(table, columns, builder.names(table, columns))
    for role in guessed():
        if role != 'date' and (reason := _objection(table, columns, role, known, has_start)):
            leave([role], reason)
    if timed := window_columns.roles_in(columns):
        is_sure = any(role in named or _is_plain(columns[role]) for role in timed)
        if reason := _objection_to_windows(table, columns, timed, is_sure, has_start, settings.start):
            if named.intersection(timed):
                return  # The builder names the row.
            leave(timed, reason)
    if 'date' in guessed():
        if settings.rounds == 'forever' or not _has_times_of_day(table, columns):
            del columns['date']
        elif reason := _objection(table, columns, 'date', known, has_start):
            leave(['date'], reason)
    for role in guessed():
        key = next(iter(columns[role]))
        is_obvious = role == 'z' or (_is_plain(columns[role]) and role in words_of(key))
        if isinstance(key[-1], str) and not is_obvious:
            higher = (
                f', so a {"lower" if builder.is_rank(columns[role]) else "higher"} one is worth more'
                if 'priority' in words_of(key)
                else ''
            )
            notes.append(f'{_name(columns[role])} is taken as {_MEANINGS[unnumbered(role)]}{higher}')


def _name(column: Column) -> str:
    return excerpt(spelt(next(iter(column))))


def _is_plain(column: Column) -> bool:
    """Whether its heading is a plain name of its role, and not an ambiguous one."""
    return label(next(iter(column))).rank == 0


def _misfit(read: Callable[[Field], object], cell: Field) -> MissionError | None:
    try:
        read(cell)
    except MissionError as error:
        return error
    return None


def _objection(
    table: Candidate, columns: dict[str, Column], role: str, known: dict[str, str], has_start: bool
) -> str:
    """Why the column is something else, if it is. One whose values only have a slip stays, to be refused."""
    column, kind = columns[role], unnumbered(role)
    given, unit = table.given(column), next(iter(column.values()))
    read = partial(builder.read, role, unit=unit, known=known)
    if misfits := {cell: error for cell in given if (error := _misfit(read, cell))}:
        slips = sum(_is_slip(kind, cell, known) for cell in islice(misfits, 50))
        is_mostly_meant = 2 * (len(given) - len(misfits) + slips) > len(given)
        has_times = kind in TIMES and all(re.search(r'\d:\d\d', str(cell.value)) for cell in given)
        is_one_of_two = has_times and len(window_columns.roles_in(columns)) > 1
        if is_mostly_meant and (is_one_of_two or _is_surely(kind, column, given, has_start)):
            return ''
        return next(iter(misfits.values())).problem
    if kind in ('opens', 'closes'):
        return _objection_to_end(table, columns, role)
    if role == 'after':
        return _objection_to_order(table, columns, known)
    is_a_height = role == 'z' and words_of(next(iter(column)))[-1:] == ('height',)
    if is_a_height and any('width' in words_of(key) for key in table.entries[0].cells):
        return 'it stands beside a width'
    return ''


def _is_surely(role: str, column: Column, given: list[Field], has_start: bool) -> bool:
    """Whether the column has this role, although some of its values do not fit."""
    if role in ('required', 'goal', 'after', 'speed', 'task') and all(cell.is_number for cell in given):
        return False  # They may be counts.
    # A wait that is left out makes the risk too low, so one such as `3O` is an error.
    is_a_wait = role == 'service' and all(str(cell.value)[0].isdigit() for cell in given)
    return _is_plain(column) or is_a_wait or (has_start and role in TIMES)


def _objection_to_end(table: Candidate, columns: dict[str, Column], role: str) -> str:
    """For a column of the times when windows open, or when they close."""
    column, number = columns[role], role.removeprefix(unnumbered(role))
    pairs = zip(table.cells(columns, role), table.cells(columns, f'window{number}'), strict=True)
    if any(cells.is_given(end) and cells.is_given(window) for end, window in pairs):
        return f'{_name(columns[f"window{number}"])} gives the windows'
    closings = table.given(columns.get(f'closes{number}', {}))
    values = {str(cell.value) for cell in table.given(column) + closings}
    unit = next(iter(column.values()))
    return (
        'its values may mean yes and no' if values <= {'0', '1'} and not (_is_plain(column) or unit) else ''
    )


def _is_slip(role: str, cell: Field, known: dict[str, str]) -> bool:
    text = ', '.join(str(part.value) for part in cells.parts(cell))[:100]
    if role == 'after':
        return not cell.is_number and bool(difflib.get_close_matches(text, known, 1, 0.8))
    if role in TIMES and (DATE.match(text) or re.match(r'\d+[-/.]\w+[-/.]\d+(?![-\d])', text)):
        return bool(DATE.match(text) or re.search(r'\d:\d\d', text))
    return len(cells.parts(cell)) <= 2 and role in _LOOKS_MEANT and bool(re.match(_LOOKS_MEANT[role], text))


def _objection_to_order(table: Candidate, columns: dict[str, Column], known: dict[str, str]) -> str:
    """Numbers may as well be seconds or counts, which now and then are ids too."""
    rows = zip(builder.names(table, columns), table.cells(columns, 'after'), strict=True)
    before = {name or str(at): cells.ids(cell, known) for at, (name, cell) in enumerate(rows, 1)}
    are_numbers = all(cell.is_number for cell in table.given(columns['after']))
    if not _is_plain(columns['after']) or (are_numbers and any(id in ids for id, ids in before.items())):
        try:
            TopologicalSorter(before).prepare()
        except CycleError:
            return 'its stops would wait for each other'
    return ''


def _has_times_of_day(table: Candidate, columns: dict[str, Column]) -> bool:
    rows = window_columns.as_written(table, columns).values()
    return any(isinstance(end, timedelta) for windows in rows for window in windows for end in window.ends)


def _gives_start(rows: window_columns.Rows, names: list[str], start: str | None) -> bool:
    """Whether whole windows say when the mission starts, by a date or as those of the depot."""

    def is_whole(window: Window) -> bool:
        return len(window.ends) == 2

    depot = rows.get(names.index(start) if start in names else 0, [])
    dated = (window for windows in rows.values() for window in windows if isinstance(window.opens, datetime))
    return any(map(is_whole, (*depot, *dated)))


def _objection_to_windows(
    table: Candidate,
    columns: dict[str, Column],
    roles: list[str],
    is_sure: bool,
    has_start: bool,
    start: str | None,
) -> str:
    rows = window_columns.as_written(table, columns)
    ends = [window for windows in rows.values() for window in windows]
    if any(window.is_on_clock for window in ends):
        has_start = has_start or _gives_start(rows, builder.names(table, columns), start)
        is_doubtful = len(roles) == 1 and not is_sure and not has_start
        return 'its times would need --start-time, as in 08:00' if is_doubtful else ''
    # Pairs that mostly fall, as 640 and 480 do, are no windows.
    falling = [(a, b) for a, b, _ in ends if isinstance(a, float) and isinstance(b, float) and a > b]
    if falling and not (is_sure and 2 * len(falling) <= len(ends)):
        return f'the window closes at {falling[0][1]:g}, before it opens at {falling[0][0]:g}'
    return ''
