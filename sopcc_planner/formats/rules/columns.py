"""The rules in a list's columns or keys. A column may only share a name with one, so its values must fit."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from sopcc_planner.errors import MissionError, Place, excerpt, listing
from sopcc_planner.formats.contents import Contents, Window
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.places import words
from sopcc_planner.formats.places.labels import spelt, words_of
from sopcc_planner.formats.places.values import Value
from sopcc_planner.formats.rules import cells
from sopcc_planner.formats.rules.cells import Ends, Time
from sopcc_planner.formats.rules.headings import ROLES, heading
from sopcc_planner.formats.rules.windows import ordered

T = TypeVar('T')
Cells = dict[Place, Field]

_DATE = re.compile(r'\d+[-/.]\w+[-/.]\d+')
_CLOCK = re.compile(r'\d:\d\d')


@dataclass
class Column:
    role: str
    is_plain: bool
    is_named: bool  # by the caller, so every value must fit
    unit: str
    keys: list[Place] = field(default_factory=list)
    values: dict[int, list[Field]] = field(default_factory=dict)  # by row, where it has any

    @property
    def name(self) -> str:
        return spelt(self.keys[0])


class RuleColumns:
    """Reads `rows`, and removes from them the cells that it uses.

    `named` pairs roles with the caller's headings, or with `-` for none; it is None where `--columns` does
    not apply. Marks are read at once, lest a `goal` of yes and no be taken for the names.
    """

    def __init__(
        self,
        rows: Sequence[Cells],
        named: Sequence[tuple[str, str]] | None,
        has_start_time: bool,
        notes: list[str],
    ) -> None:
        self._rows, self._notes, self._has_start_time = rows, notes, has_start_time
        self._can_name = named is not None
        self.used: list[str] = []  # headings
        self._columns = _find(rows, named or ())
        self._required = self._marks('required')
        self._goals = self._marks('goal')
        self._windows = self._read_windows()
        if (after := self._columns.get('after')) and after.is_named:
            self._remove(after)

    def apply(self, contents: Contents, ids: Sequence[str], aliases: Mapping[str, str] | None = None) -> None:
        """`ids` has each row's vertex, and `aliases` other names for them. An empty cell changes nothing."""
        vertices = {vertex.id: vertex for vertex in contents.vertices}
        known = {id: id for id in vertices}
        for name, id in [
            *((unicodedata.normalize('NFC', id), id) for id in vertices),
            *(aliases or {}).items(),
        ]:
            known.setdefault(name, id)
        after, first = self._read_after(ids, known), {id: row for row, id in reversed(list(enumerate(ids)))}
        for row, id in enumerate(ids):
            if row in self._required and (first[id] == row or self._required[row]):
                vertices[id] = replace(vertices[id], required=self._required[row])
            if row in after and first[id] == row:
                vertices[id] = replace(vertices[id], after=after[row])
            if row in self._windows and first[id] == row:
                contents.windows[id] = self._windows[row]
        contents.vertices = list(vertices.values())
        if again := [ids[row] for row in sorted({*after, *self._windows}) if first[ids[row]] != row]:
            self._notes.append(
                f'a stop is served once, by the window and order of its first row: {listing(again)}'
            )
        if goals := tuple(dict.fromkeys(ids[row] for row, marked in self._goals.items() if marked)):
            contents.settings['goal'] = goals

    def _marks(self, role: str) -> dict[int, bool]:
        if not (column := self._columns.get(role)):
            return {}
        if role == 'goal' and not column.is_named:
            # The word also heads the names or numbers of waypoints, and marks each that is to be driven to.
            marks, misfits = _attempt(column, cells.mark)
            counts = [each[0].value for each in column.values.values()] == ['0', '1'] and len(self._rows) == 2
            if counts or len(misfits) > len(marks) or sum(marks.values()) in (0, len(self._rows)):
                return {}
        marks = self._read(column, cells.mark, lambda cell: False, may_be_counts=True)
        if marks:
            self._take(column)
        return marks

    def _read_after(self, ids: Sequence[str], known: Mapping[str, str]) -> dict[int, tuple[str, ...]]:
        def is_slip(cell: Field) -> bool:
            return not cell.is_number and bool(difflib.get_close_matches(cell.value[:100], known, 1, 0.8))

        if not (column := self._columns.get('after')):
            return {}
        # Numbers may as well be seconds or counts, which now and then are ids too.
        after = self._read(column, lambda each: cells.ids(each, known), is_slip, may_be_counts=True)
        own_number = any(ids[row] in after[row] and column.values[row][0].is_number for row in after)
        if not column.is_named and (own_number or not column.is_plain):
            try:
                TopologicalSorter({ids[row]: before for row, before in after.items()}).prepare()
            except CycleError:
                self._leave([column], 'its stops would wait for each other')
                return {}
        if after:
            self._take(column)
        return after

    def _read_windows(self) -> dict[int, Window]:
        ends: dict[int, Ends] = {}
        taken: list[Column] = []
        for column in filter(None, map(self._columns.get, ('window', 'opens', 'closes'))):
            if taken and taken[0].role == 'window' and column.values.keys() & taken[0].values.keys():
                self._leave([column], f'{excerpt(taken[0].name)} gives the windows')
            elif found := self._read_ends(column):
                taken.append(column)
                for row, (opens, closes) in found.items():
                    before = ends.get(row, (None, None))
                    ends[row] = opens or before[0], closes or before[1]
        on_clock = any(end.on_clock for pair in ends.values() for end in pair if end)
        is_sure = any(column.is_plain or column.is_named for column in taken)
        if on_clock and not self._has_start_time:
            need = 'count from the start of the mission; give that with --start-time, as in 08:00'
            if len(taken) == 1 and not is_sure:
                self._leave(taken, f'its times of day would have to {need}')
                return {}
            without = ','.join(f'{column.role}=-' for column in taken)
            other = f', or leave them out with --columns {without}' if self._can_name else ''
            raise _cell(taken, min(ends)).refusal(f'times of day must {need}{other}')
        windows, errors = {}, []
        for row, pair in ends.items():
            try:
                windows[row] = _window(pair, on_clock, _cell(taken, row))
            except MissionError as error:
                errors.append(error)
        if errors:
            # Pairs that mostly fall, as 640 and 480 do, are no windows.
            if (
                on_clock
                or any(column.is_named for column in taken)
                or (is_sure and len(windows) >= len(errors))
            ):
                raise errors[0]
            self._leave(taken, errors[0].problem)
            return {}
        for column in taken:
            self._take(column)
        return windows

    def _read_ends(self, column: Column) -> dict[int, Ends]:
        def read(each: Sequence[Field]) -> Ends:
            if column.role == 'window':
                return cells.window(each, column.unit)
            if len(each) > 1:
                raise each[0].refusal(f'found {len(each)} values; expected one time')
            time = cells.time(each[0], column.unit)
            return (time, None) if column.role == 'opens' else (None, time)

        def is_slip(cell: Field) -> bool:
            if _DATE.match(cell.value):
                return self._has_start_time and bool(_CLOCK.search(cell.value))
            pattern = (
                r'\W?\d[\d:.]*\s*[-,]\s*\d'
                if column.role == 'window'
                else r'\d[\d:.,]*\s?(?!st|nd|rd|th)\w{0,3}$'
            )
            return bool(re.match(pattern, cell.value))

        found = {row: ends for row, ends in self._read(column, read, is_slip).items() if any(ends)}
        amounts = {end.value for ends in found.values() for end in ends if end and not end.on_clock}
        if not amounts:
            return found
        if (
            amounts <= {0, 1}
            and not (column.is_plain or column.is_named or column.unit)
            and column.role != 'window'
        ):
            pair = self._columns.get('closes') if column.role == 'opens' else None
            if not (pair and any(each[0].value not in ('0', '1') for each in pair.values.values())):
                self._leave([column], 'its values may mean yes and no')
                return {}
        unit = '' if ':' in column.unit else column.unit
        factor = Value(Field(None), column.name, unit).factor(words.SECONDS, self._notes)
        return {
            row: (_scaled(opens, factor), _scaled(closes, factor)) for row, (opens, closes) in found.items()
        }

    def _read(
        self,
        column: Column,
        read: Callable[[Sequence[Field]], T],
        is_slip: Callable[[Field], bool],
        may_be_counts: bool = False,
    ) -> dict[int, T]:
        """All its values, or none. Under a plain name, a misfit is an error if most values look meant.

        With `may_be_counts`, a column that holds nothing but numbers is left out instead.
        """
        values, misfits = _attempt(column, read)
        if not misfits:
            return values
        odd, error = [column.values[row][0] for row in misfits], next(iter(misfits.values()))
        meant = len(values) + sum(cell.given and is_slip(cell) for cell in odd[:50])
        is_sure = column.is_plain or (self._has_start_time and column.role in ('opens', 'closes', 'window'))
        are_counts = may_be_counts and all(each[0].is_number for each in column.values.values())
        if column.is_named or (is_sure and 2 * meant > len(column.values) and not are_counts):
            raise error
        self._leave([column], error.problem)
        return {}

    def _take(self, column: Column) -> None:
        if not column.is_named and (not column.is_plain or words_of(column.keys[0])[:1] != (column.role,)):
            self._notes.append(f'{excerpt(column.name)} is taken as {_MEANINGS[column.role]}')
        self.used += map(spelt, column.keys)
        self._remove(column)

    def _remove(self, column: Column) -> None:
        for row in self._rows:
            for key in [key for key in row if _whole(key) in column.keys]:
                del row[key]

    def _leave(self, columns: Sequence[Column], reason: str) -> None:
        for column in columns:
            self._notes.append(f'{excerpt(column.name)} is not taken as {_MEANINGS[column.role]}: {reason}')


