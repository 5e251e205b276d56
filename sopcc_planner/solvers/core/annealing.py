"""What the searches for routes and for circuits share: the cooling schedule and the penalty on length."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.clock import now
from sopcc_planner.solvers.core.jit import leaf

_LEAST_SLOPE = 0.3

FLAT = 1e6
"""A penalty that is this many times as wide as its limit has one price for any length."""


class Schedule(NamedTuple):
    """A run of annealing cools from `hot` to `cold` over its steps or its time, whichever ends first."""

    hot: float
    cold: float
    steps: float
    seed: int


class LengthPenalty(NamedTuple):
    """A unit of length costs `price` at the limit, and twice as much at `width` beyond the limit."""

    limit: float
    price: float
    width: float


@leaf
def cool(schedule: Schedule, step: int, began: float, timer: Timer) -> tuple[float, float]:
    """How far a run has come, from 0 to 1, and its temperature there."""
    progress = max(step / schedule.steps, (now() - began) / (timer.end - began))
    return progress, schedule.hot * (schedule.cold / schedule.hot) ** progress


@leaf
def tolerated_loss(temperature: float) -> float:
    """Metropolis's rule: a change is accepted if it loses less than this random amount."""
    return -temperature * math.log(1 - np.random.random())


@leaf
def penalty_at(penalty: LengthPenalty, length: float) -> float:
    excess = (length - penalty.limit) / penalty.width
    curved = max(excess, _LEAST_SLOPE - 1)  # Far under the limit, a shorter route must still be better.
    return penalty.price * penalty.width * (curved + curved**2 / 2 + _LEAST_SLOPE * (excess - curved))


@leaf
def slope_at(penalty: LengthPenalty, length: float) -> float:
    return penalty.price * max(1 + (length - penalty.limit) / penalty.width, _LEAST_SLOPE)


@leaf
def below(count: int) -> int:
    """A random index under `count`. This is quicker than `np.random.randint`."""
    return int(np.random.random() * count)


@leaf
def shuffle(values: np.ndarray) -> None:
    for index in range(len(values) - 1, 0, -1):
        other = below(index + 1)
        values[index], values[other] = values[other], values[index]
