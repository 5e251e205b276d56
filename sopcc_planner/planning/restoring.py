"""From what was stored back to a mission's state."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import reduce
from typing import Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import EventError
from sopcc_planner.journal import Journal, JournalError
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning import events
from sopcc_planner.planning.slowdown import Slowdown
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply
from sopcc_planner.progress import Progress, as_tuples


def replay(
    journal: Journal, mission: Mission, budget_source: str, learnt: Mission | None = None
) -> MissionState:
    """The state after the journal's events. Of another mission's, only what lasts into the next counts.

    `learnt` is the mission with the costs that it was planned with, if not its own.
    """
    own = journal.is_run_of(mission, budget_source)
    state = MissionState.initial(replace(learnt or mission, budget=journal.budget) if own else mission)
    try:
        state = _from_version_1(state.mission, journal.state) if own and journal.state else state
        for event in journal.events:
            if own and not state.outcome:
                state = apply(state, event)
            elif not journal.mission_id or isinstance(event, events.EdgesSet | events.Visited):  # these last
                state = _if_it_fits(state, event)
        if state.outcome not in ('', 'succeeded', 'failed', 'canceled'):
            raise ValueError(f'the outcome is {state.outcome!r}')
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise JournalError(f'{journal.path}: holds no state that can be restored: {error}') from None
    return state


def orders(state: MissionState) -> list[events.Event]:
    """What the operator has asked for, as events. Of a mission that has ended, only what lasts."""
    rewards = [events.RewardSet(*change) for change in state.rewards.items()]
    modes: list[events.Event] = []
    if state.homeward:
        modes.append(events.LowBattery(state.low_battery) if state.low_battery else events.Recalled())
    if state.paused:
        modes.append(events.Paused(state.reason))
    return lasting(state) if state.outcome else [*state.edits, *lasting(state), *rewards, *modes]


def lasting(state: MissionState) -> list[events.Event]:
    """What later missions inherit: an operator's closures, and the times of the last visits."""
    visits = [events.Visited(tuple(state.served_at.items()))] * bool(state.served_at)
    return [*(events.EdgesSet((arc,), closed=True) for arc in state.closed), *visits]


def summary(state: MissionState) -> list[events.Event]:
    """Events that stand for all of a patrol's so far, at the end of a round."""
    facts = state.vertex, state.round, state.leg, state.arrivals, state.visited, state.collected_reward
    clock, evidence = state.elapsed + state.leg_cost, (state.slowdown.weight, state.slowdown.weighted_ratio)
    return [
        events.Started(state.mission_id, state.budget_source, state.mark),
        *orders(state),
        *(events.EdgesSet((arc,), closed=True, given_up=True) for arc in state.given_up),
        events.Continued(*facts, clock, tuple(state.failed_tasks.items()), evidence),
    ]


def carry_over(mission: Mission, orders: list[events.Event]) -> MissionState:
    """The start of a mission, after those of the orders that name its edges and vertices."""
    return reduce(_if_it_fits, orders, MissionState.initial(mission))


def _if_it_fits(state: MissionState, event: events.Event) -> MissionState:
    with contextlib.suppress(EventError):
        return apply(state, event)
    return state


def from_progress(mission: Mission, saved: Progress) -> MissionState:
    figures = [saved.leg, saved.collected_reward, saved.risk, saved.unspent_risk, *saved.evidence]
    figures += saved.round - 1, saved.banked_reward, saved.clock
    if not (is_number(saved.remaining_budget, -1e100) and all(map(is_number, figures))):
        raise EventError('the progress holds a figure that is negative or not finite; expected a saved one')
    state, off_model = MissionState.initial(mission), 'something before the restore' * saved.off_model
    try:
        changes = [
            (events.StopAdded if edit[1:] else events.StopRemoved)(*edit) for edit in as_tuples(saved.edits)
        ]
        state = reduce(apply, [*changes, events.Visited(tuple(saved.served_at.items()))], state)
        failed_tasks = dict(as_tuples(saved.failed_tasks))
    except (AttributeError, TypeError, ValueError) as error:
        raise EventError(f"this is not a planner's progress: {error}") from None
    for id in (saved.vertex, *saved.visited, *failed_tasks):
        state.index_of(id)
    facts: dict[str, Any] = {'arrivals': saved.leg, 'leg': saved.leg, 'slowdown': Slowdown(*saved.evidence)}
    facts |= {
        name: getattr(saved, name) for name in ('vertex', 'collected_reward', 'homeward', 'round', 'clock')
    }
    facts |= {'banked': saved.banked_reward, 'failed_tasks': failed_tasks}
    facts |= {'has_left': saved.has_left and saved.leg > 0}
    facts |= {'remaining_budget': float(saved.remaining_budget), 'visited': tuple(saved.visited)}
    history: list[events.Event] = [
        events.EdgesSet((*as_tuples(saved.closed_edges), *(('', id) for id in saved.closed_vertices)), True),
        *(events.RewardSet(*change) for change in saved.rewards.items()),
        *([events.GaveUp(str(saved.gave_up))] if saved.gave_up else []),
        events.Booked(saved.risk, saved.unspent_risk, off_model),
        *[events.Lost(str(saved.lost))] * bool(saved.lost),
    ]
    if (leg := saved.decision) and not leg.recharge:
        history.append(events.Departed(saved.leg + 1, saved.vertex, leg.vertex, leg.serve, 0.0, 0.0))
    return reduce(apply, history, state._replace(displaced=saved.leg > 0 and not saved.arrived, **facts))


def _from_version_1(mission: Mission, stored: dict[str, dict[str, Any]]) -> MissionState:
    """Version 1 kept a snapshot in three parts, rather than events."""
    run, closures = stored['run'], stored['closures']
    names = 'mission_id budget_source leg target leg_cost mark displaced withdrawn last_failure paused'
    return from_progress(mission, replace(Progress.from_dict(stored['planner']), decision=None))._replace(
        **{name: as_tuples(run[name]) for name in (*names.split(), 'outcome', 'reason')},
        serve=bool(run['target'] and run['serve']),
        closed=as_tuples(closures['ordered']),
        given_up=as_tuples(closures['given_up']),
        failed=('',) * (run['failures'] - run['tries']) + (run['tried'],) * run['tries'],
    )
