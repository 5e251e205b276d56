"""Rebuilds a mission's state from its journal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sopcc_planner.journal import Journal, JournalError
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning import events
from sopcc_planner.planning.events import MissionOutcome
from sopcc_planner.planning.restoring import apply_if_valid, from_progress
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply
from sopcc_planner.progress import Progress, as_tuples

_SAME_IN_VERSION_1 = (
    *('mission_id', 'budget_source', 'leg', 'target', 'leg_cost', 'mark'),
    *('displaced', 'withdrawn', 'paused', 'reason'),
)


def replay(
    journal: Journal, mission: Mission, budget_source: str, learnt: Mission | None = None
) -> MissionState:
    """Return the state after a journal's events.

    Args:
        journal: If it is another mission's journal, only the events that later missions inherit count.
        mission: The mission as it was read.
        budget_source: The name of the node's meter.
        learnt: The mission with the costs that it was planned with, if those were learnt.

    Raises:
        JournalError: The events cannot have happened in this mission.
    """
    is_own = journal.is_run_of(mission, budget_source)
    state = MissionState.initial(replace(learnt or mission, budget=journal.budget) if is_own else mission)
    try:
        if is_own and journal.state:
            state = _from_version_1(state.mission, journal.state)
        for event in journal.events:
            if is_own and not state.outcome:
                state = apply(state, event)
            elif not journal.mission_id or isinstance(event, events.EdgesSet | events.Visited):
                state = apply_if_valid(state, event)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise JournalError(f'{journal.path}: holds no state that can be restored: {error}') from None
    return state


def _from_version_1(mission: Mission, stored: dict[str, dict[str, Any]]) -> MissionState:
    """Version 1 kept a snapshot in three parts, rather than events."""
    run, closures = stored['run'], stored['closures']
    targets = [''] * (run['failures'] - run['tries']) + [run['tried']] * run['tries']
    return from_progress(mission, replace(Progress.from_dict(stored['planner']), decision=None))._replace(
        **{name: as_tuples(run[name]) for name in _SAME_IN_VERSION_1},
        outcome=MissionOutcome(run['outcome']) if run['outcome'] else None,
        paused_by_fault=bool(run['paused'] and run['reason']),
        serve=bool(run['target'] and run['serve']),
        closed=as_tuples(closures['ordered']),
        blocked=as_tuples(closures['given_up']),
        failed_legs=tuple(targets),
        last_leg_failure=run['last_failure'],
    )
