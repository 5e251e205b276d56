"""Annealing on a circuit. One move adds a drive round a loop, which cancels the drives that it meets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.clock import expired, now
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.local import Schedule, Tariff, below
from sopcc_planner.solvers.large.chains import Chains
from sopcc_planner.solvers.large.circuit import (
    DRIVE,
    IDLE,
    THERE_AND_BACK,
    Circuit,
    Terms,
    change,
    marginal_price,
    measure,
    undo,
    worth,
)
from sopcc_planner.solvers.large.loops import Sapling, grow, tail_of, trace_loop, trace_spur
from sopcc_planner.solvers.large.release import Flood, release
from sopcc_planner.solvers.large.yields import COST, GAIN, THROUGH, Yields, set_price

_SIGHT = 24
"""How many junctions far to look for another way, beyond the length of the loop."""

FLAT = 1e6
"""A tariff this many times as wide as its limit has one price for any length."""

_GIVE = 0.005
"""At this share over the limit, the stiffness of `Terms` has doubled the price, or more."""

_WASTEFUL = 0.05
"""Once this share of the route is driven twice, half of all moves start there."""

_BATCHES = 60
_USUAL_TREE, _LOOPS_PER_TREE = 8, 8
_BOTH_ENDS = 3


class Bench(NamedTuple):
    """What one thread works on."""

    chains: Chains
    yields: Yields
    circuit: Circuit
    sapling: Sapling
    flood: Flood


@kernel
def anneal(bench: Bench, tariff: Tariff, stride: float, schedule: Schedule, timer: Timer) -> float:
    """Bring the circuit near the tariff's limit, with the most reward. Return the price of length.

    Temperatures are in strides, the length of a usual chain. A step is one junction that a move looks at.
    """
    np.random.seed(schedule.seed)
    chains, yields, circuit = bench.chains, bench.yields, bench.circuit
    anchors = np.empty(2 * len(chains.junction) + 2, dtype=np.int64)
    began, step, price, priced_at = now(), 0, tariff.price, 0.0
    pause = 50 + len(chains.leg) // 20  # steps between two prices; a new one takes about a tenth as long
    while step < schedule.steps and not expired(timer):
        progress = max(step / schedule.steps, (now() - began) / (timer.end - began))
        if abs(price - priced_at) > 0.01 * price:
            set_price(chains, yields, price)
            measure(chains, yields, circuit)
            priced_at = price
        count = _list_anchors(chains, circuit, anchors)
        width = tariff.width * max(0.2 * tariff.limit / tariff.width, 1.0) ** (1 - progress)
        heat = price * stride * schedule.hot * (schedule.cold / schedule.hot) ** progress
        stiffness = price * progress**2 / (_GIVE * tariff.limit) * (tariff.width < FLAT * tariff.limit)
        terms = Terms(Tariff(tariff.limit, price, width), stiffness)
        until = step + min(pause + len(chains.end) // 2, max(schedule.steps / _BATCHES, pause))
        while step < until and not expired(timer):
            step += 1 + _move(bench, terms, anchors[below(count)], heat)
        overshoot = min(max((circuit.total[COST] - tariff.limit) / max(width, 0.1 * tariff.limit), -1.0), 1.0)
        least = tariff.price * 0.3 * 1e-3 ** (progress**4)  # while a route grows, it is short at any price
        price = min(max(price * math.exp(0.15 * overshoot), least), 1e4 * tariff.price)
    return price


@leaf
def _list_anchors(chains: Chains, circuit: Circuit, anchors: np.ndarray) -> int:
    """The junctions that moves start from: each on the route, and more often those where it drives twice."""
    count, twice = 0, 0.0
    for junction in range(len(chains.junction)):
        anchors[count] = junction
        count += int(circuit.degree[junction] > 0)
    for chain in range(len(chains.end)):
        twice += chains.length[chain, 0] * (circuit.flow[chain] == THERE_AND_BACK)
    spacing = max(twice, _WASTEFUL * circuit.total[DRIVE], 1e-100) / count
    due = spacing * np.random.random()
    for chain in range(len(chains.end)):
        due -= chains.length[chain, 0] * (circuit.flow[chain] == THERE_AND_BACK)
        while due < 0 and count < len(anchors):
            anchors[count], count, due = chains.end[chain, below(2)], count + 1, due + spacing
    return count


@leaf
def _move(bench: Bench, terms: Terms, root: int, heat: float) -> int:
    """Try some changes around a junction of the route, mostly near it. Return the steps that this took."""
    chains, circuit, sapling = bench.chains, bench.circuit, bench.sapling
    if not circuit.degree[root]:
        return 0
    reach = _USUAL_TREE / (1 - np.random.random()) ** 0.8
    steps = size = int(min(reach * (0.25 + np.random.random()), len(chains.junction)))
    closing, tip = grow(chains, bench.yields, circuit, sapling, root, size + 1, terms.tariff.price)
    loops = min(closing, _LOOPS_PER_TREE + size // 8)
    for attempt in range(loops + 2):
        slack, before = -heat * math.log(1 - np.random.random()), worth(circuit, terms)
        circuit.log[0, 0], price = 0, marginal_price(circuit, terms)
        if attempt < loops:
            count = trace_loop(
                chains, sapling, sapling.closing[below(closing) if closing > loops else attempt]
            )
            hope, turn = _hope_for_loop(bench, count, price)
            if hope > -slack:
                _drive_round(bench, count, turn)
                _tidy(bench, terms, count, _SIGHT + 2 * count)
        elif attempt == loops:
            count = trace_spur(chains, circuit, sapling, tip)
            for index in range(_paying_part(bench, count, price, slack), count):
                change(chains, bench.yields, circuit, sapling.trail[index] >> 1, THERE_AND_BACK)
        elif chains.first_at[root + 1] > chains.first_at[root]:
            slot = chains.first_at[root] + below(chains.first_at[root + 1] - chains.first_at[root])
            sapling.trail[0] = chains.at[slot]
            _tidy(bench, terms, 1, _SIGHT + 8 * size)
        steps += circuit.log[0, 0]
        if worth(circuit, terms) < before - slack:
            undo(chains, bench.yields, circuit, 0)
    return steps


@leaf
def _hope_for_loop(bench: Bench, count: int, price: float) -> tuple[float, int]:
    """About the most that the loop in `trail` can gain, and whether it had better be driven backward.

    That is far quicker to tell than what it does gain, and it rules out most loops.
    """
    chains, yields, circuit, trail = bench.chains, bench.yields, bench.circuit, bench.sapling.trail
    hope, ahead, back, touches = 0.0, 0.0, 0.0, False
    cancelled = abs(circuit.flow[trail[count - 1] >> 1]) == 1
    for index in range(count):
        arc, junction = trail[index], tail_of(chains, trail[index])
        chain, flow, follows_cancelled = arc >> 1, circuit.flow[arc >> 1], cancelled
        touches, cancelled = touches or circuit.degree[junction] > 0, abs(flow) == 1
        ahead, back = ahead + _added_length(chains, flow, arc), back + _added_length(chains, flow, arc ^ 1)
        if not circuit.degree[junction]:
            hope += _profit_of_joining(bench, junction, price)
        elif cancelled and follows_cancelled and circuit.degree[junction] == 2:
            own = yields.junction[junction, GAIN] - price * yields.junction[junction, COST]
            hope -= min(own, price * chains.length[chain, 0])
        if chains.first[chain + 1] - chains.first[chain] > 1 and (flow == IDLE or cancelled):
            extra = _profit(yields, chain, THROUGH, price) - _profit(yields, chain, _BOTH_ENDS, price)
            hope += -min(extra, 2 * price * chains.length[chain, 0]) if cancelled else extra
    turn = back + (abs(back) + abs(ahead)) * 0.2 * (np.random.random() - 0.5) < ahead
    return hope - price * (back if turn else ahead) if touches else -np.inf, int(turn)


@leaf
def _paying_part(bench: Bench, count: int, price: float, slack: float) -> int:
    """How many arcs to leave off the tip of the spur in `trail`."""
    chains, trail, hope, best, cut = bench.chains, bench.sapling.trail, 0.0, -slack, count
    for index in range(count - 1, -1, -1):
        chain = trail[index] >> 1
        hope += _profit_of_joining(bench, tail_of(chains, trail[index]), price)
        hope += _profit(bench.yields, chain, THROUGH, price) - _profit(bench.yields, chain, _BOTH_ENDS, price)
        hope -= price * (chains.length[chain, 0] + chains.length[chain, 1])
        best, cut = (hope, index) if hope > best else (best, cut)
    return cut


@leaf
def _profit_of_joining(bench: Bench, junction: int, price: float) -> float:
    chains, yields = bench.chains, bench.yields
    profit = yields.junction[junction, GAIN] - price * yields.junction[junction, COST]
    for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
        chain = chains.at[slot] >> 1
        if chains.first[chain + 1] - chains.first[chain] > 1:
            profit += _profit(yields, chain, 1 + (chains.at[slot] & 1), price)
    return profit


@leaf
def _profit(yields: Yields, chain: int, use: int, price: float) -> float:
    return yields.chain[chain, use, GAIN] - price * yields.chain[chain, use, COST]


@leaf
def _drive_round(bench: Bench, count: int, turn: int) -> None:
    """Add the loop in `trail`. A drive that it cancels becomes one there and back, lest the route split."""
    chains, circuit, trail = bench.chains, bench.circuit, bench.sapling.trail
    for index in range(count):
        chain = trail[index] >> 1
        flow = _net(circuit.flow[chain])
        flow = 1 - flow if chains.two_way else flow + 1 - 2 * ((trail[index] ^ turn) & 1)
        change(chains, bench.yields, circuit, chain, flow if flow else THERE_AND_BACK)


@leaf
def _net(flow: int) -> int:
    return IDLE if flow == THERE_AND_BACK else flow


@leaf
def _added_length(chains: Chains, flow: int, arc: int) -> float:
    """By one more drive along the arc, if any drive that this cancels can be dropped."""
    against = flow * (1 - 2 * (arc & 1)) < 0 or flow == THERE_AND_BACK or (chains.two_way and flow != IDLE)
    return -chains.length[arc >> 1, 1 - (arc & 1)] if against else chains.length[arc >> 1, arc & 1]


@leaf
def _tidy(bench: Bench, terms: Terms, count: int, sight: int) -> None:
    """Release what can be of the first arcs in `trail`."""
    chains, circuit, shift, needed = bench.chains, bench.circuit, below(count), False
    for index in range(count):
        arc = bench.sapling.trail[(index + shift) % count]
        if circuit.flow[arc >> 1] != THERE_AND_BACK:
            needed = False
        elif not (needed and circuit.degree[tail_of(chains, arc)] == 2):  # or it is the same bridge
            needed = not release(chains, bench.yields, circuit, terms, bench.flood, arc >> 1, sight)
