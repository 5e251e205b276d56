"""All that can happen to a mission. A journal stores each event's fields, under its name in `EVENTS`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sopcc_planner.planning.ledger import Ledger

Arc = tuple[str, str]
"""From and to. An empty first id stands for every vertex."""

Way = tuple[str, str, float, str, str]
"""A new edge: from, to, its mean, and the ends of the edge whose cost model it has, if not the mission's."""


@dataclass(frozen=True)
class Event:
    """`state.apply` says what each one changes."""


@dataclass(frozen=True)
class Started(Event):
    mission_id: str
    budget_source: str
    mark: Any = None  # the meter's reading


@dataclass(frozen=True)
class Departed(Event):
    leg: int
    source: str
    target: str
    serve: bool
    risk: float
    expected_reward: float


@dataclass(frozen=True)
class LegEnded(Event):
    leg: int
    source: str
    target: str
    cost: float  # all of the leg's, also what was metered on the way


@dataclass(frozen=True)
class Arrived(LegEnded):
    served: bool
    regular: bool = False  # the cost is a fair sample of the edge
    work: float = 0.0  # the part of the cost that was the service, or 0 if the robot did not tell


class Withdrawn(LegEnded):
    """The leg was called off."""


@dataclass(frozen=True)
class Failed(LegEnded):
    reason: str
    unreported: bool = False  # the robot has not answered, and may yet report the leg's cost


@dataclass(frozen=True)
class Located(Event):
    """Where the robot stands, with no leg under way: on the edge from `vertex` to `toward`."""

    vertex: str
    toward: str  # empty at the vertex itself
    x: float
    y: float


@dataclass(frozen=True)
class Spent(Event):
    cost: float
    driving: bool = False  # on the leg under way, rather than on standing
    mark: Any = None
    leg: int = 0  # the withdrawn leg that this cost was reported for
    down: bool = False  # while the node was down or starting again


@dataclass(frozen=True)
class Booked(Event):
    """The risk ledger's new entries."""

    risk: float
    unspent_risk: float
    off_model: str

    @classmethod
    def of(cls, ledger: Ledger) -> Booked:
        return cls(ledger.risk, ledger.unspent, ledger.off_model)


@dataclass(frozen=True)
class EdgesSet(Event):
    arcs: tuple[Arc, ...]
    closed: bool
    given_up: bool = False  # after failed legs, rather than by an operator


@dataclass(frozen=True)
class RewardSet(Event):
    vertex: str
    reward: float


@dataclass(frozen=True)
class StopAdded(Event):
    vertex: str
    x: float
    y: float
    reward: float
    yaw: float | None = None
    service: float = 0.0
    task: str = ''
    regrow: float | None = None
    edges: tuple[Way, ...] = ()  # a complete graph has the others too


@dataclass(frozen=True)
class StopRemoved(Event):
    vertex: str


@dataclass(frozen=True)
class Docked(Event):
    """A round has come home, and the recharge for the next begins."""

    wait: float = 0.0  # what the plan gives that, if more than the mission's `recharge`
    at: float | None = None  # in the robot's seconds


@dataclass(frozen=True)
class Charging(Event):
    """A sign of life during a long recharge."""

    level: float | None = None


@dataclass(frozen=True)
class Charged(Event):
    """A round may begin, with this budget."""

    budget: float
    seconds: float = 0.0  # that the recharge took
    at: float | None = None
    mark: Any = None


@dataclass(frozen=True)
class Visited(Event):
    """When stops that regrow were last served, in the robot's seconds."""

    times: tuple[tuple[str, float], ...]
    now: float | None = None  # if a mission is about to begin


@dataclass(frozen=True)
class Continued(Event):
    """Where a patrol stood at the end of a round whose events are in an earlier file."""

    vertex: str
    round: int
    leg: int
    arrivals: int
    visited: tuple[str, ...]
    collected_reward: float
    clock: float
    failed_tasks: tuple[tuple[str, tuple[int, ...]], ...]
    evidence: tuple[float, float]  # of a slowdown


@dataclass(frozen=True)
class Ended(Event):
    outcome: str
    reason: str


@dataclass(frozen=True)
class Lost(Event):
    """The mission can no longer succeed, and the robot only heads for the goal."""

    reason: str


@dataclass(frozen=True)
class GaveUp(Event):
    """A required stop is lost. The robot goes on with its work, and serves the other required stops first."""

    reason: str


@dataclass(frozen=True)
class LowBattery(Event):
    """The robot heads for the goal while its battery still gets it there. Only this round ends."""

    reason: str


class ShutDown(Event):
    """The node was stopped on purpose, after its mission had ended."""


@dataclass(frozen=True)
class Paused(Event):
    """The robot stands until `Resumed`."""

    reason: str = ''  # unless an operator asked for it


class Resumed(Event):
    """The pause is over."""


class Recalled(Event):
    """From now on the robot only heads for the goal. This ends a pause."""


# fmt: off
EVENTS: dict[str, type[Event]] = {
    'start': Started, 'waypoint': Departed, 'arrival': Arrived, 'withdrawal': Withdrawn, 'failure': Failed,
    'spent': Spent, 'ledger': Booked, 'edge': EdgesSet, 'reward': RewardSet, 'end': Ended,
    'pause': Paused, 'resume': Resumed, 'return_home': Recalled, 'position': Located, 'homing': Lost,
    'add_stop': StopAdded, 'remove_stop': StopRemoved, 'dock': Docked, 'charging': Charging,
    'charged': Charged, 'visits': Visited, 'continuation': Continued, 'stop_lost': GaveUp,
    'low_battery': LowBattery, 'shutdown': ShutDown,
}
