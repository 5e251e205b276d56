"""Gives a policy graph its battery. The tables stay tables over the time alone.

`Charge.spare` follows from the way that the robot has come, so each node is copied for a few amounts of it.
For a given amount, the battery is one more deadline. And a recharge is a stop at the dock with a window: it
closes when the battery would be empty, and it opens when the charge would no longer overflow.
docs/guarantee.md has the argument, also for random drains.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import brief
from sopcc_planner.solvers.core.network import NO_EDGE, RECHARGE, Network
from sopcc_planner.solvers.plan import LONG_WAIT, Charge, Situation
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.copies import NO_ARC, ON_TIME, TOO_LATE, Copies, Drains, copy_nodes
from sopcc_planner.solvers.policy.recharges import Limits, Recharges, plan_recharges
from sopcc_planner.solvers.policy.tables import (
    CLOSES,
    END,
    GAPS,
    LATE,
    NO_NODE,
    OPENS,
    PolicyGraph,
    without_windows,
)

_ROUNDING = 1e-10  # of the capacity
_ALIKE = 0.005  # of the capacity

_MOST_EXTRA_COPIES, _NODES_WITH_ONE_EXTRA = 10, 70
"""A small graph gets many copies of a node. On a long route, one stop's drain matters little."""

_IDLING_SHARE = 0.1
"""To wait needlessly for a whole budget would count as the loss of this share of the score."""

_WAYS_HOME = 4.0
"""A wait at a stop is needless beyond `LONG_WAIT` and this many times the way to a dock."""

_EXTRA_IN_ANY_ORDER = 6
_TILTS = np.geomspace(0.01, 0.97, 24)
"""As shares of the tilt at which the largest drain has no moment generating function any more."""


class ChargeNeeds(NamedTuple):
    """The charge that a policy's tables count on, and the risk that random drains leave less."""

    spare: np.ndarray  # (nodes,)
    is_recharge: np.ndarray  # bool (arcs,)
    is_check: np.ndarray  # bool (arcs,) It is no leg, and only takes off the time that the battery lacks.
    waits_for_window: np.ndarray  # bool (arcs,) It is a recharge that may go on after the battery is full.
    way_home: np.ndarray  # (vertices,) the mean cost
    rounding: float
    tilt: float = math.inf  # The risk falls by a factor of e with each 1 / tilt of charge beyond `spare`.
    later_risk: np.ndarray = np.empty(0)  # (nodes,) for the recharges ahead, which may forfeit that surplus

    def idling(
        self, arcs: np.ndarray, vertices: np.ndarray, waits: np.ndarray, situation: Situation
    ) -> float:
        """`Outcome.idling`, for the legs ahead and their waits.

        A robot idles if it waits long at a stop and could be at a dock instead. It also idles if it is about
        to stay on with a full battery, only because the plan has allowed for a later arrival.
        """
        assert situation.battery
        seconds = 0.0
        if len(arcs) and self.is_recharge[arcs[0]] and not self.waits_for_window[arcs[0]]:
            seconds = float(waits[0])
        if situation.battery.recharges and waits.max(initial=0.0) > LONG_WAIT:
            needless = waits - LONG_WAIT - _WAYS_HOME * self.way_home[vertices]
            seconds += float(needless[(needless > 0) & ~self.is_recharge[arcs]].sum())
        return _IDLING_SHARE * seconds / situation.budget if seconds else 0.0

    def is_enough(self, node: int, charge: Charge | None) -> bool:
        """Whether the tables hold for this charge. With random drains, `risk_at` prices a shortfall."""
        assert charge
        return self.tilt < math.inf or charge.spare - charge.pending >= self.spare[node] - self.rounding

    def risk_at(self, node: int, charge: Charge | None) -> float:
        """Chernoff's bound on the chance that the drains ahead use up the surplus over `spare`."""
        assert charge
        if self.tilt == math.inf or self.spare[node] == -math.inf:
            return 0.0
        surplus = (
            charge.spare - float(_inflated(np.array(charge.pending), charge.cv, self.tilt)) - self.spare[node]
        )
        return math.exp(min(-self.tilt * surplus, 0.0)) + float(self.later_risk[node])


