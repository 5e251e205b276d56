"""One mission's state, and its record in the journal."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from sopcc_planner.executive.closures import Closures
from sopcc_planner.executive.report import Report
from sopcc_planner.journal import JournalError, JournalWriter, State, fingerprint
from sopcc_planner.mission import Mission
from sopcc_planner.progress import Progress


@dataclass
class Run:
    """All that a restart needs beside the planner's progress. Journals store the fields by name."""

    mission_id: str
    budget_source: str
    leg: int = 0
    target: str = ''  # of the leg that awaits its answer
    serve: bool = False
    leg_cost: float = 0.0  # metered, and not yet charged to the planner
    mark: Any = None  # the meter's
    displaced: bool = False  # the robot stopped somewhere past its last vertex
    withdrawn: list[int] = field(default_factory=list)  # legs whose cost may still be reported
    failures: int = 0  # in a row
    tries: int = 0  # failures in a row toward `tried`
    tried: str = ''
    last_failure: str = ''
    paused: bool = False
    rewards: dict[str, float] = field(default_factory=dict)
    outcome: str = ''
    reason: str = ''


def to_state(run: Run, closures: Closures, progress: Progress) -> State:
    return {'run': vars(run), 'closures': vars(closures), 'planner': progress.to_dict()}


@dataclass(frozen=True)
class Saved:
    """A mission as its journal left it. `budget` is what it began with."""

    budget: float
    run: Run
    closures: Closures
    progress: Progress

    @classmethod
    def claim(cls, journal: JournalWriter, mission: Mission, budget_source: str) -> Saved | None:
        """What the journal holds, if anything. Raises `JournalError` unless that is this mission."""
        found = journal.found
        if not found:
            return None
        try:
            run, closures = Run(**found.state['run']), Closures(**found.state['closures'])
            saved = cls(found.budget, run, closures, Progress.from_dict(found.state['planner']))
        except (KeyError, TypeError, ValueError) as error:
            raise JournalError(f'{journal.path}: holds no state that can be restored: {error}') from None
        if found.fingerprint != fingerprint(mission) or run.budget_source != budget_source:
            raise JournalError(
                f'{journal.path}: is the journal of another mission ({found.mission_name!r}, '
                f'{found.mission_id}), or of this one with other values; move it away, or set another '
                'journal_file'
            )
        return saved

    def shown_in(self, report: Report) -> Report:
        """So that the status does not show a full budget while the solver loads."""
        names = ('vertex', 'remaining_budget', 'collected_reward', 'visited', 'risk', 'unspent_risk')
        facts = {name: getattr(self.progress, name) for name in names}
        facts['remaining_budget'] -= self.run.leg_cost
        return replace(report, mission_id=self.run.mission_id, leg=self.run.leg, **facts)
