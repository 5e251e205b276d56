"""How each event changes a mission's state."""

from __future__ import annotations

from typing import Any

from sopcc_planner.common.checks import LARGEST, is_number
from sopcc_planner.errors import EventError
from sopcc_planner.model.rules import SLACK
from sopcc_planner.planning import edits, events
from sopcc_planner.planning.events import Arc
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.slowdown import Slowdown
from sopcc_planner.planning.state import TASK_TRIES, MissionState

_DAWDLING = 1e-3
"""Of the budget. A wait or a service on the spot may run over by this much, as messages take time."""


def apply(state: MissionState, event: events.Event) -> MissionState:
    """The state after an event. Raises `EventError` for one that cannot have happened."""
    match event:
        case events.Started(mission_id, budget_source, mark):
            return state._replace(mission_id=mission_id, budget_source=budget_source, mark=mark)
        case events.Departed(leg, _, target, serve):
            if state.index_of(target) != state.index_of(state.vertex):
                _require_arc(state, (state.vertex, target))
            return state._replace(leg=leg, target=target, serve=serve, has_left=True)
        case events.Arrived():
            return _arrive(state, event)
        case events.Withdrawn(leg):
            reported = (leg,) if state.budget_source == 'reported' else ()
            return _break_off(state, event, withdrawn=state.withdrawn + reported)
        case events.Failed(leg, _, target, _, reason, unreported):
            owed = (*state.withdrawn, leg) if unreported and state.budget_source == 'reported' else ()
            return _break_off(
                state, event, withdrawn=owed, failed=(*state.failed, target), last_failure=reason
            )
        case events.Located():
            return _locate(state, event)
        case events.Spent(cost, True, mark):
            return state._replace(leg_cost=state.leg_cost + _amount(cost), mark=mark)
        case events.Spent(cost, _, mark, leg):
            withdrawn = tuple(other for other in state.withdrawn if other != leg)
            return _charge(state, cost, 'budget was spent outside a leg', mark=mark, withdrawn=withdrawn)
        case events.Booked(risk, unspent, off_model):
            return state._replace(ledger=Ledger(state.ledger.max_risk, risk, unspent, off_model))
        case events.EdgesSet(arcs, closed, given_up):
            for arc in arcs:
                _require_arc(state, arc)
            lists = {n: tuple(a for a in getattr(state, n) if a not in arcs) for n in ('closed', 'given_up')}
            lists['given_up' if given_up else 'closed'] += arcs if closed else ()
            if len(lists['closed']) < len(state.closed):  # It may lead to a required stop that was lost.
                state = state._replace(gave_up='')
            return state._replace(closed=lists['closed'], given_up=lists['given_up'])
        case events.RewardSet(vertex, reward):
            state.index_of(vertex)
            return state._replace(rewards={**state.rewards, vertex: _amount(reward, 'reward')})
        case events.StopAdded() | events.StopRemoved():
            rewards = {id: reward for id, reward in state.rewards.items() if id != event.vertex}
            mission, changes = edits.edited(state.mission, event), (*state.edits, event)
            if mission.required != state.mission.required:  # The rest may be within reach.
                state = state._replace(gave_up='')
            return state._replace(mission=mission, edits=changes, rewards=rewards)
        case events.Docked():
            return _dock(state, event)
        case events.Charging() | events.ShutDown():
            return state
        case events.Charged():
            return _refill(state, event)
        case events.Visited(times, now):
            known = {id: _amount(time, 'time') for id, time in times if id in state.mission.index}
            time = state.time if now is None else _amount(now, 'time')
            return state._replace(served_at={**state.served_at, **known}, time=time)
        case events.Continued():
            return _continue(state, event)
        case events.Paused(reason):
            return state._replace(paused=True, reason=reason)
        case events.Resumed():
            return state._replace(paused=False, reason='')
        case events.Recalled():
            return state._replace(homeward=True, low_battery='', paused=False, reason='')
        case events.LowBattery(reason):
            ledger = state.ledger.outside('the battery ran low')
            return state._replace(homeward=True, low_battery=reason, ledger=ledger)
        case events.GaveUp(reason):
            # The bound has paid for this failure. It now covers only the robot's return.
            ledger = Ledger.opened(state.ledger.max_risk, state.ledger.off_model)
            return state._replace(gave_up=reason, failed=(), ledger=ledger)
        case events.Lost(reason):
            return state._replace(homeward=True, lost=reason, low_battery='', failed=())
        case events.Ended(outcome, reason):
            return state._replace(outcome=outcome, reason=reason)
    raise TypeError(event)


