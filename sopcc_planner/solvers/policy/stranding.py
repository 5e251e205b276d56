"""Where a policy gives its required stops up, because going on would more likely strand the robot than not.

The tables count that as a failure, so the certified risk includes it. docs/guarantee.md has the rule.
"""

from __future__ import annotations

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.network import NO_EDGE
from sopcc_planner.solvers.plan import Situation, stranding_limit
from sopcc_planner.solvers.policy.backward import minimise_risk
from sopcc_planner.solvers.policy.bands import set_bands
from sopcc_planner.solvers.policy.model import Model
from sopcc_planner.solvers.policy.tables import CLOSES, END, GAPS, Grid, PolicyGraph, blank_tables


def with_giving_up(
    model: Model, graph: PolicyGraph, grid: Grid, situation: Situation, deadline: Deadline
) -> PolicyGraph | None:
    """The graph with its `least_budget`, for tables on this grid; None if time runs out.

    The graph's random services must be split off already.
    """
    if situation.presses_on or not situation.duties:
        return graph
    network, never_late = model.services.network, _never_late(model, graph, situation)
    stranding = blank_tables(never_late, grid)
    if not minimise_risk(network, never_late, stranding, deadline.timer):
        return None
    least_budget, limit = np.full(len(graph.vertex), -np.inf), stranding_limit(model.max_risk)
    border = 1 - 1e-7 if grid.round_up else 0.5  # from a cell's budget to the next cell, in steps
    for node in _nodes_that_may_give_up(model, graph, situation):
        low, high, offset = stranding.low[node], stranding.high[node], stranding.offset[node]
        # The highest cell stands for all larger budgets too, so the robot goes on there.
        if len(too_risky := np.flatnonzero(stranding.risk[offset + low : offset + high] > limit)):
            least_budget[node] = (low + too_risky[-1] + border) * grid.step
    return graph._replace(least_budget=least_budget)


def _never_late(model: Model, graph: PolicyGraph, situation: Situation) -> PolicyGraph:
    """The same choices, but no window closes, so that the only failure left is to be stranded."""
    if not len(graph.window):
        return graph
    never_late = graph._replace(window=graph.window.copy(), low=graph.low.copy(), high=graph.high.copy())
    never_late.window[graph.serves, CLOSES] = never_late.window[:, GAPS:] = -np.inf
    if graph.low.any():  # The bands were set for the budgets that keep the windows.
        set_bands(model.services.network, never_late, situation.budget, situation.ceiling)
    return never_late


def _nodes_that_may_give_up(model: Model, graph: PolicyGraph, situation: Situation) -> list[int]:
    """Those with a required stop ahead, where the robot stands between two legs and has a shorter way home.

    A node's first arc leads to an earlier node, and every way through the graph serves the same duties.
    """
    network, arcs = model.services.network, graph.first[END + 1 : -1]
    edge, vertex, service = graph.edge[arcs], graph.vertex[END + 1 :], graph.service[arcs]
    drives = edge != NO_EDGE
    serves_duty = graph.serves[arcs] & np.isin(
        np.where(drives, network.target[edge], vertex), situation.duties
    )
    leg_cost = service + np.where(drives, network.mean[edge], 0.0)

    duty_ahead, cost_to_end = [False] * len(graph.vertex), [0.0] * len(graph.vertex)
    first_arcs = zip(graph.to[arcs].tolist(), serves_duty.tolist(), leg_cost.tolist(), strict=True)
    for node, (onward, serves, cost) in enumerate(first_arcs, END + 1):
        duty_ahead[node], cost_to_end[node] = serves or duty_ahead[onward], cost + cost_to_end[onward]

    home_is_nearer = np.array(cost_to_end[END + 1 :]) > model.shortest_home.distance[vertex] * (1 + 1e-9)
    between_legs = edge < network.first[-1]  # and not about to pay a random service
    between_legs[-1] &= situation.under_way is None
    return (np.flatnonzero(duty_ahead[END + 1 :] & home_is_nearer & between_legs) + END + 1).tolist()
