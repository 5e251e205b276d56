"""How much a policy charges at each dock of its route. The tables then certify whatever is chosen here.

The route is timed for bad luck: a trip takes its mean time plus z standard deviations. Each recharge lasts as
long as the next trip then needs. The largest z wins at which recharging makes the robot late nowhere.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import brief, routine
from sopcc_planner.solvers.core.network import RECHARGE, Network
from sopcc_planner.solvers.policy.rows import arrive
from sopcc_planner.solvers.policy.tables import CLOSES, END, GAPS, NO_NODE, PolicyGraph, has_window

_NO_ARC = -1
_STEPS_OF_Z = 8

_MOST_CUSHION = 0.08
"""Where charge and time are ample, a policy counts on this share of the capacity less than there is. It then
still applies after a reading that is a little lower than the model's."""

_BLUR = 1e-3
"""Of the budget. The tables' grid gives even certain costs about this much spread."""

_NOTABLE_WAIT = 0.02
"""A shorter wait for a window than this share of the budget is no reason to dock."""


class Limits(NamedTuple):
    """Levels count from the reserve."""

    budget: float
    level: float
    capacity: float
    per_second: float
    charge_rate: float
    least_stay: float
    lattice: float  # If it is not 0, every budget is a multiple of this step, and stays so after a recharge.


class Recharges(NamedTuple):
    """By arc. Only the arcs that may recharge have a meaning."""

    spare: np.ndarray  # what to charge to, as in `Charge.spare`; minus infinity where no recharge is needed
    leaves_at: np.ndarray  # the budget until which the robot stays for a window's sake, or else infinity


class _Trip(NamedTuple):
    recharge: int  # the arc that follows it, or _NO_ARC
    budget: float  # at its end
    drain: float  # of its edges and stops
    waited: float
    leeway: float  # how much later it could begin
    late: int  # for so many stops


@brief
def plan_recharges(
    network: Network, graph: PolicyGraph, drain: np.ndarray, limits: Limits, least_z: float, most_z: float
) -> tuple[Recharges, float]:
    """Return the recharges along the graph's route, and the cushion of charge that they leave unused."""
    recharges = Recharges(np.full(len(graph.to), -np.inf), np.full(len(graph.to), np.inf))
    best_z, cushion = least_z, 0.0
    for step in range(1, _STEPS_OF_Z + 1):
        z = least_z + (most_z - least_z) * step / _STEPS_OF_Z
        unavoidable = _timetable(network, graph, drain, limits, z, -np.inf, recharges)[0]
        late, is_in_time, _ = _timetable(network, graph, drain, limits, z, 0.0, recharges)
        if late > unavoidable or not is_in_time:
            break
        best_z = z
        for halvings in range(3 if step == _STEPS_OF_Z else 0):
            tried = 2 * _MOST_CUSHION * limits.capacity / 2**halvings
            late, is_in_time, is_charged = _timetable(network, graph, drain, limits, z, tried, recharges)
            if late <= unavoidable and is_in_time and is_charged:
                cushion = tried / 2
                break
    _timetable(network, graph, drain, limits, best_z, cushion, recharges)
    return recharges, cushion


@routine
def _timetable(
    network: Network,
    graph: PolicyGraph,
    drain: np.ndarray,
    limits: Limits,
    z: float,
    cushion: float,
    recharges: Recharges,
) -> tuple[int, bool, bool]:
    """Fill `recharges`. Returns how many stops are reached late, and whether time and charge suffice."""
    budget, level, capacity = limits.budget, limits.level - cushion, limits.capacity - cushion
    trip, late, is_charged = _drive(network, graph, drain, len(graph.vertex) - 1, budget, z), 0, True
    while True:
        level -= trip.drain + limits.per_second * (budget - trip.budget)
        charges_at_once = trip.budget == limits.budget and trip.drain == 0 and trip.recharge != _NO_ARC
        if not charges_at_once:  # Otherwise the robot only has more to charge.
            is_charged, level = is_charged and level >= -1e-9 * limits.capacity, max(level, 0.0)
        budget, late, arc = trip.budget, late + trip.late, trip.recharge
        if arc == _NO_ARC:
            return late, budget >= 0, is_charged
        trip = _drive(network, graph, drain, graph.to[arc], budget, z)
        seconds = budget - trip.budget - trip.waited + z * _BLUR * limits.budget
        needed = min((trip.drain + limits.per_second * seconds) * (1 + 1e-9), capacity)
        stay = max((needed - level) / limits.charge_rate, limits.least_stay) if needed > level else 0.0
        trip = _drive(network, graph, drain, graph.to[arc], budget - stay, z)
        leeway = trip.leeway - z * _BLUR * limits.budget - limits.lattice
        wait = max(min(trip.waited, leeway), 0.0)
        waiting_drains = trip.drain + limits.per_second * (budget - trip.budget) > level
        waits = wait > 0 and (stay > 0 or waiting_drains or wait > _NOTABLE_WAIT * limits.budget)
        recharges.spare[arc], recharges.leaves_at[arc] = -np.inf, np.inf
        if stay > 0 or waits:
            stay = max(stay + wait, limits.least_stay)
            if limits.lattice:
                stay = budget - limits.lattice * math.floor((budget - stay) / limits.lattice + 1e-7)
            budget, level = budget - stay, min(level + limits.charge_rate * stay, max(capacity, level))
            recharges.spare[arc] = level - limits.per_second * budget
            recharges.leaves_at[arc] = budget if waits else np.inf
            trip = _drive(network, graph, drain, graph.to[arc], budget, z)


@routine
def _drive(
    network: Network, graph: PolicyGraph, drain: np.ndarray, node: int, budget: float, z: float
) -> _Trip:
    """Follow the route from a node to the next recharge or to its end."""
    drained, waited, leeway, late, variance, arc = 0.0, 0.0, np.inf, 0, 0.0, _NO_ARC
    while node != END:
        arc = graph.first[node + 1] - 1
        edge = graph.edge[arc]
        if edge == RECHARGE:
            return _Trip(arc, budget, drained, waited, leeway, late)
        if edge >= 0:
            mean, before = network.mean[edge], math.sqrt(variance)
            variance += mean**2 * network.laws.variance[network.law[edge]]
            budget -= mean + z * (math.sqrt(variance) - before)
        node, left, _ = arrive(graph, arc, budget)
        if has_window(graph, arc):
            closes = graph.window[arc, CLOSES]
            for gap in range(GAPS, graph.window.shape[1], 2):
                if budget >= graph.window[arc, gap]:
                    closes = max(closes, graph.window[arc, gap])
            late += budget < closes
            leeway = min(leeway, budget - closes + waited)
            wait = budget - graph.service[arc] - left
            if wait > 1e-9 * abs(budget):  # A wait absorbs the luck so far.
                waited, variance = waited + wait, 0.0
        node, budget, drained = graph.to[arc] if node == NO_NODE else node, left, drained + drain[arc]
    return _Trip(_NO_ARC, budget, drained, waited, leeway, late)
