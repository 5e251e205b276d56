"""From a table and its `ColumnMapping` to vertices. A value that does not fit its column is an error."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sopcc_planner.errors import excerpt, listing
from sopcc_planner.formats import words
from sopcc_planner.formats.contents import Contents, Visit, Window
from sopcc_planner.formats.durations import amount_in, is_duration
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.geometry import project
from sopcc_planner.formats.places import positions, window_columns, yaws
from sopcc_planner.formats.places.entries import Candidate
from sopcc_planner.formats.places.labels import IDS, TIMES, spelt, unnumbered
from sopcc_planner.formats.places.mapping import Column
from sopcc_planner.formats.rules import cells, window_cells
from sopcc_planner.formats.speeds import apply_speeds
from sopcc_planner.import_settings import ImportSettings
from sopcc_planner.model.checks import ROS_NAME
from sopcc_planner.model.mission import Vertex

Columns = dict[str, Column]

_UNITS = {'x': words.METRES, 'y': words.METRES, 'z': words.METRES, 'speed': words.SPEEDS}
_DURATIONS = ('service', 'regrow', 'every')
_UNITS |= dict.fromkeys((*_DURATIONS, *TIMES), words.SECONDS)
_OF_A_VERTEX = ('reward', *_DURATIONS, 'task', 'drain', 'required', 'after')
_PRIORITIES = {'low': 1.0, 'medium': 2.0, 'normal': 2.0, 'high': 3.0, 'critical': 4.0, 'urgent': 4.0}


def add_places(table: Candidate, columns: Columns, contents: Contents, settings: ImportSettings) -> list[str]:
    """Add a vertex for each row, with all that its columns say. Returns each row's id."""
    points = positions.points(table, columns).tolist()
    _require_own_ids(table.cells(columns, 'id'), points)
    rows = zip(names(table, columns), points, yaws.yaws(table, columns), strict=True)
    ids = contents.add_places(Vertex(name, x, y, yaw=yaw) for name, (x, y), yaw in rows)
    add_values(table, columns, ids, contents, settings)
    if 'latitude' in columns:
        project(contents)
    else:
        for cell in table.given(columns.get('frame', {})):
            if not cell.is_number:  # as a camera's is
                contents.set_frame(cell)
    heaped = max(Counter((vertex.x, vertex.y) for vertex in contents.vertices).values())
    if heaped > max(len(points) / 2, 2):
        contents.notes.append(
            f'{heaped} of the {len(points)} places have the same x and y: check that these are positions in '
            'the map, and not offsets or placeholders'
        )
    return ids


def _require_own_ids(ids: list[Field], points: list[list[float]]) -> None:
    """Other files refer to an id, so it is not given a count as a name would be."""
    first: dict[str, list[float]] = {}
    for id, point in zip(ids, points, strict=True):
        if id.value and first.setdefault(id.value, point) != point:
            raise id.refusal(f'the id {excerpt(id.value)} is repeated at another place; give each its own')


def add_values(
    table: Candidate, columns: Columns, ids: Sequence[str], contents: Contents, settings: ImportSettings
) -> None:
    """Give each row's vertex its reward, work, rules, height and speed. An empty cell changes nothing."""
    own = {vertex.id: vertex.id for vertex in contents.vertices}
    known = spellings(own) | known_names(table, columns, ids) | own

    def column(role: str) -> dict[int, Any]:
        """The values that are given, by their rows."""
        values = enumerate(table.values(columns.get(role, {})))
        # A dash may stand for no rule, but not for an amount.
        is_given = (lambda cell: cell.given) if role in ('reward', 'service') else cells.is_given
        return {row: read(role, cell, unit, known) for row, (cell, unit) in values if is_given(cell)}

    fields = {role: column(role) for role in _OF_A_VERTEX}
    if is_rank(columns.get('reward', {})):
        last = max(fields['reward'].values(), default=0.0)
        fields['reward'] = {row: last + 1 - rank if rank else 0.0 for row, rank in fields['reward'].items()}
    disabled = [row for row, is_enabled in column('enabled').items() if not is_enabled]
    fields['reward'] |= dict.fromkeys(disabled, 0.0)
    contents.junctions.update(ids[row] for row in disabled)
    timed = window_columns.checked(table, columns)
    contents.window_roles += tuple(window_columns.roles_in(columns))
    visits = [
        Visit(id, {role: values[row] for role, values in fields.items() if row in values}, timed.get(row, []))
        for row, id in enumerate(ids)
    ]
    _apply_visits(visits, contents, are_second_visits=settings.keep_order and not contents.visits)
    contents.has_rewards |= 'reward' in columns
    # A load that is fetched and never delivered must earn nothing.
    contents.junctions.update(*fields['after'].values())
    if goals := [ids[row] for row, is_marked in column('goal').items() if is_marked]:
        contents.settings['goal'] = tuple(dict.fromkeys(goals))
    contents.set_heights({ids[row]: z for row, z in column('z').items()}, settings)
    speeds = {ids[row]: speed for row, speed in column('speed').items()}
    if 'speeds' not in settings.ignored:
        apply_speeds(contents, {id: speeds.get(id) for id in own})
    _note_units(columns, contents.notes)