def with_charge(
    network: Network,
    graph: PolicyGraph,
    situation: Situation,
    way_home: np.ndarray,
    max_risk: float,
    drain_risk: float,
    lattice: float,
    is_rough: bool,
) -> tuple[PolicyGraph, ChargeNeeds]:
    """Return a graph whose policies also fail if the battery falls below its reserve.

    Args:
        network: The map, with the loops of the random services.
        graph: It has no cycles, and its random services are split off.
        situation: The situation that the graph was built for. It has a battery.
        way_home: The mean cost from each vertex to the nearest dock.
        max_risk: The mission's bound. The smaller it is, the more generous the recharges are.
        drain_risk: The risk to spend on drains that are higher than their means.
        lattice: The step of which all costs are multiples, or 0.
        is_rough: Whether the graph is only compared with others, and will not be followed.
    """
    charge, budget = situation.battery, float(situation.budget)
    assert charge
    driving, working = _mean_drains(network, graph, charge)
    route = _route_arcs(graph)
    trips = 1 + int(np.count_nonzero(graph.edge[route] == RECHARGE))
    tilt, margin, trip_risk = math.inf, 0.0, min(max(drain_risk / trips, 1e-12), 0.9)
    if charge.cv and (driving.any() or working.any()):
        on_route = np.append(driving[route], working[route])
        tilt = _best_tilt(
            on_route if on_route.any() else np.append(driving, working), charge.cv, trip_risk, trips
        )
        driving, working = _inflated(driving, charge.cv, tilt), _inflated(working, charge.cv, tilt)
        margin = -math.log(trip_risk) / tilt

    rounding = _ROUNDING * charge.capacity
    level, capacity = charge.level_at(budget) - margin + rounding, charge.capacity - margin + rounding
    is_on_lattice = 0 < lattice <= budget / 10 and abs(math.remainder(budget, lattice)) < 1e-9 * lattice
    rates = charge.per_second, charge.charge_rate, charge.least_stay
    limits = Limits(*map(float, (budget, level, capacity, *rates, lattice if is_on_lattice else 0)))
    bound = min(max(max_risk, 1e-9), 0.3)
    least_z, most_z = -0.9 * NormalDist().inv_cdf(bound), 3 - 0.6 * math.log(bound)
    recharges, cushion = plan_recharges(network, graph, driving + working, limits, least_z, most_z)
    np.minimum(recharges.spare, capacity - cushion, out=recharges.spare)

    late = graph.window[:, LATE].astype(np.int64) if len(graph.window) else np.full_like(graph.to, NO_NODE)
    first = route[np.argmax((graph.edge[route] != NO_EDGE) | graph.serves[route])]
    at_once = int(first) if graph.edge[first] == RECHARGE else NO_ARC
    drains = Drains(
        ends=np.column_stack((graph.to, late)),
        drain=np.column_stack((driving + working, driving)),
        charges_to=recharges.spare,
        at_once=at_once,
        hopeless=float(-charge.per_second * situation.ceiling),
        rounding=float(rounding),
        alike=float(_ALIKE * charge.capacity),
    )
    has_any_order = graph.high[END] > 0
    extra = min(int((_NODES_WITH_ONE_EXTRA / len(graph.vertex)) ** 2), _MOST_EXTRA_COPIES)
    spare = float(charge.spare - margin - cushion + rounding)
    copies = copy_nodes(graph, drains, spare, _EXTRA_IN_ANY_ORDER if has_any_order else extra)

    limits = limits._replace(budget=float(situation.ceiling), capacity=capacity - cushion)
    copied, is_recharge = _copied_graph(graph, copies, recharges, limits, at_once)
    if has_any_order:
        copied.high[:] = situation.ceiling
    else:
        set_bands(network, copied, budget, situation.ceiling, is_rough)
    for_window = recharges.leaves_at[copies.arc] < np.inf
    needs = ChargeNeeds(copies.spare, is_recharge, copies.arc == NO_ARC, for_window, way_home, 3 * rounding)
    if tilt < math.inf:
        # Arcs lead to earlier nodes, so no more recharges lie ahead of a node than have a lower number.
        docks = np.unique(np.repeat(copies.node, np.diff(copies.first))[is_recharge])
        needs = needs._replace(
            tilt=tilt, later_risk=trip_risk * np.searchsorted(docks, copies.node, side='right')
        )
    return copied, needs


