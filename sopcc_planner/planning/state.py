"""The facts of a running mission: where the robot is, what it has spent and collected, and what is closed."""

from __future__ import annotations

import numpy as np

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import EventError
from sopcc_planner.mission import Mission
from sopcc_planner.planning.slowdown import Slowdown
from sopcc_planner.progress import Decision, Progress
from sopcc_planner.solvers.plan import Situation, Target

_RARE_SHARE = 1e-3
"""A leg is off the model if the chance of a cost that high is under this share of the risk bound."""


class MissionState:
    """Checks each event before it changes anything, and knows nothing of plans."""

    def __init__(self, mission: Mission, progress: Progress | None = None) -> None:
        self.mission = mission
        saved = progress or Progress(mission.start, float(mission.budget))
        for id in (saved.vertex, *saved.closed_vertices):
            self.index(id)
        self.vertex = saved.vertex
        self.remaining_budget = float(saved.remaining_budget)
        self.leg = saved.leg
        self.visited = dict.fromkeys(saved.visited)
        self.collected_reward = float(saved.collected_reward)
        self.closed_edges = {self.edge(*ends) for ends in saved.closed_edges}
        self.closed_vertices = set(saved.closed_vertices)
        self.rewards = dict(saved.rewards)
        self.slowdown = Slowdown(*saved.evidence)
        self.arrived = saved.arrived
        self.off_model = saved.off_model
        self.uncollected = np.array([vertex.reward for vertex in mission.vertices], dtype=float)
        for id in (*self.visited, *self.rewards):
            self.uncollected[self.index(id)] = self._worth(id)
        if progress is None:
            self._collect(mission.start, served=False)

    def progress(self) -> Progress:
        return Progress(
            vertex=self.vertex,
            remaining_budget=self.remaining_budget,
            leg=self.leg,
            visited=tuple(self.visited),
            collected_reward=self.collected_reward,
            closed_edges=tuple(sorted(self.closed_edges)),
            closed_vertices=tuple(sorted(self.closed_vertices)),
            rewards=dict(self.rewards),
            evidence=(self.slowdown.weight, self.slowdown.weighted_ratio),
            arrived=self.arrived,
            off_model=self.off_model,
        )

    def index(self, id: str) -> int:
        if not isinstance(id, str) or id not in self.mission.index:
            raise EventError(f'the mission has no vertex {id!r}')
        return self.mission.index[id]

    def edge(self, source: str, target: str) -> tuple[str, str]:
        if self.index(source) == self.index(target) or not self.mission.has_edge(source, target):
            raise EventError(f'the mission has no edge from {source!r} to {target!r}')
        return source, target

    def is_open(self, target: str) -> bool:
        """Whether the robot may drive from where it is to this neighbour."""
        closed = target in self.closed_vertices or (self.vertex, target) in self.closed_edges
        return target == self.vertex or not closed

    @property
    def overspent(self) -> bool:
        return self.remaining_budget < -1e-9 - 1e-13 * self.mission.budget

    def situation(
        self, adapt: bool, hint: tuple[int, ...] = (), under_way: Decision | None = None
    ) -> Situation:
        """The state as solvers see it. To `adapt` to a slow robot is to pretend that less budget is left."""
        reward, held, goal = self.uncollected.copy(), self.collected_reward, self.index(self.mission.goal)
        if not self.mission.vertices[goal].service:
            held, reward[goal] = held + float(reward[goal]), 0.0
        left, lead = max(self.remaining_budget, 0.0), None
        budget = left / self.slowdown.cautious if adapt else left
        if under_way:
            pays = under_way.serve and self.mission.vertex(under_way.vertex).service > 0
            lead = Target(self.index(under_way.vertex), bool(pays))
        return Situation(self.index(self.vertex), budget, held, reward, left, hint, lead, self.off_model)

    def charge(self, cost: float) -> None:
        self._spend(cost)
        self.off_model |= bool(cost > 0)

    def _spend(self, cost: float) -> None:
        if not is_number(cost):
            raise EventError(f'found a cost of {cost!r}; expected a finite number of 0 or more')
        self.remaining_budget -= float(cost)

    def arrive(self, id: str, cost: float, served: bool, as_planned: bool) -> None:
        service = self.mission.vertices[self.index(id)].service * bool(served)
        self._spend(cost)
        if as_planned:
            law, driven = self.mission.law(self.vertex, id), max(cost - service, 0.0)
            self.slowdown = self.slowdown.after(law, driven)
            rare = max(_RARE_SHARE * self.mission.max_risk, 1e-15)
            as_planned = driven <= law.mean or driven <= law.quantile(1 - rare) * (1 + 1e-9)
        self.off_model |= not as_planned
        self.vertex, self.leg, self.arrived = id, self.leg + 1, True
        if not self.overspent:
            self._collect(id, served)

    def set_reward(self, id: str, reward: float) -> None:
        index = self.index(id)
        if not is_number(reward):
            raise EventError(f'found a reward of {reward!r}; expected a finite number of 0 or more')
        self.rewards[id] = float(reward)
        self.uncollected[index] = self._worth(id)

    def _worth(self, id: str) -> float:
        return 0.0 if id in self.visited else self.rewards.get(id, self.mission.vertex(id).reward)

    def _collect(self, id: str, served: bool) -> None:
        if served or not self.mission.vertex(id).service:
            self.collected_reward += self._worth(id)
            self.visited[id] = None
            self.uncollected[self.index(id)] = 0.0
