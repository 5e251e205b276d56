"""Which stops no round can serve."""

from __future__ import annotations

import numpy as np

from sopcc_planner.model.rules import SLACK
from sopcc_planner.solvers.core.network import NO_EDGE, edge_variances, service_variances
from sopcc_planner.solvers.core.paths import Tree, home_tree, shortest_forest, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import walk_along
from sopcc_planner.solvers.core.weights import spread_weights
from sopcc_planner.solvers.fallback.fallback import Fallback
from sopcc_planner.solvers.plan import Situation

_SIGMAS = (0.0, 3.0, 8.0)


def out_of_reach(homing: Fallback, starts: list[int], budget: float, stops: np.ndarray) -> list[int]:
    """Those of `stops` whose shortest and steadiest trips from `starts` to a goal break the bound."""
    for z in _SIGMAS[: 1 if homing.certain else None]:
        weight = spread_weights(homing.network, budget, homing.max_risk, z)
        out = shortest_forest(homing.network, weight, np.array(starts), False)
        stops = np.array(_too_risky(homing, out, home_tree(homing.network, weight), budget, stops), dtype=int)
    return stops.tolist()


def _too_risky(homing: Fallback, out: Tree, back: Tree, budget: float, stops: np.ndarray) -> list[int]:
    network = homing.network

    def total(of_edges: np.ndarray, of_services: np.ndarray) -> np.ndarray:
        return (_along(out, network.source, of_edges) + of_services + _along(back, network.target, of_edges))[
            stops
        ]

    slack = budget + SLACK - total(network.mean, network.service)
    slack[np.isinf(out.distance + back.distance)[stops]] = -np.inf
    variance = total(edge_variances(network), service_variances(network))
    # By Cantelli's inequality, most stops are settled by the mean and the variance of their trip.
    with np.errstate(invalid='ignore'):
        tail = np.nan_to_num(variance / (variance + slack**2))
    settled = np.where(slack >= 0, tail <= homing.max_risk, 1 - tail > homing.max_risk)

    def risk(stop: int) -> float:
        way = way_along(network, out, stop, inward=False) or [NO_EDGE]
        dock = stop if way[0] == NO_EDGE else int(network.source[way[0]])
        situation = Situation(dock, float(budget), 0.0, np.ones(len(network.service)), float(budget))
        walk = walk_along(network, situation, way + way_along(network, back, stop), stop)
        return homing.along(walk, situation).step.risk

    verdicts = zip(stops.tolist(), settled, slack < 0, strict=True)
    return [stop for stop, sure, short in verdicts if (short if sure else risk(stop) > homing.max_risk)]


def without_unreachable(situation: Situation, stops: list[int]) -> Situation:
    """The situation without these stops, which are out of reach, unless one is a duty or the robot's target.

    A plan could set out for such a stop and turn back unless it is lucky. Without a set number of rounds, it
    might try that for ever.
    """
    kept = {*situation.duties, *([situation.under_way.vertex] if situation.under_way else [])}
    return situation.without(set(stops) - kept) if stops else situation


def docks_from(homing: Fallback, start: int, budget: float) -> list[int]:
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
