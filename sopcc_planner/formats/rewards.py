"""Tables that name stops but do not place them: the rewards table, and the stops of a cost matrix."""

from __future__ import annotations

import unicodedata
from dataclasses import replace
from itertools import product

from sopcc_planner.errors import excerpt, listing
from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.files import FileError, PathLike
from sopcc_planner.formats.places import builder, guessing, tables, window_columns
from sopcc_planner.formats.places.entries import Candidate
from sopcc_planner.formats.places.labels import IDS, TIMES
from sopcc_planner.formats.places.mapping import ColumnMapping, Wishes
from sopcc_planner.formats.table import Table, tables_in
from sopcc_planner.import_settings import ImportSettings
from sopcc_planner.model.mission import Vertex

_TIMES = {f'{role}{number}' for role in TIMES for number in ('', 1, 2)}
_VALUES = {'reward', 'service', 'task', 'regrow', 'every', 'drain', 'required', 'after', 'goal', *_TIMES}
_EXPECTED = 'a row that names the columns id and reward, or id and service, required, window, after or goal'


def apply_rewards(contents: Contents, path: PathLike, settings: ImportSettings) -> None:
    """Set the reward, work and rules of each listed vertex. The others keep theirs."""
    settings, notes = replace(settings, columns=None), list[str]()  # `--columns` is about the places.
    # A mission file's own clock lets the table hold times of day, as the flags would.
    clock = {key: contents.settings[key] for key in ('start_time', 'hours') if key in contents.settings}
    settings = replace(settings, **clock)
    table = _find(path, settings, notes)
    mapping = guessing.guess(table, settings, notes, [vertex.id for vertex in contents.vertices])
    if not mapping.columns.keys() & _VALUES:
        raise FileError('; '.join(['has no column reward, and no other that is of use', *notes]), path)
    known = builder.spellings([vertex.id for vertex in contents.vertices])
    ids = []
    for cell in _id_cells(table, mapping, path):
        if (id := known.get(unicodedata.normalize('NFC', cell.value))) is None:
            raise cell.error(f'the id of a vertex, such as {listing(known.values(), 3)}')
        ids.append(id)
    guessing.note_unused(table, mapping, notes)
    if 'reward' in mapping.columns and (unlisted := len(contents.vertices) - len(set(ids))):
        fate = 'keep their reward' if contents.has_rewards else 'are worth 0'
        notes.append(f'vertices that the rewards table does not list {fate}: {unlisted}')
    contents.notes += notes
    builder.add_values(table, mapping.columns, ids, contents, settings)


def stops_alone(text: Table, settings: ImportSettings) -> Contents | None:
    """A table that names the stops of a cost matrix, and perhaps their rewards, but not where they are."""
    named = any('id' in role for role, _ in Wishes.parse(settings.columns).assigned)
    header = tables.header_with(text, {*IDS, *_VALUES} | ({''} if named else set()))
    if header is None:
        return None
    contents = Contents('table of stops', settings={'has_coordinates': False}, choices=('columns',))
    table = tables.under_header(text, header, contents.notes)
    mapping = guessing.guess(table, settings, contents.notes, stops=())
    guessing.note_mapping(table, mapping, settings, contents.notes)
    ids = contents.add_places(Vertex(cell.value, 0.0, 0.0) for cell in _id_cells(table, mapping, text.path))
    builder.add_values(table, mapping.columns, ids, contents, settings)
    return contents


def _find(path: PathLike, settings: ImportSettings, notes: list[str]) -> Candidate:
    """A sheet with rewards comes before one with only rules."""
    sheets = tables_in(path, settings.encoding, settings.decimal, notes)
    for wanted, sheet in product(({'reward'}, _VALUES), sheets):
        if header := tables.header_with(sheet, wanted):
            return tables.under_header(sheet, header, notes)
    raise FileError(f'found no header; expected {_EXPECTED}', path)


def _id_cells(table: Candidate, mapping: ColumnMapping, path: PathLike) -> list[Field]:
    if (column := next((mapping.columns[role] for role in IDS if role in mapping.columns), None)) is None:
        raise FileError('has no column that tells the stops apart; call one id', path)
    cells, seen = [cell for cell, _ in table.values(column)], set()
    may_repeat = bool(window_columns.roles_in(mapping.columns))  # with a row for each window
    for cell in cells:
        if cell.text() in seen and not may_repeat:
            raise cell.refusal(f'the id {excerpt(cell.value)} is repeated; give each its own')
        seen.add(cell.text())
    return cells
