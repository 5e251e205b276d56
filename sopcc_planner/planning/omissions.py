"""Why each stop that is still wanted is not in the plan. This only explains a plan, and never changes it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from itertools import chain
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.core.network import (
    Network,
    build_network,
    edge_variances,
    service_variances,
    with_closures,
)
from sopcc_planner.solvers.core.paths import Tree, home_tree, shortest_forest, shortest_tree, sums_along

_ROUNDING = 1e-9


class OmissionReason(Enum):
    """Where several reasons hold for a stop, the first of these is given."""

    CLOSED = 'closed'  # The stop is closed, or closed edges cut it off from the robot or from the goal.
    WINDOW_PASSED = 'window_passed'
    OUT_OF_REACH = 'out_of_reach'  # Even as the only stop, it would not fit the budget or its window.
    LOW_CHARGE = 'low_charge'  # Even as the only stop, it would drain more than the battery has or can get.
    BUDGET_USED = 'budget_used'  # It would have fit as the only stop, but the budget has gone elsewhere.
    TASK_FAILING = 'task_failing'  # Its task has failed too often to be tried again for now.
    RETURNING_HOME = 'returning_home'  # The robot was recalled, its battery is low, or the mission failed.
    WAITS_FOR_STOP = 'waits_for_stop'  # It must come after a stop that is not in the plan.
    NOT_WORTH_COST = 'not_worth_cost'  # It would still fit, but the plan has a better use for the budget.


@dataclass(frozen=True)
class Omission:
    """The stops that the plan leaves out for one reason, in the mission's order."""

    reason: OmissionReason
    stops: tuple[str, ...]


def find_omissions(
    state: MissionState,
    routes: Iterable[Iterable[str]],
    out_of_reach: Iterable[str] = (),
    network: Network | None = None,
) -> tuple[Omission, ...]:
    """Say why each stop that is still wanted is not in the plan.

    A stop on a route counts as planned, unless the robot can only be driving through it.

    Args:
        state: The state that the routes were planned for.
        routes: The vertex ids of this round's route, and of the routes of any later rounds.
        out_of_reach: The stops that, according to the replanner, no round can serve.
        network: `build_network(state.mission)`, if the caller has kept it. It is slow to build.

    Returns:
        One `Omission` for each reason that applies to any stop, in the order of `OmissionReason`.
    """
    mission = state.mission
    visited, late = _mask(mission, state.visited), _late_stops(state)
    failing, planned = _mask(mission, state.suspended_stops), _mask(mission, chain.from_iterable(routes))
    planned &= ~(late | failing)
    if state.homeward and not state.rounds_left:
        planned &= ~np.array([vertex.needs_serving for vertex in mission.vertices])
    if state.serves:
        planned[mission.index[state.target]] = True
    waiting = _waiting_stops(mission, planned | visited)
    unexplained = _wanted_stops(state) & ~visited & (waiting | ~planned)
    if not unexplained.any():
        return ()

    reach = _reach(state, build_network(mission) if network is None else network)
    applies = {
        OmissionReason.CLOSED: reach.closed,
        OmissionReason.WINDOW_PASSED: late,
        OmissionReason.OUT_OF_REACH: reach.too_far_from_start | _mask(mission, out_of_reach),
        OmissionReason.LOW_CHARGE: reach.low_charge,
        OmissionReason.BUDGET_USED: reach.too_far_now,
        OmissionReason.TASK_FAILING: failing,
        OmissionReason.RETURNING_HOME: np.full_like(planned, state.homeward),
        OmissionReason.WAITS_FOR_STOP: waiting,
        OmissionReason.NOT_WORTH_COST: np.ones_like(planned),
    }
    omissions, ids = [], mission.ids
    for reason in OmissionReason:
        if stops := np.flatnonzero(unexplained & applies[reason]).tolist():
            omissions.append(Omission(reason, tuple(ids[stop] for stop in stops)))
        unexplained &= ~applies[reason]
    return tuple(omissions)


def _mask(mission: Mission, ids: Iterable[str]) -> np.ndarray:
    """Booleans shaped (vertices,), which are true at these ids."""
    index, mask = mission.index, np.zeros(len(mission.vertices), dtype=bool)
    mask[[index[id] for id in ids if id in index]] = True
    return mask


def _wanted_stops(state: MissionState) -> np.ndarray:
    """The stops that have a reward or that a rule needs, whether or not they have been visited."""
    return (state.round_rewards() > 0) | _mask(state.mission, state.mission.needed)


def _late_stops(state: MissionState) -> np.ndarray:
    mission = state.mission
    with_windows = (
        (vertex.id for vertex in mission.vertices if vertex.has_rules) if mission.has_windows else ()
    )
    return _mask(mission, (id for id in with_windows if state.is_late(id, state.leg_cost)))


