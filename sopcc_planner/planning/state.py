"""Where a mission stands, as one immutable value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sopcc_planner.errors import EventError, listing
from sopcc_planner.model.costs import Law
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.rules import SLACK
from sopcc_planner.planning import events
from sopcc_planner.planning.events import Arc
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.slowdown import Slowdown
from sopcc_planner.planning.whereabouts import Point, Spot
from sopcc_planner.solvers.plan import Roster, Rounds, Situation, Target

_RARE_SHARE = 1e-3  # of the risk bound

TASK_TRIES = 2
"""A stop whose task has failed this often in a round waits for the next, and after two such is dropped."""


class MissionState(NamedTuple):
    mission: Mission  # with its `edits`
    vertex: str  # the last one reached
    remaining_budget: float  # before `leg_cost`
    ledger: Ledger
    stated: Mission  # without them
    budget: float  # this round's
    arrivals: int = 0
    visited: tuple[str, ...] = ()  # where a reward was collected, in order
    collected_reward: float = 0.0
    slowdown: Slowdown = Slowdown()

    rewards: Mapping[str, float] = {}  # those that were set, in place of the mission's
    closed: tuple[Arc, ...] = ()  # by an operator; these last into later missions
    given_up: tuple[Arc, ...] = ()  # closed after failed legs
    homeward: bool = False
    lost: str = ''  # why the mission can no longer succeed; it is then homeward too
    gave_up: str = ''  # why a required stop is lost; from then on, none is worth the risk of stranding
    low_battery: str = ''  # why it is homeward, if only until the battery is charged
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

    round: int = 1
    has_left: bool = False  # in this round
    banked: float = 0.0  # the part of `collected_reward` that earlier rounds brought home
    clock: float = 0.0  # what those rounds and their recharges took, as windows count it
    charging: bool = False  # before this round
    ran_low: bool = False  # the battery cut the round before this one short
    stay: float = 0.0  # what that recharge is planned to take
    docked_at: float | None = None  # when it began, in the robot's seconds
    time: float | None = None  # when this round began, in those; without a robot, `clock` serves
    served_at: Mapping[str, float] = {}  # of the stops that regrow, by the same time
    failed_tasks: Mapping[str, tuple[int, ...]] = {}  # the rounds of each stop's latest failures
    edits: tuple[events.StopAdded | events.StopRemoved, ...] = ()

    mission_id: str = ''  # empty until a node starts the mission
    budget_source: str = ''
    mark: Any = None  # the meter's reading, up to which all is charged
    outcome: str = ''  # succeeded, failed or canceled
    reason: str = ''  # of the outcome, or of a pause

    @classmethod
    def initial(cls, mission: Mission) -> MissionState:
        budget, ledger = float(mission.budget), Ledger.opened(float(mission.max_risk))
        return cls(mission, mission.start, budget, ledger, mission, budget).collecting(served=False)

    def collecting(self, served: bool) -> MissionState:
        """With the reward of the robot's vertex, if that is due."""
        id, vertex = self.vertex, self.mission.vertex(self.vertex)
        if id in self.visited or (vertex.needs_serving and not served):
            return self
        if any(other not in self.visited for other in vertex.after):
            return self
        times = {**self.served_at, id: self.elapsed} if vertex.regrow else self.served_at
        collected = self.collected_reward + self.worth(id)
        return self._replace(visited=(*self.visited, id), collected_reward=collected, served_at=times)

    @property
    def elapsed(self) -> float:
        """The time that windows count: the budget spent before `leg_cost`, and the recharges."""
        return self.clock + (self.budget - self.remaining_budget)

    @property
    def rounds_left(self) -> float:
        """After this one. It does not count if a robot with too little charge never leaves."""
        if self.mission.rounds == 1 or (self.homeward and not self.low_battery):
            return 0
        spare = not self.has_left and self.budget < self.mission.budget
        return math.inf if self.mission.is_endless else int(self.mission.rounds) - self.round + spare

    @property
    def budget_left(self) -> float:
        return self.remaining_budget - self.leg_cost

    @property
    def overspent(self) -> bool:
        return self.budget_left < -1e-9 - 1e-13 * self.mission.budget

    @property
    def at_start(self) -> bool:
        """Whether nothing has been driven or spent, so that no luck has been drawn."""
        return not (self.arrivals or self.target) and self.remaining_budget == self.budget and not self.clock

    @property
    def owes_nothing(self) -> bool:
        """Whether the risk bound holds whatever now changes: at the start, or at a goal between rounds."""
        return self.at_start or (self.round > 1 and not self.has_left and not self.has_duties)

    @property
    def empty_handed(self) -> bool:
        """Whether this is a round trip that has collected nothing away from its start."""
        start = self.mission.vertex(self.mission.start)
        return start.id in self.mission.goals and self.collected_reward <= start.reward and self.round == 1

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
        visited = set(self.visited) if self.mission.required else ()
        return [id for id in self.mission.required if id not in visited]

    @property
    def has_duties(self) -> bool:
        """Whether required stops are left, and every plan has to serve them."""
        return bool(self.missing) and not self.gave_up

    @property
    def loss_reason(self) -> str:
        """Why the mission fails if the robot does as it now plans, even though it gets home."""
        return self.lost or (self.gave_up if self.gave_up and self.missing else '')

    @property
    def failure_reason(self) -> str:
        """Why the mission has failed, for a robot that has ended it at a goal."""
        if self.lost or not self.missing:
            return self.lost
        return f'it did not serve {listing(self.missing)}: {self.gave_up}'

    @property
    def unserved(self) -> list[str]:
        """The stops that are still wanted, unless for a task that keeps failing."""
        return [id for id in self.wanted(self.mission.index) if not self.is_dropped(id)]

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
        if id in self.visited:
            return 0.0
        return self.rewards.get(id, self.mission.vertex(id).reward) * self._regrown(id)

    def _regrown(self, id: str) -> float:
        """The square of the time, which keeps the mean time since the last visit least, weighted by reward.

        A visit that seems to lie ahead, as after the clock was set back, counts as long ago.
        """
        regrow, now = self.mission.vertex(id).regrow, self.clock if self.time is None else self.time
        age = now - self.served_at.get(id, -math.inf)
        return min(age / regrow, 1.0) ** 2 if regrow and age >= 0 else 1.0

    @property
    def set_aside(self) -> list[str]:
        """The stops whose task has failed too often to be tried in this round."""
        return [
            id
            for id in self.failed_tasks
            if id not in self.visited
            and (self.is_dropped(id) or self.failed_tasks[id].count(self.round) >= TASK_TRIES)
        ]

    def is_dropped(self, id: str) -> bool:
        """Whether its task has failed too often for any later round. A patrol never gives a stop up."""
        return len(self.failed_tasks.get(id, ())) >= 2 * TASK_TRIES and self.mission.rounds != 'forever'

    def wants(self, id: str) -> bool:
        """Whether there is any point in serving it."""
        return self.worth(id) > 0 or (id in self.mission.needed and id not in self.visited)

    def wanted(self, ids: Iterable[str]) -> Iterator[str]:
        """Those that it `wants`, without a search through `visited` for each."""
        visited, fresh = set(self.visited), self._replace(visited=())
        return (id for id in ids if id not in visited and fresh.wants(id))

    def is_late(self, id: str, cost: float = 0.0) -> bool:
        """Whether its window has closed once a leg has cost this."""
        window = self.mission.vertex(id).window
        return bool(window and self.elapsed + cost > window[1] + SLACK)

    @property
    def rare(self) -> float:
        """A cost whose chance is under this is outside the model."""
        return max(_RARE_SHARE * self.mission.max_risk, 1e-15)

    def longest_service(self, id: str) -> float:
        """Beyond this it is outside the model."""
        return self.mission.service_law(id).quantile(1 - self.rare)

    def strays(self, arrival: events.Arrived) -> bool:
        """Whether this arrival puts the robot where no plan expects it."""
        paid = arrival.served and self.mission.vertex(arrival.target).needs_serving
        as_sent = arrival.target == self.target
        return (
            not (as_sent and self.serve)
            if paid
            else not as_sent and (arrival.target != self.vertex or bool(self.position))
        )

    def situation(self, slowdown: float = 1.0, hint: tuple[int, ...] = (), later: Roster = ()) -> Situation:
        """The state as solvers see it. For a slow robot, the budget and the windows shrink by `slowdown`."""
        mission, collected = self.mission, self.collected_reward - self.banked
        index, reward = mission.index, mission.rewards.copy()
        for id, worth in self.rewards.items():
            reward[index[id]] = worth
        for id in self.served_at:
            reward[index[id]] *= self._regrown(id)
        visited = np.fromiter(map(index.__getitem__, self.visited), dtype=np.int64)
        if rules := self.mission.rules:
            rules = rules._replace(pending=rules.pending.difference(visited.tolist()))
            if self.gave_up:  # Each required stop that can still be had outweighs all the others.
                reward[list(rules.required)] += reward.sum() + 1
            if self.homeward or self.gave_up:
                rules = rules._replace(required=())
            if shift := self.clock + self.budget - mission.budget:
                rules = rules.with_more_budget(shift)
            if slowdown != 1 and mission.has_windows:
                rules = rules.slowed(slowdown)
        reward[visited] = 0.0
        if goal := self.mission.sure_goal:
            collected, reward[index[goal]] = collected + float(reward[index[goal]]), 0.0
        left = max(self.remaining_budget, 0.0)
        here, rounds = index[self.vertex], None
        if self.rounds_left and mission.rounds != 'forever':  # a patrol's rewards come back, so none can wait
            full, recharge = mission.budget / slowdown, mission.recharge / slowdown
            ends = (self.elapsed + left) / slowdown
            rounds = Rounds(
                self.rounds_left, full, recharge, mission.is_endless, not self.has_left, ends, later
            )
        if self.position:  # the robot is a vertex of its own, after the mission's
            here, reward = len(reward), np.append(reward, 0.0)
        situation = Situation(
            here, left / slowdown, collected, reward, left, hint, self.under_way, rules, rounds
        )
        if aside := [index[id] for id in self.set_aside]:
            return situation.without(rules.with_dependants(aside) if rules else aside)
        return situation
