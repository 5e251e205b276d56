"""Windows and an order of stops on a large map. A circuit has no order, so they are applied to its walk.

A stop with a rule is served at a pass that suits it, if there is one. The few that matter too much to be left
to that are *anchors*: the walk is cut at them, and each part is searched for as a circuit of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import SLACK
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.walk import Walk, after_opening, leg_means
from sopcc_planner.solvers.fallback.fallback import Fallback
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.routing.distances import GOAL, HERE
from sopcc_planner.solvers.routing.search import NO_STOPS, WARM, RouteSearch

_NOTABLE = 0.003  # of a route's reward
_STEPS_PER_ANCHOR = 100


class Anchor(NamedTuple):
    vertex: int
    way: float  # the shortest, from the anchor before
    least_budget: float  # to arrive with, so that this anchor and all that follows are safely on time


def ruled_stops(situation: Situation) -> list[int]:
    """The wanted stops that wait for another, or whose window could be missed or waited for."""
    if not (rules := situation.rules):
        return []
    has_rule = ((rules.opens < situation.budget) | (rules.closes > SLACK))[: len(situation.reward)]
    has_rule[[stop for stop in rules.after if rules.waits_for(stop)]] = True
    return np.flatnonzero(has_rule & situation.wanted()).tolist()


def important_stops(situation: Situation, route_reward: float) -> list[int]:
    """The stops that are worth making anchors of. There are none unless one of them has a rule."""
    ruled, duties = ruled_stops(situation), situation.duties
    notable = [stop for stop in ruled if stop in duties or situation.reward[stop] > _NOTABLE * route_reward]
    return situation.rules.with_predecessors([*notable, *duties]) if situation.rules and notable else []


def keeping_rules(network: Network, walk: Walk, situation: Situation) -> Walk | None:
    """The same drive, serving each stop with a rule only where it may. It is None if that misses a duty.

    An optional stop is waited for only if its reward beats what the walk earns in that time.
    """
    start = after_opening(network, situation)
    rules, ruled, duties = start.rules, set(ruled_stops(start)), set(start.duties)
    if not (rules and ruled):
        return walk
    onward = np.arange(len(walk.vertex)) >= (2 if situation.under_way else 1)
    passed = set(walk.vertex[onward].tolist())
    stops = set(rules.with_predecessors(ruled & passed))
    positions = np.flatnonzero(onward & np.isin(walk.vertex, list(stops)))
    serves, gain = walk.serves.copy(), walk.gain.copy()
    serves[positions], gain[positions] = False, 0.0
    budgets = start.budget - np.cumsum(leg_means(network, walk._replace(serves=serves)) * onward)

    delay, served, price = 0.0, set[int](), float(walk.gain.sum()) / max(situation.budget, 1e-9)
    for position, stop in zip(positions.tolist(), walk.vertex[positions].tolist(), strict=True):
        budget = budgets[position] - delay
        if stop in served or rules.is_late(stop, budget) or not served.issuperset(rules.waits_for(stop)):
            continue
        if wait := max(budget - rules.opens[stop], 0.0):
            again = positions[(positions > position) & (walk.vertex[positions] == stop)]
            comes_again = len(again) > 0 and not rules.is_late(stop, budgets[again[0]] - delay)
            if comes_again or (stop not in rules.pending and start.reward[stop] < price * wait):
                continue
        served.add(stop)
        serves[position], gain[position] = network.needs_serving[stop], start.reward[stop]
        delay += wait + network.service[stop]
    if not served.issuperset(duties & stops):
        return None
    is_leg = ~onward | serves | (walk.edge != NO_EDGE)
    return Walk(walk.vertex[is_leg], walk.edge[is_leg], serves[is_leg], gain[is_leg])


def choose_anchors(
    homing: Fallback, situation: Situation, stops: list[int], margin: float, limit: SearchLimit
) -> list[Anchor]:
    """The best route through these stops alone. By a time t, `margin` * sqrt(t) is kept for bad luck."""
    network, start = homing.network, after_opening(homing.network, situation).with_only(stops)
    rules, table = start.rules, homing.distances_among(start, stops)
    if not rules or (duties := homing.order(start)) is None:
        return []
    search = RouteSearch(network, table, start, duties)
    max_length = max(search.budget - margin * search.budget**0.5, search.budget / 2)
    known = table.site[duties] if duties else NO_STOPS
    sites = search.improve(known, max_length, WARM, _STEPS_PER_ANCHOR * len(stops), limit)
    ways = table.length[np.append(HERE, sites), np.append(sites, GOAL)].tolist()
    anchors, least = [], margin * start.budget**0.5
    for stop, way_there, way_on in zip(
        table.vertex[sites[::-1]].tolist(), ways[-2::-1], ways[::-1], strict=False
    ):
        least += way_on + network.service[stop]
        if rules.has_window(stop):
            least = max(
                least, rules.closes[stop] + margin * max(start.budget - rules.closes[stop], 0.0) ** 0.5
            )
        anchors.append(Anchor(stop, way_there, least))
    return anchors[::-1]


def length_to_next_anchor(anchors: list[Anchor], budget: float, opens: float) -> float:
    """What the walk to the first of these anchors may cost. Its window `opens` with that much budget left.

    The spare time is shared equally among the parts of the walk, as far as the windows allow.
    """
    spare = budget - anchors[-1].least_budget - sum(anchor.way for anchor in anchors)
    fair = anchors[0].way + max(spare, 0.0) / (len(anchors) + 1)
    return max(min(max(fair, budget - opens), budget - anchors[0].least_budget), anchors[0].way)
