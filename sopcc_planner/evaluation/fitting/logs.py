"""Read logged legs: the planner node's journals, or tables with the columns from, to and cost."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.evaluation.simulation import Leg
from sopcc_planner.formats import FileError, read_table, read_text
from sopcc_planner.formats.files import PathLike, excerpt
from sopcc_planner.formats.table import Row
from sopcc_planner.journal import Journal, read_journal
from sopcc_planner.mission import Mission

_COLUMNS = {
    'from': ('source',),
    'to': ('target',),
    'cost': (),
    'mission': ('mission_id', 'run'),
    'served': (),
}
_TRUTHS = {'true': True, 'yes': True, '1': True, 'false': False, 'no': False, '0': False, '': False}


def read_logs(
    mission: Mission, paths: Sequence[PathLike], encoding: str | None = None, decimal: str | None = None
) -> tuple[list[Drive], list[str]]:
    """The completed legs along the mission's edges, less any service, and notes on what was left out."""
    drives: list[Drive] = []
    notes: list[str] = []
    numbers: dict[Hashable, int] = {}
    seen: dict[str, PathLike] = {}
    for path in paths:
        text = read_text(path, encoding, notes)
        if text in seen:  # Counted twice, a log would make the fit surer than it may be.
            notes.append(f'{path} is the same as {seen[text]}: counted once')
            continue
        seen[text] = path
        legs: list[tuple[Hashable, Leg]]
        if text.lstrip().startswith('{'):
            tries = journal_of(mission, path).legs
            legs = [
                (0, Leg(x.source, x.target, x.cost, x.served)) for x in tries if x.completed and x.regular
            ]
            if len(legs) < len(tries):
                notes.append(f'{path}: left out {len(tries) - len(legs)} of its legs, broken off or retried')
        else:
            legs = list(_table_legs(mission, path, encoding, decimal))
        strays = [leg for _, leg in legs if leg.source != leg.target and not mission.has_edge(*leg[:2])]
        if strays:
            example = f'{excerpt(strays[0].source)} to {excerpt(strays[0].target)}'
            notes.append(f'{path}: left out {len(strays)} of its legs that follow no edge, such as {example}')
        for run, leg in legs:
            if mission.has_edge(leg.source, leg.target):
                cost = max(leg.cost - mission.vertex(leg.target).service * leg.served, 0.0)
                drives.append(Drive(*leg[:2], cost, numbers.setdefault((len(seen), run), len(numbers))))
    return drives, notes


def journal_of(mission: Mission, path: PathLike) -> Journal:
    """Read a journal, and check that its vertices are this mission's."""
    journal = read_journal(path)
    for id in (id for leg in journal.legs for id in (leg.source, leg.target)):
        if id not in mission.index:
            raise FileError(_unknown(mission, id), path)
    return journal


def legs_with_delays(journal: Journal, start: str) -> list[Leg]:
    """A leg for each arrival, with the failed tries and waits before it. Any rest is a leg to nowhere."""
    legs, at, delay = [], start, 0.0
    for attempt in journal.legs:
        at, delay = attempt.source, delay + attempt.waited + attempt.cost
        if attempt.completed:
            legs.append(Leg(at, attempt.target, delay, attempt.served))
            at, delay = attempt.target, 0.0
    if rest := delay + journal.waited:
        legs.append(Leg(at, at, rest, False))
    return legs


def _unknown(mission: Mission, id: str) -> str:
    return f'{excerpt(id)} is not a vertex of {excerpt(mission.name)}; is this the log of another mission?'


def _table_legs(
    mission: Mission, path: PathLike, encoding: str | None, decimal: str | None
) -> Iterator[tuple[Hashable, Leg]]:
    """Without a mission column, a new mission begins where the legs do not join, or at start after goal."""
    table = read_table(
        path,
        _COLUMNS,
        required=[('from', 'to', 'cost')],
        names=('from', 'to', 'mission'),
        encoding=encoding,
        decimal=decimal,
    )
    run, at = 0, None
    for row in table.rows:
        source, target = (_vertex(mission, row, column) for column in ('from', 'to'))
        run += source != at or (at == mission.goal and source == mission.start)
        at = target
        leg = Leg(source, target, row.number('cost', low=0), _served(row))
        yield row.cells.get('mission') or run, leg


def _vertex(mission: Mission, row: Row, column: str) -> str:
    id = row.text(column)
    if id not in mission.index:
        raise row.error(_unknown(mission, id), column)
    return id


def _served(row: Row) -> bool:
    text = row.cells.get('served', '')
    if text.lower() not in _TRUTHS:
        raise row.error(f'found {excerpt(text)}; expected true or false', 'served')
    return _TRUTHS[text.lower()]
