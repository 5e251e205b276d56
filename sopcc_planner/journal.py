"""A mission's journal: one JSON object a line, each on disk before it takes effect."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import SopccError

if TYPE_CHECKING:
    from sopcc_planner.mission import Mission

VERSION = 1
_OPENING = b'{"journal": '
_LEG_EVENTS = ('arrival', 'failure', 'withdrawal')

State = dict[str, dict[str, Any]]
"""What a restart needs, in named parts. A line holds only the entries that its event changed."""


class JournalError(SopccError):
    """A journal cannot be read, used or written."""


@dataclass(frozen=True)
class Leg:
    """One try at an edge. `cost` is what was charged for it, service included.

    `completed` says that the robot reached `target`. `regular` says that it also set out from `source` and
    was sent to `target`, so that the cost is a fair sample of that edge.
    """

    source: str
    target: str
    cost: float
    served: bool
    completed: bool
    regular: bool


@dataclass
class Journal:
    """What a journal file holds. `outcome` is succeeded, failed or canceled, or None while unfinished."""

    mission_id: str
    mission_name: str
    fingerprint: str
    budget: float
    legs: list[Leg] = field(default_factory=list)
    outcome: str | None = None
    state: State = field(default_factory=dict)

    def _apply(self, record: dict[str, Any]) -> None:
        event = record['event']
        if event in _LEG_EVENTS:
            if not is_number(record['cost']):
                raise ValueError(f'the cost is {record["cost"]!r}')
            ends = str(record['source']), str(record['target'])
            served, regular = bool(record.get('served')), bool(record.get('regular'))
            self.legs.append(Leg(*ends, record['cost'], served, event == 'arrival', regular))
        elif event == 'end':
            self.outcome = record['outcome']
        for part, changes in record.get('state', {}).items():
            self.state.setdefault(part, {}).update(changes)


def fingerprint(mission: Mission) -> str:
    """Tells missions apart by content. Journals store it, so it must never change for a given mission."""

    def text(*values: float | None) -> list[str]:
        return ['' if value is None else f'{value + 0.0:.9g}' for value in values]

    content = [
        [mission.start, mission.goal, mission.frame, mission.is_complete, mission.metric, mission.cost.name],
        text(mission.budget, mission.max_risk, mission.speed, mission.cost.variance),
        [[v.id, *text(v.x, v.y, v.reward, v.service)] for v in mission.vertices],
        [
            [e.source, e.target, e.one_way, *text(e.mean), e.cost and [e.cost.name, *text(e.cost.variance)]]
            for e in mission.edges or ()
        ],
    ]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def read_journal(path: str | os.PathLike[str]) -> Journal:
    """Read a journal, finished or not. A torn last line is left out."""
    try:
        journal, _ = _parse(Path(path).read_bytes(), path)
    except OSError as error:
        raise JournalError(f'{path}: cannot be read: {error.strerror}') from None
    if journal is None:
        raise JournalError(f'{path}: holds no mission yet')
    return journal


def _parse(data: bytes, path: object) -> tuple[Journal | None, int]:
    """The journal in `data`, and the number of bytes that hold whole records."""
    if not _OPENING.startswith(data[: len(_OPENING)].rstrip(b'\0')):
        raise JournalError(f'{path}: is not a journal; expected a first line like {_OPENING.decode()}1, ...')
    journal, size = None, 0
    lines = data.splitlines(keepends=True)
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            if number == len(lines):
                break
            raise JournalError(f'{path}: line {number} is damaged; expected one JSON object') from None
        try:
            journal = journal or _from_header(record, path)
            journal._apply(record)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            problem = f'it lacks {error}' if isinstance(error, KeyError) else error
            raise JournalError(f'{path}: line {number} is not a journal event: {problem}') from None
        size += len(line)
    return journal, size


def _from_header(record: dict[str, Any], path: object) -> Journal:
    if record['journal'] != VERSION:
        found = record['journal']
        raise JournalError(f'{path}: has version {found!r}; this release reads {VERSION}, so upgrade it')
    return Journal(record['mission_id'], record['mission'], record['fingerprint'], record['budget'])


class JournalWriter:
    """Appends to a journal, which it locks. `found` is what the file held, or None if it was new.

    Events that the disk does not take are kept, and go out in order with the next `sync` that succeeds.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().resolve()
        self._open()

    def _open(self) -> None:
        import fcntl  # here, so that journals can still be read on Windows

        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self.path.exists() and not self.path.is_file():
                raise JournalError(f'{self.path}: is not a file; name a file for the journal')
            with contextlib.ExitStack() as cleanup:
                self._file = cleanup.enter_context(open(self.path, 'a+b', buffering=0))
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                data = self.path.read_bytes()
                self.found, self._size = _parse(data, self.path)
                cleanup.pop_all()
        except BlockingIOError:
            raise JournalError(f'{self.path}: is in use by another planner; give each its own') from None
        except OSError as error:
            raise JournalError(f'{self.path}: cannot be opened: {error.strerror}') from None
        self._state: State = self.found.state if self.found else {}
        self._separator = b'' if data[: self._size][-1:] in (b'', b'\n') else b'\n'
        self._backlog = b''
        self._torn = self._size < len(data)
        self._synced = self._named = True

    def begin(self, mission_id: str, mission: Mission, budget: float, state: State) -> None:
        """Start a mission. One that the file already holds moves to a name of its own."""
        self.sync()
        if self._size:
            self._set_aside()
        if self._file.closed:
            self._open()
        self._named = False
        header = {'mission_id': mission_id, 'mission': mission.name, 'fingerprint': fingerprint(mission)}
        self._write({'journal': VERSION, 'event': 'start', **header, 'budget': budget}, state)

    def append(self, event: str, state: State, **facts: Any) -> None:
        """Add an event and the state that follows it. It survives a power cut only after `sync`."""
        self._write({'event': event, **facts}, state)

    def sync(self) -> None:
        """Put every event so far on disk, or raise `JournalError`."""
        try:
            self._drain()
            if not self._synced:
                os.fsync(self._file.fileno())
                self._synced = True
            if not self._named:
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
                self._named = True
        except OSError as error:
            raise JournalError(f'the journal {self.path} cannot be written: {error.strerror}') from None

    def close(self) -> None:
        self._file.close()

    def _write(self, record: dict[str, Any], state: State) -> None:
        # Through JSON and back: a copy that later changes cannot reach, with tuples as the lists they become.
        state = json.loads(json.dumps(state))
        changes = {}
        for part, entries in state.items():
            before = self._state.get(part, {})
            changes[part] = {k: v for k, v in entries.items() if k not in before or before[k] != v}
        self._state = state
        line = json.dumps({**record, 'time': round(time.time(), 3), 'state': changes})
        self._backlog += self._separator + line.encode() + b'\n'
        self._separator = b''
        with contextlib.suppress(OSError):  # sync tries again, and reports it
            self._drain()

    def _drain(self) -> None:
        if self._backlog and self._torn:
            self._file.truncate(self._size)
            self._torn = False
        while self._backlog:
            written = self._file.write(self._backlog)
            self._size += written
            self._backlog = self._backlog[written:]
            self._synced = False

    def _set_aside(self) -> None:
        name = ''.join(c for c in read_journal(self.path).mission_id if c.isalnum() or c == '-')
        while (archive := self.path.with_name(f'{self.path.stem}.{name}{self.path.suffix}')).exists():
            name += '+'
        try:
            self.path.rename(archive)
        except OSError as error:
            raise JournalError(f'{self.path}: cannot be moved to {archive}: {error.strerror}') from None
        self.close()
        self._size = 0
