"""The fake robot's gauge, when it imitates one that derives its percentage from the voltage."""

from __future__ import annotations

import math

SAG = 20.0
"""While the robot moves, the gauge settles this many percent too low."""

_RISE_ON_CHARGER = 100.0
_TIME_CONSTANT = 4.0  # seconds


class VoltageGauge:
    def __init__(self) -> None:
        self._error = 0.0

    def follow(self, seconds: float, is_moving: bool, is_charging: bool) -> None:
        settled = _RISE_ON_CHARGER if is_charging else -SAG if is_moving else 0.0
        self._error = settled + (self._error - settled) * math.exp(-seconds / _TIME_CONSTANT)

    def read(self, percent: float) -> float:
        """What the gauge shows for a battery that holds this much."""
        return min(max(percent + self._error, 0.0), 100.0)
