"""The rollout policy, and the estimates Q and F that it gives: lines 5 to 10 of Algorithm 2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.model.rules import SLACK
from sopcc_planner.solvers.core.clock import expired
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.paper.roads import draw_cost
from sopcc_planner.solvers.paper.stops import Stops
from sopcc_planner.solvers.plan import Situation

NO_RANDOM_STEP, SAFE_RANDOM_STEP, ANY_RANDOM_STEP = range(3)
"""How a rollout begins. The paper prints the last."""

_FOR_GOOD = np.iinfo(np.int64).max
_VERTICES_PER_CLOCK = 1024  # the larger the map, the longer a rollout, and the more often the clock is read


class Trip(NamedTuple):
    """An imagined drive from the robot's vertex. Trips are numbered, so beginning one clears nothing."""

    origin: int
    budget: float
    reward: np.ndarray  # (vertices,)
    collected_on: np.ndarray  # int (vertices,) the last trip that collected there
    number: np.ndarray  # int (1,) this trip
    unvisited: np.ndarray  # int (stops + 1,) room for the random step's choices


def plan_trips(stops: Stops, situation: Situation) -> Trip:
    reward = np.array(situation.reward, dtype=float)
    return Trip(
        int(situation.vertex),
        float(situation.budget) + SLACK,
        reward,
        np.where(reward > 0, 0, _FOR_GOOD),
        np.ones(1, dtype=np.int64),
        np.empty(stops.finish + 1, dtype=np.int64),
    )


@leaf
def is_open(stops: Stops, trip: Trip, stop: int) -> bool:
    """Whether this trip can still choose the stop."""
    return stop == stops.finish or trip.collected_on[stops.vertex[stop]] < trip.number[0]


@leaf
def travel(stops: Stops, trip: Trip, vertex: int, stop: int) -> tuple[float, float]:
    """Make a stop, collecting what needs no service on the way. Returns the cost drawn and the reward."""
    roads, end, number = stops.roads, stops.vertex[stop], trip.number[0]
    cost = reward = 0.0
    while vertex != end:
        edge = stops.way[stop, vertex]
        cost += draw_cost(roads, edge)
        vertex = roads.target[edge]
        if vertex != end and not roads.needs_serving[vertex] and trip.collected_on[vertex] < number:
            trip.collected_on[vertex] = number
            reward += trip.reward[vertex]
    if stop != stops.finish and trip.collected_on[end] < number:
        trip.collected_on[end] = number
        cost += roads.service[end]
        reward += trip.reward[end]
    return cost, reward


@leaf
def sample_traverse_time(stops: Stops, trip: Trip, path: np.ndarray) -> tuple[float, float]:
    """Begin a new trip with the stops of `path`. Returns its cost, the paper's psi, and its reward."""
    trip.number[0] += 1
    vertex, psi, collected = trip.origin, 0.0, 0.0
    for stop in path:
        cost, reward = travel(stops, trip, vertex, stop)
        vertex, psi, collected = stops.vertex[stop], psi + cost, collected + reward
    return psi, collected


@leaf
def greedy_step(stops: Stops, trip: Trip, last: int, budget: float) -> int:
    """The open stop with the best reward / cost among those that pass the safety test; else `finish`."""
    slot = 0
    while stops.need[last, slot] > budget or not is_open(stops, trip, stops.ranked[last, slot]):
        slot += 1
    return stops.ranked[last, slot]


@leaf
def random_step(stops: Stops, trip: Trip, last: int, budget: float, choices: int, rule: int) -> int:
    """One of the first `choices` of `trip.unvisited`, or the greedy step where the rule turns that down."""
    if rule != NO_RANDOM_STEP:
        slot = trip.unvisited[int(np.random.random() * choices)]
        if rule == ANY_RANDOM_STEP or stops.need[last, slot] <= budget:
            return stops.ranked[last, slot]
    return greedy_step(stops, trip, last, budget)


@leaf
def rollout(
    stops: Stops, trip: Trip, last: int, budget: float, choices: int, rule: int
) -> tuple[float, bool]:
    """One random step, then greedy ones to the goal. Returns the reward, and whether the budget ran out."""
    collected = 0.0
    stop = last if last == stops.finish else random_step(stops, trip, last, budget, choices, rule)
    while last != stops.finish:
        cost, reward = travel(stops, trip, stops.vertex[last], stop)
        last, budget, collected = stop, budget - cost, collected + reward
        if last != stops.finish:
            stop = greedy_step(stops, trip, last, budget)
    return collected, budget < 0


@leaf
def estimate(
    stops: Stops, trip: Trip, path: np.ndarray, samples: int, rule: int, timer: Timer
) -> tuple[float, float]:
    """The mean reward of rollouts after `path`, and the share that fail. NaN if time runs out first."""
    last, choices = path[-1], 0
    stride = 1 + _VERTICES_PER_CLOCK // len(trip.reward)
    total, failures, next_clock = 0.0, 0, 0
    for sample in range(samples):
        if sample == next_clock:
            if expired(timer):
                return np.nan, np.nan
            next_clock += stride
        psi, _ = sample_traverse_time(stops, trip, path)
        if sample == 0 and last != stops.finish:
            choices = _list_unvisited(stops, trip, last)
        reward, failed = rollout(stops, trip, last, trip.budget - psi, choices, rule)
        total, failures = total + reward, failures + failed
    return total / samples, failures / samples


@kernel
def complete(stops: Stops, trip: Trip, path: np.ndarray) -> tuple[np.ndarray, float]:
    """Add the greedy steps that follow `path` if every cost is its mean; also return the reward of `path`."""
    route = np.empty(stops.finish + 1, dtype=np.int64)
    trip.number[0] += 1
    vertex, budget, collected, length, stop = trip.origin, trip.budget, 0.0, 0, -1
    while stop != stops.finish:
        stop = path[length] if length < len(path) else greedy_step(stops, trip, stop, budget)
        reward = travel(stops, trip, vertex, stop)[1]
        collected += reward if length < len(path) else 0.0
        budget -= stops.distance[stop, vertex]
        vertex, route[length] = stops.vertex[stop], stop
        length += 1
    return route[:length], collected


@leaf
def _list_unvisited(stops: Stops, trip: Trip, last: int) -> int:
    count = 0
    for slot, stop in enumerate(stops.ranked[last]):
        if is_open(stops, trip, stop):
            trip.unvisited[count] = slot
            count += 1
        if stop == stops.finish:
            break
    return count
