"""The order in which the fallback serves its duties, and with a battery where it recharges between them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.annealing import Schedule
from sopcc_planner.solvers.plan import Situation, recharge_at
from sopcc_planner.solvers.routing.anneal import anneal, feasible_part
from sopcc_planner.solvers.routing.distances import GOAL, HERE, sites_along, vertices_along
from sopcc_planner.solvers.routing.problem import RoutingProblem, routing_problem
from sopcc_planner.solvers.routing.search import distinct
from sopcc_planner.solvers.routing.timetable import slowest_pace

if TYPE_CHECKING:
    from sopcc_planner.solvers.fallback.fallback import Fallback

FEW_DUTIES = 8
QUICK_STEPS, THOROUGH_STEPS = 20, 200  # of the route search, for each duty

_WORK = 6000
"""A step takes longer among many duties, so their number counts for at most this over itself."""

_SLOWER = (1.03, 1.1, 1.3)
"""An order is safer if it is still on time at a slower pace, so these factors are tried in turn."""


_TRIP_SHARES = (0.9, 0.65, 0.45, 0.3)
"""Of the battery. Shorter trips drive further, but their recharges fit between more windows."""


def duty_orders(
    homing: Fallback, situation: Situation, steps: int, deadline: Deadline
) -> Iterator[list[int]]:
    """The last plan's order of the duties, and the route search's where that could be another."""
    rules, duties = situation.rules, situation.duties
    if duties and situation.battery:
        yield from _orders_with_recharges(homing, situation, steps, deadline)
        return
    if not rules or len(duties) < 2:
        yield duties
        return
    place = {vertex: at for at, vertex in enumerate(situation.hint)}
    known = rules.in_order(sorted(duties, key=lambda duty: (place.get(duty, np.inf), -rules.closes[duty])))
    is_chain = all(a in rules.after.get(b, ()) for a, b in pairwise(known))
    is_settled = steps == QUICK_STEPS and len(known) > FEW_DUTIES and place.keys() >= set(known)
    if not (is_chain or is_settled):
        table = homing.distances_among(situation, known)
        problem = routing_problem(table, situation, homing.network.goals)
        order = table.vertex[
            safest_order(problem, table.site[known], steps, homing.certain, deadline)
        ].tolist()
        yield order
        if steps == THOROUGH_STEPS and not (problem.has_rules or homing.certain):
            # It may be as short, and leave the robot nearer home when its luck runs out.
            yield order[::-1]
    yield known


def _orders_with_recharges(
    homing: Fallback, situation: Situation, steps: int, deadline: Deadline
) -> Iterator[list[int]]:
    """As `duty_orders`, with each visit of a stop that is due again, and with the recharges in between."""
    rules, battery, duties = situation.rules, situation.battery, situation.duties
    assert rules and battery
    visits = rules.in_order(sorted(duties, key=lambda duty: -rules.closes[duty]))
    closings = [-rules.closes[duty] for duty in visits]
    again = sorted((-closes, stop) for stop, windows in rules.repeats.items() for _, closes in windows)
    for closing, stop in again:  # The first visits may have an order of their own, which has to stay.
        earlier = (at + 1 for at, other in enumerate(closings) if other <= closing)
        visits.insert(at := max(earlier, default=0), stop)
        closings.insert(at, closing)
    docks = sorted(set(homing.network.goals.tolist() if battery.recharges else ()).difference(duties))
    table = homing.distances_among(situation, visits + docks)
    problem = routing_problem(table, situation.with_only(duties), homing.network.goals)

    hinted = sites_along(table, situation.whole_hint)
    hinted = distinct(hinted[np.isin(hinted, np.append(problem.targets, -1 - problem.trips.docks))])
    in_order = feasible_part(problem.never_late(), problem.assignment(hinted))
    is_known = len(in_order.stops) == len(visits)
    known = problem.route(in_order) if is_known else _cut_into_trips(problem, sites_along(table, visits))
    if not (is_known and steps == QUICK_STEPS and len(visits) > FEW_DUTIES):
        yield vertices_along(table, safest_order(problem, known, steps, False, deadline))
    yield vertices_along(table, known)


def _cut_into_trips(problem: RoutingProblem, stops: np.ndarray) -> np.ndarray:
    """The stops in this order, cut into trips so that as many of them as possible keep their limits."""
    if len(problem.trips.length) == 1:
        return stops
    routes = (_in_trips(problem, stops, share) for share in _TRIP_SHARES)
    return max(routes, key=lambda route: len(feasible_part(problem, problem.assignment(route)).stops))


def _in_trips(problem: RoutingProblem, stops: np.ndarray, share: float) -> np.ndarray:
    """Recharge wherever the next stop and the way back would drain more than this share of the battery."""
    battery, length, docks = problem.battery, problem.length, problem.trips.docks
    drain = battery.drain + battery.per_second * (np.minimum(length, LARGEST) + problem.service)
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
