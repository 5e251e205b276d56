"""Read logged legs: the planner node's journals, or tables with the columns from, to and cost."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter

from sopcc_planner.errors import excerpt
from sopcc_planner.evaluation.fitting.diagnostics import is_odd, usual_ratio
from sopcc_planner.evaluation.fitting.tries import fold, tries_of
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.evaluation.simulation import Leg, Recharge
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.files import FileError, PathLike, read_text
from sopcc_planner.formats.table import tables_in
from sopcc_planner.formats.words import without_unit
from sopcc_planner.import_settings import ImportSettings
from sopcc_planner.journal import Attempt, Journal, read_journal
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.planning.events import StopAdded

_COLUMNS = {
    'from': ('source',),
    'to': ('target',),
    'cost': (),
    'mission': ('mission_id', 'run'),
    'served': (),
    'failed': (),
    'work': (),
}


def read_logs(
    mission: Mission, paths: Sequence[PathLike], encoding: str | None = None, decimal: str | None = None
) -> tuple[list[Drive], list[str]]:
    """Read the legs that a robot has driven, for `fit_costs`.

    Args:
        mission: The mission on which the legs were driven. Legs that are not on its edges are left out.
        paths: Journals of the planner node, or tables of legs.
        encoding: The text encoding of the files, if it cannot be guessed.
        decimal: The decimal mark of the tables, `'point'` or `'comma'`.

    Returns:
        The legs, with their delays and the work at the stops, and notes on what was assumed or left out.

    Raises:
        SopccError: A file cannot be read or has a mistake. The message names the file and the place.
    """
    ImportSettings.of(decimal=decimal)  # which checks it
    logs: dict[PathLike, list[Drive]] = {}
    notes: list[str] = []
    numbers: dict[Hashable, int] = {}
    seen: dict[str, PathLike] = {}
    meters: dict[str, PathLike] = {}
    for path in paths:
        text = read_text(path, encoding, notes)
        if text in seen:  # Counted twice, a log would make the fit surer than it may be.
            notes.append(f'{path} is the same as {seen[text]}: counted once')
            continue
        seen[text] = path
        runs: Iterable[tuple[Hashable, list[Attempt]]]
        if text.lstrip().startswith('{'):
            journal = journal_of(mission, path)
            runs = [(0, tries_of(journal))]
            meters.setdefault(journal.budget_source, path)
        else:
            runs = _table_runs(mission, path, encoding, decimal)
        folded = [
            fold(mission, tries, numbers.setdefault((len(seen), run), len(numbers))) for run, tries in runs
        ]
        found = [drive for drives, _ in folded for drive in drives]
        if silent := sum(count for _, count in folded):
            notes.append(f'{path}: left out {silent} of its legs, called off or not measured whole')
        logs[path] = [drive for drive in found if drive.is_on(mission)]
        if strays := [drive for drive in found if not drive.is_on(mission)]:
            example = f'{excerpt(strays[0].source)} to {excerpt(strays[0].target)}'
            notes.append(f'{path}: left out {len(strays)} of its legs that follow no edge, such as {example}')
    return list(chain(*logs.values())), [*notes, *_unit_notes(mission, logs, meters)]


def _unit_notes(
    mission: Mission, logs: dict[PathLike, list[Drive]], meters: dict[str, PathLike]
) -> Iterator[str]:
    """Of logs that disagree with each other. The fit warns if they all disagree with the mission."""
    named = [f'{path} by {meter}' for meter, path in meters.items() if meter not in ('', 'reported')]
    if len(named) > 1:
        yield f'the journals were metered in different units: {" and ".join(named)}. Fit one kind alone'
    if 'distance' in meters and not 1 / 2 < mission.speed < 3 / 2:
        yield f'{meters["distance"]} is in metres, and the mission, with a speed of {mission.speed:g}, is not'
    ratios = {path: ratio for path, drives in logs.items() if (ratio := usual_ratio(mission, drives))}
    nearest = min(ratios, key=lambda path: abs(math.log(ratios[path])), default='')
    for path, ratio in ratios.items():
        if is_odd(factor := ratio / ratios[nearest]):
            yield f'the legs of {path} cost {factor:.3g} times those of {nearest}; are they in one unit?'


def journal_of(mission: Mission, path: PathLike) -> Journal:
    """Read a journal, and check that its vertices are this mission's, or were added to it."""
    journal = read_journal(path)
    added = {event.vertex for event in journal.events if isinstance(event, StopAdded)}
    for id in (id for leg in journal.legs for id in (leg.source, leg.target)):
        if id not in mission.index and id not in added:
            raise FileError(_unknown(mission, id), path)
    return journal