_MEANINGS = {
    'required': 'the mark of a required stop',
    'opens': 'when a window opens',
    'closes': 'when a window closes',
    'window': 'a time window',
    'after': 'the stops to be served before',
    'goal': 'the mark of a goal',
}


def role_named(key: Place, named: Sequence[tuple[str, str]]) -> str | None:
    """The role, as the caller spelt it, that `--columns` gives to this key."""
    said = words_of(key)
    return next(
        (
            role
            for role, name in named
            if name != '-' and said[-len(words.split(name)) :] == words.split(name)
        ),
        None,
    )


def _find(rows: Sequence[Cells], named: Sequence[tuple[str, str]]) -> dict[str, Column]:
    """For each role, the caller's column, or else the first with a plain name, or else the first."""
    keys = list(dict.fromkeys(_whole(key) for row in rows for key in row))
    columns: dict[str, Column] = {}
    for role, name in named:
        meaning = heading((role,))
        matches = [key for key in keys if role_named(key, [(role, name)])]
        if name != '-' and not matches:
            raise MissionError(f'--columns names {excerpt(name)} as {role}, but no place has that')
        best = sorted(matches, key=lambda key: len(words_of(key)))[:1]
        unit = meaning.unit or (heading(best[0]).unit if best else '')
        columns[meaning.role] = Column(meaning.role, True, True, unit, best)
    spoken_for = {key for column in columns.values() for key in column.keys}
    for key in sorted(keys, key=lambda key: not heading(key).is_plain):
        role, is_plain, unit = heading(key)
        if role and key not in spoken_for:
            column = columns.setdefault(role, Column(role, is_plain, False, unit))
            # One place may say `required` where the next says `mandatory`.
            if not column.is_named and (column.is_plain, column.unit) == (is_plain, unit):
                column.keys.append(key)
    for column in columns.values():
        for at, row in enumerate(rows):
            for key in column.keys:
                found = [row[key]] if key in row else [cell for k, cell in row.items() if _whole(k) == key]
                if any(map(cells.is_given, found)):
                    column.values.setdefault(at, found)
    return {role: columns[role] for role in ROLES if role in columns and columns[role].values}