def _waiting_stops(mission: Mission, served: np.ndarray) -> np.ndarray:
    """The stops that must come after a stop that is not `served`, directly or through other stops."""
    waiting = np.zeros_like(served)
    followers: dict[int, list[int]] = {}
    for index, vertex in enumerate(mission.vertices if mission.has_rules else ()):
        for earlier in vertex.after:
            followers.setdefault(mission.index[earlier], []).append(index)
    blocking = [index for index in followers if not served[index]]
    while blocking:
        newly_waiting = followers.pop(blocking.pop(), [])
        waiting[newly_waiting] = True
        blocking += newly_waiting
    return waiting


class _Reach(NamedTuple):
    """Booleans shaped (vertices,), for the stops that the robot cannot serve any more."""

    closed: np.ndarray  # Closures cut these stops off.
    too_far_now: np.ndarray
    too_far_from_start: np.ndarray  # These would not have fit with the round's whole budget either.
    low_charge: np.ndarray


def _reach(state: MissionState, network: Network) -> _Reach:
    index = state.mission.index
    origin = index[state.target or state.vertex]  # The leg under way is driven to its end.
    closed_vertices = [index[target] for source, target in state.closures if not source]
    closed_edges = [(index[source], index[target]) for source, target in state.closures if source]
    open_network = with_closures(network, closed_edges, closed_vertices) if state.closures else network
    outward, homeward = _shortest_ways(open_network, origin)
    no_way = np.isinf(outward.distance + homeward.distance)

    closed = np.zeros_like(no_way)
    if state.closures and no_way.any():
        there, back = _shortest_ways(network, origin)
        closed = no_way & np.isfinite(there.distance + back.distance)
    closed[closed_vertices] = True
    low_charge = _exceeds_charge(state, open_network, outward, homeward)
    # A later round has a new budget, and the replanner knows what that can reach.
    if state.rounds_left and not state.mission.planned_battery:
        return _Reach(closed, no_way, no_way, low_charge)
    too_far = no_way | _exceeds_limits(state, open_network, outward, homeward)
    at_start = state._replace(target='', leg_cost=0.0, remaining_budget=state.budget)
    from_start = shortest_tree(open_network, open_network.mean, index[state.mission.start], False)
    return _Reach(
        closed, too_far, too_far & _exceeds_limits(at_start, open_network, from_start, homeward), low_charge
    )


def _shortest_ways(network: Network, origin: int) -> tuple[Tree, Tree]:
    """From the origin to every vertex, and from every vertex to the nearest goal."""
    return shortest_tree(network, network.mean, origin, False), home_tree(network, network.mean)


def _exceeds_limits(state: MissionState, network: Network, outward: Tree, homeward: Tree) -> np.ndarray:
    """The stops for which a trip there and on to the goal misses their window or breaks the risk bound.

    This is an estimate: it takes the total cost of the trip to be normally distributed.
    """
    mission = state.mission
    slowdown = 1.0 if mission.pace == 0 else state.evidence.slowdown
    leg_cost = slowdown * state.law_to(state.target).mean + state.service if state.target else 0.0
    arrival = max(leg_cost, state.leg_cost) + slowdown * outward.distance
    variances = slowdown**2 * edge_variances(network)
    variance_there = sums_along(outward, variances, network.source)
    misses_window = np.zeros(len(arrival), dtype=bool)
    for index, vertex in enumerate(mission.vertices if mission.has_windows else ()):
        if vertex.has_rules:
            misses_window[index] = state.is_late(vertex.id, arrival[index])
            if wait := state.wait_for(vertex.id, arrival[index]):  # It absorbs the luck of the way there.
                arrival[index], variance_there[index] = arrival[index] + wait, 0.0

    mean = arrival + network.service + slowdown * homeward.distance
    variance = variance_there + service_variances(network) + sums_along(homeward, variances, network.target)
    deviations = -NormalDist().inv_cdf(min(max(mission.max_risk, _ROUNDING), 1 - _ROUNDING))
    return misses_window | (mean + deviations * np.sqrt(variance) > state.remaining_budget + _ROUNDING)


def _exceeds_charge(state: MissionState, network: Network, outward: Tree, homeward: Tree) -> np.ndarray:
    """The stops whose trip there and on to the goal drains more, on average, than the robot can have."""
    mission, battery = state.mission, state.mission.planned_battery
    if battery is None or not len(network.drain):
        return np.zeros(len(network.service), dtype=bool)
    level = state.level
    if state.rounds_left or state.may_charge_first:
        level, outward = battery.capacity, shortest_forest(network, network.mean, network.goals, False)
    seconds = np.nan_to_num(outward.distance + network.service + homeward.distance, posinf=0.0)
    ways = sums_along(outward, network.drain, network.source) + sums_along(
        homeward, network.drain, network.target
    )
    drain = state.drain_factor * (ways + mission.work_drains + battery.per_second * seconds)
    return drain > level - battery.lowest_level + _ROUNDING
