"""Local search for a route with the most reward within a limit on length: ruin and rebuild, annealed.

The limit is soft while searching. Length has a price, which rises while the tour is too long and falls while
it is too short, so a local change can be judged on its own and length flows to wherever it earns most.
"""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.certified.reorder import Order, apply_move, new_order, random_move, read_order
from sopcc_planner.solvers.certified.tour import (
    LENGTH,
    OUTSIDE,
    REWARD,
    STOPS,
    Orienteering,
    Tour,
    assign,
    cheapest_anywhere,
    cheapest_nearby,
    cheapest_place,
    detour,
    insert,
    new_tour,
    relink,
    remove,
    saving,
    stops_of,
    unroll,
)
from sopcc_planner.solvers.core.clock import expired, now
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.local import GOAL, HERE, Schedule, Tariff, below, charge, shuffle

_STEPS_PER_BATCH = 16
_MOVES_PER_STEP = 12
_MOST_RUINED = 12
_LONG_TOUR = 60


@kernel
def anneal(
    problem: Orienteering, stops: np.ndarray, limit: float, schedule: Schedule, timer: Timer
) -> np.ndarray:
    """The best route found within `limit`, starting from `stops`, which may be too long or too short.

    Temperatures are in mean edge lengths.
    """
    np.random.seed(schedule.seed)
    began, sites = now(), len(problem.reward)
    tour, trial, best = new_tour(problem, stops), new_tour(problem, stops), new_tour(problem, stops)
    order, loose = new_order(sites), np.empty(2 * sites + 2 * problem.near.shape[1], dtype=np.int64)
    if not len(problem.targets):
        return stops[:0]
    _trim(problem, tour, limit)
    price = first_price = _fill(problem, tour, limit, loose, timer)
    assign(tour, best)

    step, progress = 0, 0.0
    while step < schedule.steps and not expired(timer):
        progress = max(step / schedule.steps, (now() - began) / (timer.end - began))
        edge = max(tour.total[LENGTH], 1e-3 * limit, 1e-12) / (tour.total[STOPS] + 1)
        heat = edge * schedule.hot * (schedule.cold / schedule.hot) ** progress
        tariff = Tariff(limit, price, edge * (2 + math.sqrt(tour.total[STOPS]) * (1 - progress)))
        batch = _STEPS_PER_BATCH + int(tour.total[STOPS]) // 16
        for _ in range(batch):
            assign(tour, trial)
            _ruin_and_rebuild(problem, trial, tariff, loose)
            _record(problem, trial, best, limit, order)
            if _worth(trial, tariff) > _worth(tour, tariff) + price * heat * math.log(1 - np.random.random()):
                tour, trial = trial, tour
        _reorder(problem, tour, order, batch * _MOVES_PER_STEP, heat)
        _record(problem, tour, best, limit, order)
        overshoot = min(max((tour.total[LENGTH] - limit) / tariff.width, -1.0), 1.0)
        price = min(max(price * math.exp(0.1 * overshoot), 1e-4 * first_price), 1e4 * first_price)
        step += batch
    _fill(problem, best, limit, loose, timer)
    return stops_of(best)


@leaf
def _worth(tour: Tour, tariff: Tariff) -> float:
    return tour.total[REWARD] - charge(tariff, tour.total[LENGTH])


@leaf
def _record(problem: Orienteering, tour: Tour, best: Tour, limit: float, order: Order) -> None:
    """Keep the tour with the most reward within the limit, and of those the shortest."""
    more, noise = tour.total[REWARD] - best.total[REWARD], 1e-9 * best.total[REWARD]
    shorter = tour.total[LENGTH] < best.total[LENGTH] * (1 - 1e-9)
    if tour.total[LENGTH] <= limit * (1 + 1e-9) and (more > noise or (more >= -noise and shorter)):
        unroll(tour, order.site)
        relink(problem, tour, order.site)  # running totals drift, and the limit may be met exactly
        if tour.total[LENGTH] <= limit:
            assign(tour, best)


