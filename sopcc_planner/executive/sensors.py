"""What the executive knows of the robot, and whether it can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from sopcc_planner.executive.meters import Clock, Meter
from sopcc_planner.executive.status import Status


class Feed:
    """The health of one sensor. A mission does not start before a `required` one has been heard."""

    def __init__(self, name: str, clock: Clock, timeout: float = math.inf, required: bool = False) -> None:
        self.name = name
        self.required = required
        self.heard = False
        self._clock = clock
        self._timeout = timeout
        self._complaint = ''
        self.fault = ''
        """What makes the sensor useless for now, however fresh its readings are."""
        self.expect()

    def expect(self) -> None:
        """Count the silence from now."""
        self._since = self._clock()

    def accept(self) -> None:
        self.expect()
        self.heard, self._complaint = True, ''

    def reject(self, complaint: str) -> None:
        """A reading was unusable. The last good one serves until the timeout."""
        self._complaint = f'{self.name}: {complaint}'

    @property
    def problem(self) -> str:
        if fault := self.fault:
            return f'{self.name}: {fault}'
        if self.required and not self.heard:
            return self._complaint or f'waiting for the first message on {self.name}'
        if self._clock() - self._since > self._timeout:
            return self._complaint or f'no message on {self.name} for {self._timeout:g} s'
        return ''


@dataclass(frozen=True)
class Sensors:
    """`clock` never runs backward."""

    clock: Clock
    meter: Meter = field(default_factory=Meter)
    feeds: tuple[Feed, ...] = ()

    @property
    def problem(self) -> str:
        return next(filter(None, (feed.problem for feed in self.feeds)), '')

    @property
    def missing(self) -> str:
        """What keeps a mission from starting."""
        return next(filter(None, (feed.problem for feed in self.feeds if feed.required)), '')


class ArrivalJudge:
    """The robot has arrived once it has stayed within `tolerance` of the waypoint for its dwell."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._near: tuple[str, int] | None = None
        self._since = 0.0

    def arrived(self, status: Status, position: tuple[float, float], now: float) -> bool:
        """True once for each stay."""
        facts = status.facts
        target, leg = facts.mission.vertex(facts.target), (facts.mission_id, facts.leg)
        if math.dist(position, (target.x, target.y)) > self._tolerance:
            self._near = None
            return False
        if self._near != leg:
            self._near, self._since = leg, now
        if now - self._since < status.dwell:
            return False
        self._since = math.inf
        return True
