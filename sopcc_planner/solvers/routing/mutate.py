"""Small random changes to a solution. They lean toward short routes, but the policy's score judges them."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.core.annealing import below
from sopcc_planner.solvers.core.jit import brief, routine
from sopcc_planner.solvers.routing.distances import FIRST_STOP
from sopcc_planner.solvers.routing.insertion import (
    Place,
    cheaper_of,
    cheapest_on_trip,
    cheapest_place,
    drop_rule_breakers,
    try_to_insert,
)
from sopcc_planner.solvers.routing.problem import RoutingProblem, TripAssignment
from sopcc_planner.solvers.routing.recreate import Workspace, new_workspace
from sopcc_planner.solvers.routing.reorder import (
    Order,
    apply_move,
    move_trip_ends,
    new_order,
    random_move,
    read_order,
    write_order,
)
from sopcc_planner.solvers.routing.solution import (
    BEFORE,
    NONE,
    Solution,
    assignment_of,
    is_more_wasteful,
    is_served,
    new_solution,
    remove,
    start_of,
)

_TRIES = 60


def new_hash_table() -> np.ndarray:
    return np.zeros(8191, dtype=np.int64)


@brief
def mutate(problem: RoutingProblem, start: TripAssignment, tried: np.ndarray, seed: int) -> TripAssignment:
    """Add a stop, drop some, reorder them or change a trip's end; often two or three of these at once.

    `tried` is a hash table of the solutions returned before. The more of them come up, the bolder the change.
    """
    np.random.seed(seed)
    space, order, docks = new_workspace(problem), new_order(len(problem.reward)), problem.trips.docks
    trips_in_use = min(start.trip[-1] + 2 if len(start.trip) else 1, len(start.ends))  # and one more
    result = start
    for attempt in range(_TRIES):
        solution = new_solution(problem, start)
        for _ in range(1 + int((3 + attempt / 15) * np.random.random() ** 2)):
            drop_rule_breakers(problem, solution, space.candidates, 0)
            read_order(solution, below(trips_in_use), order)
            kind = below(16) if order.stops[0] else 0
            if len(docks) > 1 and below(6) == 0:
                move_trip_ends(problem, solution, docks[below(len(docks))])
            elif kind < 6:
                _add(problem, solution, order.trip[0], kind == 5, space)
            elif kind < 11:
                _drop(problem, solution, order)
            else:
                _shift(problem, solution, order)
        drop_rule_breakers(problem, solution, space.candidates, 0)
        result = assignment_of(solution)
        if _is_new(result, tried):
            break
    return result


@routine
def _is_new(assignment: TripAssignment, tried: np.ndarray) -> bool:
    key = 1
    for values in (assignment.stops, assignment.trip, assignment.ends):
        for value in values:
            key = (key * 65_599 + value) % 70_368_744_177_643
    is_new = tried[key % len(tried)] != key
    tried[key % len(tried)] = key
    return is_new


@routine
def _draws(choices: int) -> int:
    """How many random tries to take the best of: from one, which is blind, to enough to find the best."""
    return int((choices + 1) ** np.random.random())


@routine
def _add(problem: RoutingProblem, solution: Solution, trip: int, any_site: bool, space: Workspace) -> None:
    """With `any_site`, rewards are ignored: a stop can also help by splitting a leg in two that vary less."""
    sites, targets, nowhere = len(problem.reward), problem.targets, Place(NONE, np.inf)
    has_trips = len(solution.length) > 1
    chosen, best, best_ratio = NONE, nowhere, -np.inf
    for _ in range(1 + _draws(len(targets))):
        stop = (
            FIRST_STOP + below(sites - FIRST_STOP)
            if any_site and not has_trips
            else targets[below(len(targets))]
        )
        if is_served(solution, stop):
            if not has_trips or chosen != NONE:
                continue
            remove(problem, solution, stop)  # It may move to this trip.
            drop_rule_breakers(problem, solution, space.candidates, 0)
        if below(4) == 0:
            before = problem.near[stop, below(min(problem.near.shape[1], 8))]
            if not is_served(solution, before):
                before = solution.links[BEFORE, start_of(solution, trip) + 1]
            place = cheaper_of(problem, solution, stop, before, nowhere)
        elif has_trips:
            place = cheapest_on_trip(problem, solution, stop, trip, nowhere)
        else:
            place = cheapest_place(problem, solution, stop, NONE, space.nodes, False)
        ratio = (1.0 if any_site else problem.reward[stop]) / max(place.cost, 1e-12)
        if place.cost < np.inf and ratio > best_ratio:
            chosen, best, best_ratio = stop, place, ratio
            if has_trips:
                break
    if chosen != NONE:
        try_to_insert(problem, solution, chosen, best.before)


@routine
def _drop(problem: RoutingProblem, solution: Solution, order: Order) -> None:
    """Remove a wasteful stop, and now and then some that follow it."""
    position = 1 + below(order.stops[0])
    for _ in range(_draws(order.stops[0]) - 1):
        other = 1 + below(order.stops[0])
        if is_more_wasteful(problem, solution, order.site[other], order.site[position]):
            position = other
    remove(problem, solution, order.site[position])
    while position < order.stops[0] and below(4) == 0:
        position += 1
        remove(problem, solution, order.site[position])


@routine
def _shift(problem: RoutingProblem, solution: Solution, order: Order) -> None:
    best = random_move(problem, solution, order)
    for _ in range(3 + _draws(8 * order.stops[0])):
        move = random_move(problem, solution, order)
        if move.change < best.change:
            best = move
    if best.change < np.inf:
        apply_move(order, best)
        write_order(problem, solution, order)
