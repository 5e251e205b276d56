"""Annealing on a circuit, while the price of length steers it toward its limit."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.clock import expired, now
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.local import Schedule, Tariff, below
from sopcc_planner.solvers.large.chains import Chains
from sopcc_planner.solvers.large.circuit import DRIVE, THERE_AND_BACK, Circuit, Terms, measure
from sopcc_planner.solvers.large.moves import Bench, try_moves
from sopcc_planner.solvers.large.yields import COST, set_price

FLAT = 1e6
"""A tariff this many times as wide as its limit has one price for any length."""

_GIVE = 0.005
"""At this share over the limit, the stiffness of `Terms` has doubled the price, or more."""

_WASTEFUL = 0.05
"""Once this share of the route is driven twice, half of all moves start there."""

_BATCHES = 60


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
            step += 1 + try_moves(bench, terms, anchors[below(count)], heat)
        overshoot = min(max((circuit.total[COST] - tariff.limit) / max(width, 0.1 * tariff.limit), -1.0), 1.0)
        # While a route grows or shrinks, its length says little of the price, so that is reined in till late.
        rein = 3 * 1e3 ** (progress**4)
        price = min(max(price * math.exp(0.15 * overshoot), tariff.price / rein), tariff.price * rein)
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
