"""Copies each node of a policy graph for a few amounts of spare charge that a robot can have there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import brief, kernel, leaf
from sopcc_planner.solvers.core.network import RECHARGE
from sopcc_planner.solvers.policy.tables import END, NO_NODE, PolicyGraph

NO_ARC = -1
ON_TIME, TOO_LATE = range(2)


class Drains(NamedTuple):
    """What each arc does to the spare charge, if the robot is on time and if it is too late to serve."""

    ends: np.ndarray  # int (arcs, 2) the nodes that it leads to, or NO_NODE
    drain: np.ndarray  # (arcs, 2)
    charges_to: np.ndarray  # (arcs,) for a recharge
    at_once: int  # A recharge before anything has drained needs no charge to get to. Otherwise it is NO_ARC.
    hopeless: float  # With less spare charge, the battery is empty at any budget.
    alike: float  # Amounts that differ by less are not worth a copy each.
    rounding: float  # more than the error of adding drains up


class Copies(NamedTuple):
    """The copied graph. An arc that would end the mission with negative spare charge leads to a *check*: a
    node whose only arc leads to `END`, and has no original."""

    node: np.ndarray  # int (nodes,) the original
    spare: np.ndarray  # (nodes,) the least with which a robot comes to it
    first: np.ndarray  # int (nodes + 1,)
    arc: np.ndarray  # int (arcs,) the original, or NO_ARC
    ends: np.ndarray  # int (arcs, 2)


@brief
def copy_nodes(graph: PolicyGraph, drains: Drains, spare: float, extra: int) -> Copies:
    """Each node gets a copy for the route, one for the least charge, and up to `extra` in between.

    A robot goes on in the copy with the most charge that it is sure to have. Its choices depend only on that
    copy and on the time, so more charge than the copy counts on can never do it harm.
    """
    nodes, bounds = len(graph.vertex), _useful_range(graph, drains)
    amounts, count = _choose_amounts(graph, drains, bounds, spare, extra)
    most = 1 + int((count * (1 + 4 * (graph.first[1:] - graph.first[:-1]))).sum())
    copies = Copies(
        np.zeros(most, dtype=np.int64),
        np.full(most, -np.inf),
        np.zeros(most + 1, dtype=np.int64),
        np.empty(most, dtype=np.int64),
        np.empty((most, 2), dtype=np.int64),
    )
    number, ends = np.empty(amounts.shape, dtype=np.int64), np.empty_like(drains.ends)
    made = 1
    for node in range(END + 1, nodes):
        begin, end = graph.first[node], graph.first[node + 1]
        for copy in range(count[node]):
            for arc in range(begin, end):
                for side in range(2):
                    to = ends[arc, side] = drains.ends[arc, side]
                    if to == NO_NODE:
                        continue
                    left = _after(graph, drains, bounds, arc, side, amounts[node, copy])
                    if to != END:
                        ends[arc, side] = number[to, _rank(amounts[to], count[to], left)]
                    elif left < 0:
                        at = copies.first[made]
                        copies.arc[at], copies.ends[at, ON_TIME], copies.ends[at, TOO_LATE] = (
                            NO_ARC,
                            END,
                            NO_NODE,
                        )
                        copies.spare[made], copies.first[made + 1] = left, at + 1
                        ends[arc, side], made = made, made + 1
            for arc in range(begin, end):
                at = copies.first[made] + arc - begin
                copies.arc[at], copies.ends[at, ON_TIME], copies.ends[at, TOO_LATE] = (
                    arc,
                    ends[arc, 0],
                    ends[arc, 1],
                )
            copies.node[made], copies.spare[made] = node, amounts[node, copy]
            copies.first[made + 1] = copies.first[made] + end - begin
            number[node, copy], made = made, made + 1
    arcs = copies.first[made]
    return Copies(
        copies.node[:made],
        copies.spare[:made],
        copies.first[: made + 1],
        copies.arc[:arcs],
        copies.ends[:arcs],
    )


@kernel
def _useful_range(graph: PolicyGraph, drains: Drains) -> np.ndarray:
    """(nodes, 2) Below the first amount no way gets to a dock. Above the second, every way does."""
    bounds = np.zeros((len(graph.vertex), 2))
    bounds[END, 0], bounds[END, 1] = drains.hopeless, drains.rounding
    for node in range(END + 1, len(graph.vertex)):
        bounds[node, 0] = np.inf
        for arc in range(graph.first[node], graph.first[node + 1]):
            for side in range(2):
                to, drain = drains.ends[arc, side], drains.drain[arc, side]
                if to != NO_NODE:
                    least = drains.hopeless if graph.edge[arc] == RECHARGE else bounds[to, 0] + drain
                    bounds[node, 0] = min(bounds[node, 0], -np.inf if arc == drains.at_once else least)
                    bounds[node, 1] = max(bounds[node, 1], bounds[to, 1] + drain)
    return bounds


@kernel
def _choose_amounts(
    graph: PolicyGraph, drains: Drains, bounds: np.ndarray, spare: float, extra: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's amounts in rising order, and their number. A node that no arc leads to has none."""
    nodes = len(graph.vertex)
    amounts, count = np.empty((nodes, extra + 4)), np.zeros(nodes, dtype=np.int64)
    on_route = np.full(nodes, np.nan)
    on_route[-1] = amounts[-1, 0] = _within(bounds, nodes - 1, spare)
    count[-1] = 1
    for node in range(nodes - 1, END, -1):
        for arc in range(graph.first[node], graph.first[node + 1]):
            for side in range(2):
                to = drains.ends[arc, side]
                if to in (NO_NODE, END):
                    continue
                if arc == graph.first[node + 1] - 1 and side == ON_TIME and not np.isnan(on_route[node]):
                    on_route[to] = _after(graph, drains, bounds, arc, side, on_route[node])
                for copy in range(count[node]):
                    left = _after(graph, drains, bounds, arc, side, amounts[node, copy])
                    count[to] = _admit(amounts[to], count[to], left, on_route[to], drains.alike, extra)
    return amounts, count


