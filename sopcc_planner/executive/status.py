"""The small types that the executive shares with whatever connects it to a robot."""

from __future__ import annotations

from enum import Enum, IntEnum
from typing import NamedTuple, Protocol


class State(IntEnum):
    """The values are the constants of `MissionStatus.msg`."""

    IDLE = 0
    RUNNING = 1
    SUCCEEDED = 2
    FAILED = 3
    PAUSED = 4
    CANCELED = 5
    WAITING = 6
    LOADING = 7
    CHARGING = 8


class WaitCause(Enum):
    """What a mission in the state `WAITING` waits for."""

    OPEN_WAY = 'open_way'  # No open way leads to the goal.
    SENSOR = 'sensor'
    DRIVER = 'driver'  # The driver has said that it cannot drive.
    RETRY = 'retry'  # A leg has failed, and its next try is not due yet.
    BATTERY = 'battery'  # The battery is too low to set out.
    WINDOW = 'window'  # The plan is to stay at this goal until it is time to leave for a stop's window.
    SHIFT = 'shift'  # It is not yet the mission's start_time, or its working hours have not begun.
    JOURNAL = 'journal'  # The journal cannot be written.


class Wait(NamedTuple):
    cause: WaitCause
    message: str


class Log(Protocol):
    def info(self, message: str, /) -> object: ...
    def warning(self, message: str, /) -> object: ...
    def error(self, message: str, /) -> object: ...


class Arrival(NamedTuple):
    """The robot's answer to a waypoint. `Arrival.msg` describes the fields."""

    mission_id: str
    leg: int
    vertex: str = ''
    cost: float = 0.0
    failed: bool = False
    reason: str = ''
    permanent: bool = False
    task_failed: bool = False
    work: float = 0.0
