"""Small random changes to a route, leaning toward those that the proxy likes, for the exact value to judge."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.certified.atlas import GOAL, HERE
from sopcc_planner.solvers.certified.reorder import Order, apply_move, new_order, random_move, read_order
from sopcc_planner.solvers.certified.tour import (
    OUTSIDE,
    STOPS,
    Orienteering,
    Tour,
    below,
    cheapest_place,
    detour,
    insert,
    new_tour,
    relink,
    remove,
    saving,
    stops_of,
)
from sopcc_planner.solvers.jit import kernel, leaf


@kernel
def mutate(problem: Orienteering, stops: np.ndarray, seed: int) -> np.ndarray:
    """Add a stop, drop some or reorder them; often two or three of these at once."""
    np.random.seed(seed)
    tour, order = new_tour(problem, stops), new_order(len(problem.reward))
    for _ in range(1 + int(3 * np.random.random() ** 2)):
        kind = below(3) if tour.total[STOPS] else 0
        if kind == 0:
            _add(problem, tour)
        elif kind == 1:
            _drop(problem, tour, order)
        else:
            _shift(problem, tour, order)
    return stops_of(tour)


@leaf
def _draws(choices: float) -> int:
    """How many random tries to take the best of: from one, which is blind, to enough to find the best."""
    return int((choices + 1) ** np.random.random())


@leaf
def _add(problem: Orienteering, tour: Tour) -> None:
    chosen, place, best = OUTSIDE, HERE, -np.inf
    for _ in range(1 + _draws(len(problem.targets))):
        # A vertex without reward can help too: two short legs vary less than one long one.
        site = (
            problem.targets[below(len(problem.targets))] if below(10) else 2 + below(len(problem.reward) - 2)
        )
        if tour.after[site] == OUTSIDE:
            before, more = cheapest_place(problem, tour, site, HERE)
            if below(4) == 0:
                neighbour = problem.near[site, below(min(problem.near.shape[1], 8))]
                before = neighbour if tour.after[neighbour] != OUTSIDE else tour.before[GOAL]
                more = detour(problem, before, site, tour.after[before])
            worth = problem.reward[site] / max(more, 1e-100)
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
