"""The order in which one round serves its duties."""

from __future__ import annotations

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.annealing import Schedule
from sopcc_planner.solvers.plan import recharge_at
from sopcc_planner.solvers.routing.anneal import anneal, feasible_part
from sopcc_planner.solvers.routing.distances import GOAL, HERE
from sopcc_planner.solvers.routing.problem import RoutingProblem
from sopcc_planner.solvers.routing.timetable import slowest_pace

_WORK = 6000
"""A step takes longer among many duties, so their number counts for at most this over itself."""

_SLOWER = (1.03, 1.1, 1.3)
"""An order is safer if it is still on time at a slower pace, so these factors are tried in turn."""


_TRIP_SHARES = (0.9, 0.65, 0.45, 0.3)
"""Of the battery. Shorter trips drive further, but their recharges fit between more windows."""


def with_recharges(problem: RoutingProblem, stops: np.ndarray) -> np.ndarray:
    """The stops in this order, cut into trips so that as many of them as possible keep their limits."""
    if len(problem.trips.length) == 1:
        return stops
    routes = (_in_trips(problem, stops, share) for share in _TRIP_SHARES)
    return max(routes, key=lambda route: len(feasible_part(problem, problem.assignment(route)).stops))


def _in_trips(problem: RoutingProblem, stops: np.ndarray, share: float) -> np.ndarray:
    """Recharge wherever the next stop and the way back would drain more than this share of the battery."""
    battery, length, docks = problem.battery, problem.length, problem.trips.docks
    drain = battery.drain + battery.per_second * (length + problem.service)
    nearest_dock = docks[length[:, docks].argmin(axis=1)]
    left = share * (battery.capacity if battery.may_charge_first else battery.level)
    route, here, time = list[int](), HERE, 0.0
    for stop in stops.tolist():
        wait = max(problem.rules.opens[stop] - time - length[here, stop], 0.0) if route else 0.0
        left -= battery.per_second * wait
        has_left_dock = length[here, nearest_dock[here]] > 0
        if has_left_dock and drain[here, stop] + drain[stop, nearest_dock[stop]] > left:
            time, here, left = (
                time + length[here, nearest_dock[here]],
                nearest_dock[here],
                share * battery.capacity,
            )
            route.append(recharge_at(here))
        time = max(time + length[here, stop], problem.rules.opens[stop]) + problem.service[stop]
        left, here = left - drain[here, stop], stop
        route.append(stop)
    return np.array(route, dtype=np.int64)


def safest_order(
    problem: RoutingProblem, known: np.ndarray, steps_per_duty: int, is_certain: bool, deadline: Deadline
) -> np.ndarray:
    """The shortest order of the sites in `known`, or the one that keeps its limits at the slowest pace.

    With a battery, the order includes the recharges.
    """
    best, is_timed = known, problem.is_timed()
    if len(known) ** 2 > _WORK and not problem.has_rules:  # too many to put right from just any order
        best = min(best, _nearest_first(problem.length, known), key=lambda stops: _length_of(problem, stops))
    if not is_timed:  # The shortest order is wanted even if it does not fit.
        longest_ways = np.where(np.isfinite(problem.length), problem.length, 0.0).max(axis=1)
        problem = problem.with_limit(2 * float(longest_ways.sum() + problem.service.sum()))
    schedule = Schedule(0.3, 0.01, float(steps_per_duty * min(len(known), _WORK / len(known))), 0)
    for factor in (None, *(_SLOWER if is_timed and not is_certain else ())):
        start = problem.assignment(best)
        pace = factor * (slowest_pace(problem, start)[0] or 0.5) if factor else 1.0
        found = anneal(problem.at_pace(pace), start, schedule, deadline.timer)
        if len(found.stops) == len(start.stops):
            best = problem.route(found)
    return best


def _nearest_first(length: np.ndarray, sites: np.ndarray) -> np.ndarray:
    order = [HERE]
    while len(sites):
        order.append(sites[length[order[-1], sites].argmin()])
        sites = sites[sites != order[-1]]
    return np.array(order[1:])


def _length_of(problem: RoutingProblem, stops: np.ndarray) -> float:
    return problem.length[np.append(HERE, stops), np.append(stops, GOAL)].sum()
