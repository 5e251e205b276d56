"""Fits a mission's costs to the node's own journals, and keeps the result beside them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.evaluation.fitting.changes import describe_changes
from sopcc_planner.evaluation.fitting.tries import fold, tries_of
from sopcc_planner.evaluation.wording import counted
from sopcc_planner.executive.archives import archives_of
from sopcc_planner.executive.status import Log
from sopcc_planner.formats import load_mission
from sopcc_planner.formats.files import write_atomically
from sopcc_planner.formats.mission_file import dump_mission
from sopcc_planner.journal import Journal, JournalError, fingerprint, parse
from sopcc_planner.model.mission import Mission

FEWEST_LEGS = 10
MOST_LEGS = 5000
"""Older missions are left out beyond this, so that a fit takes seconds and follows a site's changes."""


class Learner:
    """Whatever goes wrong here is logged, and the robot drives with the costs of the mission's file."""

    def __init__(self, journal: Path, budget_source_of: Callable[[Mission], str], log: Log) -> None:
        self._journal, self._budget_source_of, self._log = journal, budget_source_of, log
        self.path = journal.with_name(f'{journal.stem}.learnt.yaml')
        self._last: tuple[Mission, list[Drive], Mission] | None = None
        self._longest: tuple[float, str] = 0.0, ''

    @property
    def remedy(self) -> str:
        """Advice for when the learnt costs make a mission too risky, so that no better legs get logged."""
        return (
            f'that is with the learnt costs of {self.path}. If the longest leg, {self._longest[1]}, '
            'will not happen again, move its journal away; or set learn: false'
        )

    def learn(self, stated: Mission, source: str = '') -> Mission:
        """The mission with the costs that the journals show. It is slow. `source` is the mission's file."""
        if os.path.realpath(os.path.expanduser(source)) == os.path.realpath(self.path):
            self._log.warning(f'nothing is learnt, as {self.path} is the mission file; give the original')
            return stated
        drives = self._drives(stated)
        count = sum(drive.ended and drive.cost > 0 and drive.source != drive.target for drive in drives)
        if count < FEWEST_LEGS:
            self._log.info(f'the journals hold {counted(count, "leg")}; learning begins at {FEWEST_LEGS}')
            return stated
        if not self._last or self._last[:2] != (stated, drives):
            try:
                self._last = stated, drives, self._fit(stated, drives)
            except SopccError as error:
                self._log.warning(f'nothing is learnt: {error}')
                return stated
        return self._last[2]

    def recall(self, journal: Journal) -> Mission | None:
        """The learnt mission that an unfinished journal was planned with, if there was one."""
        if not journal.learnt or journal.outcome:
            return None
        if (saved := self._saved()) and fingerprint(saved) == journal.learnt:
            return saved
        self._log.warning(f"{self.path} is gone or changed; going on with the costs of the mission's file")
        return None

    def _fit(self, stated: Mission, drives: list[Drive]) -> Mission:
        fit, saved = fit_costs(stated, drives), self._saved()
        before = saved if saved and all(drive.is_on(saved) for drive in drives) else stated
        comment = f'Learnt from {fit.extent}. The planner node writes this file anew before each mission.'
        learnt = fit.mission
        try:
            text = dump_mission(learnt, [comment], fit.backtest.checks, path=self.path)
            write_atomically(self.path, text, overwrite=True)
            learnt = load_mission(self.path)  # Plan with exactly what a restart will read.
        except SopccError as error:
            self._log.warning(f'{error}; a restart would go on without the learnt costs')
        self._log.info(
            f'learnt from {fit.extent}: {describe_changes(before, learnt, drives)}; see {self.path}'
        )
        for warning in fit.warnings:
            self._log.warning(warning)
        return learnt

    def _saved(self) -> Mission | None:
        with contextlib.suppress(SopccError):
            return load_mission(self.path)
        return None

    def _drives(self, mission: Mission) -> list[Drive]:
        """Return the legs of the latest missions with this name and meter, on edges that still exist."""
        drives: list[Drive] = []
        seen, self._longest = {('', 1)}, (0.0, '')
        budget_source = self._budget_source_of(mission)
        for journal in self._journals():
            alike = (journal.mission_name, journal.budget_source) == (mission.name, budget_source)
            if alike and (journal.mission_id, journal.first_round) not in seen:
                legs, _ = fold(mission, tries_of(journal), len(seen))
                drives[:0] = legs = [leg for leg in legs if leg.is_on(mission)]
                for leg in legs:
                    words = f'{leg.cost:.4g} from {leg.source!r} to {leg.target!r} in {journal.mission_id}'
                    self._longest = max(self._longest, (leg.cost, words))
                seen.add((journal.mission_id, journal.first_round))
            if len(drives) >= MOST_LEGS:
                break
        return drives

    def _journals(self) -> Iterator[Journal]:
        """Yield the journals, the newest first."""
        for path in (self._journal, *reversed(archives_of(self._journal))):
            try:
                yield parse(path.read_bytes(), path)[0]
            except (JournalError, OSError) as error:
                self._log.warning(f'a journal is left out of the learning: {error}')
