"""The places that a route may stop at, and the ways between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import brief
from sopcc_planner.solvers.core.local import GOAL, HERE
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import home_tree, shortest_tree, ways_to
from sopcc_planner.solvers.core.walk import Walk
from sopcc_planner.solvers.plan import Situation

NO_SITE = -1
MOST_SITES = 1500
"""On a larger sparse map only this many vertices are aimed for; others are collected in passing."""

_MOST_WAYS, _FEWEST_SITES = 30_000_000, 100
_NEIGHBOURS = 48


class DistanceTable(NamedTuple):
    """The shortest ways to each site, under one choice of edge weights. Row `HERE` follows the robot."""

    weight: np.ndarray  # (edges,)
    vertex: np.ndarray  # int (sites,)
    site: np.ndarray  # int (vertices,) or NO_SITE
    toward: np.ndarray  # int32 (sites, vertices) the first edge of the way from a vertex to a site
    length: np.ndarray  # (sites, sites) from the row to the column
    near: np.ndarray  # int32 (sites, neighbours) the nearest other sites, nearest first
    symmetric: bool
    service: np.ndarray  # (vertices,) what each one's service weighs


def most_sites(vertices: int) -> int:
    """The table holds the way from every vertex to every site, so a vast map has fewer."""
    return min(MOST_SITES, max(_MOST_WAYS // vertices, _FEWEST_SITES))


def choose_sites(network: Network, situation: Situation) -> np.ndarray:
    """The vertex of each site: all vertices if they fit, else those with the most reward within reach."""
    vertices = np.arange(len(network.service))
    if len(vertices) > MOST_SITES and len(network.mean) < len(vertices) * (len(vertices) - 1):
        trip = shortest_tree(network, network.mean, situation.vertex, False).distance
        trip += home_tree(network, network.mean).distance
        worth = situation.reward * np.maximum(1 - trip / max(situation.budget, 1e-9) / 1.1, 1e-9)
        worth[duties := [*situation.duties, *network.goals]] = np.inf
        if rules := situation.rules:  # a pick-up is worth what it opens the way to
            for vertex in sorted(rules.after, key=rules.rank.__getitem__, reverse=True):
                before = rules.waits_for(vertex, situation.reward)
                worth[before] = np.maximum(worth[before], worth[vertex])
        count = min(max(most_sites(len(worth)), len(duties)), np.count_nonzero(worth))
        vertices = np.sort(np.argsort(-worth, kind='stable')[:count])
    return np.concatenate(([situation.vertex, network.goal], vertices))


def build_distance_table(
    network: Network, weight: np.ndarray, sites: np.ndarray, service: np.ndarray | None = None
) -> DistanceTable:
    """Without weights for them, services weigh their means."""
    site = np.full(len(network.service), NO_SITE)
    site[sites[2:]] = np.arange(2, len(sites))
    toward, length = _survey(network, weight, sites)
    there, back = length[2:, 2:], length[2:, 2:].T
    count = min(_NEIGHBOURS, len(sites) - 2)
    near = np.array(
        [
            _nearest(np.minimum(row[2:], column[2:]), count)
            for row, column in zip(length, length.T, strict=True)
        ]
    )
    symmetric = bool(np.allclose(there, back, rtol=1e-12, atol=0))
    service = network.service if service is None else service
    return DistanceTable(weight, sites, site, toward, length, near, symmetric, service)


def move_here(network: Network, distances: DistanceTable, vertex: int) -> None:
    """Let routes start from `vertex`."""
    site = distances.site[vertex]
    if site != NO_SITE:
        distances.length[HERE], distances.near[HERE] = distances.length[site], distances.near[site]
    else:
        distances.length[HERE] = shortest_tree(network, distances.weight, vertex, False).distance[
            distances.vertex
        ]
        distances.near[HERE] = _nearest(distances.length[HERE, 2:], distances.near.shape[1])


def _nearest(distances: np.ndarray, count: int) -> np.ndarray:
    nearest = np.argpartition(distances, count - 1)[:count]
    return (nearest[np.argsort(distances[nearest], kind='stable')] + 2).astype(np.int32)


def _survey(network: Network, weight: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    toward = np.empty((len(sites), len(network.service)), dtype=np.int32)
    length = np.empty((len(sites), len(sites)))
    for site, vertex in enumerate(sites.tolist()):
        # Even on a complete graph, the way to the goal may be steadier through other vertices.
        tree = home_tree(network, weight) if site == GOAL else ways_to(network, weight, vertex)
        toward[site], length[:, site] = tree.edge, tree.distance[sites]
    return toward, length


@brief
def spell_out(
    network: Network, distances: DistanceTable, opening: Walk, stops: np.ndarray, reward: np.ndarray
) -> Walk:
    """The walk that goes on from `opening` through `stops` to the goal.

    A reward is collected the first time the walk passes, unless it needs service: then only at its stop.
    """
    vertex, edge = [v for v in opening.vertex], [e for e in opening.edge]  # noqa: C416 (Numba has no list(array))
    service, gain = [s for s in opening.service], [g for g in opening.gain]  # noqa: C416
    collected = np.zeros(len(reward), dtype=np.bool_)
    collected[vertex[-1]] = gain[-1] > 0
    for index in range(len(stops) + 1):
        site = stops[index] if index < len(stops) else GOAL
        goal = distances.vertex[site]
        serves = site != GOAL and network.service[goal] > 0 and reward[goal] > 0 and not collected[goal]
        while serves or distances.toward[site, vertex[-1]] != NO_EDGE:
            step = np.int64(distances.toward[site, vertex[-1]])
            reached = goal if step == NO_EDGE else np.int64(network.target[step])
            collects = not collected[reached] and (
                network.service[reached] == 0 or (serves and reached == goal)
            )
            vertex.append(reached)
            edge.append(step)
            service.append(network.service[reached] if collects else 0.0)
            gain.append(reward[reached] if collects else 0.0)
            collected[reached] |= collects
            serves &= reached != goal
    return Walk(np.array(vertex), np.array(edge), np.array(service), np.array(gain))
