"""Where a mission stands, as one immutable value, and how each event changes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sopcc_planner.common.checks import LARGEST, is_number
from sopcc_planner.costs import Law
from sopcc_planner.errors import EventError
from sopcc_planner.mission import Mission
from sopcc_planner.planning import events
from sopcc_planner.planning.events import Arc
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.slowdown import Slowdown
from sopcc_planner.planning.whereabouts import Point, Spot
from sopcc_planner.solvers.core.rules import SLACK, TOKEN
from sopcc_planner.solvers.plan import Situation, Target

_RARE_SHARE = 1e-3
"""A leg is outside the model if the chance of a cost that high is under this share of the risk bound."""

_DAWDLING = 1e-3
"""Of the budget. A wait or a service on the spot may run over by this much, as messages take time."""


class MissionState(NamedTuple):
    mission: Mission
    vertex: str  # the last one reached
    remaining_budget: float  # before `leg_cost`
    ledger: Ledger
    arrivals: int = 0
    visited: tuple[str, ...] = ()  # where a reward was collected, in order
    collected_reward: float = 0.0
    slowdown: Slowdown = Slowdown()

    rewards: Mapping[str, float] = {}  # those that were set, in place of the mission's
    closed: tuple[Arc, ...] = ()  # by an operator; these last into later missions
    given_up: tuple[Arc, ...] = ()  # closed after failed legs
    homeward: bool = False
    lost: str = ''  # why the mission can no longer succeed; it is then homeward too
    paused: bool = False

    leg: int = 0  # the number of the latest; a retry has its own
    target: str = ''  # of the leg under way
    serve: bool = False
    leg_cost: float = 0.0  # metered so far
    displaced: bool = False  # a leg was broken off, so the robot may be somewhere past its vertex
    toward: str = ''  # the other end of the edge that it may be on
    position: Point | None = None  # where on that edge, if that is known
    withdrawn: tuple[int, ...] = ()  # legs whose cost may still be reported
    failed: tuple[str, ...] = ()  # the targets of the legs that have failed in a row
    last_failure: str = ''

    mission_id: str = ''  # empty until a node starts the mission
    budget_source: str = ''
    mark: Any = None  # the meter's reading, up to which all is charged
    outcome: str = ''  # succeeded, failed or canceled
    reason: str = ''  # of the outcome, or of a pause

    @classmethod
    def initial(cls, mission: Mission) -> MissionState:
        state = cls(mission, mission.start, float(mission.budget), Ledger.opened(float(mission.max_risk)))
        return _collect(state, served=False)

    @property
    def budget_left(self) -> float:
        return self.remaining_budget - self.leg_cost

    @property
    def overspent(self) -> bool:
        return self.budget_left < -1e-9 - 1e-13 * self.mission.budget

    @property
    def at_start(self) -> bool:
        """Whether nothing has been driven or spent, so that no luck has been drawn."""
        return not (self.arrivals or self.target) and self.remaining_budget == self.mission.budget

    @property
    def empty_handed(self) -> bool:
        """Whether this is a round trip that has collected nothing away from its start."""
        start = self.mission.vertex(self.mission.start)
        return start.id in self.mission.goals and self.collected_reward <= start.reward

    @property
    def closures(self) -> frozenset[Arc]:
        return frozenset(self.closed + self.given_up)

    @property
    def service(self) -> float:
        """The service cost at the end of the leg under way."""
        return self.mission.vertex(self.target).service if self.serve else 0.0

    @property
    def serves(self) -> bool:
        """Whether the leg under way ends with a service, even one that costs nothing."""
        return self.serve and self.mission.vertex(self.target).needs_serving

    @property
    def missing(self) -> list[str]:
        """The required stops that are still to be served."""
        return [id for id in self.mission.required if id not in self.visited]

    @property
    def under_way(self) -> Target | None:
        """The leg with which a plan must begin. Driving back to the robot's own vertex is in no plan."""
        pays = self.serves
        drives = self.target and (self.position or self.target != self.vertex)
        return Target(self.index_of(self.target), pays) if pays or drives else None

    @property
    def edge_end(self) -> str:
        """The far end of the edge that the robot is on, if it is on one."""
        return self.toward if self.target in ('', self.vertex) else self.target

    @property
    def spot(self) -> Spot | None:
        return self.position and Spot(self.mission, self.vertex, self.toward, self.position)

    def can_drive_to(self, id: str) -> bool:
        """Whether one leg leads there, closed or not."""
        near = id == self.vertex or self.mission.has_edge(self.vertex, id)
        return near and (not self.position or self.mission.is_complete or id in (self.vertex, self.toward))

    def law_to(self, id: str) -> Law:
        """Of a leg from where the robot stands. A way that it has yet to report will be charged with it."""
        if not (spot := self.spot):
            return self.mission.law(self.vertex, id)
        law = spot.law(id)
        return law._replace(mean=law.mean + spot.law(self.vertex).mean) if self.withdrawn else law

    def index_of(self, id: str) -> int:
        if not isinstance(id, str) or id not in self.mission.index:
            raise EventError(f'the mission has no vertex {id!r}')
        return self.mission.index[id]

    def worth(self, id: str) -> float:
        """What is left to collect there."""
        return 0.0 if id in self.visited else self.rewards.get(id, self.mission.vertex(id).reward)

    def wants(self, id: str) -> bool:
        """Whether there is any point in serving it."""
        return self.worth(id) > 0 or (id in self.mission.needed and id not in self.visited)

    def is_late(self, id: str, cost: float = 0.0) -> bool:
        """Whether its window has closed once a leg has cost this."""
        window = self.mission.vertex(id).window
        return bool(window and self.mission.budget - self.remaining_budget + cost > window[1] + SLACK)

    def longest_service(self, id: str) -> float:
        """Beyond this it is outside the model."""
        return self.mission.service_law(id).quantile(1 - _rare(self.mission))

    def strays(self, arrival: events.Arrived) -> bool:
        """Whether this arrival puts the robot where no plan expects it."""
        paid = arrival.served and self.mission.vertex(arrival.target).needs_serving
        as_sent = arrival.target == self.target
        return (
            not (as_sent and self.serve)
            if paid
            else not as_sent and (arrival.target != self.vertex or bool(self.position))
        )

    def situation(self, adapt: bool = False, hint: tuple[int, ...] = ()) -> Situation:
        """The state as solvers see it. To `adapt` to a slow robot is to pretend that less budget is left."""
        index, reward, collected = self.mission.index, self.mission.rewards.copy(), self.collected_reward
        for id, worth in self.rewards.items():
            reward[index[id]] = worth
        if rules := self.mission.rules:
            reward[rules.needed] = np.maximum(reward[rules.needed], TOKEN)
            rules = rules._replace(required=()) if self.homeward else rules
        reward[[index[id] for id in self.visited]] = 0.0
        if goal := self.mission.sure_goal:
            collected, reward[index[goal]] = collected + float(reward[index[goal]]), 0.0
        left = max(self.remaining_budget, 0.0)
        budget = left / self.slowdown.cautious if adapt else left
        here = index[self.vertex]
        if self.position:  # the robot is a vertex of its own, after the mission's
            here, reward = len(reward), np.append(reward, 0.0)
        return Situation(here, budget, collected, reward, left, hint, self.under_way, rules)


