"""How much slower than its model a plan takes the robot to be."""

from __future__ import annotations

import math
from typing import NamedTuple

from sopcc_planner.planning.state import MissionState

_NEGLIGIBLE = 1.015
"""Caution of less than this factor is not worth a search of its own."""

_WORTH_A_NEW_PLAN = 1.06


class Caution(NamedTuple):
    """Factors on all costs. Where a mission cannot afford `planned`, the planner goes down toward `shown`."""

    planned: float = 1.0  # plans are made and looked up with this
    shown: float = 1.0  # what the legs so far show; only this may refuse a mission, or give up a stop
    affordable: float = math.inf  # the most that this round was found to allow

    def updated(self, state: MissionState, adapt: bool) -> Caution:
        """For the legs driven so far."""
        if not adapt or state.mission.exact:
            return Caution()
        shown = state.slowdown.likely
        return Caution(max(min(state.slowdown.cautious, self.affordable), shown), shown, self.affordable)

    @property
    def can_relax(self) -> bool:
        return self.planned > self.shown

    def halved(self) -> Caution:
        planned = math.sqrt(self.planned * self.shown)
        if planned < _NEGLIGIBLE * self.shown:
            return self.dropped()
        return Caution(planned, self.shown, planned)

    def dropped(self) -> Caution:
        return Caution(self.shown, self.shown, self.shown)

    def is_far_from(self, other: Caution) -> bool:
        return max(self.planned / other.planned, other.planned / self.planned) > _WORTH_A_NEW_PLAN