def is_rank(column: Column) -> bool:
    """As under the heading `Priority (1=highest)`."""
    return any(re.match(r'1\W*(is )?(high|top|most|first|urgent)', unit) for unit in column.values())


def _apply_visits(visits: list[Visit], contents: Contents, are_second_visits: bool) -> None:
    """A stop has the values of its first row. A later row can only make it required, or add windows."""
    vertices = {vertex.id: vertex for vertex in contents.vertices}
    windows: dict[str, list[Window]] = {}
    for visit in visits:
        if visit.id not in windows:
            vertices[visit.id] = replace(vertices[visit.id], **visit.changes)
            windows[visit.id] = list(visit.windows)
            continue
        if visit.changes.get('required'):
            vertices[visit.id] = replace(vertices[visit.id], required=True)
        if not are_second_visits:
            windows[visit.id] += visit.windows
    rows = Counter(visit.id for visit in visits if visit.windows and not are_second_visits)
    if several := [id for id, count in rows.items() if count > 1]:
        contents.notes.append(
            f'stops with a window in several rows, served in one of them: {listing(several)}'
        )
    contents.windows |= {id: stated for id, stated in windows.items() if stated}
    contents.vertices = list(vertices.values())
    contents.visits = contents.visits or visits  # The rewards table does not change the order.


def read(role: str, cell: Field, unit: str, known: Mapping[str, str]) -> Any:
    """One value. `known` gives the id for each way to name a vertex."""
    match unnumbered(role):
        case 'required' | 'goal' | 'enabled':
            return cells.mark(cell)
        case 'after':
            return cells.ids(cell, known)
        case 'window':
            return window_cells.windows_in(cell, unit)
        case 'opens' | 'closes':
            return window_cells.time_in(cell, unit)
        case 'date':
            return window_columns.day_in(cell)
        case 'task' if not ROS_NAME.fullmatch(cell.text()):
            raise cell.error('the name of a ROS service or action, such as take_photo')
        case 'task':
            return cell.text()
        case 'reward' if str(cell.value).lower() in _PRIORITIES:
            return _PRIORITIES[cell.value.lower()]
        case _ if role in _DURATIONS and is_duration(cell):
            return amount_in(cell) or (0.0 if role == 'service' else None)
    amount = (cell.number() if role == 'z' else cell.number(low=0)) * _UNITS.get(role, {}).get(unit, 1.0)
    is_unset = amount == 0 and role in ('regrow', 'every', 'speed')
    return None if is_unset else amount


def names(table: Candidate, columns: Columns) -> list[str]:
    """Each row's name, or nothing."""
    role = next((role for role in IDS if role in columns), '')
    found = [cell.text() if str(cell.value or '').strip() else '' for cell in table.cells(columns, role)]
    return [re.sub(r'(?<=\d)\.0+$', '', name) for name in found] if role == 'index' else found


def known_names(table: Candidate, columns: Columns, ids: Sequence[str]) -> dict[str, str]:
    """The id for each way to name a row. A place may have both a name and a number."""
    ids = [id or str(number) for number, id in enumerate(ids, 1)]
    aliases = zip(table.cells(columns, 'alias'), ids, strict=False)
    return {cell.value: id for cell, id in aliases if cell.given} | spellings(ids) | {id: id for id in ids}


def spellings(ids: Collection[str]) -> dict[str, str]:
    """The ids by their composed form, as two programs may spell the same accented letter in two ways."""
    return {unicodedata.normalize('NFC', id): id for id in ids}


def _note_units(columns: Columns, notes: list[str]) -> None:
    for role in (role for kind in _UNITS for role in columns if unnumbered(role) == kind):
        units = _UNITS[unnumbered(role)]
        for key, unit in columns[role].items():
            heading = f'{spelt(key)[:40]} is in {excerpt(unit)}'
            if units.get(unit, 1) != 1:
                notes.append(f'{heading}: multiplied by {units[unit]:g}')
            elif unit and unit not in units and ':' not in unit:  # `hh:mm` is a format, and no unit.
                notes.append(f'{heading}: an unknown unit, and taken as it is')