@leaf
def _ruin_and_rebuild(problem: Orienteering, tour: Tour, tariff: Tariff, loose: np.ndarray) -> None:
    """Take out some stops around a random site, and put back those near it that pay their way."""
    centre = problem.targets[below(len(problem.targets))]
    if tour.after[centre] == OUTSIDE and below(2):
        centre = problem.targets[below(len(problem.targets))]
    count, gap = _ruin(problem, tour, centre, loose)
    if below(8) == 0:
        centre = problem.targets[below(len(problem.targets))]
    neighbours = problem.near[centre]
    for site in neighbours[: 1 + int(len(neighbours) * np.random.random() ** 3) + count // 2]:
        if problem.reward[site] > 0:
            loose[count] = site
            count += 1
    shuffle(loose[:count])

    # A cluster may pay as a whole although no first stop in it does, so at times take all and sort out after.
    strictness = np.random.random() * 1.2 if below(4) else 0.0
    added, afar = 0, OUTSIDE
    for site in loose[:count]:
        if tour.after[site] == OUTSIDE:
            before, more = cheapest_nearby(problem, tour, site, gap)
            if before == OUTSIDE and (afar == OUTSIDE or tour.total[STOPS] < _LONG_TOUR):
                afar = cheapest_anywhere(problem, tour, site)[0]
            if before == OUTSIDE:  # such sites lie close together, so one search along a long tour serves all
                before, more = afar, detour(problem, afar, site, tour.after[afar])
            dearer = charge(tariff, tour.total[LENGTH] + more) - charge(tariff, tour.total[LENGTH])
            if more < np.inf and problem.reward[site] > strictness * dearer:
                insert(problem, tour, site, before)
                loose[added] = site
                added += 1
    _prune(problem, tour, tariff, loose[:added])


@leaf
def _ruin(problem: Orienteering, tour: Tour, centre: int, loose: np.ndarray) -> tuple[int, int]:
    """Move runs of stops near `centre` to `loose`. Return their count, and the site before the first gap."""
    count, gap, runs = 0, np.int64(HERE), 1 + below(3)
    longest = _MOST_RUINED // runs if below(30) else int(tour.total[STOPS]) // 2 + 1
    for neighbour in problem.near[centre]:
        if tour.after[neighbour] == OUTSIDE:
            continue
        size, site = 1 + below(longest), neighbour
        for _ in range(below(size)):
            site = site if tour.before[site] == HERE else tour.before[site]
        gap = gap if count else np.int64(tour.before[site])
        while size and site != GOAL:
            loose[count], following = site, tour.after[site]
            remove(problem, tour, site)
            count, size, site = count + 1, size - 1, following
        runs -= 1
        if runs == 0:
            break
    return (count if count <= 2 * _MOST_RUINED else 0), gap  # type: ignore[return-value]


@leaf
def _prune(problem: Orienteering, tour: Tour, tariff: Tariff, sites: np.ndarray) -> None:
    """Drop those of `sites` that cost more than they bring."""
    dropped = True
    while dropped:
        dropped = False
        for site in sites:
            if tour.after[site] != OUTSIDE:
                length = tour.total[LENGTH]
                if problem.reward[site] < charge(tariff, length) - charge(
                    tariff, length - saving(problem, tour, site)
                ):
                    remove(problem, tour, site)
                    dropped = True


@leaf
def _reorder(problem: Orienteering, tour: Tour, order: Order, moves: int, heat: float) -> None:
    read_order(tour, order)
    for _ in range(moves):
        move = random_move(problem, tour, order)
        if move.change < 0 or (
            move.change < 8 * heat and move.change < -heat * math.log(1 - np.random.random())
        ):
            apply_move(order, move)
    relink(problem, tour, order.site)


@leaf
def _trim(problem: Orienteering, tour: Tour, limit: float) -> None:
    """Drop the stops that bring the least for their length, until the tour is within the limit."""
    while tour.total[LENGTH] > limit and tour.total[STOPS]:
        worst, most, site = tour.after[HERE], -np.inf, tour.after[HERE]
        while site != GOAL:
            waste = saving(problem, tour, site) / (problem.reward[site] + 1e-100)
            worst, most = (site, waste) if waste > most else (worst, most)
            site = tour.after[site]
        remove(problem, tour, worst)


@leaf
def _fill(problem: Orienteering, tour: Tour, limit: float, loose: np.ndarray, timer: Timer) -> float:
    """Insert what fits, roughly in order of reward per length. Return what the last length used earned."""
    targets = loose[: len(problem.targets)]
    for index in range(len(targets)):
        targets[index] = problem.targets[index]
    shuffle(targets)
    threshold, price = np.inf, 0.0
    while True:
        best_left, grew = 0.0, False
        for index, site in enumerate(targets):
            if index % 16 == 15 and expired(timer):
                break
            if tour.after[site] == OUTSIDE:
                before, more = cheapest_place(problem, tour, site, HERE)
                if tour.total[LENGTH] + more > limit:
                    continue
                if more <= 1e-12 * limit or problem.reward[site] >= threshold * more:
                    insert(problem, tour, site, before)
                    grew = True
                else:
                    best_left = max(best_left, problem.reward[site] / more)
        if expired(timer) or (best_left == 0 and not grew):
            average = (tour.total[REWARD] + problem.reward[targets[0]]) / max(limit, 1e-12)
            return min(max(price, 0.3 * average), average)
        if best_left:
            threshold = price = 0.6 * best_left