def _whole(key: Place) -> Place:
    """That of the list, for one of its values."""
    return key[:-1] if key and isinstance(key[-1], int) else key


def _attempt(
    column: Column, read: Callable[[Sequence[Field]], T]
) -> tuple[dict[int, T], dict[int, MissionError]]:
    values, misfits = {}, {}
    for row, each in column.values.items():
        try:
            values[row] = read(each)
        except MissionError as error:
            misfits[row] = error
    return values, misfits


def _cell(columns: Sequence[Column], row: int) -> Field:
    return next(column.values[row][0] for column in columns if row in column.values)


def _scaled(time: Time | None, factor: float) -> Time | None:
    return Time(float(f'{time.value * factor:.15g}')) if time and not time.on_clock else time


def _window(ends: Ends, on_clock: bool, cell: Field) -> Window:
    """Beside times of day, 930 or 9.5 may be one too. Only an opening at 0 is the same either way."""
    opens, closes = ends
    if on_clock and opens == Time(0.0) and closes:
        opens = None
    if odd := next((end for end in (opens, closes) if end and end.on_clock != on_clock), None):
        raise cell.refusal(f'found the number {odd.value:g} among times of day; write them all as in 09:30')
    return ordered(Window(opens.value if opens else None, closes.value if closes else None, on_clock), cell)
