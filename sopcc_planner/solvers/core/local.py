"""What the local searches share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import leaf

HERE, GOAL = 0, 1
"""The two ends of every route. They are sites apart from their vertices, which may be stops as well.
`GOAL` is whichever goal is nearest."""


_LEAST_SLOPE = 0.3


class Schedule(NamedTuple):
    """A run of annealing cools over its steps or its time, the sooner to end."""

    hot: float
    cold: float
    steps: float
    seed: int


class Tariff(NamedTuple):
    """What length costs: `price` a unit at the limit, and twice that at `width` beyond it."""

    limit: float
    price: float
    width: float


@leaf
def charge(tariff: Tariff, length: float) -> float:
    over = (length - tariff.limit) / tariff.width
    bent = max(over, _LEAST_SLOPE - 1)  # far under the limit, a shorter tour must still be better
    return tariff.price * tariff.width * (bent + bent**2 / 2 + _LEAST_SLOPE * (over - bent))


@leaf
def slope(tariff: Tariff, length: float) -> float:
    """Of `charge`."""
    return tariff.price * max(1 + (length - tariff.limit) / tariff.width, _LEAST_SLOPE)


@leaf
def below(count: int) -> int:
    """A random index under `count`; quicker than `np.random.randint`."""
    return int(np.random.random() * count)


@leaf
def shuffle(values: np.ndarray) -> None:
    for index in range(len(values) - 1, 0, -1):
        other = below(index + 1)
        values[index], values[other] = values[other], values[index]
