"""Puts the robot on its dock while it should charge, and takes it off before it drives."""

from __future__ import annotations

import cmath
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
from sopcc_planner.ros import messages
from sopcc_planner.ros.actions.poses import is_no_dock
from sopcc_planner.ros.calls import REJECTED, ActionCall
from sopcc_planner.ros.nav2.errors import NO_SUCH_DOCK, NO_SUCH_DOCK_TYPE, explain_docking
from sopcc_planner.ros.settings import BridgeSettings

RETRY_SECONDS = 1.0

_AFTERMATH = 1.0
"""Seconds after a try in which news of the docking server's own goal for Nav2 may still come."""

_ENDED = (MissionStatus.SUCCEEDED, MissionStatus.FAILED)
_STANDING = (MissionStatus.PAUSED, MissionStatus.CANCELED, MissionStatus.LOADING)

Place = Enum('Place', 'UNKNOWN OFF NEAR ON')
"""The robot's, by its dock. It is near after a try whose end is in doubt."""


class Job(NamedTuple):
    verb: str  # dock or undock
    mission_id: str


class Docking:
    """Call `tick` often. The robot may drive once it is `clear`, and `problem` says what has gone wrong."""

    def __init__(self, node: Node, settings: BridgeSettings, clock: Clock) -> None:
        self._settings, self._clock, self._log = settings, clock, node.get_logger()
        actions = _actions()
        self._types = {'dock': actions.DockRobot, 'undock': actions.UndockRobot}
        self._clients = {
            verb: ActionClient(node, kind, f'{verb}_robot') for verb, kind in self._types.items()
        }
        # Humble's server backs the robot up without looking whether it is docked.
        self._asking_is_safe = actions.__name__.startswith('nav2_msgs')
        self.problem = ''
        self._place, self._driven = Place.UNKNOWN, ''  # and the last mission in which the robot was to drive
        self._witnessed = ''  # the last mission that was seen before its end
        self._job: Job | None = None
        self._call: ActionCall | None = None
        self._tries_left, self._called_at, self._try_at, self._busy_at = 0, 0.0, 0.0, -math.inf

    @property
    def stopping(self) -> bool:
        return bool(self._call and self._call.stopping)

    @property
    def clear(self) -> bool:
        return self._place is Place.OFF and not self.stopping

    @property
    def activity(self) -> str:
        return (
            f'{self._job.verb}ing' if self._job and self._tries_left else 'docked' * (self._place is Place.ON)
        )

    @property
    def navigates(self) -> bool:
        """Whether a goal that Nav2 gets now is the docking server's, on the way to its staging pose."""
        return time.monotonic() < self._busy_at + _AFTERMATH

    def led_away(self) -> None:
        """The robot may have left its dock."""
        self._place = Place.NEAR if self._place is Place.ON else self._place

    def stop(self) -> None:
        self._job = None
        if self._call:
            self._call.cancel()

    def tick(self, status: MissionStatus, waypoint: Waypoint | None, may_move: bool) -> None:
        if (job := self._due(status, waypoint)) != self._job:
            self.stop()
            self._job, self._tries_left, self._try_at = job, self._settings.dock_retries + 1, 0.0
            self.problem *= status.state == MissionStatus.PAUSED  # the operator needs to see it
        elif not job and status.state != MissionStatus.PAUSED:
            self.problem = ''
        if self._call and self._call.canceled and not self.stopping:
            self._call = None
        if job and self._call and not self._call.canceled:
            self._watch(job, self._call)
        elif job and may_move and not self._call and self._tries_left and time.monotonic() >= self._try_at:
            self._send(job, status)
        if self._call and (self.stopping or (job and job.verb == 'dock')):
            self._busy_at = time.monotonic()

    def _due(self, status: MissionStatus, waypoint: Waypoint | None) -> Job | None:
        if status.state not in _ENDED:
            self._witnessed = status.mission_id
        if waypoint:
            self._suspect(status, waypoint)
            return None if self._place is Place.OFF else Job('undock', waypoint.mission_id)
        # The status of a mission that ended before our time says nothing of where the robot is now.
        wanted = status.at_dock and status.state not in _STANDING and status.mission_id == self._witnessed
        if not wanted or is_no_dock(status.vertex) or self._place is Place.ON:
            return None
        self._place = Place.NEAR
        return Job('dock', status.mission_id)

    def _suspect(self, status: MissionStatus, waypoint: Waypoint) -> None:
        """Between missions, and before this node's time, anybody may have docked the robot."""
        if waypoint.mission_id != self._driven and self._place in (Place.OFF, Place.UNKNOWN):
            likely = waypoint.source in status.route[-1:] or (waypoint.leg == 1 and not self._driven)
            self._place = Place.UNKNOWN if self._asking_is_safe or likely else Place.OFF
        self._driven = waypoint.mission_id

    def _send(self, job: Job, status: MissionStatus) -> None:
        if not self._clients[job.verb].server_is_ready():
            self.problem = f'waiting for the action server {job.verb}_robot'
            return
        goal = self._types[job.verb].Goal(dock_type=self._settings.dock_type)
        if job.verb == 'dock':
            goal.use_dock_id, goal.dock_id = self._settings.docking == 'id', status.vertex
            goal.dock_pose.header.frame_id = status.header.frame_id
            goal.dock_pose.pose = _ahead(status.dock_pose, self._settings.dock_offset)
        self._call, self._called_at = ActionCall(self._clients[job.verb], goal), self._clock()
        self.problem *= not self.problem.startswith('waiting for')
        self.led_away()

    def _watch(self, job: Job, call: ActionCall) -> None:
        if call.status is not None:
            self._call, self._try_at = None, time.monotonic() + RETRY_SECONDS
            self._judge(job, call.status, call.result)
        elif not self._clients[job.verb].server_is_ready():
            call.cancel()
            self._fail(job, 'the docking server has gone')
        elif 0 < (limit := self._settings.dock_timeout) < self._clock() - self._called_at:
            call.cancel()
            self._fail(job, f'it took longer than dock_timeout, {limit:g} s')

    def _judge(self, job: Job, status: int, result: Any) -> None:
        if status == REJECTED:
            self.problem = 'the docking server rejects the goal; waiting until it is active'
            return
        code, undocks = result.error_code, job.verb == 'undock'
        # Asked to undock a robot that is not docked, the server aborts with a result that it never filled in.
        if result.success and (
            status == GoalStatus.STATUS_SUCCEEDED or (undocks and _is_blank(status, code))
        ):
            self._succeed(job)
        elif undocks and code == NO_SUCH_DOCK_TYPE and self._place is Place.UNKNOWN:
            self._log.warning('the docking server cannot tell if the robot is docked; set dock_type')
            self._succeed(job)
        elif status == GoalStatus.STATUS_CANCELED:
            self._fail(job, 'someone else canceled it', final=True)
        else:
            why = explain_docking(code, getattr(result, 'error_msg', ''))
            self._fail(job, why, final=code in (NO_SUCH_DOCK, NO_SUCH_DOCK_TYPE))

    def _succeed(self, job: Job) -> None:
        self._place, self._job, self.problem = Place.ON if job.verb == 'dock' else Place.OFF, None, ''

    def _fail(self, job: Job, why: str, final: bool = False) -> None:
        self._tries_left = 0 if final else self._tries_left - 1
        self.problem = (
            f'the robot cannot {job.verb}: {why}; {"trying again" if self._tries_left else "given up"}'
        )


def _is_blank(status: int, code: int) -> bool:
    return status == GoalStatus.STATUS_ABORTED and not code


def _ahead(pose: Any, metres: float) -> Any:
    yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    place = complex(pose.position.x, pose.position.y) + cmath.rect(metres, yaw)
    return messages.pose(place.real, place.imag, yaw)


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
