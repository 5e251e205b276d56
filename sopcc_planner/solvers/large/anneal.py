"""Annealing on a circuit, while the price of length steers it toward its limit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.annealing import FLAT, LengthPenalty, Schedule, below, cool
from sopcc_planner.solvers.core.clock import expired, now
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.large.chains import Chains
from sopcc_planner.solvers.large.circuit import DRIVE, THERE_AND_BACK, Circuit, Terms, measure
from sopcc_planner.solvers.large.moves import Workspace, try_moves
from sopcc_planner.solvers.large.yields import COST

_GIVE = 0.005
"""At this share over the limit, the stiffness of `Terms` has doubled the price, or more."""

_WASTEFUL = 0.05
"""Once this share of the route is driven twice, half of all moves start there."""

_BATCHES = 60


class Run(NamedTuple):
    """One run of annealing. Temperatures are in strides. A step is one junction that a move looks at."""

    penalty: LengthPenalty
    stride: float  # the length of a usual chain
    schedule: Schedule
    began: float
    timer: Timer


class Stage(NamedTuple):
    """How far a run has come."""

    step: int
    price: float
    priced_at: float  # the price that the yields and totals are of


@kernel
def anneal(space: Workspace, run: Run, stage: Stage, regions: int) -> Stage:
    """Bring the circuit near the penalty's limit, with the most reward.

    On one of several regions, it stops after one batch. It then counts its steps and its change of length as
    if the other regions had done the same.
    """
    chains, circuit = space.chains, space.circuit
    (penalty, stride, schedule, began, timer), (step, price, priced_at) = run, stage
    np.random.seed(schedule.seed)
    anchors = np.empty(2 * len(chains.junction) + 2, dtype=np.int64)
    pause = 50 + len(chains.leg) // 20  # steps that take about as long as a new price does
    batch = int(min(pause + len(chains.end), max(schedule.steps / _BATCHES, pause)))
    while step < schedule.steps and not expired(timer):
        priced_at = remeasure(space, price, priced_at)
        progress, temperature = cool(schedule, step, began, timer)
        heat = price * stride * temperature
        terms = _terms(circuit, penalty, price, progress, regions)

        count, least = _list_anchors(chains, circuit, anchors, regions), step + pause
        most, until = step + regions * batch, now() + (timer.end - began) / _BATCHES
        if not count:
            return Stage(step + pause, price, priced_at)
        while step < most and not expired(timer) and (step < least or now() < until):
            step += regions * (1 + try_moves(space, terms, anchors[below(count)], heat, batch // regions))

        over = circuit.total[COST] - terms.penalty.limit
        overshoot = min(max(over / max(terms.penalty.width, 0.1 * penalty.limit / regions), -1.0), 1.0)
        # While a route grows or shrinks, its length says little of the price, so that is reined in till late.
        rein = 3 * 1e3 ** (progress**4)
        price = min(max(price * math.exp(0.15 * overshoot), penalty.price / rein), penalty.price * rein)
        if regions > 1:
            break
    return Stage(step, price, priced_at)


@kernel
def remeasure(space: Workspace, price: float, priced_at: float) -> float:
    """Only if the price has moved. Return the price that now holds."""
    if abs(price - priced_at) <= 0.01 * price:
        return priced_at
    measure(space.chains, space.yields, space.circuit, price)
    return price


@leaf
def _terms(circuit: Circuit, penalty: LengthPenalty, price: float, progress: float, regions: int) -> Terms:
    """They tighten as the run goes on. A region is to make up its share of what the route is off by."""
    width = penalty.width * max(0.2 * penalty.limit / penalty.width, 1.0) ** (1 - progress)
    stiffness = price * progress**2 / (_GIVE * penalty.limit) * (penalty.width < FLAT * penalty.limit)
    others = 1 - 1 / regions
    limit = penalty.limit + others * (circuit.total[COST] - penalty.limit)
    most_driven = penalty.limit + others * (circuit.total[DRIVE] - penalty.limit)
    return Terms(LengthPenalty(limit, price, width / regions), most_driven, stiffness * regions)


@leaf
def _list_anchors(chains: Chains, circuit: Circuit, anchors: np.ndarray, regions: int) -> int:
    """The junctions that moves start from: each on the route, and more often those where it drives twice."""
    count, twice = 0, 0.0
    for junction in range(len(chains.junction)):
        if circuit.degree[junction] and chains.first_at[junction + 1] > chains.first_at[junction]:
            anchors[count], count, twice = junction, count + 1, twice + _twice_at(chains, circuit, junction)
    spacing = max(twice, _WASTEFUL * circuit.total[DRIVE] / regions, 1e-100) / max(count, 1)
    due = spacing * np.random.random()
    for junction in anchors[:count]:
        due -= _twice_at(chains, circuit, junction)
        while due < 0 and count < len(anchors):
            anchors[count], count, due = junction, count + 1, due + spacing
    return count


@leaf
def _twice_at(chains: Chains, circuit: Circuit, junction: int) -> float:
    """Half the length of the chains there that are driven there and back."""
    length = 0.0
    for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
        if circuit.flow[chains.at[slot] >> 1] == THERE_AND_BACK:
            length += chains.length[chains.at[slot] >> 1, 0] / 2
    return length
