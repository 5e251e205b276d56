"""Which stops no round can serve."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.core.network import NO_EDGE, edge_variances, service_variances
from sopcc_planner.solvers.core.paths import Tree, shortest_forest, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import walk_along
from sopcc_planner.solvers.homing.ways import Homing
from sopcc_planner.solvers.plan import TOLERANCE, Situation


def out_of_reach(homing: Homing, starts: list[int], budget: float, stops: np.ndarray) -> list[int]:
    """Those of `stops` for which even the shortest trip, from one of `starts` to a goal, breaks the bound."""
    network, back = homing.network, homing.trees[0]
    out = shortest_forest(network, network.mean, np.array(starts), False)
    spread = edge_variances(network)
    slack = (budget + TOLERANCE - out.distance - network.service - back.distance)[stops]
    variance = (
        _along(out, network.source, spread)
        + _along(back, network.target, spread)
        + service_variances(network)
    )[stops]
    # By Cantelli's inequality, most stops are settled by the mean and the variance of their trip.
    with np.errstate(invalid='ignore'):
        tail = np.nan_to_num(variance / (variance + slack**2))
    settled = np.where(slack >= 0, tail <= homing.max_risk, 1 - tail > homing.max_risk)

    def risk(stop: int) -> float:
        way = way_along(network, out, stop, inward=False) or [NO_EDGE]
        dock = stop if way[0] == NO_EDGE else int(network.source[way[0]])
        situation = Situation(dock, budget, 0.0, np.ones(len(network.service)), budget)
        walk = walk_along(network, situation, way + way_along(network, back, stop), stop)
        return homing.along(walk, situation).step.risk

    verdicts = zip(stops.tolist(), settled, slack < 0, strict=True)
    return [stop for stop, sure, short in verdicts if (short if sure else risk(stop) > homing.max_risk)]


def without(situation: Situation, stops: list[int]) -> Situation:
    """With no reward at stops that are out of reach, unless for a duty.

    A plan could set out for one and turn back unless it is lucky. Without a set number of rounds, it
    might try that for ever.
    """
    if not stops:
        return situation
    reward, rules = situation.reward.copy(), situation.rules
    kept = {*situation.duties, *(situation.under_way or ())[:1]}
    reward[list(set(rules.with_dependants(stops, reward) if rules else stops) - kept)] = 0.0
    return situation._replace(reward=reward)


def docks_from(homing: Homing, start: int, budget: float) -> list[int]:
    """The nearest goal, and all to which the robot can get with a recharge at each on the way."""
    network, found, waiting = homing.network, set[int](), [start]
    while waiting:
        distance = shortest_tree(network, network.mean, waiting.pop(), False).distance[network.goals]
        waiting += set(network.goals[distance <= max(budget, distance.min())].tolist()) - found
        found |= set(waiting)
    return sorted(found)


def _along(tree: Tree, parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the edges' `values` on each vertex's way, by doubling the steps."""
    if not len(values):
        return np.zeros(len(tree.edge))
    is_root = tree.edge == NO_EDGE
    total = np.where(is_root, 0.0, values[tree.edge])
    above = np.where(is_root, np.arange(len(total)), parent[tree.edge])
    while not is_root[above].all():
        total, above = total + total[above], above[above]
    return total
