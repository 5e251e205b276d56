"""What goes into and comes out of the executive. All of it is frozen, so it can cross threads."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol

from sopcc_planner.errors import SopccError
from sopcc_planner.mission import Mission

Arc = tuple[str, str]
"""From and to. An empty first id stands for every vertex."""


class CommandError(SopccError):
    """A command does not fit the mission's state. Nothing has changed."""


class Log(Protocol):
    def info(self, message: str, /) -> object: ...
    def warning(self, message: str, /) -> object: ...
    def error(self, message: str, /) -> object: ...


class State(IntEnum):
    """The constants of `MissionStatus`."""

    IDLE = 0
    RUNNING = 1
    SUCCEEDED = 2
    FAILED = 3
    PAUSED = 4
    CANCELED = 5
    WAITING = 6
    LOADING = 7


@dataclass(frozen=True)
class Order:
    """A leg to drive; see `Waypoint`."""

    mission_id: str
    leg: int
    source: str
    vertex: str
    x: float
    y: float
    yaw: float
    serve: bool
    service: float
    dwell: float

    @property
    def key(self) -> tuple[str, int]:
        return self.mission_id, self.leg


@dataclass(frozen=True)
class Answer:
    """How a leg ended; see `Arrival`."""

    mission_id: str
    leg: int
    vertex: str = ''
    cost: float = 0.0
    failed: bool = False
    reason: str = ''


@dataclass(frozen=True)
class Report:
    """The mission as it stands; see `MissionStatus`. `order` is the leg that awaits its answer."""

    state: State
    mission: Mission
    reason: str = ''
    mission_id: str = ''
    leg: int = 0
    vertex: str = ''
    order: Order | None = None
    remaining_budget: float = 0.0
    collected_reward: float = 0.0
    risk: float = 0.0
    expected_reward: float = 0.0
    unspent_risk: float = 0.0
    safest: bool = False
    slowdown: float = 1.0
    route: tuple[str, ...] = ()
    visited: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    closed: tuple[Arc, ...] = ()
    rewards: dict[str, float] = field(default_factory=dict)
    fault: bool = False
    """Whether the mission waits for something that a person has to mend."""

    @property
    def past_bound(self) -> bool:
        return self.risk > self.mission.max_risk * (1 + 1e-9) + 1e-12
