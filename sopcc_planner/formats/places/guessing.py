"""From a candidate table to its `ColumnMapping`. All guessing about columns ends here, and builds nothing."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Sequence

from sopcc_planner.errors import MissionError, Place, excerpt, listing
from sopcc_planner.formats import words
from sopcc_planner.formats.places import doubts, positions, unnamed, window_columns, yaws
from sopcc_planner.formats.places.entries import OWN_KEY, Candidate, Entry
from sopcc_planner.formats.places.labels import (
    COORDINATES,
    IDS,
    OF_POSE,
    TIMES,
    fitness,
    label,
    spelt,
    unnumbered,
    words_of,
)
from sopcc_planner.formats.places.mapping import NO_COLUMN, Column, ColumnMapping, Wishes, key_called
from sopcc_planner.formats.places.picking import Picked, pick
from sopcc_planner.import_settings import ImportSettings

_NO_NAMES = words.set_of(
    'comment note remark action command cmd type kind status color colour file time date'
)
_EASILY_MISSED = ('reward', 'service', 'required', 'window', 'after')
_LETTER = re.compile(r'[^\W\d]')
# A time of day, a pair of coordinates, a link or a mark is a value, though it may differ in every row.
_VALUE = re.compile(r'(?i)\d:\d\d|\d\.\d+\W.*\d\.\d|://|^(true|false|yes|no)$')


def guess(
    table: Candidate, settings: ImportSettings, notes: list[str], stops: Sequence[str] | None = None
) -> ColumnMapping:
    """What `settings.columns` leaves open. With the ids of known `stops`, the table needs no positions."""
    wishes, mapping = Wishes.parse(settings.columns), ColumnMapping()
    names = dict(_name_values(table, wishes, mapping, notes)) if stops is None else {}
    columns = mapping.columns = _by_headings(table, names, wishes)
    if stops is None:
        positions.guess(table, columns, settings.coordinates, notes)
        yaws.guess(table, columns, positions.points(table, columns), settings.angles, notes)
    else:
        for role in OF_POSE:
            columns.pop(role, None)
    named = {label((name,)).role for name in (*wishes.ordered, *dict(wishes.assigned))} - {''}
    if not any(unnumbered(role) in TIMES for role in (*columns, *named)):
        window_columns.add_starts_and_ends(table, columns, named)
    # The word also heads the names or numbers of waypoints.
    if 'goal' in columns and 'goal' not in named and not doubts.marks_goals(table, columns['goal']):
        columns.setdefault('name', columns.pop('goal'))
    _choose_ids(table, mapping, named)
    has_chosen_id = any(label((role,)).role == 'id' for role, _ in wishes.assigned)  # also by `id=-`
    if any(entry.name for entry in table.entries) and not (has_chosen_id or columns.keys() & set(IDS)):
        columns['name'] = {OWN_KEY: ''}
    doubts.settle(table, columns, named, stops or (), settings, notes)
    return mapping


def note_mapping(
    table: Candidate,
    mapping: ColumnMapping,
    settings: ImportSettings,
    notes: list[str],
    taken: Collection[Place] = (),
) -> None:
    """The keys in `taken` are read in another way."""
    metres = ' --coordinates metres' if settings.coordinates == 'metres' else ''
    notes.append(f'the columns are read as {mapping.as_flag()}{metres}')
    note_unused(table, mapping, notes, taken)


def note_unused(
    table: Candidate, mapping: ColumnMapping, notes: list[str], taken: Collection[Place] = ()
) -> None:
    mapped = mapping.keys
    used = {*taken, *(key[:length] for key in mapped for length in range(len(key) + 1))}
    keys = (key for entry in table.entries for key in entry.cells if key and key[:1] not in mapped)
    if unused := [key for key in dict.fromkeys(map(_whole, keys)) if key not in used]:
        notes.append(f'columns that are not used: {listing(map(spelt, unused))}')
    for key in (key for key in unused[:50] if not label(key).role):
        for meant in difflib.get_close_matches(spelt(key).lower(), _EASILY_MISSED, 1, 0.8):
            notes.append(f'if {excerpt(spelt(key))} means {meant}, give --columns {meant}={spelt(key)[:40]}')
    if any(each.role in COORDINATES and fitness(each.context) for each in map(label, unused)):
        notes.append('each place has another position too; --columns x=NAME,y=NAME takes that')


def _whole(key: Place) -> Place:
    """That of the list, for one of its values."""
    return key[:-1] if isinstance(key[-1], int) else key


def _name_values(
    table: Candidate, wishes: Wishes, mapping: ColumnMapping, notes: list[str]
) -> Iterator[tuple[Place, str]]:
    """A heading for each value that has none, such as those of `position: [1, 2]`."""
    picks = [(entry, entry.picked(wishes)) for entry in table.entries]
    if torn := next((picked for _, picked in picks if picked.rivals), None):
        found = listing(map(spelt, (torn.position or (), *torn.rivals)))
        raise MissionError(f'a place has several positions, {found}; choose with --columns x=NAME,y=NAME')
    yield from _name_orientations(picks, table.w_first)
    keys = list(dict.fromkeys(picked.row for _, picked in picks if picked.row is not None))
    if not keys:
        if wishes.ordered:
            raise MissionError(
                'the values have names already; give --columns as roles and names, as in x=east'
            )
        return
    rows = [entry.row(picked.row) for entry, picked in picks if picked.row is not None]
    unnamed.check_widths(rows, notes)
    stated = unnamed.spelt_by(spelt(keys[0])) + table.stated
    headings = list(wishes.ordered) or unnamed.headings_for(rows, stated)
    needed = max(at for at, heading in enumerate(headings) if label((heading,)).role in COORDINATES)
    if short := next((row for row in rows if len(row) <= needed), None):
        raise short[0].refusal(f'found {len(short)} of the values {",".join(headings)}')
    mapping.unnamed = [(*keys[0], at) for at in range(len(headings))]
    yield from (((*key, at), heading) for key in keys for at, heading in enumerate(headings))


def _name_orientations(picks: list[tuple[Entry, Picked]], w_first: bool) -> Iterator[tuple[Place, str]]:
    """A heading for each value of a list such as `orientation: [0, 0, 0, 1]`."""
    for key in dict.fromkeys(picked.turn for _, picked in picks if picked.turn is not None):
        rows = [entry.row(key) for entry, picked in picks if picked.turn == key]
        headings = unnamed.turn_headings(rows, w_first)
        if odd := next((row for row in rows if headings and len(row) != len(headings)), None):
            raise odd[0].refusal(
                f'found {len(odd)} values, where the other orientations have {len(headings)}'
            )
        yield from (((*key, at), heading) for at, heading in enumerate(headings))


def _by_headings(table: Candidate, names: dict[Place, str], wishes: Wishes) -> dict[str, Column]:
    """Rows may differ in their keys: one place says `required` where the next says `mandatory`."""
    columns: dict[str, Column] = {}
    seen: set[Place] = set()
    for keys in dict.fromkeys(entry.keys for entry in table.entries):
        known = _headings_of(keys, names)
        seen.update(known)
        for role, (key, unit) in pick(tuple(known), wishes.assigned).columns.items():
            columns.setdefault(role, {})[known[key]] = unit
    for role, heading in wishes.assigned:
        if heading != NO_COLUMN and not key_called(heading, seen):
            raise MissionError(f'--columns names {excerpt(heading)} as {role}, but no place has that')
    # Only these roles hold lists. `orientation: [0, 0, 1, 0]` is no angle, and `point: [1, 2]` is no name.
    lists = {key for entry in table.entries for key in entry.lists}
    for role in [role for role in columns if unnumbered(role) not in ('window', 'after', 'neighbours')]:
        columns[role] = {key: unit for key, unit in columns[role].items() if key not in lists}
    return {role: column for role, column in columns.items() if column}


def _headings_of(keys: tuple[Place, ...], names: dict[Place, str]) -> dict[Place, Place]:
    """A row's key for each heading. Most keys are their own heading, and the others have one in `names`."""
    known: dict[Place, Place] = {(names[key],): key for key in keys if names.get(key, NO_COLUMN) != NO_COLUMN}
    named_lists = {key[:-1] for key in names}
    for key in keys:
        if key not in names and key not in named_lists:
            known.setdefault(key, key)
    # A caller may also mean a value without a heading, as in `qz=orientation.3`.
    return known | {key: key for key in keys if key in names}


