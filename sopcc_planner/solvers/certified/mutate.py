"""Small random changes to a route, leaning toward those that the proxy likes. The true score judges them."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.certified.reorder import Order, apply_move, new_order, random_move, read_order
from sopcc_planner.solvers.certified.tour import (
    OUTSIDE,
    STOPS,
    Orienteering,
    Tour,
    assign,
    cheapest_place,
    detour,
    insert,
    new_tour,
    relink,
    remove,
    saving,
    stops_of,
)
from sopcc_planner.solvers.core.jit import brief, leaf
from sopcc_planner.solvers.core.local import GOAL, HERE, below

_TRIES = 60


@brief
def mutate(problem: Orienteering, stops: np.ndarray, tried: np.ndarray, seed: int) -> np.ndarray:
    """Add a stop, drop some or reorder them; often two or three of these at once.

    `tried` is a hash table of the routes returned before. The more of them come up, the bolder the change.
    """
    np.random.seed(seed)
    start, tour, order = new_tour(problem, stops), new_tour(problem, stops), new_order(len(problem.reward))
    for attempt in range(_TRIES):
        assign(start, tour)
        for _ in range(1 + int((3 + attempt / 15) * np.random.random() ** 2)):
            kind = below(16) if tour.total[STOPS] else 0
            if kind < 6:
                _add(problem, tour, kind == 5)
            elif kind < 11:
                _drop(problem, tour, order)
            else:
                _shift(problem, tour, order)
        if _is_new(tour, tried):
            break
    return stops_of(tour)


@leaf
def _is_new(tour: Tour, tried: np.ndarray) -> bool:
    key, site = 1, tour.after[HERE]
    while site != GOAL:
        key, site = (key * 65_599 + int(site)) % 70_368_744_177_643, tour.after[site]
    new = tried[key % len(tried)] != key
    tried[key % len(tried)] = key
    return new


@leaf
def _draws(choices: float) -> int:
    """How many random tries to take the best of: from one, which is blind, to enough to find the best."""
    return int((choices + 1) ** np.random.random())


@leaf
def _add(problem: Orienteering, tour: Tour, any_site: bool) -> None:
    """With `any_site`, rewards are ignored: a stop can also help by splitting a leg in two that vary less."""
    chosen, place, best = OUTSIDE, HERE, -np.inf
    for _ in range(1 + _draws(len(problem.targets))):
        site = (
            2 + below(len(problem.reward) - 2) if any_site else problem.targets[below(len(problem.targets))]
        )
        if tour.after[site] == OUTSIDE:
            before, more = cheapest_place(problem, tour, site, HERE)
            if below(4) == 0:
                neighbour = problem.near[site, below(min(problem.near.shape[1], 8))]
                before = neighbour if tour.after[neighbour] != OUTSIDE else tour.before[GOAL]
                more = detour(problem, before, site, tour.after[before])
            worth = (1.0 if any_site else problem.reward[site]) / max(more, 1e-100)
            if more < np.inf and worth > best:
                chosen, place, best = site, before, worth
    if chosen != OUTSIDE:
        insert(problem, tour, chosen, place)


@leaf
def _drop(problem: Orienteering, tour: Tour, order: Order) -> None:
    read_order(tour, order)
    chosen, most = order.site[1], -np.inf
    for _ in range(_draws(tour.total[STOPS])):
        site = order.site[1 + below(int(tour.total[STOPS]))]
        waste = saving(problem, tour, site) / (problem.reward[site] + 1e-100)
        if waste > most:
            chosen, most = site, waste
    while chosen != GOAL:
        following = tour.after[chosen]
        remove(problem, tour, chosen)
        chosen = following if below(4) == 0 else GOAL


@leaf
def _shift(problem: Orienteering, tour: Tour, order: Order) -> None:
    read_order(tour, order)
    best = random_move(problem, tour, order)
    for _ in range(3 + _draws(8 * tour.total[STOPS])):
        move = random_move(problem, tour, order)
        if move.change < best.change:
            best = move
    if best.change < np.inf:
        apply_move(order, best)
        relink(problem, tour, order.site)
