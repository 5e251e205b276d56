"""The operator's commands, and what each does in each phase. docs/ros.md shows this same table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, ClassVar, NamedTuple

from sopcc_planner.errors import SopccError
from sopcc_planner.model.mission import Vertex


class CommandError(SopccError):
    """A command does not fit the mission's state. Nothing has changed."""


@dataclass(frozen=True)
class Command:
    name: ClassVar[str]  # The command's name in the docs, in the log and as a ROS service.


@dataclass(frozen=True)
class Start(Command):
    """Start a mission. `overrides` replace the node's parameters for this mission alone."""

    name = 'start'
    overrides: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Pause(Command):
    name = 'pause'


@dataclass(frozen=True)
class Resume(Command):
    name = 'resume'


@dataclass(frozen=True)
class ReturnHome(Command):
    name = 'return_home'


@dataclass(frozen=True)
class Cancel(Command):
    name = 'cancel'


@dataclass(frozen=True)
class SetEdge(Command):
    """Close or reopen an edge. An empty `source` means every edge into `target`."""

    name = 'set_edge'
    source: str
    target: str
    closed: bool
    one_way: bool = False


@dataclass(frozen=True)
class SetReward(Command):
    name = 'set_reward'
    vertex: str
    reward: float


@dataclass(frozen=True)
class AddStop(Command):
    """Add a stop to the mission. A stop with an empty id is given a free id."""

    name = 'add_stop'
    stop: Vertex


@dataclass(frozen=True)
class RemoveStop(Command):
    name = 'remove_stop'
    vertex: str


class Reply(NamedTuple):
    """The answer to a command. Only `AddStop` fills in the last two fields."""

    accepted: bool
    message: str
    stop_id: str = ''
    is_planned: bool = False


class StopFate(Enum):
    """What has become of a stop that was added. The value words it for the reply."""

    SERVED = 'it has been served'
    PLANNED = 'it is in the plan'
    NOT_PLANNED = 'it is not in the plan for now'
    OUT_OF_REACH = 'it is out of reach'
    RETURNING_HOME = 'the robot only heads for the goal'
    MISSION_ENDED = 'the mission has ended'


class Phase(IntEnum):
    IDLE = 0  # No mission was asked for, or the last mission has ended.
    STARTING = 1  # The node loads the solver, waits for a first reading, or makes the first plan.
    RUNNING = 2
    PAUSED = 3  # A mission can also be paused before it has begun.
    CHARGING = 4  # The robot is between two rounds.


@dataclass(frozen=True)
class Refused:
    reason: str


BUSY = Refused('a mission is under way; cancel it first')
_NONE = Refused('no mission is under way')
_PAUSED, _NOT_PAUSED = Refused('the mission is already paused'), Refused('the mission is not paused')
_HOME, _FETCH = 'heads for the goal', 'fetches a robot that is away from the goal'
_NEXT = 'counts from the next mission'
_FIRST, _HOLDS, _ENDS = 'counts in the first plan', 'holds the robot', 'ends here'

# fmt: off
TABLE: dict[type[Command], tuple[str | Refused, ...]] = {
    #            IDLE      STARTING         RUNNING      PAUSED                   CHARGING
    Start:      ('starts', BUSY,            BUSY,        BUSY,                    BUSY),
    Pause:      (_NONE,    'begins paused', _HOLDS,      _PAUSED,                 _HOLDS),
    Resume:     (_NONE,    _NOT_PAUSED,     _NOT_PAUSED, 'goes on',               'ends the recharge'),
    ReturnHome: (_FETCH,   _HOME,           _HOME,       f'goes on, and {_HOME}', _ENDS),
    Cancel:     (_NONE,    'never begins',  _ENDS,       _ENDS,                   _ENDS),
    SetEdge:    (_NEXT,    _FIRST,          'replans',   'replans',               'replans'),
    SetReward:  (_NONE,    _FIRST,          'replans',   'replans',               'replans'),
    AddStop:    (_NONE,    _FIRST,          'replans',   'replans',               'replans'),
    RemoveStop: (_NONE,    _FIRST,          'replans',   'replans',               'replans'),
}
# fmt: on


def effect(command: Command, phase: Phase) -> str:
    """Say what the command does in this phase. Raises `CommandError` if the command is refused."""
    entry = TABLE[type(command)][phase]
    if isinstance(entry, Refused):
        raise CommandError(entry.reason)
    return entry