def _choose_ids(table: Candidate, mapping: ColumnMapping, named: set[str]) -> None:
    """Keep the best column that tells most of the places apart. The `named` roles are the caller's."""
    columns, keys = mapping.columns, [entry.name for entry in table.entries]
    offers = _offers_of_ids(table, mapping, named)
    for role in IDS:
        columns.pop(role, None)
    keys_are_numbered = len({re.sub(r'\d+', '', key) for key in keys}) == 1
    for role, column in offers:
        cells = [cell for cell, _ in table.values(column) if cell.value]
        distinct = len({cell.value for cell in cells})
        tells_apart = 2 * distinct >= _count_places(table, columns, column) > 0
        # A key such as waypoint_3 gives way to a name, but not to a number.
        beats_keys = keys_are_numbered and distinct == len(keys) and not all(cell.is_number for cell in cells)
        is_fit = role in named or (tells_apart and (beats_keys or not any(keys)))
        if is_fit and not columns.keys() & set(IDS):
            columns[role] = column
        elif distinct == len(cells) and columns.keys() & {'after', 'neighbours', 'id', 'name'}:
            columns.setdefault('alias', column)  # `after` and the edges may use the one that is not the id.


def _count_places(table: Candidate, columns: dict[str, Column], names: Column) -> int:
    """How many places have a name in this column. A stop may have a row for each of its windows."""
    rows = zip(table.values(names), *(table.cells(columns, role) for role in COORDINATES), strict=True)
    places = [
        (name.cell.value, *(cell.value for cell in position)) for name, *position in rows if name.cell.value
    ]
    return len(set(places) if window_columns.roles_in(columns) else places)


