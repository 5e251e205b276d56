"""A battery that drains beside the clock. All its figures share one unit, such as percent or Wh."""

from __future__ import annotations

from dataclasses import dataclass

from sopcc_planner.common.checks import is_number, require_number
from sopcc_planner.errors import MissionError

DEFAULT_RESERVE = 0.1
"""This share of the capacity is kept back, unless `reserve` is given."""

_MOST_CV = 1.0


@dataclass(frozen=True)
class Battery:
    """A mission fails if the level falls below the reserve.

    Args:
        capacity: The level of a full battery.
        reserve: The level that has to be left at all times. By default it is a tenth of the capacity.
        per_second: What each second of driving, waiting and working drains.
        per_metre: What each metre drains on top of that, on an edge without a `drain` of its own.
        charge_rate: What a second at a dock adds. With 0, the robot cannot recharge.
        level: The level at the start. By default the battery is full.
        cv: The standard deviation of an edge's or a stop's drain over its mean. Those drains are gamma
            distributed and independent. The part that goes by the second has no spread of its own.
    """

    capacity: float
    reserve: float | None = None
    per_second: float = 0.0
    per_metre: float = 0.0
    charge_rate: float = 0.0
    level: float | None = None
    cv: float = 0.0

    def __post_init__(self) -> None:
        require_number(self.capacity, ('capacity',), low=1e-9)
        for key in ('per_second', 'per_metre', 'charge_rate'):
            require_number(getattr(self, key), (key,))
        require_number(self.cv, ('cv',), high=_MOST_CV)
        if self.level is not None:
            require_number(self.level, ('level',), high=self.capacity)
        if self.reserve is not None and not (is_number(self.reserve) and self.reserve < self.capacity):
            expected = f'a level from 0 to under the capacity, {self.capacity:g}'
            raise MissionError(f'found {self.reserve!r}; expected {expected}', ('reserve',))

    @property
    def lowest_level(self) -> float:
        """The reserve, as given or by default."""
        return float(DEFAULT_RESERVE * self.capacity if self.reserve is None else self.reserve)

    @property
    def first_level(self) -> float:
        """The level at the start, as given or by default."""
        return float(self.capacity if self.level is None else self.level)

    def charged(self, level: float, seconds: float) -> float:
        """Return the level after this many seconds at a dock."""
        return max(min(level + self.charge_rate * seconds, float(self.capacity)), level)

    def seconds_to(self, target: float, level: float) -> float:
        """Return how long it takes to charge from `level` to `target`, or 0 if the robot cannot recharge."""
        return max(target - level, 0.0) / self.charge_rate if self.charge_rate else 0.0

    def with_unit(self, amount: float) -> str:
        """Word an amount of charge. A capacity of 100 is taken to mean percent."""
        return f'{amount:.4g}%' if self.capacity == 100 else f'{amount:.4g}'
