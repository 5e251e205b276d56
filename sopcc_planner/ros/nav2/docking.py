"""Puts the robot on its dock while it should charge, and takes it off before it drives."""

from __future__ import annotations

import importlib
import math
import time
from enum import Enum
from typing import Any, NamedTuple

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node

from sopcc_planner.errors import SopccError
from sopcc_planner.executive.meters import Clock
from sopcc_planner.msg import MissionStatus, Waypoint
from sopcc_planner.ros.calls import REJECTED, ActionCall
from sopcc_planner.ros.frames import Frames
from sopcc_planner.ros.nav2.dock_finder import Dock, DockFinder, position_of
from sopcc_planner.ros.nav2.errors import NO_SUCH_DOCK, NO_SUCH_DOCK_TYPE, explain_docking
from sopcc_planner.ros.pose_ids import is_no_dock
from sopcc_planner.ros.settings import BridgeSettings

RETRY_SECONDS = 1.0

_AFTERMATH = 1.0
"""Seconds after the way to the staging pose in which news of the server's goal for Nav2 may still come."""

_PATIENCE = 2.0
"""Seconds for which the position or the server may be missing before that is a problem, as after a launch."""

_STAGING_GOALS = 2
"""The server sends Nav2 one goal in each try, and one more if that fails."""

_ENDED = (MissionStatus.SUCCEEDED, MissionStatus.FAILED)
_STANDING = (MissionStatus.PAUSED, MissionStatus.CANCELED, MissionStatus.LOADING)

_NO_POSITION = (
    "waiting for the robot's position, to tell whether it is docked; check the planner's pose_source"
)

Place = Enum('Place', 'UNKNOWN OFF ON')
"""The robot's, by its dock. It is unknown whenever someone else may have moved the robot."""

Request = Enum('Request', 'DOCK DOCK_IN_PLACE UNDOCK')
"""A server undocks only a robot that it takes for docked, and it learns that by docking it in place."""


class Job(NamedTuple):
    verb: str  # dock or undock
    mission_id: str