def _mean_drains(network: Network, graph: PolicyGraph, charge: Charge) -> tuple[np.ndarray, np.ndarray]:
    """For each arc, the drain of its edge and that of its service."""
    drives, driving, working = graph.edge >= 0, np.zeros(len(graph.edge)), np.zeros(len(graph.edge))
    stop = np.repeat(graph.vertex, np.diff(graph.first))
    stop[drives] = network.target[graph.edge[drives]]
    if len(network.drain):
        driving[drives] = network.drain[graph.edge[drives]]
    working[graph.serves] = charge.work[stop[graph.serves]]
    return driving, working


@brief
def _route_arcs(graph: PolicyGraph) -> np.ndarray:
    arcs, count, node = np.empty(len(graph.vertex), dtype=np.int64), 0, len(graph.vertex) - 1
    while node != END:
        arcs[count] = graph.first[node + 1] - 1
        node, count = graph.to[arcs[count]], count + 1
    return arcs[:count]


def _inflated(mean: np.ndarray, cv: float, tilt: float | np.ndarray) -> np.ndarray:
    """The certain drain that counts as much as a gamma distributed one: log E[exp(tilt * drain)] / tilt."""
    scale = tilt * cv**2
    return np.where(scale * mean < 1, -np.log1p(-np.minimum(scale * mean, 1 - 1e-16)) / scale, 1e100)


def _best_tilt(means: np.ndarray, cv: float, risk: float, trips: int) -> float:
    """The tilt at which an average trip needs the least charge for this risk."""
    tilts = _TILTS / (cv**2 * means.max())
    normal = math.sqrt(-2 * math.log(risk) * trips / float(means @ means)) / cv
    tilts = np.append(tilts, min(normal, tilts[-1]))
    needed = _inflated(means, cv, tilts[:, None]).sum(axis=1) / trips - math.log(risk) / tilts
    return float(tilts[needed.argmin()])


def _copied_graph(
    graph: PolicyGraph, copies: Copies, recharges: Recharges, limits: Limits, at_once: int
) -> tuple[PolicyGraph, np.ndarray]:
    """The graph without its bands, and which of its arcs recharge. `limits.budget` is the highest budget."""
    never, per_second, lattice = 2 * limits.budget + 1, limits.per_second, limits.lattice

    def rounded_up(times: np.ndarray) -> np.ndarray:
        return lattice * np.ceil(times / lattice - 1e-7) if lattice else times

    def time_to_drain(charge: np.ndarray) -> np.ndarray:
        return np.minimum(charge / per_second, never) if per_second else np.where(charge > 0, never, 0.0)

    arc, is_check, to = copies.arc, copies.arc == NO_ARC, np.ascontiguousarray(copies.ends[:, ON_TIME])
    spare = np.repeat(copies.spare, np.diff(copies.first))
    edge, service = np.where(is_check, NO_EDGE, graph.edge[arc]), graph.service[arc]
    window = graph.window[arc] if len(graph.window) else without_windows(len(arc), GAPS)
    window[is_check] = without_windows(1, window.shape[1])
    window[:, LATE] = copies.ends[:, TOO_LATE]
    service[is_check] = rounded_up(time_to_drain(-spare[is_check]))

    gains = np.minimum(copies.spare[to], recharges.spare[arc]) > spare
    is_recharge = (edge == RECHARGE) & (gains | (recharges.leaves_at[arc] < np.inf)) & (spare > -np.inf)
    before, after = spare[is_recharge], np.maximum(copies.spare[to], spare)[is_recharge]
    stay = rounded_up(
        np.maximum(
            (after - before) / (limits.charge_rate + per_second), max(limits.least_stay, lattice, 1e-6)
        )
    )
    full_at = time_to_drain(limits.capacity - after) if per_second else never
    leaves_at = np.minimum(full_at, recharges.leaves_at[arc[is_recharge]])
    service[is_recharge] = stay
    window[is_recharge, OPENS] = stay - rounded_up(-leaves_at)
    window[is_recharge, CLOSES] = np.where(
        (before < 0) & (arc[is_recharge] != at_once), rounded_up(time_to_drain(-before)), -np.inf
    )

    copied = PolicyGraph(
        first=copies.first,
        to=to,
        edge=np.maximum(edge, NO_EDGE),
        serves=graph.serves[arc] & ~is_check,
        service=service,
        gain=graph.gain[arc] * ~is_check,
        handicap=graph.handicap[arc] * ~is_check,
        vertex=graph.vertex[copies.node],
        collected=graph.collected[copies.node],
        low=np.zeros(len(copies.node)),
        high=np.zeros(len(copies.node)),
        window=window,
        least_budget=np.empty(0),
    )
    return copied, is_recharge
