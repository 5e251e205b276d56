"""Ruin and recreate: take some stops out of a solution, and insert those that pay for their length."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.annealing import FLAT, LengthPenalty, below, penalty_at, shuffle
from sopcc_planner.solvers.core.clock import expired
from sopcc_planner.solvers.core.jit import kernel, leaf, routine
from sopcc_planner.solvers.routing.insertion import (
    NO_RUIN,
    cheapest_place,
    drop_rule_breakers,
    trim,
    try_to_insert,
)
from sopcc_planner.solvers.routing.problem import RoutingProblem
from sopcc_planner.solvers.routing.reorder import move_trip_ends
from sopcc_planner.solvers.routing.solution import (
    AFTER,
    BEFORE,
    LENGTH,
    NONE,
    STOPS,
    Solution,
    is_served,
    is_stop,
    remove,
    saving,
)
from sopcc_planner.solvers.routing.timetable import first_missing, is_awaited

_MOST_RUINED = 15
_MANY_STOPS = 60
_FILLED_AT_ONCE = 64  # stops, between two looks at the clock


class Workspace(NamedTuple):
    candidates: np.ndarray  # int, the stops to try to insert
    inserted: np.ndarray  # int, those that were, with the predecessors that they needed
    nodes: np.ndarray  # int, scratch for `cheapest_place`


@kernel
def new_workspace(problem: RoutingProblem) -> Workspace:
    size = 6 * len(problem.reward) + 2 * len(problem.trips.length) + 16
    arrays = np.empty((3, size), dtype=np.int64)
    return Workspace(arrays[0], arrays[1], arrays[2])


@leaf
def ruin_and_recreate(
    problem: RoutingProblem, solution: Solution, penalty: LengthPenalty, space: Workspace
) -> int:
    """Change the solution around a random site. Returns the number of stops in `space.inserted`."""
    targets, docks, candidates, count = problem.targets, problem.trips.docks, space.candidates, 0
    centre = targets[below(len(targets))]
    if not is_served(solution, centre) and below(2):
        centre = targets[below(len(targets))]
    if len(docks) > 1 and below(8) == 0:
        centre = docks[below(len(docks))]
        move_trip_ends(problem, solution, centre)
        count = trim(problem, solution, candidates, count)
    count, gap = _ruin(problem, solution, centre, candidates, count)
    if problem.has_rules:
        count = drop_rule_breakers(problem, solution, candidates, count)

    for _ in range(1 if below(3) else 2):  # The freed length may also be of use elsewhere.
        neighbours, share = problem.near[centre], np.random.random() ** (3 if problem.has_soft_limit else 1)
        for site in neighbours[: 1 + int(len(neighbours) * share) + count // 2]:
            if not is_served(solution, site):
                candidates[count], count = site, count + 1
        centre = targets[below(len(targets))]
    shuffle(candidates[:count])
    return _recreate(problem, solution, penalty, gap, space, count)


@leaf
def _recreate(
    problem: RoutingProblem,
    solution: Solution,
    penalty: LengthPenalty,
    gap: int,
    space: Workspace,
    count: int,
) -> int:
    # A cluster may pay as a whole although no first stop in it does. So at times all stops are taken, and
    # `drop_unprofitable` sorts them out afterwards.
    strictness, inserted = np.random.random() * 1.2 if below(4) else 0.0, 0
    if not problem.has_soft_limit:
        # Room is scarce, so the best stops get it first. Now and then one gets it that would never win it.
        if below(3) == 0:
            inserted = _insert_paying(problem, solution, penalty, 0.0, gap, space, min(count, 2), 0)[1]
        threshold, strictness = 1 + 3 * np.random.random(), strictness / 2
        while threshold > max(strictness, 0.3):
            count, inserted, best_left = _insert_paying(
                problem, solution, penalty, threshold, gap, space, count, inserted
            )
            threshold = 0.5 * best_left
    return _insert_paying(problem, solution, penalty, strictness, gap, space, count, inserted)[1]


@kernel
def fill(problem: RoutingProblem, solution: Solution, space: Workspace, timer: Timer) -> float:
    """Insert all that fits, roughly by reward per length. Returns that ratio for the last stops inserted."""
    unit_price = LengthPenalty(solution.total[LENGTH], 1.0, FLAT * max(problem.trips.length.sum(), 1e-9))
    threshold, price, inserted, targets = np.inf, 0.0, 0, problem.targets.copy()
    shuffle(targets)
    while not expired(timer):
        best_left, before = 0.0, inserted
        for begin in range(0, len(targets), _FILLED_AT_ONCE):
            count = 0 if expired(timer) else min(_FILLED_AT_ONCE, len(targets) - begin)
            for index in range(count):
                space.candidates[index] = targets[begin + index]
            _, inserted, ratio = _insert_paying(
                problem, solution, unit_price, threshold, NO_RUIN, space, count, inserted
            )
            best_left = max(best_left, ratio)
        if best_left:
            threshold = price = 0.6 * best_left
        elif inserted == before:
            break
    drop_unprofitable(problem, solution, unit_price, 0.0, space, inserted)
    return price


@leaf
def _ruin(
    problem: RoutingProblem, solution: Solution, centre: int, removed: np.ndarray, count: int
) -> tuple[int, int]:
    """Move runs of stops near `centre` to `removed`. Returns its count, and the node before the first gap."""
    links, gap, runs = solution.links, NONE, 1 + below(3)
    longest = _MOST_RUINED // runs if below(30) else int(solution.total[STOPS]) // 2 + 1
    count_before = count
    for neighbour in problem.near[centre]:
        if not is_served(solution, neighbour):
            continue
        size, stop = 1 + below(longest), neighbour
        for _ in range(below(size)):
            if is_stop(solution, links[BEFORE, stop]):
                stop = links[BEFORE, stop]
        if gap == NONE:
            gap = links[BEFORE, stop]
        while size and is_stop(solution, stop):
            removed[count], following = stop, links[AFTER, stop]
            remove(problem, solution, stop)
            count, size, stop = count + 1, size - 1, following
        runs -= 1
        if runs == 0:
            break
    # A large part is taken out so that its length can be spent elsewhere.
    return (count if count - count_before <= 2 * _MOST_RUINED else count_before), gap


@routine
def _insert_paying(
    problem: RoutingProblem,
    solution: Solution,
    penalty: LengthPenalty,
    strictness: float,
    gap: int,
    space: Workspace,
    count: int,
    inserted: int,
) -> tuple[int, int, float]:
    """Insert each of the `count` candidates whose reward beats `strictness` times the penalty that it adds.

    Returns how many candidates are left that would fit, the new count of `space.inserted`, and the best
    reward per penalty among those left.
    """
    left, best_left, trusts_gap, is_local = 0, 0.0, False, gap != NO_RUIN
    for wanted in space.candidates[:count]:
        while problem.reward[wanted] > 0 and not is_served(solution, wanted):
            stop = first_missing(problem.rules, solution, wanted)
            place = cheapest_place(problem, solution, stop, gap, space.nodes, trusts_gap)
            if place.cost == np.inf:
                break
            # A ruin's candidates lie close together, so one search along a long route serves them all.
            if is_local and solution.total[STOPS] > _MANY_STOPS:
                trusts_gap, gap = True, place.before if gap == NONE else gap
            length = solution.total[LENGTH]
            added = penalty_at(penalty, length + place.cost) - penalty_at(penalty, length)
            if added > 1e-12 * penalty.price * length and problem.reward[wanted] <= strictness * added:
                space.candidates[left], left = wanted, left + 1
                best_left = max(best_left, problem.reward[wanted] / added)
                break
            if not try_to_insert(problem, solution, stop, place.before):
                break
            space.inserted[inserted], inserted = stop, inserted + 1
    return left, inserted, best_left


@routine
def drop_unprofitable(
    problem: RoutingProblem,
    solution: Solution,
    penalty: LengthPenalty,
    strictness: float,
    space: Workspace,
    inserted: int,
) -> None:
    """Remove the inserted stops that do not pay, unless another stop needs them."""
    stops_at_first, stops = solution.total[STOPS], np.inf
    while solution.total[STOPS] < stops:
        stops = solution.total[STOPS]
        for stop in space.inserted[:inserted]:
            if is_served(solution, stop) and not is_awaited(problem.rules, solution, stop):
                length = solution.total[LENGTH]
                saved = penalty_at(penalty, length) - penalty_at(
                    penalty, length - saving(problem, solution, stop)
                )
                if problem.reward[stop] <= max(strictness * saved, 0.0):
                    remove(problem, solution, stop)
    if stops < stops_at_first and problem.has_rules:
        drop_rule_breakers(problem, solution, space.candidates, 0)
