"""The search tree: tree policy, backup and action selection of Algorithm 2."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.paper.rollout import (
    ANY_RANDOM_STEP,
    SAFE_RANDOM_STEP,
    Trip,
    estimate,
    is_open,
    plan_trips,
    travel,
)
from sopcc_planner.solvers.paper.stops import Stops, rank
from sopcc_planner.solvers.plan import Situation

ROOT = 0
NO_NODE = -1
WIDTH = 10
"""Unless the rules are literal, a node's children are this many best stops by reward / cost, and the goal."""

MOST_ITERATIONS = 1_000_000

NODE = np.dtype(
    [
        ('Q', float),  # expected reward from this stop on, along the best path known
        ('F', float),  # that path's chance of failure
        ('N', np.int64),  # iterations through this node
        ('r', float),  # reward of the stop, and of the way to it
        ('stop', np.int64),
        ('parent', np.int64),
        ('best', np.int64),  # the child that gave Q and F; NO_NODE while they come from rollouts
        ('child', np.int64),  # the youngest
        ('sibling', np.int64),  # the next older
        ('children', np.int64),
        ('slot', np.int64),  # how far along the stop's ranking its children reach
    ]
)


class Rules(NamedTuple):
    max_risk: float  # P_f
    samples: int  # S
    exploration: float  # z
    literal: bool


def search_tree(
    stops: Stops, situation: Situation, rules: Rules, iterations: float, limit: SearchLimit
) -> np.ndarray:
    """Grow a tree from the robot's vertex, until the iterations or the time end. Returns its nodes."""
    count = math.ceil(max(min(iterations, limit.iterations, MOST_ITERATIONS), 0))
    nodes = np.empty(count + 1, dtype=NODE)
    reward = situation.reward[stops.vertex[:-1]]
    first = rank(reward, stops.distance[None, :-1, situation.vertex])[0]
    size = grow(nodes, stops, plan_trips(stops, situation), first, rules, limit.deadline.timer, limit.seed())
    limit.spend(int(nodes['N'][ROOT]))
    return nodes[:size]


@kernel
def grow(
    nodes: np.ndarray, stops: Stops, trip: Trip, first: np.ndarray, rules: Rules, timer: Timer, seed: int
) -> int:
    """Lines 1 to 12: one iteration for each of `nodes` but the root. `first` ranks the root's stops."""
    np.random.seed(seed)
    rule = ANY_RANDOM_STEP if rules.literal else SAFE_RANDOM_STEP
    path = np.empty(stops.finish + 1, dtype=np.int64)
    size = int(ROOT)
    _clear(nodes, size, size, int(NO_NODE), 0.0)
    size += 1
    for _ in range(len(nodes) - 1):
        node, depth = tree_policy(nodes, size, stops, trip, first, path, rules)
        reward, failure = estimate(stops, trip, path[:depth], rules.samples, rule, timer)
        if math.isnan(failure):
            break
        if node == size:
            parent = nodes[nodes[node]['parent']]
            nodes[node]['sibling'], parent['child'] = parent['child'], node
            size += 1
        backup(nodes, node, nodes[node]['r'] + reward, failure, rules)
    return size


@leaf
def uctf(nodes: np.ndarray, node: int, exploration: float) -> int:
    """The child with the highest Q (1 - F) + z sqrt(log t / N), where t is the sum of the children's N."""
    tries, child = 0, nodes[node]['child']
    while child != NO_NODE:
        tries, child = tries + nodes[child]['N'], nodes[child]['sibling']
    log_tries, highest = math.log(tries), -math.inf
    chosen = child = nodes[node]['child']
    while child != NO_NODE:
        labels = nodes[child]
        value = labels['Q'] * (1 - labels['F']) + exploration * math.sqrt(log_tries / labels['N'])
        if value >= highest:
            chosen, highest = child, value
        child = labels['sibling']
    return chosen


