"""When to steer for the next waypoint, and when the present one is passed."""

from __future__ import annotations

import math
from dataclasses import dataclass

LEAD = 1.5
"""Metres before a waypoint from which the next may be sent. Nav2 takes up to a second to plan for it."""

_AIM = 0.7
"""Of the tolerance. The rest is for a controller that cuts the corner."""

_RECEDED = 0.03
_LONGEST = 5.0
"""Seconds after the hand-over by which a waypoint is passed or missed."""


@dataclass
class Passing:
    """Places are complex numbers. The leg ends where the robot is nearest, so each keeps its own cost."""

    waypoint: complex
    beyond: complex
    tolerance: float  # by how much the robot may cut the corner
    since: float | None = None  # the hand-over
    nearest: float = math.inf

    def may_hand_over(self, at: complex) -> bool:
        """Whether the straight way on from here leads near enough to the waypoint."""
        if abs(self.waypoint - at) > LEAD or at == self.beyond:
            return False
        share = min(max(((self.waypoint - at) / (self.beyond - at)).real, 0.0), 1.0)
        return abs(at + share * (self.beyond - at) - self.waypoint) <= _AIM * self.tolerance

    def is_over(self, at: complex, now: float) -> bool:
        """Whether the robot will get no nearer."""
        gap = abs(self.waypoint - at)
        self.nearest = min(self.nearest, gap)
        return self.since is not None and (gap > self.nearest + _RECEDED or now - self.since > _LONGEST)
