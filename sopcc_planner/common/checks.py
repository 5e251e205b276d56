"""Range checks shared by the mission, its cost models and the planner's options."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from sopcc_planner.errors import MissionError, Place

LARGEST = 1e100
"""Larger numbers count as infinite, so that squares and sums of those we accept never overflow."""


def is_number(value: Any, low: float = 0.0, high: float = math.inf) -> bool:
    """Whether `value` is a finite number from `low` to `high`."""
    if type(value) is float or type(value) is int:  # a large map has a million of them
        return low <= value <= high and -LARGEST <= value <= LARGEST
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    number = value if isinstance(value, int) else float(value)  # a huge int would overflow a float
    return max(low, -LARGEST) <= number <= min(high, LARGEST)


def require_number(value: Any, place: Place, low: float = 0.0, high: float = math.inf) -> None:
    """Raise a `MissionError` unless `value` is a finite number from `low` to `high`."""
    if is_number(value, low, high):
        return
    if high < math.inf:
        span = f' from {low:g} to {high:g}'
    else:
        span = f' of {low:g} or more' if low > -math.inf else ''
    raise MissionError(f'found {value!r}; expected a finite number{span}', place)