class Docking:
    """Call `tick` often. The robot may drive once it is `clear`, and `problem` says what has gone wrong.

    Some servers back up wherever the robot stands, and others deny that a robot which has booted on its dock
    is there. So the robot's position decides whether it has to undock.
    """

    def __init__(self, node: Node, settings: BridgeSettings, clock: Clock, frames: Frames) -> None:
        self._settings, self._clock = settings, clock
        self._actions = _actions()
        self._dock_client = ActionClient(node, self._actions.DockRobot, 'dock_robot')
        self._undock_client = ActionClient(node, self._actions.UndockRobot, 'undock_robot')
        self._finder = DockFinder(node, settings, frames)
        self._awaited = self._failure = ''
        self._awaited_since = 0.0
        self._place = Place.UNKNOWN
        self._driven = ''  # the last mission in which the robot was to drive
        self._witnessed = ''  # the last mission that was seen before its end
        self._job: Job | None = None
        self._call: ActionCall | None = None
        self._request = Request.DOCK  # of the latest call
        self._dock: Dock | None = None  # of the latest call
        self._outdated: MissionStatus | None = None  # the last status from before that call's end
        self._just_docked = False  # and the finder has yet to learn where
        self._denied = False  # in this try, the server has said that the robot is not docked
        self._tries_left, self._called_at, self._try_at = 0, 0.0, 0.0
        self._staging, self._staged_at, self._staging_goals = False, -math.inf, 0

    @property
    def problem(self) -> str:
        overdue = time.monotonic() > self._awaited_since + _PATIENCE
        return self._awaited if self._awaited and overdue else self._failure

    @property
    def stopping(self) -> bool:
        return bool(self._call and self._call.stopping)

    @property
    def clear(self) -> bool:
        return self._place is Place.OFF and not self.stopping

    @property
    def activity(self) -> str:
        if self._job and self._tries_left:
            return f'{self._job.verb}ing'
        return 'docked' if self._place is Place.ON else ''

    def claim_goal(self) -> bool:
        """Count a goal that Nav2 has just got, and say whether it is the server's, for the staging pose."""
        self._staging_goals += 1
        return time.monotonic() < self._staged_at + _AFTERMATH and self._staging_goals <= _STAGING_GOALS

    def give_way(self, mission_goes_on: bool) -> None:
        """Someone else drives the robot. After a mission's end, it is not brought back to the dock."""
        if self._call:
            self._call.cancel()
        if mission_goes_on:
            self._place = Place.UNKNOWN
        else:
            self._tries_left = 0

    def stop(self) -> None:
        self._job = None
        if self._call:
            self._call.cancel()

    def tick(self, status: MissionStatus, waypoint: Waypoint | None, may_move: bool) -> None:
        self._finder.hear(status)
        if self._call:
            self._outdated = status
        elif self._just_docked and self._dock and status is not self._outdated:
            self._just_docked = False
            self._finder.learn(self._dock, status)
        job = self._due(status, waypoint)
        if job != self._job or not job:
            self._begin(job, status)
        if self._call and self._call.canceled and not self.stopping:
            self._call = None
        if self._call and self._staging:
            self._staged_at = time.monotonic()
        if job and self._call and not self._call.canceled:
            self._watch(job, self._call)
        elif job and may_move and not self._call:
            if job.verb == 'dock':
                self._send(Request.DOCK, self._finder.of_goal(status.vertex, status.dock_pose), status)
            elif status is not self._outdated:
                self._leave(job, status)

    def _due(self, status: MissionStatus, waypoint: Waypoint | None) -> Job | None:
        if status.state not in _ENDED:
            self._witnessed = status.mission_id
        unwatched = status.state == MissionStatus.PAUSED or status.mission_id != self._driven
        # Anybody may dock the robot in a pause, or between missions.
        if unwatched and self._place is Place.OFF:
            self._place = Place.UNKNOWN
        if waypoint:
            self._driven = waypoint.mission_id
            return None if self._place is Place.OFF else Job('undock', waypoint.mission_id)
        # The status of a mission that ended before our time says nothing of where the robot is now.
        wanted = status.at_dock and status.state not in _STANDING and status.mission_id == self._witnessed
        if not wanted or is_no_dock(status.vertex) or self._place is Place.ON:
            return None
        self._place = Place.UNKNOWN
        return Job('dock', status.mission_id)

    def _begin(self, job: Job | None, status: MissionStatus) -> None:
        self.stop()
        self._job, self._tries_left, self._try_at = job, self._settings.dock_retries + 1, 0.0
        self._awaited, self._denied = '', False
        if status.state != MissionStatus.PAUSED:  # during a pause, the operator needs to see it
            self._failure = ''

    def _leave(self, job: Job, status: MissionStatus) -> None:
        robot = position_of(status)
        if robot is not None and self._finder.ready:
            dock = self._finder.find(robot, status.header.frame_id)
        elif self._place is Place.ON:
            dock = self._dock
        else:
            self._await(_NO_POSITION if robot is None else 'waiting for the docking server')
            return
        if not dock:
            self._succeed(job)
        elif (self._denied or dock.guessed) and self._place is not Place.ON:
            self._send(Request.DOCK_IN_PLACE, dock, status)
        else:
            self._send(Request.UNDOCK, dock, status)

    def _await(self, reason: str) -> None:
        if not self._awaited:
            self._awaited_since = time.monotonic()
        self._awaited = reason

    def _client(self, request: Request) -> ActionClient:
        return self._undock_client if request is Request.UNDOCK else self._dock_client

    def _send(self, request: Request, dock: Dock, status: MissionStatus) -> None:
        if not self._tries_left or time.monotonic() < self._try_at:
            return
        if not self._client(request).server_is_ready():
            name = 'undock_robot' if request is Request.UNDOCK else 'dock_robot'
            self._await(f'waiting for the action server {name}')
            return
        if request is Request.UNDOCK:
            goal = self._actions.UndockRobot.Goal(dock_type=dock.type)
        else:
            goal = self._actions.DockRobot.Goal(dock_type=dock.type, dock_id=dock.id)
            goal.use_dock_id = self._settings.docking == 'id'
            goal.dock_pose.header.frame_id, goal.dock_pose.pose = status.header.frame_id, dock.pose
            goal.navigate_to_staging_pose = request is Request.DOCK
        self._call = ActionCall(self._client(request), goal, self._on_feedback)
        self._request, self._dock, self._called_at = request, dock, self._clock()
        self._place, self._awaited, self._just_docked = Place.UNKNOWN, '', False
        self._staging, self._staging_goals = request is Request.DOCK, 0
        if self._staging:
            self._staged_at = time.monotonic()

    def _on_feedback(self, message: Any) -> None:
        if self._staging and message.feedback.state > message.feedback.NAV_TO_STAGING_POSE:
            self._staging = False

    def _watch(self, job: Job, call: ActionCall) -> None:
        if call.status is not None:
            self._call = None
            self._judge(job, call.status, call.result)
        elif not self._client(self._request).server_is_ready():
            call.cancel()
            self._fail(job, 'the docking server has gone')
        elif 0 < (limit := self._settings.dock_timeout) < self._clock() - self._called_at:
            call.cancel()
            self._fail(job, f'it took longer than dock_timeout, {limit:g} s')

    def _judge(self, job: Job, status: int, result: Any) -> None:
        if status == REJECTED:
            self._failure = 'the docking server rejects the goal; waiting until it is active'
            self._try_at = time.monotonic() + RETRY_SECONDS
        elif status == GoalStatus.STATUS_SUCCEEDED and result.success:
            self._just_docked = self._request is not Request.UNDOCK
            if self._request is Request.DOCK_IN_PLACE:
                self._place = Place.ON
            else:
                self._succeed(job)
        elif status == GoalStatus.STATUS_CANCELED:
            self._fail(job, 'someone else canceled it', final=True)
        elif self._request is Request.UNDOCK and _is_denial(result):
            if self._denied:
                self._fail(job, 'the docking server does not take the robot for docked')
            else:
                self._denied = True
        else:
            why = explain_docking(result.error_code, getattr(result, 'error_msg', ''))
            self._fail(job, why, final=result.error_code in (NO_SUCH_DOCK, NO_SUCH_DOCK_TYPE))

    def _succeed(self, job: Job) -> None:
        self._place = Place.ON if job.verb == 'dock' else Place.OFF
        self._job, self._awaited, self._failure = None, '', ''

    def _fail(self, job: Job, why: str, final: bool = False) -> None:
        self._tries_left = 0 if final else self._tries_left - 1
        self._try_at, self._denied = time.monotonic() + RETRY_SECONDS, False
        outlook = 'trying again' if self._tries_left else 'given up'
        self._failure = f'the robot cannot {job.verb}: {why}; {outlook}'


def _is_denial(result: Any) -> bool:
    """A server that takes the robot for not docked aborts with a result that it has never filled in."""
    return result.success and not result.error_code


def _actions() -> Any:
    for package in ('nav2_msgs', 'opennav_docking_msgs'):
        try:
            if hasattr(module := importlib.import_module(f'{package}.action'), 'DockRobot'):
                return module
        except ImportError:
            continue
    raise SopccError(
        'docking needs the nav2_msgs of Jazzy or later, or else opennav_docking_msgs; install it'
    )
