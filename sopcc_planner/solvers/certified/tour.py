"""A route as a linked list of sites, for the local search: insertion and removal take constant time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.local import GOAL, HERE

OUTSIDE = -1
LENGTH, REWARD, STOPS = range(3)

_SHORT = 12
_NEIGHBOURS_TRIED = 5


class Orienteering(NamedTuple):
    """The deterministic problem that stands in for the mission while routes are proposed."""

    length: np.ndarray  # (sites, sites)
    near: np.ndarray  # int32 (sites, neighbours)
    symmetric: bool
    reward: np.ndarray  # (sites,)
    service: np.ndarray  # (sites,)
    targets: np.ndarray  # int (targets,) the sites with a reward, within reach


class Tour(NamedTuple):
    after: np.ndarray  # int32 (sites,) the next site; OUTSIDE if the site is not on the tour
    before: np.ndarray  # int32 (sites,)
    total: np.ndarray  # (3,) LENGTH, REWARD and STOPS


@kernel
def new_tour(problem: Orienteering, stops: np.ndarray) -> Tour:
    """The tour through those of `stops` that can be reached in this order."""
    sites = len(problem.reward)
    tour = Tour(np.full(sites, OUTSIDE, dtype=np.int32), np.full(sites, OUTSIDE, dtype=np.int32), np.zeros(3))
    tour.after[HERE], tour.before[GOAL], tour.total[LENGTH] = GOAL, HERE, problem.length[HERE, GOAL]
    for site in stops:
        if tour.after[site] == OUTSIDE and detour(problem, tour.before[GOAL], site, GOAL) < np.inf:
            insert(problem, tour, site, tour.before[GOAL])
    return tour


@kernel
def stops_of(tour: Tour) -> np.ndarray:
    order = np.empty(int(tour.total[STOPS]) + 2, dtype=np.int64)
    unroll(tour, order)
    return order[1:-1]


@leaf
def unroll(tour: Tour, order: np.ndarray) -> None:
    """Write the tour's sites, both ends included, to the start of `order`."""
    order[0] = HERE
    for position in range(int(tour.total[STOPS]) + 1):
        order[position + 1] = tour.after[order[position]]


@leaf
def relink(problem: Orienteering, tour: Tour, order: np.ndarray) -> None:
    """Put the tour's sites in this order, and measure it afresh."""
    length = 0.0
    for position in range(int(tour.total[STOPS]) + 1):
        site, following = order[position], order[position + 1]
        tour.after[site], tour.before[following] = following, site
        length += problem.length[site, following] + problem.service[following]
    tour.total[LENGTH] = length


@leaf
def assign(source: Tour, target: Tour) -> None:
    for site in range(len(source.after)):
        target.after[site], target.before[site] = source.after[site], source.before[site]
    for index in range(3):
        target.total[index] = source.total[index]


@leaf
def detour(problem: Orienteering, before: int, site: int, after: int) -> float:
    """What a stop at `site` adds between two others."""
    length = problem.length
    return length[before, site] + length[site, after] - length[before, after] + problem.service[site]


@leaf
def saving(problem: Orienteering, tour: Tour, site: int) -> float:
    return detour(problem, tour.before[site], site, tour.after[site])


@leaf
def insert(problem: Orienteering, tour: Tour, site: int, before: int) -> None:
    after = tour.after[before]
    tour.total[LENGTH] += detour(problem, before, site, after)
    tour.total[REWARD] += problem.reward[site]
    tour.total[STOPS] += 1
    tour.after[before], tour.before[site], tour.after[site], tour.before[after] = site, before, after, site


@leaf
def remove(problem: Orienteering, tour: Tour, site: int) -> None:
    before, after = tour.before[site], tour.after[site]
    tour.total[LENGTH] -= detour(problem, before, site, after)
    tour.total[REWARD] -= problem.reward[site]
    tour.total[STOPS] -= 1
    tour.after[before], tour.before[after], tour.after[site] = after, before, OUTSIDE


@leaf
def cheapest_place(problem: Orienteering, tour: Tour, site: int, gap: int) -> tuple[int, float]:
    """The site after which `site` adds the least, and what it adds."""
    best, least = cheapest_nearby(problem, tour, site, gap)
    return cheapest_anywhere(problem, tour, site) if best == OUTSIDE else (best, least)


@leaf
def cheapest_nearby(problem: Orienteering, tour: Tour, site: int, gap: int) -> tuple[int, float]:
    """Only beside its nearest neighbours, at the two ends, and after `gap`, where a long edge may pass by.

    `OUTSIDE` if the tour has none of its neighbours, or is so short that all places should be tried.
    """
    best, least, found = HERE, np.inf, 0
    for neighbour in problem.near[site, : problem.near.shape[1] * (tour.total[STOPS] > _SHORT)]:
        if tour.after[neighbour] != OUTSIDE:
            best, least = _cheaper(problem, tour, site, neighbour, best, least)
            best, least = _cheaper(problem, tour, site, tour.before[neighbour], best, least)
            found += 1
            if found == _NEIGHBOURS_TRIED:
                break
    if not found:
        return OUTSIDE, least
    best, least = _cheaper(problem, tour, site, HERE, best, least)
    best, least = _cheaper(problem, tour, site, tour.before[GOAL], best, least)
    return _cheaper(problem, tour, site, gap, best, least) if tour.after[gap] != OUTSIDE else (best, least)


@leaf
def cheapest_anywhere(problem: Orienteering, tour: Tour, site: int) -> tuple[int, float]:
    best, least, before = HERE, np.inf, HERE
    while before != GOAL:
        best, least = _cheaper(problem, tour, site, before, best, least)
        before = tour.after[before]
    return best, least


@leaf
def _cheaper(
    problem: Orienteering, tour: Tour, site: int, before: int, best: int, least: float
) -> tuple[int, float]:
    added = detour(problem, before, site, tour.after[before])
    return (np.int64(before), added) if added < least else (best, least)  # type: ignore[return-value]
