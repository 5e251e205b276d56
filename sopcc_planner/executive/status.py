"""What comes from the robot and what goes to it, without ROS. It is frozen, so it can cross threads."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, Protocol

from sopcc_planner.planning.state import MissionState
from sopcc_planner.progress import Decision

State = IntEnum('State', 'IDLE RUNNING SUCCEEDED FAILED PAUSED CANCELED WAITING LOADING CHARGING', start=0)
"""The constants of `MissionStatus`."""


class Log(Protocol):
    def info(self, message: str, /) -> object: ...
    def warning(self, message: str, /) -> object: ...
    def error(self, message: str, /) -> object: ...


class Arrival(NamedTuple):
    mission_id: str
    leg: int
    vertex: str = ''
    cost: float = 0.0
    failed: bool = False
    reason: str = ''
    permanent: bool = False
    task_failed: bool = False
    work: float = 0.0


class Status(NamedTuple):
    """The mission's state, and what the clock, the meter and the standing plan add to it."""

    state: State
    facts: MissionState
    reason: str
    outlook: Decision  # for its risk, expected reward and route
    remaining_budget: float
    dwell: float = 0.0  # seconds to stand at the end of the leg under way
    fault: bool = False  # the mission waits for something that a person has to mend
    awaits_driver: bool = False  # and for nothing else, so the driver may go on as soon as it can
    wait: float = 0.0  # for a window to open, in budget; `dwell` includes it
    out_of_reach: tuple[str, ...] = ()

    @property
    def at_dock(self) -> bool:
        """Whether the robot should charge: between rounds, or after a mission that came home."""
        facts = self.facts
        home = facts.vertex in facts.mission.goals and bool(facts.mission_id) and not facts.displaced
        return facts.charging or (home and self.state in (State.SUCCEEDED, State.FAILED))

    @property
    def past_bound(self) -> bool:
        return self.outlook.risk > self.facts.ledger.max_risk * (1 + 1e-9) + 1e-12

    @property
    def beyond(self) -> str:
        """The vertex expected after this leg's, if the robot has no cause to stop in between.

        It stops to serve, to face a stop's yaw, and at the goal, where the mission may turn out to end.
        """
        facts, route = self.facts, self.outlook.route
        stops = facts.serves or facts.target in facts.mission.goals
        stops = stops or (facts.serve and facts.mission.vertex(facts.target).yaw is not None)
        return '' if stops or len(route) < 2 or route[0] != facts.target or route[1] == route[0] else route[1]
