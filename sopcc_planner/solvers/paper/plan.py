"""What the robot does between searches: the tree's best path, and then the rollout's greedy steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sopcc_planner.deadline import Deadline, Timer
from sopcc_planner.solvers.core.jit import kernel
from sopcc_planner.solvers.paper.rollout import (
    NO_RANDOM_STEP,
    Trip,
    complete,
    estimate,
    greedy_step,
    plan_trips,
)
from sopcc_planner.solvers.paper.stops import Stops
from sopcc_planner.solvers.plan import EdgeTest, Situation, Step, Target

_SAMPLES = 100
_LEGS = 20_000  # a look-up simulates no more legs than this, to stay under a millisecond


@dataclass(frozen=True, eq=False)
class PathPlan:
    stops: Stops
    path: tuple[int, ...]
    labels: tuple[float, float] | None = None  # the tree's Q and F, which hold only at its root
    committed: bool = False  # on the way to a stop, or to the end of the mission: no time for a new search

    def step(self, situation: Situation) -> Step | None:
        stops, here = self.stops, situation.vertex
        path = [
            stop for stop in self.path if stop == stops.finish or situation.reward[stops.vertex[stop]] > 0
        ]
        trip = plan_trips(stops, situation)
        path = path or [self._greedy_step(situation, trip)]
        stop, end = path[0], int(stops.vertex[path[0]])
        if math.isinf(stops.distance[stop, here]):
            return None
        if stop == stops.finish and here == end:
            return Step(None, 0.0, situation.collected, (), None)

        route, collected = complete(stops, trip, np.array(path))
        walk = _walk(stops, trip.origin, route)
        if self.labels:
            reward, risk = self.labels
        else:
            samples = max(min(_LEGS // len(walk), _SAMPLES), 1)
            reward, risk = _outlook(stops, trip, np.array(path), samples, Deadline().timer)
            reward += collected

        vertex = walk[0]
        arrives = vertex == end and stop != stops.finish
        serve = arrives or bool(situation.reward[vertex] > 0 and not stops.roads.needs_serving[vertex])
        then = PathPlan(stops, tuple(path[arrives:]), committed=not arrives)
        return Step(
            Target(vertex, serve), risk, float(situation.collected + reward) * (1 - risk), tuple(walk), then
        )

    def may_drive(self, edges: EdgeTest) -> bool:
        """Its greedy steps may lead anywhere."""
        return True

    def _greedy_step(self, situation: Situation, trip: Trip) -> int:
        stops = self.stops
        last = np.flatnonzero(stops.vertex[:-1] == situation.vertex)
        return greedy_step(stops, trip, int(last[0]), trip.budget) if len(last) else stops.finish


def load_kernels(stops: Stops, at_goal: Situation) -> None:
    """Run each kernel of a look-up once, so that no decision waits for it."""
    trip, path = plan_trips(stops, at_goal), np.array([stops.finish])
    _walk(stops, trip.origin, complete(stops, trip, path)[0])
    _outlook(stops, trip, path, 1, Deadline().timer)
    if stops.finish:
        greedy_step(stops, trip, 0, trip.budget)


@kernel
def _walk(stops: Stops, vertex: int, route: np.ndarray) -> list[int]:
    """The vertices that a route drives to. It begins with `vertex` if it begins by serving it."""
    walk = [vertex]
    for stop in route:
        while vertex != stops.vertex[stop]:
            vertex = int(stops.roads.target[stops.way[stop, vertex]])
            walk.append(vertex)
    return walk if stops.vertex[route[0]] == walk[0] else walk[1:]


@kernel
def _outlook(stops: Stops, trip: Trip, path: np.ndarray, samples: int, timer: Timer) -> tuple[float, float]:
    np.random.seed(0)  # a plan gives the same answer whenever it is asked
    return estimate(stops, trip, path, samples, int(NO_RANDOM_STEP), timer)
