"""What Nav2's error codes mean, and whose fault each is."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Blame(Enum):
    WAY = 'the way is blocked for now'
    PLACE = 'the goal is outside the global costmap'
    ROBOT = 'the robot could not drive anywhere'
    WAY_OR_ROBOT = 'a search took too long, or else the costmap is stale'


class Failure(NamedTuple):
    blame: Blame
    reason: str


NOT_LOCALISED = Failure(Blame.ROBOT, 'Nav2 cannot locate the robot')
_NO_ANSWER = Failure(Blame.ROBOT, "one of Nav2's servers does not answer")

PLANNER_TIMEOUT = 207

# fmt: off
_PLANNER = {
    200: Failure(Blame.WAY, "Nav2's planner failed"),
    201: Failure(Blame.ROBOT, 'Nav2 has no such planner'),
    202: NOT_LOCALISED,
    203: Failure(Blame.ROBOT, 'the robot is off the map'),
    204: Failure(Blame.PLACE, 'the waypoint is off the map'),
    205: Failure(Blame.ROBOT, 'the robot is inside an obstacle of the costmap'),
    206: Failure(Blame.WAY, 'the waypoint is inside an obstacle'),
    PLANNER_TIMEOUT: Failure(Blame.WAY_OR_ROBOT, "Nav2's planner timed out on its costmap or in its search"),
    208: Failure(Blame.WAY, 'Nav2 finds no path to the waypoint'),
}

_CODES = {
    1: Failure(Blame.ROBOT, "one of Nav2's servers rejects its goal"),
    2: _NO_ANSWER,
    100: Failure(Blame.WAY, "Nav2's controller failed"),
    101: Failure(Blame.ROBOT, 'Nav2 has no such controller'),
    102: NOT_LOCALISED,
    103: Failure(Blame.WAY, "Nav2's controller got no usable path"),
    104: Failure(Blame.WAY, "Nav2's controller found no way forward for too long"),
    105: Failure(Blame.WAY, 'the robot makes no progress'),
    106: Failure(Blame.WAY, "Nav2's controller finds no safe motion"),
    107: Failure(Blame.ROBOT, "Nav2's local costmap gets no sensor data"),
    **_PLANNER,
    **{code + 100: failure for code, failure in _PLANNER.items()},  # for a path through several poses
    401: NOT_LOCALISED,
    402: Failure(Blame.ROBOT, "Nav2's route server has no graph"),
    405: Failure(Blame.WAY, "Nav2's route server finds no route to the waypoint"),
    407: Failure(Blame.ROBOT, "an edge scorer of Nav2's route server is set up wrongly"),
    501: Failure(Blame.ROBOT, 'Nav2 has no such smoother'),
    **dict.fromkeys((702, 712, 722, 732), NOT_LOCALISED),  # during a recovery
    9001: Failure(Blame.ROBOT, 'Nav2 cannot load the behaviour tree'),
    9002: NOT_LOCALISED,
    9003: _NO_ANSWER,
}

# One code stands for several kinds of timeout. From Kilted on, these words of its message tell them apart.
_TIMEOUTS = {
    'action client timed out': _NO_ANSWER,
    'costmap timed out': Failure(Blame.ROBOT, 'a costmap of Nav2 gets no sensor data'),
    'maximum iterations': Failure(Blame.WAY, "Nav2's search for a path took too long"),
}

NO_SUCH_DOCK, NO_SUCH_DOCK_TYPE = 901, 902

_DOCKING = {
    0: 'the docking server aborted the goal',
    NO_SUCH_DOCK: "the dock database has no dock of the goal's id",
    NO_SUCH_DOCK_TYPE: 'the docking server has no such type of dock; check dock_type',
    903: 'Nav2 cannot reach the staging pose',
    904: 'the dock is not detected',
    905: 'the way between the dock and its staging pose failed',
    906: 'charging does not begin',
    907: 'the docking server timed out',
}
# fmt: on

_SERVERS = {3: 'planner', 4: 'route server', 5: 'smoother', 7: 'recovery behaviour', 9: 'docking server'}


def explain(code: int, message: str = '') -> Failure:
    """For a code other than 0. Each of Nav2's servers has a hundred of its own."""
    unknown = Failure(Blame.WAY, f"Nav2's {_SERVERS.get(code // 100, 'behaviour tree')} failed")
    timeouts = [failure for words, failure in _TIMEOUTS.items() if words in message.lower()]
    blame, reason = timeouts[0] if timeouts else _CODES.get(code, unknown)
    return Failure(blame, _cited(reason, code, message))


def explain_docking(code: int, message: str = '') -> str:
    reason = _DOCKING.get(code, 'the docking server failed')
    return _cited(reason, code, message) if code else reason


def _cited(reason: str, code: int, message: str) -> str:
    return f'{reason} (error {code}: {message})' if message else f'{reason} (error {code})'
