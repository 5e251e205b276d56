"""Reads a table of legs, with the columns from, to and cost."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import groupby
from operator import itemgetter

from sopcc_planner.errors import excerpt
from sopcc_planner.evaluation.fitting.days import day_in
from sopcc_planner.evaluation.fitting.tries import fold
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.files import FileError, PathLike
from sopcc_planner.formats.table import tables_in
from sopcc_planner.formats.words import without_unit
from sopcc_planner.journal import Attempt
from sopcc_planner.model.mission import Mission, Vertex

_COLUMNS = {
    'from': ('source',),
    'to': ('target',),
    'cost': (),
    'mission': ('mission_id', 'run'),
    'date': ('time', 'timestamp', 'datetime'),
    'served': (),
    'failed': (),
    'work': (),
}
_NEEDED = ('from', 'to', 'cost')


def read_table(
    mission: Mission, path: PathLike, encoding: str | None, decimal: str | None, notes: list[str]
) -> tuple[list[Drive], int]:
    """The legs, whose `mission` counts from 0, and how many more say nothing of their edge."""
    numbers: dict[Hashable, int] = {}
    drives, unmeasured = [], 0
    for (run, day), group in groupby(_tries(mission, path, encoding, decimal, notes), itemgetter(0, 1)):
        found, silent = fold(mission, [row[2] for row in group], numbers.setdefault(run, len(numbers)))
        drives += [drive._replace(day=day) for drive in found]
        unmeasured += silent
    return drives, unmeasured


def describe_unknown(mission: Mission, id: str) -> str:
    return f'{excerpt(id)} is not a vertex of {excerpt(mission.name)}; is this the log of another mission?'


def _tries(
    mission: Mission, path: PathLike, encoding: str | None, decimal: str | None, notes: list[str]
) -> Iterator[tuple[Hashable, int | None, Attempt]]:
    """Each row's mission, day and try.

    Without a mission column, a new mission begins where the legs do not join, at start after goal, and with
    each day.
    """
    run, at, failed, undated = 0, None, False, ''
    day: int | None = None
    for row in _rows(path, encoding, decimal):
        source, target = (_vertex(mission, row[column]) for column in ('from', 'to'))
        day_before = day
        if row['date'].given and not failed:  # A retry belongs to the day of the first try.
            day = day_in(mission, row['date'].text())
            undated = undated or (row['date'].text() if day is None else '')
        sets_out = at in mission.goals and source == mission.start and not failed
        run += source != at or sets_out or day != day_before
        cost, served, failed = row['cost'].number(low=0), row['served'].flag(), row['failed'].flag()
        at, work = source if failed else target, _work(row['work'], mission.vertex(target), cost)
        stop = mission.vertex(target)
        timed = bool((served or work) and (stop.span or stop.every))  # so it may have waited
        served &= not (timed and source == target)  # for how long, only a journal tells
        attempt = Attempt(source, target, cost, served, not failed, not timed, failed=failed, work=work)
        yield row['mission'].value or run, day, attempt
    if undated:
        notes.append(f'{path}: the time {excerpt(undated)} names no day; write it as in 2027-03-01 08:00')


def _rows(path: PathLike, encoding: str | None, decimal: str | None) -> Iterator[dict[str, Field]]:
    """Each row's cells, by the names in `_COLUMNS`. A column that is not there gives missing values."""
    problem = 'found no header'
    for table in tables_in(path, encoding, decimal):
        for header, _ in table.headers():
            written = {'_'.join(without_unit(heading)[0]): heading for heading in reversed(header.cells)}
            found = {
                column: next((written[name] for name in (column, *others) if name in written), '')
                for column, others in _COLUMNS.items()
            }
            missing = [column for column in _NEEDED if not found[column]]
            if len(missing) == 1:
                problem = f'the column {missing[0]} is missing'
            if not missing:
                names = set(header.cells) - {found['cost'], found['work']}
                for record in table.records(header, names, []):
                    yield {column: record.get(heading) or Field(None) for column, heading in found.items()}
                return
    raise FileError(f'{problem}; expected a row that names the columns from and to and cost', path)


def _vertex(mission: Mission, cell: Field) -> str:
    if (id := cell.text()) not in mission.index:
        raise cell.refusal(describe_unknown(mission, id))
    return id


def _work(cell: Field, stop: Vertex, cost: float) -> float:
    if not (cell.given and stop.has_work):
        return 0.0
    if (work := cell.number(low=0)) > cost:
        raise cell.refusal(f'found {work:g}; expected a part of the cost, {cost:g}')
    return work
