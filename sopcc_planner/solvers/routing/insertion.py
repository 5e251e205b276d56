"""Where a stop is cheapest to insert, and the changes to a solution that keep its timetable up to date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.annealing import below
from sopcc_planner.solvers.core.jit import leaf, routine
from sopcc_planner.solvers.routing.problem import (
    CLOSES,
    OPENS,
    RoutingProblem,
)
from sopcc_planner.solvers.routing.solution import (
    AFTER,
    BEFORE,
    DEPARTURE,
    NONE,
    STOPS,
    TRIP,
    Solution,
    detour,
    insert,
    is_served,
    measure,
    most_wasteful,
    remove,
    start_of,
)
from sopcc_planner.solvers.routing.timetable import WAITING_SHARE, schedule, time_added

_FEW_STOPS = 12
"""In a solution with no more stops than this, every place is tried."""

_NEIGHBOURS_TRIED = 5

NO_RUIN = -2
"""In place of a ruin's gap, for stops from all over the map."""


class Place(NamedTuple):
    before: int  # the node that the stop would follow
    cost: float  # the time that it would add; infinite if there is no place


@leaf
def cheaper_of(problem: RoutingProblem, solution: Solution, stop: int, before: int, best: Place) -> Place:
    """The place after the node `before` if the stop fits there at less cost, or else `best`."""
    cost = detour(problem, solution, before, stop, solution.links[AFTER, before])
    least_cost = (1 - WAITING_SHARE) * cost if problem.has_rules else cost  # The detour may only fill a wait.
    if least_cost >= best.cost:
        return best
    trip = solution.links[TRIP, before]
    if not solution.length[trip] + cost <= solution.limit[trip]:
        return best
    if problem.has_rules:
        cost = time_added(problem, solution, stop, before, cost)
    return Place(int(np.int64(before)), cost) if cost < best.cost else best


@leaf
def cheapest_on_trip(problem: RoutingProblem, solution: Solution, stop: int, trip: int, best: Place) -> Place:
    node = start_of(solution, trip)
    last = node + 1
    while node != last and solution.times[DEPARTURE, node] <= problem.rules.windows[stop, CLOSES]:
        best = cheaper_of(problem, solution, stop, node, best)
        node = solution.links[AFTER, node]
    return best


@leaf
def cheapest_place(
    problem: RoutingProblem, solution: Solution, stop: int, gap: int, nodes: np.ndarray, trusts_gap: bool
) -> Place:
    """Try the places beside the stop's nearest neighbours, at the ends of the trips, and after `gap`.

    Every place is tried if no neighbour is served, unless the caller `trusts_gap` to be near enough. So it is
    for a stop with a window, of which nearness says little. `nodes` is scratch space.
    """
    links, best, count = solution.links, Place(NONE, np.inf), 0
    has_window = problem.rules.windows[stop, OPENS] > 0 or problem.rules.windows[stop, CLOSES] < np.inf
    tries_all = has_window or solution.total[STOPS] <= _FEW_STOPS
    for neighbour in problem.near[stop, : 0 if tries_all else problem.near.shape[1]]:
        if is_served(solution, neighbour):
            nodes[count], nodes[count + 1] = neighbour, links[BEFORE, neighbour]
            count += 2
            if count == 2 * _NEIGHBOURS_TRIED:
                break
    if tries_all or not (count or trusts_gap):
        for trip in range(len(solution.length)):
            # A ruin's stops now and then overlook a trip, so that a group of them can move to another.
            if gap == NO_RUIN or len(solution.length) == 1 or below(8):
                best = cheapest_on_trip(problem, solution, stop, trip, best)
        return best
    for trip in range(len(solution.length)):
        nodes[count], nodes[count + 1] = start_of(solution, trip), links[BEFORE, start_of(solution, trip) + 1]
        count += 2
    if gap >= 0 and is_served(solution, gap):
        nodes[count], count = gap, count + 1
    if not problem.has_rules:
        return _shortest_detour(problem, solution, stop, nodes[:count])
    for before in nodes[:count]:
        best = cheaper_of(problem, solution, stop, before, best)
    return best


@leaf
def _shortest_detour(problem: RoutingProblem, solution: Solution, stop: int, nodes: np.ndarray) -> Place:
    """The quick path for a problem without rules: the best place after one of these nodes."""
    best = Place(NONE, np.inf)
    for before in nodes:
        cost, trip = (
            detour(problem, solution, before, stop, solution.links[AFTER, before]),
            solution.links[TRIP, before],
        )
        if cost < best.cost and solution.length[trip] + cost <= solution.limit[trip]:
            best = Place(int(np.int64(before)), cost)
    return best


@leaf
def try_to_insert(problem: RoutingProblem, solution: Solution, stop: int, before: int) -> bool:
    """Insert the stop, unless the whole timetable shows that it breaks a rule."""
    insert(problem, solution, stop, before)
    if problem.has_rules and schedule(problem, solution, 1.0) != NONE:
        remove(problem, solution, stop)
        schedule(problem, solution, 1.0)
        return False
    return True


@routine
def drop_rule_breakers(problem: RoutingProblem, solution: Solution, dropped: np.ndarray, count: int) -> int:
    """Remove stops until the timetable holds. Append them to `dropped`, and return its new count."""
    while problem.has_rules:
        stop = schedule(problem, solution, 1.0)
        if stop == NONE:
            break
        remove(problem, solution, stop)
        dropped[count], count = stop, count + 1
    return count


@routine
def trim(problem: RoutingProblem, solution: Solution, dropped: np.ndarray, count: int) -> int:
    """As `drop_rule_breakers`, but first remove the least rewarding stops of each trip that is too long."""
    measure(problem, solution)
    for trip in range(len(solution.length)):
        first = start_of(solution, trip)
        while solution.length[trip] > solution.limit[trip] and solution.links[AFTER, first] != first + 1:
            worst = most_wasteful(problem, solution, trip)
            remove(problem, solution, worst)
            dropped[count], count = worst, count + 1
    return drop_rule_breakers(problem, solution, dropped, count)
