"""Moves that keep the stops: 2-opt and moving a segment within a trip, and changing where trips end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.annealing import below
from sopcc_planner.solvers.core.jit import kernel, leaf, routine
from sopcc_planner.solvers.routing.problem import RoutingProblem
from sopcc_planner.solvers.routing.solution import (
    AFTER,
    BEFORE,
    SITE,
    TRIP,
    Solution,
    is_served,
    measure,
    start_of,
)


class Order(NamedTuple):
    """One trip as an array of sites, both ends included."""

    site: np.ndarray  # int (sites + 2,) by position
    position: np.ndarray  # int (sites,) of each of the trip's stops
    trip: np.ndarray  # int (1,)
    stops: np.ndarray  # int (1,) their number


class Move(NamedTuple):
    """Cut after the positions i <= j <= k, swap the two segments between the cuts, and maybe reverse one.

    With j = k the second segment is empty, and reversing the first is 2-opt.
    """

    change: float  # in length; infinite for a move that would do nothing
    i: int
    j: int
    k: int
    reverses_first: bool
    reverses_second: bool


@kernel
def new_order(sites: int) -> Order:
    arrays = np.empty((4, sites + 2), dtype=np.int64)
    return Order(arrays[0], arrays[1], arrays[2, :1], arrays[3, :1])


@leaf
def read_order(solution: Solution, trip: int, order: Order) -> None:
    links, first, stops = solution.links, start_of(solution, trip), 0
    node = links[AFTER, first]
    while node != first + 1:
        stops += 1
        order.site[stops], order.position[node] = node, stops
        node = links[AFTER, node]
    order.site[0], order.site[stops + 1] = links[SITE, first], links[SITE, first + 1]
    order.trip[0], order.stops[0] = trip, stops


@leaf
def write_order(problem: RoutingProblem, solution: Solution, order: Order) -> None:
    node = first = start_of(solution, order.trip[0])
    for position in range(1, order.stops[0] + 2):
        following = order.site[position] if position <= order.stops[0] else first + 1
        solution.links[AFTER, node], solution.links[BEFORE, following] = following, node
        node = following
    measure(problem, solution)


@leaf
def random_move(problem: RoutingProblem, solution: Solution, order: Order) -> Move:
    """A move that joins sites which lie near each other."""
    i, side = below(order.stops[0] + 1), below(2)
    j = _position_near(problem, solution, order, order.site[i + side]) - side
    if below(3) == 0:
        i, j = min(i, j), max(i, j)
        return _two_opt(problem, order, i, j) if i >= 0 and j - i > 1 else Move(np.inf, 0, 0, 0, False, False)
    k = _position_near(problem, solution, order, order.site[i + 1 - side]) - below(2)
    i, j, k = min(i, j, k), i + j + k - min(i, j, k) - max(i, j, k), max(i, j, k)
    return _swap(problem, order, i, j, k) if 0 <= i < j < k else Move(np.inf, 0, 0, 0, False, False)


@leaf
def apply_move(order: Order, move: Move) -> None:
    if not move.reverses_first:
        _reverse(order, move.i + 1, move.j)
    if not move.reverses_second:
        _reverse(order, move.j + 1, move.k)
    _reverse(order, move.i + 1, move.k)


@routine
def move_trip_ends(problem: RoutingProblem, solution: Solution, dock: int) -> None:
    """Let a random run of trips end at `dock`, unless that leaves a trip that is too long even when empty."""
    site, trips = solution.links[SITE], len(solution.length)
    first = below(trips)
    last = first + below(trips - first) if below(2) else first
    if problem.length[site[start_of(solution, first)], dock] > solution.limit[first]:
        return
    if last + 1 < trips and problem.length[dock, site[start_of(solution, last + 1) + 1]] > solution.limit[-1]:
        return
    site[start_of(solution, first) + 1 : start_of(solution, last) + 3] = dock
    measure(problem, solution)


@leaf
def _position_near(problem: RoutingProblem, solution: Solution, order: Order, site: int) -> int:
    """The position of a stop near `site`, the nearer the likelier. Now and then it is any position."""
    to_skip = int(np.random.random() ** 2 * 7)
    if to_skip < 6:
        for other in problem.near[site]:
            if other != site and is_served(solution, other) and solution.links[TRIP, other] == order.trip[0]:
                if to_skip == 0:
                    return order.position[other]
                to_skip -= 1
    return below(order.stops[0] + 1)


@leaf
def _two_opt(problem: RoutingProblem, order: Order, i: int, j: int) -> Move:
    length, site = problem.length, order.site
    a, b, c, d = site[i], site[i + 1], site[j], site[j + 1]
    change = length[a, c] + length[b, d] - length[a, b] - length[c, d]
    if not problem.symmetric:
        for position in range(i + 1, j):
            change += length[site[position + 1], site[position]] - length[site[position], site[position + 1]]
    return Move(change, i, j, j, True, False)


@leaf
def _swap(problem: RoutingProblem, order: Order, i: int, j: int, k: int) -> Move:
    length, site = problem.length, order.site
    a, b, c, d, e, f = site[i], site[i + 1], site[j], site[j + 1], site[k], site[k + 1]
    cut = length[a, b] + length[c, d] + length[e, f]
    plain = length[a, d] + length[e, b] + length[c, f]
    if not problem.symmetric:
        return Move(plain - cut, i, j, k, False, False)
    first_reversed = length[a, d] + length[e, c] + length[b, f]
    second_reversed = length[a, e] + length[d, b] + length[c, f]
    best = min(plain, first_reversed, second_reversed)
    return Move(best - cut, i, j, k, plain > best == first_reversed, best < min(plain, first_reversed))


@leaf
def _reverse(order: Order, first: int, last: int) -> None:
    site, position = order.site, order.position
    while first < last:
        site[first], site[last] = site[last], site[first]
        position[site[first]], position[site[last]] = first, last
        first, last = first + 1, last - 1