def _offers_of_ids(table: Candidate, mapping: ColumnMapping, named: set[str]) -> list[tuple[str, Column]]:
    """The columns that may name the places, each with its role, and the best first."""
    columns, taken = mapping.columns, mapping.keys
    order = ('id', 'name') if table.ids_first else ('name', 'id')
    offers = [(role, columns[role]) for role in order if role in columns]
    if named.isdisjoint(IDS) and not any(entry.name for entry in table.entries):
        spare = (key for key in table.entries[0].cells if key and key not in taken and not label(key).role)
        if tags := next((key for key in spare if _holds_tags(table, key)), None):
            offers.append(('id', {tags: ''}))
    if 'index' in columns:
        offers.append(('index', columns['index']))

    def names_only_a_few(offer: tuple[str, Column]) -> bool:
        role, column = offer
        return role not in named and 2 * len(table.given(column)) < len(table.entries)

    return sorted(offers, key=names_only_a_few)


def _holds_tags(table: Candidate, key: Place) -> bool:
    """Whether every place has a name of its own there, such as `PG-101`."""
    if len(key) != 1 or not isinstance(key[0], str) or words.among(words_of(key), _NO_NAMES):
        return False
    cells = [entry.cells[key] for entry in table.entries if key in entry.cells and entry.cells[key].given]
    if not len({cell.value for cell in cells}) == len(table.entries) > 1:
        return False
    return all(
        _LETTER.search(cell.value) and not (cell.is_number or _VALUE.search(cell.value)) for cell in cells
    )
