"""The node's phases, and what each command does in each. docs/ros.md shows this same table."""

from __future__ import annotations

from enum import IntEnum

from sopcc_planner.errors import SopccError


class CommandError(SopccError):
    """A command does not fit the mission's state. Nothing has changed."""


class Phase(IntEnum):
    IDLE = 0  # no mission was asked for, or the last one has ended
    STARTING = 1  # loading the solver, waiting for a first reading, or making the first plan
    RUNNING = 2
    PAUSED = 3  # also before the mission has begun
    CHARGING = 4  # between two rounds


class Refused(str):
    """The reason why a command is refused."""


_NONE, _BUSY = Refused('no mission is under way'), Refused('a mission is under way; cancel it first')
_PAUSED, _NOT_PAUSED = Refused('the mission is already paused'), Refused('the mission is not paused')
_HOME, _FETCH = 'heads for the goal', 'fetches a robot that is away from the goal'
_NEXT = 'counts from the next mission'
_FIRST, _HOLDS, _ENDS = 'counts in the first plan', 'holds the robot', 'ends here'

# fmt: off
TABLE: dict[str, tuple[str, str, str, str, str]] = {
    #               IDLE      STARTING         RUNNING      PAUSED                   CHARGING
    'start':       ('starts', _BUSY,           _BUSY,       _BUSY,                   _BUSY),
    'pause':       (_NONE,    'begins paused', _HOLDS,      _PAUSED,                 _HOLDS),
    'resume':      (_NONE,    _NOT_PAUSED,     _NOT_PAUSED, 'goes on',               'ends the recharge'),
    'return_home': (_FETCH,   _HOME,           _HOME,       f'goes on, and {_HOME}', _ENDS),
    'cancel':      (_NONE,    'never begins',  _ENDS,       _ENDS,                   _ENDS),
    'set_edge':    (_NEXT,    _FIRST,          'replans',   'replans',               'replans'),
    'set_reward':  (_NONE,    _FIRST,          'replans',   'replans',               'replans'),
    'add_stop':    (_NONE,    _FIRST,          'replans',   'replans',               'replans'),
    'remove_stop': (_NONE,    _FIRST,          'replans',   'replans',               'replans'),
}
# fmt: on


def effect(command: str, phase: Phase) -> str:
    """What the command does in this phase. Raises `CommandError` if it is refused."""
    if isinstance(entry := TABLE[command][phase], Refused):
        raise CommandError(str(entry))
    return entry