def _arrive(state: MissionState, event: events.Arrived) -> MissionState:
    id, mission, ledger, slowdown = event.target, state.mission, state.ledger.after_leg(), state.slowdown
    state.index_of(id)
    cost = _amount(event.cost)
    stayed = id == state.vertex != state.target
    if state.strays(event):
        ledger = Ledger.opened(ledger.max_risk, ledger.off_model or f'the robot arrived at {id!r} unplanned')
    elif stayed:
        ledger = ledger.outside(f'the robot stayed at {id!r}') if cost else ledger
    elif not state.position:  # a part of an edge is no sample of it
        service, at_most = _service_within(state, event)
        law, driven = mission.law(state.vertex, id), max(cost - at_most, 0.0)
        if not (event.served and _has_waited(state, id, driven)):  # which hides what the way has cost
            slowdown = slowdown if service is None else slowdown.after(law, max(cost - service, 0.0))
            usual = law.mean + 1e-12 * cost + _DAWDLING * mission.budget * (id == state.vertex)
            if driven > usual and driven > law.quantile(1 - state.rare) * (1 + 1e-9):
                ledger = ledger.outside(
                    f'the leg to {id!r} cost {driven:.4g}, against a mean of {law.mean:.4g}'
                )
        harmless = mission.vertex(id).task and not mission.has_rules  # the plan goes on as if it had worked
        if state.serves and not (event.served or harmless or state.is_late(id, cost + SLACK)):
            ledger = ledger.outside(f'{id!r} was not served')
    if state.serves and id == state.target and mission.vertex(id).task and not event.served:
        rounds = (*state.failed_tasks.get(id, ()), state.round)[-2 * TASK_TRIES :]
        state = state._replace(failed_tasks={**state.failed_tasks, id: rounds})
    # A robot that keeps "arriving" where it stands must not be sent off for ever.
    failed, why = ((*state.failed, ''), f'the robot stayed at {id!r}') if stayed else ((), '')
    state = state._replace(
        vertex=id, arrivals=state.arrivals + 1, failed=failed, last_failure=why,
        remaining_budget=state.remaining_budget - cost, ledger=ledger, slowdown=slowdown,
        target='', serve=False, leg_cost=0.0, displaced=False, withdrawn=(), toward='', position=None,
        has_left=True,
    )  # fmt: skip
    return state if state.overspent else state.collecting(event.served)


def _service_within(state: MissionState, event: events.Arrived) -> tuple[float | None, float]:
    """What the service in a leg has cost, if that is known, and the most of it that the model explains."""
    vertex = state.mission.vertex(event.target)
    task_failed = vertex.task and state.serve and event.target == state.target and not event.served
    if not (vertex.has_work and (event.served or task_failed)):
        return vertex.service * event.served, vertex.service * event.served
    longest = state.longest_service(vertex.id)
    if event.work:
        return event.work, min(event.work, longest)
    return None if task_failed or vertex.id in state.mission.random_services else vertex.service, longest


def _has_waited(state: MissionState, id: str, before_service: float) -> bool:
    window = state.mission.vertex(id).window
    return bool(window and state.elapsed + before_service <= window[0] + _DAWDLING * state.mission.budget)