@leaf
def _admit(amounts: np.ndarray, count: int, amount: float, on_route: float, alike: float, extra: int) -> int:
    """Insert an amount in order, and drop the one that is least missed if there are too many."""
    at = count
    for other in amounts[:count]:
        if other == amount:
            return count
    while at and amounts[at - 1] > amount:
        amounts[at], at = amounts[at - 1], at - 1
    amounts[at], count = amount, count + 1
    dropped, least_loss, optional = 0, np.inf, 0
    for index in range(1, count):
        if amounts[index] != on_route and amounts[index - 1] > -np.inf:
            optional += 1
            if amounts[index] - amounts[index - 1] < least_loss:
                dropped, least_loss = index, amounts[index] - amounts[index - 1]
    if optional <= extra and least_loss >= alike:
        return count
    for index in range(dropped, count - 1):
        amounts[index] = amounts[index + 1]
    return count - 1


@leaf
def _after(
    graph: PolicyGraph, drains: Drains, bounds: np.ndarray, arc: int, side: int, spare: float
) -> float:
    if graph.edge[arc] == RECHARGE and spare > -np.inf:
        spare = max(spare, drains.charges_to[arc])
    return _within(bounds, drains.ends[arc, side], spare - drains.drain[arc, side])


@leaf
def _within(bounds: np.ndarray, node: int, spare: float) -> float:
    return min(spare, bounds[node, 1]) if spare >= bounds[node, 0] else -np.inf


@leaf
def _rank(amounts: np.ndarray, count: int, spare: float) -> int:
    """The place of the greatest amount that is not above `spare`."""
    while amounts[count - 1] > spare:
        count -= 1
    return count - 1
