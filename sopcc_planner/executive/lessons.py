"""Gathers what a node's journals hold for one mission, and leaves out what was driven elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sopcc_planner.errors import listing
from sopcc_planner.evaluation.fitting import Drive
from sopcc_planner.evaluation.fitting.battery_log import BatteryLog
from sopcc_planner.evaluation.fitting.journal_log import JournalLog, journal_log, unknown_ids
from sopcc_planner.evaluation.fitting.other_site import reason_to_doubt
from sopcc_planner.evaluation.wording import counted
from sopcc_planner.executive.archives import archives_of
from sopcc_planner.executive.status import Log
from sopcc_planner.journal import JournalError, parse
from sopcc_planner.model.mission import Mission

MOST_LEGS = 5000
"""Older missions are left out beyond this, so that a fit takes seconds and follows a site's changes."""


class Subject(NamedTuple):
    """Only the journals of this mission's name, meter and world count."""

    mission: Mission
    budget_source: str
    simulated: bool


class Lessons(NamedTuple):
    drives: list[Drive]  # in the order driven
    battery: BatteryLog
    in_use: str  # The fingerprint of the learnt mission that the unfinished journal is planned with.


class _Entry(NamedTuple):
    """What is kept of a journal file. `found` is None unless the journal is of the subject."""

    identity: tuple[str, int]
    found: JournalLog | None
    has_places: bool
    in_use: str


class LessonReader:
    """It reads a file again only if the file or the subject has changed."""

    def __init__(self, journal: Path, log: Log) -> None:
        self._journal, self._log = journal, log
        self._subject: Subject | None = None
        self._entries: dict[tuple[Path, int, int], _Entry | None] = {}
        self._warned: set[str] = set()

    def read(self, subject: Subject) -> Lessons:
        """The latest legs on edges that still exist, between stops that are still where they were."""
        mission, kept, in_use, count = subject.mission, dict[tuple[str, int], _Entry](), '', 0
        for path, entry in self._newest_first(subject):
            in_use = entry.in_use if path == self._journal else in_use
            if entry.found and entry.identity not in kept:
                kept[entry.identity], count = entry, count + len(entry.found.drives)
            if count >= MOST_LEGS:
                break
        entries = [(entry.found, entry.has_places) for entry in reversed(kept.values()) if entry.found]
        unplaced = [drive for found, has_places in entries if not has_places for drive in found.drives]
        if doubt := reason_to_doubt(mission, unplaced):
            self._warn(f'the journals that record no places are left out, as a log of other places: {doubt}')
        logs = [found for found, has_places in entries if has_places or not doubt]
        if outdated := sum(len(found.outdated) for found in logs):
            changed = listing(sorted({id for found in logs for id in found.changed}))
            self._log.info(f'left out {counted(outdated, "leg")} at stops that have moved or gone: {changed}')
        lessons = Lessons([], BatteryLog(), in_use)
        for number, found in enumerate(logs):
            lessons.drives.extend(leg._replace(mission=number) for leg in found.drives if leg.is_on(mission))
            lessons.battery.extend(found.battery)
        return lessons

    def _newest_first(self, subject: Subject) -> Iterator[tuple[Path, _Entry]]:
        known = self._entries if subject == self._subject else {}
        self._subject, self._entries = subject, {}
        for path in (self._journal, *reversed(archives_of(self._journal))):
            try:
                status = path.stat()
                key = path, status.st_size, status.st_mtime_ns
                entry = self._entries[key] = known[key] if key in known else _entry_of(path, subject)
            except (JournalError, OSError) as error:
                self._warn(f'a journal is left out of the learning: {error}')
                continue
            if entry:
                yield path, entry

    def _warn(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            self._log.warning(warning)


def _entry_of(path: Path, subject: Subject) -> _Entry | None:
    journal, mission = parse(path.read_bytes(), path)[0], subject.mission
    if not journal.mission_id:
        return None
    is_alike = (journal.mission_name, journal.budget_source) == (mission.name, subject.budget_source)
    # Without places, an id that the mission lacks is the only sign of another mission with the same name.
    is_other_site = not journal.places and bool(unknown_ids(mission, journal))
    counts = is_alike and journal.simulated == subject.simulated and not is_other_site
    return _Entry(
        (journal.mission_id, journal.first_round),
        journal_log(mission, journal) if counts else None,
        has_places=bool(journal.places),
        in_use='' if journal.outcome else journal.learnt,
    )