def apply(state: MissionState, event: events.Event) -> MissionState:
    """The state after an event. Raises `EventError` for one that cannot have happened."""
    match event:
        case events.Started(mission_id, budget_source, mark):
            return state._replace(mission_id=mission_id, budget_source=budget_source, mark=mark)
        case events.Departed(leg, _, target, serve):
            if state.index_of(target) != state.index_of(state.vertex):
                _require_arc(state, (state.vertex, target))
            return state._replace(leg=leg, target=target, serve=serve)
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
            return state._replace(closed=lists['closed'], given_up=lists['given_up'])
        case events.RewardSet(vertex, reward):
            state.index_of(vertex)
            return state._replace(rewards={**state.rewards, vertex: _amount(reward, 'reward')})
        case events.Paused(reason):
            return state._replace(paused=True, reason=reason)
        case events.Resumed():
            return state._replace(paused=False, reason='')
        case events.Recalled():
            return state._replace(homeward=True, paused=False, reason='')
        case events.Lost(reason):
            return state._replace(homeward=True, lost=reason, failed=())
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
            if driven > usual and driven > law.quantile(1 - _rare(mission)) * (1 + 1e-9):
                ledger = ledger.outside(
                    f'the leg to {id!r} cost {driven:.4g}, against a mean of {law.mean:.4g}'
                )
        if state.serves and not event.served and not state.is_late(id, cost + SLACK):
            ledger = ledger.outside(f'{id!r} was not served')
    # A robot that keeps "arriving" where it stands must not be sent off for ever.
    failed, why = ((*state.failed, ''), f'the robot stayed at {id!r}') if stayed else ((), '')
    state = state._replace(
        vertex=id, arrivals=state.arrivals + 1, failed=failed, last_failure=why,
        remaining_budget=state.remaining_budget - cost, ledger=ledger, slowdown=slowdown,
        target='', serve=False, leg_cost=0.0, displaced=False, withdrawn=(), toward='', position=None,
    )  # fmt: skip
    return state if state.overspent else _collect(state, event.served)


def _rare(mission: Mission) -> float:
    return max(_RARE_SHARE * mission.max_risk, 1e-15)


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
    window, budget = state.mission.vertex(id).window, state.mission.budget
    begun = budget - state.remaining_budget + before_service
    return bool(window and begun <= window[0] + _DAWDLING * budget)


def _break_off(state: MissionState, event: events.LegEnded, **changes: Any) -> MissionState:
    cause = f'the leg to {event.target!r} was broken off'
    state = state._replace(target='', serve=False, leg_cost=0.0, displaced=True, toward=state.edge_end)
    return _charge(state, event.cost, cause, **changes)


def _locate(state: MissionState, event: events.Located) -> MissionState:
    id, point = event.vertex, (event.x, event.y)
    if state.target or not all(is_number(value, -LARGEST) for value in point):
        raise EventError(f'found the position {point}; expected two numbers, and no leg under way')
    _require_arc(state, (id, event.toward) if event.toward else ('', id))
    ledger = state.ledger if state.at_start else state.ledger.outside('the robot was found off its vertex')
    state = state._replace(vertex=id, toward=event.toward, position=point if event.toward else None)
    state = state._replace(ledger=ledger, displaced=bool(event.toward or state.leg))
    if state.leg:
        return state
    state = state._replace(visited=(), collected_reward=0.0)  # it never was at the mission's start
    return state if event.toward else _collect(state, served=False)


def _charge(state: MissionState, cost: float, cause: str, **changes: Any) -> MissionState:
    ledger = state.ledger.outside(cause) if _amount(cost) else state.ledger
    return state._replace(remaining_budget=state.remaining_budget - float(cost), ledger=ledger, **changes)


def _collect(state: MissionState, served: bool) -> MissionState:
    id, vertex = state.vertex, state.mission.vertex(state.vertex)
    if id in state.visited or (vertex.needs_serving and not served):
        return state
    if any(other not in state.visited for other in vertex.after):
        return state
    collected = state.collected_reward + state.worth(id)
    return state._replace(visited=(*state.visited, id), collected_reward=collected)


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