@leaf
def tree_policy(
    nodes: np.ndarray, new: int, stops: Stops, trip: Trip, first: np.ndarray, path: np.ndarray, rules: Rules
) -> tuple[int, int]:
    """Descend by UCTF to an untried stop, which becomes node `new`, or to the goal.

    Returns that node and its depth, and leaves the stops that lead to it in `path`.
    """
    trip.number[0] += 1
    node, vertex, ranked, depth = int(ROOT), trip.origin, first, 0
    while True:
        stop = _untried(nodes, node, stops, trip, ranked, rules.literal)
        if stop != NO_NODE:  # its UCTF is infinite
            _clear(nodes, new, stop, node, travel(stops, trip, vertex, stop)[1])
            path[depth] = stop
            return new, depth + 1
        node = uctf(nodes, node, rules.exploration)
        stop = path[depth] = nodes[node]['stop']
        depth += 1
        if stop == stops.finish:
            return node, depth
        travel(stops, trip, vertex, stop)
        vertex, ranked = stops.vertex[stop], stops.ranked[stop]


@leaf
def backup(nodes: np.ndarray, node: int, reward: float, failure: float, rules: Rules) -> None:
    """Store a leaf's Q and F, pass them towards the root while they improve on it, and count the visit."""
    j = nodes[node]
    # Only the goal is estimated more than once. Pooling keeps it from trying until it is lucky.
    weight = 1.0 if rules.literal else 1 / (j['N'] + 1)
    j['Q'] += weight * (reward - j['Q'])
    j['F'] += weight * (failure - j['F'])

    child = node
    while j['parent'] != ROOT:
        i = nodes[j['parent']]
        richer = i['Q'] <= j['Q'] + i['r']
        safer_and_richer = i['F'] >= j['F'] and richer
        feasible_and_richer = j['F'] < rules.max_risk and richer
        rescued = not rules.literal and i['F'] > rules.max_risk and j['F'] < i['F']
        if not (safer_and_richer or feasible_and_richer or rescued):
            break
        i['Q'], i['F'], i['best'] = j['Q'] + i['r'], j['F'], child
        child, j = j['parent'], i

    while node != NO_NODE:
        nodes[node]['N'] += 1
        node = nodes[node]['parent']


def action_selection(nodes: np.ndarray, max_risk: float) -> list[int]:
    """The root's children whose F is within the bound, by falling Q. The first is the paper's action."""
    feasible, child = [], int(nodes['child'][ROOT])
    reward, failure, sibling = nodes['Q'], nodes['F'], nodes['sibling']
    while child != NO_NODE:
        if failure[child] <= max_risk:
            feasible.append(child)
        child = int(sibling[child])
    return sorted(feasible, key=lambda child: (-reward[child], failure[child], child))


def best_path(nodes: np.ndarray, node: int) -> list[int]:
    """The stops from `node` down the path that gave it its Q and F."""
    path, stop, best = [], nodes['stop'], nodes['best']
    while node != NO_NODE:
        path.append(int(stop[node]))
        node = best[node]
    return path


@leaf
def _untried(
    nodes: np.ndarray, node: int, stops: Stops, trip: Trip, ranked: np.ndarray, literal: bool
) -> int:
    """The next stop to become a child of the node. The goal is its last; after that, NO_NODE."""
    parent = nodes[node]
    if parent['children'] > 0 and nodes[parent['child']]['stop'] == stops.finish:
        return NO_NODE
    parent['children'] += 1
    if not literal and parent['children'] > WIDTH:
        return stops.finish
    while not is_open(stops, trip, ranked[parent['slot']]):
        parent['slot'] += 1
    parent['slot'] += 1
    return ranked[parent['slot'] - 1]


@leaf
def _clear(nodes: np.ndarray, node: int, stop: int, parent: int, reward: float) -> None:
    new = nodes[node]
    new['stop'], new['parent'], new['r'] = stop, parent, reward
    new['Q'] = new['F'] = 0.0
    new['N'] = new['children'] = new['slot'] = 0
    new['best'] = new['child'] = new['sibling'] = NO_NODE
