"""Where a mission stands, as one immutable value, and how each event changes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import EventError
from sopcc_planner.mission import Mission
from sopcc_planner.planning import events
from sopcc_planner.planning.events import Arc
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.slowdown import Slowdown
from sopcc_planner.solvers.plan import Situation, Target

_RARE_SHARE = 1e-3
"""A leg is outside the model if the chance of a cost that high is under this share of the risk bound."""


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
    paused: bool = False

    leg: int = 0  # the number of the latest; a retry has its own
    target: str = ''  # of the leg under way
    serve: bool = False
    leg_cost: float = 0.0  # metered so far
    displaced: bool = False  # a leg was broken off, so the robot may be somewhere past its vertex
    withdrawn: tuple[int, ...] = ()  # legs whose cost may still be reported
    failed: tuple[str, ...] = ()  # the targets of the legs that have failed in a row
    last_failure: str = ''

    mission_id: str = ''  # empty until a node starts the mission
    budget_source: str = ''
    mark: Any = None  # the meter's reading, up to which all is charged
    outcome: str = ''  # succeeded, failed or canceled
    reason: str = ''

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
        return start.id == self.mission.goal and self.collected_reward <= start.reward

    @property
    def closures(self) -> frozenset[Arc]:
        return frozenset(self.closed + self.given_up)

    @property
    def service(self) -> float:
        """The service cost at the end of the leg under way."""
        return self.mission.vertex(self.target).service if self.serve else 0.0

    @property
    def under_way(self) -> Target | None:
        """The leg with which a plan must begin. Driving back to the robot's own vertex is in no plan."""
        pays = self.service > 0
        return (
            Target(self.index_of(self.target), pays) if pays or self.target not in ('', self.vertex) else None
        )

    def index_of(self, id: str) -> int:
        if not isinstance(id, str) or id not in self.mission.index:
            raise EventError(f'the mission has no vertex {id!r}')
        return self.mission.index[id]

    def worth(self, id: str) -> float:
        """What is left to collect there."""
        return 0.0 if id in self.visited else self.rewards.get(id, self.mission.vertex(id).reward)

    def strays(self, arrival: events.Arrived) -> bool:
        """Whether this arrival puts the robot where no plan expects it."""
        paid = arrival.served and self.mission.vertex(arrival.target).service
        as_sent = arrival.target == self.target
        return not (as_sent and self.serve) if paid else not as_sent and arrival.target != self.vertex

    def situation(self, adapt: bool = False, hint: tuple[int, ...] = ()) -> Situation:
        """The state as solvers see it. To `adapt` to a slow robot is to pretend that less budget is left."""
        index, reward, collected = self.mission.index, self.mission.rewards.copy(), self.collected_reward
        reward[[index[id] for id in self.rewards]] = list(self.rewards.values())
        reward[[index[id] for id in self.visited]] = 0.0
        if not self.mission.vertices[goal := index[self.mission.goal]].service:
            collected, reward[goal] = collected + float(reward[goal]), 0.0
        left = max(self.remaining_budget, 0.0)
        budget = left / self.slowdown.cautious if adapt else left
        return Situation(index[self.vertex], budget, collected, reward, left, hint, self.under_way)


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
        case events.Failed(_, _, target, _, reason):
            return _break_off(state, event, withdrawn=(), failed=(*state.failed, target), last_failure=reason)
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
        case events.Paused() | events.Resumed():
            return state._replace(paused=isinstance(event, events.Paused))
        case events.Recalled():
            return state._replace(homeward=True, paused=False)
        case events.Ended(outcome, reason):
            return state._replace(outcome=outcome, reason=reason)
    raise TypeError(event)


def _arrive(state: MissionState, event: events.Arrived) -> MissionState:
    id, mission, ledger, slowdown = event.target, state.mission, state.ledger.after_leg(), state.slowdown
    service, cost = mission.vertices[state.index_of(id)].service, _amount(event.cost)
    stayed = id == state.vertex != state.target
    if state.strays(event):
        ledger = Ledger.opened(ledger.max_risk, ledger.off_model or f'the robot arrived at {id!r} unplanned')
    elif stayed:
        ledger = ledger.outside(f'the robot stayed at {id!r}') if cost else ledger
    else:
        law, driven = mission.law(state.vertex, id), max(cost - service * event.served, 0.0)
        slowdown, rare = slowdown.after(law, driven), max(_RARE_SHARE * mission.max_risk, 1e-15)
        if driven > law.mean and driven > law.quantile(1 - rare) * (1 + 1e-9):
            ledger = ledger.outside(f'the leg to {id!r} cost {driven:.4g}, against a mean of {law.mean:.4g}')
        elif service and state.serve and not event.served:
            ledger = ledger.outside(f'{id!r} was not served')
    # A robot that keeps "arriving" where it stands must not be sent off for ever.
    failed, why = ((*state.failed, ''), f'the robot stayed at {id!r}') if stayed else ((), '')
    state = state._replace(vertex=id, arrivals=state.arrivals + 1, failed=failed, last_failure=why)
    state = state._replace(remaining_budget=state.remaining_budget - cost, ledger=ledger, slowdown=slowdown)
    state = state._replace(target='', serve=False, leg_cost=0.0, displaced=False, withdrawn=())
    return state if state.overspent else _collect(state, event.served)


def _break_off(state: MissionState, event: events.LegEnded, **changes: Any) -> MissionState:
    cause = f'the leg to {event.target!r} was broken off'
    return _charge(state, event.cost, cause, target='', serve=False, leg_cost=0.0, displaced=True, **changes)


def _charge(state: MissionState, cost: float, cause: str, **changes: Any) -> MissionState:
    ledger = state.ledger.outside(cause) if _amount(cost) else state.ledger
    return state._replace(remaining_budget=state.remaining_budget - float(cost), ledger=ledger, **changes)


def _collect(state: MissionState, served: bool) -> MissionState:
    id = state.vertex
    if id in state.visited or (state.mission.vertex(id).service and not served):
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
