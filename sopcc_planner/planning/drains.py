"""How much more the battery drains than its model says, judged by its readings."""

from __future__ import annotations

import math
from typing import NamedTuple

from sopcc_planner.model.battery import Battery

_GAUGE_ERROR = 0.02  # of the capacity
_SIGMAS = 5.0

_LEAST_EVIDENCE = 0.05
"""An excess is spread over at least this share of the capacity, so that one early step proves little."""


class DrainEvidence(NamedTuple):
    """Sums over the time that the robot has spent away from a dock."""

    modelled: float = 0.0
    measured: float = 0.0  # Between two readings, it goes by the model and by the factor so far.
    variance: float = 0.0  # of the modelled drain

    def factor(self, battery: Battery) -> float:
        """The real drain over the modelled drain. It is 1 unless neither luck nor the gauge explains them."""
        explained = _GAUGE_ERROR * battery.capacity + _SIGMAS * math.sqrt(self.variance)
        if self.measured - self.modelled <= explained:
            return 1.0
        return 1 + (self.measured - self.modelled) / max(self.modelled, _LEAST_EVIDENCE * battery.capacity)

    def after(self, modelled: float, measured: float, variance: float = 0.0) -> DrainEvidence:
        return DrainEvidence(
            self.modelled + modelled, max(self.measured + measured, 0.0), self.variance + variance
        )

    def doubted(self) -> DrainEvidence:
        """Halve the excess. One jump of a gauge must not keep a patrol at its dock for ever."""
        return self._replace(measured=(self.measured + self.modelled) / 2)

    def faded(self, battery: Battery) -> DrainEvidence:
        """Keep the weight of one charge, so that a patrol notices an ageing battery."""
        share = min(battery.capacity / self.modelled, 1.0) if self.modelled else 1.0
        return DrainEvidence(*(share * each for each in self))
