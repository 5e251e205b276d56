"""The deterministic problem that stands in for a mission with rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import SLACK, TOKEN, with_slack
from sopcc_planner.solvers.core.local import GOAL
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.walk import leg_means, opening
from sopcc_planner.solvers.plan import Situation


class Errands(NamedTuple):
    """Times count from the end of any leg under way. The window of `GOAL` closes with the budget."""

    length: np.ndarray  # (sites, sites)
    pace: float  # a way takes this many times its length
    near: np.ndarray  # int32 (sites, neighbours)
    worth: np.ndarray  # (sites,) the reward; for a duty, more than all rewards together
    promise: np.ndarray  # (sites,) the same, and that of the best stops that wait for it
    service: np.ndarray  # (sites,)
    opens: np.ndarray  # (sites,)
    closes: np.ndarray  # (sites,)
    first: np.ndarray  # int (sites + 1,) a site waits for those in before[first[site] : first[site + 1]]
    before: np.ndarray  # int
    targets: np.ndarray  # int, the sites that may be worth a stop
    unit: float  # a usual stop's reward


def after_opening(network: Network, situation: Situation) -> Situation:
    """Once the leg under way is driven at its mean cost, and in time."""
    if not (leg := situation.under_way):
        return situation
    assert situation.rules
    walk, reward = opening(network, situation), situation.reward.copy()
    budget = situation.budget - float(leg_means(network, walk).sum())
    if leg.serve:
        budget = min(budget, situation.rules.opens[leg.vertex] - walk.service[-1])
    reward[leg.vertex] -= walk.gain[-1]
    return situation._replace(vertex=leg.vertex, budget=budget, reward=reward, under_way=None)


def errands_of(
    network: Network, situation: Situation, vertex: np.ndarray, length: np.ndarray, near: np.ndarray
) -> Errands:
    """`vertex` holds each site's. No leg may be under way."""
    rules, budget = situation.rules, situation.budget
    assert rules
    site = dict(zip(vertex[2:].tolist(), range(2, len(vertex)), strict=True))
    reward = np.append([0.0, 0.0], situation.reward[vertex[2:]])
    wanted, worth = reward > 0, np.where(reward > TOKEN, reward, 0.0)
    unit = float(worth[worth > 0].mean()) if worth.any() else 1.0
    worth[[site[duty] for duty in situation.duties]] += 2 * worth.sum() + 100 * unit

    # No route holds `GOAL` as a stop, so one that waits for it is never served.
    before = {
        site[stop]: [site.get(other, GOAL) for other in rules.waits_for(stop, situation.reward)]
        for stop in rules.after.keys() & site.keys()
    }
    beyond = np.zeros(len(vertex))
    for stop in sorted(before, key=lambda stop: -rules.rank[vertex[stop]]):
        beyond[before[stop]] = np.maximum(beyond[before[stop]], (worth[stop] + beyond[stop]) * wanted[stop])

    opens, closes = budget - rules.opens[vertex], budget - rules.closes[vertex] + SLACK / 2
    opens[GOAL], closes[GOAL] = 0.0, with_slack(budget)
    promise, lists = worth + beyond, [before.get(each, []) for each in range(len(vertex))]
    return Errands(
        length=length,
        pace=1.0,
        near=near,
        worth=worth,
        promise=promise,
        service=network.service[vertex] * wanted,
        opens=opens,
        closes=closes,
        first=np.cumsum([0, *map(len, lists)]),
        before=np.array([other for each in lists for other in each], dtype=np.int64),
        targets=np.flatnonzero(wanted & (promise > 0) & (closes >= 0)),
        unit=unit,
    )
