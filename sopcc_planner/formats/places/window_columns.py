"""Each row's windows, from the columns that hold whole windows, their ends and their date."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime, timedelta

from sopcc_planner.errors import MissionError
from sopcc_planner.formats import dates
from sopcc_planner.formats.contents import Time, Window
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.places.entries import Candidate
from sopcc_planner.formats.places.labels import TIMES, unnumbered, words_of
from sopcc_planner.formats.places.mapping import Column
from sopcc_planner.formats.rules import cells, window_cells

Rows = dict[int, list[Window]]
"""The windows of each row that has any."""

_STARTS_AND_ENDS = (
    ('starttime', 'endtime'),
    ('begintime', 'endtime'),
    ('timefrom', 'timeto'),
    ('fromtime', 'totime'),
    ('start', 'end'),
    ('begin', 'end'),
    ('from', 'to'),
    ('from', 'until'),
)
"""These headings may as well name the ends of an edge, so only their values can make them a window's."""


def add_starts_and_ends(table: Candidate, columns: dict[str, Column], named: set[str]) -> None:
    """Add a pair such as `from` and `to`, if it holds times. The `named` roles keep their columns."""
    reserved = {key for role in named for key in columns.get(role, {})}
    keys = dict.fromkeys(key for entry in table.entries for key in entry.cells if key not in reserved)
    by_heading = {''.join(words_of(key)): key for key in keys}
    for start, end in _STARTS_AND_ENDS:
        if start not in by_heading or end not in by_heading:
            continue
        opens, closes = {by_heading[start]: ''}, {by_heading[end]: ''}
        given = table.given(opens) + table.given(closes)
        if 2 * sum(map(_is_on_clock, given)) > len(given):
            if by_heading[end] in columns.get('goal', {}):  # `end` also heads the marks of goals.
                del columns['goal']
            columns.update(opens=opens, closes=closes)
            return


def _is_on_clock(cell: Field) -> bool:
    with suppress(MissionError):
        return isinstance(window_cells.time_in(cell), datetime | timedelta)
    return False


def roles_in(columns: dict[str, Column]) -> list[str]:
    """Those that hold windows or their ends, such as `window` and `opens2`."""
    return [role for kind in TIMES for role in columns if unnumbered(role) == kind]


def as_written(table: Candidate, columns: dict[str, Column]) -> Rows:
    """The windows, before any check of one end against the other."""
    rows: Rows = {}
    pairs: dict[tuple[int, str], Window] = {}  # by the row, and the number in the headings
    for role in roles_in(columns):
        kind = unnumbered(role)
        for row, (cell, unit) in enumerate(table.values(columns[role])):
            if not cells.is_given(cell):
                continue
            if kind == 'window':
                rows.setdefault(row, []).extend(window_cells.windows_in(cell, unit))
                continue
            key, end = (row, role.removeprefix(kind)), window_cells.time_in(cell, unit, kind == 'closes')
            pair = pairs.get(key, Window(None, None, cell))
            pairs[key] = pair._replace(opens=end) if kind == 'opens' else pair._replace(closes=end)
    for (row, _), window in pairs.items():
        rows.setdefault(row, []).append(window)
    if _hold_unix_times([window for windows in rows.values() for window in windows]):
        rows = {row: list(map(window_cells.with_unix_times, windows)) for row, windows in rows.items()}
    given = {row: [window for window in rows[row] if window.ends] for row in sorted(rows)}
    return {row: windows for row, windows in given.items() if windows}


def checked(table: Candidate, columns: dict[str, Column]) -> Rows:
    """The windows, which are all plain amounts or all on the clock."""
    rows, days = as_written(table, columns), table.cells(columns, 'date')
    is_on_clock = any(window.is_on_clock for windows in rows.values() for window in windows)
    for row, windows in rows.items():
        windows[:] = [_on_day(window_cells.in_order(window), days[row]) for window in windows]
        for window in windows if is_on_clock else ():
            window_cells.require_clock(window)
    return rows


def day_in(cell: Field) -> datetime:
    """The midnight at which a date begins."""
    day = window_cells.time_in(cell)
    if not isinstance(day, datetime) or day != window_cells.midnight_of(day):
        raise cell.error('a date without a time, such as 2027-03-01')
    return day


def _on_day(window: Window, cell: Field) -> Window:
    def dated(end: Time | None) -> Time | None:
        return day_in(cell) + end if isinstance(end, timedelta) else end

    return Window(dated(window.opens), dated(window.closes), window.cell) if cells.is_given(cell) else window


def _hold_unix_times(windows: list[Window]) -> bool:
    """Beside small numbers, a closing of a billion or so only stands for never."""

    def is_unix(end: Time | None) -> bool:
        return isinstance(end, float) and dates.unix_moment(end) is not None

    numbers = [end for window in windows for end in window.ends if isinstance(end, float) and end]
    if any(is_unix(window.opens) for window in windows):
        return True
    return any(map(is_unix, numbers)) and min(numbers) >= 1e9
