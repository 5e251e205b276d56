"""Whether a leg takes so much longer than those before it that the robot or its driver may have stopped."""

from __future__ import annotations

_FAR_LONGER = 5.0
_LEAST_SECONDS = 10.0

_FIRST_LEG_SECONDS, _FIRST_LEG_FACTOR = 60.0, 10.0
"""Until a leg has ended, a unit of cost is taken for a second, and the limits are wider."""


class LegTimes:
    """The seconds that the legs so far have taken, beside their mean costs, whatever the unit of those."""

    def __init__(self) -> None:
        self._seconds = self._cost = self._longest = 0.0

    def add(self, seconds: float, mean_cost: float) -> None:
        if seconds > 0 and mean_cost > 0:
            self._seconds, self._cost = self._seconds + seconds, self._cost + mean_cost
            self._longest = max(self._longest, seconds)

    def limit(self, mean_cost: float) -> float:
        """The seconds after which a leg of this cost is overdue."""
        if not self._cost:
            return max(_FIRST_LEG_SECONDS, _FIRST_LEG_FACTOR * mean_cost)
        usual = mean_cost * self._seconds / self._cost
        return max(_LEAST_SECONDS, _FAR_LONGER * max(usual, self._longest))

    def cost_of(self, seconds: float) -> float:
        """About what a robot spends in that time."""
        return seconds * self._cost / self._seconds if self._cost else seconds