def _dock(state: MissionState, event: events.Docked) -> MissionState:
    """A round in which a robot with too little charge never left is not counted."""
    mission, ledger = state.mission, state.ledger
    if state.vertex not in mission.goals or state.target or state.overspent or state.charging:
        raise EventError(
            f'a recharge needs the robot at a goal and within its budget, not at {state.vertex!r}'
        )
    stay, again = max(_amount(event.wait, 'wait'), mission.recharge), mission.rounds != 'all'
    docked_at = None if event.at is None else _amount(event.at, 'time')
    state = state._replace(
        round=state.round + (state.has_left or state.budget >= mission.budget),
        banked=state.collected_reward, charging=True, stay=stay, docked_at=docked_at, has_left=False,
        clock=state.elapsed + state.leg_cost + stay, time=None if docked_at is None else docked_at + stay,
        budget=float(mission.budget), remaining_budget=float(mission.budget),
        visited=tuple(id for id in state.visited if not (again and mission.vertex(id).regrow)),
        ledger=Ledger.opened(ledger.max_risk) if mission.is_endless else ledger,
        displaced=False, toward='', position=None, withdrawn=(), failed=(), leg_cost=0.0,
        homeward=state.homeward and not state.low_battery, low_battery='', ran_low=bool(state.low_battery),
        slowdown=state.slowdown.faded(),
    )  # fmt: skip
    return edits.tidied(state) if mission.rounds == 'forever' else state


def _refill(state: MissionState, event: events.Charged) -> MissionState:
    budget, full, ledger = _amount(event.budget, 'budget'), float(state.mission.budget), state.ledger
    budget = full if budget >= full * (1 - 1e-9) else budget
    longer = max(_amount(event.seconds, 'time') - state.stay, 0.0) * state.charging
    if state.charging and state.has_duties:  # without duties, to stay at the goal keeps any bound
        if budget < state.budget:
            ledger = ledger.outside('the recharge ended early')
        elif state.mission.has_windows and longer > _DAWDLING * budget:
            ledger = ledger.outside('the recharge took longer than the mission says')
    return state._replace(
        budget=budget, remaining_budget=budget, ledger=ledger, charging=False, clock=state.clock + longer,
        time=state.time if event.at is None else _amount(event.at, 'time'), mark=event.mark or state.mark,
    )  # fmt: skip


def _continue(state: MissionState, event: events.Continued) -> MissionState:
    for id in (event.vertex, *event.visited, *dict(event.failed_tasks)):
        state.index_of(id)
    return state._replace(
        vertex=event.vertex, round=event.round, leg=event.leg, arrivals=event.arrivals, has_left=True,
        visited=tuple(event.visited), collected_reward=event.collected_reward, clock=event.clock,
        failed_tasks=dict(event.failed_tasks), slowdown=Slowdown(*event.evidence),
    )  # fmt: skip


def _break_off(state: MissionState, event: events.LegEnded, **changes: Any) -> MissionState:
    cause = f'the leg to {event.target!r} was broken off'
    state = state._replace(target='', serve=False, leg_cost=0.0, displaced=True, toward=state.edge_end)
    return _charge(state, event.cost, cause, **changes)


def _locate(state: MissionState, event: events.Located) -> MissionState:
    id, point = event.vertex, (event.x, event.y)
    if state.target or not all(is_number(value, -LARGEST) for value in point):
        raise EventError(f'found the position {point}; expected two numbers, and no leg under way')
    _require_arc(state, (id, event.toward) if event.toward else ('', id))
    ledger = (
        state.ledger if state.owes_nothing else state.ledger.outside('the robot was found off its vertex')
    )
    state = state._replace(vertex=id, toward=event.toward, position=point if event.toward else None)
    state = state._replace(ledger=ledger, displaced=bool(event.toward or state.leg))
    if state.leg or state.round > 1:
        return state
    state = state._replace(visited=(), collected_reward=0.0)  # it never was at the mission's start
    return state if event.toward else state.collecting(served=False)


def _charge(state: MissionState, cost: float, cause: str, **changes: Any) -> MissionState:
    ledger = state.ledger.outside(cause) if _amount(cost) else state.ledger
    return state._replace(remaining_budget=state.remaining_budget - float(cost), ledger=ledger, **changes)


def _amount(value: float, name: str = 'cost') -> float:
    if not is_number(value):
        raise EventError(f'found a {name} of {value!r}; expected a finite number of 0 or more')
    return float(value)


def _require_arc(state: MissionState, arc: Arc) -> None:
    source, target = arc
    for id in (target,) if source == '' else arc:
        state.index_of(id)
    if source and not state.mission.has_edge(source, target):
        raise EventError(f'the mission has no edge from {source!r} to {target!r}')