def legs_with_delays(journal: Journal, start: str) -> list[Leg]:
    """A leg for each arrival, with the failed tries and waits before it. Any rest is a leg to nowhere."""
    legs: list[Leg] = []
    at, delay = start, 0.0
    for attempt in journal.legs:
        if attempt.recharge is not None:
            legs.append(Recharge(at, at, attempt.recharge, False))
        at, delay = attempt.source, delay + attempt.waited + attempt.cost + attempt.late
        if attempt.completed:
            legs.append(Leg(at, attempt.target, delay, attempt.served))
            at, delay = attempt.target, 0.0
    if rest := delay + journal.waited:
        legs.append(Leg(at, at, rest, False))
    return legs


def _unknown(mission: Mission, id: str) -> str:
    return f'{excerpt(id)} is not a vertex of {excerpt(mission.name)}; is this the log of another mission?'


def _table_runs(
    mission: Mission, path: PathLike, encoding: str | None, decimal: str | None
) -> Iterator[tuple[Hashable, list[Attempt]]]:
    """Without a mission column, a new mission begins where the legs do not join, or at start after goal."""
    tries: list[tuple[Hashable, Attempt]] = []
    run, at, failed = 0, None, False
    for row in _rows(path, encoding, decimal):
        source, target = (_vertex(mission, row[column]) for column in ('from', 'to'))
        run += source != at or (at in mission.goals and source == mission.start and not failed)
        cost, served, failed = row['cost'].number(low=0), row['served'].flag(), row['failed'].flag()
        at, work = source if failed else target, _work(row['work'], mission.vertex(target), cost)
        stop = mission.vertex(target)
        timed = bool((served or work) and (stop.span or stop.every))  # so it may have waited
        served &= not (timed and source == target)  # for how long, only a journal tells
        attempt = Attempt(source, target, cost, served, not failed, not timed, failed=failed, work=work)
        tries.append((row['mission'].value or run, attempt))
    return ((run, [attempt for _, attempt in group]) for run, group in groupby(tries, itemgetter(0)))


def _rows(path: PathLike, encoding: str | None, decimal: str | None) -> Iterator[dict[str, Field]]:
    """Each row's cells, by the names in `_COLUMNS`. A column that is not there gives missing values."""
    for table in tables_in(path, encoding, decimal):
        for header, _ in table.headers():
            written = {'_'.join(without_unit(heading)[0]): heading for heading in reversed(header.cells)}
            found = {
                column: next((written[name] for name in (column, *others) if name in written), '')
                for column, others in _COLUMNS.items()
            }
            if all(found[column] for column in ('from', 'to', 'cost')):
                names = set(header.cells) - {found['cost'], found['work']}
                for record in table.records(header, names, []):
                    yield {column: record.get(heading) or Field(None) for column, heading in found.items()}
                return
    raise FileError('found no header; expected a row that names the columns from and to and cost', path)


def _vertex(mission: Mission, cell: Field) -> str:
    if (id := cell.text()) not in mission.index:
        raise cell.refusal(_unknown(mission, id))
    return id


def _work(cell: Field, stop: Vertex, cost: float) -> float:
    if not (cell.given and stop.has_work):
        return 0.0
    if (work := cell.number(low=0)) > cost:
        raise cell.refusal(f'found {work:g}; expected a part of the cost, {cost:g}')
    return work
